import numpy as np
import pytest
from scipy import stats

from support import started, step


def samples(slots, seed=0, **fields):
    """Return slots x channels samples, with a user alone on each channel."""
    env = started(seed, max_cycles=slots, **fields)
    actions = {name: seat for seat, name in enumerate(env.agents)}
    return np.array([list(env.step(actions)[1].values()) for _ in range(slots)])


def test_bernoulli_samples_are_independent_and_have_their_means():
    drawn = samples(20_000, means=[0, 0.3, 0.8, 1], n_users=4)
    assert drawn.mean(axis=0) == pytest.approx([0, 0.3, 0.8, 1], abs=0.01)
    assert (drawn[:, 0].max(), drawn[:, 3].min()) == (0, 1)
    pairs = np.corrcoef([drawn[1:, 1], drawn[:-1, 1], drawn[1:, 2], drawn[:-1, 2]])
    assert np.abs(pairs - np.eye(4)).max() < 0.03


@pytest.mark.parametrize(("mean", "concentration"), [(0.3, 4), (0.5, 0.5), (0.9, 50)])
def test_beta_samples_follow_the_beta_law(mean, concentration):
    drawn = samples(
        4000, means=[mean, 0, 1], n_users=3, reward_law="beta", concentration=concentration
    )
    law = stats.beta(mean * concentration, (1 - mean) * concentration)
    assert stats.kstest(drawn[:, 0], law.cdf).pvalue > 0.01
    assert (drawn[:, 1:] == [0, 1]).all()


def test_markov_channels_have_their_transition_rates():
    idle = samples(30_000, markov=[(0.1, 0.3)], n_users=1)[:, 0] > 0
    assert 1 - idle[1:][idle[:-1]].mean() == pytest.approx(0.1, abs=0.01)
    assert idle[1:][~idle[:-1]].mean() == pytest.approx(0.3, abs=0.02)


def test_markov_channels_start_stationary_and_are_shuffled_whole():
    env = started(markov=[(0.01, 0.03), (1e-9, 0)], n_users=2, shuffle=True)
    first = []
    for _ in range(1000):
        env.reset()
        good = int(env.means.argmax())
        rewards = [step(env, good, 1 - good)[1] for _ in range(2)]
        assert rewards[1][1] == 0
        first.append(rewards[0][0])
    assert np.mean(first) == pytest.approx(0.75, abs=0.04)


def test_a_trace_replays_from_a_random_offset_and_wraps():
    idle, offsets = np.eye(11, dtype=bool)[:5], set()
    for seed in range(30):
        drawn = samples(12, seed, trace=idle, n_users=11)
        offset = drawn[0].argmax()
        assert np.array_equal(drawn, idle[(offset + np.arange(12)) % 5])
        offsets.add(offset)
    assert offsets == set(range(5))


def test_means_change_at_their_slot():
    env = started(means=[1, 0], changes=[(2, [0, 1])], n_users=1)
    assert [step(env, 0)[1][0] for _ in range(4)] == [1, 1, 0, 0]
    assert env.regret == 2


def test_a_sample_does_not_depend_on_what_was_played_before():
    env = started(n_users=1, reward_law="beta")
    for _ in range(9):
        step(env, 9)
    assert step(env, 0)[1][0] == samples(10, n_users=9, reward_law="beta")[9, 0]


def test_shuffling_is_uniform():
    env, counts = started(n_channels=3), {}
    for _ in range(1200):
        env.reset()
        counts[tuple(env.means)] = counts.get(tuple(env.means), 0) + 1
    assert len(counts) == 6
    assert stats.chisquare(list(counts.values())).pvalue > 0.01


@pytest.mark.parametrize("gap", [0, 0.1, 1 / 3])
def test_random_means_keep_their_gap(gap):
    env, drawn = started(means="random", n_channels=4, min_gap=gap), []
    for _ in range(500):
        env.reset()
        drawn.append(env.means)
    assert np.diff(np.sort(drawn)).min() >= gap - 1e-12
    assert 0 <= np.min(drawn) <= np.max(drawn) <= 1
    if gap == 0:
        assert stats.kstest(np.array(drawn)[:, 0], "uniform").pvalue > 0.01

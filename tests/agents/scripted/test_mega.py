"""MEGA against Algorithm 1, and against the paper's appendix."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from crn_bandit_agents import MEGA, evaluate
from crn_bandit_agents.scripted import availability, mega
from crn_bandit_env import Scenario
from crn_bandit_env.network.state import LastSlot
from support import play_by_hand


def test_a_hand_worked_trace(monkeypatch):
    """The kernel runs as plain Python, with its random draws written out."""
    draws = []
    for module in mega, availability:
        monkeypatch.setattr(module, "below", lambda _, n: int(draws.pop(0) * n))
    monkeypatch.setattr(mega, "uniform", lambda _: draws.pop(0))
    me, channels, last = mega.User.zeros(1)[0], mega.Channel.zeros(2), LastSlot.zeros(1)[0]
    me.m, me.p0, me.alpha, me.beta = 2, 0.6, 0.5, 0.8  # epsilon = min(1, 2 / t)
    last.action = 2
    trace = [
        # t, collided, reward, draws, action, p, t_next
        (1, False, 0, [0.99, 0.7], 1, 0.6, [0, 0]),  # Explores.
        (2, False, 1, [0.99, 0.2], 0, 0.6, [0, 0]),  # Explores; a new channel resets p.
        (3, False, 0, [0.67], 1, 0.6, [0, 0]),  # 0.67 > 2/3: exploits the means 0 and 1.
        (4, False, 1, [0.51], 1, 0.8, [0, 0]),
        (5, False, 0, [0.41], 1, 0.9, [0, 0]),
        (6, True, 0, [0.89], 1, 0.9, [0, 0]),  # Persists, with no epsilon-greedy draw.
        (7, True, 0, [0.91, 0.99, 0.9], 0, 0.6, [0, 11]),  # Gives up for floor(7^0.8) = 4 slots.
        (8, True, 0, [0.61, 0.0, 0.9], 2, 0.6, [9, 11]),  # Gives up for 1; none is left.
        (9, False, 0, [0.9], 0, 0.6, [9, 11]),  # The silent slot taught nothing.
        (10, False, 1, [0.9], 0, 0.8, [9, 11]),
        (11, False, 0, [0.9], 1, 0.6, [9, 11]),  # Free again, and 2/3 beats 1/3.
    ]
    for last.age, last.collided, last.reward, given_draws, action, p, t_next in trace:
        draws += given_draws
        last.action = mega.step(me, channels, last)
        assert (last.action, me.p, channels["t_next"].tolist()) == (
            action,
            pytest.approx(p),
            t_next,
        )
        assert not draws
    assert (channels["n"].tolist(), channels["total"].tolist()) == ([3, 3], [1, 2])


def test_exploration_follows_epsilon():
    """Alone, with constant means 1 and 0, each exploring slot costs 1 half of the time."""
    scenario = Scenario(means=[1, 0], n_users=1, max_cycles=5000)
    m = 0.1 * 2**2 / (0.05**2 * (2 - 1))
    expected = np.minimum(1, m / np.arange(1, 5001)).sum() / 2
    assert evaluate("mega", scenario, 400).regret[:, -1].mean() == pytest.approx(expected, rel=0.01)


def test_persistence_after_m_successes():
    scenario = Scenario(means=[0.5], n_users=1, max_cycles=9)
    found = [
        float(agents[0].me.p) for agents, _ in play_by_hand("mega(p0=0.3, alpha=0.7)", scenario)
    ]
    assert found == pytest.approx([1 - 0.7**m * (1 - 0.3) for m in range(9)])


@pytest.mark.parametrize("successes", [0, 2])
def test_the_mean_collision_streak(successes):
    schedule = [[(0, 99)], [(successes, 99)]]
    result = evaluate("mega", Scenario(means=[1], schedule=schedule, max_cycles=60), 4000)
    collided = np.diff(result.collisions, prepend=0)[:, successes:]
    p1, p2 = 1 - 0.5**successes * 0.4, 0.6
    assert collided.argmin(axis=1).mean() == pytest.approx(1 / (1 - p1 * p2), rel=0.03)


def test_a_freed_channel_is_retaken_within_t_to_the_beta():
    schedule = [[(0, 5000)], [(0, 9000)]]
    result = evaluate(
        "mega(c=0.02)", Scenario(means=[1, 0], schedule=schedule, max_cycles=9000), 200
    )
    waited = result.regret[:, -1] - result.regret[:, result.slots == 5000][:, 0]
    exploring = 0.02 * 4 / 0.05**2 * np.log(9000 / 5000) / 2
    assert waited.max() <= 5000**0.8 + 3 * exploring
    assert np.percentile(waited, 90) > 0.3 * 5000**0.8  # It does wait.


@given(st.integers(0, 999))
def test_the_remembered_search_picks_what_a_full_one_would(seed):
    rng = np.random.default_rng(seed)
    me, channels = availability.Chooser.zeros(1)[0], availability.Channel.zeros(3)
    choice = 0
    with np.errstate(over="ignore"):
        for t in range(1, 150):
            k = choice % 3 if rng.random() < 0.7 else rng.integers(3)
            if channels[k].t_next < t and rng.random() < 0.2:
                channels[k].t_next = t + rng.integers(1, 20)
            elif channels[k].t_next < t:
                availability.update_mean(me, channels, k, float(rng.random() < 0.5))
            choice = availability.best_available(me, channels, t)
            means = np.where(channels["t_next"] <= t, channels["total"] / channels["n"].clip(1), -1)
            assert choice == 3 if means.max() < 0 else means[choice] == means.max()


def test_it_starts_afresh_when_the_observation_says_so():
    scenario = Scenario(means=[1], schedule=[[(0, 4), (4, 6), (8, 10)]], max_cycles=10)
    found = [(int(agents[0].channels["n"][0]), a[0]) for agents, a in play_by_hand(MEGA, scenario)]
    assert found == [(0, 0), (1, 0), (2, 0), (3, 0), (0, 0), (1, 0), (1, 1), (1, 1), (0, 0), (1, 0)]

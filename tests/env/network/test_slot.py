from itertools import permutations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linear_sum_assignment

from crn_bandit_env.network.optimum import best_matching
from support import scenarios, started, step

PARTS = ("lost_to_collisions", "lost_to_silence", "lost_to_poor_channels")


@pytest.mark.parametrize(
    ("actions", "rewards", "parts"),
    [
        ((0, 1), [0.9, 0.7], (0, 0, 0)),
        ((0, 0), [0, 0], (1.6, 0, 0)),
        ((2, 2), [0, 0], (1.6, 0, 0)),
        ((1, 3), [0.7, 0], (0, 0.9, 0)),
        ((3, 3), [0, 0], (0, 1.6, 0)),
        ((0, 2), [0.9, 0.2], (0, 0, 0.5)),
        ((2, 3), [0.2, 0], (0, 0.8, 0.6)),
    ],
)
def test_one_slot_by_hand(actions, rewards, parts):
    env = started(means=[0.9, 0.7, 0.2], n_users=2, reward_law="constant")
    assert step(env, *actions)[1] == rewards
    assert [env.metrics[part] for part in PARTS] == pytest.approx(parts)


def test_surplus_users_are_right_to_be_silent():
    env = started(means=[0.9, 0.5], n_users=4)
    step(env, 0, 1, 2, 2)
    assert env.regret == 0
    step(env, 0, 0, 2, 2)
    assert [env.metrics[part] for part in PARTS] == pytest.approx([1.4, 0, 0])


@pytest.mark.parametrize(
    ("feedback", "expected"),
    [("collision", (True, False, 0)), ("sensing", (True, True, 1)), ("reward", (False, True, 0))],
)
def test_what_a_collision_tells(feedback, expected):
    seen, rewards = step(started(means=[1.0], n_users=3, feedback=feedback), 0, 0, 1)
    assert rewards == [0, 0, 0]
    assert (seen[0].collided, seen[0].sensed, seen[0].sample) == expected
    assert (seen[2].collided, seen[2].sensed, seen[2].action) == (False, False, 1)


def test_without_a_flag_a_collision_looks_like_a_bad_sample():
    collided = started(means=[1.0], n_users=2, feedback="reward").step({"user_0": 0, "user_1": 0})
    unlucky = started(means=[0.0], n_users=1, feedback="reward").step({"user_0": 0})
    assert np.array_equal(collided[0]["user_0"], unlucky[0]["user_0"])


def test_colliders_share():
    env = started(means=[0.9, 0.6], n_users=3, reward_law="constant", collision="share")
    assert step(env, 0, 0, 0)[1] == pytest.approx([0.3] * 3)
    assert env.metrics["lost_to_collisions"] == pytest.approx(0.6)


def test_one_collider_at_random_captures():
    env = started(means=[1.0], n_users=3, collision="capture")
    rewards = np.array([step(env, 0, 0, 0)[1] for _ in range(3000)])
    assert (np.sort(rewards) == [0, 0, 1]).all()
    assert rewards.mean(axis=0) == pytest.approx([1 / 3] * 3, abs=0.03)
    assert env.regret == 0


def test_the_optimum_is_a_matching_not_a_greedy_pick():
    env = started(means=[[0.9, 0.8], [0.7, 0.1]])
    step(env, 1, 0)
    assert env.regret == 0
    step(env, 0, 1)
    assert env.metrics["lost_to_poor_channels"] == pytest.approx(0.5)


def test_collisions_switches_and_fairness_by_hand():
    env = started(means=[1.0, 0.5], n_users=2, reward_law="constant")
    for actions in (0, 0), (0, 1), (2, 1), (0, 1):
        step(env, *actions)
    metrics = env.metrics
    assert (metrics["collisions"], metrics["switches"], metrics["reward"]) == (1, 0.5, 3.5)
    assert metrics["fairness"] == pytest.approx(3.5**2 / (2 * (2**2 + 1.5**2)))


def plain_regret(means, present, actions, collision):
    """One slot's regret, by trying every assignment."""
    users, n_channels = np.flatnonzero(present), means.shape[1]
    padded = np.pad(means, ((0, 0), (0, max(0, len(users) - n_channels))))
    orders = permutations(range(padded.shape[1]), len(users))
    best = max(sum(padded[u, k] for u, k in zip(users, order, strict=True)) for order in orders)
    for user in users:
        senders = sum(actions[other] == actions[user] for other in users)
        if actions[user] < n_channels and (senders == 1 or collision != "zero"):
            best -= means[user, actions[user]] / senders
    return best


@given(scenarios(slots=25), st.integers(0, 99))
def test_regret_can_be_recomputed_adds_up_and_never_falls(scenario, seed):
    env, rng = started(seed, scenario=scenario), np.random.default_rng(seed)
    total, before = 0.0, env.metrics
    while env.agents:
        actions = rng.integers(scenario.n_channels + 1, size=scenario.n_users)
        means = np.broadcast_to(env.means, (scenario.n_users, scenario.n_channels))
        total += plain_regret(means, env.present, actions, scenario.collision)
        step(env, *actions)
        now = env.metrics
        assert now["regret"] == pytest.approx(total, abs=1e-9)
        assert now["regret"] == pytest.approx(sum(now[part] for part in PARTS))
        assert all(now[part] >= before[part] for part in PARTS)
        before = now


@given(st.integers(0, 9), st.integers(0, 4), st.integers(0, 999), st.sampled_from([1, 9]))
def test_matching_agrees_with_scipy(rows, spare, seed, decimals):
    values = np.random.default_rng(seed).random((rows, rows + spare)).round(decimals)
    owners = best_matching(values)
    assert sorted(owners[owners >= 0]) == list(range(rows))
    total = sum(values[row, k] for k, row in enumerate(owners) if row >= 0)
    assert total == pytest.approx(values[linear_sum_assignment(values, maximize=True)].sum())

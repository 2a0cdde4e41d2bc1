import numpy as np
import pytest

import crn_bandit_env
from support import started, step


def test_each_stay_is_a_new_user():
    env = crn_bandit_env.parallel_env(means=[1.0], schedule=[[(1, 3), (3, 4), (6, 9)]])
    seen = [crn_bandit_env.read_observation(env.reset(seed=0)[0]["user_0"], 1)]
    rewards = []
    for _ in range(7):
        (observation,), (reward,) = step(env, 0)
        seen.append(observation)
        rewards.append(reward)
    assert [o.age for o in seen] == [0, 1, 2, 1, 0, 0, 1, 2]
    assert [o.present for o in seen] == [o.age > 0 for o in seen]
    assert [o.first for o in seen] == [o.age == 1 for o in seen]
    assert rewards == [0, 1, 1, 1, 0, 0, 1]
    assert all(o.uncertainty[0] == 1 and o.reward == 0 for o in seen if o.age < 2)


def test_an_absent_seat_is_ignored_and_may_be_left_out():
    env = started(means=[1.0], schedule=[[(0, 9)], [(5, 9)]])
    for actions in {"user_1": 0}, {}, {"user_1": None}, {"user_1": 99}:
        assert env.step({"user_0": 0} | actions)[1] == {"user_0": 1, "user_1": 0}


def test_regret_follows_the_users_present():
    env = started(means=[0.9, 0.5], schedule=[[(0, 2)], [(1, 2)]])
    regrets = []
    for _ in range(3):
        step(env, 2, 2)
        regrets.append(env.regret)
    assert regrets == pytest.approx([0.9, 2.3, 2.3])


def presence(env, slots, action=0):
    record = []
    for _ in range(slots):
        record.append(env.present)
        env.step(dict.fromkeys(env.agents, action))
    return np.array(record)


def test_churn_has_its_mean_stay_and_gap():
    present = presence(started(n_users=50, churn=(30, 10), observation="last"), 2000)
    assert present.mean() == pytest.approx(0.75, abs=0.02)
    assert 1 / (1 - present[1:][present[:-1]].mean()) == pytest.approx(30, rel=0.07)
    assert started(n_users=1000, churn=(30, 10)).present.mean() == pytest.approx(0.75, abs=0.04)


def test_churn_is_fresh_in_each_run_and_the_same_for_all_agents():
    env = started(churn=(5, 5))
    first = presence(env, 50)
    assert np.array_equal(first, presence(started(churn=(5, 5)), 50, action=9))
    env.reset()
    assert not np.array_equal(first, presence(env, 50))

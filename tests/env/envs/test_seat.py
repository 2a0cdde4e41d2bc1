import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from stable_baselines3.common import env_checker

import crn_bandit_env
from support import CONFIGURATIONS

NAME = "crn_bandit_env/Seat-v0"


class Squatter:
    def __init__(self, n_channels, seed):
        pass

    def act(self, observation):
        return 0


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", [name for name in CONFIGURATIONS if name != "nobody"])
def test_both_checkers_pass(name):
    fields = CONFIGURATIONS[name] | ({"churn": (500, 5)} if name == "views" else {})
    env = gymnasium.make(NAME, max_cycles=70, **fields).unwrapped  # No stay may last one slot.
    check_env(env)
    env_checker.check_env(env)


def test_make_vec_gives_copies_with_streams_of_their_own():
    envs = gymnasium.make_vec(NAME, num_envs=2, max_cycles=20, others="ucb1", reward_law="beta")
    envs.reset(seed=0)
    rewards = np.array([envs.step(np.array([3, 3]))[1] for _ in range(50)])
    assert not np.array_equal(*rewards.T)


def test_others_are_specs_or_classes_and_the_team_reward_stays_out_of_observations():
    fields = {"others": [Squatter, "aloha(p=0)"], "means": [1, 0], "n_users": 3, "seat": 1}
    own, team = (gymnasium.make(NAME, reward=kind, **fields) for kind in ("own", "team"))
    own.reset(seed=0)
    team.reset(seed=0)
    (seen, mine, *_), (same, ours, *_) = own.step(1), team.step(1)
    assert (mine, ours) == (0, pytest.approx(1 / 3))
    assert np.array_equal(seen, same)
    assert crn_bandit_env.read_observation(own.step(0)[0], 2).collided


def test_an_episode_is_a_stay():
    env = gymnasium.make(NAME, schedule=[[(3, 5), (5, 6), (9, 12)], [(0, 20)]], max_cycles=20)
    lengths = []
    for seed in 0, None, None, None:
        assert crn_bandit_env.read_observation(env.reset(seed=seed)[0], 9).first
        lengths.append(0)
        truncated = False
        while not truncated:
            observation, _, terminated, truncated, _ = env.step(0)
            lengths[-1] += 1
            assert not terminated
        assert crn_bandit_env.read_observation(observation, 9).age == lengths[-1] + 1
    assert lengths == [2, 1, 3, 2]


def test_bad_input():
    with pytest.raises(ValueError, match="one for each of 5 seats"):
        gymnasium.make(NAME, others=["mega"])
    with pytest.raises(ValueError, match="seat must be from 0 to 5"):
        gymnasium.make(NAME, seat=6)
    with pytest.raises(ValueError, match="must have a stay"):
        gymnasium.make(NAME, schedule=[[]], max_cycles=3).reset()

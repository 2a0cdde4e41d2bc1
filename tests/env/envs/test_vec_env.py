import numpy as np
import pytest
import torch
from sb3_contrib import RecurrentPPO
from stable_baselines3 import DQN, PPO
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.vec_env import VecMonitor
from supersuit import concat_vec_envs_v1, pettingzoo_env_to_vec_env_v1

import crn_bandit_env
from crn_bandit_env import read_observation, sb3_vec_env
from crn_bandit_env.envs.vec_env import LockstepWarning
from support import CONFIGURATIONS, STAYS


@pytest.mark.parametrize("name", CONFIGURATIONS)
def test_each_network_is_the_parallel_env_on_its_own_run(name):
    fields = CONFIGURATIONS[name] | {"max_cycles": 70}
    venv, env = sb3_vec_env(n_networks=3, **fields), crn_bandit_env.parallel_env(**fields)
    venv.seed(5)
    rows, rng = venv.reset(), np.random.default_rng(0)
    n = len(env.possible_agents)
    for run in 2, 5:  # The third network, before and after the automatic reset.
        observations, _ = env.reset(seed=5, options={"run": run})
        while env.agents:
            assert np.array_equal(rows[-n:], list(observations.values()))
            actions = rng.integers(env.n_channels + 1, size=3 * n)
            rows, rewards, *_ = venv.step(actions)
            observations, expected, *_ = env.step(dict(zip(env.agents, actions[-n:], strict=True)))
            assert rewards[-n:] == pytest.approx(list(expected.values()))


def test_a_stay_is_an_episode_and_keeps_its_last_observation():
    venv = sb3_vec_env(
        n_networks=1, means=[1.0], schedule=[[(1, 3), (3, 4), (6, 99)]], max_cycles=9
    )
    venv.reset()
    ends = []
    for slot in range(9):
        observations, _, (done,), (info,) = venv.step(np.array([0]))
        if done:
            final = read_observation(info["terminal_observation"], 1)
            ends.append((slot, info["TimeLimit.truncated"], final.age, info.get("episode")))
        if read_observation(observations[0], 1).first:
            assert done  # So that recurrent state is reset.
    assert ends == [
        (0, False, 0, None),
        (2, True, 3, {"r": 2, "l": 2}),
        (3, True, 2, {"r": 1, "l": 1}),
        (5, False, 0, None),
        (8, True, 4, {"r": 3, "l": 3}),
    ]


def test_the_team_reward_goes_to_those_present_and_nowhere_else():
    fields = {"means": [1, 0], "schedule": [[(0, 1)], [(0, 1)], []], "n_networks": 1}
    results = []
    for kind in "own", "team":
        venv = sb3_vec_env(reward=kind, **fields)
        venv.reset()
        results.append(venv.step(np.array([0, 1, 0])))
    (seen, own, _, infos), (same, team, _, same_infos) = results
    assert (own.tolist(), team.tolist()) == ([1, 0, 0], [0.5, 0.5, 0])
    np.testing.assert_equal((seen, infos), (same, same_infos))


def test_bad_input():
    venv = sb3_vec_env(n_networks=2, n_users=2)
    with pytest.raises(RuntimeError, match="reset"):
        venv.step(np.zeros(4, int))
    venv.reset()
    for actions in [0, 0, 0, 10], [0, 0, 0, 0.5]:
        with pytest.raises(ValueError, match="action of user_1"):
            venv.step(np.array(actions))
    assert not venv.simulation.networks.worlds["slot"].any()
    with pytest.raises(ValueError, match="n_networks must be at most"):
        sb3_vec_env(n_networks=10**9)


@pytest.mark.parametrize(
    ("algorithm", "policy", "settings"),
    [
        (PPO, "MlpPolicy", {"n_steps": 32, "n_epochs": 1}),
        (DQN, "MlpPolicy", {"buffer_size": 1000}),
        (RecurrentPPO, "MlpLstmPolicy", {"n_steps": 32, "n_epochs": 1, "batch_size": 64}),
    ],
)
def test_one_seed_gives_the_same_weights_twice(algorithm, policy, settings):
    def trained(seed, steps=400):
        venv = sb3_vec_env(n_networks=2, schedule=STAYS, max_cycles=60)
        model = algorithm(policy, venv, seed=seed, **settings).learn(steps)
        return torch.nn.utils.parameters_to_vector(model.policy.parameters())

    assert torch.equal(trained(0), trained(0))
    assert not torch.equal(trained(0), trained(0, steps=0))


def test_supersuits_unseeded_route():
    env = crn_bandit_env.parallel_env(schedule=STAYS, max_cycles=60, reward_law="beta")
    rows = pettingzoo_env_to_vec_env_v1(env)
    venv = concat_vec_envs_v1(rows, 2, base_class="stable_baselines3")
    assert PPO("MlpPolicy", venv, n_steps=64, n_epochs=1).learn(384).num_timesteps == 384
    venv.reset()
    rewards = venv.step(np.zeros(6, int))[1]
    assert 0 < rewards[0] != rewards[3] > 0


class OnChannel0:
    def predict(self, observations, state=None, episode_start=None, deterministic=True):
        return np.zeros(len(observations), int), None


ONE_STAY = {"means": [1.0, 0.5], "schedule": [[(20, 30)]], "max_cycles": 40}


@pytest.mark.filterwarnings("ignore:The environment is already wrapped")
def test_empty_spells_are_not_averaged_in():
    assert evaluate_policy(OnChannel0(), sb3_vec_env(**ONE_STAY), 48) == (10, 0)
    monitored = VecMonitor(sb3_vec_env(**ONE_STAY, empty_episodes=False))
    assert evaluate_policy(OnChannel0(), monitored, 48) == (10, 0)
    nobody = sb3_vec_env(schedule=[[]], max_cycles=5)
    assert evaluate_policy(OnChannel0(), nobody, warn=False) == (0, 0)


def test_equal_deterministic_users_get_a_warning_and_others_none(recwarn):
    venv = sb3_vec_env(n_networks=1, n_users=2, max_cycles=50)
    model = PPO("MlpPolicy", venv, seed=0)
    assert evaluate_policy(model, venv, deterministic=False)[0] > 0
    assert not [w for w in recwarn if w.category is LockstepWarning]
    with pytest.warns(LockstepWarning, match="deterministic=False"):
        assert evaluate_policy(model, venv)[0] == 0


def test_attributes_and_rendering():
    venv = sb3_vec_env(n_networks=2, means=[1.0, 0.25], n_users=1, render_mode="rgb_array")
    venv.set_attr("max_cycles", 5)
    venv.reset()
    ends = [venv.step(np.array([0, 1]))[2].all() for _ in range(4)]
    assert venv.get_attr("regret") == [0, 3]
    assert (venv.get_attr("max_cycles", 1), venv.get_attr("n_channels")) == ([5], [2, 2])
    assert venv.render().shape == venv.get_images()[1].shape == (48, 640, 3)
    *_, dones, infos = venv.step(np.array([0, 1]))
    assert (any(ends), dones.all(), infos[1]["regret"]) == (False, True, 3.75)
    with pytest.raises(ValueError, match="n_users cannot be set"):
        venv.set_attr("n_users", 3)
    assert not venv.has_attr("action_masks")

"""RLlib's wrapper, and a module's way back into the table. Ray itself is never started."""

import os

import pytest

import crn_bandit_env
from crn_bandit_agents import check_agent, evaluate, from_policy
from support import STAYS

os.environ["RAY_USAGE_STATS_ENABLED"] = "0"
ray = pytest.importorskip("ray", reason="`make lowest` installs RLlib")


def test_the_wrapper_plays_whole_episodes():
    from ray.rllib.env.wrappers.pettingzoo_env import ParallelPettingZooEnv

    env = ParallelPettingZooEnv(crn_bandit_env.parallel_env(schedule=STAYS, max_cycles=60))
    for _ in range(2):
        observations, _ = env.reset(seed=0)
        ends = []
        for _ in range(60):
            observations, _, terminated, truncated, _ = env.step(dict.fromkeys(observations, 0))
            ends.append((terminated["__all__"], truncated["__all__"]))
        assert ends == [(False, False)] * 59 + [(False, True)]
        assert env.observation_space.contains(observations)
    assert not ray.is_initialized()


def test_a_checkpoint_comes_back_as_an_agent(tmp_path):
    import torch
    from ray.rllib.algorithms.ppo.ppo_catalog import PPOCatalog
    from ray.rllib.algorithms.ppo.torch.default_ppo_torch_rl_module import DefaultPPOTorchRLModule
    from ray.rllib.core.rl_module import RLModule
    from ray.rllib.core.rl_module.default_model_config import DefaultModelConfig

    scenario = crn_bandit_env.Scenario(means=[0.1, 0.9], n_users=1, max_cycles=100)
    env = crn_bandit_env.parallel_env(scenario)
    trained = DefaultPPOTorchRLModule(
        observation_space=env.observation_space("user_0"),
        action_space=env.action_space("user_0"),
        model_config=DefaultModelConfig(),
        catalog_class=PPOCatalog,
    )
    *_, bias = trained.pi.parameters()
    bias.data = torch.tensor([99.0, 0, 0])
    trained.save_to_path(tmp_path / "module")

    module = RLModule.from_checkpoint(tmp_path / "module")

    def logits_of(observations):
        batch = {"obs": torch.as_tensor(observations)}
        return module.forward_inference(batch)["action_dist_inputs"]

    agent = from_policy(logits_of, name="rllib")
    assert evaluate(agent, scenario, runs=3).regret[:, -1] == pytest.approx(80)
    with pytest.warns(UserWarning, match="move in step"):
        check_agent(agent, n_channels=2)
    assert not ray.is_initialized()

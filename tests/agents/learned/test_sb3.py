import numpy as np
import pytest
import torch
from sb3_contrib import RecurrentPPO
from stable_baselines3 import A2C, DQN, PPO

from crn_bandit_agents import evaluate, make_agent
from crn_bandit_env import Scenario, sb3_vec_env
from support import STAYS, started

SCENARIO = Scenario(n_channels=3, schedule=STAYS, max_cycles=60)
MODELS = {
    "ppo": (PPO, "MlpPolicy", "summary"),
    "a2c on last": (A2C, "MlpPolicy", "last"),
    "dqn": (DQN, "MlpPolicy", "summary"),
    "recurrent": (RecurrentPPO, "MlpLstmPolicy", "summary"),
}


@pytest.fixture(scope="module", params=MODELS)
def saved(request, tmp_path_factory):
    algorithm, policy, observation = MODELS[request.param]
    settings = {"buffer_size": 10} if algorithm is DQN else {}
    model = algorithm(policy, sb3_vec_env(SCENARIO, 1, observation=observation), seed=0, **settings)
    with torch.no_grad():  # So that its choices depend on what it sees and remembers.
        for weights in model.policy.parameters():
            weights.normal_(0, 0.3)
            weights -= weights.mean(dim=-1, keepdim=True) if weights.ndim == 2 else weights
    path = tmp_path_factory.mktemp("model") / "model.zip"
    model.save(path)
    return model, str(path)


def test_it_acts_as_predict_does_with_a_fresh_state_in_each_stay(saved):
    model, path = saved
    agent = make_agent(f"sb3(path={path!r}, deterministic=True)", 3, seed=0)
    env, state, chosen = started(scenario=SCENARIO), None, set()
    for slot in range(1, 60):
        observation = env.step(dict.fromkeys(env.agents, slot % 3))[0]["user_0"]
        action = agent.act(observation)
        if env.present[0]:
            seen = observation[: model.observation_space.shape[0]]
            expected, state = model.predict(
                seen, None if slot in (20, 45) else state, deterministic=True
            )
            assert action == expected
            chosen.add(action)
    assert len(chosen) > 1


def test_batches_give_the_numbers_of_single_agents(saved):
    spec = f"sb3(path={saved[1]!r})"

    class Single:
        def __init__(self, n_channels, seed):
            self.inner = make_agent(spec, n_channels, seed)

        def act(self, observation):
            return self.inner.act(observation)

    batched = evaluate(spec, SCENARIO, runs=50).data.metrics
    assert np.array_equal(batched[:2], evaluate(Single, SCENARIO, runs=2).data.metrics)
    assert np.array_equal(batched[:45], evaluate(spec, SCENARIO, runs=45).data.metrics)


def test_a_model_that_does_not_fit_says_so(saved):
    with pytest.raises(ValueError, match=r"does not fit this scenario's spaces.*Discrete\(4\)"):
        evaluate(f"sb3(path={saved[1]!r})", "default", runs=1)


def test_actions_are_drawn_with_the_policys_probabilities(tmp_path):
    model = PPO("MlpPolicy", sb3_vec_env(SCENARIO, 1))
    with torch.no_grad():
        model.policy.action_net.weight.zero_()
        model.policy.action_net.bias.copy_(torch.tensor([0.1, 0.2, 0.3, 0.4]).log())
    model.save(tmp_path / "model")
    agent = make_agent(f"sb3(path='{tmp_path}/model')", 3)
    observations = np.tile(started(scenario=SCENARIO).reset()[0]["user_0"], (5000, 1))
    counts = np.bincount(agent.act_batch(observations, np.arange(5000)))
    assert counts / 5000 == pytest.approx([0.1, 0.2, 0.3, 0.4], abs=0.02)


def test_a_file_that_is_no_model(tmp_path):
    (tmp_path / "model.zip").write_text("hello")
    with pytest.raises(ValueError, match=r"cannot load .* as a stable-baselines3 model"):
        make_agent(f"sb3(path='{tmp_path}/model.zip')", 3)

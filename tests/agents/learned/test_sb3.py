import gymnasium
import numpy as np
import pytest
import torch
from sb3_contrib import ARS, MaskablePPO, RecurrentPPO
from stable_baselines3 import A2C, DQN, PPO
from stable_baselines3.common.logger import configure
from stable_baselines3.common.vec_env import VecFrameStack, VecNormalize

from crn_bandit_agents import evaluate, make_agent
from crn_bandit_agents.learned.sb3 import from_model
from crn_bandit_agents.training.callbacks import RegretCallback
from crn_bandit_env import Scenario, parallel_env, sb3_vec_env
from support import STAYS, started

SCENARIO = Scenario(n_channels=3, schedule=STAYS, max_cycles=60)
MODELS = {
    "ppo": (PPO, "MlpPolicy", "summary"),
    "a2c on last": (A2C, "MlpPolicy", "last"),
    "dqn": (DQN, "MlpPolicy", "summary"),
    "ars": (ARS, "MlpPolicy", "summary"),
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


def test_a_live_model_plays_as_its_file_does_and_is_left_alone(saved):
    model, path = saved
    model.policy.set_training_mode(True)
    generator = torch.get_rng_state()
    live, from_file = (evaluate(a, SCENARIO, runs=3) for a in (model, f"sb3(path={path!r})"))
    np.testing.assert_equal(live.data, from_file.data)
    assert live.agent == type(model).__name__
    assert (model.policy.training, torch.equal(generator, torch.get_rng_state())) == (True, True)
    assert evaluate([model, model, "mega"], SCENARIO, 1).agent == f"2*{live.agent} + mega"


def test_a_live_model_that_was_trained_with_sensing_says_so():
    model = PPO("MlpPolicy", sb3_vec_env(SCENARIO, 1, feedback="sensing"))
    assert evaluate(model, SCENARIO.replace(feedback="sensing"), 1).knows == ("sensing",)


@pytest.mark.filterwarnings("ignore:The `render_mode` attribute")
def test_a_live_model_on_supersuits_env_plays():
    supersuit = pytest.importorskip("supersuit", reason="`make lowest` does not install it")
    scenario = SCENARIO.replace(feedback="sensing")
    rows = supersuit.pettingzoo_env_to_vec_env_v1(parallel_env(scenario))
    venv = supersuit.concat_vec_envs_v1(rows, 2, base_class="stable_baselines3")
    for env in venv, VecFrameStack(venv, 2):
        assert evaluate(PPO("MlpPolicy", env), scenario, 1).knows == ("sensing",)


def briefly_trained(algorithm, env, callback=None, steps=12):
    settings = {"buffer_size": 99} if algorithm is DQN else {"n_steps": 4, "n_epochs": 1}
    return algorithm("MlpPolicy", env, batch_size=4, seed=0, **settings).learn(steps, callback)


def test_scoring_a_model_does_not_change_how_it_goes_on_training():
    weights = []
    for callback in None, RegretCallback(SCENARIO, every=12, runs=1):
        model = briefly_trained(PPO, sb3_vec_env(SCENARIO, 1), callback, steps=36)
        weights.append(model.policy.parameters_to_vector())
    np.testing.assert_equal(*weights)


@pytest.mark.parametrize("algorithm", [PPO, DQN])
def test_a_model_under_gymnasiums_normalisation_is_refused(algorithm, here):
    seat = gymnasium.make("crn_bandit_env/Seat-v0", scenario=SCENARIO)
    env = gymnasium.wrappers.NormalizeObservation(seat)
    model = briefly_trained(algorithm, env)
    model.save("model")
    cause = r"a wrapper had changed.*NormalizeObservation.*from_policy"
    for agent in model, "sb3(path='model')":
        with pytest.raises(ValueError, match=cause):
            evaluate(agent, SCENARIO, 1)

    reloaded = algorithm.load("model", env=env)  # Of the two, only DQN keeps an observation.
    if algorithm is DQN:
        with pytest.raises(ValueError, match=cause):
            evaluate(reloaded, SCENARIO, 1)
    else:
        with pytest.warns(UserWarning, match=r"space is not \[0, 1\].*NormalizeObservation"):
            evaluate(reloaded, SCENARIO, 1)


@pytest.mark.filterwarnings("error:The model lost")
@pytest.mark.parametrize("algorithm", [PPO, DQN])
@pytest.mark.parametrize("norm_obs", [True, False])
def test_a_model_that_was_loaded_with_its_env_plays_as_before(algorithm, norm_obs, here):
    venv = VecNormalize(sb3_vec_env(SCENARIO, 1), norm_obs=norm_obs)
    model = briefly_trained(algorithm, venv)
    model.save("model")
    venv.save("stats.pkl")
    reloaded = algorithm.load("model", env=venv)
    reloaded.save("again")
    expected = evaluate(model, SCENARIO, 1).data
    for agent in reloaded, "sb3(path='again', vec_normalize='stats.pkl')":
        np.testing.assert_equal(evaluate(agent, SCENARIO, 1).data, expected)

    if algorithm is PPO:
        with pytest.raises(ValueError, match="trained under VecNormalize"):
            evaluate("sb3(path='again')", SCENARIO, 1)
    else:  # Its file is like that of any DQN that was loaded with an env.
        with pytest.warns(UserWarning, match="may have been trained under VecNormalize"):
            evaluate("sb3(path='again')", SCENARIO, 1)


WRAPPED = {
    "normalised": VecNormalize,
    "rewards normalised": lambda venv: VecNormalize(venv, norm_obs=False),
    "stacked": lambda venv: VecFrameStack(venv, 4),
    "stacked, then normalised": lambda venv: VecNormalize(VecFrameStack(venv, 2)),
    "normalised, then stacked": lambda venv: VecFrameStack(VecNormalize(venv), 3),
}


@pytest.mark.parametrize("algorithm", [PPO, DQN])
@pytest.mark.parametrize("observation", ["summary", "last"])
@pytest.mark.parametrize("wrapping", WRAPPED)
def test_a_wrapped_model_is_given_what_it_had_in_training(wrapping, observation, algorithm, here):
    if (wrapping, algorithm) == ("normalised, then stacked", DQN):
        pytest.skip("SB3 cannot train that")
    scenario = Scenario(n_channels=3, schedule=[[(0, 20), (25, 60)]], max_cycles=60)
    venv = WRAPPED[wrapping](sb3_vec_env(scenario, 1, observation=observation))
    settings = {"buffer_size": 99} if algorithm is DQN else {"n_steps": 64}
    model = algorithm("MlpPolicy", venv, seed=0, **settings).learn(64)
    with torch.no_grad():
        for weights in model.policy.parameters():
            weights.normal_(0, 0.3)
    model.save("model")
    statistics, spec = model.get_vec_normalize_env(), "sb3(path='model', deterministic=True)"
    if statistics:
        statistics.training = False
    if statistics and statistics.norm_obs:
        with pytest.raises(ValueError, match=r"trained under VecNormalize.*vec_normalize="):
            evaluate(spec, scenario, 1)
        statistics.save("stats.pkl")
        spec = spec.replace(")", ", vec_normalize='stats.pkl')")
    results = [evaluate(a, scenario, 1) for a in (spec, from_model(model, deterministic=True))]

    venv.seed(0)
    seen, actions = venv.reset(), []
    for _ in range(60):
        actions.append(model.predict(seen, deterministic=True)[0])
        seen = venv.step(actions[-1])[0]
    present = np.r_[0:20, 25:60]
    for result in results:
        assert result.data.actions[0, present].tolist() == np.array(actions)[present].tolist()


def test_frames_that_could_be_of_either_kind_are_told_apart(here):
    for observation, frames in ("summary", 2), ("last", 7):  # Both make 126 entries.
        venv = VecFrameStack(sb3_vec_env(n_networks=1, observation=observation), frames)
        PPO("MlpPolicy", venv, n_steps=16, batch_size=96, n_epochs=1).learn(1).save("model")
        assert make_agent("sb3(path='model')", 9).observation == observation


def test_a_maskable_model_is_refused_with_the_cause(here):
    model = MaskablePPO("MlpPolicy", sb3_vec_env(SCENARIO, 1))
    model.save("model")
    for agent in model, "sb3(path='model')":
        with pytest.raises(ValueError, match="needs the action masks of its training"):
            evaluate(agent, SCENARIO, 1)
    assert evaluate("sb3(path='model', unmasked=True)", SCENARIO, 1).reward.max() > 0


def test_the_callback_logs_regret(here):
    callback, model = (
        RegretCallback(SCENARIO, every=96, runs=2),
        PPO("MlpPolicy", sb3_vec_env(SCENARIO, 1), n_steps=64),
    )
    model.set_logger(configure("log", ["csv"]))
    model.learn(192, callback)
    model.logger.close()
    assert [steps for steps, _ in callback.scores] == [96, 192, 192]
    assert callback.scores[-1][1] == evaluate(model, SCENARIO, runs=2).regret[:, -1].mean()
    assert "eval/regret" in (here / "log/progress.csv").read_text()


@pytest.mark.parametrize(("scan", "frames"), [(0.1, 1), (None, 4)])
def test_a_model_shows_whether_it_had_a_scan(tmp_path, scan, frames):
    """For K = 9, a summary with a scan is as long as four frames of the "last" kind."""
    scenario = Scenario(scan=scan, max_cycles=30)
    envs = sb3_vec_env(scenario, 1, observation="summary" if scan else "last")
    model = A2C("MlpPolicy", VecFrameStack(envs, frames) if frames > 1 else envs, seed=0).learn(60)
    assert model.observation_space.shape == (72,)
    model.save(tmp_path / "model.zip")
    saved, live = (
        evaluate(agent, scenario.replace(scan=0.1), 1)
        for agent in (f"sb3(path={str(tmp_path / 'model.zip')!r})", model)
    )
    assert saved.knows == live.knows == (("scan",) if scan else ())
    np.testing.assert_equal(saved.data.metrics, live.data.metrics)

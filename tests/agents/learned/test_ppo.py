import json

import numpy as np
import pytest
import torch
from stable_baselines3 import PPO

from crn_bandit_agents import evaluate, make_agent
from crn_bandit_agents.cli.learning import train
from crn_bandit_agents.learned import ppo, weights
from crn_bandit_agents.learned.policy import ChannelPolicy, PresentOnlyBuffer
from crn_bandit_agents.learned.settings import Settings
from crn_bandit_agents.training import mixture, validation
from crn_bandit_agents.training.algorithms import recipe
from crn_bandit_agents.training.training import Training
from crn_bandit_env import Family, Scenario, read_observation, sb3_vec_env
from support import STAYS, python, started


def test_the_shipped_agent_has_a_fifth_of_megas_regret():
    ours, mega = (evaluate(agent, "default", runs=50) for agent in ("ppo", "mega"))
    assert ours.regret[:, -1].mean() < mega.regret[:, -1].mean() / 5
    assert ours.knows == ()


def test_it_runs_without_torch_for_any_k():
    code = (
        "import sys; sys.modules['torch'] = None\n"
        "from crn_bandit_agents import evaluate; from crn_bandit_env import Scenario\n"
        "s = Scenario(n_channels=40, n_users=10, max_cycles=2000)\n"
        "print(evaluate('ppo', s, 2).regret.max() < evaluate('random', s, 2).regret.max() / 2)"
    )
    assert python(code) == "True"


def test_the_kernel_computes_what_torch_does(tmp_path):
    policy = PPO(ChannelPolicy, sb3_vec_env(n_channels=4, n_networks=1), seed=0).policy
    torch.nn.init.normal_(policy.mlp_extractor.score.weight)
    weights.save_weights(tmp_path / "w.json", policy.export(), {})
    agent, env = (
        make_agent(f"ppo(path='{tmp_path}/w.json')", 4, 0),
        started(n_channels=4, n_users=3),
    )
    observations, rng = env.reset(seed=0)[0], np.random.default_rng(0)
    for _ in range(100):
        agent.act(observations["user_0"])
        expected = policy.get_distribution(
            torch.tensor(observations["user_0"][None])
        ).distribution.probs
        scores = agent.channels["score"]
        last = agent._private._lasts[0]
        plain = np.array(
            [ppo.logit(agent.me, c, k == last.action, last) for k, c in enumerate(agent.channels)]
        )
        assert np.exp(plain - plain.max()) == pytest.approx(scores, abs=1e-4)
        assert [*scores / scores.sum(), 0] == pytest.approx(expected[0].tolist(), abs=1e-5)
        observations = env.step({name: rng.integers(5) for name in env.agents})[0]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"version": 2}, "has version 2"),
        ({"format": "other"}, "not a weights file"),
        ({"w1": [[1.0]]}, "w1 must be finite numbers of shape"),
        ({"w3": None}, "w3 must be finite"),
    ],
)
def test_bad_weights_are_explained(tmp_path, change, message):
    (tmp_path / "w.json").write_text(json.dumps(json.loads(weights.SHIPPED.read_text()) | change))
    with pytest.raises(ValueError, match=message):
        weights.load_weights(tmp_path / "w.json")


def test_empty_seats_never_reach_the_gradient():
    venv = sb3_vec_env(schedule=STAYS, max_cycles=60, n_networks=1)
    model = PPO(
        ChannelPolicy, venv, n_steps=60, batch_size=60, rollout_buffer_class=PresentOnlyBuffer
    )
    rows = torch.cat([batch.observations for batch in model.learn(180).rollout_buffer.get(16)])
    assert len(rows) == 45 + 20 + 5
    assert all(read_observation(row.numpy(), 9).present for row in rows)


def test_training_networks_are_varied_and_have_random_means():
    rng = np.random.default_rng(0)
    drawn = [mixture.draw_scenario(rng, 500) for _ in range(200)]
    assert {scenario.means for scenario in drawn} == {"random"}
    assert {scenario.n_channels for scenario in drawn} == set(range(2, 13))
    assert len({(s.n_users, s.churn is None, s.schedule is None) for s in drawn}) > 15


@pytest.mark.slow
def test_ppo_really_learns_to_find_shuffled_channels(tmp_path):
    scenario = Scenario(n_channels=5, n_users=3, max_cycles=200)
    Training(tmp_path / "model.zip", "ppo", scenario, 200_000, 0, "own", False).run(lambda _: None)
    learned, random = (
        evaluate(a, scenario).regret[:, -1] for a in (f"sb3(path='{tmp_path}/model.zip')", "random")
    )
    assert learned.mean() < random.mean() / 3
    assert (tmp_path / "model-curve.png").is_file()
    with pytest.raises(ValueError, match="exists"):
        Training(tmp_path / "model.zip", "ppo", scenario, 1, 0, "own", False)


@pytest.mark.parametrize("algorithm", ["dqn", "recurrent-ppo"])
def test_the_other_algorithms_train_and_resume(tmp_path, algorithm):
    scenario, out = Scenario(n_channels=3, schedule=STAYS, max_cycles=60), tmp_path / "model.zip"
    first = Training(out, algorithm, scenario, 6000, 0, "team", False)
    first.run(lambda _: None)
    second = Training(out, algorithm, scenario, 12_000, 0, "team", True)
    assert second.remaining == 12_000 - first.model.num_timesteps
    second.run(lambda _: None)
    np.testing.assert_equal(second.curve[: len(first.curve)], first.curve)
    assert evaluate(f"sb3(path='{out}')", scenario, 2).regret.shape[0] == 2


def test_portable_training_keeps_its_best_weights(tmp_path, monkeypatch):
    monkeypatch.setattr(validation, "_SCENARIOS", 2)
    monkeypatch.setattr(validation, "_SLOTS", 500)
    training = Training(tmp_path / "w.json", "ppo", None, 60_000, 0, "own", False)
    training.run(lambda _: None)
    best = np.nanmin([point["validation"] for point in training.curve])
    assert validation.validation_regret(tmp_path / "w.json") == best


def test_training_on_a_family_resumes_with_it_and_refuses_the_test_split(here, capsys):
    flags = {"out": here / "m.zip", "source": None, "portable": False, "seed": None, "reward": None}
    first = {"algo": "mlp-ppo", "steps": 1000, "resume": False, "assignments": ["max_cycles=20"]}
    with pytest.raises(ValueError, match="the test split is only for scoring"):
        train(**flags, **first, family="all", split="test")
    train(**flags, **first, family="all")
    train(**flags, algo=None, steps=20_000, resume=True, assignments=[])
    stored = Settings.stored_in(here / "m.zip")
    assert stored[:3] == ("mlp-ppo", Family("all", n_channels=9, max_cycles=20), 20_000)
    assert "crn-bandit run suite-9 --split validation --agent" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("steps", "horizon", "advice"),
    [
        (40_000, 300, "after 104 slots. Consider --set max_cycles=104, or --steps 115200 or more."),
        (3_000_000, 10_000, "Consider --set max_cycles=1000, or --steps 3840000 or more."),
        (1000, 300, "after 2 slots. Consider --steps 115200 or more."),
        (40_000, 104, None),
        (115_200, 300, None),
    ],
)
def test_the_advice_for_a_short_training_ends_the_warning(
    steps, horizon, advice, here, capsys, monkeypatch
):
    monkeypatch.setattr(Training, "run", lambda self, tick: None)
    train(here / "m.zip", None, None, False, steps, 4, None, False, [f"max_cycles={horizon}"])
    text = " ".join("".join(capsys.readouterr()).split())
    assert advice in text if advice else "first episode" not in text
    assert f"max_cycles={horizon} --seed 5 --agent mega" in text


@pytest.mark.parametrize("rows", [192, 270, 384, 385, 450, 2000])
def test_a_rollout_is_a_whole_number_of_batches(rows):
    settings = recipe("ppo").settings_for(rows)
    assert settings["n_steps"] * rows % settings["batch_size"] == 0
    assert 700 < settings["batch_size"] <= max(1540, rows)

"""Training `evolved` by evolution strategies."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from tensorboard.backend.event_processing.plugin_event_accumulator import EventAccumulator

from crn_bandit_agents import evaluate, jit
from crn_bandit_agents.cli.evolving import Networks
from crn_bandit_agents.execution.pool import Pool
from crn_bandit_agents.learned import evolved
from crn_bandit_agents.training import evolution, evolution_run, sampling
from crn_bandit_env import Family, Scenario
from crn_bandit_env.plugins.agents import AgentSpec
from support import ROOT, dask_cluster

SHORT = "--algo", "es", "--family", "churn", "--set", "max_cycles=60", "--generations", 6
BOTH_SUITES = Networks(None, None, None, []).source(None)


class Erasing:
    def __init__(self, n_channels, n_users, seed):
        self.slot = 0

    def amend(self, actions, rewards, collided):
        self.slot += 1
        rewards[self.slot % len(rewards)] = 0


def files_of(stem):
    return [Path(stem + end).read_text() for end in (".json", ".json.checkpoint", "-curve.csv")]


@pytest.mark.parametrize(
    "source",
    [
        [Family(name, max_cycles=80) for name in ("bursts", "jammers", "scans")],
        Scenario(max_cycles=30, rule=Erasing),
        Scenario(max_cycles=30, rule=jit(Erasing)),
    ],
    ids=["families", "a rule", "a compiled rule"],
)
def test_a_candidates_score_is_the_plain_score_of_that_agent(source):
    samples = sampling.for_validation(source, 1)
    candidates = np.random.default_rng(0).normal(0, 0.2, (len(samples), 3, evolved.SIZE))
    with Pool(2) as pool:
        scores = evolution.Scorer(pool)(samples, candidates)
    for (kind, scenario, seed, _), own, found in zip(samples, candidates, scores, strict=True):
        ceiling = 30 * 6
        if kind:
            best = "oracle" if kind == "bursts" else "genie"
            ceiling = evaluate(best, scenario.replace(emitters=[]), 1, seed).reward[0, -1]
        for weights, score in zip(own.astype(np.float32), found, strict=True):
            spec = AgentSpec("evolved", evolved.Evolved, {"weights": weights.tobytes()})
            assert score == 100 * evaluate(spec, scenario, 1, seed).reward[0, -1] / ceiling


def test_the_search_climbs_a_known_function():
    target = np.random.default_rng(0).uniform(-1, 1, evolved.SIZE)

    def scorer(samples, candidates):
        return -((np.array(candidates) - target) ** 2).sum(axis=2)

    search = evolution.first_search(0)
    for _ in range(150):
        search, _ = evolution.evolve(search, Scenario(), 0, 150, scorer)
    assert np.abs(search.average - target).max() < 0.1


def test_a_generation_has_every_family_and_no_network_of_validation():
    samples = sampling.for_training(BOTH_SUITES, np.random.default_rng(0), work=50_000)
    assert len({sample.kind for sample in samples}) == len(samples) == 14
    for _, s, _, _ in samples:
        assert s.max_cycles == 300 or s.max_cycles * s.n_users * (s.n_channels + 4) <= 116_000
        assert all(slot < s.max_cycles for slot, _ in s.changes)
    for family, sample in zip(BOTH_SUITES, sampling.for_validation(BOTH_SUITES, 1), strict=True):
        cut = family.replace(split="validation", max_cycles=sample.scenario.max_cycles)
        assert (family.split, sample.scenario) == ("train", cut.draw(0))


def test_a_scenario_with_late_events_is_not_cut():
    late = Scenario(means=[0.1, 0.9], changes=[(9000, [0.9, 0.1])])
    plain, rng = late.replace(changes=()), np.random.default_rng(0)
    assert {s.scenario.max_cycles for s in sampling.for_training(late, rng, 36_000)} == {10_000}
    # Six users on two channels cost 36 a slot, so this work pays for 1,000 slots on average.
    samples = [s for _ in range(40) for s in sampling.for_training(plain, rng, 36_000)]
    slots = [sample.scenario.max_cycles for sample in samples]
    assert 312 <= min(slots) < max(slots) <= 2314
    assert np.mean(slots) == pytest.approx(1000, abs=75)  # Three standard errors.


def test_the_docs_command_begins_as_the_shipped_weights_did():
    """If this fails, the recipe or the engine has changed: train again, or undo the change."""
    about = json.loads(evolved.SHIPPED.read_text())["about"]
    seed, total = about["seed"], about["generations"]
    command = f"crn-bandit train --algo es --generations {total} --seed {seed} "
    assert command in (ROOT / "docs/evolved.md").read_text()
    curve = pd.read_csv(ROOT / "tests/released/evolved-curve.csv")
    search = evolution.first_search(seed)
    with Pool(1) as pool:
        for expected in curve.training:
            search, mean = evolution.evolve(
                search, BOTH_SUITES, seed, total, evolution.Scorer(pool)
            )
            assert mean == pytest.approx(expected, rel=1e-12)


def test_it_learns_a_users_network_and_its_advice_runs(call, tmp_path):
    (tmp_path / "net.toml").write_text("means = [0.2, 0.5, 0.9]\nn_users = 2\nmax_cycles = 200")
    flags = "--algo", "es", "--scenario", "net.toml", "--generations", 30
    status, text = call("train", *flags, "--out", "w.json")
    curve = pd.read_csv("w-curve.csv")
    assert (status, curve.generation.tolist()) == (0, list(range(1, 31)))
    assert curve.training[0] < 65 < 85 < curve.validation.max()
    about = json.loads((tmp_path / "w.json").read_text())["about"]
    assert about["generation"] == curve.generation[curve.validation.idxmax()]
    assert "crn-bandit run net.toml --agent evolved --agent nomad --agent" in text
    assert evaluate("evolved(path='w.json')", "net.toml", 20).reward[:, -1].mean() > 0.85 * 280


def test_neither_the_workers_nor_an_interruption_change_the_weights(call, monkeypatch):
    assert call("train", *SHORT, "--jobs", 1, "--out", "one.json")[0] == 0
    assert call("train", *SHORT, "--jobs", 30, "--out", "many.json")[0] == 0
    assert call("train", *SHORT, "--seed", 1, "--out", "other.json")[0] == 0

    def interrupted(search, *rest):
        if search.generation == 3:
            raise KeyboardInterrupt
        return evolution.evolve(search, *rest)

    with monkeypatch.context() as patch:
        patch.setattr(evolution_run, "evolve", interrupted)
        assert call("train", *SHORT, "--out", "resumed.json")[0] == 130
    assert call("train", "--out", "resumed.json", "--resume")[0] == 0
    assert files_of("one") == files_of("many") == files_of("resumed")
    assert files_of("one")[2] != files_of("other")[2]


@pytest.mark.slow
def test_dask_gives_the_same_weights(call, tmp_path):
    with dask_cluster(tmp_path, 1) as (address, _):
        assert call("train", *SHORT, "--scheduler", address, "--out", "far.json")[0] == 0
    assert call("train", *SHORT, "--out", "near.json")[0] == 0
    assert files_of("far") == files_of("near")


def test_resuming_can_go_further_and_refuses_another_training(call, tmp_path):
    assert call("train", *SHORT, "--out", "w.json")[0] == 0
    before = files_of("w")
    for flags, message in [
        ((*SHORT,), "w.json exists"),
        (("--resume", "--seed", 1), "other networks or another seed"),
        (("--resume", "--family", "fixed"), "other networks or another seed"),
        (("--resume", "--generations", 5), "already played 6 generations"),
    ]:
        status, text = call("train", "--out", "w.json", *flags)
        assert (status, message in text, files_of("w")) == (2, True, before)
    assert call("train", "--out", "w.json", "--resume", "--generations", 8)[0] == 0
    assert pd.read_csv("w-curve.csv").generation.tolist() == list(range(1, 9))
    (tmp_path / "w.json.checkpoint").write_text(before[1][:-50])
    assert "it is damaged" in call("train", "--out", "w.json", "--resume")[1]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--algo es --split test", "the test split is only for scoring"),
        ("--algo es --scenario frontier-9 --split test", "the test split is only for scoring"),
        ("--algo es --steps 5", "es takes no --steps"),
        ("--algo es --generations 0", "generations must be a whole number from 1"),
        ("--algo es --scenario default --family churn", "either --scenario or --family"),
        ("--algo es --set traffic=0.5", "unknown pin 'traffic'"),
        ("--algo es --resume", "there is no checkpoint"),
        ("--algo dqn --generations 5", "only --algo es takes --generations"),
    ],
)
def test_bad_flags_are_refused_before_any_file_is_written(call, tmp_path, flags, message):
    status, text = call("train", "--out", "w.json", *flags.split())
    assert (status, message in text, list(tmp_path.iterdir())) == (2, True, [])


@pytest.mark.parametrize(
    ("flags", "column"),
    [(SHORT, "training"), (("--steps", 13_000, "--set", "max_cycles=20"), "reward")],
    ids=["es", "ppo"],
)
def test_tensorboard_gets_the_curve(call, flags, column):
    assert call("train", *flags, "--out", "m.out", "--tensorboard", "logs")[0] == 0
    logged = EventAccumulator("logs", tensor_size_guidance={"scalars": 0}).Reload()
    events = logged.Tensors(f"curve/{column}")
    curve = pd.read_csv("m-curve.csv")
    assert [event.step for event in events] == curve.iloc[:, 0].tolist()
    values = [event.tensor_proto.float_val[0] for event in events]
    assert values == pytest.approx(curve[column].tolist())

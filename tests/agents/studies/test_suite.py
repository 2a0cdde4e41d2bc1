"""Playing the suite, from Python and from the command line."""

import json
import shlex

import numpy as np
import pandas as pd
import pytest

from crn_bandit_agents import Study, evaluate, from_policy, load_results, run_study
from crn_bandit_agents.analysis.suite_networks import networks_of
from crn_bandit_agents.execution import grouping
from crn_bandit_agents.execution.pool import Pool
from crn_bandit_agents.report.page import write_report
from crn_bandit_agents.studies.rivals import rivals
from crn_bandit_agents.studies.single_runs import play_once
from crn_bandit_env.families.family import FAMILIES
from crn_bandit_env.plugins.population import Population
from support import cli, dask_cluster, plug_in, slots_played

SHORT = {"max_cycles": 40}
WEIGHTS = np.random.default_rng(0).integers(-3, 4, size=(63, 10))


def linear(rows):
    return (rows[:, :, np.newaxis] * WEIGHTS).sum(axis=1)


def recurrent(rows, state):
    return linear(rows) + state, state / 2 + rows[:, 8:18]


@pytest.mark.parametrize(
    "agent",
    [
        from_policy(linear),
        from_policy(linear, needs=("sensing",)),
        from_policy(recurrent, state=np.zeros(10)),
    ],
)
def test_a_policy_batched_across_networks_has_the_numbers_of_each_alone(agent, monkeypatch):
    monkeypatch.setattr(grouping, "MOST_ROWS", 50)
    population = Population.of(agent)
    networks = [
        network
        for slots in (90, 200)
        for network in networks_of(count=1, pins={"n_channels": 9, "max_cycles": slots})
    ]
    with Pool(1) as pool:
        together = play_once([network.experiment(population) for network in networks], pool)
    for network, result in zip(networks, together, strict=True):
        alone = evaluate(agent, network.scenario(), 1, network.seed(), jobs=1)
        np.testing.assert_equal(result.data, alone.data)


def test_one_call_serves_many_networks_unless_the_agent_asks_for_what_differs(tmp_path):
    calls = []

    class Batched:
        def __init__(self, n_channels, seed): ...

        def act(self, observation): ...

        def act_batch(self, observations, seeds):
            calls.append(len(observations))
            return seeds % 9

    class Told(Batched):
        def __init__(self, n_channels, seed, n_users):
            self.n_users = n_users

        def act_batch(self, observations, seeds):
            assert len(observations) % self.n_users == 0
            return super().act_batch(observations, seeds)

    networks = networks_of(count=2, pins={"n_channels": 9} | SHORT)
    sizes = [network.scenario().n_users for network in networks]
    for agent, batches in (Batched, 1), (Told, len(set(sizes))):
        population = Population.of(agent)
        calls.clear()
        with Pool(1) as pool:
            play_once([network.experiment(population) for network in networks], pool)
        assert (len(calls), sum(calls)) == (40 * batches, 40 * sum(sizes))


@pytest.mark.slow
def test_the_command_places_an_agent_and_its_worst_network_replays(here):
    done = cli("run", "suite", "--agent", "mega(beta=0.7)", "--runs", 2)
    assert done.returncode == 0, done.stderr
    scores = pd.read_csv("results/suite/scores.csv").set_index("agent")
    assert list(scores.columns) == ["overall", *FAMILIES]
    assert set(scores.index) == {"mega(beta=0.7)", *rivals()}
    assert scores.overall.tolist() == pytest.approx(scores[list(FAMILIES)].mean(axis=1).tolist())
    assert scores.loc["oracle"].tolist() == [100] * 9
    frames = load_results("results/suite")
    pd.testing.assert_frame_equal(frames.scores.set_index("agent"), scores)
    assert (len(frames.runs), len(frames.chances)) == (2 * 16, len(scores) * (len(scores) - 1))

    standings = frames.standings.set_index("agent")
    peers = standings[standings.knows == ""].overall
    place = 1 + (peers > peers["mega(beta=0.7)"]).sum()
    assert f"place {place} of the {len(peers)} agents that know only K" in done.stdout
    assert "mega (tuned)" in done.stdout
    assert "overload" in standings.not_made_for["mega(beta=0.7)"]
    page = (here / "results/suite/report.html").read_text()
    assert (page.count("<h2"), page.count("<img")) == (3, 2)

    (command,) = [line for line in done.stdout.splitlines() if line.startswith("crn-bandit run")]
    assert cli(*shlex.split(command)[1:], "--out", "worst").returncode == 0
    mine, oracle = load_results("worst").summary.reward_mean
    own = frames.networks[frames.networks.agent == "mega(beta=0.7)"]
    assert 100 * mine / oracle == own.score.min()


def test_a_shipped_agent_that_is_played_has_its_shipped_score_and_one_row(tmp_path):
    played = run_study(Study.of("suite-9", agents=["cfl"], runs=1), tmp_path / "a").scores
    shipped = run_study(Study.of("suite-9", runs=1), tmp_path / "b").scores
    assert played.table("scores") == shipped.table("scores")


@pytest.mark.parametrize("options", [{"split": "train"}, {"seed": 1}, {"fields": SHORT}])
def test_shipped_scores_never_stand_beside_other_runs(tmp_path, options):
    study = Study.of("suite", agents=["cfl"], runs=1, family="churn", **options)
    scores = run_study(study, tmp_path).scores
    assert [entry.name for entry in scores.entries] == ["cfl", "oracle"]
    assert "No scores are shipped for these runs" in scores.notes[0]


@pytest.mark.slow
def test_it_resumes_and_an_edited_agent_is_played_again(here):
    def study(runs):
        return Study.of("suite", agents=["a.py:A"], runs=runs, fields=SHORT)

    (here / "action.txt").write_text("0")
    (here / "a.py").write_text(plug_in("self.k", built="self.k = int(open('action.txt').read())"))
    assert [slots_played(study(n), "out") for n in (1, 2, 2)] == [2 * 8 * 40, 2 * 8 * 40, 0]
    (here / "action.txt").write_text("1")
    assert slots_played(study(2), "out") == 16 * 40


def test_an_agent_that_fails_on_some_networks_gets_no_score(tmp_path):
    class Fragile:
        def __init__(self, n_channels, seed):
            self.slots_left = 5 if n_channels > 8 else -1

        def act(self, observation):
            self.slots_left -= 1
            return 0 // self.slots_left

    results = run_study(Study.of("suite", agents=[Fragile], runs=5, fields=SHORT), tmp_path, jobs=1)
    assert [entry.name for entry in results.scores.entries] == ["oracle"]
    assert "so it has no score" in results.scores.notes[0]
    entries = json.loads((tmp_path / "manifest.json").read_text())["entries"]
    assert sum(bool(row["error"]) for row in entries) == len(results.failures) > 12
    write_report(results)
    assert (tmp_path / "report.html").read_text().count("<li>") == 13


@pytest.mark.parametrize("edited", ["a.py", "action.txt"])
def test_two_versions_of_an_agent_never_make_one_score(here, edited):
    def play(agent, runs):
        study = Study.of("suite", agents=[agent], runs=runs, family="fixed", fields=SHORT)
        return run_study(study, "out", jobs=1).scores

    (here / "action.txt").write_text("0")
    (here / "a.py").write_text(plug_in("self.k", built="self.k = int(open('action.txt').read())"))
    play("a.py:A", 2)
    assert "a.py:A" in [entry.name for entry in play("cfl", 2).entries]
    (here / edited).write_text("1" if edited == "action.txt" else plug_in("1"))
    play("a.py:A", 1)
    scores = play("cfl", 2)
    assert [entry.name for entry in scores.entries] == ["cfl", "oracle"]
    assert scores.notes[0].startswith("a.py:A changed between its runs")


def test_a_namesake_does_not_hide_a_shipped_agent(tmp_path):
    study = Study.of("suite-9", agents=[from_policy(linear, name="ppo")], runs=1, family="views")
    names = {entry.name for entry in run_study(study, tmp_path, jobs=1).scores.entries}
    assert {"ppo", "ppo (shipped)"} <= names


def test_a_later_study_leaves_no_stale_scores(tmp_path):
    run_study(Study.of("suite", runs=1, fields=SHORT), tmp_path)
    assert (tmp_path / "scores.csv").is_file()
    run_study(Study.of("default", runs=1, fields=SHORT), tmp_path)
    assert not (tmp_path / "scores.csv").exists()


@pytest.mark.parametrize(
    ("sources", "options", "message"),
    [
        (["suite"], {"agents": [from_policy(linear)]}, "(?s)nothing was played.*can play suite-9"),
        (["suite"], {"split": "tests"}, "unknown split 'tests'"),
        (["suite"], {"family": "chrun"}, "unknown family 'chrun'"),
        (["suite"], {"fields": {"feedback": "reward"}}, "unknown pin 'feedback'"),
        (["suite-9"], {"fields": {"n_channels": 5}}, "suite-9 has n_channels pinned"),
        (["suite"], {"agents": ["cfl + 5*mega"]}, "takes one agent for all seats"),
        (["suite"], {"agents": ["mega(beta=2)"]}, "beta must be a number strictly between"),
        (["suite"], {"runs": 10**6}, "at most 10,000 rows"),
        (["suite", "default"], {}, "suite is played by itself"),
        (["default"], {"split": "test"}, "only the suites have splits"),
        (["suite-9"], {"family": "jammers"}, "jammers is not in suite-9: play frontier-9"),
        (["frontier"], {"family": "churn"}, "churn is not in frontier: play suite"),
        (["frontier"], {"fields": {"n_users": 1}}, "crowds has K < N <= 4K"),
        (["suite/jammers/test/1"], {}, "Did you mean frontier/jammers/test/1"),
        (["frontier/frontier/test/1"], {}, "is not a network's name"),
        (["suite/churn/17"], {}, "is not a network's name"),
    ],
)
def test_bad_input_is_refused_before_any_work(tmp_path, sources, options, message):
    with pytest.raises(ValueError, match=message):
        run_study(Study.of(*sources, **options), tmp_path / "out", jobs=1)
    assert not (tmp_path / "out").exists()


@pytest.mark.slow
@pytest.mark.parametrize("suite", ["suite-9", "frontier-9"])
def test_dask_gives_the_same_scores(tmp_path, suite):
    weights = WEIGHTS.tolist()
    agent = from_policy(lambda rows: (rows[:, :, np.newaxis] * weights).sum(axis=1), name="net")
    study = Study.of(suite, agents=[agent, "mega"], runs=2, fields=SHORT)
    with dask_cluster(tmp_path, 1) as (address, _):
        far = run_study(study, tmp_path / "far", scheduler=address).scores
    assert {"net", "mega"} <= {entry.name for entry in far.entries}
    assert far.table("networks") == run_study(study, tmp_path / "near").scores.table("networks")

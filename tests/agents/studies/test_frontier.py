"""What the frontier does otherwise than the first suite: its ceilings, scans and fairness."""

import shlex

import numpy as np
import pandas as pd
import pytest

from crn_bandit_agents import Study, compare, evaluate, from_policy, load_results, run_study
from crn_bandit_agents.analysis import shipped_scores
from crn_bandit_agents.analysis.suite_networks import SuiteNetwork, networks_of
from crn_bandit_agents.engine.tasks import Task
from crn_bandit_agents.execution.grouping import JoinedTasks
from crn_bandit_agents.execution.pool import Pool
from crn_bandit_agents.report.overview import overview_of
from crn_bandit_agents.studies.rivals import rivals
from crn_bandit_agents.studies.single_runs import play_once
from crn_bandit_env.families.family import FRONTIER
from crn_bandit_env.plugins.population import Population
from support import as_plain_arrays, cli, slots_played

SHORT = {"max_cycles": 60}
WEIGHTS = np.random.default_rng(0).integers(-3, 4, size=(72, 10))


def scanning(rows):
    return (rows[:, :, np.newaxis] * WEIGHTS).sum(axis=1)


def test_a_score_is_against_genie_without_emitters_and_switch_cost(tmp_path):
    study = Study.of("frontier", agents=["cfl", "genie"], runs=1, fields=SHORT)
    rows = run_study(study, tmp_path).scores.table("networks")
    assert len(rows) == 2 * 6
    for row in rows:
        network = SuiteNetwork.named(row["network"])
        scenario, seed = network.scenario(), network.seed()
        own = evaluate(row["agent"], scenario, 1, seed)
        best = evaluate("genie", scenario.replace(emitters=[], switch_cost=0), 1, seed)
        assert row["score"] == pytest.approx(100 * own.reward[0, -1] / best.reward[0, -1])
        assert row["fairness"] == pytest.approx(own.fairness[0, -1], abs=5e-4)
    below = [row["family"] for row in rows if row["agent"] == "genie" and row["score"] < 100]
    assert below == ["jammers", "fading"]


def test_ceilings_that_are_not_shipped_are_played_once_and_get_no_line(tmp_path):
    def study(agent):
        return Study.of("frontier", agents=[agent], runs=1, fields=SHORT)

    assert [slots_played(study(a), tmp_path) for a in ("cfl", "random", "cfl")] == [720, 360, 0]
    scores = run_study(study("cfl"), tmp_path).scores
    assert [entry.name for entry in scores.entries] == ["cfl", "random"]
    assert len(scores.notes) == 1


@pytest.mark.parametrize("suite", ["frontier", "frontier-9"])
def test_on_a_shipped_split_only_her_agent_plays_and_has_its_shipped_score(tmp_path, suite):
    study = Study.of(suite, agents=["cfl"], runs=1, split="validation")
    assert [entry.agent for entry in study.entries] == ["cfl"] * 6
    played = run_study(study, tmp_path).scores
    shipped = shipped_scores.Shipped.load(suite, "validation").scores(played.networks)
    by_agent = [
        sorted(s.table("standings"), key=lambda row: row["agent"]) for s in (played, shipped)
    ]
    assert by_agent[0] == by_agent[1]


def test_a_folder_keeps_its_scores_without_the_shipped_ones(tmp_path, monkeypatch):
    before = compare(["cfl"], "frontier", runs=1, out=tmp_path / "out", progress=False).scores
    monkeypatch.setattr(shipped_scores, "FOLDER", tmp_path / "none")
    after = load_results(tmp_path / "out").scores
    assert after.to_numpy().tolist() == before[before.agent == "cfl"].to_numpy().tolist()


def test_a_scan_costs_no_rank_and_one_policy_plays_all_six_in_one_batch(tmp_path):
    agent = from_policy(scanning, needs=("scan",))
    networks = networks_of("frontier", count=1, pins={"n_channels": 9} | SHORT)
    with Pool(1) as pool:
        together = play_once([n.experiment(Population.of(agent)) for n in networks], pool)
    for network, result in zip(networks, together, strict=True):
        alone = evaluate(agent, network.scenario(), 1, network.seed(), jobs=1)
        np.testing.assert_equal(as_plain_arrays(result.data), as_plain_arrays(alone.data))
    study = Study.of("frontier-9", agents=[agent], runs=1, fields=SHORT)
    assert run_study(study, tmp_path, jobs=1).scores.entries[0].knows == ()


@pytest.mark.parametrize(
    ("family", "specialist", "prototype"),
    [
        ("cycles", "contextual-thompson", 59),
        ("jammers", "contextual-thompson(context='stay')", 86),
        ("scans", "contextual-thompson(context='scan')", 88),
        ("crowds", "yielder", 98),
    ],
)
def test_each_specialist_is_within_three_points_of_its_prototype(family, specialist, prototype):
    scores = shipped_scores.Shipped.load("frontier", "test").scores()
    (entry,) = [entry for entry in scores.entries if entry.name == specialist]
    assert scores.family_means(entry)[family] > prototype - 3


@pytest.mark.slow
def test_the_command_shows_the_best_and_fairness_and_its_worst_network_replays(here):
    done = cli("run", "frontier", "--agent", "yielder(rest=3)", "--runs", 2)
    assert done.returncode == 0, done.stderr
    scores = pd.read_csv("results/frontier/scores.csv").set_index("agent")
    assert list(scores.columns) == ["overall", *FRONTIER]
    assert set(scores.index) == {"yielder(rest=3)", *rivals("frontier")}
    standings = load_results("results/frontier").standings.set_index("agent")
    page = (here / "results/frontier/report.html").read_text()
    best = standings[standings.knows == ""][list(FRONTIER)].max()
    for text in (done.stdout, page):
        assert all(f"{score:.1f}" in text.partition("The best on each")[2] for score in best)
        assert f"{standings.crowds_fairness['yielder(rest=3)']:.2f}" in text
    (command,) = [line for line in done.stdout.splitlines() if line.startswith("crn-bandit run")]
    assert command.endswith("--agent genie")
    assert cli(*shlex.split(command)[1:], "--out", "worst").returncode == 0


def test_large_tables_of_phases_make_small_batches_of_their_own():
    population = Population.of(from_policy(scanning))
    networks = networks_of("frontier", count=12, pins={"n_channels": 9})
    joined = JoinedTasks([Task(n.experiment(population), range(1)) for n in networks]).tasks
    batches = [[task.experiment.scenario, *(o.scenario for o in task.others)] for task in joined]
    assert sum(map(len, batches)) == 72
    fading = [batch for batch in batches if any(scenario.switch_cost for scenario in batch)]
    assert sum(map(len, fading)) == 12
    assert all(len(b) * max(np.size(s.phases) for s in b) <= 2**20 for b in fading)


def test_nobody_earning_anything_is_not_fair(tmp_path):
    agents = ["aloha(p=0)", "aloha(p=0.1)"]
    study = Study.of(
        "frontier", agents=agents, runs=2, family="crowds", fields={"max_cycles": 9000}
    )
    rows = run_study(study, tmp_path).scores.table("standings")
    fairness = {row["agent"]: row["crowds_fairness"] for row in rows}
    assert (fairness["aloha(p=0)"], fairness["aloha(p=0.1)"]) == pytest.approx((0, 1), abs=0.01)


@pytest.mark.parametrize("family", ["jammers", "fading", "cycles"])
def test_the_replay_of_the_worst_network_has_its_ceiling(tmp_path, family):
    study = Study.of("frontier", agents=["cfl"], runs=1, family=family, fields=SHORT)
    overview = overview_of(results := run_study(study, tmp_path / "all"))
    assert len(overview.tables) == 2  # Without the shipped rivals, none says what is reachable.
    words = shlex.split(overview.findings[0][1])
    names = words[2 : words.index("--runs")]
    again = run_study(Study.of(*names, agents=["cfl", "genie"], runs=1), tmp_path / "one")
    own, best = again.by_scenario[names[0]]["cfl"], again.by_scenario[names[-1]]["genie"]
    expected = results.scores.entries[0].scores[0]
    assert 100 * own.reward[0, -1] / best.reward[0, -1] == pytest.approx(expected)


@pytest.mark.parametrize("options", [{}, {"fields": SHORT}])
def test_genie_is_the_users_own_agent_when_she_names_it(tmp_path, options):
    scores = run_study(Study.of("frontier", agents=["genie"], runs=1, **options), tmp_path).scores
    assert [entry.name for entry in scores.entries if entry.is_own] == ["genie"]


def test_a_policy_that_forgot_to_ask_for_its_scan_is_told_so(tmp_path):
    study = Study.of("frontier-9", agents=[from_policy(scanning)], runs=1)
    with pytest.raises(ValueError, match=r"(?s)nothing was played.*needs=\('scan',\)"):
        run_study(study, tmp_path, jobs=1)

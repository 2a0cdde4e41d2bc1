"""Commands check the user's agents by themselves, and mark those that fail."""

import random
import shutil

import numpy as np
import pandas as pd
import pytest
from matplotlib.text import Text

import sharing
from crn_bandit_agents import Study, check_agent, compare, evaluate, load_results, run_study
from crn_bandit_agents.report.page import write_report
from crn_bandit_agents.studies import checking
from crn_bandit_env import Scenario
from crn_bandit_env.fingerprints.dependencies import walk
from crn_bandit_env.plugins.twins import Budget
from styles import STYLES
from support import ROOT, cli, plug_in, verdict

FULL = Scenario(n_channels=4, n_users=4, max_cycles=1000)
CHURN = Scenario(n_channels=5, n_users=6, churn=(40, 15), feedback="sensing", max_cycles=300)


@pytest.mark.parametrize("scenario", [FULL, FULL.replace(n_users=5, churn=(2000, 20))])
@pytest.mark.parametrize("agent", sharing.UNFAIR)
def test_each_way_of_sharing_is_found_and_named(agent, scenario):
    assert sharing.UNFAIR[agent] in verdict(agent, scenario)


def test_state_that_outlives_a_run_is_found_with_one_user():
    assert "Counter.count" in verdict(sharing.Counter, FULL.replace(n_users=1))


def test_two_agents_that_share_with_each_other_are_found():
    class Other(sharing.GlobalCounter): ...

    pair = [sharing.GlobalCounter, Other]
    assert "share state: TAKEN" in verdict(pair, FULL.replace(n_users=2))


def test_a_counter_in_a_helper_module_is_found(here):
    (here / "ranks.py").write_text("count = 0\ndef register():\n    global count\n    count += 1\n")
    built = "ranks.register(); self.rank = ranks.count"
    (here / "mine.py").write_text(plug_in("self.rank % 4", "import ranks", built))
    assert "share state: ranks" in verdict("mine.py:A", FULL)


def test_a_kernels_constructor_is_checked_too(here):
    source = (ROOT / "examples/compiled_agent.py").read_text()
    spec = f"{ROOT / 'examples/compiled_agent.py'}:Thompson"
    assert verdict(spec, CHURN) == ""
    counting = "Thompson.count += 1; super().__init__(n_channels, seed, prior=Thompson.count)"
    source = source.replace("super().__init__(n_channels, seed, prior=prior)", counting)
    (here / "mine.py").write_text(source.replace("    kernel =", "    count = 0\n    kernel ="))
    assert "share state: Thompson.count" in verdict("mine.py:Thompson", CHURN)


@pytest.mark.parametrize(
    "agent", [*sharing.HONEST, *STYLES.values(), f"{ROOT / 'examples/my_agent.py'}:Sticky"]
)
def test_an_honest_agent_is_never_marked(agent):
    assert [verdict(agent, scenario) for scenario in (FULL.replace(n_users=1), CHURN)] == ["", ""]


@pytest.mark.parametrize("agent", [sharing.ClassCache, sharing.FunctionCache, sharing.Constants])
def test_check_agent_passes_constants_and_caches_too(agent):
    assert check_agent(agent) is None


def test_check_agent_finds_what_only_looks_like_a_cache():
    with pytest.raises(ValueError, match=r"share state: RanksBySeed\.ranks"):
        check_agent(sharing.RanksBySeed)


@pytest.mark.parametrize("agent", [sharing.KeepsALog, sharing.Counter, sharing.GlobalGenerator])
def test_a_check_leaves_her_class_and_the_global_generators_as_they_are(agent):
    def state():
        return walk(agent).digest, random.getstate(), np.random.get_state()[1:3]  # noqa: NPY002

    before = state()
    verdict(agent, FULL)
    np.testing.assert_equal(state(), before)


def test_a_budget_ends_a_check_but_not_before_its_work_is_done():
    assert verdict(sharing.RankComesLate, FULL, Budget(0, work=600 * 8)) == ""
    assert verdict(sharing.RankComesLate, FULL, Budget(0, work=800 * 8)) != ""


def test_a_marked_agent_plays_and_is_marked_everywhere(tmp_path):
    scenarios = {"a": FULL.replace(max_cycles=50), "b": FULL.replace(max_cycles=60)}
    with pytest.warns(UserWarning, match="Not ranked.*Counter.*share state"):
        table = compare([sharing.Counter, "mega", "ucb1"], scenarios, 2, jobs=1, progress=False)
    rows = table.summary.set_index(["scenario", "agent"]).loc["a"]
    assert rows.regret_mean["Counter"] == 0
    assert sorted(rows["rank"].dropna()) == [1, 2]
    assert "Counter" not in rows.leader.tolist()
    assert list(table.failed_checks) == ["Counter"]
    for name in "summary", "seats", "runs", "curves", "history", "all_runs":
        frame = getattr(table, name)
        assert set(frame.agent[frame.failed_check != ""]) == {"Counter"}, name
    assert (table.pairs.failed_check != "").sum() == 2 * 4

    assert str(table).count("-  § Counter") == 3
    assert "Of the 2 agents that know only K" in str(table)
    assert table._repr_html_().count("§ Counter") == 3
    assert r"\S{} Counter" in table.to_latex()
    for choices in {}, {"scenario": "a"}, {"scenario": "a", "metric": "run"}:
        figure = table.plot(labels={"Counter": "Ours"}, **choices)
        texts = " ".join(" ".join(text.get_text() for text in figure.findobj(Text)).split())
        assert "§ Ours" in texts
        assert "§ Failed its check. Its instances share state." in texts


def test_a_marked_agent_is_not_chosen_by_a_study(here):
    (here / "s.toml").write_text(
        'runs = 2\nchoose_on = 1\nagents = ["ucb1"]\nscenarios = [{name = "s", max_cycles = 50}]'
    )
    results = run_study(Study.of("s.toml", agents=[sharing.Counter]), "out", jobs=1)
    write_report(results, "none")
    chosen = pd.read_csv("out/tuning.csv")
    assert (chosen.agent.tolist(), chosen.failed_check.isna().tolist()) == (
        ["ucb1", "Counter"],
        [True, False],
    )
    assert "choose ucb1" in (here / "out/report.html").read_text()


@pytest.mark.slow
def test_on_the_suite_it_has_no_place(here):
    shutil.copy(sharing.__file__, "mine.py")
    options = "--family", "fixed", "--runs", 1, "--jobs", 1, "--figures", "none"
    done = cli("run", "suite", *options, "--agent", "mine.py:Counter")
    assert done.returncode == 0, done.stderr
    assert "failed its check, and has no place" in done.stdout
    assert "share state: Counter.count" in done.stdout
    for name in "summary", "seats", "scores", "standings", "networks":
        frame = pd.read_csv(f"results/suite/{name}.csv")
        assert set(frame.agent[frame.failed_check.notna()]) == {"mine.py:Counter"}, name
    standings = load_results("results/suite").standings.set_index("agent")
    assert pd.isna(standings["rank"]["mine.py:Counter"])
    assert standings["rank"].iloc[0] == 1
    assert "§ mine.py:Counter" in (here / "results/suite/report.html").read_text("utf-8")


def test_a_stored_verdict_is_reused(here, monkeypatch):
    asked, sample = [], checking._sample
    monkeypatch.setattr(checking, "_sample", lambda e, b: asked.append(len(e)) or sample(e, b))
    agents = [sharing.Hopper, sharing.RowNumbers, "mega"]
    a, b = ("a", FULL.replace(max_cycles=20)), ("b", FULL.replace(max_cycles=30))
    for scenarios, checked in ([a], [1, 1]), ([a], []), ([a, b], [1]):
        asked.clear()
        results = run_study(Study.of(*scenarios, agents=agents, runs=2), "out", jobs=1)
        assert (asked, list(results.failed_checks)) == (checked, ["RowNumbers"])
    assert load_results("out").summary.query("failed_check != ''").scenario.tolist() == ["a", "b"]


def test_a_batched_agent_is_told_its_own_clock(here):
    source = plug_in("int(self.clock == 50)", built="self.clock = clock", parameters=", clock")
    batch = "    def act_batch(self, rows, seeds):\n        return [self.act(r) for r in rows]\n"
    (here / "mine.py").write_text(source + batch)
    scenario = Scenario(means=[0.1, 0.9], schedule=[[(50, 150)]], max_cycles=150)
    assert evaluate("mine.py:A", scenario, runs=2).regret.max() == 0
    assert verdict("mine.py:A", scenario) == ""

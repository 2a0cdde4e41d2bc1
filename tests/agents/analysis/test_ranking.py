import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from crn_bandit_agents import Study, run_study
from crn_bandit_agents.analysis.ranking import ranks
from crn_bandit_agents.report import tables
from crn_bandit_agents.report.page import write_report
from crn_bandit_env import read_observation


class Stays:
    """Keeps to the channel that is idle most."""

    def __init__(self, n_channels, seed): ...

    def act(self, observation):
        return 0


class Follows(Stays):
    """Leaves a busy channel."""

    def act(self, observation):
        seen = read_observation(observation, 2)
        return seen.action % 2 if seen.reward else (seen.action + 1) % 2


WITH_MEMORY = {
    "markov": "markov = [[0.02, 0.03], [0.03, 0.02]]",
    "trace": 'trace = {path = "air.csv", ones = "idle"}',
}


@pytest.mark.parametrize("kind", WITH_MEMORY)
def test_where_channels_have_memory_reward_ranks_and_comes_first(here, kind):
    (here / "air.csv").write_text("a,b\n" + "1,0\n" * 30 + "0,1\n" * 20)
    for name, slots in ("a", 1000), ("b", 500):
        (here / f"{name}.toml").write_text(
            f"{WITH_MEMORY[kind]}\nn_users = 1\nmax_cycles = {slots}"
        )
    results = run_study(
        Study.of("a.toml", "b.toml", agents=[Stays, Follows], runs=9), "out", jobs=1
    )
    stays, follows = results.summary[:2]
    assert follows["regret_mean"] > stays["regret_mean"] == 0
    assert (follows["rank"], stays["rank"], stays["leader"]) == (1, 2, "Follows")
    assert stays["behind_mean"] == pytest.approx(follows["reward_mean"] - stays["reward_mean"])
    overview, first, _ = write_report(results)
    for table in overview.tables[0], first.tables[0]:
        assert [row[:2] for row in table.rows] == [["1", "Follows"], ["2", "Stays"]]
    assert (first.tables[0].header[3], first.images[0][0]) == ("reward", "a-reward")
    if kind == "trace":  # Following costs one slot at each change of channel.
        assert (stays["reward_mean"], follows["reward_mean"]) == pytest.approx((600, 960), abs=1)


def test_the_same_agent_with_3_runs_and_with_40_is_level(tmp_path):
    for agent, runs in ("mega", 3), ("mega(beta=0.8)", 40):
        study = Study.of(
            "default", "no-flag", agents=[agent], runs=runs, fields={"max_cycles": 300}
        )
        results = run_study(study, tmp_path)
    assert {(row["rank"], row["behind_mean"]) for row in results.summary} == {(1, 0)}
    assert len({row["regret_mean"] for row in results.summary}) == 4
    for table in tables.scenario_table(results, "default"), *tables.leaderboard(results):
        assert [row[0] for row in table.rows] == ["1", "1"]
        assert any("runs that they share" in note for note in table.notes)


RUNS = st.lists(st.integers(0, 3), min_size=1, max_size=4).map(np.array)


@given(st.lists(RUNS, min_size=1, max_size=6))
def test_ranks(agents):
    found = ranks([[runs] for runs in agents])
    assert min(found) == 1
    even = [runs[:1] for runs in agents]
    assert ranks([[r] for r in even]) == stats.rankdata(np.ravel(even), "min").tolist()
    assert ranks([[runs] for runs in agents[::-1]]) == found[::-1]

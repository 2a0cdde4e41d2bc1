import re

import numpy as np
import pytest

from crn_bandit_agents import AgentError, compare, evaluate, from_policy, load_results
from crn_bandit_env import Family, Scenario

ONE = Scenario(means=[0.1, 0.9], n_users=1, max_cycles=100)  # Channel 0 has regret 80.


def always(channel):
    class Fixed:
        def __init__(self, n_channels, seed):
            pass

        def act(self, observation):
            return channel

    return Fixed


def regrets(table):
    return {(row.scenario, row.agent): row.regret_mean for row in table.summary.itertuples()}


def test_specs_classes_policies_and_scenarios(here, capsys):
    policy = from_policy(lambda rows: np.tile([0, 99, 0], (len(rows), 1)), name="net")
    table = compare(["mega", always(0), always(1), policy], [ONE, "one.toml"], runs=3)
    mega = evaluate("mega", ONE, runs=3).regret[:, -1].mean()
    each = {"mega": mega, "Fixed": 80, "Fixed #2": 0, "net": 0}
    expected = {
        (scenario, a): r for scenario in ("1 user, 2 channels", "one") for a, r in each.items()
    }
    assert regrets(table) == pytest.approx(expected)
    assert "Playing" in capsys.readouterr().err
    assert len(table.history) == 8
    assert [path.name for path in here.iterdir()] == ["one.toml"]


def test_out_keeps_the_runs_and_the_report(tmp_path):
    table = compare("mega", {"mine": ONE}, runs=2, out=tmp_path / "out", progress=False)
    assert regrets(load_results(tmp_path / "out")) == regrets(table)
    assert (tmp_path / "out/figures/mine-regret.pdf").is_file()
    again = compare("mega", {"mine": ONE}, runs=3, out=tmp_path / "out", progress=False)
    assert "2 reused, 1 new" in again.results.account


def test_scenarios_are_named_by_what_differs():
    loads = [ONE.replace(n_users=n) for n in (1, 2)]
    assert list(compare("random", loads, 1, progress=False).summary.scenario) == [
        "scenario(n_users=1)",
        "scenario(n_users=2)",
    ]
    drawn = [Family("views", max_cycles=20).draw(i) for i in range(2)]
    assert compare("random", drawn, 1, progress=False).summary.scenario.nunique() == 2


def test_the_table_shows_itself_and_names_stay_text():
    table = compare([always(0), "mega"], {"<b>x</b>": ONE}, runs=2, progress=False)
    assert "80 ± 0" in repr(table)
    assert "80 ± 0" in table._repr_html_()
    assert "&lt;b&gt;x&lt;/b&gt;" in table._repr_html_()
    assert "<b>x" not in table._repr_html_()
    assert r"80 $\pm$ 0" in table.to_latex()
    assert r"agent & regret \\" in table.to_latex(columns=["regret"])


def test_the_hint_for_a_policy_names_no_agent_that_does_not_exist():
    policy = from_policy(lambda rows: rows[:, 8:18], name="PPO")
    table = compare([policy], "suite-9", runs=1, family="fixed", jobs=1, progress=False)
    hint = repr(table).splitlines()[-1]
    assert re.fullmatch(
        r'compare\(\[agent, "oracle"\], "suite/.*"' r", runs=1\)  # agent is your PPO", hint
    )


def test_the_worst_network_of_a_class_is_replayed_from_python():
    Fixed = always(0)
    table = compare(Fixed, "suite", runs=1, family="fixed", split="validation", progress=False)
    again = eval(repr(table).splitlines()[-1], {"compare": compare, "Fixed": Fixed})
    ours, best = again.summary.reward_mean
    assert 100 * ours / best == pytest.approx(table.scores.set_index("agent").overall["Fixed"])


def test_a_failure_is_told_and_the_others_go_on():
    with pytest.warns(UserWarning, match="Fixed.*7"):
        table = compare([always(7), "mega"], ONE, runs=2, progress=False)
    assert list(table.summary.agent) == ["mega"]
    assert table.failures[0] in " ".join(repr(table).split())
    with pytest.raises(AgentError, match="Fixed"):
        compare(always(7), ONE, runs=2, progress=False)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((["mega"], [Family("churn")]), "Give 'suite' and family="),
        ((["mega"], []), "at least one scenario"),
        (({"a": "mega"},), "agents must be a list"),
        ((["mega"], "default", 2.5), "runs must be a whole number"),
    ],
)
def test_bad_input(arguments, message):
    with pytest.raises(ValueError, match=message):
        compare(*arguments)

"""The search for parameters."""

import json
from pathlib import Path

import optuna
import pandas as pd
import pytest

from crn_bandit_agents import evaluate
from crn_bandit_agents.analysis.suite_networks import networks_of
from crn_bandit_agents.cli import tuning as cli_tuning
from crn_bandit_agents.execution.pool import Pool
from crn_bandit_agents.studies import tuning
from crn_bandit_agents.studies.ranges import Span, read_ranges
from crn_bandit_agents.studies.rivals import RANGES, TUNED
from crn_bandit_env.plugins.agents import ASKABLE, resolve
from support import KERNELS, cli, plug_in


def test_it_finds_alohas_best_probability():
    """N p (1 - p / K)^(N - 1) is largest at p = K / N."""
    spec, pins = resolve("aloha"), {"n_channels": 4, "n_users": 12, "max_cycles": 20_000}
    with Pool(1) as pool:
        judge = tuning.Judge(networks_of("overload", "train", 2, pins), pool)
        trials, again = (
            list(tuning.search(spec, read_ranges(["p=0..1"], spec), judge, 30)) for _ in range(2)
        )
    assert (len(trials), str(trials[0].spec), trials) == (30, "aloha", again)
    assert tuning.best_of(trials).spec.parameters["p"] == pytest.approx(1 / 3, abs=0.05)


def test_every_baseline_with_parameters_is_tuned():
    handed = {"n_channels", "seed", "path", "weights", *ASKABLE}
    own = {name: resolve(name).signature.keys() - handed for name in KERNELS}
    left_out = {"mega": {"d"}, "epsilon-greedy": {"d"}, "tdfs": {"agreed"}}
    searched = {name: {*read_ranges(RANGES[name], resolve(name))} for name in RANGES}
    assert searched == {name: own[name] - left_out.get(name, set()) for name in own if own[name]}
    assert json.loads(TUNED.read_text()).keys() == RANGES.keys()


def test_mega_tuned_is_what_the_search_found():
    found = json.loads(TUNED.read_text())["mega"]
    assert (evaluate("mega-tuned", runs=2).regret == evaluate(found, runs=2).regret).all()


def test_a_users_agent_is_tuned_and_a_trial_that_fails_is_passed_over(here):
    built = "self.k = {'silent': n_channels, 'spread': seed % n_channels}[way]"
    (here / "a.py").write_text(plug_in("self.k", built=built, parameters=", way='silent'"))
    options = "--trials", 9, "--runs", 1, "--set", "max_cycles=30", "--out", "trials.csv"
    done = cli("tune", "a.py:A", "way=silent,spread,broken", *options)
    assert done.returncode == 0, done.stderr
    assert done.stdout.endswith("""--set max_cycles=30 --agent "a.py:A(way='spread')"\n""")
    assert "KeyError: 'broken'" in done.stderr
    trials = pd.read_csv("trials.csv")
    assert (len(trials), trials.score[0]) == (9, 0)
    assert "--split validation" in done.stdout
    assert trials.failed_check.isna().all()


def tune(agent, text, n_trials, seed=0):
    cli_tuning.tune(agent, [text], n_trials, 1, "fixed", seed, 1, Path("t.csv"), ["max_cycles=30"])
    return pd.read_csv("t.csv")


def test_a_search_goes_on_from_its_stored_trials(here, monkeypatch):
    whole = tune("aloha", "p=0..1", 14)
    whole[:11].to_csv("t.csv", index=False)  # As a kill leaves it.
    played, rewards = [], tuning.Judge._rewards

    def noting(judge, population, tick):
        played.append((judge._networks[0].family.split, str(population)))
        return rewards(judge, population, tick)

    monkeypatch.setattr(tuning.Judge, "_rewards", noting)
    pd.testing.assert_frame_equal(tune("aloha", "p=0..1", 14), whole)
    assert [agent for split, agent in played if split == "train"] == list(whole.agent[11:])
    pd.testing.assert_frame_equal(tune("aloha", "p=0..1", 3), whole)
    assert set(whole.optuna.astype(str)) == {optuna.__version__}


def test_a_file_of_anything_else_is_refused_and_kept(here):
    stored = tune("aloha", "p=0..1", 2)
    for arguments in ("aloha", "p=0..0.5", 2), ("aloha", "p=0..1", 2, 7):
        with pytest.raises(ValueError, match="holds another search"):
            tune(*arguments)
    for text, cause in (
        (stored.assign(optuna="1.0.0").to_csv(), "Optuna 1.0.0"),
        ("x", "not a file"),
    ):
        Path("t.csv").write_text(text)
        with pytest.raises(ValueError, match=cause):
            tune("aloha", "p=0..1", 2)
        assert Path("t.csv").read_text() == text


def test_a_winner_that_shares_state_is_marked(here, capsys):
    built = "self.k = next(ranks) % n_channels if shares else n_channels"
    top = "import itertools; ranks = itertools.count()"
    (here / "a.py").write_text(plug_in("self.k", top, built, ", shares=False"))
    assert tune("a.py:A", "shares=false,true", 5).failed_check.str.contains("share state").all()
    assert "§ a.py:A(shares=True)" in capsys.readouterr().out


def test_whole_ends_give_whole_numbers_unless_the_default_is_a_float():
    ranges = read_ranges(["c=1..3", "c1=1..3", "delta=0..1"], resolve("game-of-thrones"))
    assert ranges == {"c": Span(1, 3), "c1": Span(1, 3), "delta": Span(0, 1)}
    assert [type(span.low) for span in ranges.values()] == [int, int, float]


@pytest.mark.parametrize(
    ("texts", "message"),
    [
        (["beta"], "a range must be name=LOW..HIGH"),
        (["beta=0.5"], "a range must be name=LOW..HIGH"),
        (["beta=a..b"], "a range must be name=LOW..HIGH"),
        (["beta=0.1..0.9:lin"], "a range must be name=LOW..HIGH"),
        (["beta=0.9..0.1"], "must go upwards"),
        (["c=0..1:log"], "must lie above 0"),
        (["c=1..2", "c=2..3"], "c is given twice"),
        (["bet=0.1..0.9"], "unknown parameter of mega 'bet'. Did you mean 'beta'"),
        (["beta=0.1..1.5"], "beta must be a number strictly between 0 and 1, not 1.5"),
        (["seed=1..5"], "a spec cannot set it"),
    ],
)
def test_a_bad_range_is_named(texts, message):
    spec = resolve("mega")
    with pytest.raises(ValueError, match=message):
        tuning.check_ranges(spec, read_ranges(texts, spec), networks_of(count=1)[0])

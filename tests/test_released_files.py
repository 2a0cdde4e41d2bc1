"""What release 0.2.0 wrote opens whole, and is not played again.

Its folders come from the commands that their manifests record. The model comes from
`train --steps 1000`, with 2 users on 3 channels.
"""

import importlib.util
import shutil
import sys

import pandas as pd
import pytest

from crn_bandit_agents import Study, evaluate, load_results, run_study
from support import ROOT

MODEL = "sb3(path='model.zip')"
OWN = ["mine.py:Plain(hop=2)", "mine.py:Fast", "mine.py:Kernel", "mine.py:Policy"]
HAS_SB3 = importlib.util.find_spec("stable_baselines3") is not None
# The version of a user's agent takes in its bytecode, which each Python compiles differently.
HAS_SAME_BYTECODE = sys.version_info[:2] == (3, 11)


@pytest.fixture
def released(here):
    shutil.copytree(ROOT / "tests/released/0.2.0", here, dirs_exist_ok=True)


def assert_as_written(frame, path, *but):
    written = pd.read_csv(path).drop(columns=list(but))
    now = frame[written.columns].replace("", float("nan"))
    pd.testing.assert_frame_equal(now, written, check_dtype=False)


def test_a_results_folder_opens_whole(released):
    table = load_results("results")
    assert (len(table.summary), table.failures) == (7, [])
    assert_as_written(table.summary, "results/summary.csv", "exponent")  # Churn has no exponent.
    assert_as_written(table.seats, "results/seats.csv")
    assert f"Not checked yet: {', '.join(sorted(OWN))}." in str(table)


def test_its_runs_are_reused(released):
    agents = ["mega", "nomad + ucb1"]
    agents += OWN if HAS_SAME_BYTECODE else []
    agents += [MODEL] if HAS_SB3 else []
    results = run_study(Study.of("small.toml", agents=agents, runs=1), "results", jobs=1)
    assert results.account.startswith(f"Runs: {len(agents)} reused, 0 new, 0 played again.")
    assert len(results.summary) == 7
    assert results.unchecked == sorted(set(OWN) - set(agents))


def test_a_suite_folder_opens_whole_and_is_reused(released):
    scores, then = load_results("suite").scores, pd.read_csv("suite/scores.csv").agent
    assert_as_written(scores[scores.agent.isin(then)].reset_index(), "suite/scores.csv")
    agents = ["mine.py:Fast"] if HAS_SAME_BYTECODE else []
    study = Study.of("suite", agents=agents, runs=2, family="churn", split="validation")
    account = run_study(study, "suite", jobs=1).account
    assert account.startswith(f"Runs: {len(study.entries)} reused, 0 new, 0 played again.")


@pytest.mark.skipif(not HAS_SB3, reason="needs stable-baselines3")
def test_a_model_plays_as_it_did(released):
    stored = load_results("results").results.by_scenario["small"][MODEL]
    assert (evaluate(MODEL, "small.toml", runs=1).regret == stored.regret).all()

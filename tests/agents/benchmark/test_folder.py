import contextlib
import csv
import errno
import json
import os
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from crn_bandit_agents import Study, evaluate, load_results, run_study
from crn_bandit_agents.benchmark.folder import Folder
from crn_bandit_env import Scenario

FIXTURE = Path(__file__).with_name("format-1")
FIXTURE_FIELDS = {"max_cycles": 12, "schedule": [[(0, 8)], [(4, 12)]]}
SHORT = {"max_cycles": 200}


def study(*agents, scenario="default", runs=8, seed=0, fields=SHORT):
    return Study.of(
        scenario, agents=agents or ["mega", "ucb1"], runs=runs, seed=seed, fields=fields
    )


def slots_played(what, out):
    asked = []
    run_study(
        what, out, progress=lambda n: asked.append(n) or contextlib.nullcontext(lambda _: None)
    )
    return asked[0]


def contents(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


def test_frames_hold_what_evaluate_gives(tmp_path):
    run_study(study("mega", "rho-rand", "ucb1"), tmp_path)
    frames, mega = load_results(tmp_path), evaluate("mega", Scenario(**SHORT), runs=8)
    curves = frames.curves.query("agent == 'mega'").pivot(
        index="run", columns="slot", values="regret"
    )
    assert np.array_equal(curves, mega.regret)
    final = mega.regret[:, -1]
    row = pd.read_csv(tmp_path / "summary.csv").set_index("agent").loc["mega"]
    expected = [8, final.mean(), final.std(ddof=1), np.median(final), np.percentile(final, 95)]
    assert list(
        row[["runs", "regret_mean", "regret_sd", "regret_median", "regret_p95"]]
    ) == pytest.approx(expected)
    assert frames.summary.set_index("agent")["rank"].to_dict() == {
        "mega": 1,
        "rho-rand": 1,
        "ucb1": 2,
    }
    means = frames.runs.groupby("agent").regret.mean()
    pair = frames.pairs.query("agent == 'ucb1' and minus == 'mega'")["mean"].item()
    assert pair == pytest.approx(means["ucb1"] - means["mega"])
    assert frames.seats.query("agent == 'mega'").reward_mean.sum() == pytest.approx(row.reward_mean)


def test_more_runs_or_agents_compute_only_what_is_new(tmp_path):
    out = tmp_path / "grown"
    assert slots_played(study("mega", runs=5), out) == 5 * 200
    assert slots_played(study("mega", runs=5), out) == 0
    assert slots_played(study("mega", runs=8), out) == 3 * 200
    assert slots_played(study("mega", runs=2), out) == 0
    assert len(load_results(out).runs) == 2
    assert slots_played(study(), out) == 8 * 200
    run_study(study(), tmp_path / "whole", jobs=1)
    assert (out / "summary.csv").read_bytes() == (tmp_path / "whole/summary.csv").read_bytes()


@pytest.mark.parametrize("writes", [0, 1, 4, 17])
def test_a_full_disk_loses_nothing(tmp_path, monkeypatch, writes):
    left, fsync = iter(range(writes)), os.fsync

    def failing(descriptor):
        if next(left, None) is None:
            raise OSError(errno.ENOSPC, "No space left on device")
        fsync(descriptor)

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", failing)
        with pytest.raises(OSError, match="No space"):
            run_study(study(), tmp_path / "broken", jobs=2)
    assert slots_played(study(), tmp_path / "broken") == (16 - max(writes - 1, 0)) * 200
    run_study(study(), tmp_path / "whole")
    assert load_results(tmp_path / "broken").curves.equals(load_results(tmp_path / "whole").curves)


def test_a_damaged_block_is_named_and_played_again(tmp_path):
    run_study(study(), tmp_path, jobs=2)
    expected, block = load_results(tmp_path).curves, next(tmp_path.glob("runs/*/3-4.npz"))
    block.write_bytes(block.read_bytes()[:500])
    with pytest.raises(ValueError, match=r"3-4\.npz is damaged"):
        load_results(tmp_path)
    assert slots_played(study(), tmp_path) == 200
    assert load_results(tmp_path).curves.equals(expected)


@pytest.mark.parametrize(
    ("other", "message"),
    [
        ({"seed": 1}, "its seed is 0"),
        ({"fields": {"max_cycles": 300}}, "differs in max_cycles"),
        ({"scenario": "paper-pair"}, "it has the scenario 'default'"),
    ],
)
def test_different_work_is_refused_untouched(tmp_path, other, message):
    run_study(study(), tmp_path)
    before = contents(tmp_path)
    with pytest.raises(ValueError, match=message):
        run_study(study(**other), tmp_path)
    assert contents(tmp_path) == before


def test_foreign_busy_and_newer_folders_are_refused_untouched(tmp_path):
    (tmp_path / "thesis.tex").write_text("mine")
    with pytest.raises(ValueError, match="it has other files"):
        run_study(study(), tmp_path)
    assert [path.name for path in tmp_path.iterdir()] == ["thesis.tex"]
    out = tmp_path / "out"
    run_study(study(), out)
    with Folder(out).locked():
        before = contents(out)
        with pytest.raises(ValueError, match="another process"):
            run_study(study(runs=9), out)
        assert contents(out) == before
    manifest = json.loads((out / "manifest.json").read_text())
    (out / "manifest.json").write_text(json.dumps(manifest | {"version": 2}))
    with pytest.raises(ValueError, match="format version 2"):
        load_results(out)


PLUG_IN = "class A:\n def __init__(self, n_channels, seed): pass\n def act(self, o): return {}\n"


def test_a_failing_agent_loses_only_itself_and_an_edited_one_is_not_mixed_in(tmp_path):
    (tmp_path / "a.py").write_text(PLUG_IN.format("1 / 0"))
    results = run_study(study(f"{tmp_path}/a.py:A", "mega"), tmp_path / "out")
    assert list(results.by_scenario["default"]) == ["mega"]
    assert "A failed in run 0, slot 0: ZeroDivisionError" in results.failures[0]

    (tmp_path / "b.py").write_text(PLUG_IN.format(0))
    (tmp_path / "c.py").write_text("import b\nclass C(b.A): pass")
    assert not run_study(study(f"{tmp_path}/c.py:C"), tmp_path / "out").failures
    (tmp_path / "b.py").write_text(PLUG_IN.format(1))
    with pytest.raises(ValueError, match="has changed since"):
        run_study(study(f"{tmp_path}/c.py:C"), tmp_path / "out")


def test_a_class_that_is_redefined_at_a_prompt_is_not_mixed_in(tmp_path):
    def defined(action):
        namespace = {"__name__": "__main__"}
        exec(PLUG_IN.format(action), namespace)
        return study(namespace["A"], runs=1)

    assert [slots_played(defined(0), tmp_path) for _ in range(2)] == [200, 0]
    with pytest.raises(ValueError, match="has changed since"):
        run_study(defined(1), tmp_path)


def test_a_plug_in_that_kills_its_process_loses_only_itself(tmp_path):
    (tmp_path / "fatal.py").write_text(PLUG_IN.format("__import__('os')._exit(1)"))
    (tmp_path / "sound.py").write_text(PLUG_IN.format(0))
    agents = [f"{tmp_path}/{name}.py:A" for name in ("fatal", "sound")]
    results = run_study(study(*agents, runs=2, fields={}), tmp_path / "out", jobs=2)
    assert list(results.by_scenario["default"]) == agents[1:]
    assert len(results.failures) == 1


def test_tuning_chooses_on_some_runs_and_scores_on_the_others(tmp_path):
    (tmp_path / "s.toml").write_text(
        'runs = 6\nchoose_on = 2\nagents = ["ucb1", "cfl"]\n'
        'scenarios = [{name = "s", max_cycles = 300}]'
    )
    run_study(Study.of(tmp_path / "s.toml"), tmp_path / "out")
    best = next(csv.DictReader((tmp_path / "out/tuning.csv").read_text().splitlines()))
    final = evaluate("cfl", Scenario(max_cycles=300), 6).regret[:, -1]
    assert best["agent"] == "cfl"
    found = float(best["regret_choosing"]), float(best["regret_held_out"])
    assert found == pytest.approx((final[:2].mean(), final[2:].mean()))


def test_format_1_opens_whole():
    frames = load_results(FIXTURE)
    stored = pd.read_csv(FIXTURE / "summary.csv").select_dtypes("number").dropna(axis=1)
    assert frames.summary[stored.columns].to_numpy() == pytest.approx(stored.to_numpy())
    assert len(frames.curves) == 2 * 2 * 12
    assert frames.manifest["scenarios"]["handover"]["means"] == [0.9, 0.1, 0.1, 0.1]


def test_format_1_is_extended_with_the_numbers_of_a_fresh_run(tmp_path):
    """If this fails, a seed gives other numbers than before: raise `NUMBERS`."""
    more = study("mega", "selfish + mc-top-m", scenario="handover", runs=3, fields=FIXTURE_FIELDS)
    shutil.copytree(FIXTURE, tmp_path / "old")
    assert slots_played(more, tmp_path / "old") == 2 * 12
    run_study(more, tmp_path / "new")
    assert load_results(tmp_path / "old").curves.equals(load_results(tmp_path / "new").curves)

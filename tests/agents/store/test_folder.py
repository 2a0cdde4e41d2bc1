import csv
import errno
import json
import os
import re

import filelock
import numpy as np
import pandas as pd
import pytest

from crn_bandit_agents import Study, evaluate, load_results, run_study
from crn_bandit_agents.legacy.folder import Folder
from crn_bandit_env import Scenario
from support import contents, slots_played

SHORT = {"max_cycles": 200}


def study(*agents, scenario="default", runs=8, seed=0, fields=SHORT):
    return Study.of(
        scenario, agents=agents or ["mega", "ucb1"], runs=runs, seed=seed, fields=fields
    )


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


@pytest.mark.parametrize("of_the_same_row", [True, False])
def test_a_block_that_is_copied_over_another_is_played_again(tmp_path, of_the_same_row):
    run_study(study(), tmp_path, jobs=2)
    expected, (block, other) = (tmp_path / "summary.csv").read_bytes(), tmp_path.glob("*/*/3-4.npz")
    block.write_bytes((block.with_name("2-3.npz") if of_the_same_row else other).read_bytes())
    with pytest.raises(ValueError, match=r"3-4\.npz is damaged.*it is a copy of runs/"):
        load_results(tmp_path)
    assert slots_played(study(), tmp_path) == 200
    assert (tmp_path / "summary.csv").read_bytes() == expected


def test_a_lock_that_outlives_its_job_is_named(tmp_path, monkeypatch):
    monkeypatch.setattr(filelock, "FileLock", filelock.SoftFileLock)  # As without flock.
    (tmp_path / ".lock").write_text("1\nanother-machine\n")
    with pytest.raises(ValueError, match=re.escape(f"remove {tmp_path / '.lock'}")):
        run_study(study(), tmp_path)
    (tmp_path / ".lock").unlink()
    assert not run_study(study(), tmp_path).failures


@pytest.mark.parametrize(
    ("fields", "has_one"),
    [
        ({}, True),
        ({"schedule": [[(0, 200)], [(0, 999)], []]}, True),
        ({"schedule": [[(0, 200)], [(50, 200)]]}, False),
        ({"churn": (50, 5)}, False),
        ({"means": [0.1, 0.9], "changes": [(50, [0.9, 0.1])]}, False),
    ],
)
def test_there_is_no_exponent_where_users_or_means_change(tmp_path, fields, has_one):
    (row,) = run_study(study("random", runs=1, fields=SHORT | fields), tmp_path).summary
    assert np.isfinite(row["exponent"]) == has_one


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
    (out / "manifest.json").write_text(json.dumps(manifest | {"version": 3}))
    with pytest.raises(ValueError, match="format version 3"):
        load_results(out)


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

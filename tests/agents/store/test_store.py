"""A folder takes any command, deletes nothing, and survives damage."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from crn_bandit_agents import MEGA, Study, evaluate, load_results, run_study
from crn_bandit_agents.analysis.results import Results
from crn_bandit_agents.engine import compiled_run
from crn_bandit_agents.legacy.folder import Folder
from crn_bandit_agents.legacy.workers import Block, play_locally
from crn_bandit_agents.report.page import write_report
from crn_bandit_agents.store.blocks import Blocks, DamagedError
from crn_bandit_agents.studies import runner
from crn_bandit_env import Scenario
from support import ROOT, contents, plug_in, regrets, slots_played

RELEASED = ROOT / "tests/released/results-1"  # Of one.toml and air.toml, by mega and mine.py:A.
OLD_FOLDERS = [RELEASED, Path(__file__).with_name("format-1")]


def study(*agents, scenarios=("default",), runs=4, seed=0, slots=100):
    agents = agents or ["mega", "ucb1"]
    return Study.of(*scenarios, agents=agents, runs=runs, seed=seed, fields={"max_cycles": slots})


def blocks_of(folder):
    return {path: path.read_bytes() for path in folder.glob("runs/*/*.npz")}


@pytest.mark.parametrize(
    ("other", "why"),
    [
        ({"seed": 1}, "another seed"),
        ({"slots": 50}, "another scenario"),
        ({"scenarios": ["paper-pair"]}, "another scenario"),
    ],
)
def test_other_work_just_runs_and_the_first_is_kept(tmp_path, other, why):
    out = tmp_path / "out"
    run_study(study(), out)
    first, blocks = load_results(out).curves, blocks_of(out)
    account = run_study(study("mega", **other), out).account
    assert account == f"Runs: 0 reused, 4 new, 0 played again. Stored rows set aside: 2 ({why})."
    run_study(study("mega", **other), tmp_path / "alone")
    assert load_results(out).curves.equals(load_results(tmp_path / "alone").curves)

    history = load_results(out).history
    assert history.set_aside.tolist() == [why, why, ""]
    older = load_results(out, row=history.id[1]).curves
    assert older.equals(first.query("agent == 'ucb1'").reset_index(drop=True))
    assert slots_played(study("mega"), out) == 0
    assert load_results(out).curves.equals(first)
    assert blocks.items() <= blocks_of(out).items()


def test_a_scenario_counts_by_its_content_and_not_its_name(here):
    shutil.copy("one.toml", "same.toml")
    assert slots_played(study("mega", scenarios=["one.toml", "same.toml"]), "out") == 400
    assert load_results("out").summary.scenario.tolist() == ["one", "same"]
    shutil.copy("one.toml", "third.toml")
    assert slots_played(study("oracle", scenarios=["third.toml"]), "out") == 400
    shown = load_results("out").summary[["scenario", "agent"]].to_numpy().tolist()
    assert shown == [["third", "oracle"], ["third", "mega"]]


def test_correcting_a_shipped_agent_outdates_only_its_rows(tmp_path, monkeypatch):
    run_study(study("mega", "ucb1", "5*ucb1 + mega"), tmp_path)
    monkeypatch.setattr(MEGA, "revision", MEGA.revision + 1)
    assert slots_played(study("ucb1"), tmp_path) == 0
    assert list(regrets(tmp_path)) == ["ucb1"]
    assert (
        "4 reused, 0 new, 4 played again (mega has changed)" in run_study(study(), tmp_path).account
    )


COMMANDS = st.fixed_dictionaries(
    {
        "agent": st.sampled_from(["mega", "ucb1", "mega(c=1)"]),
        "runs": st.integers(1, 5),
        "seed": st.integers(0, 1),
        "slots": st.integers(20, 21),
    }
)


@settings(max_examples=15)
@given(st.lists(COMMANDS, min_size=2, max_size=6))
def test_after_any_commands_each_row_is_true_and_no_run_was_played_twice(
    tmp_path_factory, commands
):
    out, most = tmp_path_factory.mktemp("store"), {}
    for command in commands:
        agent, runs, seed, slots = (command[key] for key in ("agent", "runs", "seed", "slots"))
        had = most.get((agent, seed, slots), 0)
        most[agent, seed, slots] = max(had, runs)
        played = slots_played(study(agent, runs=runs, seed=seed, slots=slots), out)
        assert played == max(runs - had, 0) * slots
        shown = regrets(out)
        assert set(shown) == {a for a, *setting in most if setting == [seed, slots]}
        for name, found in shown.items():
            true = evaluate(name, Scenario(max_cycles=slots), len(found), seed).regret[:, -1]
            assert found == pytest.approx(true)
    assert len(load_results(out).all_runs) == sum(most.values())


def test_no_flipped_byte_of_a_block_passes_for_a_result(tmp_path):
    result = run_study(study("mega", runs=1, slots=2), tmp_path).by_scenario["default"]["mega"]
    (path,) = tmp_path.glob("runs/*/*.npz")
    whole, noticed = path.read_bytes(), 0
    for place in range(len(whole)):
        path.write_bytes(whole[:place] + bytes([whole[place] ^ 0xFF]) + whole[place + 1 :])
        try:
            np.testing.assert_equal(Blocks(path.parent, 2).read(range(1)), result.data)
        except DamagedError:
            noticed += 1
    assert noticed > 0.75 * len(whole)  # The rest are dates and the like.


@pytest.mark.parametrize("place", [lambda b: b.index(b"PK\x01\x02") + 10, lambda b: len(b) - 4])
def test_a_damaged_block_costs_only_itself_and_is_kept(tmp_path, place):
    run_study(study(), tmp_path, jobs=1)
    expected, block = load_results(tmp_path).curves, next(tmp_path.glob("runs/*/2-3.npz"))
    damaged = bytearray(block.read_bytes())
    damaged[place(damaged)] ^= 0xFF
    block.write_bytes(damaged)
    rest = load_results(tmp_path, skip_damaged=True)
    assert (len(rest.runs), len(rest.all_runs)) == (6, 7)
    assert "2-3.npz is damaged" in rest.results.failures[0]
    account = run_study(study(), tmp_path).account
    assert "7 reused, 0 new, 1 played again (a block was damaged)" in account
    assert load_results(tmp_path).curves.equals(expected)
    assert [path.read_bytes() for path in tmp_path.glob("runs/*/*.damaged")] == [damaged]


def edit(path, change):
    content = json.loads(path.read_text())
    change(content)
    path.write_text(json.dumps(content))


HARMS = {
    "lost": lambda path: path.unlink(),
    "emptied": lambda path: path.write_text(""),
    "cut": lambda path: path.write_bytes(path.read_bytes()[:700]),
    "deep": lambda path: path.write_text("[" * 100_000),
    "no format": lambda path: edit(path, lambda m: m.pop("format")),
    "no seed": lambda path: edit(path, lambda m: m.pop("seed")),
    "no entries": lambda path: edit(path, lambda m: m.pop("entries")),
    "no scenarios": lambda path: edit(path, lambda m: m.pop("networks")),
    "a row without a key": lambda path: edit(path, lambda m: m["entries"][0].pop("slots")),
    "a row with another seed": lambda path: edit(path, lambda m: m["entries"][0].update(seed=1)),
    "a row that is a number": lambda path: edit(path, lambda m: m["entries"].insert(0, 5)),
    "an id that is a path": lambda path: edit(path, lambda m: m["entries"][0].update(id="../x")),
}


@pytest.mark.parametrize("harm", HARMS)
def test_a_damaged_manifest_costs_nothing(tmp_path, harm, caplog):
    run_study(study("mega"), tmp_path)
    run_study(study("cfl", seed=7), tmp_path)
    run_study(study(seed=7), tmp_path, command="the last")
    frames = load_results(tmp_path)
    curves, history = frames.curves, frames.history
    HARMS[harm](tmp_path / "manifest.json")
    frames = load_results(tmp_path)
    assert "manifest.json is damaged" in caplog.text
    assert frames.curves.equals(curves)
    assert frames.history.equals(history)
    assert [frames.manifest[key] for key in ("title", "seed", "commands")] == [
        "default",
        7,
        ["the last"],
    ]
    assert slots_played(study("mega"), tmp_path) == 0
    assert len(list(tmp_path.glob("manifest-damaged-*.json"))) == (harm != "lost")


def test_a_rows_own_description_is_written_again_if_it_is_damaged(tmp_path):
    run_study(study(), tmp_path)
    for backup in tmp_path.glob("runs/*/row.json"):
        backup.write_text("{")
    assert slots_played(study(), tmp_path) == 0
    (tmp_path / "manifest.json").unlink()
    assert len(load_results(tmp_path).runs) == 8


@pytest.mark.parametrize(
    "files", [{"manifest.json": '{"name": "app"}'}, {"manifest.json": "x", "a": ""}]
)
def test_another_programs_manifest_is_refused_untouched(tmp_path, files):
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    before = contents(tmp_path)
    with pytest.raises(ValueError, match="not a results folder"):
        run_study(study(), tmp_path)
    assert contents(tmp_path) == before


@pytest.mark.parametrize("old", OLD_FOLDERS)
def test_format_1_opens_whole_and_reports(old, tmp_path):
    before, frames = contents(old), load_results(old)
    for name in "summary", "seats":
        stored = pd.read_csv(old / f"{name}.csv").select_dtypes("number").dropna(axis=1)
        # A recording is now ranked by reward, and where users change there is no exponent.
        own = stored.filter(regex="^(?!rank|behind|exponent)")
        assert getattr(frames, name)[own.columns].to_numpy() == pytest.approx(own.to_numpy())
    released = json.loads((old / "manifest.json").read_text())
    assert all(frames.manifest[key] == released[key] for key in released.keys() - {"entries"})
    for now, then in zip(frames.manifest["entries"], released["entries"], strict=True):
        assert then.items() <= now.items()
    assert contents(old) == before
    write_report(Results.load(shutil.copytree(old, tmp_path / "copy")))
    assert "mega" in (tmp_path / "copy/report.html").read_text("utf-8")


def test_format_1_is_run_into_without_losing_a_row_or_mixing_streams(here):
    out, old = shutil.copytree(RELEASED, here / "out"), load_results(RELEASED).curves
    blocks, again = blocks_of(out), study("mega", scenarios=["one.toml"], runs=3, seed=3)
    assert run_study(again, out).account == (
        "Runs: 0 reused, 1 new, 2 played again (the random streams have changed). "
        "Stored rows set aside: 4 (other random streams)."
    )
    run_study(again, "new")
    assert load_results(out).curves.equals(load_results("new").curves)
    assert blocks.items() <= blocks_of(out).items()
    assert (out / "manifest-format-1.json").read_bytes() == (
        RELEASED / "manifest.json"
    ).read_bytes()
    (out / "manifest.json").unlink()
    ids = load_results(out).history.query("numbers == 1").id
    assert pd.concat([load_results(out, row=i).curves for i in ids], ignore_index=True).equals(old)


@pytest.mark.parametrize(("harm", "left"), [("lost", 0), ("cut", 0), ("a row without a key", 3)])
def test_damage_to_format_1_is_named_and_its_blocks_are_kept(here, harm, left, caplog):
    out = shutil.copytree(RELEASED, here / "out")
    blocks = blocks_of(out)
    HARMS[harm](out / "manifest.json")
    run_study(study("mega"), out)
    assert "Nothing says whose runs are in runs/" in caplog.text
    assert len(load_results(out).history) == 1 + left
    assert blocks.items() <= blocks_of(out).items()


class ByClock(MEGA):
    def __init__(self, n_channels, seed, clock):
        super().__init__(n_channels, seed, c=0.001 * (1 + clock % 7))


@pytest.mark.parametrize("agent", ["mega", "2*centralized + ppo", ByClock])
@pytest.mark.parametrize("harm", [None, "cut", "other records"])
def test_a_run_that_is_stopped_again_and_again_ends_with_the_same_numbers(
    here, monkeypatch, agent, harm
):
    fields = {"means": "random", "n_users": 3, "churn": (300, 50), "max_cycles": 3000}
    asked = Study.of("default", agents=[agent], runs=2, fields=fields)
    run_study(asked, "whole")
    monkeypatch.setattr(runner, "_SAVE_EVERY", 0)
    monkeypatch.setattr(compiled_run, "_FIRST_STRIDE", 27 * 1099)
    save, saved = Blocks.save_paused, []

    def save_and_die(blocks, paused):
        saved.append((paused.run, paused.slot))
        save(
            blocks,
            paused._replace(layout="old") if (harm, len(saved)) == ("other records", 1) else paused,
        )
        if (harm, len(saved)) == ("cut", 1):
            (blocks.folder / "0.paused").write_bytes(b"PK")
        raise KeyboardInterrupt

    monkeypatch.setattr(Blocks, "save_paused", save_and_die)
    expected = [(0, 1100)] * bool(harm) + [(0, 1100), (0, 2200), (1, 1100), (1, 2200)]
    for _ in expected:
        with pytest.raises(KeyboardInterrupt):
            run_study(asked, "broken", jobs=1)
    assert saved == expected
    assert slots_played(asked, "broken") == 800
    results = (
        Results.load(out).by_scenario["default"].popitem()[1].data for out in ("whole", "broken")
    )
    np.testing.assert_equal(*results)
    assert not list(here.glob("broken/runs/*/*.paused"))


def test_a_program_that_fills_a_folder_by_itself(here):
    (here / "mine.py").write_text(plug_in(0))
    asked, folder = study("mine.py:A", scenarios=["one.toml"]), Folder(here / "out")
    for expected in [range(4)], []:
        with folder.locked():
            manifest = folder.plan(asked, None)
            folder.save_manifest(manifest, asked)
            (row,) = manifest["entries"]
            assert folder.missing(row) == expected
            blocks = [Block(asked.entries[0].experiment, runs) for runs in expected]
            for block, data in play_locally(blocks, 1, lambda _: None):
                folder.save_block(row, block.runs, data)
    assert folder.result(folder.manifest(), row).regret[:, -1] == pytest.approx([80] * 4)

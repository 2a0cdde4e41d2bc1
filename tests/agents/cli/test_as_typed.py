"""What people type, and what they are told."""

import os
import pydoc
import shlex
import sys
from pathlib import Path

import numba
import pytest

import crn_bandit_agents
from crn_bandit_agents import shell
from crn_bandit_agents.cli.arguments import as_parsed
from crn_bandit_agents.cli.main import app
from crn_bandit_agents.engine.experiment import Experiment
from crn_bandit_agents.engine.tasks import Task
from crn_bandit_agents.execution import watchdog
from crn_bandit_agents.execution.compile_watch import reporting_compilation
from crn_bandit_agents.execution.processes import COMPILING
from crn_bandit_agents.report import terminal
from crn_bandit_env import Scenario
from crn_bandit_env.compiling import numba_internals
from crn_bandit_env.compiling.decorators import entry_point
from crn_bandit_env.fingerprints import origins
from crn_bandit_env.plugins.population import Population
from crn_bandit_env.simulation.observations import log_age
from support import wait_for


@pytest.mark.parametrize(
    ("command", "expected"),
    [
        ("inspect f --band=88M:108M", {"band": ("88M", "108M")}),
        ("plot f --per-slot false", {"per_slot": False, "metric": None}),
        ("plot f --per-slot No regret", {"per_slot": False, "metric": "regret"}),
        ("plot f --per-slot regret", {"per_slot": True, "metric": "regret"}),
        ("train --out m --resume true --portable 0", {"resume": True, "portable": False}),
        *(
            (f"{command} --out=~/x", {"out": Path("/home/her/x")})
            for command in ("run default", "reproduce", "plot f", "train", "tune a", "inspect f")
        ),
    ],
)
def test_arguments(here, monkeypatch, command, expected):
    monkeypatch.setenv("HOME", "/home/her")
    _, bound, _ = app.parse_args(as_parsed(command.split()))
    assert {name: bound.arguments.get(name) for name in expected} == expected


def test_a_folder_in_python_may_start_with_a_tilde(here, monkeypatch):
    monkeypatch.setenv("HOME", str(here / "home"))
    crn_bandit_agents.run_study(crn_bandit_agents.Study.of("one.toml", runs=1), "~/out")
    assert len(crn_bandit_agents.load_results("~/out").summary) == 1
    assert sorted(path.name for path in here.iterdir()) == ["home", "one.toml"]


@pytest.mark.parametrize("name", crn_bandit_agents.__all__)
def test_help_shows_no_validators(name):
    assert "Validator" not in pydoc.render_doc(getattr(crn_bandit_agents, name))


def test_commands_are_quoted_for_the_systems_shell(monkeypatch):
    words = ["run", "C:\\my\\a.py:A", "sb3(path='m.zip')", "a + b", 'x(s="$")']
    assert shlex.split(shell.command_line(words)) == words
    with monkeypatch.context() as patch:
        patch.setattr(os, "name", "nt")
        line = shell.command_line(words)
    assert line == r'''run C:\my\a.py:A "sb3(path='m.zip')" "a + b" "x(s=\"$\")"'''


def test_whose_files_are_whose(here):
    assert origins.is_installed(str(Path(sys.base_exec_prefix, "DLLs", "_ssl.pyd")))
    assert origins.is_our_file(os.path.relpath(origins.__file__))
    assert not origins.is_installed("DLLs/mine.py")


def test_without_a_cache_it_says_once_what_to_set(monkeypatch, capsys, caplog):
    def no_folder(*arguments):
        raise RuntimeError("cannot cache function")

    assert numba_internals.has_cache()
    numba_internals._say_what_to_set.cache_clear()
    monkeypatch.setattr(numba_internals, "_Cache", no_folder)
    with terminal.progress_bar("", 0):
        assert entry_point(log_age)(1) == 0
    told = capsys.readouterr().err
    assert ("Compiling" in told, "only once" in told) == (True, False)
    assert caplog.text.count("Set NUMBA_CACHE_DIR") == 1


def test_compiling_is_not_taken_for_being_stuck(monkeypatch, caplog):
    ticks = []
    with reporting_compilation(ticks.append):
        numba.njit(lambda: 1)()
    assert ticks == [COMPILING, 0]

    monkeypatch.setattr(watchdog, "_PATIENCE", 0.05)
    task = Task(Experiment(Scenario(), Population.of("mega"), 0), range(1))
    watcher = watchdog.Watchdog(ticks.append, lambda: None)
    with caplog.at_level("INFO"), watcher, watcher.awaiting(task):
        watcher.tick(COMPILING)
        wait_for(lambda: caplog.messages)
        assert caplog.messages[0].startswith("Still compiling")
        watcher.tick(0)
        wait_for(lambda: "waiting for mega in run 0" in caplog.text)

"""Real processes, stopped in the middle of their work."""

import signal
import socket
import sys
import time

import filelock
import numpy as np
import pytest

from crn_bandit_agents import Study, load_results, run_study
from support import COMMAND, ONE, cli, dask_cluster, plug_in, regrets, running, wait_for

pytestmark = pytest.mark.slow  # Most of these start processes, and wait on them.

AGENTS = ["selfish", "mega"]
STUDY = ["run", "paper-6-of-9", "--runs", "40", "--agent", AGENTS[0], "--agent", AGENTS[1]]
ENDLESS = ["run", "default", "--set", "max_cycles=10000000000", "--runs", "1"]


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    out = tmp_path_factory.mktemp("unbroken")
    run_study(Study.of("paper-6-of-9", agents=AGENTS, runs=40), out)
    return load_results(out).curves


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGKILL])
def test_the_same_command_resumes(tmp_path, unbroken, how):
    with running(*COMMAND, *STUDY, "--out", tmp_path) as process:
        wait_for(lambda: any(tmp_path.glob("runs/*/*.npz")))
        process.send_signal(how)
        message = process.communicate()[1]
    if how == signal.SIGINT:
        assert (process.returncode, "Traceback" in message, "resumes" in message) == (
            130,
            False,
            True,
        )
    assert load_results(tmp_path).results.failures
    kept = {path: path.stat().st_mtime_ns for path in tmp_path.glob("runs/*/*.npz")}
    assert cli(*STUDY, "--out", tmp_path).returncode == 0
    assert load_results(tmp_path).curves.equals(unbroken)
    assert kept == {path: path.stat().st_mtime_ns for path in kept}


def test_a_very_long_run_is_saved_in_the_middle(tmp_path):
    def reached():
        paused = next(tmp_path.glob("runs/*/0.paused"), None)
        return int(np.load(paused)["slot"]) if paused else 0

    with running(*COMMAND, *ENDLESS, "--out", tmp_path) as process:
        wait_for(reached)
        assert "another process" in cli(*ENDLESS, "--out", tmp_path).stderr
        before = reached()
        wait_for(lambda: reached() > before)
        before = reached()
        time.sleep(0.5)
        process.send_signal(signal.SIGINT)
        assert process.wait(120) == 130
    assert reached() > before


def test_a_cluster_that_loses_a_worker_gives_the_same_numbers(tmp_path, unbroken):
    out = tmp_path / "out"
    with (
        dask_cluster(tmp_path, 2) as (address, workers),
        running(*COMMAND, *STUDY, "--out", out, "--scheduler", address) as run,
    ):
        wait_for(lambda: any(out.glob("runs/*/*.npz")) or run.poll() is not None)
        workers[0].kill()
        assert not (out / "summary.csv").exists()
        assert run.wait(240) == 0, run.stderr.read()
    assert load_results(out).curves.equals(unbroken)


def test_a_cluster_without_workers_is_named(tmp_path):
    with (
        dask_cluster(tmp_path, 1) as (address, (worker,)),
        running(*COMMAND, *ENDLESS, "--out", tmp_path / "out", "--scheduler", address) as run,
    ):
        wait_for(lambda: any(tmp_path.glob("out/runs/*/0.paused")))  # Saved in mid-run there too.
        worker.kill()
        assert any(f"waiting for a worker to join {address}" in line for line in run.stderr)


@pytest.mark.parametrize("options", [["--runs", 3], ["--runs", 1, "--jobs", 1]])
def test_a_plug_in_that_segfaults_loses_only_itself(tmp_path, options):
    (tmp_path / "one.toml").write_text(ONE)
    (tmp_path / "bad.py").write_text(plug_in("ctypes.string_at(0)", "import ctypes"))
    (tmp_path / "good.py").write_text(plug_in(1))
    agents = "--agent", "bad.py:A", "--agent", "good.py:A"
    done = cli("run", "one.toml", *agents, *options, "--out", "out", cwd=tmp_path)
    assert done.returncode == 1
    assert "bad.py:A failed in run 0: its process died: Segmentation fault" in done.stderr
    assert regrets(tmp_path / "out") == {"good.py:A": [0] * options[1]}


def test_a_kernel_that_overflows_the_stack_loses_only_itself(tmp_path):
    (tmp_path / "deep.py").write_text(
        "import numba\nfrom crn_bandit_agents.kernel import *\n@numba.njit\ndef f(me, n):\n"
        "    if n < 0:\n        return 0\n    return f(me, n + 1) * below(me, 2) + f(me, n + 2)\n"
        "class A(CompiledAgent):\n    kernel = lambda me, c, last: f(me, 0), Memory, Estimate\n"
    )
    done = cli(
        "run", "default", "--agent", "deep.py:A", "--agent", "mega", "--runs", 1, cwd=tmp_path
    )
    assert (done.returncode, "deep.py:A failed in run 0: its process died" in done.stderr) == (
        1,
        True,
    )
    assert list(regrets(tmp_path / "results/default")) == ["mega"]


def test_a_plug_in_that_hangs_is_named_and_its_worker_ends_with_the_command(tmp_path):
    hold = "self.lock = filelock.FileLock('held'); self.lock.acquire()"
    (tmp_path / "slow.py").write_text(plug_in("time.sleep(999)", "import filelock, time", hold))
    (tmp_path / "one.toml").write_text(ONE)
    command = *COMMAND, "run", "one.toml", "--agent", "slow.py:A", "--runs", 1
    with running(*command, cwd=tmp_path) as run:
        assert any("waiting for slow.py:A in run 0" in line for line in run.stderr)
        with pytest.raises(filelock.Timeout):
            filelock.FileLock(tmp_path / "held").acquire(blocking=False)
        run.kill()
        with filelock.FileLock(tmp_path / "held", timeout=60) as lock:
            assert lock.is_locked


def test_ctrl_c_is_answered_within_a_slot_that_never_ends(tmp_path):
    (tmp_path / "stuck.py").write_text(
        "from crn_bandit_agents.kernel import *\n@compiled\ndef step(me, channels, last):\n"
        "    while uniform(me) < 2:\n        channels[0].n += 1\n    return 0\n"
        "class A(CompiledAgent):\n    kernel = step, Memory, Estimate\n"
    )
    code = "from crn_bandit_agents import evaluate; evaluate('stuck.py:A', runs=1)"
    with running(sys.executable, "-c", code, cwd=tmp_path) as run:
        assert any("waiting for stuck.py:A" in line for line in run.stderr)
        run.send_signal(signal.SIGINT)
        assert run.wait(60) == -signal.SIGINT


def test_an_unreachable_scheduler(tmp_path):
    with socket.socket() as unused:  # Ours, and not listening.
        unused.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{unused.getsockname()[1]}"
        done = cli("run", "default", "--scheduler", address, "--out", tmp_path / "out", timeout=120)
    assert (done.returncode, "Traceback" in done.stderr) == (2, False)
    assert f"cannot reach a Dask scheduler at {address}" in done.stderr
    assert not (tmp_path / "out").exists()


@pytest.mark.slow
def test_evolution_survives_ctrl_c_and_goes_on_to_the_same_weights(tmp_path):
    flags = "--algo", "es", "--family", "fixed", "--generations", 12, "--set", "n_channels=4"
    with running(*COMMAND, "train", *flags, "--out", tmp_path / "a.json") as process:
        wait_for((tmp_path / "a.json").exists)
        process.send_signal(signal.SIGINT)
        assert "--resume goes on" in process.communicate()[1]
    assert cli("train", "--out", tmp_path / "a.json", "--resume").returncode == 0
    assert cli("train", *flags, "--out", tmp_path / "b.json").returncode == 0
    for name in ("{}.json", "{}.json.checkpoint", "{}-curve.csv"):
        assert (tmp_path / name.format("a")).read_text() == (
            tmp_path / name.format("b")
        ).read_text()


def test_training_survives_ctrl_c(tmp_path):
    model = tmp_path / "model.zip"
    with running(*COMMAND, "train", "--out", model, "--steps", 10**9) as process:
        wait_for(model.exists)
        first = model.stat().st_mtime_ns
        time.sleep(1)
        process.send_signal(signal.SIGINT)
        assert "--resume goes on" in process.communicate()[1]
    assert model.stat().st_mtime_ns > first
    assert cli("train", "--out", model, "--steps", 30_000, "--resume").returncode == 0

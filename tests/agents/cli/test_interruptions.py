"""Real processes, stopped in the middle of their work."""

import contextlib
import json
import signal
import socket
import subprocess
import sys
import time

import pytest

from crn_bandit_agents import Study, load_results, run_study
from support import COMMAND, cli

AGENTS = ["selfish", "mega"]
STUDY = ["run", "paper-6-of-9", "--runs", "40", "--agent", AGENTS[0], "--agent", AGENTS[1]]


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    out = tmp_path_factory.mktemp("unbroken")
    run_study(Study.of("paper-6-of-9", agents=AGENTS, runs=40), out)
    return load_results(out).curves


@contextlib.contextmanager
def running(*command):
    def hear_ctrl_c():  # A shell makes its background jobs deaf to it.
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    pipes = {"stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(list(map(str, command)), preexec_fn=hear_ctrl_c, **pipes) as process:
        try:
            yield process
        finally:
            process.kill()


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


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


def test_ctrl_c_reaches_into_a_very_long_run(tmp_path):
    endless = ["run", "default", "--set", "max_cycles=10000000000", "--out", tmp_path]
    with running(*COMMAND, *endless) as process:
        wait_for((tmp_path / "manifest.json").exists)
        assert "another process" in cli(*endless).stderr
        process.send_signal(signal.SIGINT)
        assert process.wait(120) == 130


def test_a_cluster_that_loses_a_worker_gives_the_same_numbers(tmp_path, unbroken):
    dask, local = [sys.executable, "-m", "dask"], ["--host", "127.0.0.1", "--no-dashboard"]
    local += ["--dashboard-address", "127.0.0.1:0"]
    card, out = tmp_path / "scheduler.json", tmp_path / "out"
    with contextlib.ExitStack() as stack:
        stack.enter_context(
            running(*dask, "scheduler", *local, "--port", 0, "--scheduler-file", card)
        )
        wait_for(lambda: card.exists() and card.read_text().endswith("}"))
        address = json.loads(card.read_text())["address"]
        worker = [
            *dask,
            "worker",
            address,
            *local,
            "--nthreads",
            1,
            "--no-nanny",
            "--local-directory",
            tmp_path,
        ]
        workers = [stack.enter_context(running(*worker)) for _ in range(2)]
        for each in workers:
            assert any("Registered to" in line for line in each.stderr)
        run = stack.enter_context(running(*COMMAND, *STUDY, "--out", out, "--scheduler", address))
        wait_for(lambda: any(out.glob("runs/*/*.npz")) or run.poll() is not None)
        workers[0].kill()
        assert not (out / "summary.csv").exists()
        assert run.wait(240) == 0, run.stderr.read()
    assert load_results(out).curves.equals(unbroken)


def test_an_unreachable_scheduler(tmp_path):
    with socket.socket() as unused:  # Ours, and not listening.
        unused.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{unused.getsockname()[1]}"
        done = cli("run", "default", "--scheduler", address, "--out", tmp_path / "out", timeout=120)
    assert (done.returncode, "Traceback" in done.stderr) == (2, False)
    assert f"cannot reach a Dask scheduler at {address}" in done.stderr
    assert not (tmp_path / "out").exists()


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

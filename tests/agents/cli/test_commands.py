import csv
import html
import re
import shutil
import tomllib
from pathlib import Path
from unittest.mock import ANY

import pytest

from crn_bandit_env.network.presets import PRESETS
from support import ROOT, SHIPPED, cli, plug_in, python


def test_help_imports_nothing_heavy():
    code = "import sys, crn_bandit_agents.cli.main; print({'numpy', 'numba'} & set(sys.modules))"
    assert python(code) == "set()"
    assert all(name in cli("--help").stdout for name in ("reproduce", "run", "train", "inspect"))


def test_the_command_and_the_citation_give_the_projects_version(call):
    version = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["version"]
    assert call("--version") == (0, f"{version}\n")
    assert f"\nversion: {version}\n" in (ROOT / "CITATION.cff").read_text()


def test_list(call):
    status, text = call("list")
    assert status == 0
    assert all(
        re.search(rf"^{name} ", text, re.MULTILINE) for name in [*SHIPPED, *PRESETS, "standard"]
    )
    assert re.search(r"^mc-top-m +sensing, N ", text, re.MULTILINE)


def test_run_and_report(call, tmp_path):
    (tmp_path / "mine.toml").write_text("means = [1.0, 0.0]\nn_users = 1")
    (tmp_path / "lazy.py").write_text(
        "class Lazy:\n def __init__(self, n_channels, seed): pass\n def act(self, o): return 1\n"
    )
    status, text = call(
        "run",
        "mine.toml",
        "--agent",
        "lazy:Lazy",
        "--agent",
        "oracle",
        "--runs",
        2,
        "--set",
        "max_cycles=150",
    )
    out = tmp_path / "results/mine"
    rows = list(csv.DictReader((out / "summary.csv").read_text().splitlines()))
    assert status == 0
    assert [
        [row[key] for key in ("scenario", "agent", "runs", "regret_mean", "regret_sd")]
        for row in rows
    ] == [
        ["mine", "lazy:Lazy", "2", "150.0", "0.0"],
        ["mine", "oracle", "2", "0.0", "0.0"],
    ]
    assert re.search(r"1 +lazy:Lazy +150 ± 0", text)
    (out / "report.html").unlink()
    assert call("report", out)[0] == 0
    assert "crn-bandit run mine.toml --agent lazy:Lazy" in (out / "report.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["run", "paper-pear"], "Did you mean 'paper-pair'"),
        (["run", "missing.toml"], "cannot read missing.toml"),
        (["run", "default", "--agent", "mgea"], "Did you mean 'mega'"),
        (["run", "default", "--agent", "mega(beta=2)"], "mega(beta=2): beta must be"),
        (["run", "default", "--agent", "mega + ucb1"], "one for each of 6 seats"),
        (["run", "default", "--agent", "sb3(path='no.zip')"], "no model file"),
        (["run", "default", "--runs", 0], "runs must be"),
        (["run", "default", "--jobs", 0], "jobs must be"),
        (["run", "default", "--set", "n_users"], "key=value"),
        (["run", "default", "--set", "feedback=none"], "feedback must be"),
        (["report", "."], "not a results folder"),
        (["inspect", "nothing.csv"], "cannot read"),
        (["train", "--out", "m.zip", "--resume"], "no checkpoint"),
        (["train", "--out", "m.json", "--portable", "--algo", "dqn"], "--portable is PPO"),
    ],
)
def test_a_mistake_gives_a_sentence_and_writes_nothing(call, tmp_path, arguments, message):
    status, text = call(*arguments)
    assert status == 2
    assert message in text
    assert not list(tmp_path.iterdir())


def test_a_missing_extra_gives_its_install_command(call, monkeypatch):
    monkeypatch.setitem(__import__("sys").modules, "stable_baselines3", None)
    assert 'pip install ".[rl]"' in call("train", "--out", "m.zip")[1]


def test_inspect(call, tmp_path):
    (tmp_path / "air.csv").write_text("a,b\n1,0\n1,\n1,1\n0,1\n")
    assert "--ones idle or --ones busy" in call("inspect", "air.csv")[1]
    status, text = call("inspect", "air.csv", "--ones", "idle")
    assert status == 0
    assert all(
        fact in text for fact in ("4 slots x 2 channels", "5 of 8 cells", "1 missing", "75.0%")
    )
    assert (tmp_path / "air-waterfall.png").read_bytes()[1:4] == b"PNG"


def test_inspect_takes_suffixes_and_names_flags(call, tmp_path):
    (tmp_path / "air.csv").write_text("433.9,434.0,434.1,434.2\n-90,-90,-50,-90\n-90,-90,-90,-90\n")
    for band in (["433.85M", "434.25m"], ["433.85M:434.25M"]):
        options = ["--band", *band, "--channel-width", "200k", "--threshold-db", "-70dB"]
        status, text = call("inspect", "air.csv", *options)
        assert (status, "3 of 4 cells" in text) == (0, True)
    (tmp_path / "wide.csv").write_text("0,1," * 20 + "1\n" + "1,1," * 20 + "0\n")
    assert "or --layout channel-per-row" in call("inspect", "wide.csv", "--ones", "BUSY")[1]
    told = call("inspect", "wide.csv", "--ones", "busy", "--layout", "channel_per_row")[1]
    assert "41 slots x 2 channels" in told


def test_counts_must_be_whole(call, tmp_path):
    run = cli("run", "default", "--runs", "2.5", cwd=tmp_path)
    assert run.returncode != 0
    assert "whole number" in run.stderr + run.stdout
    assert not list(tmp_path.iterdir())


def test_reproduce_ends_on_one_screen(call, tmp_path, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    monkeypatch.delenv("LINES", raising=False)
    status, text = call("reproduce", "--out", "paper", "--runs", 4)
    assert status == 0
    assert len(list((tmp_path / "paper/figures").glob("*.png"))) == 8
    assert len(text.splitlines()) <= 23
    assert max(map(len, text.splitlines())) <= 80
    assert re.search(r"pair +kl-ucb's collisions grow linearly .* holds", text)
    assert re.search(r"12-of-12 +MEGA has less regret than rho-rand .* holds", text)
    assert "Of all 33 claims" in text
    assert "report.html" in text
    page = html.unescape(
        re.sub("<[^>]*>", " ", (tmp_path / "paper/report.html").read_text("utf-8"))
    )
    for line in (
        r"paper-6-of-9 +MEGA has less regret than rho-rand with sensing .* doesn't hold",
        r"paper-6-of-9 +regret \(Theorem 1\) .* vacuous",
        r"MEGA settles on the optimum .*too few runs.* inconclusive",
    ):
        assert re.search(line, page)


def test_plot(call, tmp_path):
    agents = ["--agent", "mega(c=1)", "--agent", "random"]
    call("run", "handover", *agents, "--runs", 2, "--out", "o", "--figures", "none")
    assert not (tmp_path / "o/figures").exists()
    choices = ["--label", "mega(c=1)=MEGA, c=1", "--yscale", "LOG", "--title", "My title"]
    assert call("plot", "o", "collisions", *choices, "--out", "f.svg") == (0, "Figure: f.svg\n")
    drawn = re.findall("<!-- (.*) -->", (tmp_path / "f.svg").read_text("utf-8"))
    assert {"MEGA, c=1", "random", "My title", "collisions per user", "join"} <= set(drawn)
    assert call("plot", "o", "--agent", "random", "--label", "Chance")[0] == 0
    assert (tmp_path / "o/figures/plot.pdf").is_file()
    assert call("plot", "o", "--agent", "nomad") == (2, ANY)


def test_run_says_what_it_reused_and_never_asks_for_another_folder(call, tmp_path):
    command = "run", "default", "--runs", 2, "--set", "max_cycles=50"
    assert "0 reused, 2 new" in call(*command)[1]
    status, text = call(*command, "--seed", 1)
    assert (status, "set aside: 1 (another seed)" in text) == (0, True)
    assert "2 reused, 0 new" in call(*command)[1]
    assert "--seed 1" not in (tmp_path / "results/default/report.html").read_text("utf-8")


def test_a_file_that_another_program_holds_is_named_and_the_rest_written(
    call, tmp_path, monkeypatch
):
    replace = Path.replace

    def as_on_windows(draft, target):
        if target.name in ("summary.csv", "default-regret.pdf"):
            raise PermissionError(13, "Access is denied")
        return replace(draft, target)

    monkeypatch.setattr(Path, "replace", as_on_windows)
    status, text = call("run", "default", "--runs", 1, "--out", "out")
    assert (status, text.count("is locked"), "summary.csv is locked" in text) == (0, 2, True)
    assert (tmp_path / "out/report.html").is_file()


def test_resume_goes_on_with_the_stored_settings(call, tmp_path):
    from crn_bandit_agents.learned.settings import Settings

    (tmp_path / "air.csv").write_text("a,b\n1,0\n1,1\n")
    (tmp_path / "air.toml").write_text('trace = {path = "air.csv", ones = "idle"}\nchurn = [9, 2]')
    flags = "--algo", "dqn", "--scenario", "air.toml", "--set", "n_users=3", "--reward", "team"
    assert call("train", "--out", "m.zip", *flags, "--seed", 4, "--steps", 500)[0] == 0
    first = Settings.stored_in(tmp_path / "m.zip")
    assert (first.algorithm, first.scenario.n_users, first.seed, first.reward) == (
        "dqn",
        3,
        4,
        "team",
    )
    (tmp_path / "air.csv").unlink()
    status, text = call("train", "--out", "m.zip", "--resume", "--steps", 1000)
    assert (status, "run air.toml --set n_users=3" in text) == (0, True)
    assert Settings.stored_in(tmp_path / "m.zip") == first._replace(steps=1000)
    assert not (tmp_path / "m-before-1.zip").exists()

    before = (tmp_path / "m.zip").read_bytes()
    assert "but another reward" in call("train", "--out", "m.zip", "--resume", "--reward", "own")[1]
    assert Settings.stored_in(tmp_path / "m.zip") == first._replace(steps=1000, reward="own")
    assert (tmp_path / "m-before-1.zip").read_bytes() == before


def test_a_released_model_resumes_and_is_kept(call, tmp_path):
    released = ROOT / "tests/released/model-0.1.0.zip"
    shutil.copy(released, tmp_path / "m.zip")
    assert call("run", "default", "--set", "max_cycles=9", "--agent", "sb3(path='m.zip')")[0] == 0
    status, text = call("train", "--out", "m.zip", "--resume", "--steps", 25_000)
    assert (status, "does not say how it was trained" in text) == (0, True)
    assert (tmp_path / "m-before-1.zip").read_bytes() == released.read_bytes()


def test_advice_is_a_sentence_and_an_agents_warning_keeps_its_line(call, here):
    (here / "air.csv").write_text("a,b\n" + "-90,-90\n" * 9)
    (here / "mine.py").write_text(plug_in(0, "import numpy; numpy.float64(1) / 0"))
    fields = "--set", "trace={path='air.csv', threshold_db=0}", "--set", "max_cycles=5"
    _, text = call("run", "default", *fields, "--agent", "mine.py:A", "--runs", 1, "--jobs", 1)
    assert re.search(r"(?m)^Warning: \S*air.csv: Every cell is idle", text)
    assert re.search(r"mine.py:\d+: RuntimeWarning: divide by zero", text)

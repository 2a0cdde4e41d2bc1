import csv
import dataclasses
import os
import re
import shutil
import subprocess
from html.parser import HTMLParser

import pytest

from crn_bandit_agents import Study, run_study
from crn_bandit_agents.report import figures, tables
from crn_bandit_agents.report.describing import describe
from crn_bandit_agents.report.page import write_report
from crn_bandit_agents.store.manifest import fields_of
from crn_bandit_env.reading.scenarios import as_scenario

NASTY = "=1+1 <script>alert(1)</script> ../../$\\input{x}_50% & [é"


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    agents = ["mega", "rho-rand", "selfish + 5*mega", "oracle"]
    study = Study.of("default", "no-flag", agents=agents, runs=3, fields={"max_cycles": 300})
    entries = [e._replace(scenario=NASTY) if e.scenario == "default" else e for e in study.entries]
    study = dataclasses.replace(study, title=NASTY, entries=entries)
    out = tmp_path_factory.mktemp("report") / "out"
    return run_study(study, out, command=f"crn-bandit run '{NASTY}'", then=write_report)


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.links, self.text = [], [], ""
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


def check_page(html):
    page = Page(html)
    assert "script" not in page.tags
    assert page.tags.count("img") == 10
    assert all(link.startswith(("data:image/png;base64,", "#")) for link in page.links)
    assert f"crn-bandit run '{NASTY}'" in page.text
    assert "Leaderboard" in page.text


def test_the_page_is_self_contained_and_names_stay_text(results):
    check_page((results.path / "report.html").read_text(encoding="utf-8"))


@pytest.mark.skipif(not shutil.which("chromium"), reason="needs Chromium")
def test_the_page_in_a_browser(results, tmp_path):
    flags = ["--headless", "--disable-gpu", "--no-first-run", "--disable-background-networking"]
    flags += ["--disable-component-update", "--disable-sync", "--disable-quic"]
    flags += ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
    page = (results.path / "report.html").as_uri()
    command = ["chromium", *flags, f"--user-data-dir={tmp_path}", "--dump-dom", page]
    check_page(subprocess.run(command, capture_output=True, text=True, timeout=120).stdout)


def test_names_stay_text_in_csv_latex_and_paths(results):
    rows = list(csv.DictReader((results.path / "summary.csv").read_text("utf-8").splitlines()))
    assert rows[0]["scenario"] == "'" + NASTY
    latex = (results.path / "tables.tex").read_text("utf-8")
    assert r"../../\$\textbackslash{}input\{x\}\_50\% \& {[}é" in latex
    assert r"\input" not in latex
    assert [path.name for path in results.path.parent.iterdir()] == ["out"]
    pdfs = list((results.path / "figures").glob("*.pdf"))
    assert len(pdfs) == 10
    assert all(
        re.fullmatch(r"[\w-]+", pdf.stem) and pdf.read_bytes()[:4] == b"%PDF" for pdf in pdfs
    )
    assert len({figures.file_name(name) for name in ("a b", "a/b", "A-B", "a-b", "", "..")}) == 6


def test_only_equals_are_ranked_and_rows_are_marked(results):
    table = tables.scenario_table(results, "no-flag")
    assert [row[0] for row in table.rows] == ["1", "2", "ref", "ref"]
    assert [row[1:3] for row in table.rows[2:]] == [
        ["rho-rand †", "N"],
        ["oracle", "controller, means"],
    ]
    assert any("collision flag" in note and "rho-rand" in note for note in table.notes)
    (seats,) = tables.seat_tables(results, "no-flag")
    assert [row[1] for row in seats.rows] == ["selfish"] + ["mega"] * 5


def test_twenty_eight_agents_all_look_different(results):
    agents = {f"_agent {i}": results.by_scenario["no-flag"]["mega"] for i in range(28)}
    with figures.styled():
        (axes,) = figures.curves("", agents, "regret", list(agents)).axes
    assert len({(line.get_color(), str(line._unscaled_dash_pattern)) for line in axes.lines}) == 28
    assert len(axes.get_legend().get_texts()) == 28


def test_the_page_opens_with_the_findings(here):
    (here / "mine.py").write_text(
        "class A:\n def __init__(self, n_channels, seed, k): self.k = k\n"
        " def act(self, observation): return self.k"
    )
    results = run_study(
        Study.of("one.toml", agents=["mine.py:A(k=0)", "mine.py:A(k=1)"], runs=2), "o"
    )
    write_report(results, "none")
    text = " ".join(Page((here / "o/report.html").read_text("utf-8")).text.split())
    assert (
        "one Findings Of the 2 agents that know only K, mine.py:A(k=1) leads with a regret of "
        "0 ± 0 on one. mine.py:A(k=0) is second, 80 ± 0 behind."
    ) in text
    assert "1 user has 2 channels for 100 slots. The means are 0.1 and 0.9." in text
    assert not (here / "o/figures").exists()


@pytest.mark.parametrize(
    ("preset", "words"),
    [
        ("handover", "Users join at slot 10,000, and leave at slot 20,000."),
        ("churn", "a stay lasts 10,000 slots on average"),
        ("changing-means", "The means change at slot 50,000."),
        ("markov", "Their idle shares are 0.1, 0.2, 0.3,"),
        ("unequal-views", "Each user has means of its own, between 0.1 and 0.9."),
        ("no-flag", "earn nothing; they are not told of the collision."),
        ("duty-cycles", "replay a recording"),
    ],
)
def test_scenarios_in_words(preset, words):
    assert words in describe(fields_of(as_scenario(preset)))


def test_a_large_grid_gets_one_figure_until_more_are_asked_for(here):
    (here / "s.toml").write_text(
        "runs = 2\nagents = ['random']\n"
        f"scenarios = [{{ name = 'g', grid = {{ max_cycles = {list(range(10, 23))} }} }}]"
    )
    results = run_study(Study.of("s.toml"), "o", then=write_report)
    (here / "o/figures/mine.pdf").write_text("The user's own.")

    def drawn():
        return sorted(path.stem for path in (here / "o/figures").glob("*.pdf"))

    assert drawn() == ["g-max-cycles", "mine"]
    assert (here / "o/report.html").read_text("utf-8").count("<details>") == 13
    few = dataclasses.replace(results, by_scenario=dict(list(results.by_scenario.items())[:3]))
    write_report(few, "all")
    assert len(drawn()) == 2 + 3 * 5
    write_report(results)
    assert drawn() == ["g-max-cycles", "mine"]

"""Tables in LaTeX and in a terminal."""

import shutil
import subprocess

import pytest
from hypothesis import given
from hypothesis import strategies as st
from rich.cells import cell_len

from crn_bandit_agents.report import latex
from crn_bandit_agents.report.tables import TextTable
from crn_bandit_agents.report.text import as_text

NAMES = [
    "λ = 0.5, ΔΩ",
    "信道 😀 канал",
    "".join(map(chr, range(1, 128))),
    "".join(map(chr, range(128, 400))),
    "[1] *starred",
    r"\input{other} \end{table} %",
    "x" * 5000,
    "",
]
DOCUMENT = r"""\documentclass[twocolumn]{article}\usepackage{booktabs,graphicx}
\begin{document}\listoftables See \ref{tab:plain}.\input{tables}After.\end{document}"""


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
@pytest.mark.parametrize("main", ["tables", "paper"])
def test_a_hundred_tables_with_any_names_compile(tmp_path, main):
    rows = [[name, "1 ± 2"] for name in NAMES]
    tables = [TextTable(name, ["agent", name], rows, [name]) for name in NAMES]
    tables += [TextTable("plain", ["agent", "regret"], [["mega", "3"]] * 40)] * 100
    tables += [
        TextTable("wide", NAMES * 2, [NAMES * 2]),
        TextTable("seats", ["seat"], [["1"]] * 1024),
    ]
    (tmp_path / "tables.tex").write_text(latex.whole_file(tables), "utf-8")
    (tmp_path / "paper.tex").write_text(DOCUMENT)
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "-no-shell-escape", main]
    for _ in range(2):  # The second run reads the captions and labels back.
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, timeout=120)
        log = done.stdout.decode("latin-1")
        assert done.returncode == 0, log[-1500:]
    assert "multiply" not in log
    assert "undefined" not in log
    assert (tmp_path / f"{main}.aux").read_text("latin-1").count(r"\newlabel{tab:") == len(tables)


def test_latex_explains_its_margins_and_keeps_what_letters_it_can():
    written = latex.labelled([TextTable("my run: 2 runs", ["agent"], [["1 ± 2"]])])
    assert r"\label{tab:my-run}" in written
    assert r"$\pm$ is half the width of the mean's 95\% confidence interval." in written
    assert latex.escape("λΩ é č--") == r"$\lambda$$\Omega$ é \v{c}-{}-"
    assert "U+4FE1" in latex.escape("信")


def test_a_long_name_stands_whole_above_its_figures():
    name = "mega(c=0.003, p0=0.2, alpha=0.2, beta=0.9)"
    table = TextTable("T", ["#", "agent", "regret", "median"], [["1", name, "12 ± 3", "11"]])
    assert as_text(table, 40).split("\n")[3:5] == [f"1 {name}", " " * 27 + "12 ± 3     11"]


def test_a_short_table_is_continued_and_a_long_one_says_what_it_leaves_out():
    header = ["agent", *(f"scenario-{i}" for i in range(11))]
    row = ["mega", *(f"{i},000 ± 100" for i in range(11))]
    short = as_text(TextTable("T", header, [row]), 80)
    assert all(cell in short for cell in header + row)
    long = as_text(TextTable("T", header, [row] * 30), 80)
    shown, _, note = long.partition("Left out")
    assert all(
        (name in shown.split()) != (name in note.replace(",", " ").replace(".", " ").split())
        for name in header
    )


WORDS = (
    st.text("ab信 ", max_size=20)
    .map(lambda text: " ".join(text.split()))
    .filter(lambda text: "信" not in text[6:])
)


@given(st.lists(st.tuples(WORDS, st.integers(0, 10**9)), min_size=1), st.integers(1, 12))
def test_lines_fit_80_columns_and_the_main_figure_stays(rows, n_columns):
    header = ["agent", *(f"figure {i}" for i in range(n_columns))]
    cells = [[name, *[f"{n:,}"] * n_columns] for name, n in rows]
    text = as_text(TextTable("T", header, cells), 80)
    assert max(map(cell_len, text.split("\n"))) <= 80
    assert all(name in text and f"{n:,}" in text for name, n in rows)

"""Write the leaderboard's tables and CSV files into the docs, and draw the README's pictures.

Usage: python benchmarks/write_leaderboard.py [--check]

Each table stands between two comments that name it. With --check, nothing is written, and the exit
status is 1 if a table or a file is out of date.
"""

import functools
import re
import sys
from collections.abc import Sequence
from pathlib import Path

from crn_bandit_agents import replay
from crn_bandit_agents.analysis.results import as_csv
from crn_bandit_agents.analysis.scores import CROWDS, LeaderboardEntry, Scores
from crn_bandit_agents.analysis.shipped_scores import Shipped
from crn_bandit_agents.analysis.suite_networks import SUITES
from crn_bandit_agents.plots.builder import PlotOptions
from crn_bandit_agents.plots.data import each_at_its_best
from crn_bandit_agents.plots.grids import parts_of
from crn_bandit_agents.plots.palette import Palette
from crn_bandit_agents.plots.style import new_figure, styled
from crn_bandit_agents.plots.suite import heat_map
from crn_bandit_agents.report.suite import best_by_family, with_interval
from crn_bandit_agents.studies.rivals import ALGORITHMS, SEEDS

DOCS = Path(__file__).resolve().parent.parent / "docs"
MEGAS = "mega", "mega (tuned)"
LEADERS = 4  # Beside those two.
TITLES = {
    "frontier": "The frontier: reward as % of a genie's. Brackets hold the fairness.",
    "suite": "The suite: reward as % of an oracle's. That knows only the means, and can be beaten.",
}


@functools.cache
def scores_of(suite: str) -> Scores:
    """Return a suite's shipped scores on the test split."""
    shipped = Shipped.load(suite, "test")
    assert shipped, "run score_rivals.py first"
    return shipped.scores()


def markdown(header: Sequence[str], rows: Sequence[Sequence[str]], n_texts: int) -> str:
    """Write a table whose first columns are text, and the others figures."""
    rule = ["---"] * n_texts + ["--:"] * (len(header) - n_texts)
    return "".join(f"| {' | '.join(row)} |\n" for row in (header, rule, *rows))


def leaders(scores: Scores) -> list[LeaderboardEntry]:
    """Return the leaders among the agents that know only K, each at its best, and both MEGAs."""
    fair = scores.groups[()]
    shown = {*each_at_its_best(fair)[:LEADERS], *MEGAS, "nomad"}
    return [entry for entry in fair if entry.name in shown]


def table_of_leaders(scores: Scores) -> str:
    """Write the leaders' scores on each family."""
    rows = []
    for entry in leaders(scores):
        cells = [entry.name, with_interval(scores.overall(entry)), f"{scores.worst(entry):.1f}"]
        for family, interval in scores.by_family(entry).items():
            cells.append(f"{interval.value:.1f}" + "†" * (family in entry.outside))
            if family == CROWDS:
                cells[-1] += f" ({scores.fairness_in_crowds(entry):.2f})"
        rows.append(cells)
    families = [f"{name} (fairness)" if name == CROWDS else name for name in scores.families]
    return markdown(["agent", "overall", "worst 5%", *families], rows, 1)


def table_of_all() -> str:
    """Write each algorithm's best overall score on both suites, grouped by what it knows."""
    best: dict[tuple[tuple[str, ...], str], dict[str, float]] = {}
    for suite in "frontier", "suite":
        for entry in scores_of(suite).ranked:
            own = best.setdefault((entry.knows, parts_of(entry.spec).base), {})
            own.setdefault(suite, float(entry.scores.mean()))
    groups: dict[tuple[str, ...], list[str]] = {}
    for (knows, name), own in best.items():
        groups.setdefault(knows, []).append(f"`{name}` {own['frontier']:.1f}/{own['suite']:.1f}")
    rows = [[", ".join(knows) or "nothing", ", ".join(cells)] for knows, cells in groups.items()]
    return markdown(["knows beyond K", "frontier/suite"], rows, 2)


def table_of_learned() -> str:
    """Write the overall score of each seed of the learned references."""
    rows = [[f"`{algorithm}`"] for algorithm in ALGORITHMS]
    for suite in "frontier-9", "suite-9":
        overall = {entry.name: f"{entry.scores.mean():.1f}" for entry in scores_of(suite).entries}
        for row, algorithm in zip(rows, ALGORITHMS, strict=True):
            names = [f"trained {algorithm}, seed {seed}" for seed in SEEDS]
            row.append(", ".join(overall[name] for name in names if name in overall))
    return markdown(["`--algo`", "`frontier-9`", "`suite-9`"], rows, 1)


def tables() -> dict[str, str]:
    """Return each table, by its name."""
    best = best_by_family(scores_of("frontier"))
    return {
        "frontier": table_of_leaders(scores_of("frontier")),
        "reachable": markdown(best.header, best.rows, len(best.header)),
        "suite": table_of_leaders(scores_of("suite")),
        "all": table_of_all(),
        "learned": table_of_learned(),
    }


def standings(suite: str) -> str:
    """Return every agent's standing as CSV, with the spec that plays it."""
    scores = scores_of(suite)
    specs = {entry.name: entry.spec for entry in scores.entries}
    rows = [
        {key: round(cell, 2) if isinstance(cell, float) else cell for key, cell in row.items()}
        | {"spec": specs[row["agent"]]}
        for row in scores.table("standings")
    ]
    return as_csv(rows).replace("\r\n", "\n")


def files() -> dict[Path, str]:
    """Return what each file should hold."""
    page = (DOCS / "leaderboard.md").read_text("utf-8")
    for name, table in tables().items():
        marked = re.compile(rf"(<!-- table: {name} -->\n).*?(<!-- end -->)", re.DOTALL)
        before, opening, closing, after = marked.split(page)
        page = f"{before}{opening}\n{table}\n{closing}{after}"
    sheets = {DOCS / "scores" / f"{suite}.csv": standings(suite) for suite in SUITES}
    return {DOCS / "leaderboard.md": page} | sheets


def draw() -> None:
    """Draw the README's two pictures."""
    shown = {suite: leaders(scores_of(suite)) for suite in TITLES}
    with styled():
        heights = [len(entries) for entries in shown.values()]
        figure = new_figure(1.2 + 0.22 * sum(heights), 7.2)
        for axes, suite in zip(figure.subplots(2, height_ratios=heights), TITLES, strict=True):
            options = PlotOptions(
                Palette([]), ax=axes, title=TITLES[suite], width=7.2, has_note=False
            )
            heat_map(options, scores_of(suite), shown[suite])
        figure.supxlabel("† The agent was not made for that family.", size=7, color="0.35")
    figure.savefig(DOCS / "leaderboard.png", dpi=150)
    title = "Six users of evolved look for the six best of nine channels"
    replay("evolved", "default", slots=(0, 200)).animate(DOCS / "run.gif", title)


if __name__ == "__main__":
    wanted = files()
    stale = [p for p, text in wanted.items() if not p.exists() or p.read_text("utf-8") != text]
    if sys.argv[1:] == ["--check"]:
        sys.exit(f"Out of date: {', '.join(path.name for path in stale)}" if stale else 0)
    for path in stale:
        path.parent.mkdir(exist_ok=True)
        path.write_text(wanted[path], "utf-8")
    draw()

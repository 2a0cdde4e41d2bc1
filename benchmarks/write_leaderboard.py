"""Write the leaderboard's tables into the docs, and draw the README's pictures.

Usage: python benchmarks/write_leaderboard.py [--check]

Each table stands between two comments that name it. With --check, nothing is written, and the exit
status is 1 if a table is out of date.
"""

import re
import sys
from collections.abc import Sequence
from pathlib import Path

from crn_bandit_agents.analysis.scores import CROWDS, LeaderboardEntry, Scores
from crn_bandit_agents.analysis.shipped_scores import Shipped
from crn_bandit_agents.plots.builder import PlotOptions
from crn_bandit_agents.plots.data import each_at_its_best
from crn_bandit_agents.plots.palette import Palette
from crn_bandit_agents.plots.style import styled
from crn_bandit_agents.plots.suite import heat_map
from crn_bandit_agents.report.suite import best_by_family, with_interval
from crn_bandit_agents.studies.rivals import LEARNED, rivals

ROOT = Path(__file__).resolve().parent.parent
PAGES = "docs/leaderboard.md", "docs/suite.md"
PICTURES = {"suite": "docs/leaderboard.png", "frontier": "docs/frontier.png"}
MEGAS = "mega", "mega (tuned)"
LEADERS = 7  # In the README's picture.


def scores_of(suite: str) -> Scores:
    """Return a suite's shipped scores on the test split."""
    shipped = Shipped.load(suite, "test")
    assert shipped, "run score_rivals.py first"
    return shipped.scores()


def markdown(header: Sequence[str], rows: Sequence[Sequence[str]], n_texts: int) -> str:
    """Write a table whose first columns are text, and the others figures."""
    rule = ["---"] * n_texts + ["--:"] * (len(header) - n_texts)
    return "".join(f"| {' | '.join(row)} |\n" for row in (header, rule, *rows))


def table(scores: Scores, shown: Sequence[LeaderboardEntry]) -> str:
    """Write some agents' ranks and scores."""
    texts = ["#", "agent", *["also knows"] * any(entry.knows for entry in shown)]
    rows = []
    for entry in shown:
        cells = [str(scores.rank(entry)), entry.name, ", ".join(entry.knows)][: len(texts)]
        cells += [with_interval(scores.overall(entry)), f"{scores.worst(entry):.1f}"]
        for family, interval in scores.by_family(entry).items():
            cells.append(f"{interval.value:.1f}" + "†" * (family in entry.outside))
            if family == CROWDS:
                cells[-1] += f" ({scores.fairness_in_crowds(entry):.2f})"
        rows.append(cells)
    families = [f"{name} (fairness)" if name == CROWDS else name for name in scores.families]
    return markdown([*texts, "overall", "worst 5%", *families], rows, len(texts))


def leaders(scores: Scores) -> list[LeaderboardEntry]:
    """Return the leaders among the agents that know only K, each at its best, and both MEGAs."""
    fair = scores.groups[()]
    shown = {*each_at_its_best(fair)[:LEADERS], *MEGAS}
    return [entry for entry in fair if entry.name in shown]


def tables_of(name: str) -> dict[str, str]:
    """Return a suite's tables, by their names."""
    suite, nine = scores_of(name), scores_of(f"{name}-9")
    fair = suite.groups[()]
    compared = {*LEARNED, *MEGAS, "ppo", "random", nine.groups[()][0].name}
    label = "(tuned on frontier)" if suite.is_frontier else "(tuned)"
    tuned = sorted(spec for agent, spec in rivals(name).items() if agent.endswith(label))
    return {
        f"{name}, only K": table(suite, fair),
        f"{name}, more than K": table(suite, suite.ranked[len(fair) :]),
        f"{name}, learned": table(nine, [e for e in nine.groups[()] if e.name in compared]),
        f"{name}, tuned": "".join(f"- `{spec}`\n" for spec in tuned),
    }


def tables() -> dict[str, str]:
    """Return each table, by its name."""
    best = best_by_family(scores_of("frontier"))
    reachable = {"frontier, best": markdown(best.header, best.rows, len(best.header))}
    return tables_of("suite") | tables_of("frontier") | reachable


def filled(text: str, written: dict[str, str]) -> str:
    """Return a page with its tables up to date."""
    marked = re.compile(r"(<!-- table: (.+?) -->\n).*?(<!-- end -->)", re.DOTALL)
    return marked.sub(lambda found: f"{found[1]}\n{written[found[2]]}\n{found[3]}", text)


if __name__ == "__main__":
    all_tables, pages = tables(), {name: (ROOT / name).read_text("utf-8") for name in PAGES}
    stale = [name for name, text in pages.items() if filled(text, all_tables) != text]
    if sys.argv[1:] == ["--check"]:
        missing = [t for t in all_tables if f"<!-- table: {t} -->" not in "".join(pages.values())]
        sys.exit(f"Out of date: {stale + missing}" if stale or missing else 0)
    for page in stale:
        (ROOT / page).write_text(filled(pages[page], all_tables), "utf-8")
    for suite_name, file in PICTURES.items():
        whole = scores_of(suite_name)
        with styled():
            picture = heat_map(PlotOptions(Palette([]), width=7.2), whole, leaders(whole))
        picture.savefig(ROOT / file, dpi=150)

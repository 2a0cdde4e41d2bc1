"""The tables of a report, as text that the terminal, HTML and LaTeX all show."""

import math
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from crn_bandit_agents.benchmark.results import Results, Row

_MOST_ROWS = 40


class Table(NamedTuple):
    """A table of text. Columns named in ``text`` are aligned left, and the others right."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    notes: Sequence[str] = ()
    text: Sequence[str] = ("agent", "also knows")


def figure(value: float) -> str:
    """Round a figure for reading.

    >>> figure(17654.3), figure(8.126), figure(0.0), figure(math.nan), figure(2.5e9)
    ('17,654', '8.13', '0', '-', '2.5e+09')
    """
    if math.isnan(value):
        return "-"
    return f"{value:,.0f}" if 100 <= abs(value) < 1e9 else f"{value:.3g}"


_RANKS = "Agents are ranked only among those that know the same things. The others are references."


def _ranked(rows: Sequence[Row]) -> Iterator[tuple[str, Row]]:
    """Order rows by knowledge and then regret. Only the group that knows least gets numbers."""
    rows = sorted(rows, key=lambda r: (len(r["knows"].split()), r["knows"], r["regret_mean"]))
    for row in rows[:_MOST_ROWS]:
        better = sum(
            r["knows"] == row["knows"] and r["regret_mean"] < row["regret_mean"] for r in rows
        )
        yield str(1 + better) if row["knows"] == rows[0]["knows"] else "ref", row


def _notes(rows: Sequence[Row]) -> list[str]:
    notes = [_RANKS] if len({row["knows"] for row in rows}) > 1 else []
    if len(rows) > _MOST_ROWS:
        notes.append(f"These are the first {_MOST_ROWS} of {len(rows)} rows; summary.csv has all.")
    return notes


def _with_margin(mean: float, high: float) -> str:
    return figure(mean) + ("" if math.isnan(high) else f" ± {figure(high - mean)}")


def scenario_table(results: Results, scenario: str) -> Table:
    """Return one scenario's agents, with their statistics."""
    rows = [row for row in results.summary if row["scenario"] == scenario]
    header = ["#", "agent", "also knows", "regret", "median", "95th pct", "behind leader"]
    header += ["exponent", "reward", "collisions", "fairness"]
    cells, unmet = [], dict[str, list[str]]()
    for rank, row in _ranked(rows):
        leads = row["leader"] == row["agent"]
        cells.append(
            [
                rank,
                row["agent"] + (" †" if row["unmet"] else ""),
                row["knows"],
                _with_margin(row["regret_mean"], row["regret_ci_high"]),
                figure(row["regret_median"]),
                figure(row["regret_p95"]),
                "" if leads else _with_margin(row["behind_mean"], row["behind_ci_high"]),
                "-" if math.isnan(row["exponent"]) else f"{abs(row['exponent']):.2f}",
                figure(row["reward_mean"]),
                figure(row["collisions_mean"]),
                f"{row['fairness_mean']:.2f}",
            ]
        )
        for condition in filter(None, row["unmet"].split(", ")):
            unmet.setdefault(condition, []).append(row["agent"].partition("(")[0])
    notes = [
        f"† Made for {c}, unlike here: {', '.join(dict.fromkeys(a))}." for c, a in unmet.items()
    ]
    runs = " or ".join(f"{n:,}" for n in sorted({row["runs"] for row in rows}))
    return Table(
        f"{scenario}: {runs} runs of {rows[0]['slots']:,} slots",
        header,
        cells,
        notes + _notes(rows),
    )


def seat_tables(results: Results, scenario: str) -> list[Table]:
    """Return, for each mixed population, each seat's reward."""
    tables = []
    for agent in results.by_scenario[scenario]:
        row = next(
            r
            for r in results.manifest["entries"]
            if (r["scenario"], r["agent"]) == (scenario, agent)
        )
        if row["seats"]:
            seats = [s for s in results.seats if (s["scenario"], s["agent"]) == (scenario, agent)]
            cells = [
                [str(s["seat"]), name, figure(s["reward_mean"]), figure(s["reward_per_slot"])]
                for s, name in zip(seats, row["seats"], strict=True)
            ]
            header = ["seat", "agent", "reward", "per slot present"]
            tables.append(Table(f"{scenario}: reward by seat", header, cells))
    return tables


def leaderboard(results: Results) -> list[Table]:
    """Return the table over all scenarios, if some agents played several; and that of tuning."""
    names, by_key = (
        list(results.by_scenario),
        {(r["scenario"], r["agent"]): r for r in results.summary},
    )
    rows = []
    for agent, overall in results.overall().items() if len(names) > 1 else ():
        knows = max((by_key[name, agent]["knows"] for name in names), key=len)
        rows.append({"agent": agent, "knows": knows, "regret_mean": overall})
    cells = [
        [rank, row["agent"], row["knows"], figure(row["regret_mean"])]
        + [
            figure(own["regret_mean"]) + ("†" if own["unmet"] else "")
            for own in (by_key[name, row["agent"]] for name in names)
        ]
        for rank, row in _ranked(rows)
    ]
    notes = ["Overall is the geometric mean. † marks a scenario that the agent was not made for."]
    header = ["#", "agent", "also knows", "overall", *names]
    tables = (
        [Table("Leaderboard: mean regret", header, cells, notes + _notes(rows))] if rows else []
    )
    if results.tuning:
        first, n = results.manifest["entries"][0]["agent"], results.manifest["choose_on"]
        cells = [
            [str(i), row["agent"], figure(row["regret_choosing"]), figure(row["regret_held_out"])]
            for i, row in enumerate(results.tuning, 1)
            if i <= 10 or row["agent"] == first
        ]
        notes = [
            "Geometric means over the scenarios. The first row's held-out figure is its score."
        ]
        header = ["#", "agent", f"regret in the first {n} runs", "in the held-out runs"]
        tables = [Table("Chosen on some runs, scored on the others", header, cells, notes)]
    return tables


_LATEX: dict[str, str | int | None] = {
    **{character: "\\" + character for character in "&%$#_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",
    "*": "{*}",
    "±": r"$\pm$",
    "†": r"\dag{}",
}


def as_latex(table: Table) -> str:
    """Write a table for the booktabs package, with all its text escaped."""

    def escape(text: str) -> str:
        return re.sub(r"[\x00-\x1f]", " ", text).translate(str.maketrans(_LATEX))

    def line(cells: Sequence[str]) -> str:
        return " & ".join(map(escape, cells)) + r" \\"

    columns = "".join("l" if name in table.text else "r" for name in table.header)
    return "\n".join(
        [
            r"\begin{table}",
            r"\centering",
            rf"\caption{{{escape(' '.join([table.title + '.', *table.notes]))}}}",
            r"\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{%",
            rf"\begin{{tabular}}{{{columns}}}",
            r"\toprule",
            line(table.header),
            r"\midrule",
            *map(line, table.rows),
            r"\bottomrule",
            r"\end{tabular}}",
            r"\end{table}",
            "",
        ]
    )

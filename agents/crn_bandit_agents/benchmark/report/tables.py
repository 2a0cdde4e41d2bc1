"""The tables of a report, as text that the terminal, HTML and LaTeX all show."""

import math
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from crn_bandit_agents.benchmark.ranking import ranks
from crn_bandit_agents.benchmark.results import Results, Row
from crn_bandit_agents.benchmark.statistics import geometric_mean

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
_SHARED = "Agents with different numbers of runs are compared on the runs that they share."
_FOR_REGRET = "Where channels have memory, it counts the slots that earned nothing: less is better."
_BY_REWARD = "Ranked by reward: these channels have memory, and regret punishes using it."


def _ranked(rows: Sequence[Row]) -> Iterator[tuple[str, Row]]:
    """Order rows by knowledge and then rank. Only the group that knows least gets numbers."""
    rows = sorted(rows, key=lambda r: (len(r["knows"].split()), r["knows"], r["rank"]))
    for row in rows[:_MOST_ROWS]:
        yield str(row["rank"]) if row["knows"] == rows[0]["knows"] else "ref", row


def _name(row: Row) -> str:
    return f"{row['agent']}{' †' * bool(row['unmet'])}{' ‡' * bool(row['edited'])}"


def _notes(rows: Sequence[Row]) -> list[str]:
    notes = [_RANKS] if len({row["knows"] for row in rows}) > 1 else []
    notes += [_SHARED] if len({row["runs"] for row in rows}) > 1 else []
    if edited := dict.fromkeys(row["edited"] for row in rows if row["edited"]):
        notes.append(f"‡ Played before a change to {', '.join(edited)}. Name it to play it again.")
    if len(rows) > _MOST_ROWS:
        notes.append(f"These are the first {_MOST_ROWS} of {len(rows)} rows; summary.csv has all.")
    return notes


def _with_margin(mean: float, high: float) -> str:
    return figure(mean) + ("" if math.isnan(high) else f" ± {figure(high - mean)}")


def scenario_table(results: Results, scenario: str) -> Table:
    """Return one scenario's agents, with their statistics."""
    rows = [row for row in results.summary if row["scenario"] == scenario]
    by_reward = results.ranked_by(scenario) == "reward"
    columns = ["regret", "median", "95th pct", "behind leader", "exponent", "reward"]
    columns = ["reward", "behind leader", "regret"] if by_reward else columns
    header = ["#", "agent", "also knows", *columns, "collisions", "fairness"]
    cells, unmet = [], dict[str, list[str]]()
    for rank, row in _ranked(rows):
        texts = {"#": rank} | _cells(row)
        cells.append([texts[name] for name in header])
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
        [_BY_REWARD] * by_reward + notes + _notes(rows),
    )


def _cells(row: Row) -> dict[str, str]:
    behind = _with_margin(row["behind_mean"], row["behind_ci_high"])
    ranking = row["ranked_by"]
    return {
        "agent": _name(row),
        "also knows": row["knows"],
        "regret": figure(row["regret_mean"]),
        "median": figure(row["regret_median"]),
        "95th pct": figure(row["regret_p95"]),
        "behind leader": "" if row["leader"] == row["agent"] else behind,
        "exponent": "-" if math.isnan(row["exponent"]) else f"{abs(row['exponent']):.2f}",
        "reward": figure(row["reward_mean"]),
        "collisions": figure(row["collisions_mean"]),
        "fairness": f"{row['fairness_mean']:.2f}",
    } | {ranking: _with_margin(row[f"{ranking}_mean"], row[f"{ranking}_ci_high"])}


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
    tables = _over_all_scenarios(results) if len(results.by_scenario) > 1 else []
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
        if "reward" in map(results.ranked_by, results.by_scenario):
            notes.append(_FOR_REGRET)
        header = ["#", "agent", f"regret in the first {n} runs", "in the held-out runs"]
        tables = [Table("Chosen on some runs, scored on the others", header, cells, notes)]
    return tables


def _over_all_scenarios(results: Results) -> list[Table]:
    names, by_key = (
        list(results.by_scenario),
        {(r["scenario"], r["agent"]): r for r in results.summary},
    )
    rows = []
    for agent, overall in results.overall().items():
        own = [by_key[name, agent] for name in names]
        rows.append(
            {
                "agent": agent,
                "knows": max((row["knows"] for row in own), key=len),
                "edited": max(row["edited"] for row in own),
                "runs": tuple(row["runs"] for row in own),
                "unmet": "",
                "overall": figure(overall),
                "cells": [
                    figure(r[f"{r['ranked_by']}_mean"]) + "†" * bool(r["unmet"]) for r in own
                ],
            }
        )
    for knows in {row["knows"] for row in rows}:
        peers = [row for row in rows if row["knows"] == knows]
        losses = [[results.losses(name, row["agent"]) for name in names] for row in peers]
        for row, rank in zip(peers, ranks(losses, geometric_mean), strict=True):
            row["rank"] = rank
    cells = [[n, _name(r), r["knows"], r["overall"], *r["cells"]] for n, r in _ranked(rows)]

    with_memory = [name for name in names if results.ranked_by(name) == "reward"]
    header = ["#", "agent", "also knows", "overall"]
    header += [f"{name} (reward)" if name in with_memory else name for name in names]
    notes = ["Overall is the geometric mean. † marks a scenario that the agent was not made for."]
    title = "Leaderboard: mean regret"
    if with_memory:
        title += ", or reward where channels have memory"
        notes.append(_FOR_REGRET)
    return [Table(title, header, cells, notes + _notes(rows))] if rows else []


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
    "‡": r"\ddag{}",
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

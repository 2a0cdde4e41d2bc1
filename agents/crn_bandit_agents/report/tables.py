"""The tables of a report, as text that the terminal, HTML and LaTeX all show."""

import math
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain
from typing import NamedTuple

from crn_bandit_agents.analysis.marks import COLUMN, Cells, marked, notes_on
from crn_bandit_agents.analysis.results import Results
from crn_bandit_agents.analysis.statistics import Interval
from crn_bandit_agents.engine.experiment import LIKE_THE_PAPER

_MOST_ROWS, _MOST_COLUMNS = 40, 12
_MARGIN = "± is half the width of the mean's 95% confidence interval."
# Always said, since a sample cannot show that it lacks the rare runs. Over 50 runs, the interval
# of musical-chairs misses the true mean in one case of five.
_RARE_RUNS = "Caution: an interval is too narrow if rare bad runs decide the mean."


class TextTable(NamedTuple):
    """A table of text. Columns named in ``text`` are aligned left, and the others right."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    notes: Sequence[str] = ()
    text: Sequence[str] = ("agent", "also knows")

    @property
    def all_notes(self) -> list[str]:
        """Its notes, and the meaning of ± if it has any."""
        has_margins = any("±" in cell for cell in chain.from_iterable(self.rows))
        notes = [_MARGIN, _RARE_RUNS, *self.notes] if has_margins else self.notes
        return list(dict.fromkeys(notes))

    def narrowed(self, titles: Sequence[str] | None = None) -> "TextTable":
        """Return it with only some columns. By default, those that are not empty."""
        if titles is None:
            columns = zip(self.header, *self.rows, strict=True)
            titles = [title for title, *cells in columns if any(cells)] or self.header
        kept = [i for i, title in enumerate(self.header) if title in titles]
        header, *rows = ([row[i] for i in kept] for row in (self.header, *self.rows))
        notes = [note for note in self.notes if "#" in header or note != _RANKS]
        return self._replace(header=header, rows=rows, notes=notes)


def figure(value: float) -> str:
    """Round a number for reading.

    >>> figure(17654.3), figure(8.126), figure(0.0), figure(math.nan), figure(2.5e9)
    ('17,654', '8.13', '0', '-', '2.5e+09')
    """
    if math.isnan(value):
        return "-"
    return f"{value:,.0f}" if 100 <= abs(value) < 1e9 else f"{value:.3g}"


_OVERALL = "Overall is the geometric mean, in which less than 1 counts as 1"
_RANKS = "Agents are ranked only among those that know the same things. The others are references."
_SHARED = "Agents with different numbers of runs are compared on the runs that they share."
_FOR_REGRET = (
    "In the geometric mean, less is always better: where reward ranks, it takes the slots "
    "that earned nothing in place of regret."
)
_MORE_IS_BETTER = "In a column of rewards, more is better."


def _ranked(rows: Sequence[Cells], own: Sequence[str]) -> Iterator[tuple[str, Cells]]:
    """Order rows by knowledge and then rank. Only the group that knows least gets numbers."""
    sound = [row for row in rows if not row[COLUMN]]
    sound.sort(key=lambda row: (len(row["knows"].split()), row["knows"], row["rank"]))
    rows = sound + [row for row in rows if row[COLUMN]]
    always = set(own[:_MOST_ROWS])
    others = [row["agent"] for row in rows if row["agent"] not in always]
    shown = always | set(others[: _MOST_ROWS - len(always)])
    for row in (row for row in rows if row["agent"] in shown):
        if row[COLUMN]:
            yield "-", row
        elif row["knows"] == rows[0]["knows"]:
            yield str(row["rank"]), row
        else:
            yield "ref", row


def _name(row: Cells) -> str:
    name = row["agent"]
    if row["unmet"]:
        name += " †"
    if row["edited"]:
        name += " ‡"
    return marked(name, row[COLUMN])


def _notes(rows: Sequence[Cells]) -> list[str]:
    notes = [_RANKS] if len({row["knows"] for row in rows}) > 1 else []
    if len({row["runs"] for row in rows}) > 1:
        notes.append(_SHARED)
    notes += notes_on_edits(row["edited"] for row in rows if row["edited"])
    if len(rows) > _MOST_ROWS:
        notes.append(f"These are {_MOST_ROWS} of {len(rows)} rows; summary.csv has all.")
    return notes + notes_on({row["agent"]: row[COLUMN] for row in rows})


def notes_on_edits(paths: Iterable[str]) -> list[str]:
    """Explain the mark ‡, if any files were edited after their agents were played."""
    edited = ", ".join(dict.fromkeys(paths))
    return [f"‡ Played before a change to {edited}. Name it to play it again."] if edited else []


def with_bounds(interval: Interval) -> str:
    """Write a mean, and both ends of its interval if it has one."""
    mean, low, high = interval
    return figure(mean) + ("" if math.isnan(low) else f" [{figure(low)}, {figure(high)}]")


def with_margin(mean: float, high: float) -> str:
    """Write a mean, and its distance from the upper end of its interval if it has one."""
    return figure(mean) + ("" if math.isnan(high) else f" ± {figure(high - mean)}")


def scenario_table(results: Results, scenario: str) -> TextTable:
    """Return one scenario's agents, with their statistics."""
    rows = list(results.rows[scenario].values())
    why_by_reward = results.why_by_reward(scenario)
    if why_by_reward:
        columns = ["reward", "behind leader"]
        if not math.isnan(rows[0]["regret_mean"]):
            columns.append("regret")
        if results.manifest["scenarios"][scenario].get("emitters"):
            columns.append("emitters' successes")
    else:
        columns = ["regret", "median", "95th pct", "behind leader", "exponent", "reward"]
    header = ["#", "agent", "also knows", *columns, "collisions", "fairness"]
    cells = []
    unmet: dict[str, list[str]] = {}  # The agents that need each condition that is not met.
    for rank, row in _ranked(rows, results.own_agents):
        texts = {"#": rank} | _cells(row)
        cells.append([texts[name] for name in header])
        for condition in filter(None, row["unmet"].split(", ")):
            unmet.setdefault(condition, []).append(row["agent"].partition("(")[0])
    notes = [f"Ranked by reward: {why_by_reward}."] if why_by_reward else []
    for condition, agents in unmet.items():
        if condition in LIKE_THE_PAPER:
            condition = f"networks with {condition}"
        notes.append(f"† Made for {condition}, unlike here: {', '.join(dict.fromkeys(agents))}.")
    runs = " or ".join(f"{n:,}" for n in sorted({row["runs"] for row in rows}))
    title = f"{scenario}: {runs} {'run' if runs == '1' else 'runs'} of {rows[0]['slots']:,} slots"
    return TextTable(title, header, cells, notes + _notes(rows))


def _cells(row: Cells) -> dict[str, str]:
    behind = with_margin(row["behind_mean"], row["behind_ci_high"])
    ranking = row["ranked_by"]
    return {
        "agent": _name(row),
        "also knows": row["knows"],
        "regret": figure(row["regret_mean"]),
        "median": figure(row["regret_median"]),
        "95th pct": figure(row["regret_p95"]),
        "behind leader": "" if row["leader"] in ("", row["agent"]) else behind,
        "exponent": "-" if math.isnan(row["exponent"]) else f"{abs(row['exponent']):.2f}",
        "reward": figure(row["reward_mean"]),
        "emitters' successes": figure(row["emitter_successes_mean"]),
        "collisions": figure(row["collisions_mean"]),
        "fairness": f"{row['fairness_mean']:.2f}",
    } | {ranking: with_margin(row[f"{ranking}_mean"], row[f"{ranking}_ci_high"])}


def seat_tables(results: Results, scenario: str) -> list[TextTable]:
    """Return, for each mixed population, each seat's reward."""
    tables = []
    for agent in results.by_scenario[scenario]:
        row = results.entries[scenario, agent]
        if row["seats"]:
            seats = results.seats_of(scenario, agent)
            cells = [
                [str(s["seat"]), name, figure(s["reward_mean"]), figure(s["reward_per_slot"])]
                for s, name in zip(seats, row["seats"], strict=True)
            ]
            header = ["seat", "agent", "reward", "per slot present"]
            notes = notes_on({agent: results.failed_checks.get(agent, "")})
            tables.append(TextTable(f"{scenario}: reward by seat", header, cells, notes))
    return tables


def of_scenario(results: Results, scenario: str) -> list[TextTable]:
    """Return all of one scenario's tables."""
    return [scenario_table(results, scenario), *seat_tables(results, scenario)]


def leaderboard(results: Results) -> list[TextTable]:
    """Return the table of a tuning study, or else the table over all scenarios if there is one."""
    if results.tuning:
        return [_tuning_table(results)]
    return _over_all_scenarios(results) if len(results.by_scenario) > 1 else []


def _tuning_table(results: Results) -> TextTable:
    """Show the ten best settings, the study's first one, and those that failed their check."""
    first = results.manifest["entries"][0]["agent"]
    cells = []
    for place, row in enumerate(results.tuning, 1):
        cause = row.get(COLUMN)
        if place <= 10 or row["agent"] == first or cause:
            regrets = figure(row["regret_choosing"]), figure(row["regret_held_out"])
            cells.append(["-" if cause else str(place), marked(row["agent"], cause), *regrets])
    notes = ["Geometric means over the scenarios. The first row's held-out figure is its score."]
    if "reward" in map(results.ranked_by, results.by_scenario):
        notes.append(_FOR_REGRET)
    notes += notes_on(results.failed_checks)
    n_runs = results.manifest["choose_on"]
    header = [
        "#",
        "agent",
        f"{results.overall_name} in the first {n_runs} runs",
        "in the held-out runs",
    ]
    return TextTable("Chosen on some runs, scored on the others", header, cells, notes)


def _overall_row(results: Results, agent: str, has_columns: bool) -> Cells:
    """Sum an agent up: with a cell for each scenario, or else with the number that it leads on."""
    rows = [results.rows[scenario][agent] for scenario in results.by_scenario]
    cells = [with_bounds(results.overall_intervals[agent])]
    if has_columns:
        cells += [_cells(row)[row["ranked_by"]] + ("†" if row["unmet"] else "") for row in rows]
    else:
        cells.append(f"{sum(row['rank'] == 1 for row in rows):,}")
    return {
        "agent": agent,
        "knows": ", ".join(results.knowledge[agent]),
        "edited": max(row["edited"] for row in rows),
        "runs": tuple(row["runs"] for row in rows),
        "unmet": not has_columns and any(row["unmet"] for row in rows),
        "rank": results.overall_ranks.get(agent),
        COLUMN: results.failed_checks.get(agent, ""),
        "cells": cells,
    }


def _over_all_scenarios(results: Results) -> list[TextTable]:
    names = list(results.by_scenario)
    has_columns = len(names) <= _MOST_COLUMNS
    rows = [_overall_row(results, agent, has_columns) for agent in results.overall_intervals]
    lines = [
        [rank, _name(row), row["knows"], *row["cells"]]
        for rank, row in _ranked(rows, results.own_agents)
    ]

    by_reward = [name for name in names if results.ranked_by(name) == "reward"]
    header = ["#", "agent", "also knows", "overall"]
    if has_columns:
        header += [f"{name} (reward)" if name in by_reward else name for name in names]
    else:
        header.append("leads on")
    if any(not math.isnan(low) for _, low, _ in results.overall_intervals.values()):
        notes = [f"{_OVERALL}, with its 95% interval.", _RARE_RUNS]
    else:
        notes = [f"{_OVERALL}."]
    if absent := [agent for agent in results.ranked if agent not in results.overall_intervals]:
        listed = ", ".join(absent[:3])
        if len(absent) > 3:
            listed += f" and {len(absent) - 3:,} more"
        notes.append(f"Left out, for lack of results on some scenario: {listed}.")
    if any("†" in cell for cell in chain.from_iterable(lines)):
        notes.append(f"† The agent was not made for {'that' if has_columns else 'every'} scenario.")
    title = "Leaderboard: mean regret"
    if by_reward:
        title += ", or reward where that ranks"
        notes += [_FOR_REGRET, _MORE_IS_BETTER] if has_columns else [_FOR_REGRET]
    if not has_columns:
        notes.append(f"The {len(names):,} scenarios are too many for columns; summary.csv has all.")
    return [TextTable(title, header, lines, notes + _notes(rows))] if rows else []

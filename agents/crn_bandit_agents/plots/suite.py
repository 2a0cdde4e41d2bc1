"""A suite's two figures: agents by families, and score profiles."""

from collections.abc import Sequence

import numpy as np
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from crn_bandit_agents.analysis.scores import CROWDS, LeaderboardEntry, Scores
from crn_bandit_agents.plots import style
from crn_bandit_agents.plots.builder import AxesBuilder, PlotOptions
from crn_bandit_agents.plots.texts import wrapped

# Lower scores all have the palest colour, so that the good ones can be told apart.
_PALEST, _PALEST_ON_FRONTIER = 60.0, 20.0
_ONLY_K = "know only K"
_ROW_HEIGHT = 0.15  # inches
_LEAST_LOSS = 0.05  # A profile's axis ends at the score 100 minus this.


def heat_map(options: PlotOptions, scores: Scores, shown: Sequence[LeaderboardEntry]) -> Figure:
    """Draw a row for each agent and a column for each family. Rows are grouped by knowledge."""
    columns = ["overall", *scores.families]
    rows: list[LeaderboardEntry | str] = []  # A text is a group's heading.
    headings = dict.fromkeys(map(_heading, shown))
    for heading in headings:
        if list(headings) != [_ONLY_K]:
            rows.append(heading)
        rows += [entry for entry in shown if _heading(entry) == heading]
    has_room = options.width - 1.4 > 0.4 * len(columns)
    has_fairness = CROWDS in columns and options.width - 2 > 0.7 * len(columns)
    listed = {row: entry for row, entry in enumerate(rows) if not isinstance(entry, str)}
    name_width = 2.0 if has_room else max(0.95, options.width - 0.28 * len(columns))  # inches
    most_lines = 2 if len(rows) <= 30 else 1
    names = [
        wrapped(options.label(entry.name), name_width, most_lines) for entry in listed.values()
    ]
    row_height = _ROW_HEIGHT + 0.09 * max(name.count("\n") for name in names)
    if has_room:
        row_height += 0.04
    builder = AxesBuilder(options, "", row_height * len(rows) + (0.25 if has_room else 0.7))
    axes, palest = builder.axes, _PALEST_ON_FRONTIER if scores.is_frontier else _PALEST
    cells = np.full((len(rows), len(columns)), np.nan)
    for row, entry in enumerate(rows):
        if isinstance(entry, str):
            axes.text(-0.45, row + 0.1, entry, va="center", style="italic", size=style.SMALL)
            continue
        by_family = scores.family_means(entry).values()
        cells[row] = [entry.scores.mean(), *by_family]
        for column, value in enumerate(cells[row]):
            mark = "†" if columns[column] in entry.outside else ""
            colour = "white" if value > palest + 0.6 * (100 - palest) else "black"
            digits = 1 if has_room or (column == 0 and value < 99.95) else 0
            place = {"ha": "center", "va": "center", "color": colour, "size": style.SMALL}
            text = f"{value:.{digits}f}{mark}"
            if columns[column] == CROWDS and has_fairness:
                text += f" ({scores.fairness_in_crowds(entry):.2f})"
            axes.text(column, row, text, place)
    axes.imshow(cells, "Blues", Normalize(palest, 100), aspect="auto", interpolation="none")
    axes.axvline(0.5, color="white", linewidth=1.5)
    axes.tick_params(length=0, labeltop=True, labelbottom=False)
    axes.set_xticks(range(len(columns)), columns, rotation=0 if has_room else 90)
    axes.set_yticks(list(listed), names, linespacing=1.0)
    for label, entry in zip(axes.get_yticklabels(), listed.values(), strict=True):
        label.set_fontweight("bold" if entry.is_own else "normal")
    axes.spines[:].set_visible(False)
    ceiling = "genie's without emitters" if scores.is_frontier else "oracle's"
    note = f"Reward as % of {ceiling}; darker is better."
    if np.nanmax(cells) > 100.05 and not scores.is_frontier:
        note += " Above 100: oracle knows only the channels' means, and bursts can be predicted."
    if any(entry.outside for entry in shown):
        note += " † Not made for that family."
    if has_fairness:
        note += " Brackets hold Jain's index of fairness."
    return builder.finish(note)


def _heading(entry: LeaderboardEntry) -> str:
    if entry.failed_check:
        return "not ranked"
    return f"also know {', '.join(entry.knows)}" if entry.knows else _ONLY_K


def profiles(options: PlotOptions, scores: Scores, shown: Sequence[LeaderboardEntry]) -> Figure:
    """Draw, for each score, the share of networks on which an agent reaches it."""
    builder = AxesBuilder(options, "Score profiles: higher is better")
    axes = builder.axes
    if scores.is_frontier:
        losses, ticks = np.linspace(0, 100, 300), [100, 80, 60, 40, 20, 0.0]
        axes.set(xlim=(100, 0), xlabel="score")
    else:
        losses, ticks = np.geomspace(_LEAST_LOSS, 100, 300), [100, 20, 5, 2, 0.5, 0.1]
        axes.set(xscale="log", xlim=(100, _LEAST_LOSS), xlabel="score, stretched near 100")
    for entry in shown:
        reached = 100 * (entry.scores[:, np.newaxis] >= 100 - losses).mean(axis=0)
        builder.line(entry.name, losses, reached, linewidth=2 if entry.is_own else 1)
    axes.set_xticks(ticks, [f"{100 - loss:g}" for loss in ticks])
    axes.minorticks_off()
    axes.set(ylim=(0, 101), ylabel="% of networks reaching it")
    return builder.finish()

"""The suite's two pictures: agents by families, and score profiles."""

from collections.abc import Sequence

import numpy as np
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from crn_bandit_agents.analysis.scores import LeaderboardEntry, Scores
from crn_bandit_agents.plots import style
from crn_bandit_agents.plots.builder import AxesBuilder, PlotOptions

_PALEST = 60.0  # Lower scores all have the palest colour, so that the good ones can be told apart.
_ONLY_K = "know only K"
_ROW = 0.15  # inches
_FLOOR = 0.05  # The least loss that a profile shows.


def heat_map(look: PlotOptions, scores: Scores, shown: Sequence[LeaderboardEntry]) -> Figure:
    """Draw a row for each agent and a column for each family, with a block for each knowledge."""
    columns, rows = ["overall", *scores.families], list[LeaderboardEntry | str]()
    headings = dict.fromkeys(map(_heading, shown))
    for heading in headings:
        if list(headings) != [_ONLY_K]:
            rows.append(heading)
        rows += [entry for entry in shown if _heading(entry) == heading]
    has_room = look.width - 1.4 > 0.4 * len(columns)
    listed = {row: entry for row, entry in enumerate(rows) if not isinstance(entry, str)}
    names = [
        style.wrapped(look.label(entry.name), 2.0 if has_room else 0.95, 1 + (len(rows) <= 30))
        for entry in listed.values()
    ]
    row_height = _ROW + 0.08 * any("\n" in name for name in names) + 0.04 * has_room
    sheet = AxesBuilder(look, "", row_height * len(rows) + (0.25 if has_room else 0.7))
    axes, cells = sheet.axes, np.full((len(rows), len(columns)), np.nan)
    for row, entry in enumerate(rows):
        if isinstance(entry, str):
            axes.text(-0.45, row + 0.1, entry, va="center", style="italic", size=style.SMALL)
            continue
        by_family = entry.scores.reshape(len(scores.families), -1).mean(axis=1)
        cells[row] = [by_family.mean(), *by_family]
        for column, value in enumerate(cells[row]):
            mark = "†" * (columns[column] in entry.outside)
            colour = "white" if value > (100 + _PALEST) / 2 + 4 else "black"
            digits = int(has_room or (column == 0 and value < 99.95))
            place = {"ha": "center", "va": "center", "color": colour, "size": style.SMALL}
            axes.text(column, row, f"{value:.{digits}f}{mark}", place)
    axes.imshow(cells, "Blues", Normalize(_PALEST, 100), aspect="auto", interpolation="none")
    axes.axvline(0.5, color="white", linewidth=1.5)
    axes.tick_params(length=0, labeltop=True, labelbottom=False)
    axes.set_xticks(range(len(columns)), columns, rotation=0 if has_room else 90)
    axes.set_yticks(list(listed), names, linespacing=0.95)
    for text, entry in zip(axes.get_yticklabels(), listed.values(), strict=True):
        text.set_fontweight("bold" if entry.is_own else "normal")
    axes.spines[:].set_visible(False)
    marks = " † Not made for that family." * any(entry.outside for entry in shown)
    return sheet.finish(f"Reward as % of the optimum's; darker is better.{marks}")


def _heading(entry: LeaderboardEntry) -> str:
    if entry.failed_check:
        return "not ranked"
    return f"also know {', '.join(entry.knows)}" if entry.knows else _ONLY_K


def profiles(look: PlotOptions, shown: Sequence[LeaderboardEntry]) -> Figure:
    """Draw, for each score, the share of networks on which an agent reaches it."""
    sheet, losses = (
        AxesBuilder(look, "Score profiles: higher is better"),
        np.geomspace(_FLOOR, 100, 300),
    )
    for entry in shown:
        reached = 100 * (entry.scores[:, np.newaxis] >= 100 - losses).mean(axis=0)
        sheet.line(entry.name, losses, reached, linewidth=2 if entry.is_own else 1)
    ticks = [100, 20, 5, 2, 0.5, 0.1]
    sheet.axes.set(xscale="log", xlim=(100, _FLOOR), ylim=(0, 101))
    sheet.axes.set_xticks(ticks, [f"{100 - loss:g}" for loss in ticks])
    sheet.axes.minorticks_off()
    sheet.axes.set(xlabel="score, stretched near 100", ylabel="% of networks reaching it")
    return sheet.finish()

"""Figures with a row for each agent."""

from collections.abc import Mapping

import numpy as np
from matplotlib.figure import Figure

from crn_bandit_agents.analysis.result import Result
from crn_bandit_agents.analysis.statistics import Interval
from crn_bandit_agents.plots import metrics, style
from crn_bandit_agents.plots.builder import AxesBuilder, PlotOptions, tidy
from crn_bandit_agents.plots.over_time import mark_events
from crn_bandit_env.envs import rendering

# Greys and hatches, since colours stand for agents.
_PARTS = {"collisions": ("0.15", ""), "silence": ("white", "/////"), "poor_channels": ("0.7", "")}


def _rows(look: PlotOptions, title: str, names: list[str], inches_each: float = 0.2) -> AxesBuilder:
    labels = [style.wrapped(look.label(name), 0.4 * look.width) for name in names]
    inches_each = max(inches_each, 0.06 + 0.11 * max(label.count("\n") + 1 for label in labels))
    sheet = AxesBuilder(look, "", min(style.TALLEST - 0.6, 0.75 + inches_each * len(names)))
    if title := title if look.title is None else look.title:
        if sheet.is_ours:  # Above the axes alone, long names would leave it no room.
            sheet.axes.set_title("", loc="left")
            text = style.wrapped(title, (look.width - 0.2) * 7 / 8)
            sheet.axes.figure.suptitle(text, x=0.01, ha="left", size=8)
        else:
            sheet.set_title(sheet.axes, title)
    sheet.axes.set_yticks(range(len(names)), labels)
    sheet.axes.set_ylim(len(names) - 0.5, -0.5)
    sheet.axes.tick_params("y", length=0)
    return sheet


def intervals(
    look: PlotOptions, title: str, agents: Mapping[str, Interval], label: str, note: str
) -> Figure:
    """Draw a point and a bar for each agent."""
    sheet = _rows(look, title, list(agents))
    for row, (name, (mean, low, high)) in enumerate(agents.items()):
        colour = look.palette.line(name)["color"]
        sheet.axes.hlines(row, low, high, colour, linewidth=1.5)
        sheet.axes.plot(mean, row, look.palette.marker(name), color=colour, label=look.label(name))
    means = [interval.value for interval in agents.values()]
    is_wide = len(means) > 3 and max(means) > 30 * min(means) > 0
    sheet.axes.set_xscale(look.xscale or look.yscale or ("log" if is_wide else "linear"))
    sheet.axes.set_xlabel(label)
    sheet.axes.grid(axis="y", color="0.92")
    tidy(sheet.axes.xaxis)
    return sheet.finish(note)


def finals(
    look: PlotOptions, title: str, agents: Mapping[str, Result], metric: str, per_slot: bool
) -> Figure:
    """Draw each agent's figure at the horizon."""
    ends = {
        name: Interval(
            *map(
                float,
                metrics.mean_and_band(
                    metrics.values_of(r, metric, per_slot)[:, -1], look.band, metric
                ),
            )
        )
        for name, r in agents.items()
    }
    has_band = any(len(result.regret) > 1 for result in agents.values())
    note = metrics.BANDS[look.band] * has_band
    return intervals(look, title, ends, metrics.label_of(metric, per_slot), note)


def regret_parts(look: PlotOptions, title: str, agents: Mapping[str, Result]) -> Figure:
    """Draw how each agent's regret divides. Shares, since the totals may be far apart."""
    sheet, start = _rows(look, title, list(agents)), np.zeros(len(agents))
    totals = np.array([max(result.regret[:, -1].mean(), 1e-300) for result in agents.values()])
    for part, (colour, hatch) in _PARTS.items():
        lost = [result.curve(f"lost_to_{part}")[:, -1].mean() for result in agents.values()]
        share = 100 * np.array(lost) / totals
        edge = {"edgecolor": "0.15", "linewidth": 0.4, "hatch": hatch}
        bars = sheet.axes.barh(range(len(agents)), share, left=start, color=colour, **edge)  # type: ignore[arg-type]
        sheet.entries.append((bars[0], part.replace("_", " ")))
        start += share
    sheet.axes.set(xlabel="% of regret lost to each", xlim=(0, 100))
    return sheet.finish()


def first_run(look: PlotOptions, title: str, agents: Mapping[str, Result]) -> Figure:
    """Draw who was on which channel at 200 moments of run 0, with the best channel on top."""
    some = next(iter(agents.values()))
    n_channels, horizon = some.data.means.shape[1], int(some.slots[-1])
    sheet = _rows(look, title, list(agents), min(0.7, max(0.35, 0.05 * n_channels)))
    moments = np.linspace(0, horizon, min(200, horizon) + 1)[1:].round()
    for row, result in enumerate(agents.values()):
        actions = result.data.actions[0, np.searchsorted(result.slots, moments)]
        cells = rendering.occupancy(actions.astype(np.int64), n_channels)
        image = rendering.colours(cells[np.argsort(-result.data.means[0], kind="stable")])
        extent = (0, horizon, row + 0.45, row - 0.45)
        sheet.axes.imshow(image, extent=extent, aspect="auto", interpolation="none")
    sheet.axes.set(xlabel="slot", ylim=(len(agents) - 0.5, -0.5))
    tidy(sheet.axes.xaxis)
    mark_events(sheet, some)
    return sheet.finish(
        "A colour is a seat, and black a collision. The channel that is best at the end is on top."
    )

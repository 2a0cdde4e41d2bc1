"""Figures with a row for each agent."""

from collections.abc import Mapping

import numpy as np
from matplotlib.figure import Figure

from crn_bandit_agents.analysis.result import Result
from crn_bandit_agents.analysis.statistics import Interval
from crn_bandit_agents.plots import metrics, style
from crn_bandit_agents.plots.builder import AxesBuilder, PlotOptions, needs_log_scale
from crn_bandit_agents.plots.texts import wrapped
from crn_bandit_agents.plots.ticks import round_ticks

# Greys and hatches, since colours stand for agents.
_PARTS = {"collisions": ("0.15", ""), "silence": ("white", "/////"), "poor_channels": ("0.7", "")}
_PARTS |= {"switches": ("white", "....")}


def rows(
    options: PlotOptions, title: str, names: list[str], inches_each: float = 0.2
) -> AxesBuilder:
    """Start a figure with a labelled row for each name."""
    labels = [wrapped(options.label(name), 0.4 * options.width) for name in names]
    inches_each = max(inches_each, 0.06 + 0.11 * max(label.count("\n") + 1 for label in labels))
    builder = AxesBuilder(options, "", min(style.TALLEST - 0.6, 0.75 + inches_each * len(names)))
    if options.title is not None:
        title = options.title
    if title:
        if builder.owns_figure:  # Title the whole figure, since long names make the axes narrow.
            builder.axes.set_title("", loc="left")
            text = wrapped(title, (options.width - 0.2) * 7 / 8)
            builder.axes.figure.suptitle(text, x=0.01, ha="left", size=8)
        else:
            builder.set_title(builder.axes, title)
    builder.axes.set_yticks(range(len(names)), labels)
    builder.axes.set_ylim(len(names) - 0.5, -0.5)
    builder.axes.tick_params("y", length=0)
    return builder


def intervals(
    options: PlotOptions, title: str, agents: Mapping[str, Interval], label: str, note: str
) -> Figure:
    """Draw a point and a bar for each agent."""
    builder = rows(options, title, list(agents))
    for row, (name, (mean, low, high)) in enumerate(agents.items()):
        colour = options.palette.line(name)["color"]
        builder.axes.hlines(row, low, high, colour, linewidth=1.5)
        builder.axes.plot(
            mean, row, options.palette.marker(name), color=colour, label=options.label(name)
        )
    means = [interval.value for interval in agents.values()]
    is_wide = len(means) > 3 and needs_log_scale(means)
    builder.axes.set_xscale(options.xscale or options.yscale or ("log" if is_wide else "linear"))
    builder.axes.set_xlabel(label)
    builder.axes.grid(axis="y", color="0.92")
    round_ticks(builder.axes.xaxis)
    return builder.finish(note)


def finals(
    options: PlotOptions, title: str, agents: Mapping[str, Result], metric: str, per_slot: bool
) -> Figure:
    """Draw each agent's mean at the horizon, with its band."""
    ends = {}
    for name, result in agents.items():
        values = metrics.final_values(result, metric, per_slot)
        ends[name] = Interval(*map(float, metrics.mean_and_band(values, options.band, metric)))
    has_band = any(len(result.regret) > 1 for result in agents.values())
    note = metrics.BANDS[options.band] if has_band else ""
    return intervals(options, title, ends, metrics.label_of(metric, per_slot), note)


def regret_parts(options: PlotOptions, title: str, agents: Mapping[str, Result]) -> Figure:
    """Draw how each agent's regret divides, in shares, since the totals may be far apart."""
    builder = rows(options, title, list(agents))
    start = np.zeros(len(agents))
    totals = np.array([max(result.regret[:, -1].mean(), 1e-300) for result in agents.values()])
    for part, (colour, hatch) in _PARTS.items():
        lost = [result.curve(f"lost_to_{part}")[:, -1].mean() for result in agents.values()]
        if part == "switches" and not any(lost):
            continue
        share = 100 * np.array(lost) / totals
        edge = {"edgecolor": "0.15", "linewidth": 0.4, "hatch": hatch}
        bars = builder.axes.barh(range(len(agents)), share, left=start, color=colour, **edge)  # type: ignore[arg-type]
        builder.entries.append((bars[0], part.replace("_", " ")))
        start += share
    builder.axes.set(xlabel="% of regret lost to each", xlim=(0, 100))
    return builder.finish()

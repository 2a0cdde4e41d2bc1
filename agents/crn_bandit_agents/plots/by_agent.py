"""Figures with a row for each agent."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from crn_bandit_agents.analysis.result import Result
from crn_bandit_agents.analysis.statistics import Interval
from crn_bandit_agents.plots import metrics, style
from crn_bandit_agents.plots.builder import AxesBuilder, PlotOptions, needs_log_scale, round_ticks
from crn_bandit_agents.plots.over_time import mark_events
from crn_bandit_env.envs import rendering

# Greys and hatches, since colours stand for agents.
_PARTS = {"collisions": ("0.15", ""), "silence": ("white", "/////"), "poor_channels": ("0.7", "")}
_PARTS |= {"switches": ("white", "....")}


def _rows(
    options: PlotOptions, title: str, names: list[str], inches_each: float = 0.2
) -> AxesBuilder:
    """Start a figure with a labelled row for each name."""
    labels = [style.wrapped(options.label(name), 0.4 * options.width) for name in names]
    inches_each = max(inches_each, 0.06 + 0.11 * max(label.count("\n") + 1 for label in labels))
    builder = AxesBuilder(options, "", min(style.TALLEST - 0.6, 0.75 + inches_each * len(names)))
    if options.title is not None:
        title = options.title
    if title:
        if builder.owns_figure:  # Title the whole figure, since long names make the axes narrow.
            builder.axes.set_title("", loc="left")
            text = style.wrapped(title, (options.width - 0.2) * 7 / 8)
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
    builder = _rows(options, title, list(agents))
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
    builder = _rows(options, title, list(agents))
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


def first_run(options: PlotOptions, title: str, agents: Mapping[str, Result]) -> Figure:
    """Draw who was on which channel at 200 moments of run 0, with the best channel on top."""
    first = next(iter(agents.values()))
    n_channels = first.data.means.shape[1]
    horizon = int(first.slots[-1])
    builder = _rows(options, title, list(agents), min(0.7, max(0.35, 0.05 * n_channels)))
    edges = first.network.get("interference")
    moments = np.linspace(0, horizon, min(200, horizon) + 1)[1:].round()
    for row, result in enumerate(agents.values()):
        actions = result.data.actions[0, np.searchsorted(result.slots, moments)]
        collided = None if edges is None else _collided(actions, edges, n_channels)
        cells = rendering.occupancy(actions.astype(np.int64), n_channels, collided)
        image = rendering.colours(cells[np.argsort(-result.data.means[0], kind="stable")])
        extent = (0, horizon, row + 0.45, row - 0.45)
        builder.axes.imshow(image, extent=extent, aspect="auto", interpolation="none")
    builder.axes.set(xlabel="slot", ylim=(len(agents) - 0.5, -0.5))
    round_ticks(builder.axes.xaxis)
    mark_events(builder, first)
    note = "A colour is a seat, and black a collision."
    if edges is not None:
        note += " Navy is several users that cannot hear each other."
    if first.network.get("emitters"):
        note += " Emitters are not shown."
    if first.network.get("rule"):
        note += " Collisions are as before the rule."
    best = "on average" if first.network.get("phases") else "at the end"
    return builder.finish(f"{note} The channel that is best {best} is on top.")


def _collided(actions: Any, edges: Sequence[Sequence[int]], n_channels: int) -> Any:
    """Return which seats, in each slot, sent on the channel of a neighbour."""
    collided = np.zeros(actions.shape, np.bool_)
    for one, other in edges:
        clash = (actions[:, one] == actions[:, other]) & (actions[:, one] < n_channels)
        collided[:, one] |= clash
        collided[:, other] |= clash
    return collided

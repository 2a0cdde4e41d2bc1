"""Curves against the slot, with marks where users join or leave and where the means change."""

from collections.abc import Mapping
from itertools import chain
from typing import Any

from matplotlib.figure import Figure

from crn_bandit_agents.analysis.result import Result
from crn_bandit_agents.plots import metrics
from crn_bandit_agents.plots.builder import AxesBuilder, PlotOptions
from crn_bandit_agents.plots.ticks import round_ticks

_MARKS = {"join": "^", "leave": "v", "change of means": "D"}
_MOST_EVENT_LINES = 24  # More would hide the curves, so then only the marks are drawn.
_MOST_MARKS = 30  # Of one kind. More would run together, so then the note counts them.


def curves(
    options: PlotOptions, title: str, agents: Mapping[str, Result], metric: str, per_slot: bool
) -> Figure:
    """Draw each agent's mean curve, with its band."""
    builder = AxesBuilder(options, title)
    # The first averages swing so widely that they would flatten the rest.
    skips_start = (per_slot or metric == "fairness") and options.xscale != "log"
    ends = []
    for name, result in agents.items():
        shown = result.slots >= (result.slots[-1] / 200 if skips_start else 0)
        slots = result.slots[shown]
        values = metrics.values_of(result, metric, per_slot)[:, shown]
        mean, low, high = metrics.mean_and_band(values, options.band, metric)
        colour = builder.line(name, slots, mean, marker="o" if len(slots) == 1 else "")
        if len(values) > 1 and options.band != "none":
            alpha = 0.2 if len(agents) <= 4 else 0.1
            builder.axes.fill_between(slots, low, high, color=colour, alpha=alpha, linewidth=0)
        ends.append(float(mean[-1]))
    # The legend lists the curves from top to bottom, as they end.
    order = sorted(range(len(ends)), key=lambda i: -ends[i])
    builder.entries = [builder.entries[i] for i in order]

    builder.scale_y(metric, per_slot, ends)
    most_runs = max(agents.values(), key=lambda result: len(result.regret))
    if options.xscale:
        builder.axes.set_xscale(options.xscale)
    if builder.owns_figure:
        left = None if options.xscale == "log" else 0
        builder.axes.set_xlim(left, max(int(most_runs.slots[-1]), 2))
    builder.axes.set_xlabel("slot")
    round_ticks(builder.axes.xaxis)
    mark_events(builder, most_runs)
    note = metrics.BANDS[options.band] if len(most_runs.regret) > 1 else "One run."
    if most_runs.network.get("churn"):
        note += " Users come and go at random times."
    return builder.finish(note.strip())


def events_of(network: Mapping[str, Any], horizon: int) -> dict[str, list[int]]:
    """Return the slots of each kind of event that all runs share.

    >>> events_of({"schedule": [[(0, 30)], [(10, 99)]], "changes": [(20, [0.5])]}, 40)
    {'join': [10], 'leave': [30], 'change of means': [20]}
    """
    stays = list(chain.from_iterable(network.get("schedule") or ()))
    kinds = (
        [join for join, _ in stays],
        [leave for _, leave in stays],
        [slot for slot, _ in network.get("changes") or ()],
    )
    inside = (sorted({slot for slot in slots if 0 < slot < horizon}) for slots in kinds)
    return {kind: slots for kind, slots in zip(_MARKS, inside, strict=True) if slots}


def mark_events(builder: AxesBuilder, result: Result) -> None:
    """Draw a mark on the top edge at each event, and a faint vertical line below it."""
    axes = builder.axes
    events = events_of(result.network, int(result.slots[-1]))
    edge = axes.get_xaxis_transform()
    limits = axes.get_ylim()
    for kind, slots in events.items():
        if len(slots) > _MOST_MARKS:
            builder.add_note(f"The {len(slots):,} slots with a {kind} are not marked.")
            continue
        if sum(map(len, events.values())) <= _MOST_EVENT_LINES:
            axes.vlines(slots, 0, 1, "0.85", linewidth=0.6, transform=edge, zorder=0)
        covers_a_leave = kind == "join" and set(slots) & set(events.get("leave", ()))
        heights = [0.96 if covers_a_leave else 1] * len(slots)
        shape: dict[str, Any] = {"marker": _MARKS[kind], "color": "0.3", "linewidths": 0}
        marks = axes.scatter(slots, heights, 14, transform=edge, clip_on=False, label=kind, **shape)
        builder.entries.append((marks, kind))
    axes.set_ylim(limits, auto=axes.get_autoscaley_on())

"""Curves against the slot, with marks where users join or leave and where the means change."""

from collections.abc import Mapping
from typing import Any

from matplotlib.figure import Figure

from crn_bandit_agents.analysis.result import Result
from crn_bandit_agents.plots import metrics
from crn_bandit_agents.plots.builder import AxesBuilder, PlotOptions, tidy

_MARKS = {"join": "^", "leave": "v", "change of means": "D"}
_MOST_RULES = 24  # More would hide the curves, so only their marks are drawn.


def curves(
    look: PlotOptions, title: str, agents: Mapping[str, Result], metric: str, per_slot: bool
) -> Figure:
    """Draw each agent's mean curve, with its band."""
    sheet, ends = AxesBuilder(look, title), {}
    for name, result in agents.items():
        # The first averages swing so widely that they would flatten the rest.
        is_early = result.slots < result.slots[-1] / 200
        shown = ~(is_early & (per_slot or metric == "fairness") & (look.xscale != "log"))
        values = metrics.values_of(result, metric, per_slot)[:, shown]
        slots, (mean, low, high) = (
            result.slots[shown],
            metrics.mean_and_band(values, look.band, metric),
        )
        colour = sheet.line(name, slots, mean, marker="o" * (len(slots) == 1))
        if len(values) > 1 and look.band != "none":
            sheet.axes.fill_between(
                slots, low, high, color=colour, alpha=0.2 if len(agents) <= 4 else 0.1, linewidth=0
            )
        ends[name] = float(mean[-1])
    order = sorted(range(len(ends)), key=lambda i: -list(ends.values())[i])
    sheet.entries = [sheet.entries[i] for i in order]  # As the curves end.

    label = metrics.label_of(metric, per_slot)
    sheet.scale_y(label, list(ends.values()), metrics.starts_at_zero(metric))
    some = max(agents.values(), key=lambda result: len(result.regret))
    if look.xscale:
        sheet.axes.set_xscale(look.xscale)
    if sheet.is_ours:
        sheet.axes.set_xlim(None if look.xscale == "log" else 0, max(int(some.slots[-1]), 2))
    sheet.axes.set_xlabel("slot")
    tidy(sheet.axes.xaxis)
    mark_events(sheet, some)
    notes = [metrics.BANDS[look.band] if len(some.regret) > 1 else "One run."]
    notes += ["Users come and go at random times."] * bool(some.network.get("churn"))
    return sheet.finish(" ".join(notes).strip())


def events_of(network: Mapping[str, Any], horizon: int) -> dict[str, list[int]]:
    """Return the slots of each kind of event that all runs share.

    >>> events_of({"schedule": [[(0, 30)], [(10, 99)]], "changes": [(20, [0.5])]}, 40)
    {'join': [10], 'leave': [30], 'change of means': [20]}
    """
    stays = [stay for seat in network.get("schedule") or () for stay in seat]
    kinds = (
        [join for join, _ in stays],
        [leave for _, leave in stays],
        [slot for slot, _ in network.get("changes") or ()],
    )
    inside = (sorted({slot for slot in slots if 0 < slot < horizon}) for slots in kinds)
    return {kind: slots for kind, slots in zip(_MARKS, inside, strict=True) if slots}


def mark_events(sheet: AxesBuilder, result: Result) -> None:
    """Draw a mark on the top edge at each event, and a faint rule below it."""
    axes, events = sheet.axes, events_of(result.network, int(result.slots[-1]))
    edge, limits = axes.get_xaxis_transform(), axes.get_ylim()
    for kind, slots in events.items():
        if sum(map(len, events.values())) <= _MOST_RULES:
            axes.vlines(slots, 0, 1, "0.85", linewidth=0.6, transform=edge, zorder=0)
        look: dict[str, Any] = {"marker": _MARKS[kind], "color": "0.3", "linewidths": 0}
        height = 0.96 if kind == "join" and set(slots) & set(events.get("leave", ())) else 1
        look["label"] = kind
        marks = axes.scatter(
            slots, [height] * len(slots), 14, transform=edge, clip_on=False, **look
        )
        sheet.entries.append((marks, kind))
    axes.set_ylim(limits, auto=axes.get_autoscaley_on())

"""Who was on which channel, as the results hold it for run 0."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from numpy.typing import NDArray

from crn_bandit_agents.analysis.result import Result
from crn_bandit_agents.plots import style
from crn_bandit_agents.plots.builder import PlotOptions
from crn_bandit_agents.plots.by_agent import rows
from crn_bandit_agents.plots.over_time import mark_events
from crn_bandit_agents.plots.ticks import round_ticks
from crn_bandit_env.envs import rendering

LINE = 0.105  # The inches that a channel's label takes.

_MARKS = {
    rendering.COLLISION: "collision",
    rendering.EMITTER: "emitter",
    rendering.SEVERAL: "several users",
}


def first_run(options: PlotOptions, title: str, agents: Mapping[str, Result]) -> Figure:
    """Draw who was on which channel at 200 moments of run 0, with the best channel on top."""
    first = next(iter(agents.values()))
    n_channels, horizon = first.data.means.shape[1], int(first.slots[-1])
    inches = min(np.clip(LINE * n_channels, 0.35, 1.3) / 0.9, (style.TALLEST - 2.2) / len(agents))
    builder = rows(options, title, list(agents), inches)
    edges = first.network.get("interference")
    moments = np.linspace(0, horizon, min(200, horizon) + 1)[1:].round()
    every, ticks = [], {}
    for row, result in enumerate(agents.values()):
        actions = result.data.actions[0, np.searchsorted(result.slots, moments)]
        collided = None if edges is None else _collided(actions, edges, n_channels)
        cells = rendering.occupancy(actions.astype(np.int64), n_channels, collided)
        order = np.argsort(-result.data.means[0], kind="stable")
        extent = (0, horizon, row + 0.45, row - 0.45)
        image = rendering.colours(cells[order])
        builder.axes.imshow(image, extent=extent, aspect="auto", interpolation="none")
        for place, label in channel_labels(order, result.data.means[0], 0.9 * inches).items():
            ticks[row - 0.45 + 0.9 * (place + 0.5) / n_channels] = label
        every.append(cells)
    # The agents' names are the major ticks, on the left. The channels are minor ones.
    builder.axes.yaxis.remove_overlapping_locs = False
    builder.axes.set_yticks(list(ticks), list(ticks.values()), minor=True)
    builder.axes.tick_params("y", which="minor", length=0, labelleft=False, labelright=True)
    builder.axes.set_ylabel("channel: mean")
    builder.axes.yaxis.set_label_position("right")
    builder.axes.set(xlabel="slot", ylim=(len(agents) - 0.5, -0.5))
    round_ticks(builder.axes.xaxis)
    builder.entries += legend_entries(np.array(every))
    mark_events(builder, first)
    note = "Run 0; crn-bandit replay draws any run."
    if first.network.get("phases"):
        note += " The means are averages over the cycle."
    elif first.network.get("changes"):
        note += " The means are those at the end."
    if first.network.get("emitters"):
        note += " Emitters are not shown."
    if first.network.get("rule"):
        note += " Collisions are as before the rule."
    return builder.finish(note)


def channel_labels(order: Any, means: Any, inches: float) -> dict[int, str]:
    """Label as many of some channels as fit, by their places from the top."""
    step = math.ceil(len(order) * LINE / max(inches, LINE) - 0.05)
    return {i: f"{order[i]}: {means[order[i]]:.2f}" for i in range(0, len(order), max(step, 1))}


def legend_entries(cells: NDArray[np.int64]) -> list[tuple[Artist, str]]:
    """Name the colours that some cells have."""
    found = np.unique(cells).tolist()
    has_many = max(found) >= rendering.N_COLOURS
    names = {c: f"seat {c}" for c in range(rendering.N_COLOURS)}
    if has_many:
        names = {c: f"seats {c}, {c + rendering.N_COLOURS}, ..." for c in names}
    found = [cell % rendering.N_COLOURS if cell >= 0 else cell for cell in found]
    return [
        (Patch(color=tuple(rendering.colours(np.array(cell)) / 255)), name)
        for cell, name in (names | _MARKS).items()
        if cell in found
    ]


def _collided(actions: Any, edges: Sequence[Sequence[int]], n_channels: int) -> Any:
    """Return which seats, in each slot, sent on the channel of a neighbour."""
    collided = np.zeros(actions.shape, np.bool_)
    for one, other in edges:
        clash = (actions[:, one] == actions[:, other]) & (actions[:, one] < n_channels)
        collided[:, one] |= clash
        collided[:, other] |= clash
    return collided

"""The picture of a recording."""

import math
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from crn_bandit_agents.benchmark.report.figures import COLOURS, short, styled
from crn_bandit_agents.files import replacing
from crn_bandit_env import Trace

_MOST_PIXELS = 1200


def draw_waterfall(trace: Trace, title: str, path: Path) -> None:
    """Draw when each channel was busy, above each channel's idle share."""
    n_slots, n_channels = trace.idle.shape
    tall, wide = (math.ceil(n / _MOST_PIXELS) for n in trace.idle.shape)
    firsts = np.arange(0, n_channels, wide)
    strips = (trace.idle[start : start + tall].mean(axis=0) for start in range(0, n_slots, tall))
    image = [
        np.add.reduceat(strip, firsts) / np.diff(firsts, append=n_channels) for strip in strips
    ]
    with styled():
        figure = Figure((9, 6), layout="constrained")
        above, below = figure.subplots(2, sharex=True, height_ratios=[3, 1])
        extent = (-0.5, n_channels - 0.5, n_slots, 0)
        above.imshow(
            image,
            cmap="gray",
            vmin=0,
            vmax=1.05,
            extent=extent,
            aspect="auto",
            interpolation="nearest",
        )
        above.set(ylabel="slot")
        above.set_title(f"{short(title)}: busy cells are black", loc="left")
        below.stairs(trace.idle_share, np.arange(n_channels + 1) - 0.5, fill=True, color=COLOURS[0])
        below.set(xlabel="channel", ylabel="idle share", ylim=(0, 1))
        ticks = np.unique(np.linspace(0, n_channels - 1, 9).round().astype(int))
        below.set_xticks(ticks)
        if trace.frequencies is not None:
            below.set_xticks(ticks, [f"{k}\n{trace.frequencies[k] / 1e6:.6g} MHz" for k in ticks])
        with replacing(path) as file:
            figure.savefig(file, format=path.suffix.lstrip(".") or "png", dpi=120)

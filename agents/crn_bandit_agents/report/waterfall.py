"""The picture of a recording."""

import contextlib
import math
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from crn_bandit_agents.files import replacing
from crn_bandit_agents.plots.palette import COLOURS
from crn_bandit_agents.plots.style import styled
from crn_bandit_agents.plots.texts import short
from crn_bandit_env import Trace
from crn_bandit_env.reading.occupancy.bins import Channels, Floats
from crn_bandit_env.reading.occupancy.judging import default_threshold

_MOST_PIXELS = 280, 800  # No more than a panel has, so that no cell is dropped.
_MOST_DOTS = 60_000


def draw_waterfall(trace: Trace, title: str, path: Path, channels: Channels | None = None) -> None:
    """Draw when each channel was busy, and its idle share. With ``channels``, the levels too."""
    n_slots, n_channels = trace.idle.shape
    with styled():
        heights = [3, 1] if channels is None else [3, 3, 2, 1]
        figure = Figure((9, 6 if channels is None else 10), layout="constrained")
        axes = figure.subplots(len(heights), sharex=True, height_ratios=heights)
        figure.suptitle(short(title), x=0.01, ha="left", weight="bold")
        if channels is not None:
            _draw_levels(axes[0], axes[1], trace, channels)
        _draw_states(axes[-2], trace)
        edges = np.arange(n_channels + 1) - 0.5
        axes[-1].stairs(trace.idle_share, edges, fill=True, color=COLOURS[0])
        axes[-1].set(xlabel="channel", ylabel="idle share", ylim=(0, 1), xlim=edges[[0, -1]])
        ticks = np.unique(np.linspace(0, n_channels - 1, 7).round().astype(int))
        axes[-1].set_xticks(ticks)
        if (hz := trace.frequencies) is not None:
            axes[-1].set_xticks(ticks, [f"{k}\n{hz[k] / 1e6:.6g} MHz" for k in ticks])
        for each in (axes[0], axes[-2]):
            each.set(ylabel="slot", ylim=(n_slots - 0.5, -0.5))
            each.locator_params("y", integer=True, min_n_ticks=1)
        with replacing(path) as file:
            figure.savefig(file, format=path.suffix.lstrip(".") or "png", dpi=120)


def _pixels(trace: Trace) -> tuple[int, int, tuple[float, float, float, float]]:
    """Return the slots and the channels in one pixel, and the picture's extent."""
    n_slots, n_channels = trace.idle.shape
    tall = math.ceil(n_slots / _MOST_PIXELS[0])
    wide = math.ceil(n_channels / _MOST_PIXELS[1])
    return tall, wide, (-0.5, n_channels - 0.5, n_slots - 0.5, -0.5)


def _draw_states(axes: Axes, trace: Trace) -> None:
    n_slots, n_channels = trace.idle.shape
    tall, wide, extent = _pixels(trace)
    firsts = np.arange(0, n_channels, wide)
    strips = (trace.idle[start : start + tall].mean(axis=0) for start in range(0, n_slots, tall))
    image = [np.add.reduceat(s, firsts) / np.diff(firsts, append=n_channels) for s in strips]
    axes.imshow(
        image, cmap="gray", vmin=0, vmax=1.05, extent=extent, aspect="auto", interpolation="nearest"
    )
    axes.set_title("Busy cells are black", loc="left")


def _draw_levels(above: Axes, below: Axes, trace: Trace, channels: Channels) -> None:
    """Draw the levels against time, and against the floor and the threshold."""
    image, places, levels = _survey(trace, channels)
    low, high = np.quantile(levels, [0.02, 1]) if levels.size else (0, 1)
    shown = above.imshow(
        image, vmin=low, vmax=high, extent=_pixels(trace)[2], aspect="auto", interpolation="nearest"
    )
    above.set_title("Levels; a pixel has the highest of its cells", loc="left")
    above.figure.colorbar(shown, ax=above, label="dB", pad=0.01)

    size = float(np.clip(20_000 / max(len(levels), 1), 3, 14))
    below.scatter(places, levels, size, "0.55", alpha=0.5, linewidths=0, rasterized=True)
    floor, threshold = trace.floor_db, trace.thresholds_db
    if threshold is None:
        threshold = np.full(trace.idle.shape[1], trace.threshold_db)
        with contextlib.suppress(ValueError), np.errstate(all="ignore"):  # There may be no levels.
            floor = default_threshold(channels)[0].floor
    edges = np.arange(len(threshold) + 1) - 0.5
    below.stairs(threshold, edges, baseline=None, color=COLOURS[1], lw=1.5, label="threshold")
    if floor is not None:
        below.stairs(floor, edges, baseline=None, color=COLOURS[0], lw=1.5, label="noise floor")
    below.set(ylabel="dB")
    below.set_title("Levels against frequency", loc="left")
    below.legend(ncols=2, loc="lower right", bbox_to_anchor=(1, 0.98), borderaxespad=0)


def _survey(trace: Trace, channels: Channels) -> tuple[Floats, Floats, Floats]:
    """Return the picture of the levels, and the channels and levels of some cells at random."""
    n_slots, n_channels = trace.idle.shape
    tall, wide, _ = _pixels(trace)
    firsts = np.arange(0, n_channels, wide)  # The first channel of each pixel.
    rng = np.random.default_rng(0)
    image = np.full((math.ceil(n_slots / tall), len(firsts)), np.nan)
    places, levels = [], []
    slot = 0
    for block in map(channels.levels, channels.spectrum.blocks(None)):
        rows = (slot + np.arange(len(block))) // tall
        np.fmax.at(image, rows, np.fmax.reduceat(block, firsts, axis=1))
        taken = (rng.random(block.shape) < _MOST_DOTS / trace.idle.size) & np.isfinite(block)
        places.append(np.nonzero(taken)[1] + rng.uniform(-0.4, 0.4, taken.sum()))
        levels.append(block[taken].clip(-1e4, 1e4))
        slot += len(block)
    return image.clip(-1e4, 1e4), np.concatenate(places), np.concatenate(levels)

"""Figures at the horizon: a curve against one value, or a heat map over two."""

import math
from collections.abc import Mapping, Sequence
from itertools import chain, pairwise
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure

from crn_bandit_agents.engine.experiment import Curves
from crn_bandit_agents.plots import metrics, style
from crn_bandit_agents.plots.builder import AxesBuilder, PlotOptions, needs_log_scale
from crn_bandit_agents.plots.grids import as_text, is_number
from crn_bandit_agents.plots.texts import LETTER, short, wrapped
from crn_bandit_agents.plots.ticks import round_ticks

LACKS = object()  # In place of the value of a parameter that an agent was not given.

_MOST_TICKS = 9
_GAP = np.full(1, np.nan)
_NOT_PLAYED = "A gap is a point that failed or was not played."
_AXES = {"n_users": "users, N", "n_channels": "channels, K", "max_cycles": "horizon, T"}


class Point(NamedTuple):
    """One row of a table: its place on the axes, and each run's value at the horizon."""

    x: Any
    y: Any
    runs: Curves


Series = Mapping[str, Sequence[Point]]


def all_points(series: Series) -> list[Point]:
    """Return the points of all agents."""
    return list(chain.from_iterable(series.values()))


def _levels(values: Sequence[Any]) -> list[Any]:
    """Return the different values: numbers in order, and then anything else as it first came."""
    distinct = {repr(value): value for value in values if value is not LACKS}.values()
    return sorted(filter(is_number, distinct)) + [v for v in distinct if not is_number(v)]


def _is_geometric(values: list[Any]) -> bool:
    """Whether numbers are spread more evenly on a logarithmic axis."""
    if len(values) < 3 or values[0] <= 0 or values[-1] < 20 * values[0]:
        return False
    steps = [b - a for a, b in pairwise(values)]
    return bool(max(steps) > 5 * min(steps))


def against(
    options: PlotOptions, title: str, series: Series, key: str, metric: str, per_slot: bool
) -> Figure:
    """Draw a curve for each agent against one value. An agent without it gets a flat line."""
    every = all_points(series)
    xs = _levels([point.x for point in every])
    is_numeric = all(map(is_number, xs))
    builder = AxesBuilder(options, title, 2.2 if is_numeric or len(xs) < 4 else 2.7)
    has_gaps = False
    means: list[float] = []
    for i, (name, points) in enumerate(series.items()):
        is_flat = points[0].x is LACKS
        runs_at = {repr(point.x): point.runs for point in points}
        runs = [points[0].runs if is_flat else runs_at.get(repr(value), _GAP) for value in xs]
        bands = [metrics.mean_and_band(values, options.band, metric) for values in runs]
        mean, low, high = np.transpose(bands)
        has_gaps |= bool(np.isnan(mean).any())

        x = xs
        is_dense = is_flat or len(xs) > 25
        marker = "" if is_dense else options.palette.marker(options.styled_as.get(name, name))
        extra: dict[str, Any] = {"marker": marker}
        if not is_numeric:  # The agents stand side by side at each tick.
            shift = (i - (len(series) - 1) / 2) * min(0.1, 0.6 / len(series))
            x = [place + shift for place in range(len(xs))]
            if not is_flat:
                extra["linestyle"] = "none"
        colour = builder.line(name, x, mean, **extra)
        if is_dense:
            builder.axes.fill_between(x, low, high, color=colour, alpha=0.15, linewidth=0)
        else:
            builder.axes.vlines(x, low, high, colour, linewidth=1)
        means += mean[~np.isnan(mean)].tolist()
    if has_gaps:
        builder.add_note(_NOT_PLAYED)
    builder.scale_y(metric, per_slot, means)

    if is_numeric:
        builder.axes.set_xscale(options.xscale or ("log" if _is_geometric(xs) else "linear"))
        round_ticks(builder.axes.xaxis)
        if _ticks_fit(builder.axes, xs, options.width):
            builder.axes.set_xticks(xs, [as_text(x) for x in xs])
    else:
        _name_ticks(builder.axes, "x", [options.label(as_text(x)) for x in xs], options.width - 0.7)
        builder.axes.set_xlim(-0.5, len(xs) - 0.5)
    builder.axes.set_xlabel("" if key == "scenario" else short(_AXES.get(key, key)))
    has_band = any(len(point.runs) > 1 for point in every)
    return builder.finish(metrics.BANDS[options.band] if has_band else "One run.")


def _ticks_fit(axes: Axes, xs: list[Any], width: float) -> bool:
    """Whether there is room for a tick at each value."""
    places = axes.xaxis.get_transform().transform(np.array(xs, float))
    if len(xs) < 2 or not np.isfinite(places).all():
        return len(xs) == 1
    room = np.diff(places).min() / np.ptp(places) * (width - 1)
    return bool(room > (1 + max(len(as_text(x)) for x in xs)) * LETTER)


def _name_ticks(axes: Axes, which: str, names: list[str], inches: float) -> None:
    """Label the ticks of the "x" or "y" axis. If the names are many, only every n-th is shown."""
    step = math.ceil(len(names) / (2 * _MOST_TICKS if which == "x" else _MOST_TICKS))
    places = range(0, len(names), step)
    labels = [short(name, 18) for name in names[::step]]
    if len(set(labels)) < len(labels):  # What tells them apart was cut out.
        labels = [f"{place + 1}. {label}" for place, label in zip(places, labels, strict=True)]
    is_crowded = which == "x" and len(labels) * (1 + max(map(len, labels))) * LETTER > inches
    slant: dict[str, Any] = {"rotation": 45, "ha": "right", "rotation_mode": "anchor"}
    getattr(axes, f"set_{which}ticks")(places, labels, **slant if is_crowded else {})


def heat_maps(
    options: PlotOptions,
    title: str,
    series: Series,
    keys: tuple[str, str],
    metric: str,
    per_slot: bool,
) -> Figure:
    """Draw a panel for each agent, all on one scale, with a cell for each pair of values."""
    every = all_points(series)
    xs = _levels([point.x for point in every])
    ys = _levels([point.y for point in every])
    columns = {repr(x): i for i, x in enumerate(xs)}
    rows = {repr(y): i for i, y in enumerate(ys)}
    means = [float(point.runs.mean()) for point in every]
    if options.yscale:
        is_log = options.yscale != "linear" and min(means) > 0
    else:
        is_log = needs_log_scale(means)
    norm = (LogNorm if is_log else Normalize)(min(means), max(means) or 1)

    panel = min(1.7, max(0.8, 0.22 * len(ys))) + 0.25
    builder = AxesBuilder(options, "", min(style.TALLEST - 0.6, 0.5 + panel * len(series)))
    figure = builder.axes.figure
    panels = [builder.axes]
    if len(series) > 1:
        builder.axes.remove()
        panels = list(figure.subplots(len(series), sharex=True))
        builder.axes = panels[-1]
        if options.title:
            figure.suptitle(wrapped(options.title, options.width - 0.6), x=0.01, ha="left", size=8)
    for axes, (name, points) in zip(panels, series.items(), strict=True):
        cells = np.full((len(ys), len(xs)), np.nan)
        for point in points:
            cells[rows[repr(point.y)], columns[repr(point.x)]] = point.runs.mean()
        image = axes.imshow(
            cells, "cividis", norm, aspect="auto", origin="lower", interpolation="none"
        )
        if 0.32 * len(xs) <= options.width - 1.1 and len(ys) <= 10:
            _write_cells(axes, cells, norm)
        _name_ticks(axes, "y", [as_text(y) for y in ys], 0)
        heading = " on ".join(filter(None, [options.label(name), title]))
        if options.title is not None:
            heading = options.title if len(series) == 1 else options.label(name)
        builder.set_title(axes, heading)
        axes.set_ylabel(short(_AXES.get(keys[1], keys[1]), 20))
    _name_ticks(builder.axes, "x", [as_text(x) for x in xs], options.width - 1.1)
    builder.axes.set_xlabel(short(_AXES.get(keys[0], keys[0])))
    bar = figure.colorbar(image, ax=panels, pad=0.02, aspect=18 * len(series))
    bar.set_label(f"mean {metrics.label_of(metric, per_slot)}")
    round_ticks(bar.ax.yaxis)
    if len(every) < len(series) * len(xs) * len(ys):
        builder.add_note(_NOT_PLAYED)
    return builder.finish()


def _cell_text(value: float) -> str:
    for scale, suffix in ((1e6, "M"), (1e3, "k")):
        if abs(value) >= 0.9995 * scale:  # From here on, three digits round up to the scale.
            return f"{value / scale:.3g}{suffix}"
    return f"{value:.3g}" if abs(value) >= 1 else f"{value:.2f}"


def _write_cells(axes: Axes, cells: Curves, norm: Normalize) -> None:
    for row, column in np.argwhere(np.isfinite(cells)).tolist():
        value = cells[row, column]
        text = _cell_text(value)
        colour = "black" if norm(value) > 0.5 else "white"
        axes.text(column, row, text, ha="center", va="center", color=colour, size=style.SMALL)

"""Figures at the horizon: a curve against one value, or a heat map over two."""

from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure

from crn_bandit_agents.engine.experiment import Curves
from crn_bandit_agents.plots import metrics, style
from crn_bandit_agents.plots.builder import AxesBuilder, PlotOptions, tidy
from crn_bandit_agents.plots.grids import as_text, is_number

LACKS = object()  # In place of the value of a parameter that an agent was not given.

_MOST_TICKS = 9
_GAP, _NOT_PLAYED = np.full(1, np.nan), "A gap is a point that failed or was not played."
_AXES = {"n_users": "users, N", "n_channels": "channels, K", "max_cycles": "horizon, T"}


class Point(NamedTuple):
    """One row of a table: its place on the axes, and each run's figure at the horizon."""

    x: Any
    y: Any
    runs: Curves


Series = Mapping[str, Sequence[Point]]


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
    look: PlotOptions, title: str, series: Series, key: str, metric: str, per_slot: bool
) -> Figure:
    """Draw a curve for each agent against one value. An agent without it gets a level line."""
    xs = _levels([point.x for points in series.values() for point in points])
    is_numeric = all(map(is_number, xs))
    has_gaps = False
    sheet, ends = AxesBuilder(look, title, 2.2 if is_numeric or len(xs) < 4 else 2.7), []
    for i, (name, points) in enumerate(series.items()):
        is_level, own = points[0].x is LACKS, {repr(point.x): point.runs for point in points}
        shift = 0 if is_numeric else (i - (len(series) - 1) / 2) * min(0.1, 0.6 / len(series))
        x = [value if is_numeric else place + shift for place, value in enumerate(xs)]
        runs = [points[0].runs if is_level else own.get(repr(value), _GAP) for value in xs]
        mean, low, high = np.transpose([metrics.mean_and_band(r, look.band, metric) for r in runs])
        has_gaps |= bool(np.isnan(mean).any())
        is_dense = is_level or len(x) > 25
        extra: dict[str, Any] = {
            "marker": "" if is_dense else look.palette.marker(look.twins.get(name, name))
        }
        extra |= {} if is_numeric or is_level else {"linestyle": "none"}
        colour = sheet.line(name, x, mean, **extra)
        if is_dense:
            sheet.axes.fill_between(x, low, high, color=colour, alpha=0.15, linewidth=0)
        else:
            sheet.axes.vlines(x, low, high, colour, linewidth=1)
        ends += mean[~np.isnan(mean)].tolist()
    sheet.look = sheet.look.noting(_NOT_PLAYED * has_gaps)
    sheet.scale_y(metrics.label_of(metric, per_slot), ends, metrics.starts_at_zero(metric))

    if is_numeric:
        sheet.axes.set_xscale(look.xscale or ("log" if _is_geometric(xs) else "linear"))
        tidy(sheet.axes.xaxis)
        if _fit(sheet.axes, xs, look.width):
            sheet.axes.set_xticks(xs, [as_text(x) for x in xs])
    else:
        _name_ticks(sheet.axes, "x", [look.label(as_text(x)) for x in xs], look.width - 0.7)
        sheet.axes.set_xlim(-0.5, len(xs) - 0.5)
    sheet.axes.set_xlabel(style.short(_AXES.get(key, key)) * (key != "scenario"))
    has_band = any(len(point.runs) > 1 for points in series.values() for point in points)
    return sheet.finish(metrics.BANDS[look.band] if has_band else "One run.")


def _fit(axes: Axes, xs: list[Any], width: float) -> bool:
    """Whether there is room for a tick at each value."""
    places = axes.xaxis.get_transform().transform(np.array(xs, float))
    if len(xs) < 2 or not np.isfinite(places).all():
        return len(xs) == 1
    room = np.diff(places).min() / np.ptp(places) * (width - 1)
    return bool(room > (1 + max(len(as_text(x)) for x in xs)) * style.LETTER)


def _name_ticks(axes: Axes, which: str, names: list[str], inches: float) -> None:
    step = -(-len(names) // (2 * _MOST_TICKS if which == "x" else _MOST_TICKS))
    places, labels = range(0, len(names), step), [style.short(name, 18) for name in names[::step]]
    if len(set(labels)) < len(labels):  # What tells them apart was cut out.
        labels = [f"{place + 1}. {label}" for place, label in zip(places, labels, strict=True)]
    is_crowded = which == "x" and len(labels) * (1 + max(map(len, labels))) * style.LETTER > inches
    slant: dict[str, Any] = {"rotation": 45, "ha": "right", "rotation_mode": "anchor"}
    getattr(axes, f"set_{which}ticks")(places, labels, **slant if is_crowded else {})


def heat_maps(
    look: PlotOptions,
    title: str,
    series: Series,
    keys: tuple[str, str],
    metric: str,
    per_slot: bool,
) -> Figure:
    """Draw a panel for each agent, all on one scale, with a cell for each pair of values."""
    every = [point for points in series.values() for point in points]
    xs, ys = _levels([point.x for point in every]), _levels([point.y for point in every])
    columns, rows = ({repr(value): i for i, value in enumerate(values)} for values in (xs, ys))
    means = [float(point.runs.mean()) for point in every]
    is_wide = max(means) > 30 * min(means) > 0
    is_log = look.yscale != "linear" and min(means) > 0 if look.yscale else is_wide
    norm = (LogNorm if is_log else Normalize)(min(means), max(means) or 1)

    panel = min(1.7, max(0.8, 0.22 * len(ys))) + 0.25
    sheet = AxesBuilder(look, "", min(style.TALLEST - 0.6, 0.5 + panel * len(series)))
    figure, panels = sheet.axes.figure, [sheet.axes]
    if len(series) > 1:
        sheet.axes.remove()
        panels = list(figure.subplots(len(series), sharex=True))
        sheet.axes = panels[-1]
    for axes, (name, points) in zip(panels, series.items(), strict=True):
        cells = np.full((len(ys), len(xs)), np.nan)
        for point in points:
            cells[rows[repr(point.y)], columns[repr(point.x)]] = point.runs.mean()
        image = axes.imshow(
            cells, "cividis", norm, aspect="auto", origin="lower", interpolation="none"
        )
        if 0.32 * len(xs) <= look.width - 1.1 and len(ys) <= 10:
            _write_cells(axes, cells, norm)
        _name_ticks(axes, "y", [as_text(y) for y in ys], 0)
        heading = " on ".join(filter(None, [look.label(name), title]))
        if look.title is not None:
            heading = look.title if len(series) == 1 else look.label(name)
        sheet.set_title(axes, heading)
        axes.set_ylabel(style.short(_AXES.get(keys[1], keys[1]), 20))
    _name_ticks(sheet.axes, "x", [as_text(x) for x in xs], look.width - 1.1)
    sheet.axes.set_xlabel(style.short(_AXES.get(keys[0], keys[0])))
    bar = figure.colorbar(image, ax=panels, pad=0.02, aspect=18 * len(series))
    bar.set_label(f"mean {metrics.label_of(metric, per_slot)}")
    tidy(bar.ax.yaxis)
    sheet.look = look.noting(_NOT_PLAYED * (len(every) < len(series) * len(xs) * len(ys)))
    return sheet.finish()


def _write_cells(axes: Axes, cells: Curves, norm: Normalize) -> None:
    for row, column in np.argwhere(np.isfinite(cells)).tolist():
        value = cells[row, column]
        scale, suffix = next(
            s for s in ((1e6, "M"), (1e3, "k"), (0, "")) if abs(value) >= 0.9995 * s[0]
        )
        text = f"{value / max(scale, 1):.3g}{suffix}" if abs(value) >= 1 else f"{value:.2f}"
        colour = "black" if norm(value) > 0.5 else "white"
        axes.text(column, row, text, ha="center", va="center", color=colour, size=style.SMALL)

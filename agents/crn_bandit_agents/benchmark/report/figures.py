"""The figures of a report. Layouts are fixed, since fitting them would take most of a small run."""

import contextlib
import hashlib
import io
import re
import warnings
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, MaxNLocator, NullLocator

from crn_bandit_agents.benchmark.experiment import Result
from crn_bandit_agents.files import replacing
from crn_bandit_env.envs import rendering

MOST_AGENTS = 28

# Okabe and Ito's colour-blind safe palette, with grey for its yellow. Dashes tell more apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#444444")
_DASHES = ("-", (0, (5, 2)), (0, (1, 1.2)), (0, (6, 1.5, 1, 1.5)))
_STYLE: Any = {
    "text.parse_math": False,  # Names stay text.
    "text.usetex": False,
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titley": 1.0,
    "legend.frameon": False,
}

_LABELS = {  # In all, and for each slot so far.
    "regret": ("regret R(t)", "average regret R(t)/t"),
    "reward": ("reward of all users", "average reward a slot, of all users"),
    "collisions": ("collisions per user", "average collisions a slot, per user"),
}

Agents = Mapping[str, Result]


@contextlib.contextmanager
def styled() -> Iterator[None]:
    """Draw and save figures within this."""
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


def file_name(name: str) -> str:
    """Make a name safe for a path. Names that differ give file names that differ."""
    plain = re.sub(r"[^a-z0-9]+", "-", name.lower()).strip("-")[:60]
    return plain if plain == name else f"{plain}_{hashlib.sha256(name.encode()).hexdigest()[:6]}"


def save(figure: Figure, stem: Path) -> bytes:
    """Write a figure as PNG and PDF, and return the PNG."""
    png = io.BytesIO()
    figure.savefig(png, format="png", dpi=120, pil_kwargs={"compress_level": 3})
    with replacing(stem.with_name(stem.name + ".png"), may_be_open=True) as file:
        file.write(png.getvalue())
    with replacing(stem.with_name(stem.name + ".pdf"), may_be_open=True) as file:
        figure.savefig(file, format="pdf", metadata={"CreationDate": None})
    return png.getvalue()


def short(name: str) -> str:
    """Cut a name down to what a legend can hold."""
    name = re.sub(r"\s", " ", name)
    return name if len(name) <= 46 else f"{name[:20]}…{name[-25:]}"


def canvas(title: str, height: float, left: float = 0.8, right: float = 0.3) -> tuple[Figure, Axes]:
    """Return a figure with one plot, 5 inches wide, and margins of the given inches."""
    width, whole = left + 5 + right, height + 0.9
    figure = Figure((width, whole))
    axes = figure.add_axes((left / width, 0.55 / whole, 5 / width, height / whole))
    axes.set_title(title, loc="left")
    axes.xaxis.set_major_locator(MaxNLocator(5))
    return figure, axes


def _room_for(names: Any) -> float:
    return 0.25 + 0.075 * max(len(short(name)) for name in names)


def _thousands(axis: Any) -> None:
    axis.set_major_formatter(lambda x, _: f"{x:g}" if abs(x) < 1000 else EngFormatter(sep="")(x))


def curves(
    title: str, agents: Agents, metric: str, order: list[str], per_slot: bool = False
) -> Figure:
    """Draw each agent's mean curve; for a few agents, with the middle 80% of the runs shaded.

    An agent's place in ``order`` sets its colour and dashes.
    """
    height = max(3.0, 0.19 * len(agents))
    figure, axes = canvas(title, height, right=0.6 + _room_for(agents))
    lines = {}
    for name, result in agents.items():
        shown = result.slots >= result.slots[-1] / 200
        slots, values = result.slots[shown], result.curve(metric)[:, shown]
        values = values / slots if per_slot else values
        place = order.index(name)  # 7 colours and 4 dashes pair up in 28 ways.
        colour = COLOURS[place % len(COLOURS)]
        style: dict[str, Any] = {"color": colour, "linestyle": _DASHES[place % len(_DASHES)]}
        (line,) = axes.plot(slots, values.mean(axis=0), marker="o" * (len(slots) == 1), **style)
        lines[name] = values[:, -1].mean(), line
        if len(agents) <= 6:
            band = np.percentile(values, [10, 90], axis=0)
            axes.fill_between(slots, *band, color=colour, alpha=0.2, linewidth=0)
    ends = [end for end, _ in lines.values() if end > 0]
    logarithmic = len(ends) > 3 and max(ends) > 30 * min(ends)
    if logarithmic:
        top = axes.get_ylim()[1]
        axes.set_yscale("log")
        axes.set_ylim(min(ends) / 4, top * 1.3)
        axes.yaxis.set_minor_locator(NullLocator())
    elif metric != "reward":  # Rewards lie close together, far from 0.
        axes.set_ylim(bottom=0)
    names = sorted(lines, key=lambda name: -lines[name][0])  # As the curves end.
    handles, labels = [lines[name][1] for name in names], [short(name) for name in names]
    axes.legend(
        handles, labels, loc="upper left", bbox_to_anchor=(1, 1), handlelength=3, labelspacing=0.35
    )
    label = _LABELS[metric][per_slot]
    axes.set(xlabel="slot t", ylabel=f"{label}, log scale" if logarithmic else label)
    axes.set_xlim(left=0)
    _thousands(axes.xaxis)
    _thousands(axes.yaxis)
    return figure


def _rows(
    title: str, agents: Agents, inches_each: float, right: float = 0.3
) -> tuple[Figure, Axes]:
    figure, axes = canvas(title, max(0.8, inches_each * len(agents)), _room_for(agents), right)
    axes.set_yticks(range(len(agents)), [short(name) for name in agents])
    axes.set_ylim(len(agents) - 0.5, -0.5)
    return figure, axes


def regret_parts(title: str, agents: Agents) -> Figure:
    """Draw how each agent's regret divides. Shares, since the totals may be far apart."""
    figure, axes = _rows(title, agents, 0.25, right=1.5)
    totals = np.array([max(result.regret[:, -1].mean(), 1e-300) for result in agents.values()])
    start = np.zeros(len(agents))
    for part, colour in (("collisions", 1), ("silence", 5), ("poor_channels", 6)):
        lost = [result.curve(f"lost_to_{part}")[:, -1].mean() for result in agents.values()]
        share = 100 * np.array(lost) / totals
        axes.barh(
            range(len(agents)),
            share,
            left=start,
            color=COLOURS[colour],
            label=part.replace("_", " "),
        )
        start += share
    axes.set(xlabel="% of regret lost to each", xlim=(0, 100))
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1))
    return figure


def fairness(title: str, agents: Agents) -> Figure:
    """Draw each agent's mean Jain index, and the middle 80% of its runs."""
    figure, axes = _rows(title, agents, 0.25)
    values = [result.fairness[:, -1] for result in agents.values()]
    low, high = np.transpose([np.percentile(own, [10, 90]) for own in values])
    axes.hlines(range(len(agents)), low, high, color=COLOURS[5], linewidth=4)
    axes.plot([own.mean() for own in values], range(len(agents)), "o", color=COLOURS[0])
    axes.set(xlabel="Jain's index of reward per slot present (1 is equal)")
    axes.set_xlim(min(0.9, low.min() - 0.05), 1.005)
    return figure


def first_run(title: str, agents: Agents) -> Figure:
    """Draw who was on which channel at 200 moments of run 0, with the best channel on top."""
    some = next(iter(agents.values()))
    n_channels, horizon = some.data.means.shape[1], int(some.slots[-1])
    figure, axes = _rows(title, agents, min(1.0, max(0.45, 0.06 * n_channels)))
    moments = np.linspace(0, horizon, min(200, horizon) + 1)[1:].round()
    for row, result in enumerate(agents.values()):
        actions = result.data.actions[0, np.searchsorted(result.slots, moments)]
        cells = rendering.occupancy(actions.astype(np.int64), n_channels)
        image = rendering.colours(cells[np.argsort(-result.data.means[0], kind="stable")])
        extent = (0, horizon, row + 0.45, row - 0.45)
        axes.imshow(image, extent=extent, aspect="auto", interpolation="none")
    axes.set(xlabel="slot (a colour is a seat, black a collision; best channel on top)")
    axes.set_ylim(len(agents) - 0.5, -0.5)
    _thousands(axes.xaxis)
    return figure

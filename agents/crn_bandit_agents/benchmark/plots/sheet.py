"""One plot in the making: on a figure of our own, or on the user's axes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.text import Text
from matplotlib.ticker import LogLocator, MaxNLocator, NullLocator

from crn_bandit_agents.benchmark.plots import style
from crn_bandit_agents.benchmark.plots.palette import COLOURS, Palette, line_style

Scale = Literal["linear", "log", "symlog"]
Band = Literal["interval", "spread", "none"]

_OURS = "crn-bandit"  # Marks our lines on the user's axes.
_WIDE_RANGE = 30  # Curves that end further apart than this factor get a logarithmic axis.


@dataclass(frozen=True)
class Look:
    """What the user has chosen. `plot` describes the fields."""

    palette: Palette
    labels: Mapping[str, str] = field(default_factory=dict)
    xscale: Scale | None = None
    yscale: Scale | None = None
    ax: Axes | None = None
    title: str | None = None
    band: Band = "interval"
    width: float = style.COLUMN
    note: str = ""  # What the figure leaves out.

    def label(self, name: str) -> str:
        """Return what an agent is called in the figure."""
        return self.labels.get(name, name)


class Sheet:
    """Axes, and the legend that is being gathered for them."""

    def __init__(self, look: Look, title: str, height: float = 2.2) -> None:
        self.look, self.is_ours = look, look.ax is None
        self.axes = look.ax or style.new_figure(height, look.width).add_subplot()
        self.entries: list[tuple[Artist, str]] = []
        title = title if look.title is None else look.title
        if title and (self.is_ours or look.title or not self.axes.get_title("left")):
            self.axes.set_title(style.wrapped(title, (look.width - 0.7) * 7 / 8), loc="left")

    def line(self, name: str, x: Any, y: Any, **extra: Any) -> str:
        """Draw an agent's line, and return its colour."""
        chosen, label = self.look.palette.line(name), self.look.label(name)
        earlier = [line for line in self.axes.lines if line.get_gid() == _OURS]
        earlier = [line for line in earlier if all(line is not own for own, _ in self.entries)]
        taken = {str(line.get_color()) for line in earlier if line.get_label() != label}
        if chosen["color"] in taken and not taken >= set(COLOURS):  # From another table.
            chosen = next(s for s in map(line_style, range(8)) if s["color"] not in taken)
        (line,) = self.axes.plot(x, y, label=label, gid=_OURS, **chosen | extra)
        self.entries.append((line, label))
        return str(chosen["color"])

    def scale_y(self, label: str, ends: Sequence[float], from_zero: bool) -> None:
        """Scale the vertical axis: as asked, or to suit where the curves end."""
        positive = [end for end in ends if end > 0]
        is_wide = len(positive) > 3 and max(positive) > _WIDE_RANGE * min(positive)
        scale = self.look.yscale or ("log" if is_wide and self.is_ours else None)
        if scale == "log" and len(positive) < len(ends) and not self.look.yscale:
            scale = "symlog"  # A curve at 0 must not vanish.
        top = self.axes.get_ylim()[1]
        if scale == "symlog":
            self.axes.set_yscale(scale, linthresh=_power_below(min(positive, default=1)))
            self.axes.set_ylim(0, top * 1.5)
        elif scale:
            self.axes.set_yscale(scale)
        if scale == "log" and positive and not self.look.yscale:
            self.axes.set_ylim(min(positive) / 4, top * 1.3)
        elif self.axes.get_yscale() == "linear" and from_zero and self.is_ours:
            self.axes.set_ylim(bottom=0)
        self.axes.set_ylabel(label)
        tidy(self.axes.yaxis)

    def finish(self, note: str = "") -> Figure:
        """Add the legend, and return the figure."""
        note = " ".join(filter(None, [note, self.look.note]))
        handles, labels = [artist for artist, _ in self.entries], [t for _, t in self.entries]
        figure = self.axes.figure.figure  # That of a subfigure too.
        assert isinstance(figure, Figure)
        if self.is_ours:
            style.legend_below(self.axes, handles, labels, note)
        elif self.entries:
            earlier = zip(*self.axes.get_legend_handles_labels(), strict=True)
            named = {label: artist for artist, label in [*earlier, *self.entries]}
            self.axes.legend(named.values(), [style.wrapped(label, 2.5) for label in named])
        texts = (figure if self.is_ours else self.axes).findobj(Text)
        style.find_fonts(texts)
        return figure


def tidy(axis: Any) -> None:
    """Give an axis a few round ticks, in plain text."""
    if axis.get_scale() == "linear":
        axis.set_major_locator(MaxNLocator(5, steps=[1, 2, 2.5, 5, 10]))
    elif axis.get_scale() == "log":
        low, high = sorted(axis.get_view_interval())
        is_narrow = low > 0 and high / low < 30
        axis.set_major_locator(LogLocator(subs=(1, 2, 5) if is_narrow else (1,), numticks=7))
    axis.set_minor_locator(NullLocator())
    style.thousands(axis)


def _power_below(value: float) -> float:
    return float(f"1e{f'{value:e}'.partition('e')[2]}")

"""One plot in the making: on a figure of our own, or on the user's axes."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.text import Text
from matplotlib.ticker import LogLocator, MaxNLocator, NullLocator

from crn_bandit_agents.analysis.marks import MARK, brief, marked
from crn_bandit_agents.plots import style
from crn_bandit_agents.plots.palette import COLOURS, Palette, line_style

Scale = Literal["linear", "log", "symlog"]
Band = Literal["interval", "spread", "none"]

_OURS = "crn-bandit"  # Marks our lines on the user's axes.
_WIDE_RANGE = 15  # Curves that end further apart than this factor get a logarithmic axis.


@dataclass(frozen=True)
class PlotOptions:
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
    twins: Mapping[str, str] = field(default_factory=dict)  # Whose style each sweep has.
    failed_checks: Mapping[str, str] = field(default_factory=dict)  # The cause, by agent.
    causes_shown: set[str] = field(default_factory=set)  # Those whose marks `label` has given.

    def label(self, name: str) -> str:
        """Return what an agent is called in the figure. Its label serves its variants too."""
        base, bracket, rest = name.partition("(")
        cause = self.failed_checks.get(name)
        if cause:
            self.causes_shown.add(brief(cause))
        return marked(self.labels.get(name, self.labels.get(base, base) + bracket + rest), cause)

    @property
    def notes(self) -> str:
        """What the figure leaves out, and what its marks mean."""
        if not self.causes_shown:
            return self.note
        causes = " ".join(sorted(self.causes_shown))
        return f"{self.note} {MARK} Failed its check. {causes}".strip()

    def noting(self, note: str) -> "PlotOptions":
        """Return it with one more thing to say."""
        return replace(self, note=f"{self.note} {note}".strip())


class AxesBuilder:
    """Axes, and the legend that is being gathered for them."""

    def __init__(self, look: PlotOptions, title: str, height: float = 2.2) -> None:
        self.look, self.is_ours = look, look.ax is None
        self.axes = look.ax or style.new_figure(height, look.width).add_subplot()
        self.entries: list[tuple[Artist, str]] = []
        self._title = title
        self._earlier = [line for line in self.axes.lines if line.get_gid() == _OURS]
        if look.title is not None or self.is_ours or not self.axes.has_data():
            self.set_title(self.axes, title if look.title is None else look.title)
        elif self._earlier and self.axes.get_title("left").split() != title.split():
            self.set_title(self.axes, "")  # It was true of the earlier curves only.

    def set_title(self, axes: Axes, title: str) -> None:
        """Title a plot, unless its owner has."""
        if self.is_ours or self.look.title is not None or not axes.get_title():
            text = style.wrapped(title, (self.look.width - 0.8) * 7 / 8)
            axes.set_title(text, loc="left", parse_math=False, usetex=False)

    def line(self, name: str, x: Any, y: Any, **extra: Any) -> str:
        """Draw an agent's line, and return its colour."""
        place, label = (
            self.look.palette.place(self.look.twins.get(name, name)),
            self.look.label(name),
        )
        taken = {str(line.get_color()) for line in self._earlier}
        colour = line_style(place)["color"]
        alike = [line for line in self._earlier if line.get_color() == colour]
        if again := sum(
            label in (line.get_label(), str(line.get_label()).rpartition(": ")[0]) for line in alike
        ):
            place += again * len(COLOURS)  # The same agent keeps its colour, with other dashes.
            label += f": {self._title or again + 1}"
        elif alike:  # It belongs to an agent of another table.
            place = next((i for i, colour in enumerate(COLOURS) if colour not in taken), place)
        (line,) = self.axes.plot(x, y, label=label, gid=_OURS, **line_style(place) | extra)
        self.entries.append((line, label))
        return str(line.get_color())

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
            if self.is_ours:
                self.axes.set_ylim(0, top * 1.5)
        elif scale:
            self.axes.set_yscale(scale)
        if scale == "log" and positive and not self.look.yscale:
            self.axes.set_ylim(min(positive) / 4, top * 1.3)
        elif self.axes.get_yscale() == "linear" and from_zero and self.is_ours:
            self.axes.set_ylim(bottom=0)
        if self.axes.get_yscale() == "log" and len(positive) < len(ends):
            self.look = self.look.noting("What is 0 cannot be seen on this axis.")
        self.axes.set_ylabel(label)
        tidy(self.axes.yaxis)

    def finish(self, note: str = "") -> Figure:
        """Add the legend, and return the figure."""
        note = " ".join(filter(None, [note, self.look.notes]))
        handles, labels = [artist for artist, _ in self.entries], [t for _, t in self.entries]
        figure = self.axes.figure.figure  # That of a subfigure too.
        assert isinstance(figure, Figure)
        if self.is_ours:
            style.legend_below(self.axes, handles, labels, note)
        elif self.entries:
            named = zip(*self.axes.get_legend_handles_labels(), strict=True)
            every = [*(pair for pair in named if pair[0] not in handles), *self.entries]
            # Marks of events come once, however many results were drawn.
            once = {
                a if isinstance(a, Line2D) else label: (a, label) for a, label in every
            }.values()
            style.legend_of(
                self.axes,
                [artist for artist, _ in once],
                [style.wrapped(label, 2) for _, label in once],
                title=style.wrapped(self.look.notes, 2, 4) or None,
                fontsize="small",
                title_fontsize="small",
            )
        elif self.look.notes:
            warnings.warn(self.look.notes, stacklevel=2)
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

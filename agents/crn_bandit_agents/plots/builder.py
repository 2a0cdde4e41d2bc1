"""Builds one plot, on a figure of our own or on the user's axes."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.text import Text

from crn_bandit_agents.analysis.marks import MARK, brief, marked
from crn_bandit_agents.plots import metrics, style
from crn_bandit_agents.plots.legends import legend_below, legend_inside
from crn_bandit_agents.plots.metrics import Band
from crn_bandit_agents.plots.palette import COLOURS, Palette, line_style
from crn_bandit_agents.plots.texts import Math, find_fonts, typeset, wrapped
from crn_bandit_agents.plots.ticks import round_ticks

Scale = Literal["linear", "log", "symlog"]

_OURS = "crn-bandit"  # Marks our lines on the user's axes.
# Values that lie further apart than these factors get a logarithmic scale.
_WIDE_CURVES = 15
_WIDE_MEANS = 30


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
    has_note: bool = True
    styled_as: Mapping[str, str] = field(default_factory=dict)  # The agent whose style a sweep has.
    failed_checks: Mapping[str, str] = field(default_factory=dict)  # The cause, by agent.
    causes_shown: set[str] = field(default_factory=set)  # `label` adds each that it marks.

    def label(self, name: str) -> str:
        """Return what an agent is called in the figure. A label for mega also serves mega(c=1)."""
        base, bracket, rest = name.partition("(")
        cause = self.failed_checks.get(name)
        if cause:
            self.causes_shown.add(brief(cause))
        if name in self.labels:
            label, rest = self.labels[name], ""
        else:
            label, rest = self.labels.get(base, base), bracket + rest
        if isinstance(label, Math):
            return Math(marked(label + rest.replace("$", r"\$"), cause))
        return marked(label + rest, cause)

    @property
    def formulas(self) -> list[str]:
        """The labels that are to be typeset."""
        return [text for text in (*self.labels.values(), self.title) if isinstance(text, Math)]

    @property
    def notes(self) -> str:
        """What the figure leaves out, and what its marks mean."""
        if not self.causes_shown:
            return self.note
        causes = " ".join(sorted(self.causes_shown))
        return f"{self.note} {MARK} Failed its check. {causes}".strip()

    def noting(self, note: str) -> "PlotOptions":
        """Return these options with a sentence added to the note."""
        return replace(self, note=f"{self.note} {note}".strip())


class AxesBuilder:
    """Axes, and the legend that is being gathered for them."""

    def __init__(self, options: PlotOptions, title: str, height: float = 2.2) -> None:
        self.options = options
        self.owns_figure = options.ax is None
        self.axes = options.ax or style.new_figure(height, options.width).add_subplot()
        self.entries: list[tuple[Artist, str]] = []
        self._title = title
        self._earlier = [line for line in self.axes.lines if line.get_gid() == _OURS]
        if options.title is not None or self.owns_figure or not self.axes.has_data():
            self.set_title(self.axes, title if options.title is None else options.title)
        elif self._earlier and self.axes.get_title("left").split() != title.split():
            self.set_title(self.axes, "")  # It was true of the earlier curves only.

    def set_title(self, axes: Axes, title: str) -> None:
        """Title a plot, unless the user has titled her axes herself."""
        if self.owns_figure or self.options.title is not None or not axes.get_title():
            text = wrapped(title, (self.options.width - 0.8) * 7 / 8)
            axes.set_title(text, loc="left", parse_math=False, usetex=False)

    def add_note(self, note: str) -> None:
        """Add a sentence to the figure's note."""
        self.options = self.options.noting(note)

    def line(self, name: str, x: Any, y: Any, **extra: Any) -> str:
        """Draw an agent's line, and return its colour."""
        place = self.options.palette.place(self.options.styled_as.get(name, name))
        label = self.options.label(name)
        taken = {str(line.get_color()) for line in self._earlier}
        colour = line_style(place)["color"]
        alike = [str(line.get_label()) for line in self._earlier if line.get_color() == colour]
        repeats = sum(label in (earlier, earlier.rpartition(": ")[0]) for earlier in alike)
        if repeats:
            place += repeats * len(COLOURS)  # The same agent keeps its colour, with other dashes.
            label += f": {self._title or repeats + 1}"
        elif alike:  # The colour belongs to an agent of another table.
            place = next((i for i, colour in enumerate(COLOURS) if colour not in taken), place)
        (line,) = self.axes.plot(x, y, label=label, gid=_OURS, **line_style(place) | extra)
        self.entries.append((line, label))
        return str(line.get_color())

    def scale_y(self, metric: str, per_slot: bool, ends: Sequence[float]) -> None:
        """Label and scale the vertical axis: as asked, or to suit where the curves end."""
        positive = [end for end in ends if end > 0]
        is_wide = len(positive) > 3 and max(positive) > _WIDE_CURVES * min(positive)
        scale = self.options.yscale or ("log" if is_wide and self.owns_figure else None)
        has_zero = len(positive) < len(ends)
        if scale == "log" and has_zero and not self.options.yscale:
            scale = "symlog"  # A curve at 0 must not vanish.
        top = self.axes.get_ylim()[1]
        bottom = -0.03 if has_zero else 0  # The horizontal axis would cover a curve at 0.
        if scale == "symlog":
            linear_until = _power_below(min(positive, default=1))
            self.axes.set_yscale(scale, linthresh=linear_until)
            if self.owns_figure:
                self.axes.set_ylim(4 * bottom * linear_until, top * 1.5)
        elif scale:
            self.axes.set_yscale(scale)
        if scale == "log" and positive and not self.options.yscale:
            self.axes.set_ylim(min(positive) / 4, top * 1.3)
        elif (
            self.axes.get_yscale() == "linear"
            and metrics.starts_at_zero(metric)
            and self.owns_figure
        ):
            self.axes.set_ylim(bottom=bottom * top)
        if self.axes.get_yscale() == "log" and has_zero:
            self.add_note("What is 0 cannot be seen on this axis.")
        self.axes.set_ylabel(metrics.label_of(metric, per_slot))
        round_ticks(self.axes.yaxis)

    def finish(self, note: str = "") -> Figure:
        """Add the legend, and return the figure."""
        caution = self.options.notes
        note = " ".join(filter(None, [note, caution]))
        if not self.options.has_note:
            note = caution = ""
        handles = [artist for artist, _ in self.entries]
        labels = [label for _, label in self.entries]
        figure = self.axes.figure.figure  # The whole figure, even if the axes are in a subfigure.
        assert isinstance(figure, Figure)
        if self.owns_figure:
            legend_below(self.axes, handles, labels, note)
        elif self.entries:
            named = zip(*self.axes.get_legend_handles_labels(), strict=True)
            every = [*(pair for pair in named if pair[0] not in handles), *self.entries]
            # Marks of events come once, however many results were drawn.
            once = {
                a if isinstance(a, Line2D) else label: (a, label) for a, label in every
            }.values()
            legend_inside(self.axes, [a for a, _ in once], [label for _, label in once], caution)
        elif caution:
            warnings.warn(caution, stacklevel=2)
        texts = (figure if self.owns_figure else self.axes).findobj(Text)
        typeset(texts, self.options.formulas)
        find_fonts(texts)
        return figure


def needs_log_scale(means: Sequence[float]) -> bool:
    """Whether some means are all positive, and too far apart for a linear scale."""
    return max(means) > _WIDE_MEANS * min(means) > 0


def blank_plot(title: str, height: float) -> tuple[Figure, Axes]:
    """Return a figure with one empty plot, a column wide."""
    builder = AxesBuilder(PlotOptions(Palette([])), title, height)
    return builder.finish(), builder.axes


def _power_below(value: float) -> float:
    """Round down to a power of ten."""
    exponent = f"{value:e}".partition("e")[2]
    return float(f"1e{exponent}")

"""Legends, placed where they hide nothing."""

from collections.abc import Sequence
from typing import Any

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.legend import Legend
from matplotlib.lines import Line2D
from matplotlib.text import Text
from rich.cells import cell_len

from crn_bandit_agents.plots.style import SMALL
from crn_bandit_agents.plots.texts import LETTER, Math, wrapped


def legend_of(
    axes: Axes, handles: Sequence[Artist], labels: Sequence[str], **kwargs: Any
) -> Legend:
    """Add a legend. Labels are set last, since matplotlib < 3.10 hides any that starts with _."""
    legend = axes.legend(handles, ["-"] * len(labels), **kwargs)
    for text, label in zip(legend.get_texts(), labels, strict=True):
        text.set(text=label, parse_math=isinstance(label, Math))
    return legend


def legend_below(axes: Axes, handles: Sequence[Artist], labels: Sequence[str], note: str) -> None:
    """Give one of our own figures a legend and a note below its plot, and grow it to make room."""
    figure = axes.figure
    assert isinstance(figure, Figure)
    width, height = figure.get_size_inches()
    room = 0.0  # The inches that the note and the legend take.
    placed: list[tuple[Text | Legend, float]] = []  # Each with the inches below it.
    if note:
        look: dict[str, Any] = {"ha": "center", "va": "bottom", "size": SMALL, "color": "0.35"}
        text = figure.text(0.5, 0, wrapped(note, width - 0.1, 4), **look)
        placed.append((text, 0.03))
        room += 0.05 + text.get_window_extent().height / figure.dpi
    if labels:
        labels = [wrapped(label, width - 0.6) for label in labels]
        # A line's handle is three letters long, so that its dashes show.
        handle = 3 if any(isinstance(each, Line2D) for each in handles) else 1
        legend = legend_of(
            axes,
            handles,
            labels,
            loc="lower center",
            ncols=_columns(labels, 0.1 * handle + 0.24, width - 0.1),
            borderaxespad=0,
            columnspacing=1.2,
            handlelength=handle,
            labelspacing=0.3,
        )
        placed.append((legend, room))
        room += legend.get_window_extent().height / figure.dpi
    figure.set_size_inches(width, height + room)
    # They are placed by shares of the figure, since a tight box moves those but not its inches.
    for artist, below in placed:
        artist.set_in_layout(False)
        if isinstance(artist, Legend):
            artist.set_bbox_to_anchor((0.5, below / (height + room)), figure.transFigure)
        else:
            artist.set_y(below / (height + room))
    engine = figure.get_layout_engine()
    assert isinstance(engine, ConstrainedLayoutEngine)
    engine.set(rect=(0, room / (height + room), 1, height / (height + room)))


def _columns(labels: Sequence[str], handle: float, inches: float) -> int:
    """Return how many columns of a legend fit some width, if a handle takes so many inches."""
    widths = [handle + LETTER * max(map(cell_len, label.split("\n"))) for label in labels]
    return len(labels) if sum(widths) <= inches else max(1, int(inches / max(widths)))


def legend_inside(axes: Axes, handles: Sequence[Artist], labels: Sequence[str], note: str) -> None:
    """Give the user's own axes a legend that covers nothing: above the curves, or else beside."""
    options: dict[str, Any] = {"fontsize": "small", "title_fontsize": "small", "handlelength": 3}
    options["title"] = wrapped(note, 2, 4) or None
    labels = [wrapped(label, 2) for label in labels]
    box = legend_of(axes, handles, labels, loc="upper left", **options).get_window_extent()
    low, high = axes.yaxis.get_transform().transform(axes.get_ylim())
    free = (box.y0 - axes.bbox.y0) / axes.bbox.height  # The share of the height below the legend.
    # Our plots with a row for each agent count downwards. Other fixed limits are the user's.
    if (axes.get_autoscaley_on() or axes.yaxis_inverted()) and free > 0.4 and box.x1 < axes.bbox.x1:
        (top,) = axes.yaxis.get_transform().transform([axes.dataLim.y1])
        filled = 1 if axes.yaxis_inverted() else (top - low) / (high - low)
        high = low + (high - low) * max(1, filled / (free - 0.03))
        bottom, top = axes.yaxis.get_transform().inverted().transform([low, high])
        axes.set_ylim(bottom, top, auto=None)
    else:
        legend_of(axes, handles, labels, loc="upper left", bbox_to_anchor=(1, 1), **options)

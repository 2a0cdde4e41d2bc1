"""How every figure looks: its size, its fonts and its legend."""

import contextlib
import functools
import io
import re
import textwrap
import warnings
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import matplotlib
from matplotlib import font_manager
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backend_bases import RendererBase
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.legend import Legend
from matplotlib.text import Text
from matplotlib.ticker import EngFormatter
from matplotlib.transforms import blended_transform_factory
from rich.cells import cell_len

COLUMN = 3.3  # Inches: one column of a two-column paper, with room to spare.
TALLEST = 8.5
SMALL = 7  # Points. No text is smaller.
LETTER = 0.058  # About the inches of one small letter.

_FONT = "DejaVu Sans"
_STYLE: Any = {
    "text.parse_math": False,  # A $ in a name is not read as math.
    "text.usetex": False,
    "pdf.fonttype": 42,  # Publishers reject the default, Type 3.
    "ps.fonttype": 42,
    "font.family": _FONT,
    "font.size": 8,
    "axes.titlesize": 8,
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "lines.linewidth": 1.2,
    "lines.markersize": 3.5,
    "xtick.labelsize": SMALL,
    "ytick.labelsize": SMALL,
    "legend.fontsize": SMALL,
    "legend.title_fontsize": SMALL,
    "legend.frameon": False,
}


@contextlib.contextmanager
def styled() -> Iterator[None]:
    """Apply the package's style to the figures that are drawn or saved in this context."""
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # `find_fonts` says it once.
        yield


def only_text() -> contextlib.AbstractContextManager[None]:
    """Return a context for the user's own axes: it keeps her style, but reads no name as math."""
    return matplotlib.rc_context({"text.parse_math": False, "text.usetex": False})


class PaperFigure(Figure):
    """A figure that keeps its style wherever it is saved, and shows itself in a notebook."""

    def draw(self, renderer: RendererBase) -> None:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing")
            super().draw(renderer)

    def savefig(self, *arguments: Any, **options: Any) -> None:
        with styled():
            super().savefig(*arguments, **options)

    def _repr_png_(self) -> tuple[bytes, dict[str, int]]:
        png = io.BytesIO()
        self.savefig(png, format="png", dpi=300)
        return png.getvalue(), {"width": round(150 * self.get_figwidth())}


def new_figure(height: float, width: float = COLUMN) -> Figure:
    """Return an empty figure whose parts will be fitted into it."""
    return PaperFigure((width, height), dpi=200, layout=ConstrainedLayoutEngine(h_pad=0.03))


def short(name: str, most: int = 46) -> str:
    """Shorten a name to at most ``most`` letters, by cutting out its middle."""
    name = _drawable(name)
    while cell_len(name) > most:
        keep = min(len(name) - 2, most - 1)
        head = keep * 4 // 9
        name = f"{name[:head]}…{name[len(name) - (keep - head) :]}"
    return name


def wrapped(text: str, inches: float, most_lines: int = 2) -> str:
    """Break a text so that it fits some width in small letters."""
    text = _drawable(text)
    letters = max(8, int(inches / LETTER * len(text) / max(cell_len(text), 1)))
    if max(map(len, text.split()), default=0) > letters:  # Let a spec break before its parameters.
        text = re.sub(r"(?<=\w)\(", " (", text)
    has_long_words = max(map(len, text.split()), default=0) > letters
    lines = textwrap.wrap(text, letters, break_on_hyphens=has_long_words)
    if len(lines) > most_lines:
        room = letters * most_lines
        if most_lines > 1:
            room -= letters // 2  # Breaking between words wastes part of a line.
        lines = textwrap.wrap(short(text, room), letters)
    return "\n".join(lines)


def _drawable(text: str) -> str:
    """Replace control characters. Unlike a terminal, a font cannot take lone surrogates either."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff]", " ", text)


def thousands(axis: Any) -> None:
    """Write 20000 as 20k."""
    axis.set_major_formatter(lambda x, _: f"{x:g}" if abs(x) < 1000 else EngFormatter(sep="")(x))


def legend_of(
    axes: Axes, handles: Sequence[Artist], labels: Sequence[str], **kwargs: Any
) -> Legend:
    """Add a legend. Labels are set last, since matplotlib < 3.10 hides any that starts with _."""
    legend = axes.legend(handles, ["-"] * len(labels), **kwargs)
    for text, label in zip(legend.get_texts(), labels, strict=True):
        text.set_text(label)
    return legend


def legend_below(axes: Axes, handles: Sequence[Artist], labels: Sequence[str], note: str) -> None:
    """Give one of our own figures a legend and a note below its plot, and grow it to make room."""
    figure = axes.figure
    assert isinstance(figure, Figure)
    width, height = figure.get_size_inches()
    room = 0.0  # The inches that the note and the legend take.
    if note:
        place = {"ha": "center", "va": "bottom", "transform": figure.dpi_scale_trans}
        text = figure.text(
            width / 2, 0.03, wrapped(note, width - 0.1, 4), place, size=SMALL, color="0.35"
        )
        text.set_in_layout(False)
        room += 0.05 + text.get_window_extent().height / figure.dpi
    if labels:
        labels = [wrapped(label, width - 0.6) for label in labels]
        longest = max(map(cell_len, "\n".join(labels).split("\n")))
        legend = legend_of(
            axes,
            handles,
            labels,
            loc="lower center",
            bbox_to_anchor=(0.5, room),
            bbox_transform=blended_transform_factory(figure.transFigure, figure.dpi_scale_trans),
            ncols=min(len(labels), max(1, int((width - 0.1) / (longest * LETTER + 0.5)))),
            borderaxespad=0,
            columnspacing=1.2,
            handlelength=2.4,
            labelspacing=0.3,
        )
        legend.set_in_layout(False)
        room += legend.get_window_extent().height / figure.dpi
    figure.set_size_inches(width, height + room)
    engine = figure.get_layout_engine()
    assert isinstance(engine, ConstrainedLayoutEngine)
    engine.set(rect=(0, room / (height + room), 1, height / (height + room)))


def find_fonts(texts: Iterable[Text]) -> None:
    """Give texts fonts that have their letters. Warn of the letters that none has."""
    lacking = set[str]()
    for text in texts:
        fonts = {letter: _font_with(letter) for letter in text.get_text() if not letter.isascii()}
        lacking |= {letter for letter, font in fonts.items() if font is None}
        if others := sorted({font for font in fonts.values() if font and font != _FONT}):
            text.set_fontfamily([*text.get_fontfamily(), *others])
    if lacking:
        warnings.warn(
            f"No installed font has {''.join(sorted(lacking))[:20]!r}, so the figure shows boxes. "
            "Install a TrueType font that does and delete matplotlib's font cache, or give labels.",
            stacklevel=4,
        )


@functools.cache
def _font_with(letter: str) -> str | None:
    """Name an installed font that has a letter. TrueType files embed best."""
    regular = [f for f in font_manager.fontManager.ttflist if f.style == "normal"]
    regular = [f for f in regular if "Last Resort" not in f.name and "Emoji" not in f.name]
    for entry in sorted(
        regular,
        key=lambda f: (f.name != _FONT, not f.fname.endswith(".ttf"), f.weight != 400, f.name),
    ):
        with contextlib.suppress(OSError, RuntimeError, ValueError):
            font = font_manager.get_font(entry.fname)
            if font.get_char_index(ord(letter)):
                return entry.name
    return None

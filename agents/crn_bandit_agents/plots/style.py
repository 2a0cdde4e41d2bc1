"""How every figure looks: its size, its style, and how it is saved and shown."""

import contextlib
import io
import threading
import warnings
from collections.abc import Iterator
from typing import Any

import matplotlib
from matplotlib.backend_bases import RendererBase
from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.legend import Legend
from matplotlib.patheffects import Normal
from matplotlib.text import Text
from matplotlib.transforms import Bbox

COLUMN = 3.3  # Inches: one column of a two-column paper, with room to spare.
TALLEST = 8.5
SMALL = 7  # Points. No text is smaller.
FONT = "DejaVu Sans"
_STYLE: Any = {
    "text.parse_math": False,  # A $ in a name is not read as math.
    "text.usetex": False,
    "pdf.fonttype": 42,  # Publishers reject the default, Type 3.
    "ps.fonttype": 42,
    "font.family": FONT,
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

_one_at_a_time = threading.RLock()  # matplotlib's settings are shared by all threads.


@contextlib.contextmanager
def styled() -> Iterator[None]:
    """Apply the package's style to the figures that are drawn or saved in this context."""
    with _one_at_a_time, matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # `find_fonts` says it once.
        yield


@contextlib.contextmanager
def only_text() -> Iterator[None]:
    """For the user's own axes: keep her style, but read no name as math."""
    with _one_at_a_time, matplotlib.rc_context({"text.parse_math": False, "text.usetex": False}):
        yield


class PaperFigure(Figure):
    """A figure that keeps its style wherever it is saved, and shows itself in a notebook."""

    def draw(self, renderer: RendererBase) -> None:
        with _one_at_a_time, warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing")
            super().draw(renderer)

    def savefig(self, fname: Any, **options: Any) -> None:
        with _one_at_a_time:
            font_type = matplotlib.rcParams["pdf.fonttype"]
            # PdfPages embeds its fonts when it is closed, and so under the user's settings. If
            # those ask for Type 3, we use no font, and draw the letters as outlines.
            texts = self.findobj(Text) if isinstance(fname, PdfPages) and font_type != 42 else []
            with styled(), _as_outlines(texts):
                super().savefig(fname, **options)

    def show(self, warn: bool = True) -> None:
        """Hand the figure to pyplot, and show it as ``pyplot.show`` does."""
        from matplotlib import pyplot

        if not pyplot.fignum_exists(getattr(self.canvas.manager, "num", -1)):
            pyplot.figure(FigureClass=lambda **options: self)  # type: ignore[arg-type]
        pyplot.show()

    def get_tightbbox(self, renderer: RendererBase | None = None, **options: Any) -> Bbox:
        # A tight box must hold the legend and the note, though the layout leaves them out.
        below = [part.get_window_extent(renderer) for part in (*self.findobj(Legend), *self.texts)]
        in_inches = [box.transformed(self.dpi_scale_trans.inverted()) for box in below]
        return Bbox.union([super().get_tightbbox(renderer, **options), *in_inches])

    def _repr_png_(self) -> tuple[bytes, dict[str, int]]:
        png = io.BytesIO()
        self.savefig(png, format="png", dpi=300)
        return png.getvalue(), {"width": round(150 * self.get_figwidth())}


@contextlib.contextmanager
def _as_outlines(texts: list[Text]) -> Iterator[None]:
    plain = [text for text in texts if not text.get_path_effects()]
    for text in plain:
        text.set_path_effects([Normal()])
    try:
        yield
    finally:
        for text in plain:
            text.set_path_effects([])


def new_figure(height: float, width: float = COLUMN) -> Figure:
    """Return an empty figure whose parts will be fitted into it."""
    return PaperFigure((width, height), dpi=200, layout=ConstrainedLayoutEngine(h_pad=0.03))

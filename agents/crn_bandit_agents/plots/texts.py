"""Users' names in a figure: cut to fit, in fonts that have their letters, and as math if asked."""

import contextlib
import functools
import re
import textwrap
import warnings
from collections.abc import Collection, Iterable

from matplotlib import font_manager
from matplotlib.cbook import is_math_text
from matplotlib.mathtext import MathTextParser
from matplotlib.text import Text
from rich.cells import cell_len

from crn_bandit_agents.plots.style import FONT, only_text

LETTER = 0.058  # About the inches of one small letter.


class Math(str):
    """A label whose parts between dollar signs are to be typeset. It is never cut or broken."""

    @classmethod
    def checked(cls, label: str) -> str:
        """Return a label as `Math` if it has any, or raise if matplotlib cannot typeset it."""
        if not is_math_text(label := _drawable(label)):
            return label
        try:
            with only_text():  # All threads share one parser.
                MathTextParser("path").parse(label)
        except (ValueError, RecursionError) as error:
            cause = str(error).strip().rpartition("\n")[2][:200]
            raise ValueError(f"the label {label[:60]} cannot be typeset: {cause}") from None
        return cls(label)


def typeset(texts: Iterable[Text], formulas: Collection[str]) -> None:
    """Read the given labels as math wherever they stand. Any other dollar sign stays one."""
    if not formulas:
        return
    pattern = f"({'|'.join(map(re.escape, sorted(formulas, key=len, reverse=True)))})"
    for text in texts:
        parts = re.split(pattern, text.get_text())
        if len(parts) > 1 and not text.get_parse_math():
            parts[::2] = [part.replace("$", r"\$") for part in parts[::2]]
            text.set(text="".join(parts), parse_math=True)


def short(name: str, most: int = 46) -> str:
    """Shorten a name to at most ``most`` letters, by cutting out its middle."""
    if isinstance(name, Math):
        return name
    name = _drawable(name)
    while cell_len(name) > most:
        keep = min(len(name) - 2, most - 1)
        head = keep * 4 // 9
        name = f"{name[:head]}…{name[len(name) - (keep - head) :]}"
    return name


def wrapped(text: str, inches: float, most_lines: int = 2) -> str:
    """Break a text so that it fits some width in small letters."""
    if isinstance(text, Math):
        return text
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


def find_fonts(texts: Iterable[Text]) -> None:
    """Give texts fonts that have their letters. Warn of the letters that none has."""
    lacking = set[str]()
    for text in texts:
        fonts = {letter: _font_with(letter) for letter in text.get_text() if not letter.isascii()}
        lacking |= {letter for letter, font in fonts.items() if font is None}
        if others := sorted({font for font in fonts.values() if font and font != FONT}):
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
        key=lambda f: (f.name != FONT, not f.fname.endswith(".ttf"), f.weight != 400, f.name),
    ):
        with contextlib.suppress(OSError, RuntimeError, ValueError):
            font = font_manager.get_font(entry.fname)
            if font.get_char_index(ord(letter)):
                return entry.name
    return None

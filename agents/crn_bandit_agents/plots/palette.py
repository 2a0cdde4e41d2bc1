"""Gives each agent its colour and dashes."""

import zlib
from collections.abc import Iterable
from typing import Any

# Okabe and Ito's colour-blind safe palette, with grey for its yellow, which is too pale for a line.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999999")
# One for each colour, as lengths of dashes and gaps. Thus any two lines differ in grey too.
_DASHES = (), (5, 1.5), (1, 1), (5, 1.2, 1, 1.2), (2.5, 1.2), (4, 1, 1, 1, 1, 1), (9, 1.2), (1, 2.6)
_MARKERS = "os^Dv<>P"
# The agents that are most often shown have the same colour from one study to the next.
_PREFERRED = {"mega": 1, "nomad": 2, "rho-rand": 3, "mega-tuned": 4, "selfish": 5, "oracle": 7}


class Palette:
    """The first eight names differ in colour, and the first 64 in colour or dashes."""

    def __init__(self, names: Iterable[str], own: Iterable[str] = ()) -> None:
        self._places: dict[str, int] = {}
        names, own = list(names), set(own)
        first = names[: len(COLOURS)]
        for name in sorted(first, key=lambda name: (name not in _PREFERRED, name not in own)):
            self.place(name, _PREFERRED.get(name, 0 if name in own else None))
        for name in names:
            self.place(name)

    def place(self, name: str, preferred: int | None = None) -> int:
        """Return the number of a name's style. A new name gets its preferred colour if it can."""
        if name not in self._places:
            n = len(COLOURS)
            if preferred is None:
                preferred = zlib.crc32(name.encode(errors="replace")) % n
            start = len(self._places) // n * n  # All colours are used before any is used again.
            taken = set(self._places.values())
            places = (start + (preferred + step) % n for step in range(n))
            self._places[name] = next(place for place in places if place not in taken)
        return self._places[name]

    def line(self, name: str) -> dict[str, Any]:
        """Return the style of an agent's line."""
        return line_style(self.place(name))

    def marker(self, name: str) -> str:
        """Return the shape of an agent's points."""
        return _MARKERS[self.place(name) % len(_MARKERS)]


def line_style(place: int) -> dict[str, Any]:
    """Return the n-th style. The first eight differ both in colour and in dashes."""
    round_, colour = divmod(place, len(COLOURS))
    dashes = _DASHES[(colour + round_) % len(_DASHES)]
    return {"color": COLOURS[colour], "linestyle": (0, dashes) if dashes else "-"}

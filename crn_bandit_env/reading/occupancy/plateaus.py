"""Tells a floor that steps up from an emitter that never pauses.

Over time both are a steady level. The band is cut into pieces where that level jumps, and each
piece is named floor or emitter so that the whole is the least surprising. Costs measure surprise;
a piece is in doubt when naming it otherwise would cost less than 1 more.
"""

from statistics import median
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from crn_bandit_env.reading.occupancy.noise import Levels

SHARP_DB = 6.0  # A jump between neighbours that ends a piece.
BETWEEN_ROWS_DB = 3.0  # The same where the receiver was retuned.
GRADUAL_DB, GRADUAL_SHARE = 11.0, 1 / 16  # The same over this share of the band.
EMITTER_DB = 12.0  # A rise that needs no other cause than an emitter.

# The cost of a step in the floor, by its size in dB. A receiver's gain changes when it is retuned.
_STEP = [6, 10, 13, 18, 24], [0, 0.3, 1.25, 1.25, 3]
_STEP_BETWEEN_ROWS = [8, 15, 18, 24], [0, 0.6, 0.6, 3]
_STACKED = [6, 9], [0, 0.8]  # The same for an edge between two emitters.
_EDGE = 0.25  # Of each edge of an emitter.
_WIDTH = [0, 0.55, 1], [0, 0.3, 2.5]  # Of an emitter, by its share of the band.
_BURSTS_ABOVE = 2.0  # Of an emitter above which others come and go.
_UNLIKE_NOISE = 4.0  # Of a floor that varies quite unlike the noise elsewhere.

FLOOR, EMITTER = 0, 1


class Piece(NamedTuple):
    """A stretch of the band, and the jump in dB at its start."""

    start: int
    stop: int
    jump: float


def cut(quiet: Levels, starts_row: NDArray[np.bool_], error_db: float) -> list[Piece]:
    """Cut the band where its quiet level jumps. Each level may be off by about ``error_db``."""
    levels, span = quiet.tolist(), max(1, round(len(quiet) * GRADUAL_SHARE))
    starts, since, gradual = [0], 0, {0: 0.0}
    for k in range(1, len(levels)):
        first = max(since, k - span)
        recent = levels[first:k]
        climb = max(levels[k] - min(recent), levels[k] - max(recent), key=abs)
        if abs(levels[k] - levels[k - 1]) >= (BETWEEN_ROWS_DB if starts_row[k] else SHARP_DB):
            starts.append(since := k)
        elif abs(climb) >= GRADUAL_DB + 3 * error_db:
            halfway = np.abs(quiet[first : k + 1] - levels[k]) > abs(climb) / 2
            starts.append(first + int(np.flatnonzero(halfway)[-1]) + 1)
            since, gradual[starts[-1]] = k, climb

    stops, near = [*starts[1:], len(levels)], 1 + round(4 * error_db)
    pieces = [Piece(0, stops[0], 0.0)]
    for before, start, stop in zip(starts, starts[1:], stops[1:], strict=False):
        left, right = levels[max(before, start - near) : start], levels[start:stop][:near]
        pieces.append(Piece(start, stop, gradual.get(start, median(right) - median(left))))
    return pieces


def lean_to_emitter(
    pieces: list[Piece],
    starts_row: NDArray[np.bool_],
    bursts: NDArray[np.bool_],
    unlike: NDArray[np.bool_],
) -> NDArray[np.float64]:
    """Return, for each piece, how much less it costs as an emitter than as floor."""
    shares = [(piece.stop - piece.start) / len(starts_row) for piece in pieces]
    own = np.zeros((len(pieces), 2))
    own[:, FLOOR] = unlike * _UNLIKE_NOISE
    own[:, EMITTER] = np.interp(shares, *_WIDTH) + bursts * _BURSTS_ABOVE
    edges = [_edge_costs(piece.jump, starts_row[piece.start]) for piece in pieces]

    before, after = np.zeros_like(own), np.zeros_like(own)  # The least cost of either side.
    for i in range(1, len(pieces)):
        before[i] = (edges[i].T + before[i - 1] + own[i - 1]).min(axis=1)
        after[-i - 1] = (edges[-i] + after[-i] + own[-i]).min(axis=1)
    total = before + own + after
    return np.asarray(total[:, FLOOR] - total[:, EMITTER])


def _edge_costs(jump: float, between_rows: bool) -> NDArray[np.float64]:
    """Return the cost of a jump for each name of the piece before it and of the piece after."""
    sizes, costs = _STEP_BETWEEN_ROWS if between_rows else _STEP

    def step(size: float) -> float:
        return float(np.interp(abs(size), sizes, costs))

    def onto_emitter(rise: float) -> float:
        lacking = max(0.0, EMITTER_DB - rise)  # The floor must have stepped down by as much.
        return _EDGE + step(lacking) + min(lacking / 6, 0.1 if between_rows else 0.75)

    stacked = np.interp(abs(jump), *_STACKED)
    return np.array([[step(jump), onto_emitter(jump)], [onto_emitter(-jump), stacked]])

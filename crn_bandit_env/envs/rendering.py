"""The channel-by-time picture of who sent and who collided."""

import string
import warnings
from collections import deque
from typing import Annotated, Any, Literal

import numpy as np
from numpy.typing import NDArray

from crn_bandit_env.parsing.checks import allowed, check
from crn_bandit_env.simulation.simulation import Simulation

RenderMode = Annotated[
    Literal["ansi", "rgb_array", "human"] | None, allowed("'ansi', 'rgb_array', 'human' or None")
]

IDLE, COLLISION = -1, -2
_SLOTS = 80

# Paul Tol's muted scheme, which is colour-blind safe; its colours repeat from the tenth seat on.
_SEATS = ["88CCEE", "CC6677", "DDCC77", "117733", "AA4499", "44AA99", "999933", "882255", "6F63C0"]
_COLOURS = np.array([list(bytes.fromhex(rgb)) for rgb in [*_SEATS, "000000", "F4F4F4"]], np.uint8)
_SYMBOLS = string.digits + string.ascii_lowercase


def occupancy(actions: NDArray[np.int64], n_channels: int) -> NDArray[np.int64]:
    """Turn slots x seats actions into channels x slots cells: a seat, `IDLE` or `COLLISION`.

    >>> occupancy(np.array([[0, 0], [1, 2]]), n_channels=2).tolist()
    [[-2, -1], [-1, 0]]
    """
    cells = np.full((n_channels + 1, len(actions)), IDLE)
    slots = np.arange(len(actions))
    for seat, chosen in enumerate(actions.T):
        cells[chosen, slots] = np.where(cells[chosen, slots] == IDLE, seat, COLLISION)
    return cells[:n_channels]


def colours(cells: NDArray[np.int64]) -> NDArray[np.uint8]:
    """Colour cells by seat; collisions are black and idle cells pale."""
    return _COLOURS[np.where(cells < 0, cells, cells % len(_SEATS))]


def as_pixels(cells: NDArray[np.int64]) -> NDArray[np.uint8]:
    """Enlarge cells to an RGB image, with channel 0 on top and the latest slot on the right."""
    height = max(1, min(24, 480 // len(cells)))
    return colours(cells).repeat(height, axis=0).repeat(8, axis=1)


def as_text(cells: NDArray[np.int64], means: NDArray[np.float64], title: str) -> str:
    """Write cells as a line for each channel: the seat in base 36, ``*`` for a collision."""
    marks = {IDLE: ".", COLLISION: "*"}
    lines = [
        f"{k:>4} {mean:.2f} " + "".join(marks.get(c) or _SYMBOLS[c % 36] for c in row.tolist())
        for k, (mean, row) in enumerate(zip(means, cells, strict=True))
    ]
    return "\n".join([title, *lines])


def warn_of_no_mode() -> Any:
    """Warn and return None, as Gymnasium's environments do when they have no render mode."""
    warnings.warn("render() needs render_mode='ansi', 'rgb_array' or 'human'", stacklevel=3)


class Screen:
    """Keeps the last slots of some networks, and draws them.

    Attributes:
        mode: ``"ansi"``, ``"rgb_array"``, ``"human"`` or None.
    """

    def __init__(self, simulation: Simulation, mode: str | None) -> None:
        self.mode: str | None = check("render_mode", mode, RenderMode)
        self._simulation, self._window = simulation, Window()
        self._recent: deque[NDArray[np.int64]] = deque(maxlen=_SLOTS)

    def clear(self) -> None:
        """Begin a run."""
        silence = np.full_like(self._simulation.actions, self._simulation.scenario.n_channels)
        self._recent.extend([silence] * _SLOTS)

    def add_slot(self) -> None:
        """Take in the slot that was just played. In the human mode, show the first network."""
        self._recent.append(self._simulation.networks.seats["action"].astype(np.int64))
        if self.mode == "human":
            self.draw(0)

    def draw(self, network: int) -> Any:
        """Draw who sent on which channel in the last 80 slots, and who collided."""
        if self.mode is None:
            return warn_of_no_mode()
        simulation = self._simulation
        actions = np.array([slot[network] for slot in self._recent])
        cells = occupancy(actions, simulation.scenario.n_channels)
        if self.mode == "rgb_array":
            return as_pixels(cells)
        means = simulation.networks.means[network].mean(axis=0)
        slot, regret = (
            simulation.networks.worlds[network].slot,
            simulation.metrics()[network].regret,
        )
        title = f"slot {slot:,}, regret {regret:,.1f}"
        if self.mode == "ansi":
            return as_text(cells, means, title)
        return self._window.show(cells, means, title)

    def close(self) -> None:
        """Close the window, if one was opened."""
        self._window.close()


class Window:
    """Shows frames in a matplotlib window, or prints them where there is no display."""

    def __init__(self) -> None:
        self._number: int | None = None

    def __getstate__(self) -> dict[str, None]:
        return {"_number": None}  # A copy of the environment opens its own.

    def show(self, cells: NDArray[np.int64], means: NDArray[np.float64], title: str) -> None:
        """Show one frame."""
        from matplotlib import pyplot

        figure = pyplot.figure(self._number)
        self._number = int(figure.number)
        if figure.canvas.required_interactive_framework is None:
            print(as_text(cells, means, title))
            return
        if not figure.axes:
            axes = figure.add_subplot(xlabel="slots ago (black: collision)", ylabel="channel")
            extent = (cells.shape[1], 0, len(cells) - 0.5, -0.5)
            axes.imshow(colours(cells), aspect="auto", interpolation="nearest", extent=extent)
        figure.axes[0].images[0].set_data(colours(cells))
        figure.axes[0].set_title(title)
        pyplot.pause(0.001)

    def close(self) -> None:
        """Close the window, if one was opened."""
        if self._number is not None:
            from matplotlib import pyplot

            pyplot.close(self._number)
            self._number = None

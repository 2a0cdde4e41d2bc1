"""The channel-by-time picture of who sent and who collided."""

import math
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

# SEVERAL users got through on one channel, as those do that cannot hear each other.
IDLE, COLLISION, EMITTER, SEVERAL = -1, -2, -3, -4
_SLOTS = 80

# Paul Tol's muted scheme, which is colour-blind safe; its colours repeat from the tenth seat on.
_SEATS = ["88CCEE", "CC6677", "DDCC77", "117733", "AA4499", "44AA99", "999933", "882255", "6F63C0"]
N_COLOURS = len(_SEATS)
_OTHERS = ["332288", "999999", "000000", "F4F4F4"]  # From `SEVERAL` to `IDLE`.
_COLOURS = np.array([list(bytes.fromhex(rgb)) for rgb in _SEATS + _OTHERS], np.uint8)
_SYMBOLS = string.digits + string.ascii_lowercase


def occupancy(
    actions: NDArray[np.int64],
    n_channels: int,
    collided: NDArray[np.bool_] | None = None,
    emitters: NDArray[np.int64] | None = None,
) -> NDArray[np.int64]:
    """Turn slots x seats actions into channels x slots cells: a seat, or one of the four marks.

    Args:
        actions: Slots x seats.
        n_channels: K.
        collided: Slots x seats. By default, all that share a channel collide.
        emitters: Their actions, slots x emitters.

    >>> occupancy(np.array([[0, 0], [1, 2]]), n_channels=2).tolist()
    [[-2, -1], [-1, 0]]
    """
    cells = np.full((n_channels + 1, len(actions)), IDLE)
    slots, shared = np.arange(len(actions)), COLLISION if collided is None else SEVERAL
    for seat, chosen in enumerate(actions.T):
        cells[chosen, slots] = np.where(cells[chosen, slots] == IDLE, seat, shared)
    for chosen in () if emitters is None else emitters.T:
        cells[chosen, slots] = np.where(cells[chosen, slots] == IDLE, EMITTER, cells[chosen, slots])
    if collided is not None:
        cells[actions[collided], collided.nonzero()[0]] = COLLISION
    return cells[:n_channels]


def colours(cells: NDArray[np.int64]) -> NDArray[np.uint8]:
    """Colour cells by seat. Collisions are black, emitters grey, and several users navy."""
    return _COLOURS[np.where(cells < 0, cells, cells % N_COLOURS)]


def as_pixels(cells: NDArray[np.int64]) -> NDArray[np.uint8]:
    """Enlarge cells to an RGB image, with channel 0 on top and the latest slot on the right."""
    height = max(1, min(24, 480 // len(cells)))
    return colours(cells).repeat(height, axis=0).repeat(8, axis=1)


def as_text(cells: NDArray[np.int64], means: NDArray[np.float64], title: str) -> str:
    """Write cells as a line for each channel: the seat in base 36, or a mark."""
    marks = {IDLE: ".", COLLISION: "*", EMITTER: "#", SEVERAL: "+"}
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
        self._recent: deque[tuple[NDArray[Any], ...]] = deque(maxlen=_SLOTS)

    def clear(self) -> None:
        """Begin a run."""
        actions, collided, emitters = self._last_slot()
        actions[:] = emitters[:] = self._simulation.scenario.n_channels
        self._recent.extend([(actions, np.zeros_like(collided), emitters)] * _SLOTS)

    def add_slot(self) -> None:
        """Take in the slot that was just played. In the human mode, show the first network."""
        self._recent.append(self._last_slot())
        if self.mode == "human":
            self.draw(0)

    def draw(self, network: int) -> Any:
        """Draw who sent on which channel in the last 80 slots, and who collided."""
        if self.mode is None:
            return warn_of_no_mode()
        simulation = self._simulation
        by_part = zip(*self._recent, strict=True)
        actions, collided, emitters = (
            np.array([slot[network] for slot in part]) for part in by_part
        )
        cells = occupancy(actions, simulation.scenario.n_channels, collided, emitters)
        if self.mode == "rgb_array":
            return as_pixels(cells)
        means = simulation.networks.means[network].mean(axis=0)
        title = self._title(network)
        if self.mode == "ansi":
            return as_text(cells, means, title)
        return self._window.show(cells, means, title)

    def close(self) -> None:
        """Close the window, if one was opened."""
        self._window.close()

    def _last_slot(self) -> tuple[NDArray[Any], ...]:
        """Return copies of the seats' actions and flags, and of the emitters' actions."""
        seats, extras = self._simulation.networks.seats, self._simulation.networks.extras
        emitters = (
            np.zeros((len(seats), 0), np.int64) if extras is None else extras.emitters["action"]
        )
        return seats["action"].astype(np.int64), seats["collided"].copy(), emitters.copy()

    def _title(self, network: int) -> str:
        scenario, world = self._simulation.scenario, self._simulation.networks.worlds[network]
        metrics = self._simulation.metrics()[network]
        figure = "reward" if math.isnan(metrics.regret) else "regret"
        parts = [f"slot {world.slot:,}", f"{figure} {metrics[figure]:,.1f}"]
        if scenario.phases:
            parts.append(f"phase {world.phase:,} of {len(scenario.phases):,}")
        if scenario.has_gaps_in_traffic:
            parts.append(f"users with a packet {world.n_present:,}")
        if scenario.switch_cost:
            parts.append(f"paid for switching {scenario.switch_cost * world.switches:,.1f}")
        if scenario.scan is not None:
            bits = self._simulation.networks.extras.scans[network, 0, :32].astype(int)
            parts.append(f"seat 0 heard {''.join(map(str, bits))}")
        return ", ".join(parts)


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

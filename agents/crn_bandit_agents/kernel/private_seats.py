"""Playing a kernel from Python: observations are decoded into the records that it expects."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from crn_bandit_agents.kernel.teams import Play, Team
from crn_bandit_env.compiling.decorators import entry_point
from crn_bandit_env.compiling.interpreting import interpreted_at_first
from crn_bandit_env.compiling.records import Table
from crn_bandit_env.network.state import LastSlot, Seat
from crn_bandit_env.network.streams import below, scramble
from crn_bandit_env.simulation.observations import Vector, decode_into

Calls = tuple[Callable[..., None], Play]  # One decodes observations, and the other chooses.


class PrivateSeats:
    """A team's memory, and seats for it that are filled from observations.

    Attributes:
        users: As in `Team`.
        tables: As in `Team`.
        seats: `Seat` records.
    """

    def __init__(self, team: Team, seed: int, clock: int) -> None:
        self.users, self.tables, self._numbers = team.users, team.tables, team.seats
        self.seats, self._lasts = Seat.zeros(len(team.seats)), LastSlot.zeros(len(team.seats))
        self.seats["seed"] = seed
        self._stays = np.zeros(len(team.seats), np.int64)
        self._clock = clock

    def take_over(self, team: Team, ages: Any) -> None:
        """Go on from a copy of the memory of a team whose users have played so many slots."""
        self.users[:], self.tables[:] = team.users, team.tables
        self._lasts["age"], self._stays[:] = ages, 1

    def calls(self, play: Play, starts_at_once: bool) -> Calls:
        """Return what `act` needs. With ``starts_at_once`` it is plain Python until compiled."""
        if not starts_at_once:
            return _read, play
        vectors, records = np.zeros((1, 1), np.float32), (self.seats, self._lasts)
        read = interpreted_at_first(_read, vectors, 0, 0, self._stays, *records)
        return read, interpreted_at_first(play, self.users, self.tables, self._numbers, *records)

    def act(self, calls: Calls, observations: Vector, n_channels: int) -> Any:
        """Return the action of each seat."""
        read, play = calls
        read(observations, n_channels, self._clock, self._stays, self.seats, self._lasts)
        play(self.users, self.tables, self._numbers, self.seats, self._lasts)
        self._clock += 1
        return self.seats["action"]


@entry_point
def _read(
    vectors: Vector,
    n_channels: int,
    clock: int,
    stays: NDArray[np.int64],
    seats: Table[Seat],
    lasts: Table[LastSlot],
) -> None:
    """Decode observations. An agent's stay begins with the first one in which it is present."""
    for i, last in enumerate(lasts):
        seat, age = seats[i], last.age
        decode_into(last, vectors[i], n_channels)
        last.first = last.present and (last.first or age == 0)
        if last.present:
            last.age = 1 if last.first else age + 1
        elif last.age > 0:  # It only has no packet, so its stay goes on.
            last.age = age
        if last.first or last.action == n_channels:  # Nothing was sent, so nothing was heard.
            last.action = n_channels
            last.reward = last.sample = 0
            last.collided = last.sensed = False
        if last.first:
            seat.joined = clock
            if stays[i] > 0:  # A later stay must not repeat the first.
                seat.rng = scramble(np.uint64(seat.seed))
                seat.seed = below(seat, 2**53)
            stays[i] += 1
        seat.action = n_channels

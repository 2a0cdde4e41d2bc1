"""The base classes of agents that are written as kernels."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from crn_bandit_agents.kernel.private_seats import Calls, PrivateSeats
from crn_bandit_agents.kernel.teams import (
    NO_CLOCK,
    Bytes,
    Member,
    Play,
    Team,
    all_users,
    each_user,
    place_type,
    scan_offset,
)
from crn_bandit_env.fingerprints.origins import is_ours
from crn_bandit_env.parsing.checks import Channels, Seed, check
from crn_bandit_env.simulation.observations import Vector, as_vector, with_scan

_MOST_NOTES = 2**30  # bytes, for all of a network's users


class CompiledAgent:
    """The base of an agent that is written as a kernel.

    A subclass sets ``kernel`` to ``(step, User, Channel)`` and passes its parameters to this
    constructor, which stores each in the field of ``User`` that has its name. Unless the subclass
    is one of this package's, its kernel runs with bounds checks and may allocate.

    For memory whose size is not K, it sets ``kernel`` to ``(step, User, Channel, Note)``. Then
    ``step`` gets a fourth argument: ``n_notes`` such records, all zero when a stay begins.

    If it needs ``"scan"``, its ``Channel`` has a field ``in_use: bool``. Before each step, that is
    set to what the user heard of the channel.

    Attributes:
        needs: What it uses beyond its own feedback: see `crn_bandit_env.plugins.agents.DECLARABLE`.
        assumes: The conditions that the algorithm was made for. Tables mark where one fails.
    """

    kernel: tuple[Any, ...]
    n_notes: int = 0
    needs: tuple[str, ...] = ()
    assumes: tuple[str, ...] = ()

    def __init__(self, n_channels: int, seed: int | None = None, **parameters: Any) -> None:
        self.n_channels: int = check("n_channels", n_channels, Channels)
        seed = check("seed", seed, Seed)
        self.seed = int(np.random.default_rng().integers(2**32)) if seed is None else seed % 2**63
        self._start = self.kernel[1].zeros(1)
        for name, value in ({"clock": NO_CLOCK} | parameters).items():
            self._start[name] = value

    def act(self, observation: Vector) -> int:
        """Return a channel from 0 to K - 1, or K to stay silent."""
        rows = as_vector(observation, self.n_channels)[np.newaxis]
        if "scan" in self.needs:
            self._hear(rows)
        return int(self._private.act(self._calls, rows, self.n_channels)[0])

    @property
    def me(self) -> Any:
        """The user's record, to look at."""
        return self._places(self._private.users)["me"][0]

    @property
    def channels(self) -> Any:
        """The user's record of each channel, to look at."""
        return self._private.tables.view(self.kernel[2].dtype)[0]

    def team(self, seats: list[int]) -> Team:
        """Return fresh memory with which the engine plays this agent in the given seats."""
        users = self._blank_users(len(seats))
        places = self._places(users)
        places["me"] = places["start"] = self._start
        tables = np.zeros((len(seats), self.n_channels * self.kernel[2].dtype.itemsize), np.uint8)
        return Team(self._play, users, tables, np.array(seats, np.uint32))

    def join(self, team: Team, place: int) -> None:
        """Have the next stay in one of a team's places begin with this instance's own state."""
        own = self._places(team.users)[place : place + 1]
        own["start"], own["seed"], own["is_own_start"] = self._start, self.seed, True

    def __getstate__(self) -> dict[str, Any]:
        return {
            name: value for name, value in vars(self).items() if name not in ("_play", "_calls")
        }

    @functools.cached_property
    def _play(self) -> Play:
        return self._function(each_user)

    @functools.cached_property
    def _calls(self) -> Calls:
        # Only a kernel that gives the same bits in Python may say so. Subclasses do not inherit it.
        return self._private.calls(self._play, vars(type(self)).get("is_exact_in_python", False))

    @property
    def _notes_size(self) -> int:
        return self.n_notes * self.kernel[3].dtype.itemsize if len(self.kernel) > 3 else 0

    @functools.cached_property
    def _private(self) -> PrivateSeats:
        return self._private_seats(1)

    def _hear(self, rows: Vector) -> None:
        scans = with_scan(rows, self.n_channels, wanted=True)[:, -self.n_channels :]
        offset, stride = scan_offset(self.kernel[2].dtype), self.kernel[2].dtype.itemsize
        self._private.tables[:, offset::stride] = scans > 0

    def _private_seats(self, count: int) -> PrivateSeats:
        return PrivateSeats(self.team(list(range(count))), self.seed, int(self._start["clock"][0]))

    def _function(self, make: Callable[..., Play], **options: bool) -> Play:
        if is_ours(type(self).__module__):
            return _made_once(make, *self.kernel, guarded=False, **options)
        return make(*self.kernel, guarded=True, **options)

    def _blank_users(self, count: int) -> Bytes:
        if (notes := count * self._notes_size) > _MOST_NOTES:
            raise ValueError(
                f"{count:,} users of {type(self).__name__} on {self.n_channels:,} channels would "
                f"keep {notes / 2**30:.1f} GiB of notes, and the limit is 1 GiB"
            )
        return np.zeros(count * place_type(self.kernel[1]).itemsize + notes, np.uint8)

    def _places(self, users: Bytes) -> Any:
        place = place_type(self.kernel[1])
        count = len(users) // (place.itemsize + self._notes_size)
        return users[: count * place.itemsize].view(place)


class CompiledController(CompiledAgent):
    """The base of a central controller: one instance chooses for all its seats.

    Its kernel is ``step(me, tables, members)``. It sets each `Member`'s ``choice``, and
    ``tables`` has a row of channel records for each member.
    """

    needs: tuple[str, ...] = ("controller",)
    _optimum: Callable[[], Any] | None = None

    def act(self, observation: Vector) -> Any:
        """Return an action for each row of ``observation``, which has one for each seat."""
        rows = np.array([as_vector(row, self.n_channels) for row in np.atleast_2d(observation)])
        if len(rows) != len(self._private.seats):
            self._private = self._private_seats(len(rows))
        if self._optimum is not None:
            self._private.seats["best_action"] = self._optimum()
        if "scan" in self.needs:
            self._hear(rows)
        actions = self._private.act(self._calls, rows, self.n_channels)
        return actions.copy() if np.ndim(observation) == 2 else int(actions[0])

    @functools.cached_property
    def _play(self) -> Play:
        return self._function(all_users, knows_means=self._optimum is not None)

    def _blank_users(self, count: int) -> Bytes:
        size = place_type(self.kernel[1]).itemsize + count * Member.dtype.itemsize
        return np.zeros(size, np.uint8)

    def _places(self, users: Bytes) -> Any:
        return super()._places(users[: place_type(self.kernel[1]).itemsize])


@functools.cache
def _made_once(make: Callable[..., Play], *kernel: Any, **options: bool) -> Play:
    return make(*kernel, **options)

"""Agents whose rule is one compiled function, which the class and the engine both call.

A kernel is a function ``step(me, channels, last) -> action``. ``me`` is the user's own record,
``channels`` has a record for each channel, and ``last`` is what the user saw of its last slot.
Each stay starts with the constructor's parameters in ``me`` and all else zero.
"""

import functools
from collections.abc import Callable
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import NDArray

from crn_bandit_env.checks import Channels, Seed, check
from crn_bandit_env.compiling import Record, Table, compiled, entry_point
from crn_bandit_env.envs.observations import Vector, as_vector, decode
from crn_bandit_env.network.state import LastSlot, Seat
from crn_bandit_env.network.streams import Stream, below, scramble

Bytes = NDArray[np.uint8]
Play = Callable[[Bytes, Bytes, NDArray[np.uint32], Table[Seat], Table[LastSlot]], None]

NO_CLOCK = -1


class Memory(Stream):
    """The base of a kernel's ``me``: a stream of random numbers, seeded for each stay."""

    clock: int  # The common slot at which the stay began, if the agent asks for it.


class Member(LastSlot):
    """What a controller knows of one of its seats, and where it puts its choice for it."""

    best_action: int  # Only for a controller that asks for `optimum`.
    choice: int


class Team(NamedTuple):
    """A kernel with the memory for some seats, in types that are the same for all kernels."""

    play: Play
    users: Bytes
    tables: Bytes
    seats: NDArray[np.uint32]


class CompiledAgent:
    """The base of an agent that is written as a kernel.

    A subclass sets ``kernel`` to ``(step, User, Channel)`` and passes its parameters to this
    constructor, which stores each in the field of ``User`` that has its name.

    Attributes:
        needs: Any of ``"sensing"``, ``"clock"`` and ``"controller"``.
        assumes: The conditions that the algorithm was made for. Tables mark where one fails.
    """

    kernel: ClassVar[tuple[Any, Any, Any]]
    needs: ClassVar[tuple[str, ...]] = ()
    assumes: ClassVar[tuple[str, ...]] = ()

    def __init__(self, n_channels: int, seed: int | None = None, **parameters: Any) -> None:
        self.n_channels: int = check("n_channels", n_channels, Channels)
        seed = check("seed", seed, Seed)
        self.seed = int(np.random.default_rng().integers(2**32)) if seed is None else seed % 2**63
        self._template = self.kernel[1].zeros(1)
        for name, value in ({"clock": NO_CLOCK} | parameters).items():
            self._template[name] = value
        self._seat(1)

    def act(self, observation: Vector) -> int:
        """Return a channel from 0 to K - 1, or K to stay silent."""
        return int(self._play(as_vector(observation, self.n_channels)[np.newaxis])[0])

    @property
    def me(self) -> Any:
        """The user's record, to look at."""
        return self._users.view(self.kernel[1].dtype)[1]

    @property
    def channels(self) -> Any:
        """The user's record of each channel, to look at."""
        return self._tables.view(self.kernel[2].dtype)[0]

    def team(self, seats: list[int]) -> Team:
        """Return fresh memory with which the engine plays this agent in the given seats."""
        users = np.tile(self._template.view(np.uint8), 1 + len(seats))  # The template comes first.
        return Team(
            _each_user(*self.kernel),
            users,
            self._blank_tables(len(seats)),
            np.array(seats, np.uint32),
        )

    def _blank_tables(self, count: int) -> Bytes:
        return np.zeros((count, self.n_channels * self.kernel[2].dtype.itemsize), np.uint8)

    def _seat(self, count: int) -> None:
        """Set up a private network of ``count`` seats for `act` to play in."""
        _, self._users, self._tables, self._members = self.team(list(range(count)))
        self._seats, self._last = Seat.zeros(count), LastSlot.zeros(count)
        self._seats["seed"] = self.seed
        self._seats["next_event"] = self._template["clock"]

    def _play(self, observations: Vector) -> Any:
        _read(observations, self.n_channels, self._seats, self._last)
        self._function()(self._users, self._tables, self._members, self._seats, self._last)
        return self._seats["action"]

    def _function(self) -> Play:
        return _each_user(*self.kernel)


class CompiledController(CompiledAgent):
    """The base of a central controller: one instance chooses for all its seats.

    Its kernel is ``step(me, tables, members)``. It sets each `Member`'s ``choice``, and
    ``tables`` has a row of channel records for each member.
    """

    needs: ClassVar[tuple[str, ...]] = ("controller",)
    _optimum: Callable[[], Any] | None = None

    def act(self, observation: Vector) -> Any:
        """Return an action for each row of ``observation``, which has one for each seat."""
        rows = np.array([as_vector(row, self.n_channels) for row in np.atleast_2d(observation)])
        if len(rows) != len(self._seats):
            self._seat(len(rows))
        if self._optimum is not None:
            self._seats["best_action"] = self._optimum()
        actions = self._play(rows)
        return actions.copy() if np.ndim(observation) == 2 else int(actions[0])

    def team(self, seats: list[int]) -> Team:
        users = np.concatenate(
            [a.view(np.uint8) for a in (self._template, Member.zeros(len(seats)))]
        )
        return Team(
            self._function(), users, self._blank_tables(len(seats)), np.array(seats, np.uint32)
        )

    def _function(self) -> Play:
        return _all_users(*self.kernel, self._optimum is not None)


@functools.cache
def _each_user(step: Callable[..., int], user: type[Memory], channel: type[Record]) -> Play:
    user_type, channel_type, size = user.dtype, channel.dtype, user.dtype.itemsize

    def play(users: Any, tables: Any, members: Any, seats: Any, last: Any) -> None:
        mes, channels = users.view(user_type), tables.view(channel_type)
        for i, seat in enumerate(members):
            me = mes[1 + i]
            if last[seat].first:
                for byte in range(size):
                    users[(1 + i) * size + byte] = users[byte]
                for byte in range(tables.shape[1]):
                    tables[i, byte] = 0
                me.rng = scramble(np.uint64(seats[seat].seed))
                if me.clock != NO_CLOCK:
                    me.clock = seats[seat].joined
            if last[seat].present:
                _choose(seats[seat], step(me, channels[i], last[seat]), channels.shape[1])

    return entry_point(play, step)


@functools.cache
def _all_users(
    step: Callable[..., None], user: type[Memory], channel: type[Record], knows_means: bool
) -> Play:
    user_type, channel_type, size = user.dtype, channel.dtype, user.dtype.itemsize
    member_type = Member.dtype

    def play(users: Any, tables: Any, members: Any, seats: Any, last: Any) -> None:
        me, team = users[:size].view(user_type)[0], users[size:].view(member_type)
        channels = tables.view(channel_type)
        for i, seat in enumerate(members):
            member, seen = team[i], last[seat]
            member.present, member.first, member.age = seen.present, seen.first, seen.age
            member.action, member.reward, member.collided = seen.action, seen.reward, seen.collided
            member.sensed, member.sample = seen.sensed, seen.sample
            if seen.first and me.rng == 0:  # Its first user's seed is the controller's.
                me.rng = scramble(np.uint64(seats[seat].seed)) | np.uint64(1)
            if knows_means:
                member.best_action = seats[seat].best_action
        if me.rng != 0:
            step(me, channels, team)
        for i, seat in enumerate(members):
            _choose(seats[seat], team[i].choice if team[i].present else 0, channels.shape[1])

    return entry_point(play, step)


@compiled
def _choose(seat: Seat, action: int, n_channels: int) -> None:
    if not 0 <= action <= n_channels:
        raise ValueError("the action must be from 0 to K - 1 for a channel, or K for silence")
    seat.action = action


@entry_point
def _read(vectors: Vector, n_channels: int, seats: Table[Seat], lasts: Table[LastSlot]) -> None:
    """Decode observations into an agent's private network, whose ``next_event`` is its clock."""
    for i, last in enumerate(lasts):
        seat, was_present = seats[i], last.present
        present, first, _, action, reward, collided, sensed, sample = decode(vectors[i], n_channels)
        last.present = present
        last.first = present and (first or not was_present)
        last.age = 1 if last.first else last.age + 1
        last.action = n_channels if last.first else action
        sent = last.action < n_channels
        last.reward, last.collided = reward * sent, collided and sent
        last.sample, last.sensed = sample * sent, sensed and sent
        if last.first:
            seat.joined = seat.next_event
            if seat.slots_present > 0:  # A later stay, which must not repeat the first.
                seat.rng = scramble(np.uint64(seat.seed))
                seat.seed = below(seat, 2**53)
        seat.action = n_channels
        seat.slots_present += present
        seat.next_event += 1

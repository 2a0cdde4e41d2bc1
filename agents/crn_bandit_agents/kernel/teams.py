"""A team: one kernel in some seats, with its memory and the function that plays a slot for it.

The engine is compiled once for all kernels, so it holds each team's memory as plain bytes. Only
the team's own function sees them as records.
"""

import functools
from collections.abc import Callable
from typing import Annotated, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from crn_bandit_env.compiling.decorators import compiled, entry_point, guarded_entry_point
from crn_bandit_env.compiling.extending import copy_fields, view_of
from crn_bandit_env.compiling.records import Record, Table
from crn_bandit_env.network.state import LastSlot, Seat
from crn_bandit_env.network.streams import Stream, scramble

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
    """A kernel with the memory for some seats, in types that are the same for all kernels.

    Attributes:
        play: Sets the seats' actions for the coming slot.
        users: A `place_type` record for each seat, and then each one's notes, if it keeps any. A
            controller has one record, and then its `Member`s.
        tables: A row for each seat, with its record of each channel.
        seats: The seats' numbers.
    """

    play: Play
    users: Bytes
    tables: Bytes
    seats: NDArray[np.uint32]


@functools.cache
def place_type(user: Any) -> np.dtype[np.void]:
    """Return the record that a team keeps for one user, whose own record is a `Memory`."""

    class Place(Record):
        me: Annotated[Any, user.dtype]
        start: Annotated[Any, user.dtype]  # What `me` is at the beginning of a stay.
        last: Annotated[Any, LastSlot.dtype]  # A copy, so a guarded kernel cannot alter the world.
        seed: int  # That of the agent which `start` was taken from.
        is_own_start: bool  # That agent was built for this very stay.
        has_begun: bool  # For a controller: its first user has come.

    return Place.dtype


def part_of(team: Team, places: range, user: Any) -> Team:
    """Return a team that has only some of another's places. A controller's are never parted."""
    if len(places) == len(team.seats):
        return team
    n, size = len(team.seats), place_type(user).itemsize
    records, notes = (part.reshape(n, -1)[places] for part in np.split(team.users, [n * size]))
    users = np.concatenate([records.ravel(), notes.ravel()])
    return Team(team.play, users, team.tables[places], team.seats[places])


def scan_offset(channel: Any) -> int:
    """Return the byte of a channel's record to which its bit of a scan is written."""
    if "in_use" not in (channel.names or ()) or channel["in_use"] != np.bool_:
        raise ValueError("a kernel that needs 'scan' must have `in_use: bool` in its Channel")
    return int(channel.fields["in_use"][1])


def each_user(
    step: Any, user: Any, channel: type[Record], note: type[Record] | None = None, *, guarded: bool
) -> Play:
    """Return the `Team.play` of a kernel that is ``step(me, channels, last)``.

    If it keeps notes, it is ``step(me, channels, last, notes)``.
    """
    place_dtype, channel_dtype = place_type(user), channel.dtype
    stride, has_notes, note_dtype = place_dtype.itemsize, note is not None, (note or channel).dtype

    width = channel_dtype.itemsize

    # numba drops each branch that `guarded` or `has_notes` rules out, before it checks types.
    def play(users: Any, tables: Any, numbers: Any, seats: Any, lasts: Any) -> None:
        notes_at = len(numbers) * stride
        places = view_of(users, 0, (len(numbers),), place_dtype)
        channels = view_of(tables, 0, (len(numbers), tables.shape[1] // width), channel_dtype)
        for i in range(len(numbers)):
            number = numbers[i]
            if has_notes:
                notes_size = (len(users) - notes_at) // len(numbers)
                notes = users[notes_at + i * notes_size : notes_at + (i + 1) * notes_size]
            if lasts[number].first:
                _begin(places[i], seats[number])
                _clear(tables[i])
                if has_notes:
                    _clear(notes)
            if lasts[number].present:
                if guarded:
                    copy_fields(lasts[number], places[i].last)
                last = places[i].last if guarded else lasts[number]
                if has_notes:
                    action = step(places[i].me, channels[i], last, notes.view(note_dtype))
                else:
                    action = step(places[i].me, channels[i], last)
                choose(seats[number], action, channels.shape[1])

    return guarded_entry_point(play) if guarded else entry_point(play)


def all_users(
    step: Any, user: Any, channel: type[Record], guarded: bool, knows_means: bool
) -> Play:
    """Return the `Team.play` of a controller's kernel, ``step(me, tables, members)``."""
    place_dtype, channel_dtype = place_type(user), channel.dtype
    member_dtype, members_at, width = Member.dtype, place_dtype.itemsize, channel_dtype.itemsize

    def play(users: Any, tables: Any, numbers: Any, seats: Any, lasts: Any) -> None:
        place = view_of(users, 0, (1,), place_dtype)[0]
        members = view_of(users, members_at, (len(numbers),), member_dtype)
        channels = view_of(tables, 0, (len(numbers), tables.shape[1] // width), channel_dtype)
        for i in range(len(numbers)):
            number = numbers[i]
            copy_fields(lasts[number], members[i])
            if knows_means:
                members[i].best_action = seats[number].best_action
            if lasts[number].first and not place.has_begun:
                _begin(place, seats[number])
                place.me.rng |= np.uint64(1)
                place.has_begun = True
        if place.has_begun:
            step(place.me, channels, members)
        for i in range(len(numbers)):
            if members[i].present:
                choose(seats[numbers[i]], members[i].choice, channels.shape[1])

    return guarded_entry_point(play) if guarded else entry_point(play)


@compiled
def _begin(place: Any, seat: Seat) -> None:
    """Begin a stay. Unless an agent was built for it, it takes the seat's seed and clock."""
    copy_fields(place.start, place.me)
    place.me.rng = scramble(np.uint64(place.seed if place.is_own_start else seat.seed))
    if place.me.clock != NO_CLOCK and not place.is_own_start:
        place.me.clock = seat.joined


@compiled
def _clear(memory: Bytes) -> None:
    for byte in range(len(memory)):
        memory[byte] = 0


@compiled
def choose(seat: Seat, action: int, n_channels: int) -> None:
    """Give a seat its action for the coming slot, or raise."""
    if not 0 <= action <= n_channels:
        raise ValueError("the action must be from 0 to K - 1 for a channel, or K for silence")
    seat.action = action

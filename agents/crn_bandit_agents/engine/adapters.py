"""What the engine needs of each kind of compiled agent: a kernel, or a class under `jit`."""

import contextlib
import copy
from typing import Any, Literal

import numpy as np

from crn_bandit_agents.engine.loop import compile_team
from crn_bandit_agents.kernel.teams import Bytes, Team, part_of
from crn_bandit_env.compiling.explaining import explain

_MARGIN = 512  # bytes


class KernelAdapter:
    """One kernel's team, and how it is compiled, reset and saved.

    Attributes:
        team: What the loop plays.
        fresh: The team as each run starts with it.
        layout: Says what the team's bytes mean.
        channel: The type of its record of a channel.
    """

    def __init__(self, fresh: Team, layout: object, channel: Any) -> None:
        self.fresh, self.layout, self.channel = fresh, layout, channel
        self.team = fresh._replace(users=padded_copy(fresh.users), tables=padded_copy(fresh.tables))

    def compile(self) -> None:
        """Compile the team's function, or raise a ValueError that says why it cannot be."""
        try:
            compile_team(self.team)
        except Exception as error:  # numba raises many kinds.
            raise ValueError(self._explain(error)) from error

    def reset(self) -> None:
        """Make ready for a new run."""
        self.team.users[:], self.team.tables[:] = self.fresh.users, self.fresh.tables

    def join(self, agent: Any, place: int) -> None:
        """Have a stay begin with an agent that was built for it."""
        agent.join(self.team, place)

    def as_object(self, agent: Any, places: range, ages: Any) -> Any:
        """Return a copy of an agent that has the present state of some places, at these ages."""
        twin = copy.copy(agent)
        twin._private = agent._private_seats(len(places))
        twin._private.take_over(part_of(self.team, places, agent.kernel[1]), ages)
        return twin

    def save(self) -> list[Bytes]:
        """Return whatever it holds beyond the team's bytes."""
        return []

    def restore(self, saved: list[Bytes]) -> None:
        """Take back what `save` gave."""

    def _explain(self, error: Exception) -> str:
        return explain(error, getattr(self.team.play, "failures", []))


class ClassAdapter(KernelAdapter):
    """A class's team. Its users are structs, of which the team holds only the addresses."""

    def __init__(
        self,
        agent: object,
        seats: list[int],
        n_channels: int,
        role: Literal["user", "controller", "rule"],
        needs_scan: bool = False,
    ) -> None:
        # Imported here, since numba's compiler takes a while to load, and kernels do without it.
        from crn_bandit_agents.compiled.compiled_class import compiled_class_of

        self._compiled = compiled_class_of(agent, role, needs_scan)
        self._specimen = self._compiled.values(agent)
        channel = np.dtype(np.uint8) if role == "rule" else self._compiled.history
        users = np.zeros(1 + 3 * len(seats) if role == "rule" else len(seats), np.int64)
        tables = np.zeros((len(seats), n_channels), channel)
        arrays = users.view(np.uint8), tables.view(np.uint8), np.array(seats, np.uint32)
        super().__init__(
            Team(self._compiled.play, *arrays), [channel, len(self._specimen)], channel
        )
        self._addresses = self.team.users.view(np.int64)
        self._handles: dict[int, object] = {}

    def compile(self) -> None:
        super().compile()
        self._compiled.adopt(self._specimen)

    def reset(self) -> None:
        super().reset()
        self._handles.clear()

    def join(self, agent: Any, place: int) -> None:
        self._seat(self._compiled.values(agent), place)

    def save(self) -> list[Bytes]:
        from crn_bandit_agents.compiled.saved_state import freeze

        users = ((place, self._compiled.export(self._addresses[place])) for place in self._handles)
        return list(freeze(tuple(users)))

    def restore(self, saved: list[Bytes]) -> None:
        from crn_bandit_agents.compiled.saved_state import thaw

        self._addresses[:] = 0  # The saved addresses belong to another process.
        for place, values in thaw(*saved):
            self._seat(values, place)

    def attributes(self, place: int) -> dict[str, Any] | None:
        """Return a copy of the attributes of the instance in a place, if one has been there."""
        from crn_bandit_agents.compiled.saved_state import freeze, thaw

        if place not in self._handles:
            return None
        values = thaw(*freeze(self._compiled.export(self._addresses[place])))
        return dict(zip(self._compiled.names, values, strict=True))

    def as_object(self, agent: Any, places: range, ages: Any) -> Any:
        twin = copy.copy(agent)
        set_attributes(twin, self.attributes(places[0]) or {})
        return twin

    def _seat(self, values: tuple[Any, ...], place: int) -> None:
        self._handles[place], self._addresses[place] = self._compiled.adopt(values)

    def _explain(self, error: Exception) -> str:
        return self._compiled.explain(error)


def set_attributes(agent: object, attributes: dict[str, Any]) -> None:
    """Give a Python instance the attributes of a compiled one."""
    for name, value in attributes.items():
        with contextlib.suppress(AttributeError):  # A constant of a class with __slots__.
            object.__setattr__(agent, name, _like(getattr(agent, name, None), value))


def _like(model: Any, value: Any) -> Any:
    """Compiled code hands back Python's numbers. Make them NumPy's where ``model`` has those."""
    if type(model) is type(value) is tuple and len(model) == len(value):
        return tuple(map(_like, model, value))
    if isinstance(model, np.generic) and isinstance(value, int | float):
        with contextlib.suppress(OverflowError, ValueError), np.errstate(all="ignore"):
            if (number := model.dtype.type(value)).item() == value:
                return number
    return value


def padded_copy(array: Any) -> Any:
    """Copy an array to where it shares no cache line with one that another thread writes."""
    padded = np.zeros(array.nbytes + 2 * _MARGIN, np.uint8)
    padded[_MARGIN:-_MARGIN] = np.frombuffer(array.tobytes(), np.uint8)
    return padded[_MARGIN:-_MARGIN].view(array.dtype).reshape(array.shape)

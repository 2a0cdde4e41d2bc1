"""One run in the compiled engine, which can be paused and taken up again elsewhere."""

import contextlib
import functools
import time
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from crn_bandit_agents.compiled.attributes import is_jit
from crn_bandit_agents.engine.adapters import ClassAdapter, KernelAdapter, padded_copy
from crn_bandit_agents.engine.compiled_rule import RuleAdapter
from crn_bandit_agents.engine.experiment import KNOWLEDGE, Experiment, Runs, is_shipped
from crn_bandit_agents.engine.loop import (
    AT_EVENTS,
    AT_NEWCOMERS,
    NO_SCAN,
    NO_STOP,
    Log,
    Loop,
    compiled_loop,
)
from crn_bandit_agents.kernel.teams import Bytes, scan_offset
from crn_bandit_env.fingerprints.data_files import digest_of
from crn_bandit_env.network.state import allocate, arrays_of, map_arrays, record_arrays, restart
from crn_bandit_env.plugins.agents import BRIEFED, AgentSpec
from crn_bandit_env.plugins.errors import AgentError
from crn_bandit_env.plugins.factory import AgentFactory, is_controller, known_to
from crn_bandit_env.simulation.observations import History

# Called every tenth of a second or so with the slots played since. It may raise, to stop.
Tick = Callable[[int], None]

_TICK_EVERY = 0.1  # seconds
_FIRST_STRIDE, _LONGEST_STRIDE = 2**16, 2**24  # Between two ticks, in slots x seats x channels.


class Paused(NamedTuple):
    """A run in the middle, with all that is needed to go on to the same numbers."""

    run: int
    slot: int
    layout: str  # Names the records in `memory`. A release with other ones starts the run again.
    memory: Bytes
    so_far: Runs
    objects: dict[str, Bytes]  # What its adapters hold beyond that memory, by "ADAPTER-PART".


class CompiledRun:
    """A network with a team for each kernel. It plays the runs of an experiment, one at a time.

    A shipped agent is built once, and the compiled code gives each stay its seed and clock. A
    user's constructor may derive anything from those, so it is called for each stay, as is that of
    an agent that must be briefed.
    """

    def __init__(self, experiment: Experiment) -> None:
        scenario = experiment.scenario
        self.experiment, self.run = experiment, 0
        self._blank = allocate(scenario, 1)
        extras = self._blank.extras
        tables = [self._blank.trace, extras and extras.phases]  # They are large, and only read.
        self.networks = map_arrays(
            lambda array: array if any(array is table for table in tables) else padded_copy(array),
            self._blank,
        )
        self._acting = padded_copy(np.zeros(1, np.int64))

        self._factories: list[AgentFactory] = []
        self._adapters: list[KernelAdapter] = []  # One for each factory, and then any rule's.
        self._built: dict[int, Any] = {}  # By seat: the agent that its present stay began with.
        offsets = []
        for spec, seats in experiment.population.teams(range(scenario.n_users)):
            factory = AgentFactory(spec, scenario, self.networks, seats)
            self._factories.append(factory)
            with self._naming_failures(spec, slot=0):
                agent = factory.build(0, seats, seed=0, slot=0)
                adapter = self._adapter(agent, factory, seats)
                offsets.append(scan_offset(adapter.channel) if factory.needs_scan else NO_SCAN)
            self._adapters.append(adapter)
            self._built |= dict.fromkeys(seats, agent)
        self._scan_offsets = np.array(offsets, np.int64)
        # The factories have noted what each seat is told, and every run must start with that.
        self._blank.seats[:], self._blank.worlds[:] = self.networks.seats, self.networks.worlds
        self._teams = tuple(adapter.team for adapter in self._adapters)
        self._has_controller = np.zeros(len(self._adapters), np.bool_)
        self.rule = RuleAdapter(scenario) if scenario.rule else None
        if self.rule:
            self._adapters.append(self.rule)
        self._stop = NO_STOP if all(map(_is_built_once, self._factories)) else AT_NEWCOMERS
        self._size = scenario.n_users * scenario.n_channels
        self._stride = 1 + _FIRST_STRIDE // self._size
        self._slots = self.networks.worlds["slot"]
        self._next_events = self.networks.worlds["next_event"]

    @property
    def slot(self) -> int:
        """How many slots of the run have been played."""
        return int(self._slots[0])

    @functools.cached_property
    def _layout(self) -> str:
        records = (
            [array.dtype for array in arrays_of(self._blank)],
            [adapter.layout for adapter in self._adapters],
        )
        return digest_of(repr([records, [len(part) for part in self._memory()]]).encode())

    def compile(self) -> None:
        """Compile the kernels and the loop, or load them from the cache."""
        # A user's code comes first, so that its faults show soon. Ours come last, since another
        # process may compile them meanwhile.
        if all(map(is_shipped, self.experiment.code)):
            self._loop()
        for factory, adapter in zip(self._factories, self._adapters, strict=False):
            try:
                adapter.compile()
            except ValueError as error:
                raise AgentError.of(f"{factory.spec} cannot be compiled: {error}", error) from None
        if self.rule:
            self.rule.compile()
        self._loop()

    def replace_agent(self, agent: Any) -> None:
        """From the next run on, play the one shipped kernel with this instance's parameters."""
        adapter = self._adapters[0]
        adapter.fresh = agent.team(adapter.team.seats.tolist())

    def start(self, run: int, data: Runs, paused: Paused | None = None) -> None:
        """Begin a run, or take it up where it was paused. ``data`` has room for that one run."""
        self.run, self._data = run, data
        self._log = Log(self.experiment.slots, data.metrics[0], data.actions, self._acting)
        self._has_controller[:] = False
        restart(self.networks, 0, self._blank, self.experiment.seed, run)
        for adapter in self._adapters:
            adapter.reset()
        if self.rule:
            self.rule.start(self.experiment.seed, run)
        if paused is not None and paused.layout == self._layout:
            self._restore(paused)

    def advance(self, until: int, tick: Tick, is_due: Callable[[], bool]) -> None:
        """Play on until the given slot, or until it is time to pause."""
        while (slot := self.slot) < until:
            end, began = min(slot + self._stride, until), time.perf_counter()
            while self.slot < end and self._call(end, self._stop):
                self._seat_newcomers()
            speed = (end - slot) / max(time.perf_counter() - began, 1e-9)
            longest = min(16 * self._stride, _LONGEST_STRIDE // self._size)
            self._stride = max(1, min(int(speed * _TICK_EVERY), longest))
            tick(end - slot)
            if is_due():
                break
        self._data.keep_totals(self.networks, known_to(self._factories))

    def begin_slot(self) -> None:
        """Let in the users who join in the coming slot."""
        if self._next_events[0] == self.slot:
            self._call(self.slot + 1, AT_EVENTS)
            self._seat_newcomers()

    def end_slot(self) -> None:
        """Play the slot that `begin_slot` began."""
        self._call(self.slot + 1, AT_EVENTS)

    def attributes(self, seat: int) -> dict[str, Any] | None:
        """Return a copy of the attributes of the `jit` instance in a seat, if there is one."""
        adapter, place = self._place_of(seat)
        return adapter.attributes(place) if isinstance(adapter, ClassAdapter) else None

    def agents(self) -> list[Any]:
        """Return each seat's agent, as a Python object with a copy of its present state."""
        last = self.networks.last[0]
        ages = last["age"] - last["present"]  # The age of a present user counts the coming slot.
        agents: dict[int, Any] = {}
        for factory, adapter in zip(self._factories, self._adapters, strict=False):
            seats = adapter.team.seats.tolist()
            size = len(seats) if is_controller(factory.spec) else 1
            for first in range(0, len(seats), size):
                own, places = seats[first : first + size], range(first, first + size)
                agent = adapter.as_object(self._built[own[0]], places, ages[own])
                agents |= dict.fromkeys(own, agent)
        return [agents[seat] for seat in sorted(agents)]

    def history(self, seat: int) -> Any:
        """Return the `History` records of a seat that a `jit` class plays."""
        adapter, place = self._place_of(seat)
        return adapter.team.tables.view(adapter.channel)[place][list(History.dtype.names or ())]

    def pause(self) -> Paused:
        """Return the run as it stands."""
        memory = np.concatenate(self._memory())
        objects: dict[str, Bytes] = {}
        for i, adapter in enumerate(self._adapters):
            objects |= {f"{i}-{j}": part for j, part in enumerate(adapter.save())}
        return Paused(self.run, self.slot, self._layout, memory, self._data, objects)

    def _place_of(self, seat: int) -> tuple[KernelAdapter, int]:
        adapter = next(adapter for adapter in self._adapters if seat in adapter.team.seats)
        return adapter, adapter.team.seats.tolist().index(seat)

    def _adapter(self, agent: Any, factory: AgentFactory, seats: list[int]) -> KernelAdapter:
        if is_jit(factory.spec.cls):
            K, controls = self.experiment.scenario.n_channels, is_controller(factory.spec)
            return ClassAdapter(
                agent, seats, K, "controller" if controls else "user", factory.needs_scan
            )
        layout = [record.dtype for record in agent.kernel[1:]]
        return KernelAdapter(agent.team(seats), layout, agent.kernel[2].dtype)

    def _loop(self) -> Loop:
        return compiled_loop(len(self._teams), self.networks.extras is not None, bool(self.rule))

    def _call(self, until: int, stop: int) -> bool:
        loop, rule = self._loop(), self.rule.team if self.rule else None
        try:
            return loop(
                self.networks, self._teams, self._scan_offsets, rule, self._log, until, stop
            )
        except Exception as error:  # A plug-in's kernel may raise anything.
            if self.rule and self._acting[0] < 0:
                raise self.rule.failure(self.networks.seats[0], self.slot, error) from error
            spec = self._factories[self._acting[0]].spec
            failure = AgentError.at(spec, self.run, self.slot, error)
            if is_jit(spec.cls):  # Compiled code does not know its lines.
                failure.args = (f"{failure}. Without jit, or in check_agent, you get the line",)
            raise failure from error

    def _seat_newcomers(self) -> None:
        seeds, joining = self.networks.seats["seed"][0], self.networks.last["first"][0]
        for number, factory in enumerate(self._factories):
            adapter = self._adapters[number]
            if _is_built_once(factory):
                continue
            seats, controls = adapter.team.seats.tolist(), is_controller(factory.spec)
            with self._naming_failures(factory.spec, self.slot):
                for place, seat in enumerate(seats):
                    if joining[seat] and not self._has_controller[number]:
                        own = seats if controls else [seat]
                        agent = factory.build(0, own, int(seeds[seat]), self.slot)
                        adapter.join(agent, 0 if controls else place)
                        self._built |= dict.fromkeys(own, agent)
                        self._has_controller[number] = controls  # It is built for its first user.

    @contextlib.contextmanager
    def _naming_failures(self, spec: AgentSpec, slot: int) -> Iterator[None]:
        try:
            yield
        except (Exception, SystemExit) as error:  # A plug-in may raise anything.
            if is_shipped(spec):
                raise
            raise AgentError.at(spec, self.run, slot, error) from error

    def _memory(self) -> list[Bytes]:
        """Return views of all the bytes that a run changes."""
        arrays = [*record_arrays(self.networks), self.networks.means]
        arrays.append(self.networks.planned_means[0, 0])  # Random means are drawn into that.
        arrays.append(self._has_controller)
        if self.networks.extras is not None:
            arrays.append(self.networks.extras.scans)
        for team in self._teams:
            arrays += team.users, team.tables
        return [array.view(np.uint8).ravel() for array in arrays]

    def _restore(self, paused: Paused) -> None:
        start = 0
        for part in self._memory():
            part[:] = paused.memory[start : start + len(part)]
            start += len(part)
        for i, adapter in enumerate(self._adapters):
            keys = [key for key in sorted(paused.objects) if key.startswith(f"{i}-")]
            adapter.restore([paused.objects[key] for key in keys])
        self._data.metrics[:], self._data.actions[:] = paused.so_far.metrics, paused.so_far.actions
        self._factories[0].knows.update(np.array(KNOWLEDGE)[paused.so_far.knows[0]].tolist())


def _is_built_once(factory: AgentFactory) -> bool:
    return is_shipped(factory.spec) and factory.knows.isdisjoint(BRIEFED)

"""One run in the compiled engine, which can be paused and taken up again elsewhere."""

import contextlib
import functools
import time
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from crn_bandit_agents.benchmark.experiment import KNOWLEDGE, Experiment, Runs, is_shipped
from crn_bandit_agents.benchmark.play.crews import ClassCrew, Crew, apart
from crn_bandit_agents.benchmark.play.loop import Log, compiled_loop
from crn_bandit_agents.compiled.classes.decorator import is_jit
from crn_bandit_agents.compiled.teams import Bytes
from crn_bandit_env.code.data_files import digest_of
from crn_bandit_env.envs.observations import History
from crn_bandit_env.network.state import Networks, allocate, restart
from crn_bandit_env.playing.errors import AgentError
from crn_bandit_env.playing.seating import Usher, is_controller
from crn_bandit_env.plugins import BRIEFED, AgentSpec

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
    objects: dict[str, Bytes]  # What its crews hold beyond that memory, by "CREW-PART".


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
        self.networks = Networks._make(
            array if array is self._blank.trace else apart(array) for array in self._blank
        )
        self._acting = apart(np.zeros(1, np.int64))

        self._ushers: list[Usher] = []
        self._crews: list[Crew] = []
        for spec, seats in experiment.population.teams(range(scenario.n_users)):
            self._ushers.append(Usher(spec, scenario, self.networks))
            with self._blaming(spec, slot=0):
                self._crews.append(self._crew(self._ushers[-1].seat(0, seats, 0, 0), spec, seats))
        self._blank.seats["senses"] = self.networks.seats["senses"]
        self._teams = tuple(crew.team for crew in self._crews)
        self._has_controller = np.zeros(len(self._crews), np.bool_)
        self._builds_each_stay = not all(map(_is_built_once, self._ushers))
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
        records = [array.dtype for array in self._blank], [crew.layout for crew in self._crews]
        return digest_of(repr([records, [len(part) for part in self._memory()]]).encode())

    def compile(self) -> None:
        """Compile the kernels and the loop, or load them from the cache."""
        for usher, crew in zip(self._ushers, self._crews, strict=True):
            try:
                crew.compile()
            except ValueError as error:
                raise AgentError.of(f"{usher.spec} cannot be compiled: {error}", error) from None
        compiled_loop(len(self._teams))

    def start(self, run: int, data: Runs, paused: Paused | None = None) -> None:
        """Begin a run, or take it up where it was paused. ``data`` has room for that one run."""
        self.run, self._data = run, data
        self._log = Log(self.experiment.slots, data.metrics[0], data.actions, self._acting)
        self._has_controller[:] = False
        restart(self.networks, 0, self._blank, self.experiment.seed, run)
        for crew in self._crews:
            crew.reset()
        if paused is not None and paused.layout == self._layout:
            self._restore(paused)

    def advance(self, until: int, tick: Tick, is_due: Callable[[], bool]) -> None:
        """Play on until the given slot, or until it is time to pause."""
        while (slot := self.slot) < until:
            end, began = min(slot + self._stride, until), time.perf_counter()
            while self.slot < end and self._call(end, self._builds_each_stay):
                self._seat_newcomers()
            speed = (end - slot) / max(time.perf_counter() - began, 1e-9)
            longest = min(16 * self._stride, _LONGEST_STRIDE // self._size)
            self._stride = max(1, min(int(speed * _TICK_EVERY), longest))
            tick(end - slot)
            if is_due():
                break
        knows = {fact for usher in self._ushers for fact in usher.knows}
        self._data.keep_totals(self.networks, knows)

    def begin_slot(self) -> None:
        """Let in the users who join in the coming slot."""
        if self._next_events[0] == self.slot:
            self._call(self.slot + 1, stop_at_events=True)
            self._seat_newcomers()

    def end_slot(self) -> None:
        """Play the slot that `begin_slot` began."""
        self._call(self.slot + 1, stop_at_events=True)

    def attributes(self, seat: int) -> dict[str, Any] | None:
        """Return a copy of the attributes of the `jit` instance in a seat, if there is one."""
        crew, place = self._place_of(seat)
        return crew.attributes(place) if isinstance(crew, ClassCrew) else None

    def history(self, seat: int) -> Any:
        """Return the `History` records of a seat that a `jit` class plays."""
        crew, place = self._place_of(seat)
        return crew.team.tables.view(History.dtype)[place]

    def pause(self) -> Paused:
        """Return the run as it stands."""
        memory, crews = np.concatenate(self._memory()), enumerate(self._crews)
        objects = {f"{i}-{j}": part for i, crew in crews for j, part in enumerate(crew.freeze())}
        return Paused(self.run, self.slot, self._layout, memory, self._data, objects)

    def _place_of(self, seat: int) -> tuple[Crew, int]:
        crew = next(crew for crew in self._crews if seat in crew.team.seats)
        return crew, crew.team.seats.tolist().index(seat)

    def _crew(self, agent: Any, spec: AgentSpec, seats: list[int]) -> Crew:
        if is_jit(spec.cls):
            return ClassCrew(agent, seats, self.experiment.scenario.n_channels, is_controller(spec))
        return Crew(agent.team(seats), [record.dtype for record in agent.kernel[1:]])

    def _call(self, until: int, stop_at_events: bool) -> bool:
        loop = compiled_loop(len(self._teams))
        try:
            return loop(self.networks, self._teams, self._log, until, stop_at_events)
        except Exception as error:  # A plug-in's kernel may raise anything.
            spec = self._ushers[self._acting[0]].spec
            failure = AgentError.at(spec, self.run, self.slot, error)
            if is_jit(spec.cls):  # Compiled code does not know its lines.
                failure.args = (f"{failure}. Without jit, or in check_agent, you get the line",)
            raise failure from error

    def _seat_newcomers(self) -> None:
        seeds, joining = self.networks.seats["seed"][0], self.networks.last["first"][0]
        for number, (usher, crew) in enumerate(zip(self._ushers, self._crews, strict=True)):
            if _is_built_once(usher):
                continue
            seats, controls = crew.team.seats.tolist(), is_controller(usher.spec)
            with self._blaming(usher.spec, self.slot):
                for place, seat in enumerate(seats):
                    if joining[seat] and not self._has_controller[number]:
                        own = seats if controls else [seat]
                        agent = usher.seat(0, own, int(seeds[seat]), self.slot)
                        crew.join(agent, 0 if controls else place)
                        self._has_controller[number] = controls  # It is built for its first user.

    @contextlib.contextmanager
    def _blaming(self, spec: AgentSpec, slot: int) -> Iterator[None]:
        try:
            yield
        except (Exception, SystemExit) as error:  # A plug-in may raise anything.
            if is_shipped(spec):
                raise
            raise AgentError.at(spec, self.run, slot, error) from error

    def _memory(self) -> list[Bytes]:
        """Return views of all the bytes that a run changes."""
        networks = self.networks
        arrays = [networks.worlds, networks.seats, networks.channels, networks.last]
        arrays += [networks.means, networks.planned_means[0]]  # Random means are drawn into that.
        arrays += [self._has_controller]
        arrays += [array for team in self._teams for array in (team.users, team.tables)]
        return [array.view(np.uint8).ravel() for array in arrays]

    def _restore(self, paused: Paused) -> None:
        start = 0
        for part in self._memory():
            part[:] = paused.memory[start : start + len(part)]
            start += len(part)
        for i, crew in enumerate(self._crews):
            crew.thaw(
                [part for key, part in sorted(paused.objects.items()) if key.startswith(f"{i}-")]
            )
        self._data.metrics[:], self._data.actions[:] = paused.so_far.metrics, paused.so_far.actions
        self._ushers[0].knows.update(np.array(KNOWLEDGE)[paused.so_far.knows[0]].tolist())


def _is_built_once(usher: Usher) -> bool:
    return is_shipped(usher.spec) and usher.knows.isdisjoint(BRIEFED)

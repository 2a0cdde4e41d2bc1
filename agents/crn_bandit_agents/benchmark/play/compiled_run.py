"""One run in the compiled engine, which can be paused and taken up again elsewhere."""

import time
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from crn_bandit_agents.benchmark.experiment import KNOWLEDGE, Experiment, Runs, is_shipped
from crn_bandit_agents.benchmark.play.loop import Log, compile_team, compiled_loop
from crn_bandit_agents.compiled.teams import Bytes, Team
from crn_bandit_env.code.data_files import digest_of
from crn_bandit_env.network.state import Networks, allocate, restart
from crn_bandit_env.playing.errors import AgentError
from crn_bandit_env.playing.seating import Usher, is_controller

# Called every tenth of a second or so with the slots played since. It may raise, to stop.
Tick = Callable[[int], None]

_TICK_EVERY = 0.1  # seconds
_FIRST_STRIDE, _LONGEST_STRIDE = 2**16, 2**24  # Between two ticks, in slots x seats x channels.
_MARGIN = 512  # bytes


class Paused(NamedTuple):
    """A run in the middle, with all that is needed to go on to the same numbers."""

    run: int
    slot: int
    layout: str  # Names the records in `memory`. A release with other ones starts the run again.
    memory: Bytes
    so_far: Runs


class CompiledRun:
    """A network with a team for each kernel. It plays the runs of an experiment, one at a time.

    A shipped agent is built once, and the compiled code gives each stay its seed and clock. A
    user's constructor may derive anything from those, so it is called for each stay.
    """

    def __init__(self, experiment: Experiment) -> None:
        scenario = experiment.scenario
        self.experiment, self.run = experiment, 0
        self._blank = allocate(scenario, 1)
        self._networks = Networks._make(
            array if array is self._blank.trace else _apart(array) for array in self._blank
        )
        self._acting = _apart(np.zeros(1, np.int64))

        self._ushers: list[Usher] = []
        self._fresh: list[Team] = []
        layout = [array.dtype for array in self._blank]
        for spec, seats in experiment.population.teams(range(scenario.n_users)):
            self._ushers.append(Usher(spec, scenario, self._networks))
            agent = self._build(self._ushers[-1], seats, seed=0, slot=0)
            self._fresh.append(agent.team(seats))
            layout += [record.dtype for record in agent.kernel[1:]]
        self._blank.seats["senses"] = self._networks.seats["senses"]
        self._teams = tuple(
            team._replace(users=_apart(team.users), tables=_apart(team.tables))
            for team in self._fresh
        )
        self._layout = digest_of(repr([layout, [len(part) for part in self._memory()]]).encode())
        self._builds_each_stay = not all(is_shipped(usher.spec) for usher in self._ushers)
        self._size = scenario.n_users * scenario.n_channels
        self._stride = 1 + _FIRST_STRIDE // self._size
        self._slots = self._networks.worlds["slot"]

    @property
    def slot(self) -> int:
        """How many slots of the run have been played."""
        return int(self._slots[0])

    def compile(self) -> None:
        """Compile the kernels and the loop, or load them from the cache."""
        for usher, team in zip(self._ushers, self._teams, strict=True):
            try:
                compile_team(team)
            except Exception as error:  # numba raises many kinds.
                raise AgentError(f"{usher.spec} cannot be compiled: {error}") from error
        compiled_loop(len(self._teams))

    def start(self, run: int, data: Runs, paused: Paused | None = None) -> None:
        """Begin a run, or take it up where it was paused. ``data`` has room for that one run."""
        self.run, self._data = run, data
        self._log = Log(self.experiment.slots, data.metrics[0], data.actions, self._acting)
        self._seated_controllers: set[int] = set()
        restart(self._networks, 0, self._blank, self.experiment.seed, run)
        for team, fresh in zip(self._teams, self._fresh, strict=True):
            team.users[:], team.tables[:] = fresh.users, fresh.tables
        if paused is not None and paused.layout == self._layout:
            self._restore(paused)

    def advance(self, until: int, tick: Tick, is_due: Callable[[], bool]) -> None:
        """Play on until the given slot, or until it is time to pause."""
        loop = compiled_loop(len(self._teams))
        while (slot := self.slot) < until:
            end, began = min(slot + self._stride, until), time.perf_counter()
            while self.slot < end and self._call(loop, end):
                self._seat_newcomers()
            speed = (end - slot) / max(time.perf_counter() - began, 1e-9)
            longest = min(16 * self._stride, _LONGEST_STRIDE // self._size)
            self._stride = max(1, min(int(speed * _TICK_EVERY), longest))
            tick(end - slot)
            if is_due():
                break
        knows = {fact for usher in self._ushers for fact in usher.knows}
        self._data.keep_totals(self._networks, knows)

    def pause(self) -> Paused:
        """Return the run as it stands."""
        return Paused(self.run, self.slot, self._layout, np.concatenate(self._memory()), self._data)

    def _call(self, loop: Callable[..., bool], until: int) -> bool:
        try:
            return loop(self._networks, self._teams, self._log, until, self._builds_each_stay)
        except Exception as error:  # A plug-in's kernel may raise anything.
            spec = self._ushers[self._acting[0]].spec
            raise AgentError.at(spec, self.run, self.slot, error) from error

    def _seat_newcomers(self) -> None:
        seeds, joining = self._networks.seats["seed"][0], self._networks.last["first"][0]
        for number, (usher, team) in enumerate(zip(self._ushers, self._teams, strict=True)):
            if is_shipped(usher.spec) or number in self._seated_controllers:
                continue
            seats = team.seats.tolist()
            for place in np.flatnonzero(joining[team.seats]).tolist():
                seed = int(seeds[seats[place]])
                if is_controller(usher.spec):  # It is built once, for its first user.
                    self._build(usher, seats, seed, self.slot).join(team, 0)
                    self._seated_controllers.add(number)
                    break
                self._build(usher, [seats[place]], seed, self.slot).join(team, place)

    def _build(self, usher: Usher, seats: list[int], seed: int, slot: int) -> Any:
        try:
            return usher.seat(0, seats, seed, slot)
        except (Exception, SystemExit) as error:  # A plug-in may raise anything.
            if is_shipped(usher.spec):
                raise
            raise AgentError.at(usher.spec, self.run, slot, error) from error

    def _memory(self) -> list[Bytes]:
        """Return views of all the bytes that a run changes."""
        networks = self._networks
        arrays = [networks.worlds, networks.seats, networks.channels, networks.last]
        arrays += [networks.means, networks.planned_means[0]]  # Random means are drawn into that.
        arrays += [array for team in self._teams for array in (team.users, team.tables)]
        return [array.view(np.uint8).ravel() for array in arrays]

    def _restore(self, paused: Paused) -> None:
        start = 0
        for part in self._memory():
            part[:] = paused.memory[start : start + len(part)]
            start += len(part)
        self._data.metrics[:], self._data.actions[:] = paused.so_far.metrics, paused.so_far.actions
        self._ushers[0].knows.update(np.array(KNOWLEDGE)[paused.so_far.knows[0]].tolist())


def _apart(array: Any) -> Any:
    """Copy an array to where it shares no cache line with one that another thread writes."""
    padded = np.zeros(array.nbytes + 2 * _MARGIN, np.uint8)
    padded[_MARGIN:-_MARGIN] = np.frombuffer(array.tobytes(), np.uint8)
    return padded[_MARGIN:-_MARGIN].view(array.dtype).reshape(array.shape)

"""Sending a task to another process, so that it plays the very agent that was asked for.

An agent first travels by name, with its source files. The worker imports those, and checks that
the outcome has the sender's digest. If it hasn't, as when an attribute was set after the import,
the agent is sent again as the live objects that it is made of, and checked again.
"""

import contextlib
import pickle
import sys
import threading
import time
import uuid
import weakref
from types import ModuleType
from typing import Any, NamedTuple

from crn_bandit_agents.benchmark import engine
from crn_bandit_agents.benchmark.engine import Played, Task, Tick
from crn_bandit_agents.benchmark.experiment import NUMBERS, Experiment, is_shipped
from crn_bandit_agents.benchmark.play.compile_watch import reporting_compilation
from crn_bandit_agents.benchmark.sources import snapshot_of
from crn_bandit_env.code.copying import dumps
from crn_bandit_env.code.snapshots import (
    Snapshot,
    forget,
    forget_namesakes,
    imported,
    importing_from,
)
from crn_bandit_env.plugins import AgentSpec
from crn_bandit_env.population import Population

_MOST_OPEN = 16  # Parcels whose agents a worker keeps.

_lock = threading.RLock()
_packed_here: weakref.WeakValueDictionary[str, AgentSpec] = weakref.WeakValueDictionary()
_opened: dict[str, tuple[AgentSpec, dict[str, ModuleType]]] = {}


class NotSentError(Exception):
    """A worker did not get the agent that was meant."""


class Parcel(NamedTuple):
    """One agent, on its way."""

    token: str  # New for each command, so that a worker that stays up imports the agent anew.
    name: str
    snapshot: Snapshot
    pickled: bytes  # The class and its parameters.
    digest: str  # What they must come out as.


class Packer:
    """Packs tasks. Each agent is packed once, as it is when its first task is sent."""

    def __init__(self) -> None:
        self._parcels: dict[tuple[int, bool], Parcel] = {}
        self.as_objects: set[Experiment] = set()  # Those for which a name was not enough.

    def pack(self, task: Task, seconds: float) -> bytes:
        """Serialise a task, for `perform_packed` to play for about that long."""
        experiment, population = task.experiment, task.experiment.population
        as_objects = experiment in self.as_objects
        parcels = [self._parcel(spec, as_objects) for spec in experiment.specs]
        seating = [experiment.specs.index(spec) for spec in population.specs]
        setting = experiment.scenario, seating, population.per_seat, experiment.seed
        return pickle.dumps((NUMBERS, parcels, setting, task[1:], seconds))

    def _parcel(self, spec: AgentSpec, as_objects: bool) -> Parcel:
        as_objects = as_objects and not is_shipped(spec)
        with _lock:
            if (id(spec), as_objects) not in self._parcels:
                self._parcels[id(spec), as_objects] = _wrap(spec, as_objects)
            return self._parcels[id(spec), as_objects]


def perform_packed(packed: bytes, tick: Tick = lambda slots: None) -> Played:
    """Play a task in a worker."""
    numbers, parcels, (scenario, seating, per_seat, seed), details, seconds = pickle.loads(packed)
    if numbers != NUMBERS:
        raise NotSentError("the worker has a release that gives other numbers")
    with contextlib.ExitStack() as stack:
        specs = []
        for parcel in parcels:
            stack.enter_context(importing_from(parcel.snapshot))  # A function may import late.
            specs.append(_open(parcel))
        population = Population(tuple(specs[i] for i in seating), per_seat)
        task, due = (
            Task(Experiment(scenario, population, seed), *details),
            time.monotonic() + seconds,
        )
        stack.enter_context(reporting_compilation(tick))
        return engine.perform(task, tick, lambda: time.monotonic() > due)


def _wrap(spec: AgentSpec, as_objects: bool) -> Parcel:
    reach, token = spec.reach(), uuid.uuid4().hex
    modules, caches = (reach.modules, reach.caches) if as_objects else ((), ())
    try:
        pickled = dumps((spec.cls, dict(spec.parameters)), modules, caches)
    except Exception as error:  # Pickling may raise anything.
        raise NotSentError(f"it cannot be sent to a worker: {error}") from error
    _packed_here[token] = spec
    return Parcel(token, spec.name, snapshot_of(spec, reach), pickled, reach.digest)


def _open(parcel: Parcel) -> AgentSpec:
    with _lock:
        if parcel.token in _packed_here:  # The worker is a thread of the sender.
            return _packed_here[parcel.token]
        forget_namesakes(parcel.snapshot)
        if parcel.token not in _opened:
            forget(parcel.snapshot)
            _opened[parcel.token] = _unwrap(parcel), imported(parcel.snapshot)
            for token in list(_opened)[:-_MOST_OPEN]:
                del _opened[token]
        spec, modules = _opened[parcel.token]
        sys.modules.update(modules)
        return spec


def _unwrap(parcel: Parcel) -> AgentSpec:
    try:
        content: tuple[Any, Any] = pickle.loads(parcel.pickled)
    except (Exception, SystemExit) as error:  # Importing may raise anything.
        raise NotSentError(f"a worker cannot load it: {type(error).__name__}: {error}") from None
    spec = AgentSpec(parcel.name, *content)
    if parcel.digest != spec.reach().digest:
        raise NotSentError("a worker has another version of it")
    return spec

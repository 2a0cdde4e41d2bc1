"""Sending a task to another process, so that it plays the very agent that was asked for.

An agent first travels by name, with its source files. The worker imports those, and checks that
the outcome has the sender's digest. If it hasn't, as when an attribute was set after the import,
the agent is sent again as the live objects that it is made of, and checked again. So is a rule.
"""

import contextlib
import pickle
import sys
import threading
import time
import uuid
import weakref
from types import ModuleType
from typing import NamedTuple

from crn_bandit_agents.engine.experiment import NUMBERS, Experiment, is_shipped
from crn_bandit_agents.engine.tasks import Played, Task, Tick, perform
from crn_bandit_agents.engine.versions import snapshot_of
from crn_bandit_agents.execution.compile_watch import reporting_compilation
from crn_bandit_env.fingerprints.copying import dumps
from crn_bandit_env.fingerprints.snapshots import (
    Snapshot,
    forget,
    forget_namesakes,
    imported,
    importing_from,
)
from crn_bandit_env.plugins.agents import AgentSpec
from crn_bandit_env.plugins.population import Population
from crn_bandit_env.plugins.rules import RuleSpec

_MOST_OPEN = 16  # Payloads whose agents a worker keeps.

_lock = threading.RLock()
_packed_here: weakref.WeakValueDictionary[str, AgentSpec] = weakref.WeakValueDictionary()
_opened: dict[str, tuple[AgentSpec, dict[str, ModuleType]]] = {}


class NotSentError(Exception):
    """A worker did not get the agent that was meant."""


class Payload(NamedTuple):
    """One agent or rule, as it is sent to a worker."""

    token: str  # New for each command, so that a worker that stays up imports the agent anew.
    name: str
    snapshot: Snapshot
    pickled: bytes  # The kind of spec, the class and its parameters.
    digest: str  # What the worker must find when it walks them.


class Packer:
    """Packs tasks. Each agent is packed once, as it is when its first task is sent."""

    def __init__(self) -> None:
        self._payloads: dict[tuple[int, bool], Payload] = {}
        self.as_objects: set[Experiment] = set()  # Their agents could not be sent by name.

    def pack(self, task: Task, seconds: float) -> bytes:
        """Serialise a task, for `perform_packed` to play for about that long."""
        experiment, population = task.experiment, task.experiment.population
        as_objects = experiment in self.as_objects
        payloads = [self._payload(spec, as_objects) for spec in experiment.code]
        seating = [experiment.specs.index(spec) for spec in population.specs]
        scenario = (
            experiment.scenario.replace(rule=None) if experiment.rule else experiment.scenario
        )
        setting = scenario, seating, population.per_seat, experiment.seed
        return pickle.dumps((NUMBERS, payloads, setting, task[1:], seconds))

    def _payload(self, spec: AgentSpec, as_objects: bool) -> Payload:
        as_objects = as_objects and not is_shipped(spec)
        with _lock:
            if (id(spec), as_objects) not in self._payloads:
                self._payloads[id(spec), as_objects] = _wrap(spec, as_objects)
            return self._payloads[id(spec), as_objects]


def perform_packed(packed: bytes, tick: Tick = lambda slots: None) -> Played:
    """Play a task in a worker."""
    numbers, payloads, (scenario, seating, per_seat, seed), details, seconds = pickle.loads(packed)
    if numbers != NUMBERS:
        raise NotSentError("the worker has a release that gives other numbers")
    with contextlib.ExitStack() as stack:
        specs = []
        for payload in payloads:
            stack.enter_context(importing_from(payload.snapshot))  # A function may import late.
            specs.append(_open(payload))
        if isinstance(specs[-1], RuleSpec):
            scenario = scenario.replace(rule=specs[-1])
        population = Population(tuple(specs[i] for i in seating), per_seat)
        task = Task(Experiment(scenario, population, seed), *details)
        due = time.monotonic() + seconds
        stack.enter_context(reporting_compilation(tick))
        return perform(task, tick, lambda: time.monotonic() > due)


def _wrap(spec: AgentSpec, as_objects: bool) -> Payload:
    reach, token = spec.reach(), uuid.uuid4().hex
    modules, caches = (reach.modules, reach.caches) if as_objects else ((), ())
    try:
        pickled = dumps((type(spec), spec.cls, dict(spec.parameters)), modules, caches)
    except Exception as error:  # Pickling may raise anything.
        raise NotSentError(f"it cannot be sent to a worker: {error}") from error
    _packed_here[token] = spec
    return Payload(token, spec.name, snapshot_of(spec, reach), pickled, reach.digest)


def _open(payload: Payload) -> AgentSpec:
    with _lock:
        if payload.token in _packed_here:  # The worker is a thread of the sender.
            return _packed_here[payload.token]
        forget_namesakes(payload.snapshot)
        if payload.token not in _opened:
            forget(payload.snapshot)
            _opened[payload.token] = _unwrap(payload), imported(payload.snapshot)
            for token in list(_opened)[:-_MOST_OPEN]:
                del _opened[token]
        spec, modules = _opened[payload.token]
        sys.modules.update(modules)
        return spec


def _unwrap(payload: Payload) -> AgentSpec:
    try:
        kind, cls, parameters = pickle.loads(payload.pickled)
    except (Exception, SystemExit) as error:  # Importing may raise anything.
        raise NotSentError(f"a worker cannot load it: {type(error).__name__}: {error}") from None
    spec: AgentSpec = kind(payload.name, cls, parameters)
    if payload.digest != spec.reach().digest:
        raise NotSentError("a worker has another version of it")
    return spec

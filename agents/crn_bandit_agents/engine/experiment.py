"""One population on one scenario, and what is kept of its runs."""

import contextlib
import inspect
from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from crn_bandit_agents.compiled.attributes import is_jit
from crn_bandit_agents.kernel import CompiledAgent, CompiledController
from crn_bandit_env import Scenario
from crn_bandit_env.compiling.numba_internals import JIT_DISABLED
from crn_bandit_env.fingerprints.data_files import FileUse
from crn_bandit_env.fingerprints.origins import is_ours
from crn_bandit_env.network.regret import Metrics
from crn_bandit_env.network.state import Networks
from crn_bandit_env.parsing.checks import refuse_unknown
from crn_bandit_env.plugins.agents import AgentSpec, declared
from crn_bandit_env.plugins.factory import plays_in_batches, require_optimum
from crn_bandit_env.plugins.files import named_files, watching
from crn_bandit_env.plugins.population import Population
from crn_bandit_env.plugins.rules import RuleSpec, spec_of

Curves = NDArray[np.float64]

# Raise this whenever a change alters the numbers that a seed gives for all agents, so that old and
# new runs are never mixed. A change to one shipped agent raises that class's `revision` instead.
NUMBERS = 2

KNOWLEDGE = (
    *("sensing", "N", "T", "clock", "controller", "means"),
    *("seat", "transitions", "scan", "states"),
)

Condition = Callable[[Scenario], bool]


def _load(scenario: Scenario) -> float:
    """Return the mean number of packets in a slot, with a user in every seat."""
    return float(np.broadcast_to(scenario.traffic, scenario.n_users).sum())


def _has_same_means(scenario: Scenario) -> bool:
    if scenario.phases:
        return scenario.phases.has_one_view
    return not np.ptp(scenario.mean_table(), axis=0).max() > 0


def _has_fixed_means(scenario: Scenario) -> bool:
    if scenario.phases:
        return len(scenario.phases) == 1 or scenario.advance == 0
    return all(at >= scenario.max_cycles for at, _ in scenario.changes)


# A shipped agent assumes each of these, unless its class lists it, or "anything", in
# its attribute `copes_without`.
LIKE_THE_PAPER: dict[str, Condition] = {
    "no phases": lambda scenario: scenario.phases is None,
    "no emitters": lambda scenario: not scenario.emitters,
    "no graph": lambda scenario: scenario.interference is None,
    "a packet in every slot": lambda scenario: not scenario.has_gaps_in_traffic,
    "free switching": lambda scenario: not scenario.switch_cost,
    "no rule": lambda scenario: scenario.rule is None,
}
ASSUMPTIONS: dict[str, Condition] = {
    "collision flag": lambda scenario: scenario.feedback != "reward",
    "fixed users": lambda scenario: scenario.has_fixed_users,
    "N <= K": lambda scenario: _load(scenario) <= scenario.n_channels,
    "N < K": lambda scenario: _load(scenario) < scenario.n_channels,
    "same means": _has_same_means,
    "fixed means": _has_fixed_means,
    "one user": lambda scenario: scenario.n_users == 1,
    "no recording": lambda scenario: scenario.trace is None,
    **LIKE_THE_PAPER,
}


def is_shipped(spec: AgentSpec) -> bool:
    """Whether an agent is one of this package's."""
    return inspect.isclass(spec.cls) and is_ours(spec.cls.__module__)


def _assumed_by(spec: AgentSpec) -> set[str]:
    """Return a spec's assumptions. A class's ``relaxed_by`` says which parameter lifts which."""
    relaxed_by = getattr(spec.cls, "relaxed_by", {})
    lifted = {relaxed_by[key] for key in relaxed_by if spec.parameters.get(key) is not None}
    assumed = set(declared(spec.cls, "assumes")) - lifted
    if is_shipped(spec):
        copes = declared(spec.cls, "copes_without")
        if "anything" not in copes:
            assumed |= LIKE_THE_PAPER.keys() - copes
    return assumed


def checkpoints(scenario: Scenario) -> NDArray[np.int64]:
    """Return 200 evenly spaced slots, 40 log-spaced ones, and the scenario's first 60 events."""
    horizon = scenario.max_cycles
    events = {slot for slot, _ in scenario.changes}
    for stays in scenario.schedule or ():
        events.update(*stays)
    slots = np.linspace(0, horizon, 201), np.geomspace(1, horizon, 40), sorted(events)[:60]
    return np.unique(np.concatenate(slots).round().clip(1, horizon).astype(np.int64))


class Runs(NamedTuple):
    """What is kept of some runs."""

    metrics: Any  # `Metrics` records, (runs, checkpoints)
    seat_reward: Curves  # (runs, seats)
    seat_slots: NDArray[np.int64]  # (runs, seats)
    actions: NDArray[np.int16]  # Of run 0 at the checkpoints: (1 or 0, checkpoints, seats)
    means: Curves  # Of run 0 at its end, averaged over the seats: (1 or 0, channels)
    knows: NDArray[np.bool_]  # For each entry of `KNOWLEDGE`: (runs, entries)

    @classmethod
    def blank(cls, experiment: "Experiment", runs: range) -> "Runs":
        """Return room for some runs."""
        scenario, n_slots, has_first = experiment.scenario, len(experiment.slots), int(0 in runs)
        return cls(
            Metrics.zeros(len(runs), n_slots),
            np.zeros((len(runs), scenario.n_users)),
            np.zeros((len(runs), scenario.n_users), np.int64),
            np.zeros((has_first, n_slots, scenario.n_users), np.int16),
            np.zeros((has_first, scenario.n_channels)),
            np.zeros((len(runs), len(KNOWLEDGE)), np.bool_),
        )

    def part(self, start: int, stop: int) -> "Runs":
        """Return a view of some of the runs."""
        return Runs._make(array[start:stop] for array in self)

    def keep_totals(self, networks: Networks, knows: Collection[str]) -> None:
        """Keep the totals of some networks, one for each run."""
        self.keep(networks.seats, lasting_means(networks, 0, networks.means[0]), knows)

    def keep(self, seats: Any, means: Curves, knows: Collection[str]) -> None:
        """Write down the `Seat` records of each run, and the means of the first."""
        self.seat_reward[:], self.seat_slots[:] = seats["total_reward"], seats["slots_present"]
        self.knows[:] = [name in knows for name in KNOWLEDGE]
        if len(self.means):
            self.means[:] = means.mean(axis=0)

    @classmethod
    def join(cls, parts: Iterable["Runs"], n_runs: int) -> "Runs":
        """Put parts end to end, up to ``n_runs``. Only one part is held at a time."""
        by_run, whole, start = ("metrics", "seat_reward", "seat_slots", "knows"), None, 0
        for part in parts:
            if whole is None:  # The first part has all there is of run 0's actions and means.
                whole = part._replace(**{n: _room(getattr(part, n), n_runs) for n in by_run})
            for name in by_run:
                rows = getattr(part, name)[: n_runs - start]
                getattr(whole, name)[start : start + len(rows)] = rows
            start += len(part.metrics)
        assert whole is not None
        return whole


def lasting_means(networks: Networks, i: int, now: Curves) -> Curves:
    """Return the i-th network's present means; or under phases, their averages over the cycle."""
    if not networks.worlds["n_phases"][i]:
        return now
    averages = networks.planned_means[min(i, len(networks.planned_means) - 1), 0, : len(now)]
    return np.asarray(averages[:, networks.channels["source"][i, : now.shape[1]]])


def _room(like: Any, n_runs: int) -> Any:
    return np.zeros((n_runs, *like.shape[1:]), like.dtype)


@dataclass(frozen=True, eq=False)
class Experiment:
    """A population on a scenario, with the seed from which all its runs follow."""

    scenario: Scenario
    population: Population
    seed: int

    def __post_init__(self) -> None:
        self.population.teams(range(self.scenario.n_users))  # Refuses a list of the wrong length.
        for spec in self.specs:
            require_optimum(spec, self.scenario)

    @cached_property
    def slots(self) -> NDArray[np.int64]:
        """The checkpoints."""
        return checkpoints(self.scenario)

    @cached_property
    def specs(self) -> list[AgentSpec]:
        """The different agents that play."""
        return [spec for spec, _ in self.population.teams(range(self.scenario.n_users))]

    @cached_property
    def rule(self) -> RuleSpec | None:
        """The scenario's rule."""
        return spec_of(self.scenario.rule) if self.scenario.rule else None

    @property
    def code(self) -> list[AgentSpec]:
        """All that is loaded to play it: the agents, and then any rule."""
        return [*self.specs, self.rule] if self.rule else self.specs

    @property
    def is_batched(self) -> bool:
        """Whether an agent acts for many runs at once."""
        return any(plays_in_batches(spec, self.scenario) for spec in self.specs)

    @cached_property
    def is_compiled(self) -> bool:
        """Whether the engine can play it. Other agents and rules go through the env."""
        if JIT_DISABLED or (self.rule and not is_jit(self.rule.cls)):
            return False
        return all(is_jit(spec.cls) or self._is_plain_kernel(spec) for spec in self.specs)

    def watching(self) -> contextlib.AbstractContextManager[FileUse]:
        """Note the files that its code opens meanwhile. Shipped agents open only what they name."""
        if all(is_shipped(spec) and not named_files(spec) for spec in self.code):
            return contextlib.nullcontext(FileUse())
        return watching(self.code)

    def specimen(self, spec: AgentSpec, seed: int = 0) -> Any:
        """Build an agent as for slot 0, to check its parameters or read its attributes."""
        facts = {"n_users": self.scenario.n_users, "horizon": self.scenario.max_cycles}
        return spec.build(self.scenario.n_channels, seed, clock=0, optimum=list, **facts)

    def _is_plain_kernel(self, spec: AgentSpec) -> bool:
        """Whether an agent is a kernel that has not replaced ``act`` or the optimum."""
        if getattr(spec.cls, "act", None) not in (CompiledAgent.act, CompiledController.act):
            return False
        try:
            with self.watching():
                own = {} if is_shipped(spec) else vars(self.specimen(spec))
        except (Exception, SystemExit):  # It is raised again, and reported, when the agent plays.
            return True
        return "act" not in own and own.get("_optimum", list) in (list, None)

    def unmet_assumptions(self) -> tuple[str, ...]:
        """Return the conditions that the agents were made for and the scenario breaks."""
        assumed = set[str]().union(*map(_assumed_by, self.specs))
        refuse_unknown(f"assumption of {self.population}", sorted(assumed), ASSUMPTIONS)
        return tuple(
            a for a, holds in ASSUMPTIONS.items() if a in assumed and not holds(self.scenario)
        )

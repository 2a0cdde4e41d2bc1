"""Which agent sits in which seat, and playing them on a simulation from Python."""

import os
import re
import sys
import traceback
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np

from crn_bandit_env.checks import MAX_SEATS
from crn_bandit_env.envs.observations import FIRST, PRESENT, Vector
from crn_bandit_env.envs.simulation import Simulation, as_action
from crn_bandit_env.plugins import AgentLike, AgentSpec, declared, resolve


class AgentError(RuntimeError):
    """An agent raised, or chose an action that does not exist."""

    @classmethod
    def at(cls, spec: AgentSpec, run: object, slot: int, cause: BaseException) -> "AgentError":
        """Describe a failure by the agent's name, the run, the slot and the plug-in's line."""
        kind = _RefusedError if isinstance(cause, ValueError) else cls
        home = getattr(sys.modules.get(spec.cls.__module__), "__file__", None)
        frames = [f for f in traceback.extract_tb(cause.__traceback__) if f.filename == home]
        place = f" ({Path(frames[-1].filename).name}, line {frames[-1].lineno})" if frames else ""
        return kind(
            f"{spec} failed in run {run}, slot {slot}: {type(cause).__name__}: {cause}{place}"
        )


class _RefusedError(AgentError, ValueError):
    """An `AgentError` whose cause was a ValueError, so that it can be caught as either."""


@dataclass(frozen=True)
class Population:
    """One spec for all seats, or a spec for each seat.

    >>> print(Population.of("ucb1 + 2*mega(beta=0.7)"))
    ucb1 + 2*mega(beta=0.7)
    """

    specs: tuple[AgentSpec, ...]
    per_seat: bool

    @classmethod
    def of(cls, agents: "PopulationLike", *, registered_only: bool = False) -> "Population":
        """Read a spec or class, a list with one for each seat, or text like ``a + 5*b``."""
        if isinstance(agents, Population):
            return agents
        terms = list(_terms(agents)) if isinstance(agents, str) else agents
        if isinstance(terms, Sequence):
            specs = tuple(resolve(term, registered_only=registered_only) for term in terms)
            return cls(specs, per_seat=len(specs) != 1 or not isinstance(agents, str))
        return cls((resolve(terms),), per_seat=False)

    def __str__(self) -> str:
        runs = [(name, len(list(same))) for name, same in groupby(map(str, self.specs))]
        return " + ".join(name if count == 1 else f"{count}*{name}" for name, count in runs)

    def teams(self, seats: Sequence[int]) -> list[tuple[AgentSpec, list[int]]]:
        """Group the given seats by spec."""
        if not self.per_seat:
            return [(self.specs[0], list(seats))] if seats else []
        if len(self.specs) != len(seats):
            raise ValueError(
                f"a list of agents must have one for each of {len(seats)} seats, "
                f"not {len(self.specs)}: {self}"
            )
        distinct = [spec for i, spec in enumerate(self.specs) if spec not in self.specs[:i]]
        return [
            (spec, [seat for seat, own in zip(seats, self.specs, strict=True) if own == spec])
            for spec in distinct
        ]


PopulationLike = AgentLike | Sequence[AgentLike] | Population


def _terms(text: str) -> Iterator[str]:
    """Split ``a + 5*b`` into a spec for each seat, leaving brackets and quotes whole."""
    depth, cuts = 0, [-1]
    for token in re.finditer(r"""'[^']*'|"[^"]*"|[()]|\+""", text):
        depth += {"(": 1, ")": -1}.get(token[0], 0)
        path = text[cuts[-1] + 1 : text.find(".py:", token.start()) + 3].strip()
        in_a_path = "+" in path and os.path.isfile(re.sub(r"^\d+\s*\*\s*", "", path))  # noqa: PTH113
        if token[0] == "+" and depth == 0 and not in_a_path:
            cuts.append(token.start())
    for start, end in zip(cuts, [*cuts[1:], len(text)], strict=True):
        term = text[start + 1 : end].strip()
        counted = re.fullmatch(r"(\d+)\s*\*\s*(.*)", term, re.DOTALL)
        if counted and not 1 <= int(counted[1]) <= MAX_SEATS:
            raise ValueError(f"the count in {term!r} must be from 1 to 1,024")
        yield from [counted[2]] * int(counted[1]) if counted else [term]


def is_controller(spec: AgentSpec) -> bool:
    """Whether one instance acts for all the spec's seats."""
    return "controller" in declared(spec.cls, "needs")


class Players:
    """A population's agents, acting on a simulation that has just been reset.

    An ordinary agent is built anew for each stay. A controller is built once for each network,
    with the seed of its first user, and its ``act`` gets a row for each of its seats. A class with
    ``act_batch(observations, seeds)`` is built once, and gets a row and the stay's seed for each
    of its seats in each network.

    Attributes:
        knows: What the agents built so far asked for or declared.
    """

    def __init__(
        self, population: Population, simulation: Simulation, seats: Sequence[int], runs: range
    ) -> None:
        self.knows: set[str] = set()
        self._teams = population.teams(seats)
        self._simulation = simulation
        self._runs = runs
        self._slot = 0
        self._agents: dict[tuple[int, int], Any] = {}

    def act(self, observations: Vector) -> None:
        """Put the agents' choices for the coming slot in ``simulation.actions``."""
        for spec, seats in self._teams:
            batched = hasattr(spec.cls, "act_batch")
            act = self._control if is_controller(spec) else self._act_singly
            for i, run in enumerate(
                [f"{self._runs[0]} to {self._runs[-1]}"] if batched else self._runs
            ):
                try:
                    (self._act_in_batch if batched else act)(spec, i, seats, observations)
                except (Exception, SystemExit) as error:  # A plug-in may raise anything.
                    raise AgentError.at(spec, run, self._slot, error) from error
        self._slot += 1

    def _act_singly(self, spec: AgentSpec, i: int, seats: list[int], observations: Vector) -> None:
        simulation = self._simulation
        for seat in seats:
            observation = observations[i, seat]
            if observation[FIRST]:
                seed = int(simulation.networks.seats[i, seat]["seed"])
                self._agents[i, seat] = self._build(spec, i, [seat], seed)
            if observation[PRESENT]:
                action = self._agents[i, seat].act(observation)
                if type(action) is not int or not 0 <= action <= simulation.scenario.n_channels:
                    action = as_action(action, simulation.scenario.n_channels, f"user_{seat}")
                simulation.actions[i, seat] = action

    def _control(self, spec: AgentSpec, i: int, seats: list[int], observations: Vector) -> None:
        present = np.flatnonzero(observations[i, seats, PRESENT])
        if (i, seats[0]) not in self._agents:
            if not len(present):
                return
            seed = int(self._simulation.networks.seats[i, seats[present[0]]]["seed"])
            self._agents[i, seats[0]] = self._build(spec, i, seats, seed)
        actions = self._agents[i, seats[0]].act(observations[i, seats])
        self._simulation.actions[i, seats] = self._checked(actions, seats)

    def _act_in_batch(
        self, spec: AgentSpec, _: int, seats: list[int], observations: Vector
    ) -> None:
        if self._slot == 0:
            self._agents[0, seats[0]] = self._build(spec, slice(None), seats, seed=0)
        rows = observations[:, seats].reshape(-1, observations.shape[-1])
        seeds = self._simulation.networks.seats["seed"][:, seats].ravel()
        actions = self._agents[0, seats[0]].act_batch(rows, seeds)
        actions = self._checked(actions, seats * len(observations))
        self._simulation.actions[:, seats] = actions.reshape(len(observations), -1)

    def _build(self, spec: AgentSpec, i: int | slice, seats: list[int], seed: int) -> Any:
        scenario, table = self._simulation.scenario, self._simulation.networks.seats
        agent = spec.build(
            scenario.n_channels,
            seed,
            n_users=scenario.n_users,
            horizon=scenario.max_cycles,
            clock=self._slot,
            optimum=_Optimum(table, i, seats),
        )
        knows = spec.knowledge(agent)
        table["senses"][i, seats] = "sensing" in knows and scenario.feedback == "sensing"
        self.knows |= knows
        return agent

    def _checked(self, actions: Any, seats: list[int]) -> Any:
        actions, n_channels = np.asarray(actions), self._simulation.scenario.n_channels
        if actions.shape != (len(seats),):
            raise ValueError(f"it must return {len(seats)} actions, not shape {actions.shape}")
        if actions.dtype.kind != "i" or actions.min() < 0 or actions.max() > n_channels:
            for seat, action in zip(seats, actions, strict=True):
                as_action(action, n_channels, f"user_{seat}")
        return actions


@dataclass
class _Optimum:
    """Gives the seats' actions in an optimal assignment. Unlike a lambda, it pickles."""

    table: Any
    network: int | slice
    seats: list[int]

    def __call__(self) -> Any:
        return self.table["best_action"][self.network, self.seats]

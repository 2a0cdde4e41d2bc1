"""Twins: second instances of an agent, which follow a run and must choose as its users do.

A twin gets one user's seed and observations. It comes from a private copy of the agent's class, so
it is alone in the world. If it chooses otherwise than the user, something else swayed that user.
Constants and caches sway nobody, so they are never taken for shared state.
"""

import contextlib
import math
import random
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from crn_bandit_env.fingerprints.copying import copier
from crn_bandit_env.network.scenario import Scenario
from crn_bandit_env.network.state import Networks
from crn_bandit_env.plugins.agents import AgentSpec
from crn_bandit_env.plugins.errors import AgentError
from crn_bandit_env.plugins.factory import is_controller
from crn_bandit_env.plugins.players import Players
from crn_bandit_env.plugins.population import Population
from crn_bandit_env.simulation.observations import PRESENT, Vector

Copies = Callable[[], Population]

_FEWEST_SLOTS = 20  # That twins follow, however small the budget.


class Budget(NamedTuple):
    """How long a check goes on.

    Attributes:
        seconds: It takes at least this long,
        work: and at least as long as the agent takes for this many user-slots when not checked,
        limit: but no more seconds than this.
    """

    seconds: float
    work: float = 0.0
    limit: float = math.inf

    def part(self, share: float) -> "Budget":
        """Return a share of it."""
        return Budget(self.seconds * share, self.work * share, self.limit * share)

    def start(self) -> Callable[[float], bool]:
        """Start the clock. Return a function that tells, given the work done, if all is spent."""
        began = time.monotonic()

        def is_spent(work: float) -> bool:
            seconds = time.monotonic() - began
            return seconds >= self.limit or (seconds >= self.seconds and work >= self.work)

        return is_spent


class Slot(NamedTuple):
    """One slot of a run, when its users have chosen."""

    number: int
    observations: Vector  # (1, seats, entries)
    actions: NDArray[np.integer]  # (seats,)
    work: int  # What it costs to follow it, as `Budget` counts.


class Twin:
    """Follows some seats of the last of ``networks``. To its `Players` it is the simulation."""

    def __init__(
        self, spec: AgentSpec, seats: list[int], scenario: Scenario, networks: Networks
    ) -> None:
        self.spec, self.seats, self.scenario = spec, seats, scenario
        self.networks = networks._replace(
            worlds=networks.worlds[-1:], seats=networks.seats[-1:], channels=networks.channels[-1:]
        )
        self.actions = np.zeros((1, scenario.n_users), np.int64)
        self.turnovers = 0
        self.players = Players(Population.of(spec), self, seats, range(1))

    def differs(self, slot: Slot) -> bool:
        """Act, and tell whether any present user chose otherwise."""
        self.turnovers += 1  # So that it looks for new users in every slot.
        self.players.act(slot.observations)
        for seat in self.seats:
            if self.actions[0, seat] != slot.actions[seat] and slot.observations[0, seat, PRESENT]:
                return True
        return False


class Difference(NamedTuple):
    """Where a twin first chose otherwise, or raised."""

    slot: int
    twin: Twin
    error: AgentError | None = None


def twins_of(copies: Copies, scenario: Scenario, networks: Networks) -> list[Twin]:
    """Return twins for the first and the last seat of each agent, or for all of a controller's."""
    twins, all_seats = [], range(scenario.n_users)
    firsts = copies().teams(all_seats)
    for spec, seats in firsts:
        twins.append(Twin(spec, seats if is_controller(spec) else seats[:1], scenario, networks))
    if len(firsts) < scenario.n_users:
        for spec, seats in copies().teams(all_seats):
            if len(seats) > 1 and not is_controller(spec):
                twins.append(Twin(spec, seats[-1:], scenario, networks))
    return twins


def first_difference(
    slots: Iterable[Slot], twins: Sequence[Twin], budget: Budget
) -> Difference | None:
    """Have twins follow a run until one differs, the run ends or the budget is spent."""
    is_spent = budget.start()
    for count, slot in enumerate(slots, 1):
        for twin in twins:
            try:
                if twin.differs(slot):
                    return Difference(slot.number, twin)
            except AgentError as error:
                return Difference(slot.number, twin, error)
        if count >= _FEWEST_SLOTS and is_spent(count * slot.work):
            break
    return None


def with_copies(check: Callable[[Copies], str], population: Population) -> str:
    """Run a check on private copies of some agents, so that the user's own classes stay untouched.

    Agents that cannot be copied, or whose copies fail, are checked as they are.
    """
    with _keeping_global_generators():
        try:
            return check(_copies_of(population))
        except Exception:  # Pickling may raise anything. An agent's own error is raised again.
            return check(lambda: population)


def _copies_of(population: Population) -> Copies:
    specs = {id(spec): spec for spec in population.specs}
    modules = set[str]().union(*(spec.reach().modules for spec in specs.values()))
    contents = {key: (spec.cls, dict(spec.parameters)) for key, spec in specs.items()}
    copy = copier(contents, modules)

    def copies() -> Population:
        new = {key: AgentSpec(specs[key].name, *content) for key, content in copy().items()}
        return Population(tuple(new[id(spec)] for spec in population.specs), population.per_seat)

    return copies


@contextlib.contextmanager
def _keeping_global_generators() -> Iterator[None]:
    pythons, numpys = random.getstate(), np.random.get_state()  # noqa: NPY002
    try:
        yield
    finally:
        random.setstate(pythons)
        np.random.set_state(numpys)  # noqa: NPY002

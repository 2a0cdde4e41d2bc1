"""Whether each user's choices follow from its own seed and observations, and if not, why."""

import inspect
import itertools
import pickle
import random
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from crn_bandit_env.fingerprints.dependencies import closure_of, globals_of, walk
from crn_bandit_env.fingerprints.origins import is_ours
from crn_bandit_env.network.scenario import Scenario
from crn_bandit_env.plugins.agents import AgentSpec
from crn_bandit_env.plugins.factory import is_batched, plays_in_batches
from crn_bandit_env.plugins.players import Players
from crn_bandit_env.plugins.population import Population
from crn_bandit_env.plugins.twins import (
    Budget,
    Copies,
    Difference,
    Slot,
    first_difference,
    twins_of,
)
from crn_bandit_env.simulation.simulation import Simulation

# A batched or a compiled agent plays about this many user-slots while twins follow one slot.
FAST_WORK = 400

_MORE_SLOTS = 300  # How much further than the first difference a second look goes.
_MOST_NAMED = 3


def stretches(scenario: Scenario, budget: Budget) -> list[tuple[Scenario, Budget]]:
    """Return a short stretch with every seat taken, and then a long one of the real run."""
    crowded = scenario.replace(schedule=None, churn=None, n_users=scenario.n_users)
    return [(crowded, Budget(0)), (scenario, budget)]


def unfair_play(
    copies: Copies,
    scenario: Scenario,
    seed: int,
    budget: Budget,
    on_slot: Callable[[], None] = lambda: None,
) -> str:
    """Follow run 0 with twins. Return what is wrong with the agents, or "" if nothing is found.

    One copy of the agents plays both stretches, so that state which outlives a run shows too.
    """
    population = copies()
    for network, own_budget in stretches(scenario, budget):
        difference = _follow(population, copies, network, seed, own_budget, on_slot)
        if difference and (cause := _cause(difference, population, copies, network, seed)):
            return cause
    return ""


def shared_state(spec: AgentSpec) -> dict[str, str]:
    """Return, by its name, a digest of each object that all instances of an agent can reach."""
    found: dict[str, Any] = dict(spec.parameters)
    for cls in getattr(spec.cls, "__mro__", ())[:-1]:
        if not is_ours(cls.__module__):
            found |= {f"{cls.__name__}.{name}": value for name, value in vars(cls).items()}
    waiting, seen = [spec.cls, *found.values()], set()
    while waiting:
        member = waiting.pop()
        function = getattr(member, "__func__", member)
        if inspect.isfunction(function) and function not in seen:
            seen.add(function)
            used = globals_of(function) | closure_of(function)
            found |= used | {f"a default argument of {function.__name__}": function.__defaults__}
            waiting += [] if is_ours(function.__module__) else used.values()
    own_classes = getattr(spec.cls, "__mro__", ())
    return {
        name: walk(value).digest
        for name, value in found.items()
        if not (name.endswith("__") or inspect.isroutine(value))
        and not any(value is cls for cls in own_classes)
    }


def changed_state(used: AgentSpec, fresh: AgentSpec) -> str:
    """Name the shared objects in which a copy that has played differs from a new one."""
    before, after = shared_state(fresh), shared_state(used)
    return ", ".join([name for name in after if after[name] != before.get(name)][:_MOST_NAMED])


def _follow(
    population: Population,
    copies: Copies,
    scenario: Scenario,
    seed: int,
    budget: Budget,
    on_slot: Callable[[], None] = lambda: None,
) -> Difference | None:
    simulation, slots = _start(population, scenario, seed, on_slot)
    return first_difference(slots, twins_of(copies, scenario, simulation.networks), budget)


def _start(
    population: Population,
    scenario: Scenario,
    seed: int,
    on_slot: Callable[[], None] = lambda: None,
) -> tuple[Simulation, Iterator[Slot]]:
    """Begin run 0. A batched agent plays run 1 beside it, since rows of two runs may be coupled."""
    has_batches = any(plays_in_batches(spec, scenario) for spec in population.specs)
    runs = [1, 0] if has_batches else [0]
    simulation = Simulation(scenario, count=len(runs))
    first = simulation.reset([(seed, run) for run in runs])
    players = Players(population, simulation, range(scenario.n_users), range(len(runs)))
    work = FAST_WORK if has_batches else scenario.n_users + 4

    def slots() -> Iterator[Slot]:
        observations = first
        for number in range(scenario.max_cycles):
            players.act(observations)
            yield Slot(number, observations[-1:], simulation.actions[-1], work)
            observations = simulation.step(in_place=True)
            on_slot()

    return simulation, slots()


def _cause(
    difference: Difference, population: Population, copies: Copies, scenario: Scenario, seed: int
) -> str:
    n_slots, generators = difference.slot + _MORE_SLOTS, _global_generators()
    if not _repeats(copies, scenario, seed, n_slots):
        if generators != _global_generators():
            return (
                "It ignores its seed and draws from a global generator, which all instances share. "
                "Use numpy.random.default_rng(seed)."
            )
        return (
            "Two runs from one seed differ. It ignores its seed, as an unseeded generator does, or "
            "keeps state outside its instances."
        )
    pairs = dict(zip(map(id, population.specs), copies().specs, strict=True))
    used = {id(spec): spec for spec in population.specs}
    names = ", ".join(filter(None, (changed_state(used[key], pairs[key]) for key in used)))
    if not is_batched(difference.twin.spec):
        return f"Its instances share state{f': {names}' if names else ''}. Create it in __init__."
    # Matrix products round differently in batches of other sizes, which can tip a rare choice.
    # Coupled rows differ in other runs too.
    as_far = Budget(0, n_slots * FAST_WORK)
    if not any(_follow(population, copies, scenario, seed + i, as_far) for i in (1, 2, 3)):
        return ""
    state = f", or on shared state ({names})" if names else ""
    return (
        "Its rows are coupled: in act_batch, a row's action depends on its place, on other rows or "
        f"on the constructor's seed{state}. Use only the row's own observation and seed."
    )


def _repeats(copies: Copies, scenario: Scenario, seed: int, n_slots: int) -> bool:
    """Whether two new copies of the agents play the start of a run alike."""
    _, one = _start(copies(), scenario, seed)
    _, other = _start(copies(), scenario, seed)
    pairs = itertools.islice(zip(one, other, strict=True), n_slots)
    return all(np.array_equal(ours.actions, theirs.actions) for ours, theirs in pairs)


def _global_generators() -> bytes:
    return pickle.dumps((random.getstate(), np.random.get_state()))  # noqa: NPY002

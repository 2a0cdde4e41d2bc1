"""Tells the author of an agent what is wrong with it."""

import functools
import random
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

from crn_bandit_env.network.scenario import Scenario
from crn_bandit_env.plugins.agents import AgentLike, AgentSpec, declared, resolve
from crn_bandit_env.plugins.batch_check import BatchInputs, faults_in_batch
from crn_bandit_env.plugins.errors import AgentError
from crn_bandit_env.plugins.factory import brief, is_batched, is_controller
from crn_bandit_env.plugins.fair_play import shared_state, unfair_play
from crn_bandit_env.plugins.players import Players
from crn_bandit_env.plugins.population import Population
from crn_bandit_env.plugins.twins import Budget, with_copies
from crn_bandit_env.simulation.observations import Vector, with_scan
from crn_bandit_env.simulation.simulation import Simulation

_SLOTS, _CHANNELS, _USERS = 300, 5, 3
_SCAN_ERROR = 0.1
_LONG_RUN = 10_000  # slots
_BUDGET = Budget(seconds=0.2, work=3000)


def check_agent(agent: AgentLike, *, n_channels: int | None = None) -> None:
    """Try an agent on small networks, and raise a ValueError that lists its faults.

    It looks for exceptions and bad actions, a seed that is ignored, and state that instances
    share. In a batched agent it looks for rows that depend on each other or on the batch. An agent
    that uses no randomness at all gets a warning. A class under `jit` must compile, and act
    as it does in Python.

    Args:
        agent: A class or a spec.
        n_channels: The only K to try, for an agent that was made for one.

    >>> class Greedy:
    ...     def __init__(self, n_channels, seed):
    ...         self.n_channels = n_channels
    ...
    ...     def act(self, observation):
    ...         return self.n_channels + 1
    >>> check_agent(Greedy)  # doctest: +ELLIPSIS
    Traceback (most recent call last):
    ValueError: Greedy has faults:
    - With 5 channels and 3 users, Greedy failed in run 0, slot 0: ValueError: the action of ...
    """
    spec = resolve(agent)
    fault = next(_faults(spec, n_channels), None)
    if fault:
        raise ValueError(f"{spec} has faults:\n- {fault}")


def _faults(spec: AgentSpec, n_channels: int | None) -> Iterator[str]:
    """Each step counts on the earlier ones having found nothing."""
    scenarios = _scenarios(spec, n_channels)
    yield from _faults_in_play(spec, n_channels)
    if is_batched(spec) and not is_controller(spec):
        yield from _faults_in_batches(spec, n_channels or _CHANNELS)
    long_run = scenarios[0].replace(max_cycles=_LONG_RUN)
    check = functools.partial(unfair_play, scenario=long_run, seed=1, budget=_BUDGET)
    if cause := with_copies(check, Population.of(spec)):
        yield cause
    if not is_batched(spec) and not is_controller(spec):
        yield from _faults_in_replay(spec, n_channels or _CHANNELS)
    if compare := vars(spec.cls).get("faults_when_compiled"):  # Set by `jit`.
        yield from compare(spec, scenarios)


def _scenarios(spec: AgentSpec, n_channels: int | None) -> tuple[Scenario, ...]:
    scan = _SCAN_ERROR if "scan" in declared(spec.cls, "needs") else None
    usual = Scenario(
        n_channels=n_channels or _CHANNELS, n_users=_USERS, max_cycles=_SLOTS, scan=scan
    )
    return (
        usual,
        usual.replace(schedule=[[(0, 100), (150, 300)], [(50, 200)]], feedback="sensing"),
        usual.replace(n_users=usual.n_channels + 1, feedback="reward", reward_law="beta"),
        usual.replace(n_channels=n_channels or 1, n_users=1),
    )


def _faults_in_play(spec: AgentSpec, n_channels: int | None) -> Iterator[str]:
    for scenario in _scenarios(spec, n_channels):
        try:
            _play(spec, scenario)
        except AgentError as error:
            yield f"With {scenario.n_channels} channels and {scenario.n_users} users, {error}"


def _play(spec: AgentSpec, scenario: Scenario) -> list[Vector]:
    """Return what the users of one run observed: slots x seats x entries."""
    simulation = Simulation(scenario)
    seen = [simulation.reset([(0, 0)])]
    players = Players(Population.of(spec), simulation, range(scenario.n_users), range(1))
    for _ in range(scenario.max_cycles):
        players.act(seen[-1].copy())
        seen.append(simulation.step())
    return [observations[0] for observations in seen]


def _faults_in_batches(spec: AgentSpec, n_channels: int) -> Iterator[str]:
    try:
        batches = [BatchInputs.of(spec, scenario) for scenario in _scenarios(spec, n_channels)[:3]]
    except AgentError as error:
        yield f"With several runs in a batch, {error}"
        return
    faults: list[str] = []
    for inputs in batches:
        faults += faults_in_batch(inputs)
    if not faults and all(inputs.ignores_seeds() for inputs in batches):
        agent = spec.build(n_channels, 0, n_users=_USERS, horizon=_SLOTS, clock=0)
        faults += _in_lockstep(spec, agent, "the rows' seeds")
    yield from faults


def _faults_in_replay(spec: AgentSpec, n_channels: int) -> Iterator[str]:
    seen = _play(spec, _scenarios(spec, n_channels)[0])

    def build(seed: int) -> Any:
        agent = spec.build(n_channels, seed, n_users=_USERS, horizon=_SLOTS, clock=0)
        brief(agent, seat=0, transitions=None)
        return agent

    def replay(seed: int) -> list[int]:
        agent = build(seed)
        own = with_scan(np.array(seen)[:, 0], n_channels, "scan" in spec.knowledge(agent))
        return [np.asarray(agent.act(observation)).item() for observation in own]

    actions, state = replay(1), shared_state(spec)
    replay(1)  # The same work again leaves a cache as it is.
    changed = [name for name, digest in shared_state(spec).items() if digest != state.get(name)]
    if changed:
        yield f"Its instances share state: {', '.join(changed)}. Create it in __init__."
    elif all(actions == replay(seed) for seed in range(2, 10)):
        yield from _in_lockstep(spec, build(1), "its seed")


def _in_lockstep(spec: AgentSpec, agent: object, seeds: str) -> Iterator[str]:
    """Ignoring the seed is a fault in an agent that has a generator. Others get a warning."""
    lockstep = f"acts the same whatever {seeds}, so its users will move in step and collide"
    generators = (np.random.Generator, np.random.RandomState, random.Random)
    if any(isinstance(value, generators) for value in getattr(agent, "__dict__", {}).values()):
        yield f"It ignores {seeds}: it has a generator, yet {lockstep}."
    else:
        warnings.warn(f"{spec} {lockstep}", stacklevel=5)

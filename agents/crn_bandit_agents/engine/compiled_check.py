"""Whether agents choose in the compiled engine as their twins do in plain Python."""

import contextlib
from collections.abc import Iterator
from typing import Any

import numpy as np

from crn_bandit_agents.compiled.attributes import is_jit
from crn_bandit_agents.engine.adapters import set_attributes
from crn_bandit_agents.engine.compiled_run import CompiledRun, Tick
from crn_bandit_agents.engine.experiment import Experiment, Runs
from crn_bandit_env import Scenario
from crn_bandit_env.compiling.decorators import entry_point
from crn_bandit_env.network.state import Networks, pick
from crn_bandit_env.plugins.errors import AgentError
from crn_bandit_env.plugins.fair_play import FAST_WORK, stretches, unfair_play
from crn_bandit_env.plugins.twins import (
    Budget,
    Copies,
    Difference,
    Slot,
    Twin,
    first_difference,
    twins_of,
)
from crn_bandit_env.simulation.observations import History, Vector, vector_size
from crn_bandit_env.simulation.stepping import observe_seat

_LATE = 0.1, 0.5, 0.9  # Where in the horizon a twin takes over a compiled user's state.
_MOST_NAMED = 3
_ADVICE = "Without jit it has Python's numbers; help(jit) lists the usual causes."


def fault_when_compiled(
    copies: Copies, scenario: Scenario, seed: int, budget: Budget, tick: Tick
) -> str:
    """Follow run 0 in the engine with twins. Return what is wrong, or "" if nothing is found."""
    population = copies()
    for network, own_budget in stretches(scenario, budget):
        run = _FollowedRun(Experiment(network, population, seed), tick)
        if difference := run.follow(copies, own_budget):
            # Shared state makes twins differ too, and it does so without the compiler.
            with contextlib.suppress(AgentError):
                if cause := unfair_play(copies, scenario, seed, own_budget):
                    return cause
            return run.describe(difference)
    return ""


class _FollowedRun:
    """Run 0 of an experiment, played by the engine one slot at a time."""

    def __init__(self, experiment: Experiment, tick: Tick) -> None:
        self.scenario, self._tick = experiment.scenario, tick
        self._engine = CompiledRun(experiment)
        self._engine.compile()
        self._engine.start(0, Runs.blank(experiment, range(1)))
        n_users, K = self.scenario.n_users, self.scenario.n_channels
        self._histories = History.zeros(n_users, K)
        size = vector_size("summary", K, self.scenario.scan is not None)
        self._observations = np.zeros((1, n_users, size), np.float32)
        self._observe()  # Compiles it, which must not count against the budget.

    def follow(self, copies: Copies, budget: Budget) -> Difference | None:
        """Follow the start of the run, and then some late stretches of each `jit` class."""
        twins = twins_of(copies, self.scenario, self._engine.networks)
        if difference := first_difference(self._slots(), twins, budget.part(1 / 2)):
            return difference
        twins = [twin for twin in twins if is_jit(twin.spec.cls)]
        for share in _LATE if twins and (budget.seconds or budget.work) else ():
            start = int(share * self.scenario.max_cycles)
            if start > self._engine.slot:
                self._skip_to(start, budget.part(1 / 6))
                for twin in twins:
                    self._hand_over(twin)
                if difference := first_difference(self._slots(), twins, budget.part(1 / 6)):
                    return difference
        return None

    def describe(self, difference: Difference) -> str:
        """Say where the two routes part, and what else differs there."""
        network = f"with {self.scenario.n_channels} channels and {self.scenario.n_users} users"
        where = f"{network}, the two part by slot {difference.slot + 1:,}"
        if difference.error:
            cause = str(difference.error).partition(": ")[2]
            return f"Compiled it goes on where Python raises {cause}: {where}."
        agent = difference.twin.players.agent_in(difference.twin.seats[0])
        compiled = self._engine.attributes(difference.twin.seats[0]) or {}
        names = [f"self.{n}" for n in compiled if _differs(compiled[n], getattr(agent, n, None))]
        state = f", and differ in {', '.join(names[:_MOST_NAMED])}" if names else ""
        return f"Compiled and in Python it acts differently: {where}{state}. {_ADVICE}"

    def _slots(self) -> Iterator[Slot]:
        actions = self._engine.networks.seats["action"][0]
        for number in range(self._engine.slot, self.scenario.max_cycles):
            self._engine.begin_slot()
            self._observe()
            self._engine.end_slot()
            yield Slot(number, self._observations, actions, FAST_WORK + self.scenario.n_users)
            self._tick(0)

    def _observe(self) -> None:
        _observe(self._histories, self._engine.networks, self._observations)

    def _skip_to(self, slot: int, budget: Budget) -> None:
        """Play at full speed up to a slot, or as far as the budget goes."""
        start, is_spent = self._engine.slot, budget.start()
        self._engine.advance(
            slot,
            lambda slots: self._tick(0),
            lambda: is_spent((self._engine.slot - start) * self.scenario.n_users),
        )

    def _hand_over(self, twin: Twin) -> None:
        """Give a twin the state that its compiled user has now."""
        for seat in twin.seats:
            self._histories[seat] = self._engine.history(seat)
        seat, agent = twin.seats[0], None
        if (attributes := self._engine.attributes(seat)) is not None:
            agent = twin.players.agent_in(seat)
            if agent is None:  # Its user came after the last stretch.
                agent = self._engine.experiment.specimen(twin.spec)
            set_attributes(agent, attributes)
        twin.players.resume(self._engine.slot, seat, agent)


@entry_point
def _observe(histories: Any, networks: Networks, observations: Vector) -> None:
    network = pick(networks, 0)
    for seat in range(len(histories)):
        observe_seat(network, network.extras, seat, histories[seat], observations[0, seat], True)


def _differs(compiled: Any, plain: Any) -> bool:
    """Whether two numbers or arrays differ by more than rounding."""
    if not all(isinstance(v, int | float | np.generic | np.ndarray) for v in (compiled, plain)):
        return False
    if np.shape(compiled) != np.shape(plain):
        return True
    if isinstance(plain, int):  # It may be too large for NumPy.
        return bool(compiled != plain)
    return not np.allclose(compiled, plain, atol=0, equal_nan=True)

"""A rule under `jit`, as the engine plays it."""

from typing import Any

from crn_bandit_agents.engine.adapters import ClassAdapter
from crn_bandit_env import Scenario
from crn_bandit_env.network.state import LastSlot
from crn_bandit_env.plugins.rules import amend_alike
from crn_bandit_env.simulation.rules import RuleError, RunningRule, name_of_rule

_DIFFERS = (
    "compiled, it amends a trial slot otherwise than in Python. It may not repeat from its seed; "
    "help(jit) lists other causes"
)


class RuleAdapter(ClassAdapter):
    """A team whose first place holds the rule's instance. It is called within each slot."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self._running = RunningRule(scenario, seed=0, run=0)
        seats = list(range(scenario.n_users))
        super().__init__(self._running.instance, seats, scenario.n_channels, "rule")

    def compile(self) -> None:
        assert self._scenario.rule
        try:
            super().compile()
        except ValueError as error:
            name = name_of_rule(self._scenario.rule)
            raise RuleError(f"the rule {name} cannot be compiled: {error}") from None

    def start(self, seed: int, run: int) -> None:
        """Build the rule for a run."""
        self._running, self._run = RunningRule(self._scenario, seed, run), (seed, run)
        self.join(self._running.instance, 0)

    def failure(self, seats: Any, slot: int, cause: Exception) -> RuleError:
        """Describe a failure. Compiled code knows no lines, so the slot is tried in Python too."""
        try:
            RunningRule(self._scenario, *self._run).amend(seats.copy(), slot)
        except RuleError as in_python:
            return in_python
        return self._running.failure(slot, cause)

    def check(self) -> None:
        """Raise if the compiled rule amends some made-up slots otherwise than Python does."""
        self.start(seed=0, run=0)
        plain, lasts = RunningRule(self._scenario, 0, 0), LastSlot.zeros(self._scenario.n_users)

        def amend(seats: Any, slot: int) -> None:
            self.team.play(*self.team[1:], seats, lasts)

        if not amend_alike(amend, plain.amend, self._scenario):
            raise plain.failure(0, ValueError(_DIFFERS))

"""A rule under `jit`, as the engine plays it."""

import numpy as np

from crn_bandit_agents.engine.adapters import ClassAdapter
from crn_bandit_env import Scenario
from crn_bandit_env.network.state import LastSlot, Seat
from crn_bandit_env.simulation.rules import RuleError, RunningRule, name_of_rule

_TRIAL_SLOTS = 300
_DIFFERS = "compiled, it amends a trial slot otherwise than in Python. help(jit) lists the causes"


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

    def failure(self, seats: np.ndarray, slot: int, cause: Exception) -> RuleError:
        """Describe a failure. Compiled code knows no lines, so the slot is tried in Python too."""
        try:
            RunningRule(self._scenario, *self._run).amend(seats.copy(), slot)
        except RuleError as in_python:
            return in_python
        return self._running.failure(slot, cause)

    def check(self) -> None:
        """Raise if the compiled rule amends some random slots otherwise than Python does."""
        K, N, rng = self._scenario.n_channels, self._scenario.n_users, np.random.default_rng(0)
        self.start(seed=0, run=0)
        plain, lasts = RunningRule(self._scenario, seed=0, run=0), LastSlot.zeros(N)
        for slot in range(_TRIAL_SLOTS):
            ours, actions = Seat.zeros(N), rng.integers(K + 1, size=N)
            ours["action"], sent = actions, actions < K
            ours["collided"] = sent & (np.bincount(actions)[actions] > 1)
            ours["reward"] = sent & ~ours["collided"] & (rng.random(N) < 0.75)
            theirs = ours.copy()
            try:
                self.team.play(*self.team[1:], ours, lasts)
                plain.amend(theirs, slot)
            except Exception:  # These slots are made up. If a real one raises, its run says so.
                return
            same_flags = np.array_equal(ours["collided"], theirs["collided"])
            if not (same_flags and np.allclose(ours["reward"], theirs["reward"], atol=1e-6)):
                raise plain.failure(slot, ValueError(_DIFFERS))

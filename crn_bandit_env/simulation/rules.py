"""Building a user's rule for a run, and calling it from Python."""

import functools
import inspect
from collections.abc import Callable
from pathlib import PurePath
from typing import Any

import numpy as np

from crn_bandit_env.fingerprints.origins import users_line
from crn_bandit_env.network.scenario import Scenario

BAD_REWARD = "a sender's reward must be a number from 0 to 1"
CHANGED_ACTION = "it may change rewards and collided, but not actions"
RETURNED = "amend must return nothing, and change its arrays in place, as in rewards[:] = ..."


class RuleError(RuntimeError, ValueError):
    """A rule raised, or wrote a reward that is not allowed."""


class RunningRule:
    """A scenario's rule in one run.

    Attributes:
        instance: What the rule's class built.
    """

    def __init__(self, scenario: Scenario, seed: int, run: int) -> None:
        assert scenario.rule
        self._rule, self._run, self._silence = scenario.rule, run, scenario.n_channels
        # The run's first two words seed the network, so the rule's seed tells nothing of it.
        own_seed = int(np.random.SeedSequence(seed, spawn_key=(run,)).generate_state(3)[2])
        sizes = {"n_channels": scenario.n_channels, "n_users": scenario.n_users}
        self.instance: Any = None
        try:
            self.instance = self._rule(**sizes, seed=own_seed)
        except (Exception, SystemExit) as error:  # A rule may raise anything.
            raise self.failure(0, error) from error

    def amend(self, seats: Any, slot: int) -> None:
        """Let the rule change the ``reward`` and ``collided`` of the `Seat` records that sent."""
        sent = seats["action"].tolist()
        actions, rewards, collided = (
            np.array(sent),
            seats["reward"].copy(),
            seats["collided"].copy(),
        )
        try:
            if self.instance.amend(actions, rewards, collided) is not None:
                raise ValueError(RETURNED)
            if actions.tolist() != sent:
                raise ValueError(CHANGED_ACTION)
            for seat, reward in enumerate(rewards.tolist()):
                if sent[seat] == self._silence:
                    rewards[seat], collided[seat] = 0.0, False
                elif not 0 <= reward <= 1:
                    raise ValueError(f"{BAD_REWARD}, but seat {seat} got {reward}")
        except (Exception, SystemExit) as error:
            raise self.failure(slot, error) from error
        seats["reward"], seats["collided"] = rewards, collided

    def failure(self, slot: int, cause: BaseException) -> RuleError:
        """Describe a failure by the line that raised, or else by the first line of ``amend``."""
        place = users_line(cause, type(self.instance).__module__)
        code = getattr(getattr(self.instance, "amend", None), "__code__", None)
        if code and not place:
            place = f" (amend in {PurePath(code.co_filename).name}, line {code.co_firstlineno})"
        what = f"{type(cause).__name__}: {cause}{place}"
        return RuleError(
            f"the rule {name_of_rule(self._rule)} failed in run {self._run}, slot {slot}: {what}"
        )


def name_of_rule(rule: Callable[..., Any]) -> str:
    """Return what tables and messages call a rule."""
    if isinstance(rule, functools.partial):
        parameters = ", ".join(f"{key}={value!r:.40}" for key, value in rule.keywords.items())
        return f"{name_of_rule(rule.func)}({parameters})"
    if inspect.isclass(rule) or inspect.isroutine(rule):
        return rule.__name__
    return type(rule).__name__ if " at 0x" in str(rule) else str(rule)

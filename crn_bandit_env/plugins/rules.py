"""A rule as a spec, so that it is loaded, versioned, checked and sent to workers as an agent is."""

import dataclasses
import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from crn_bandit_env.network import fields
from crn_bandit_env.network.scenario import Scenario
from crn_bandit_env.network.state import Seat
from crn_bandit_env.parsing.checks import refuse_unknown
from crn_bandit_env.plugins.agents import AgentSpec, find
from crn_bandit_env.plugins.population import Population
from crn_bandit_env.plugins.specs import fit_parameters, parse_spec
from crn_bandit_env.plugins.twins import Copies, with_copies
from crn_bandit_env.simulation.rules import RunningRule, name_of_rule

Amend = Callable[[Any, int], None]  # As `RunningRule.amend`.

_TRIAL_SLOTS = 300


class RuleSpec(AgentSpec):
    """A rule's class, with some parameters. It can be a scenario's ``rule``."""

    role, method = "rule", "amend"

    def __call__(self, n_channels: int, n_users: int, seed: int) -> Any:
        return self.cls(n_channels=n_channels, n_users=n_users, seed=seed, **self.parameters)

    def __hash__(self) -> int:
        return hash(self.name)


def resolve_rule(text: str) -> RuleSpec:
    """Find ``file.py:Class`` or ``module:Class``, each with optional ``(key=value, ...)``."""
    name, parameters = parse_spec(text)
    if ":" not in name:
        raise ValueError(f"name a rule as file.py:Class or module:Class, not {name!r}")
    spec = find(name, parameters, RuleSpec)
    assert isinstance(spec, RuleSpec)
    spec = dataclasses.replace(spec, parameters=fit_parameters(parameters, spec.signature))
    own = [key for key in spec.signature if key not in ("n_channels", "n_users", "seed")]
    if not any(each.kind is each.VAR_KEYWORD for each in spec.signature.values()):
        refuse_unknown(f"parameter of {name}", spec.parameters, own or ["(it has none)"])
    fields.rule(spec.cls, **spec.parameters)
    return spec


def spec_of(rule: Callable[..., Any]) -> RuleSpec:
    """Return a scenario's rule as a spec. The keywords of a ``partial`` become its parameters."""
    if isinstance(rule, RuleSpec):
        return rule
    if isinstance(rule, functools.partial) and not rule.args:
        return RuleSpec(name_of_rule(rule.func), rule.func, rule.keywords)
    return RuleSpec(name_of_rule(rule), rule)


def amend_alike(one: Amend, other: Amend, scenario: Scenario) -> bool:
    """Whether two rules amend some made-up slots alike. If one raises, a real run will say so."""
    K, N, rng = scenario.n_channels, scenario.n_users, np.random.default_rng(0)
    for slot in range(_TRIAL_SLOTS):
        ours, actions = Seat.zeros(N), rng.integers(K + 1, size=N)
        ours["action"], sent = actions, actions < K
        ours["collided"] = sent & (np.bincount(actions)[actions] > 1)
        ours["reward"] = sent & ~ours["collided"] & (rng.random(N) < 0.75)
        theirs = ours.copy()
        try:
            one(ours, slot)
            other(theirs, slot)
        except Exception:  # A rule may raise anything.
            return True
        same_flags = np.array_equal(ours["collided"], theirs["collided"])
        if not (same_flags and np.allclose(ours["reward"], theirs["reward"], atol=1e-6)):
            return False
    return True


def fault_of_rule(rule: RuleSpec, scenario: Scenario) -> str:
    """Say so if two instances from one seed differ. They are of a private copy of the class."""

    def check(copies: Copies) -> str:
        (copy,) = copies().specs
        own = scenario.replace(rule=RuleSpec(rule.name, copy.cls, copy.parameters))
        if amend_alike(RunningRule(own, 0, 0).amend, RunningRule(own, 0, 0).amend, own):
            return ""
        return (
            f"The rule {rule} does not repeat from its seed, so agents do not meet the same "
            "network and no run can be reproduced. Draw from numpy.random.default_rng(seed), and "
            "keep all state in the instance."
        )

    return with_copies(check, Population((rule,), per_seat=False))

"""A rule as a spec, so that it is loaded, versioned and sent to workers as an agent is."""

import dataclasses
import functools
from collections.abc import Callable
from typing import Any

from crn_bandit_env.network import fields
from crn_bandit_env.plugins.agents import AgentSpec, find
from crn_bandit_env.plugins.specs import fit_parameters, parse_spec
from crn_bandit_env.simulation.rules import name_of_rule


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
    fields.rule(spec.cls, **spec.parameters)
    return spec


def spec_of(rule: Callable[..., Any]) -> RuleSpec:
    """Return a scenario's rule as a spec. The keywords of a ``partial`` become its parameters."""
    if isinstance(rule, RuleSpec):
        return rule
    if isinstance(rule, functools.partial) and not rule.args:
        return RuleSpec(name_of_rule(rule.func), rule.func, rule.keywords)
    return RuleSpec(name_of_rule(rule), rule)

"""Stable-baselines3 models that are still in memory, as agents."""

import sys
from typing import Any

from crn_bandit_env.plugins.population import Population


def population_of(agents: Any) -> Population:
    """Like `Population.of`, and any agent may also be a live model."""
    if isinstance(agents, list | tuple):
        # A model that is listed several times becomes one class.
        classes = {id(agent): _as_agent(agent) for agent in agents}
        return Population.of([classes[id(agent)] for agent in agents])
    return Population.of(_as_agent(agents))


def _as_agent(agent: Any) -> Any:
    # Importing SB3 is slow. If nobody has imported it, the agent cannot be one of its models.
    algorithms = sys.modules.get("stable_baselines3.common.base_class")
    if algorithms and isinstance(agent, algorithms.BaseAlgorithm):
        from crn_bandit_agents.learned.sb3 import from_model

        return from_model(agent)
    if not isinstance(agent, type) and hasattr(agent, "forward"):
        raise ValueError("a torch module is not an agent yet: give it to from_policy")
    return agent

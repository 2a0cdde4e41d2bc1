"""Agents for `crn_bandit_env`, and the benchmark that compares them.

Names are imported on first use, so that the command line starts quickly.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from crn_bandit_agents.analysis.result import Result as Result
    from crn_bandit_agents.engine.jit import jit as jit
    from crn_bandit_agents.learned.from_policy import from_policy as from_policy
    from crn_bandit_agents.scripted.mega import MEGA as MEGA
    from crn_bandit_agents.studies.evaluate import evaluate as evaluate
    from crn_bandit_agents.studies.replay import replay as replay
    from crn_bandit_agents.studies.runner import run_study as run_study
    from crn_bandit_agents.studies.study import Study as Study
    from crn_bandit_agents.tables.compare import compare as compare
    from crn_bandit_agents.tables.frames import load_results as load_results
    from crn_bandit_env.plugins.agent_check import check_agent as check_agent
    from crn_bandit_env.plugins.agents import make_agent as make_agent
    from crn_bandit_env.plugins.errors import AgentError as AgentError

_HOMES = {
    "MEGA": "crn_bandit_agents.scripted.mega",
    "AgentError": "crn_bandit_env.plugins.errors",
    "Result": "crn_bandit_agents.analysis.result",
    "Study": "crn_bandit_agents.studies.study",
    "check_agent": "crn_bandit_env.plugins.agent_check",
    "compare": "crn_bandit_agents.tables.compare",
    "evaluate": "crn_bandit_agents.studies.evaluate",
    "from_policy": "crn_bandit_agents.learned.from_policy",
    "jit": "crn_bandit_agents.engine.jit",
    "load_results": "crn_bandit_agents.tables.frames",
    "make_agent": "crn_bandit_env.plugins.agents",
    "replay": "crn_bandit_agents.studies.replay",
    "run_study": "crn_bandit_agents.studies.runner",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return __all__


# It keeps the paths of earlier releases importable, and must come after `__getattr__`.
importlib.import_module("crn_bandit_agents.legacy")

"""How an agent's failure is told."""

import sys
import traceback
from pathlib import Path

from crn_bandit_env.plugins import AgentSpec


class AgentError(RuntimeError):
    """An agent raised, or chose an action that does not exist."""

    @classmethod
    def at(cls, spec: AgentSpec, run: object, slot: int, cause: BaseException) -> "AgentError":
        """Describe a failure by the agent's name, the run, the slot and the plug-in's line."""
        kind = _RefusedError if isinstance(cause, ValueError) else cls
        home = getattr(sys.modules.get(spec.cls.__module__), "__file__", None)
        frames = [f for f in traceback.extract_tb(cause.__traceback__) if f.filename == home]
        place = f" ({Path(frames[-1].filename).name}, line {frames[-1].lineno})" if frames else ""
        if isinstance(cause, IndexError) and str(cause) == "index is out of bounds":  # numba's
            place += ". In a kernel, last.action is K in the first slot and after silence"
        return kind(
            f"{spec} failed in run {run}, slot {slot}: {type(cause).__name__}: {cause}{place}"
        )


class _RefusedError(AgentError, ValueError):
    """An `AgentError` whose cause was a ValueError, so that it can be caught as either."""


def name_runs(runs: range) -> str:
    """Return what follows the word "run" in a message."""
    return str(runs[0]) if len(runs) == 1 else f"{runs[0]} to {runs[-1]}"

"""The error for an agent that fails, with its run, slot and line."""

from crn_bandit_env.fingerprints.origins import users_line
from crn_bandit_env.plugins.agents import AgentSpec


class AgentError(RuntimeError):
    """An agent raised, or chose an action that does not exist."""

    @classmethod
    def at(cls, spec: AgentSpec, run: object, slot: int, cause: BaseException) -> "AgentError":
        """Describe a failure by the agent's name, the run, the slot and the plug-in's line."""
        place = users_line(cause, spec.cls.__module__)
        if isinstance(cause, IndexError) and str(cause) == "index is out of bounds":  # numba's
            place += ". One cause is that the last action is K in the first slot and after silence"
        what = f"{type(cause).__name__}: {cause}{place}"
        return cls.of(f"{spec} failed in run {run}, slot {slot}: {what}", cause)

    @classmethod
    def of(cls, message: str, cause: BaseException) -> "AgentError":
        """Return an error that is a ValueError too if its cause is one."""
        return (_RefusedError if isinstance(cause, ValueError) else cls)(message)


class _RefusedError(AgentError, ValueError):
    """An `AgentError` whose cause was a ValueError, so that it can be caught as either."""


def name_runs(runs: range) -> str:
    """Return what follows the word "run" in a message."""
    return str(runs[0]) if len(runs) == 1 else f"{runs[0]} to {runs[-1]}"

"""The error for an agent that fails, with its run, slot and line."""

import traceback
from pathlib import Path

from crn_bandit_env.fingerprints.origins import file_of, is_installed, is_our_file
from crn_bandit_env.plugins.agents import AgentSpec


class AgentError(RuntimeError):
    """An agent raised, or chose an action that does not exist."""

    @classmethod
    def at(cls, spec: AgentSpec, run: object, slot: int, cause: BaseException) -> "AgentError":
        """Describe a failure by the agent's name, the run, the slot and the plug-in's line."""
        frames = [f for f in traceback.extract_tb(cause.__traceback__) if _is_in(spec, f.filename)]
        place = f" ({Path(frames[-1].filename).name}, line {frames[-1].lineno})" if frames else ""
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


def _is_in(spec: AgentSpec, file: str) -> bool:
    """Whether a file is the agent's own, or any other of the user's."""
    is_users = not (
        is_installed(file)
        or is_our_file(file)
        or file.startswith("<frozen")
        or file.endswith(".pyx")
    )
    return is_users or file == file_of(spec.cls.__module__)


def name_runs(runs: range) -> str:
    """Return what follows the word "run" in a message."""
    return str(runs[0]) if len(runs) == 1 else f"{runs[0]} to {runs[-1]}"

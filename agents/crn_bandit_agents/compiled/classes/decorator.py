"""The decorator, and its check that a class plays alike with and without it."""

import inspect
from collections.abc import Iterator, Sequence
from typing import Any, TypeVar, cast

import numpy as np

from crn_bandit_agents.compiled.agents import CompiledAgent
from crn_bandit_env import Scenario
from crn_bandit_env.plugins import AgentSpec
from crn_bandit_env.population import AgentError, Population

C = TypeVar("C", bound=type)


def jit(cls: C) -> C:
    """Have the compiled engine play an ordinary agent's class. Use it as ``@jit`` or ``jit(Mine)``.

    ``__init__`` stays plain Python, and is called for each stay. ``act`` and all that it calls are
    compiled by numba, with bounds checks, when the agent is first played, and cached on disk. They
    may use attributes that are numbers, NumPy arrays or a NumPy ``Generator``, other methods,
    functions of your own, `read_observation`, and whatever NumPy numba supports.

    Returns:
        A subclass of the same name. Called from Python, it is the class as you wrote it.
    """
    if not inspect.isclass(cls) or not inspect.isfunction(getattr(cls, "act", None)):
        raise ValueError(f"jit takes a class with a method act(observation), not {cls!r}")
    if is_jit(cls) or issubclass(cls, CompiledAgent):
        return cls
    names = {"__module__": cls.__module__, "__qualname__": cls.__qualname__, "__doc__": cls.__doc__}
    members = names | {"__slots__": (), "faults_when_compiled": staticmethod(_faults_when_compiled)}
    return cast(C, cast(Any, type(cls))(cls.__name__, (cls,), members))


def is_jit(cls: object) -> bool:
    """Whether `jit` returned this very class. A subclass of it needs the decorator again."""
    return "faults_when_compiled" in getattr(cls, "__dict__", ())


def _faults_when_compiled(spec: AgentSpec, scenarios: Sequence[Scenario]) -> Iterator[str]:
    """Play both routes, for `check_agent`, which may not import the engine."""
    from crn_bandit_agents.benchmark.engine import Task, in_engine, in_python
    from crn_bandit_agents.benchmark.experiment import Experiment

    for scenario in scenarios:
        task = Task(Experiment(scenario, Population.of(spec), seed=0), range(1))
        if not task.experiment.is_compiled:
            return
        try:
            fast, plain = (
                r(task, lambda _: None, lambda: False).data for r in (in_engine, in_python)
            )
        except AgentError as error:
            yield str(error)
            return
        differ = (fast.metrics != plain.metrics)[0] | (fast.actions != plain.actions)[0].any(axis=1)
        if differ.any():
            yield (
                f"Compiled and in Python it acts differently: with {scenario.n_channels} channels "
                f"and {scenario.n_users} users, the two part by slot "
                f"{task.experiment.slots[np.argmax(differ)]}. Compiled integers have 64 bits, "
                "sorting may break ties otherwise, and a global is read only once."
            )

"""The decorator, and its check that a class plays alike with and without it."""

import inspect
from collections.abc import Iterator, Sequence
from typing import Any, TypeVar, cast

from crn_bandit_agents.compiled.attributes import is_jit
from crn_bandit_agents.engine.experiment import Experiment
from crn_bandit_agents.engine.tasks import Task, perform
from crn_bandit_agents.kernel.agents import CompiledAgent
from crn_bandit_env import Scenario
from crn_bandit_env.plugins.agents import AgentSpec
from crn_bandit_env.plugins.errors import AgentError
from crn_bandit_env.plugins.population import Population
from crn_bandit_env.plugins.twins import Budget

C = TypeVar("C", bound=type)

_LONG_RUN = 50_000  # slots
_BUDGET = Budget(0, work=600_000)  # Enough to follow a short run to its end.


def jit(cls: C) -> C:
    """Have the compiled engine play an ordinary agent's class. Use it as ``@jit`` or ``jit(Mine)``.

    ``__init__`` stays plain Python, and is called for each stay. ``act`` and all that it calls are
    compiled by numba, with bounds checks, when the agent is first played, and cached on disk. They
    may use attributes that are numbers, NumPy arrays or a NumPy ``Generator``, other methods,
    functions of your own, `read_observation`, and whatever NumPy numba supports. It compiles a
    rule's ``amend`` in the same way.

    numba's arithmetic is not always Python's or NumPy's, so commands compare the two on stretches
    of a run, and mark the agent if they differ. The usual causes are:

    - Whole numbers have 64 bits. Python's never overflow, and NumPy's small ones wrap sooner.
    - ``+`` and ``~`` on booleans. Write ``or`` and ``not``, or convert with ``int``.
    - An update such as ``c[1:] += c[:-1]``, whose two sides overlap. Copy the right side.
    - Ties in a sort without ``kind="stable"``, or a choice that hangs on the last digit of a sum.
    - A division by zero, which does not raise; and a global, which is read only once.

    Returns:
        A subclass of the same name. Called from Python, it is the class as you wrote it.
    """
    methods = getattr(cls, "act", None), getattr(cls, "amend", None)
    if not inspect.isclass(cls) or not any(map(inspect.isfunction, methods)):
        raise ValueError(
            f"jit takes a class with a method act(observation), or a rule's class, not {cls!r}"
        )
    if is_jit(cls) or issubclass(cls, CompiledAgent):
        return cls
    names = {"__module__": cls.__module__, "__qualname__": cls.__qualname__, "__doc__": cls.__doc__}
    members = names | {"__slots__": (), "faults_when_compiled": staticmethod(_faults_when_compiled)}
    return cast(C, cast(Any, type(cls))(cls.__name__, (cls,), members))


def _faults_when_compiled(spec: AgentSpec, scenarios: Sequence[Scenario]) -> Iterator[str]:
    """Compare both routes, for `check_agent`, which may not import the engine.

    The version of every `jit` class takes in this function's name.
    """
    for scenario in (*scenarios, scenarios[0].replace(max_cycles=_LONG_RUN)):
        task = Task(Experiment(scenario, Population.of(spec), seed=0), range(1), check=_BUDGET)
        try:
            if cause := perform(task, lambda slots: None).failed_check:
                yield cause
        except AgentError as error:
            yield str(error)

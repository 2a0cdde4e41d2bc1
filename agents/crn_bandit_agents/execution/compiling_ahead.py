"""On first use, a worker compiles the shipped kernels while this process compiles the loop."""

import contextlib
import pickle
import threading
from collections.abc import Callable, Iterable

from crn_bandit_agents.engine.experiment import Experiment, is_shipped
from crn_bandit_agents.engine.loop import compile_team, is_loop_ready
from crn_bandit_agents.execution.processes import Processes
from crn_bandit_env.compiling.numba_internals import has_cache
from crn_bandit_env.network.state import needs_extras


def compile_ahead(
    experiments: Iterable[Experiment], processes: Processes, stop: threading.Event
) -> None:
    """Start that worker, if the first loop is not in the cache. Nobody waits for it."""
    compiled = {id(each.population): each for each in experiments if each.is_compiled}
    first = next(iter(compiled.values()), None)
    if first is None:
        return
    if is_loop_ready(len(first.specs), needs_extras(first.scenario), bool(first.rule)):
        return
    agents = {}
    for experiment in compiled.values():
        for spec in filter(is_shipped, experiment.specs):
            with contextlib.suppress(ValueError):  # It is raised again when the agent is prepared.
                agents[spec.cls] = experiment.specimen(spec)

    def call() -> None:
        with contextlib.suppress(Exception):  # What the worker leaves undone is compiled here.
            processes.call(_compile, pickle.dumps(list(agents.values())), lambda slots: None, stop)

    if agents and has_cache():
        threading.Thread(target=call, daemon=True).start()


def _compile(packed: bytes, tick: Callable[[int], None]) -> None:
    for agent in reversed(pickle.loads(packed)):  # The main process begins at the other end.
        compile_team(agent.team([0]))

"""Tells the author of a plain Python agent that it will take long, and what to do about it."""

import logging
import statistics
import threading
import time
from collections import Counter, defaultdict
from collections.abc import Sequence

from crn_bandit_agents.compiled.attributes import is_jit
from crn_bandit_agents.engine.experiment import Experiment, is_shipped
from crn_bandit_agents.engine.tasks import Task
from crn_bandit_env.compiling.numba_internals import JIT_DISABLED

_WATCHED = 2.0  # seconds of play from which to judge
_FEWEST_TICKS = 5
_LONG = 60.0  # seconds

_log = logging.getLogger(__name__)


class Forecast:
    """Times each Python agent between the ticks of the threads that play it."""

    def __init__(self, tasks: Sequence[Task], n_threads: int) -> None:
        self._work = Counter[str]()  # By agent, in user-slots.
        self._n_threads = Counter[str]()
        self._names = {t.experiment: _culprit(t.experiment) for t in tasks if _is_plain(t)}
        for task in tasks:
            if name := self._names.get(task.experiment):
                self._work[name] += task.slots * task.experiment.scenario.n_users
                self._n_threads[name] = min(self._n_threads[name] + 1, n_threads)
        self._paces = defaultdict[str, list[float]](list)  # Seconds a user-slot, between ticks.
        self._seconds = defaultdict[str, float](float)
        self._last_tick: dict[int, tuple[Task, float]] = {}

    def note(self, task: Task, slots: int) -> None:
        """Take a tick. A task's first one only starts the clock: it includes starting a worker."""
        name, now = self._names.get(task.experiment, ""), time.monotonic()
        if name not in self._work:
            return
        earlier, then = self._last_tick.get(threading.get_ident(), (task, None))
        self._last_tick[threading.get_ident()] = task, now
        if then is None or earlier.experiment is not task.experiment or not slots:
            return
        self._paces[name].append((now - then) / (slots * task.experiment.scenario.n_users))
        self._seconds[name] += now - then
        is_known = self._seconds[name] > _WATCHED and len(self._paces[name]) >= _FEWEST_TICKS
        if is_known and (work := self._work.pop(name, 0)):
            # The median, since a worker may have had to compile between two ticks.
            seconds = statistics.median(self._paces[name]) * work / self._n_threads[name]
            if seconds > _LONG:
                _log.info(_ADVICE, name, _duration(seconds))


_ADVICE = (
    "%s will take about %s as plain Python. With @jit on its class (from crn_bandit_agents import "
    "jit) it may take a twentieth of that."
)


def _is_plain(task: Task) -> bool:
    experiment = task.experiment
    is_fast = experiment.is_compiled or experiment.is_batched or JIT_DISABLED
    return not (is_fast or all(map(is_shipped, experiment.code)))


def _culprit(experiment: Experiment) -> str:
    """Name what keeps an experiment out of the compiled engine."""
    if experiment.rule and not is_jit(experiment.rule.cls):
        return f"The rule {experiment.rule}"
    return str(experiment.population)


def _duration(seconds: float) -> str:
    """Round a duration for reading.

    >>> _duration(61), _duration(2400), _duration(9000)
    ('61 seconds', '40 minutes', '2.5 hours')
    """
    if seconds < 120:
        return f"{seconds:.0f} seconds"
    return f"{seconds / 60:.0f} minutes" if seconds < 7200 else f"{seconds / 3600:,.1f} hours"

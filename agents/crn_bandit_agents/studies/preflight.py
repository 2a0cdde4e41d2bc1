"""Finding out at once that an agent cannot play a suite, and not 400 times over."""

import contextlib
from collections.abc import Iterable

from crn_bandit_agents.engine.experiment import Experiment, is_shipped
from crn_bandit_agents.engine.tasks import Task
from crn_bandit_agents.execution.pool import Pool
from crn_bandit_env.plugins.agents import declared

_ADVICE = (
    ".\nHere K runs from {} to {}. An agent that is made for one K can play suite-9 and "
    "frontier-9, or add --set n_channels=K"
)
_SCAN_ADVICE = ".\nIf it was trained with a scan, as on the whole frontier, give it needs=('scan',)"


def preflight(experiments: Iterable[Experiment], pool: Pool) -> None:
    """Play a user's agents or models for one slot at each K. Raise a ValueError if one fails."""
    trials: dict[tuple[str, int], Task] = {}
    has_scans = False
    for experiment in experiments:
        has_scans |= experiment.scenario.scan is not None
        is_ours = all(map(is_shipped, experiment.specs)) and not experiment.is_batched
        key = str(experiment.population), experiment.scenario.n_channels
        # Prefer fixed users: with churn, slot 0 may call no agent.
        if not is_ours and (key not in trials or experiment.scenario.has_fixed_users):
            trials[key] = Task(experiment, range(1), until=1)
    with contextlib.closing(pool.play(list(trials.values()), lambda slots: None)) as outcomes:
        for task, outcome in outcomes:
            if isinstance(outcome, Exception):
                K, sizes = task.experiment.scenario.n_channels, {K for _, K in trials}
                message = f"nothing was played. At K = {K}, {outcome}"
                if len(sizes) > 1 and "cannot be compiled" not in message:
                    message += _ADVICE.format(min(sizes), max(sizes))
                if has_scans and task.experiment.is_batched and not _needs_scan(task.experiment):
                    message += _SCAN_ADVICE
                raise ValueError(message) from outcome


def _needs_scan(experiment: Experiment) -> bool:
    return any("scan" in declared(spec.cls, "needs") for spec in experiment.specs)

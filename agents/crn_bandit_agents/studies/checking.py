"""Choosing where, and for how long, a command checks each of the user's agents."""

import contextlib
from collections.abc import Iterable, Mapping

from crn_bandit_agents.engine.experiment import Experiment, is_shipped
from crn_bandit_agents.engine.tasks import Played, Task
from crn_bandit_agents.execution.pool import Pool
from crn_bandit_env.fingerprints.data_files import FileUse
from crn_bandit_env.plugins.population import Population
from crn_bandit_env.plugins.twins import Budget

_SECONDS = 0.6  # For all checks together, if the command is small.
_LIMIT = 5.0  # Seconds for each agent, however large the command.
_SHARE = 1 / 40  # Of a large command's work, for each agent.
_WORK_A_NETWORK = 100_000  # User-slots of budget that pay for checking on one more network.
_MOST_NETWORKS = 8  # Beside the largest ones.


def needs_check(experiment: Experiment) -> bool:
    """Whether any of its agents is the user's. The tests check the shipped ones."""
    return not all(map(is_shipped, experiment.specs))


def run_checks(
    runs: Mapping[Experiment, int],
    pool: Pool,
    files: dict[Experiment, FileUse] | None = None,
    spread: bool = False,
) -> dict[str, str]:
    """Check the user's agents for shared state, coupled rows and compiled code that errs.

    Args:
        runs: How many runs each experiment has.
        pool: Where to play.
        files: As for `Pool.play`.
        spread: As for `Pool.play`. A check should run where the runs will.

    Returns:
        By each agent's spec, why it failed its check, or "" if it passed. An agent that raised is
        left out, since its runs will say so.
    """
    by_agent: dict[str, list[Experiment]] = {}
    for experiment in filter(needs_check, runs):
        by_agent.setdefault(str(experiment.population), []).append(experiment)
    tasks = []
    for experiments in by_agent.values():
        work = sum(runs[e] * e.scenario.max_cycles * e.scenario.n_users for e in experiments)
        budget = Budget(_SECONDS / len(by_agent), _SHARE * work / pool.n_threads, _LIMIT)
        chosen = _sample(experiments, budget)
        tasks += [Task(e, range(1), check=budget.part(1 / len(chosen))) for e in chosen]

    with contextlib.closing(pool.play(tasks, lambda slots: None, files, spread=spread)) as outcomes:
        played = {task: outcome for task, outcome in outcomes if isinstance(outcome, Played)}
    verdicts: dict[str, str] = {}
    for task in filter(played.__contains__, tasks):  # In this order, whichever ended first.
        agent = str(task.experiment.population)
        verdicts[agent] = verdicts.get(agent) or played[task].failed_check
    return verdicts


def faults_of_rules(experiments: Iterable[Experiment], pool: Pool) -> list[str]:
    """Check each of the user's rules, on one of its scenarios."""
    scenarios = {str(e.rule): e.scenario for e in experiments if e.rule and not is_shipped(e.rule)}
    tasks = [
        Task(Experiment(scenario, Population.of("random"), 0), range(1), check=Budget(0))
        for scenario in scenarios.values()
    ]
    with contextlib.closing(pool.play(tasks, lambda slots: None, spread=False)) as outcomes:
        played = [outcome for _, outcome in outcomes if isinstance(outcome, Played)]
    return [each.failed_check for each in played if each.failed_check]


def _sample(experiments: list[Experiment], budget: Budget) -> list[Experiment]:
    """Return those with the most slots, channels and users, and others that are evenly spaced."""
    chosen = [
        max(experiments, key=lambda experiment: getattr(experiment.scenario, size))
        for size in ("max_cycles", "n_channels", "n_users")
    ]
    count = min(3 + int(budget.work // _WORK_A_NETWORK), _MOST_NETWORKS)
    chosen += [experiments[i * len(experiments) // count] for i in range(count)]
    return list(dict.fromkeys(chosen))

"""The one call that scores an agent."""

import collections
import warnings
from collections.abc import Hashable
from typing import Any

from crn_bandit_agents.analysis.result import Result
from crn_bandit_agents.compiled.attributes import is_jit
from crn_bandit_agents.engine.experiment import Experiment, Runs
from crn_bandit_agents.engine.tasks import Task
from crn_bandit_agents.engine.versions import clear_caches
from crn_bandit_agents.execution.pool import Pool
from crn_bandit_agents.execution.splitting import job_count, split_runs
from crn_bandit_agents.learned.live import population_of
from crn_bandit_agents.store.manifest import fields_of, name_of, with_defaults
from crn_bandit_agents.studies.checking import run_checks
from crn_bandit_env.parsing.checks import Index, RunCount, checked
from crn_bandit_env.plugins.files import named_files
from crn_bandit_env.plugins.population import PopulationLike
from crn_bandit_env.reading.scenarios import ScenarioLike, as_scenario

_verdicts: dict[Hashable, str] = {}


@checked
def evaluate(
    agent: PopulationLike | Any,
    scenario: ScenarioLike | None = None,
    runs: RunCount = 50,
    seed: Index = 0,
    jobs: int | None = None,
) -> Result:
    """Play an agent in every seat of a scenario, and return the curves of each run.

    A run depends only on the scenario, the agent, ``seed`` and its own number. All agents meet
    the same channels and schedules in it.

    A class under `jit` is checked against plain Python, and gets a warning and a ``failed_check``
    if the two differ. Other agents are called only for their runs: `compare` checks those too.

    Args:
        agent: A spec such as ``"mega(beta=0.7)"``, a class, a stable-baselines3 model, or a
            list with one for each seat.
        scenario: A `Scenario`, a preset's name or a scenario file.
        runs: How many runs.
        seed: From which all of them follow.
        jobs: How many cores to use. By default all.

    Raises:
        ValueError: For bad input.
        AgentError: If an agent raises or picks an action that does not exist.
        RuleError: If the scenario's rule raises or writes a bad reward. It is a ValueError.

    >>> from crn_bandit_env import Scenario
    >>> result = evaluate("oracle", Scenario(means=[0.2, 0.5, 0.9], n_users=2), runs=3)
    >>> int(result.slots[-1]), result.regret[:, -1].tolist()
    (10000, [0.0, 0.0, 0.0])
    """
    jobs = job_count(jobs)
    network = as_scenario(scenario)
    experiment = Experiment(network, population_of(agent), seed)
    for spec in filter(named_files, experiment.code):
        clear_caches(spec)
    unmet = experiment.unmet_assumptions()
    tasks = [Task(experiment, part) for part in split_runs(experiment, range(runs), jobs)]
    with Pool(jobs) as pool:
        parts = collections.deque(pool.play_all(tasks))
    data = Runs.join((parts.popleft() for _ in tasks), runs)  # Each is freed once it is copied.
    sensing = network.feedback == "sensing"
    name, verdict = str(experiment.population), _check_jit(experiment, runs, jobs)
    if verdict:
        warnings.warn(f"{name} failed its check. {verdict}", stacklevel=3)
    fields = with_defaults(fields_of(network))
    return Result.of(name, experiment.slots, data, sensing, unmet, fields, verdict)


def _check_jit(experiment: Experiment, runs: int, jobs: int) -> str:
    """Check compiled classes, once in a process for each version of them on each scenario."""
    if not experiment.is_compiled or not any(is_jit(spec.cls) for spec in experiment.specs):
        return ""
    name = str(experiment.population)
    key = (
        name,
        name_of(fields_of(experiment.scenario)),
        *(spec.reach().digest for spec in experiment.specs),
    )
    if key not in _verdicts:
        with Pool(jobs) as pool:
            _verdicts[key] = run_checks({experiment: runs}, pool).get(name, "")
    return _verdicts[key]

"""The one call that scores an agent."""

import contextlib
import warnings
from collections.abc import Hashable
from typing import Any

from crn_bandit_agents.benchmark import workers
from crn_bandit_agents.benchmark.checking import run_checks
from crn_bandit_agents.benchmark.experiment import Experiment, Result, Runs
from crn_bandit_agents.benchmark.play.pool import Pool
from crn_bandit_agents.benchmark.sources import clear_caches
from crn_bandit_agents.benchmark.store.manifest import fields_of, name_of
from crn_bandit_agents.compiled.classes.decorator import is_jit
from crn_bandit_agents.learned.live import population_of
from crn_bandit_env.checks import Index, RunCount, checked
from crn_bandit_env.playing.files import named_files
from crn_bandit_env.population import PopulationLike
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

    >>> from crn_bandit_env import Scenario
    >>> result = evaluate("oracle", Scenario(means=[0.2, 0.5, 0.9], n_users=2), runs=3)
    >>> int(result.slots[-1]), result.regret[:, -1].tolist()
    (10000, [0.0, 0.0, 0.0])
    """
    jobs = workers.job_count(jobs)
    network = as_scenario(scenario)
    experiment = Experiment(network, population_of(agent), seed)
    for spec in filter(named_files, experiment.specs):
        clear_caches(spec)
    unmet, parts = experiment.unmet_assumptions(), {}
    blocks = workers.split(experiment, range(runs), jobs)
    with contextlib.closing(workers.play_locally(blocks, jobs, lambda slots: None)) as finished:
        for block, outcome in finished:
            if isinstance(outcome, Exception):
                raise outcome
            parts[block.runs.start] = outcome
    data = Runs.join((parts.pop(start) for start in sorted(parts)), runs)
    sensing = network.feedback == "sensing"
    name, verdict = str(experiment.population), _check_jit(experiment, runs, jobs)
    if verdict:
        warnings.warn(f"{name} failed its check. {verdict}", stacklevel=3)
    return Result.of(name, experiment.slots, data, sensing, unmet, fields_of(network), verdict)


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

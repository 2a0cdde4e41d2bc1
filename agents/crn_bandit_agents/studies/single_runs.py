"""Playing an agent on many networks, without a results folder."""

from collections.abc import Sequence

from crn_bandit_agents.analysis.result import Result
from crn_bandit_agents.analysis.suite_networks import SuiteNetwork, rewards_of
from crn_bandit_agents.engine.experiment import Experiment
from crn_bandit_agents.engine.tasks import Task, Tick
from crn_bandit_agents.execution.pool import Pool
from crn_bandit_env.plugins.population import Population


def play_once(
    experiments: Sequence[Experiment], pool: Pool, tick: Tick = lambda slots: None
) -> list[Result]:
    """Return run 0 of each experiment. The first failure is raised."""
    tasks = [Task(experiment, range(1)) for experiment in experiments]
    # Longest tasks first, so that workers finish together.
    tasks.sort(key=lambda task: -task.slots * task.experiment.scenario.n_users)
    played = dict(zip((task.experiment for task in tasks), pool.play_all(tasks, tick), strict=True))
    return [
        Result.of(
            str(experiment.population),
            experiment.slots,
            played[experiment],
            experiment.scenario.feedback == "sensing",
            experiment.unmet_assumptions(),
        )
        for experiment in experiments
    ]


def play_ceilings(networks: Sequence[SuiteNetwork], pool: Pool) -> list[float]:
    """Return the reward that is a score of 100 on each of some networks of one suite."""
    best = Population.of(networks[0].ceiling_agent)
    return rewards_of(play_once([network.ceiling(best) for network in networks], pool))

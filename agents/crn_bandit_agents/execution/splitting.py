"""Cutting an experiment's runs into blocks, for so many jobs."""

import math

from crn_bandit_agents.engine.experiment import Experiment
from crn_bandit_env.parsing.checks import Jobs, check

# In user-slots: about a second of work, or less.
_COMPILED_BLOCK = 4_000_000
_PYTHON_BLOCK = 200_000
_BATCHED_ROWS = 256


def job_count(jobs: int | None) -> int:
    """Check a number of jobs. None or -1 means every core that this process may use."""
    if jobs is not None and jobs != -1:
        return int(check("jobs", jobs, Jobs))
    import loky

    return int(loky.cpu_count())


def batched_runs(experiment: Experiment) -> int:
    """Return the runs in a block of a batched agent. They do not depend on the number of jobs."""
    return max(_BATCHED_ROWS // experiment.scenario.n_users, 1)


def split_runs(experiment: Experiment, runs: range, jobs: int, n_rows: int = 1) -> list[range]:
    """Cut runs into blocks that are short, and many enough to keep all workers busy.

    ``n_rows`` are being played together. If they are many, each needs fewer blocks.
    """
    scenario = experiment.scenario
    if experiment.is_batched:
        size = batched_runs(experiment)
    else:
        budget = _COMPILED_BLOCK if experiment.is_compiled else _PYTHON_BLOCK
        size = budget // (scenario.n_users * scenario.max_cycles)
        n_blocks = min(4 * jobs, math.ceil(32 * jobs / n_rows))
        size = min(size, math.ceil(len(runs) / n_blocks), 250)
    size = max(size, 1)
    return [runs[i : i + size] for i in range(0, len(runs), size)]

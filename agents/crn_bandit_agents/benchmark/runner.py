"""Plays what a study still lacks, saving each block as it finishes."""

import contextlib
from collections.abc import Callable
from os import PathLike
from pathlib import Path

from crn_bandit_agents.benchmark import cluster, workers
from crn_bandit_agents.benchmark.engine import Tick
from crn_bandit_agents.benchmark.experiment import is_shipped
from crn_bandit_agents.benchmark.folder import Folder
from crn_bandit_agents.benchmark.results import Results
from crn_bandit_agents.benchmark.study import Study
from crn_bandit_env.population import AgentError

# Told how many slots are to be played, gives the function to report them to.
Progress = Callable[[int], contextlib.AbstractContextManager[Tick]]


def run_study(
    study: Study,
    out: str | PathLike[str],
    *,
    jobs: int | None = None,
    scheduler: str | None = None,
    command: str | None = None,
    progress: Progress = lambda slots: contextlib.nullcontext(lambda played: None),
    then: Callable[[Results], object] = lambda results: None,
) -> Results:
    """Play a study into a results folder, or resume or extend it there.

    An agent that fails is recorded in the results' ``failures``, and the others go on.

    Args:
        study: What to play.
        out: The folder. One that holds different work, or is being written, is refused.
        jobs: How many cores to use. By default all.
        scheduler: The address of a Dask scheduler to play on.
        command: The command that repeats this, to be kept with the results.
        progress: For a progress bar.
        then: Called with the results while the folder is still locked.
    """
    jobs, folder = workers.job_count(jobs), Folder(Path(out))
    _check_parameters(study)
    folder.plan(study, command)  # Refuses before the folder is touched.
    with contextlib.ExitStack() as stack:
        client = None if scheduler is None else stack.enter_context(cluster.connect(scheduler))
        stack.enter_context(folder.locked())
        manifest = folder.plan(study, command)
        folder.save_manifest(manifest, study)

        by_name = {(row["scenario"], row["agent"]): row for row in manifest["entries"]}
        rows = {entry.experiment: by_name[entry.scenario, entry.agent] for entry in study.entries}
        blocks = [
            block
            for experiment, row in rows.items()
            for runs in folder.missing(row)
            for block in workers.split(experiment, runs, jobs)
        ]
        with progress(sum(block.slots for block in blocks)) as tick:
            if client is None:
                finished = workers.play_locally(blocks, jobs, tick)
            else:
                finished = cluster.play_on_cluster(client, blocks, tick)
            with contextlib.closing(finished):
                for (experiment, runs), outcome in finished:
                    if not isinstance(outcome, Exception):
                        folder.save_block(rows[experiment], runs, outcome)
                    elif not rows[experiment]["error"]:
                        named = isinstance(outcome, AgentError)
                        prefix = "" if named else f"{experiment.population} failed: "
                        rows[experiment]["error"] = f"{prefix}{outcome}"[:2000]
                        folder.save_manifest(manifest, study)
        results = Results.load(folder.path)
        results.write_summary()
        then(results)
        return results


def _check_parameters(study: Study) -> None:
    """Build each shipped agent once, so that a bad parameter is refused before any work."""
    for _, experiment, _ in study.entries:
        for spec, _ in experiment.population.teams(range(experiment.scenario.n_users)):
            if is_shipped(spec):
                try:
                    experiment.specimen(spec)
                except ValueError as error:
                    raise ValueError(f"{spec}: {error}") from None

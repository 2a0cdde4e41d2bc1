"""Plays what a study still lacks, saving each part as it finishes."""

import contextlib
import dataclasses
import itertools
import logging
import time
from collections.abc import Callable
from os import PathLike

from crn_bandit_agents.analysis.results import Results
from crn_bandit_agents.engine.experiment import Experiment, is_shipped
from crn_bandit_agents.engine.tasks import Played, Task, Tick
from crn_bandit_agents.execution.pool import Pool
from crn_bandit_agents.execution.scheduler import connect
from crn_bandit_agents.execution.splitting import job_count, split_runs
from crn_bandit_agents.store.manifest import Manifest, Row
from crn_bandit_agents.store.run_summary import RunSummary
from crn_bandit_agents.store.store import Store
from crn_bandit_agents.studies.checking import faults_of_rules, run_checks
from crn_bandit_agents.studies.planning import plan
from crn_bandit_agents.studies.preflight import preflight
from crn_bandit_agents.studies.study import Study
from crn_bandit_env.fingerprints.data_files import FileUse
from crn_bandit_env.parsing.values import as_path
from crn_bandit_env.plugins.errors import AgentError
from crn_bandit_env.simulation.rules import RuleError

# Told how many slots are to be played, gives the function to report them to.
Progress = Callable[[int], contextlib.AbstractContextManager[Tick]]

_SAVE_EVERY = 5.0  # seconds
_LONGEST_ERROR = 2000  # characters

_log = logging.getLogger(__name__)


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
    """Play a study into a results folder. Stored runs that are still valid are reused.

    An agent that fails is recorded in the results' ``failures``, and the others go on. The
    results' ``account`` says what was reused, played again and set aside. The user's agents are
    checked first: one that fails its check is played too, but marked and not ranked.

    Args:
        study: What to play.
        out: The folder. One that holds other files, or is being written, is refused.
        jobs: How many cores to use. By default all.
        scheduler: The address of a Dask scheduler to play on.
        command: The command that repeats this, to be kept with the results.
        progress: For a progress bar.
        then: Called with the results while the folder is still locked.
    """
    jobs, store, study = job_count(jobs), Store(as_path(out)), study.refreshed()
    store.read(may_be_new=True, quietly=True)  # Refuses any other folder before it is touched.
    with contextlib.ExitStack() as stack:
        client = None if scheduler is None else stack.enter_context(connect(scheduler))
        with Pool(jobs, client, isolate=True) as pool:
            if study.is_suite:
                preflight((entry.experiment for entry in study.entries), pool)
            _check_agents(study)
            stack.enter_context(store.locked())
            manifest = plan(store, store.read(may_be_new=True), study, command, pool)
            writer = _Writer(store, manifest, study)
            tasks = writer.begin(jobs)
            with progress(sum(task.slots for task in tasks)) as tick:
                writer.check_agents(pool, pool.spreads(tasks))
                for fault in faults_of_rules((task.experiment for task in tasks), pool):
                    _log.warning("%s", fault)
                outcomes = pool.play(tasks, tick, writer.files, _SAVE_EVERY)
                with contextlib.closing(outcomes), contextlib.closing(writer):
                    for task, outcome in outcomes:
                        writer.keep(task, outcome)
        results = dataclasses.replace(Results.of(store, manifest), account=str(writer.summary))
        results.write_summary()
        then(results)
        return results


class _Writer:
    """One command's writing to the store."""

    def __init__(self, store: Store, manifest: Manifest, study: Study) -> None:
        self.store, self.manifest = store, manifest
        self.summary = RunSummary(store, manifest)
        # Scenarios that differ only in their names share their runs, which are played once.
        players: dict[str, Experiment] = {}
        self.rows: dict[Experiment, list[Row]] = {}
        for entry, row in zip(study.entries, manifest.entries, strict=False):
            self.rows.setdefault(players.setdefault(row.id, entry.experiment), []).append(row)
        self.files = {e: FileUse(dict(r[0].files), set(r[0].written)) for e, r in self.rows.items()}
        self._first_failure: dict[Experiment, int] = {}
        self._unsaved: list[Row] = []  # Writing a large manifest for each failure would take long.
        self._saved_at = -_SAVE_EVERY

    def begin(self, jobs: int) -> list[Task]:
        """Save the manifest, and return what is to be played."""
        self.store.save(self.manifest, itertools.chain(*self.rows.values()))
        self.store.save_traces(self.rows)
        damaged = {
            row.id: self.store.blocks(row).set_damaged_aside()
            for row in {row.id: row for row in self.manifest.entries}.values()
        }
        tasks = []
        n_rows = sum(bool(self.store.blocks(r[0]).missing(r[0].runs)) for r in self.rows.values())
        for experiment, rows in self.rows.items():
            row = max(rows, key=lambda row: row.runs)
            blocks = self.store.blocks(row)
            missing, paused = blocks.missing(row.runs), blocks.paused()
            self.summary.begin(row, missing, damaged[row.id])
            for gap in missing:
                cuts = [gap.start, *sorted(run for run in paused if run in gap[1:]), gap.stop]
                for start, stop in itertools.pairwise(cuts):  # A paused run must begin a task.
                    for runs in split_runs(experiment, range(start, stop), jobs, n_rows or 1):
                        tasks.append(Task(experiment, runs, paused.get(runs.start)))
        return tasks

    def check_agents(self, pool: Pool, spread: bool) -> None:
        """Check the user's agents where no verdict is stored. A failure marks all their rows."""
        verdicts = {r[0].agent: r[0].failed_check for r in self.rows.values() if r[0].failed_check}
        unchecked = {
            experiment: rows[0].runs
            for experiment, rows in self.rows.items()
            if rows[0].failed_check is None and rows[0].agent not in verdicts
        }
        found = run_checks(unchecked, pool, self.files, spread)
        for agent in filter(found.get, found):
            _log.warning("%s failed its check, and is not ranked. %s", agent, found[agent])
        verdicts |= found
        changed = []
        for row in itertools.chain(*self.rows.values()):
            if verdicts.get(row.agent, row.failed_check) != row.failed_check:
                row.failed_check = verdicts[row.agent]
                changed.append(row)
        if changed:
            self.store.save(self.manifest, changed)

    def keep(self, task: Task, outcome: Played | Exception) -> None:
        """Save what came of a task."""
        rows, use = self.rows[task.experiment], self.files[task.experiment]
        if isinstance(outcome, Exception):
            return self._note_failure(task, outcome)
        if (rows[0].files, rows[0].written) != (use.read, sorted(use.written)):
            self._note_files(task.experiment)  # Before the runs that depend on them.
        blocks = self.store.blocks(rows[0])
        if outcome.runs:
            blocks.save(outcome.runs, outcome.data)
        if outcome.paused:
            blocks.save_paused(outcome.paused)
        return self.summary.add(rows[0], outcome.runs)

    def close(self) -> None:
        """Save the failures that are still unsaved."""
        if self._unsaved:
            self.store.save(self.manifest, self._unsaved)
            self._unsaved, self._saved_at = [], time.monotonic()

    def _note_files(self, reader: Experiment) -> None:
        """Record the files that an experiment has read.

        The same agent's rows that have no runs yet will read them too. Recording that now spares
        one writing of the manifest for each.
        """
        changed = []
        for experiment, rows in self.rows.items():
            is_alike = experiment.population is reader.population
            if experiment is reader or (is_alike and not self.store.blocks(rows[0]).is_begun()):
                use = self.files[experiment]
                use.add(self.files[reader])
                for row in rows:
                    row.files, row.written = dict(use.read), sorted(use.written)
                changed += rows
        self.store.save(self.manifest, changed)

    def _note_failure(self, task: Task, error: Exception) -> None:
        """Keep the failure of the earliest run, whichever worker was the quicker."""
        if task.runs.start < self._first_failure.get(task.experiment, task.runs.stop):
            self._first_failure[task.experiment] = task.runs.start
            name = "" if isinstance(error, AgentError) else f"{task.experiment.population} failed: "
            if isinstance(error, RuleError):
                name = f"with {task.experiment.population}, "
            for row in self.rows[task.experiment]:
                row.error = f"{name}{error}"[:_LONGEST_ERROR]
            self._unsaved += self.rows[task.experiment]
            if time.monotonic() > self._saved_at + _SAVE_EVERY:
                self.close()


def _check_agents(study: Study) -> None:
    """Refuse a bad assumption, or a shipped agent's bad parameter, before any work."""
    for _, experiment, _ in study.entries:
        experiment.unmet_assumptions()
        for spec in filter(is_shipped, experiment.specs):
            try:
                experiment.specimen(spec)
            except ValueError as error:
                raise ValueError(f"{spec}: {error}") from None

"""Checking stored runs of a user's agent, by playing the start of one again.

No digest sees everything: not an environment variable, nor a file that a C library reads.
"""

import contextlib
import logging
from typing import NamedTuple

import numpy as np

from crn_bandit_agents.engine.experiment import Experiment, Runs
from crn_bandit_agents.engine.tasks import Played, Task
from crn_bandit_agents.execution.pool import Pool
from crn_bandit_agents.store.blocks import METRICS, Blocks
from crn_bandit_agents.store.manifest import Row
from crn_bandit_env.fingerprints.data_files import file_digest
from crn_bandit_env.fingerprints.origins import is_our_file

# How much is played again, in user-slots: about a second's work.
_COMPILED, _BATCHED, _PYTHON = 4_000_000, 500_000, 60_000

_MOST_ROWS = 10  # An agent with more rows than this shares that much work among them.

_log = logging.getLogger(__name__)


class Sample(NamedTuple):
    """Some stored runs of a row, and the task that must give the same start."""

    row: Row
    task: Task
    stored: Runs


def sample_of(experiment: Experiment, row: Row, blocks: Blocks, n_rows: int = 1) -> Sample | None:
    """Return a row's first stored run, or for a batched agent its first block; or else None."""
    reached = experiment.scenario.max_cycles
    if first := next(blocks.sound(), None):
        runs, stored = first
    elif paused := next(iter(blocks.paused().values()), None):
        runs, stored, reached = range(paused.run, paused.run + 1), paused.so_far, paused.slot
    else:
        return None
    if experiment.is_compiled:
        runs, budget = runs[:1], _COMPILED
    else:
        runs, budget = (runs, _BATCHED) if experiment.is_batched else (runs[:1], _PYTHON)
    budget = budget * _MOST_ROWS // max(n_rows, _MOST_ROWS)
    most = max(1, min(reached, budget // (len(runs) * experiment.scenario.n_users)))
    until = int(experiment.slots[experiment.slots <= most][-1])
    return Sample(row, Task(experiment, runs, None, until), stored.part(0, len(runs)))


def confirmed(samples: list[Sample], pool: Pool) -> set[str]:
    """Return the ids of the rows whose samples come out the same now, from the same files."""
    tasks = list(dict.fromkeys(sample.task for sample in samples))
    if tasks:
        _log.info("Checking that the stored runs of your agents still replay.")
    with contextlib.closing(pool.play(tasks, lambda slots: None)) as outcomes:
        replays = {task: played for task, played in outcomes if isinstance(played, Played)}
    return {s.row.id for s in samples if s.task in replays and _agrees(s, replays[s.task])}


def _agrees(sample: Sample, replay: Played) -> bool:
    if replay.files.read.keys() - {*sample.row.files, *sample.row.written, *sample.row.sources}:
        return False
    for path, digest in sample.row.files.items():
        if is_our_file(path):  # Release 0.2.0 noted these too, if it had to compile.
            continue
        # Workers on other machines may have a file that this one lacks, or another copy of it.
        if {file_digest(path), replay.files.read.get(path)} - {None} != {digest}:
            return False
    n = int(np.searchsorted(sample.task.experiment.slots, sample.task.end, side="right"))
    stored, now = sample.stored, replay.data
    for name in METRICS:
        before, after = stored.metrics[name][:, :n], now.metrics[name][:, :n]
        if not np.all((before == after) | np.isnan(before)):  # NaN: the block is older than it.
            return False
    return np.array_equal(stored.actions[:, :n], now.actions[:, :n])

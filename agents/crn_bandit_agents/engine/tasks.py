"""A task is some runs of an experiment. This plays one, by whichever route suits its agents."""

import dataclasses
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from crn_bandit_agents.engine.across_scenarios import TICK_EVERY, play_together
from crn_bandit_agents.engine.compiled_check import fault_when_compiled
from crn_bandit_agents.engine.compiled_run import CompiledRun, Paused
from crn_bandit_agents.engine.compiled_run import Tick as Tick
from crn_bandit_agents.engine.experiment import Experiment, Runs, is_shipped
from crn_bandit_env import Scenario
from crn_bandit_env.fingerprints.data_files import FileUse
from crn_bandit_env.plugins.fair_play import unfair_play
from crn_bandit_env.plugins.players import Players
from crn_bandit_env.plugins.population import Population
from crn_bandit_env.plugins.rules import fault_of_rule
from crn_bandit_env.plugins.twins import Budget, Copies, with_copies
from crn_bandit_env.simulation.rules import RuleError
from crn_bandit_env.simulation.simulation import Simulation

_MOST_BATCHED_ENTRIES = 2**20  # runs x seats x channels that are played side by side


class OtherScenario(NamedTuple):
    """Another scenario on which a task's batched agent plays run 0 at the same time."""

    scenario: Scenario
    seed: int
    end: int


class Task(NamedTuple):
    """Some runs of an experiment that are to be played.

    Attributes:
        experiment: The experiment.
        runs: The runs.
        paused: Where the first of them was left, if it has been begun.
        until: A checkpoint at which to end each run. By default the horizon.
        others: Other scenarios that are played in the same batch.
        check: If given, no run is kept: the agents are checked on run 0, within this budget. If
            they are all shipped, the rule is checked instead.
        weights: If given, the one run is played once with each of these as the agent's parameter
            ``weights``, and without a pause.
    """

    experiment: Experiment
    runs: range
    paused: Paused | None = None
    until: int | None = None
    others: tuple[OtherScenario, ...] = ()
    check: Budget | None = None
    weights: tuple[bytes, ...] = ()

    @property
    def end(self) -> int:
        """The slot at which each run ends."""
        return self.until or self.experiment.scenario.max_cycles

    @property
    def slots(self) -> int:
        """How many slots are left to play."""
        if self.check:
            return 0
        own = len(self.weights or self.runs) * self.end - (self.paused.slot if self.paused else 0)
        return own + sum(other.end for other in self.others)

    def after(self, played: "Played") -> "Task | None":
        """Return what is left once a part has been played, if anything."""
        left = self.runs[len(played.runs) :]
        return self._replace(runs=left, paused=played.paused) if left else None


class Played(NamedTuple):
    """What came of a task.

    Attributes:
        runs: Those that were finished.
        data: What is kept of them.
        paused: The next one, if it was stopped in the middle.
        files: The files that the agents opened.
        others: What is kept of the run on each of the task's other scenarios.
        failed_check: What a check found, if anything.
    """

    runs: range
    data: Runs
    paused: Paused | None
    files: FileUse
    others: tuple[Runs, ...] = ()
    failed_check: str = ""


def play(experiment: Experiment, runs: range, tick: Tick = lambda slots: None) -> Runs:
    """Play some runs of an experiment."""
    return perform(Task(experiment, runs), tick).data


def prepare(experiment: Experiment) -> None:
    """Check a compiled experiment's parameters, and compile it or load it from the cache."""
    with experiment.watching():
        engine = CompiledRun(experiment)
        engine.compile()
        if engine.rule:
            engine.rule.check()


def perform(task: Task, tick: Tick, is_due: Callable[[], bool] = lambda: False) -> Played:
    """Play a task, or as much of it as fits until ``is_due()``.

    A compiled run can stop at any slot. A Python agent's state cannot be saved, so it stops only
    between runs.
    """
    if task.check:
        route = _check
    elif task.weights:
        route = _with_each_weights
    elif task.others:
        route = across_scenarios
    else:
        route = in_engine if task.experiment.is_compiled else in_python
    with task.experiment.watching() as files:
        return route(task, tick, is_due)._replace(files=files)


def in_engine(task: Task, tick: Tick, is_due: Callable[[], bool]) -> Played:
    """Like `perform`, in the compiled engine."""
    data, engine = Runs.blank(task.experiment, task.runs), CompiledRun(task.experiment)
    engine.compile()
    for i, run in enumerate(task.runs):
        engine.start(run, data.part(i, i + 1), task.paused if i == 0 else None)
        engine.advance(task.end, tick, is_due)
        if engine.slot < task.end:
            return _played(task, data, i, engine.pause())
        if is_due():
            return _played(task, data, i + 1)
    return _played(task, data, len(task.runs))


def in_python(task: Task, tick: Tick, is_due: Callable[[], bool]) -> Played:
    """Like `perform`, through the environment."""
    experiment, runs = task.experiment, task.runs
    data, side_by_side = Runs.blank(experiment, runs), runs_side_by_side(experiment)
    for start in range(0, len(runs), side_by_side):
        stop = min(start + side_by_side, len(runs))
        _simulate(task._replace(runs=runs[start:stop]), data.part(start, stop), tick)
        if is_due():
            return _played(task, data, stop)
    return _played(task, data, len(runs))


def runs_side_by_side(experiment: Experiment) -> int:
    """Return how many of a task's runs `in_python` plays in one batch."""
    size = experiment.scenario.n_users * experiment.scenario.n_channels
    return max(1, _MOST_BATCHED_ENTRIES // size) if experiment.is_batched else 1


def across_scenarios(task: Task, tick: Tick, is_due: Callable[[], bool]) -> Played:
    """Like `perform`, in one batch with the task's other scenarios."""
    population = task.experiment.population
    others = [Experiment(other.scenario, population, other.seed) for other in task.others]
    ends = [task.end, *(other.end for other in task.others)]
    own, *rest = play_together([task.experiment, *others], ends, tick)
    return Played(task.runs, own, None, FileUse(), tuple(rest))


def _with_each_weights(task: Task, tick: Tick, is_due: Callable[[], bool]) -> Played:
    experiment, (spec,) = task.experiment, task.experiment.specs
    data = Runs.blank(experiment, range(1, 1 + len(task.weights)))
    # One engine serves all, since building it can take as long as a short run.
    engine = CompiledRun(experiment) if experiment.is_compiled else None
    for i, weights in enumerate(task.weights):
        own, part = dataclasses.replace(spec, parameters={"weights": weights}), data.part(i, i + 1)
        if engine:
            engine.replace_agent(own.cls(experiment.scenario.n_channels, 0, weights=weights))
            engine.start(task.runs.start, part)
            engine.advance(task.end, tick, lambda: False)
        else:
            alone = dataclasses.replace(experiment, population=Population.of(own))
            _simulate(task._replace(experiment=alone), part, tick)
    return Played(task.runs, data, None, FileUse())


def _check(task: Task, tick: Tick, is_due: Callable[[], bool]) -> Played:
    experiment, budget = task.experiment, task.check
    assert budget

    def check(copies: Copies) -> str:
        if experiment.is_compiled:
            return fault_when_compiled(copies, experiment.scenario, experiment.seed, budget, tick)
        return unfair_play(copies, experiment.scenario, experiment.seed, budget, lambda: tick(0))

    if experiment.rule and all(map(is_shipped, experiment.specs)):
        cause = fault_of_rule(experiment.rule, experiment.scenario)
        if experiment.is_compiled and not cause:
            try:
                prepare(experiment)  # On a cluster, nothing else compares it with Python.
            except RuleError as error:
                cause = str(error)
    else:
        cause = with_copies(check, experiment.population)
    return Played(task.runs, Runs.blank(experiment, range(0)), None, FileUse(), (), cause)


def _simulate(task: Task, data: Runs, tick: Tick) -> None:
    experiment, runs = task.experiment, task.runs
    simulation = Simulation(experiment.scenario, count=len(runs))
    observations = simulation.reset([(experiment.seed, run) for run in runs])
    players = Players(experiment.population, simulation, range(experiment.scenario.n_users), runs)
    checkpoints = experiment.slots[experiment.slots <= task.end]
    for i, gap in enumerate(np.diff(checkpoints, prepend=0).tolist()):
        for start in range(0, gap, TICK_EVERY):
            stride = min(TICK_EVERY, gap - start)
            for _ in range(stride):
                players.act(observations)
                observations = simulation.step(in_place=True)
            tick(stride * len(runs))
        data.metrics[:, i] = simulation.metrics()
        data.actions[:, i] = simulation.networks.seats["action"][0]
    data.keep_totals(simulation.networks, players.knows)


def _played(task: Task, data: Runs, finished: int, paused: Paused | None = None) -> Played:
    return Played(task.runs[:finished], data.part(0, finished), paused, FileUse())

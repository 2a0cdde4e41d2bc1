"""Joining a batched agent's tasks on several scenarios, and parting their outcomes afterwards."""

from collections.abc import Hashable, Iterable, Iterator, Sequence

from crn_bandit_agents.engine.across_scenarios import (
    MOST_PHASE_VALUES,
    MOST_ROWS,
    kind_of,
    phase_values,
)
from crn_bandit_agents.engine.tasks import OtherScenario, Played, Task

Outcome = tuple[Task, Played | Exception]


class JoinedTasks:
    """Joins the tasks that are a batched agent's only run on their scenario.

    Attributes:
        tasks: What to play in their place. The longest joined ones come first.
    """

    def __init__(self, tasks: Sequence[Task]) -> None:
        alone: list[Task] = []
        kinds: dict[Hashable, list[Task]] = {}
        for task in tasks:
            kind = kind_of(task.experiment) if task.runs == range(1) and not task.check else None
            if kind is None:
                alone.append(task)
            else:
                kinds.setdefault(kind, []).append(task)
        self._members: dict[int, list[Task]] = {}  # By the id of the task that they make.
        joined: list[Task] = []
        for alike in kinds.values():
            joined += map(self._join, _batches_of(alike))
        self.tasks = sorted(joined, key=lambda task: -task.end) + alone

    def parted(self, outcomes: Iterable[Outcome]) -> Iterator[Outcome]:
        """Yield the tasks that were asked for, each with its part of an outcome."""
        for task, outcome in outcomes:
            members = self._members.get(id(task), [task])
            if isinstance(outcome, Exception):
                yield from ((member, outcome) for member in members)
                continue
            for member, data in zip(members, (outcome.data, *outcome.others), strict=True):
                yield member, outcome._replace(data=data, others=())

    def _join(self, members: list[Task]) -> Task:
        first, *rest = members
        others = (OtherScenario(t.experiment.scenario, t.experiment.seed, t.end) for t in rest)
        joined = first._replace(others=tuple(others))
        self._members[id(joined)] = members
        return joined


def _batches_of(tasks: list[Task]) -> list[list[Task]]:
    """Put tasks of like length together, since a batch lasts as long as its longest."""
    batches: list[list[Task]] = []
    rows, largest = MOST_ROWS, 0
    for task in sorted(tasks, key=lambda task: -task.end):
        scenario = task.experiment.scenario
        rows, largest = rows + scenario.n_users, max(largest, phase_values(scenario))
        if rows > MOST_ROWS or largest * (len(batches[-1]) + 1) > MOST_PHASE_VALUES:
            batches.append([])
            rows, largest = scenario.n_users, phase_values(scenario)
        batches[-1].append(task)
    return batches

"""Putting tasks into convoys, and handing each task its own outcome afterwards."""

from collections.abc import Hashable, Iterator, Sequence

from crn_bandit_agents.engine.across_scenarios import MOST_ROWS, kind_of
from crn_bandit_agents.engine.tasks import Companion, Played, Task


class Convoys:
    """Joins the tasks that are a batched agent's only run on their network.

    Attributes:
        tasks: What to play in their place. The longest convoys come first.
    """

    def __init__(self, tasks: Sequence[Task]) -> None:
        alone: list[Task] = []
        kinds: dict[Hashable, list[Task]] = {}
        for task in tasks:
            kind = kind_of(task.experiment) if task.runs == range(1) and not task.check else None
            (alone if kind is None else kinds.setdefault(kind, [])).append(task)
        self._members: dict[int, list[Task]] = {}  # By the id of the task that leads them.
        leads = []
        for members in (members for alike in kinds.values() for members in _cut(alike)):
            others = (
                Companion(m.experiment.scenario, m.experiment.seed, m.end) for m in members[1:]
            )
            leads.append(members[0]._replace(convoy=tuple(others)))
            self._members[id(leads[-1])] = members
        self.tasks = sorted(leads, key=lambda lead: -lead.end) + alone

    def parts(
        self, task: Task, outcome: Played | Exception
    ) -> Iterator[tuple[Task, Played | Exception]]:
        """Yield the tasks that were asked for, each with its part of an outcome."""
        members = self._members.get(id(task), [task])
        if isinstance(outcome, Exception):
            yield from ((member, outcome) for member in members)
            return
        for member, data in zip(members, (outcome.data, *outcome.convoy), strict=True):
            yield member, outcome._replace(data=data, convoy=())


def _cut(tasks: list[Task]) -> list[list[Task]]:
    """Put tasks of like length together, since a convoy lasts as long as its longest."""
    convoys: list[list[Task]] = []
    rows = MOST_ROWS
    for task in sorted(tasks, key=lambda task: -task.end):
        rows += task.experiment.scenario.n_users
        if rows > MOST_ROWS:
            convoys.append([])
            rows = task.experiment.scenario.n_users
        convoys[-1].append(task)
    return convoys

"""The runs of one agent on one scenario."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from crn_bandit_agents.engine.experiment import KNOWLEDGE, Curves, Runs

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False)
class Result:
    """The runs of one agent on one scenario.

    Curves are cumulative and have the shape (runs, checkpoints).

    Attributes:
        agent: The spec.
        slots: The checkpoints. The last is the horizon.
        knows: What the agent was given beyond K and its own feedback.
        unmet: What it was made for, and did not get in this scenario.
        data: The arrays behind the properties.
        network: The scenario's fields.
        failed_check: Why its numbers cannot be trusted, if the agent failed a check.
    """

    agent: str
    slots: NDArray[np.int64]
    knows: Sequence[str]
    unmet: Sequence[str]
    data: Runs
    network: Mapping[str, Any] = field(default_factory=dict)
    failed_check: str = ""

    @classmethod
    def of(
        cls,
        agent: str,
        slots: Any,
        data: Runs,
        sensing: bool,
        unmet: Sequence[str],
        network: Mapping[str, Any] | None = None,
        failed_check: str = "",
    ) -> "Result":
        """Make a result. ``sensing`` says whether the scenario offered it."""
        knows = [name for i, name in enumerate(KNOWLEDGE) if data.knows[:, i].any()]
        if "sensing" in knows and not sensing:
            knows, unmet = knows[1:], ["sensing", *unmet]
        facts = tuple(knows), tuple(unmet)
        return cls(agent, np.asarray(slots), *facts, data, network or {}, failed_check)

    def __repr__(self) -> str:
        name = "regret" if self.has_regret else "reward"
        final = self.curve(name)[:, -1]
        figures = f"{len(final)} runs, mean {name} {final.mean():,.1f}"
        mark = f". Failed its check: {self.failed_check}" if self.failed_check else ""
        return f"<Result of {self.agent}: {figures}{mark}>"

    def plot(self, metric: str | None = None, **choices: Any) -> "Figure":
        """Draw a curve, and return the matplotlib figure. The choices are those of a table's plot.

        To draw several results together, give each the same ``ax``, and ``labels`` if need be.
        """
        from crn_bandit_agents.plots.plot import plot_result  # An import that goes upwards.

        return plot_result(self, metric, **choices)

    def curve(self, name: str) -> Curves:
        """Return one of the curves below by its name."""
        return np.asarray(self.data.metrics[name])

    @property
    def has_regret(self) -> bool:
        """Whether the scenario has an exact optimum. Otherwise regret and its parts are NaN."""
        return not np.isnan(self.regret[0, -1])

    @property
    def regret(self) -> Curves:
        """The system's pseudo-regret: the sum of the next four."""
        return self.curve("regret")

    @property
    def lost_to_collisions(self) -> Curves:
        """The regret of users who collided."""
        return self.curve("lost_to_collisions")

    @property
    def lost_to_silence(self) -> Curves:
        """The regret of users who were silent although there was a channel for them."""
        return self.curve("lost_to_silence")

    @property
    def lost_to_poor_channels(self) -> Curves:
        """The regret of users who got through on a channel outside the best assignment."""
        return self.curve("lost_to_poor_channels")

    @property
    def lost_to_switches(self) -> Curves:
        """What users paid for changing channels."""
        return self.curve("lost_to_switches")

    @property
    def emitter_successes(self) -> Curves:
        """The transmissions of emitters that had their channel to themselves."""
        return self.curve("emitter_successes")

    @property
    def reward(self) -> Curves:
        """The realised reward of all users together, less the cost of switching."""
        return self.curve("reward")

    @property
    def collisions(self) -> Curves:
        """Collided user-slots, divided by the seats."""
        return self.curve("collisions")

    @property
    def switches(self) -> Curves:
        """Changes of channel, divided by the seats."""
        return self.curve("switches")

    @property
    def fairness(self) -> Curves:
        """Jain's index of the seats' realised rewards per slot present."""
        return self.curve("fairness")

    @property
    def seat_reward(self) -> Curves:
        """Each seat's realised reward at the horizon: (runs, seats)."""
        return self.data.seat_reward

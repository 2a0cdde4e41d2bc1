"""Putting agents in order: by which figure, and on which runs."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from crn_bandit_agents.analysis.result import Result
from crn_bandit_agents.engine.experiment import Curves


def why_by_reward(fields: Mapping[str, Any], has_regret: bool) -> str:
    """Say why reward ranks the agents on a scenario with these fields. Return "" if regret does.

    Where channels have memory, an agent that predicts them earns more and yet shows more regret,
    since regret is against the channels' long-run means.
    """
    if fields.get("rule"):
        return "under a rule there is no known optimum, and so no regret"
    if not has_regret:
        return "regret is blank on a graph that is too hard, or whose users or means change"
    if fields.get("markov") or fields.get("trace"):
        return "these channels have memory, and regret punishes using it"
    return "regret is against the network without its emitters" if fields.get("emitters") else ""


def ranked_by(result: Result) -> str:
    """Return the figure that ranks the agents on a result's scenario."""
    return "reward" if why_by_reward(result.network, result.has_regret) else "regret"


def losses(result: Result, figure: str) -> Curves:
    """Return each run's regret; or, for reward, the users' slots that earned nothing.

    All agents have the same users in a run, so the latter is a constant less the reward. Unlike
    the reward it is a loss, which can be averaged with the regrets of other scenarios.
    """
    if figure == "regret":
        return result.regret[:, -1]
    return np.asarray(result.data.seat_slots.sum(axis=1) - result.reward[:, -1])


def ranks(
    agents: Sequence[Sequence[Curves]], combine: Callable[[list[float]], float] = sum
) -> list[int]:
    """Rank agents by how many others beat them. Two are compared on the runs that both have.

    Args:
        agents: For each, its `losses` on each scenario.
        combine: Makes one figure of its mean losses.

    >>> ranks([[np.array([5.0, 9.0])], [np.array([5.0])], [np.array([6.0, 9.0])]])
    [1, 1, 3]
    """
    alike: dict[tuple[int, ...], list[int]] = {}  # The agents with the same numbers of runs.
    for i, scenarios in enumerate(agents):
        alike.setdefault(tuple(map(len, scenarios)), []).append(i)

    def figures(members: list[int], shared: Sequence[int]) -> list[float]:
        return [
            combine([runs[:n].mean() for runs, n in zip(agents[i], shared, strict=True)])
            for i in members
        ]

    defeats = np.zeros(len(agents), np.int64)
    for own_counts, own in alike.items():
        for other_counts, others in alike.items():
            shared = np.minimum(own_counts, other_counts).tolist()
            defeats[own] += np.searchsorted(sorted(figures(others, shared)), figures(own, shared))
    return [1 + int(np.count_nonzero(defeats < own)) for own in defeats]

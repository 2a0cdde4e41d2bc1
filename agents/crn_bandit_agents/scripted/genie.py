"""The ceiling of the frontier's scores."""

from crn_bandit_agents.scripted.oracle import Oracle


class Genie(Oracle):
    """Like oracle, but on Markov channels it also knows which were idle in the last slot.

    It then takes the channels that are most likely to be idle, so judge it by reward. On a graph
    it is `oracle`. It does nothing to avoid emitters or a switch cost.

    Args:
        n_channels: K.
        seed: Unused.
        optimum: Returns each of its seats' actions in an optimal assignment.
    """

    revision = 1
    needs = ("controller", "states")

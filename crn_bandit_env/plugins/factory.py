"""Building an agent for a stay. This is the one place that decides what an agent is given."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from crn_bandit_env.network.scenario import Scenario
from crn_bandit_env.network.solving import why_no_optimum
from crn_bandit_env.network.state import Networks
from crn_bandit_env.plugins.agents import BRIEFED, AgentSpec, declared, held_by


def is_controller(spec: AgentSpec) -> bool:
    """Whether one instance acts for all the spec's seats."""
    return "controller" in declared(spec.cls, "needs")


def is_batched(spec: AgentSpec) -> bool:
    """Whether one instance acts for the spec's seats in many runs at once."""
    return hasattr(spec.cls, "act_batch")


def plays_in_batches(spec: AgentSpec, scenario: Scenario) -> bool:
    """Whether one instance can serve all rows. It is told one clock, so all must start at once."""
    needs_own_clock = "clock" in spec.signature and not is_controller(spec)
    return is_batched(spec) and (scenario.has_fixed_users or not needs_own_clock)


def require_optimum(spec: AgentSpec, scenario: Scenario) -> None:
    """Raise if an agent asks for the optimum of a scenario that has no exact one."""
    if "optimum" in spec.signature and (why := why_no_optimum(scenario)):
        raise ValueError(f"{spec} needs the optimum, and this scenario has none, because {why}")


class AgentFactory:
    """Builds one spec's agents, and gives each only what it asks for.

    ``seats`` are those that the spec plays, in all the networks.

    Attributes:
        knows: What those built so far asked for or declared. A scan counts only where there is one.
        needs_scan: Whether their observations end in a scan. That is zeros where there is none.
    """

    def __init__(
        self, spec: AgentSpec, scenario: Scenario, networks: Networks, seats: Sequence[int] = ()
    ) -> None:
        require_optimum(spec, scenario)
        if "states" in declared(spec.cls, "needs"):  # This must be set before slot 0 is played.
            networks.worlds["tells_states"] = networks.seats["knows_states"][:, seats] = True
        self.spec, self._scenario, self._table = spec, scenario, networks.seats
        self._channels = networks.channels
        self.knows: set[str] = set()
        self.needs_scan = False

    def build(self, network: int | slice, seats: list[int], seed: int, slot: int) -> Any:
        """Return a new agent for some seats, whose stay begins at the given slot."""
        scenario = self._scenario
        agent = self.spec.build(
            scenario.n_channels,
            seed,
            n_users=scenario.n_users,
            horizon=scenario.max_cycles,
            clock=slot,
            optimum=_Optimum(self._table, network, seats),
        )
        knows = self.spec.knowledge(agent)
        self.needs_scan |= "scan" in knows
        self.knows |= knows - {"scan"} if scenario.scan is None else knows
        # The sample in a collision goes only to those who declare it, where the scenario has it.
        senses = "sensing" in knows and scenario.feedback == "sensing"
        self._table["senses"][network, seats] = senses
        if not knows.isdisjoint(BRIEFED):
            self._brief(agent, network, seats)
        return agent

    def _brief(self, agent: object, network: int | slice, seats: list[int]) -> None:
        if isinstance(network, slice):
            raise ValueError(f"{self.spec} acts for many runs at once, so it cannot be briefed")
        transitions = None
        if self._scenario.markov is not None:  # In this run's order of the channels.
            transitions = np.array(self._scenario.markov)[self._channels["source"][network]]
        brief(agent, seat=seats if is_controller(self.spec) else seats[0], transitions=transitions)


def known_to(factories: Iterable[AgentFactory]) -> set[str]:
    """Return all that the agents of some factories have asked for or declared."""
    return set[str]().union(*(factory.knows for factory in factories))


def brief(agent: object, **facts: Any) -> None:
    """Tell an agent, and those that it holds, the facts that each has among its needs."""
    for part in (agent, *held_by(agent)):
        if wanted := {name: facts[name] for name in declared(part, "needs") if name in facts}:
            if not hasattr(part, "brief"):
                call = f"brief(self, {', '.join(wanted)})"
                raise ValueError(
                    f"given its needs, {type(part).__name__} must have a method {call}"
                )
            part.brief(**wanted)


@dataclass
class _Optimum:
    """Gives the seats' actions in an optimal assignment. Unlike a lambda, it pickles."""

    table: Any
    network: int | slice
    seats: list[int]

    def __call__(self) -> Any:
        return self.table["best_action"][self.network, self.seats].astype(np.int64)

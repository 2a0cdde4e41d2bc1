"""Convoys: a batched agent's runs on different networks, played side by side.

A policy costs far less for each row when it gets hundreds at once, and one network has only a few.
"""

from collections import defaultdict
from collections.abc import Hashable, Sequence

import numpy as np

from crn_bandit_agents.engine.compiled_run import Tick
from crn_bandit_agents.engine.experiment import Experiment, Runs
from crn_bandit_env.network.state import allocate
from crn_bandit_env.plugins.errors import AgentError
from crn_bandit_env.plugins.factory import AgentFactory
from crn_bandit_env.plugins.players import batch_seed, checked_actions
from crn_bandit_env.simulation.fleet import Fleet

MOST_ROWS = 384
TICK_EVERY = 16  # slots


def kind_of(experiment: Experiment) -> Hashable | None:
    """Return what experiments must have in common to share one agent, if this one can."""
    scenario, population = experiment.scenario, experiment.population
    if population.per_seat or not experiment.is_batched or scenario.trace is not None:
        return None
    (spec,) = population.specs
    facts = {"n_users": scenario.n_users, "horizon": scenario.max_cycles}
    told = tuple(value for name, value in facts.items() if name in spec.signature)
    return None if "optimum" in spec.signature else (id(spec), scenario.n_channels, told)


def play_together(experiments: Sequence[Experiment], ends: Sequence[int], tick: Tick) -> list[Runs]:
    """Play run 0 of each experiment up to its end. The rows of one that is over are empty seats."""
    first, (spec,) = experiments[0].scenario, experiments[0].population.specs
    sizes = [experiment.scenario.n_users for experiment in experiments]
    fleet = Fleet(len(sizes), sum(sizes), first.n_channels, "summary")
    due: dict[int, list[tuple[int, int]]] = defaultdict(list)  # By slot: berths and checkpoints.
    for i, experiment in enumerate(experiments):
        fleet.start(i, sum(sizes[:i]), experiment.scenario, experiment.seed, 0)
        for checkpoint, slot in enumerate(experiment.slots[experiment.slots <= ends[i]].tolist()):
            due[slot].append((i, checkpoint))
    kept = [Runs.blank(experiment, range(1)) for experiment in experiments]
    seats, seeds = [seat for size in sizes for seat in range(size)], fleet.seats["seed"]
    factory, slot, under_way = AgentFactory(spec, first, allocate(first, 1)), 0, len(sizes)

    try:
        agent = factory.seat(slice(None), [], batch_seed(fleet.worlds, 0), 0)
    except (Exception, SystemExit) as error:  # A plug-in may raise anything.
        raise AgentError.at(spec, 0, slot, error) from error
    fleet.seats["senses"] &= "sensing" in factory.knows
    unreported = 0
    while under_way:
        try:
            actions = agent.act_batch(fleet.observations.copy(), seeds.copy())
            fleet.actions[:] = checked_actions(actions, seats, first.n_channels)
        except (Exception, SystemExit) as error:
            raise AgentError.at(spec, 0, slot, error) from error
        fleet.step()
        slot, unreported = slot + 1, unreported + under_way
        metrics = fleet.metrics() if slot in due else ()
        for i, checkpoint in due.get(slot, ()):
            data, own = kept[i], fleet.seats[fleet.rows(i)]
            data.metrics[0, checkpoint], data.actions[0, checkpoint] = metrics[i], own["action"]
            if slot == ends[i]:
                data.keep(own[np.newaxis], fleet.means(i), factory.knows)
                fleet.empty(i)
                under_way -= 1
        if slot % TICK_EVERY == 0 or not under_way:
            tick(unreported)
            unreported = 0
    return kept

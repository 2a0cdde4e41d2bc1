"""Playing a batched agent on several scenarios at once.

A policy costs far less for each row when it gets hundreds at once, and one network has only a few.
"""

from collections import defaultdict
from collections.abc import Hashable, Sequence

import numpy as np

from crn_bandit_agents.engine.compiled_run import Tick
from crn_bandit_agents.engine.experiment import Experiment, Runs, lasting_means
from crn_bandit_env import Scenario
from crn_bandit_env.network.state import allocate
from crn_bandit_env.plugins.errors import AgentError
from crn_bandit_env.plugins.factory import AgentFactory
from crn_bandit_env.plugins.players import batch_seed, checked_actions
from crn_bandit_env.simulation.observations import with_scan
from crn_bandit_env.simulation.simulation import Simulation

MOST_ROWS = 384
TICK_EVERY = 16  # slots
# Each network of a batch gets room for the largest table of phases. So networks with large tables
# are batched only with their like, and no more than fit into the second number.
_FEW_PHASE_VALUES, MOST_PHASE_VALUES = 2**12, 2**20


def kind_of(experiment: Experiment) -> Hashable | None:
    """Return what experiments must have in common to share one agent, or None if this one can't."""
    scenario, population = experiment.scenario, experiment.population
    if population.per_seat or not experiment.is_batched or scenario.trace or scenario.rule:
        return None
    (spec,) = population.specs
    facts = {"n_users": scenario.n_users, "horizon": scenario.max_cycles}
    told = tuple(value for name, value in facts.items() if name in spec.signature)
    kind = id(spec), scenario.n_channels, told, phase_values(scenario) > _FEW_PHASE_VALUES
    return None if "optimum" in spec.signature else kind


def phase_values(scenario: Scenario) -> int:
    """Return the size of a scenario's table of phases."""
    return scenario.phases.by_view.size if scenario.phases else 0


def play_together(experiments: Sequence[Experiment], ends: Sequence[int], tick: Tick) -> list[Runs]:
    """Play run 0 of each experiment up to its end. The rows of one that is over are empty seats."""
    first, (spec,) = experiments[0].scenario, experiments[0].population.specs
    sizes = [experiment.scenario.n_users for experiment in experiments]
    scans = [experiment.scenario.scan is not None for experiment in experiments]
    room = Scenario(n_channels=first.n_channels, n_users=max(sizes), scan=0 if any(scans) else None)
    simulation = Simulation(room, count=len(sizes), n_rows=sum(sizes))
    due: dict[int, list[tuple[int, int]]] = defaultdict(list)  # By slot: networks and checkpoints.
    for i, experiment in enumerate(experiments):
        simulation.start(i, sum(sizes[:i]), experiment.scenario, experiment.seed, 0)
        for checkpoint, slot in enumerate(experiment.slots[experiment.slots <= ends[i]].tolist()):
            due[slot].append((i, checkpoint))
    kept = [Runs.blank(experiment, range(1)) for experiment in experiments]
    seats = simulation.networks.seats
    has_row = np.arange(max(sizes)) < np.array(sizes)[:, np.newaxis]  # (networks, seats)
    seat_of_row = has_row.nonzero()[1].tolist()

    factory = AgentFactory(spec, first, allocate(first, 1))
    try:
        agent = factory.build(slice(None), [], batch_seed(simulation.networks.worlds, 0), 0)
    except (Exception, SystemExit) as error:  # A plug-in may raise anything.
        raise AgentError.at(spec, 0, 0, error) from error
    seats["senses"] &= "sensing" in factory.knows

    slot, n_playing, unreported, turnovers = 0, len(sizes), 0, -1
    while n_playing:
        if turnovers != simulation.turnovers:  # There may be new stays, with new seeds.
            turnovers, seeds = simulation.turnovers, seats["seed"][has_row]
        rows = with_scan(simulation.observations[0], first.n_channels, factory.needs_scan)
        try:
            actions = agent.act_batch(rows, seeds.copy())
            simulation.actions[0] = checked_actions(actions, seat_of_row, first.n_channels)
        except (Exception, SystemExit) as error:
            raise AgentError.at(spec, 0, slot, error) from error
        simulation.step(in_place=True)
        slot += 1
        unreported += n_playing
        metrics = simulation.metrics() if slot in due else ()
        for i, checkpoint in due.get(slot, ()):
            data, own = kept[i], seats[i, : sizes[i]]
            data.metrics[0, checkpoint] = metrics[i]
            data.actions[0, checkpoint] = own["action"]
            if slot == ends[i]:
                means = lasting_means(simulation.networks, i, simulation.means_of(i))
                knows = factory.knows - {"scan"}
                if factory.needs_scan and scans[i]:
                    knows.add("scan")
                data.keep(own[np.newaxis], means, knows)
                simulation.clear(i)
                n_playing -= 1
        if slot % TICK_EVERY == 0 or not n_playing:
            tick(unreported)
            unreported = 0
    return kept

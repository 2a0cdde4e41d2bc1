"""Plays runs: kernels in one compiled loop, Python plug-ins through the environment."""

import functools
import time
import warnings
from collections.abc import Callable
from typing import Any

import numba
import numpy as np

from crn_bandit_agents.benchmark.experiment import KNOWLEDGE, Experiment, Runs
from crn_bandit_agents.kernel import Team
from crn_bandit_env import Scenario
from crn_bandit_env.compiling import entry_point
from crn_bandit_env.envs.simulation import Simulation
from crn_bandit_env.network.regret import Metrics, measure
from crn_bandit_env.network.schedule import turn_over
from crn_bandit_env.network.slot import play_slot
from crn_bandit_env.network.state import LastSlot, Networks, Seat, allocate, pick, restart
from crn_bandit_env.population import AgentError, Players

# Called every tenth of a second or so with the slots played since. It may raise, to stop.
Tick = Callable[[int], None]

_PAUSE_EVERY = 0.1  # seconds
_MARGIN = 512  # bytes
_MOST_BATCHED_ENTRIES = 2**20  # runs x seats x channels that are played side by side


def play(experiment: Experiment, runs: range, tick: Tick = lambda slots: None) -> Runs:
    """Play some runs of an experiment."""
    if experiment.is_compiled:
        return _play_compiled(experiment, runs, tick)
    size = 1
    if experiment.is_batched:
        scenario = experiment.scenario
        size = max(1, _MOST_BATCHED_ENTRIES // (scenario.n_users * scenario.n_channels))
    starts = range(0, len(runs), size)
    return Runs.join(
        (_play_in_python(experiment, runs[i : i + size], tick) for i in starts), len(runs)
    )


def prepare(experiment: Experiment) -> None:
    """Check a compiled experiment's parameters, and compile it or load it from the cache."""
    networks = allocate(experiment.scenario, 1)
    teams = _seat_teams(experiment, networks)[0]
    for team in teams:
        team.play.compile(_play_type().signature)  # type: ignore[attr-defined]
    _compiled_loop(len(teams))


def _blank(experiment: Experiment, runs: range) -> Runs:
    n_users, n_slots, has_first = experiment.scenario.n_users, len(experiment.slots), 0 in runs
    return Runs(
        Metrics.zeros(len(runs), n_slots),
        np.zeros((len(runs), n_users)),
        np.zeros((len(runs), n_users), np.int64),
        np.zeros((int(has_first), n_slots, n_users), np.int16),
        np.zeros((int(has_first), experiment.scenario.n_channels)),
        np.zeros((len(runs), len(KNOWLEDGE)), np.bool_),
    )


def _keep_totals(data: Runs, seats: Any, last: Any, knows: set[str]) -> None:
    data.seat_reward[:] = seats["total_reward"]
    data.seat_slots[:] = seats["slots_present"]
    data.knows[:] = [name in knows for name in KNOWLEDGE]


def _play_in_python(experiment: Experiment, runs: range, tick: Tick) -> Runs:
    scenario, data = experiment.scenario, _blank(experiment, runs)
    simulation = Simulation(scenario, count=len(runs))
    observations = simulation.reset([(experiment.seed, run) for run in runs])
    players = Players(experiment.population, simulation, range(scenario.n_users), runs)
    for i, gap in enumerate(np.diff(experiment.slots, prepend=0).tolist()):
        for _ in range(gap):
            players.act(observations)
            observations = simulation.step()
            tick(len(runs))
        data.metrics[:, i] = simulation.metrics()
        data.actions[:, i] = simulation.networks.seats["action"][0]
    data.means[:] = simulation.networks.means[0].mean(axis=0)
    _keep_totals(data, simulation.networks.seats, simulation.networks.last, players.knows)
    return data


def _seat_teams(experiment: Experiment, networks: Networks) -> tuple[list[Team], set[str]]:
    scenario, teams, all_knows = experiment.scenario, [], set[str]()
    for spec, seats in experiment.population.teams(range(scenario.n_users)):
        agent = experiment.specimen(spec)
        knows = spec.knowledge(agent)
        networks.seats["senses"][0, seats] = "sensing" in knows and scenario.feedback == "sensing"
        teams.append(agent.team(seats))
        all_knows |= knows
    return teams, all_knows


def _apart(array: Any) -> Any:
    """Copy an array to where it shares no cache line with one that another thread writes."""
    padded = np.zeros(array.nbytes + 2 * _MARGIN, np.uint8)
    padded[_MARGIN:-_MARGIN] = np.frombuffer(array.tobytes(), np.uint8)
    return padded[_MARGIN:-_MARGIN].view(array.dtype).reshape(array.shape)


def _play_compiled(experiment: Experiment, runs: range, tick: Tick) -> Runs:
    scenario, data = experiment.scenario, _blank(experiment, runs)
    blank, acting = allocate(scenario, 1), _apart(np.zeros(1, np.int64))
    networks = Networks._make(a if a is blank.trace else _apart(a) for a in blank)
    teams, knows = _seat_teams(experiment, blank)
    plays, users, tables, members = zip(*teams, strict=True)
    memory = [tuple(map(_apart, arrays)) for arrays in (users, tables)]
    loop = functools.partial(_compiled_loop(len(teams)), networks, plays, *memory, members)
    stride = 1 + 2**16 // (scenario.n_users * scenario.n_channels)
    ends = []  # As bytes: work in Python between runs holds the GIL, and records are slow there.
    for row, run in enumerate(runs):
        restart(networks, 0, blank, experiment.seed, run)
        for array, fresh in zip(memory[0] + memory[1], users + tables, strict=True):
            array[:] = fresh
        actions = data.actions[: int(run == 0)]
        slot = 0
        while slot < scenario.max_cycles:
            until, began = min(slot + stride, scenario.max_cycles), time.perf_counter()
            try:
                loop(until, experiment.slots, data.metrics[row], actions, acting)
            except Exception as error:  # A plug-in's kernel may raise anything.
                spec = experiment.population.teams(range(scenario.n_users))[acting[0]][0]
                raise AgentError.at(spec, run, int(networks.worlds[0].slot), error) from error
            speed = (until - slot) / (time.perf_counter() - began)
            stride = max(1, min(int(speed * _PAUSE_EVERY), 16 * stride, scenario.max_cycles))
            tick(until - slot)
            slot = until
        if run == 0:
            data.means[:] = networks.means[0].mean(axis=0)
        ends.append((networks.seats.tobytes(), networks.last.tobytes()))
    seats, last = (
        np.frombuffer(b"".join(parts), record.dtype).reshape(len(runs), -1)
        for parts, record in zip(zip(*ends, strict=True), (Seat, LastSlot), strict=True)
    )
    _keep_totals(data, seats, last, knows)
    return data


def _loop(
    networks: Networks,
    plays: Any,
    users: Any,
    tables: Any,
    members: Any,
    until: int,
    checkpoints: Any,
    metrics: Any,
    actions: Any,
    acting: Any,
) -> None:
    """Play on until the given slot. If a team raises, ``acting`` tells which."""
    network = pick(networks, 0)
    world, i = network.world, 0
    while checkpoints[i] <= world.slot:
        i += 1
    while world.slot < until:
        if world.slot == world.next_event:
            turn_over(network)
        for team in range(len(plays)):
            acting[0] = team
            plays[team](users[team], tables[team], members[team], network.seats, network.last)
        play_slot(network)
        if world.slot == checkpoints[i]:
            measure(network, metrics[i])
            for seat in range(len(network.seats) if len(actions) else 0):
                actions[0, i, seat] = network.seats[seat].action
            i += 1


@functools.cache
def _play_type() -> Any:
    with warnings.catch_warnings(action="ignore", category=numba.NumbaExperimentalFeatureWarning):
        rows = [numba.typeof(record.zeros(1)) for record in (Seat, LastSlot)]
        play = numba.void(numba.uint8[::1], numba.uint8[:, ::1], numba.uint32[::1], *rows)
        return numba.types.FunctionType(play)


@functools.cache
def _compiled_loop(n_teams: int) -> Any:
    """Compile the loop once for all kernels: it calls them through function pointers."""
    team = [_play_type(), *_play_type().signature.args[:3]]
    slots = numba.int64[::1]
    with warnings.catch_warnings(action="ignore", category=numba.NumbaExperimentalFeatureWarning):
        return entry_point(_loop, variant=f"{n_teams}_").compile(  # type: ignore[attr-defined]
            (
                numba.typeof(allocate(Scenario(), 1)),
                *(numba.types.UniTuple(part, n_teams) for part in team),
                *(
                    numba.int64,
                    slots,
                    numba.typeof(Metrics.zeros(1)),
                    numba.int16[:, :, ::1],
                    slots,
                ),
            )
        )

"""One run of `evaluate` again, slot by slot."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from os import PathLike
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from crn_bandit_agents.analysis.ranking import why_by_reward
from crn_bandit_agents.engine.experiment import Experiment
from crn_bandit_agents.engine.slot_by_slot import InEngine, InPython
from crn_bandit_agents.engine.tasks import Tick, runs_side_by_side
from crn_bandit_agents.engine.versions import clear_caches
from crn_bandit_agents.execution.splitting import batched_runs
from crn_bandit_agents.learned.live import population_of
from crn_bandit_env import Scenario
from crn_bandit_env.parsing.checks import Index, RunCount, checked
from crn_bandit_env.plugins.files import named_files
from crn_bandit_env.plugins.population import PopulationLike
from crn_bandit_env.reading.scenarios import ScenarioLike, as_scenario

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_BYTES = 2**29  # Of a replay's arrays.


class Slot(NamedTuple):
    """One slot of a replay, just after it was played. `Replay` describes the fields."""

    number: int
    actions: NDArray[np.int16]
    rewards: NDArray[np.float64]
    collided: NDArray[np.bool_]
    present: NDArray[np.bool_]
    regret: float
    agents: list[Any]


@dataclass(eq=False, repr=False)
class Replay:
    """A run, or a window of it. Each array has a row for each of ``slots``.

    Attributes:
        agent: The spec.
        scenario: The network.
        run: The run's number.
        slots: The numbers of the slots that were kept. A run begins with slot 0.
        actions: For each seat, its channel, or K if it was silent or absent.
        rewards: For each seat, what it earned, less any cost of switching.
        collided: For each seat, whether it collided, whether or not its user was told.
        present: For each seat, whether it had a user with a packet.
        emitters: For each emitter, its channel or K.
        means: For each channel, its mean in that slot. Where seats differ, it is their average.
            On Markov channels and recordings it is 1 if the channel was idle, and else 0.
        regret: So far, at the end of the slot. NaN where there is no exact optimum.
        reward: So far, of all users together.
        agents: Each seat's last agent as it was after the last of ``slots``, or None if it has had
            no user. For a compiled agent this is an instance with a copy of its state.
    """

    agent: str
    scenario: Scenario
    run: int
    slots: NDArray[np.int64]
    actions: NDArray[np.int16]
    rewards: NDArray[np.float64]
    collided: NDArray[np.bool_]
    present: NDArray[np.bool_]
    emitters: NDArray[np.int16]
    means: NDArray[np.float64]
    regret: NDArray[np.float64]
    reward: NDArray[np.float64]
    agents: list[Any]

    @property
    def ranked_by(self) -> str:
        """Either "regret", or "reward" where regret is blank or would mislead."""
        has_regret = not np.isnan(self.regret[-1])
        return "reward" if why_by_reward(dict(self.scenario), has_regret) else "regret"

    def __repr__(self) -> str:
        window = f"slots {self.slots[0]:,} to {self.slots[-1]:,}"
        figure = f"{self.ranked_by} {getattr(self, self.ranked_by)[-1]:,.1f}"
        return f"<Replay of {self.agent}: run {self.run}, {window}, {figure}>"

    def plot(self, title: str | None = None) -> "Figure":
        """Draw the channels with their means, users, emitters and collisions; and the regret."""
        from crn_bandit_agents.plots.replays import picture  # An import upwards, as in `Result`.

        return picture(self, title)

    def animate(self, path: str | PathLike[str], title: str | None = None) -> None:
        """Write that picture as a GIF, which shows the slots one after the other."""
        from crn_bandit_agents.plots.replays import animate

        animate(self, path, title)


@checked
def replay(
    agent: PopulationLike | Any,
    scenario: ScenarioLike | None = None,
    run: Index = 0,
    seed: Index = 0,
    *,
    slots: Any = None,
    callback: Any = None,
    runs: RunCount = 50,
) -> Replay:
    """Play one run of `evaluate` again, in this thread, and return each of its slots.

    Args:
        agent: As for `evaluate`.
        scenario: As for `evaluate`.
        run: The run's number: its row in the curves of `evaluate`.
        seed: As for `evaluate`.
        slots: Those to keep, as a ``range`` or as ``(start, stop)``. By default all. The run is
            played only as far as the last of them.
        callback: Called after each of those slots with a `Slot`.
        runs: As for `evaluate`. It matters only for an agent with ``act_batch``, which is replayed
            in the batch of runs that it had there.

    >>> from crn_bandit_agents import evaluate
    >>> run = replay("mega", "default", run=7, slots=(9_900, 10_000))
    >>> run.actions.shape, bool(run.regret[-1] == evaluate("mega", "default").regret[7, -1])
    ((100, 6), True)
    """
    if callback is not None and not callable(callback):
        raise ValueError(f"callback must be a function of one slot, not {callback!r:.60}")
    experiment = Experiment(as_scenario(scenario), population_of(agent), seed)
    block = range(run, run + 1)
    if experiment.is_batched:
        size = batched_runs(experiment)
        start = run // size * size
        block = range(start, min(start + size, max(runs, run + 1)))
    return replay_in(
        experiment, run, block, window_of(slots, experiment.scenario.max_cycles), callback
    )


def replay_in(
    experiment: Experiment,
    run: int,
    block: range,
    slots: Sequence[int],
    callback: Callable[[Slot], object] | None = None,
    tick: Tick = lambda slots: None,
) -> Replay:
    """Replay a run that was played by one task with the others of ``block``."""
    scenario = experiment.scenario
    kept = _blank(experiment, run, slots)
    for spec in filter(named_files, experiment.code):
        clear_caches(spec)
    size = runs_side_by_side(experiment)
    batch = block[block.index(run) // size * size :][:size]
    played = (
        InEngine(experiment, run) if experiment.is_compiled else InPython(experiment, run, batch)
    )
    networks, i = played.networks, played.index
    seats = networks.seats[i]

    def agents() -> list[Any]:
        pairs = zip(played.agents(), seats["slots_present"], strict=True)
        return [agent if n_slots else None for agent, n_slots in pairs]

    for row, slot in enumerate(map(int, kept.slots)):
        played.go_to(slot, tick)
        kept.present[row] = networks.last["present"][i]
        kept.means[row] = networks.means[i].mean(axis=0)
        played.play_slot()
        tick(1)
        kept.actions[row], kept.rewards[row] = seats["action"], seats["reward"]
        kept.collided[row] = seats["collided"]
        if scenario.emitters:
            kept.emitters[row] = networks.extras.emitters["action"][i]
        if scenario.phases or scenario.markov or scenario.trace:
            kept.means[row] = _hidden_means(scenario, networks.worlds[i], networks.channels[i])
        metrics = played.metrics()
        kept.regret[row], kept.reward[row] = metrics["regret"], metrics["reward"]
        if callback:
            arrays = kept.actions, kept.rewards, kept.collided, kept.present
            actions, rewards, collided, present = (array[row].copy() for array in arrays)
            regret = float(kept.regret[row])
            callback(Slot(slot, actions, rewards, collided, present, regret, agents()))
    kept.agents = agents()
    return kept


def _hidden_means(scenario: Scenario, world: Any, channels: Any) -> Any:
    """Return the means of the slot just played, where they were not known before it."""
    if scenario.phases:
        return scenario.phases.by_view[world["phase"]].mean(axis=0)[channels["source"]]
    if scenario.trace:
        row = (world["trace_offset"] + world["slot"] - 1) % len(scenario.trace.idle)
        return scenario.trace.idle[row, channels["source"]]
    return channels["idle"]


def window_of(slots: Any, horizon: int) -> range:
    """Read the slots to keep. Those beyond the horizon are left out."""
    window = range(horizon) if slots is None else slots
    if isinstance(slots, tuple | list) and len(slots) in (2, 3):
        is_whole = all(isinstance(n, int | float | np.integer) and n % 1 == 0 for n in slots)
        window = range(*map(int, slots)) if is_whole and 0 not in slots[2:] else None
    if not isinstance(window, range) or window.start < 0 or window.step < 0:
        raise ValueError(f"slots must be a rising range, or (start, stop), not {slots!r:.60}")
    window = range(window.start, min(window.stop, horizon), window.step)
    if not window:
        raise ValueError(f"slots must hold one of the run's slots, 0 to {horizon - 1:,}")
    return window


def _blank(experiment: Experiment, run: int, slots: Sequence[int]) -> Replay:
    scenario, n = experiment.scenario, len(slots)
    N, K, n_emitters = scenario.n_users, scenario.n_channels, len(scenario.emitters)
    if n > (most := _MOST_BYTES // (12 * N + 8 * K + 2 * n_emitters + 24)):
        raise ValueError(
            f"a replay of this network can keep {most:,} slots, not {n:,}. Give a window, as in "
            f"slots=(0, {most}), or a step, as in slots=range(0, {slots[-1] + 1}, {n // most + 1})"
        )
    return Replay(
        str(experiment.population),
        scenario,
        run,
        slots=np.fromiter(slots, np.int64, n),
        actions=np.zeros((n, N), np.int16),
        rewards=np.zeros((n, N)),
        collided=np.zeros((n, N), np.bool_),
        present=np.zeros((n, N), np.bool_),
        emitters=np.zeros((n, n_emitters), np.int16),
        means=np.zeros((n, K)),
        regret=np.zeros(n),
        reward=np.zeros(n),
        agents=[],
    )

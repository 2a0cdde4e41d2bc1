"""Networks that are stepped from Python, with observations. Every environment wraps one."""

import functools
import reprlib
from typing import Any

import numpy as np
from numpy.typing import NDArray

from crn_bandit_env.compiling.decorators import machine_code
from crn_bandit_env.compiling.interpreting import interpreted_at_first
from crn_bandit_env.network.regret import Metrics
from crn_bandit_env.network.scenario import Scenario
from crn_bandit_env.network.state import NEVER, allocate, needs_extras, restart, with_network
from crn_bandit_env.parsing.checks import check
from crn_bandit_env.simulation.observations import (
    History,
    ObservationKind,
    Vector,
    encode,
    vector_size,
)
from crn_bandit_env.simulation.rules import RunningRule
from crn_bandit_env.simulation.states import extra_state
from crn_bandit_env.simulation.stepping import (
    AFTER_RULE,
    NOTHING,
    TURNED_OVER,
    UNTIL_RULE,
    WHOLE_SLOT,
    Extent,
    advance_all,
    describe,
    measure_all,
)

# These attributes cannot be pickled, and fit only one type of network. They are looked up again.
_MACHINE_CODE = "_advance", "_measure", "_describe"
_MOST_INTERPRETED = 20_000  # Entries of all observations. A step then takes Python about 0.1 s.


class Simulation:
    """Several networks, stepped together in one compiled call. Each plays as it would alone.

    `reset` starts them all on one scenario. Or `start` gives each a scenario of its own, and then
    ``scenario`` only says how many channels and seats there is room for, and whether observations
    end in a scan.

    Args:
        scenario: What `reset` plays.
        observation: ``"last"`` or ``"summary"``.
        count: The number of networks.
        n_rows: Only for `start`: the seats of all networks together. The arrays below then have
            the axes (1, rows, ...). Otherwise they have (networks, seats, ...).
        starts_at_once: Play the first slots as plain Python, if the code has yet to be compiled.

    Attributes:
        actions: What `step` plays. Absent seats' entries are ignored.
        rewards: Those of the last slot.
        observations: What `start`, and `step` with ``in_place``, write to. A network with fewer
            channels than there is room for fills only the start of its rows.
        outgoing: For a seat whose stay has just ended, or whose user has no packet, the observation
            that followed its last packet. Other rows are out of date.
        extents: An `Extent` for each network.
        turnovers: It grows whenever other users may be present, in any network.
    """

    _is_interpreted_at_first = False  # For one that an earlier release pickled.

    def __init__(
        self,
        scenario: Scenario,
        observation: str = "summary",
        count: int = 1,
        *,
        n_rows: int | None = None,
        starts_at_once: bool = False,
    ) -> None:
        kind, K = check("observation", observation, ObservationKind), scenario.n_channels
        shape = (count, scenario.n_users) if n_rows is None else (1, n_rows)
        self.scenario = scenario
        self.networks = allocate(scenario, count)
        self._blank = allocate(scenario, 1)
        self.actions = self._actions = np.zeros(shape, np.int64)
        self.rewards = np.zeros(shape)
        self._shape = *shape, vector_size(kind, K, scenario.scan is not None)
        self.observations = np.zeros(self._shape, np.float32)
        self.outgoing = np.zeros(self._shape, np.float32)
        self._is_interpreted_at_first = starts_at_once and self.outgoing.size <= _MOST_INTERPRETED
        self._histories = History.zeros(*shape, K if kind == "summary" else 0)
        self.extents = Extent.zeros(count)
        self.turnovers = 0
        self._rules: list[RunningRule] = []
        if n_rows is None:
            self.extents[:] = 0, scenario.n_users, K, len(self._blank.means[0]), NEVER
            self.extents["first_row"] = np.arange(count) * scenario.n_users
        else:
            self.observations[:] = self._empty_seat

    def reset(self, runs: list[tuple[int, int]]) -> Vector:
        """Start each network on its ``(seed, run)``, and return the first observations."""
        for i, (seed, run) in enumerate(runs):
            restart(self.networks, i, self._blank, seed, run)
        if self.scenario.rule:
            self._rules = [RunningRule(self.scenario, seed, run) for seed, run in runs]
        return self.step(play=False)

    def start(self, i: int, first_row: int, scenario: Scenario, seed: int, run: int) -> None:
        """Start a run in the i-th network, whose seats take the rows from ``first_row`` on.

        It stands still at its horizon. The scenario must have neither a recording nor a rule.
        """
        self.clear(i)
        if self.networks.extras is None and needs_extras(scenario):
            room = allocate(self.scenario, len(self.extents), with_extras=True)
            self.networks = self.networks._replace(extras=room.extras)
            for name in _MACHINE_CODE:
                vars(self).pop(name, None)
        alone = allocate(scenario, 1, with_extras=self.networks.extras is not None)
        restart(alone, 0, alone, seed, run)
        self.networks = with_network(self.networks, i, alone)
        sizes = scenario.n_users, scenario.n_channels, len(alone.means[0])
        self.extents[i] = first_row, *sizes, scenario.max_cycles
        self._advance(NOTHING, i, i + 1, self.observations, *self._arrays())

    def clear(self, i: int) -> None:
        """Take away the run that `start` began. Its rows then look like empty seats."""
        self.observations[0, self.rows_of(i)] = self._empty_seat
        self.rewards[0, self.rows_of(i)] = 0
        self.networks.last[i] = self._blank.last[0, 0]
        self.extents[i] = 0
        self.turnovers += 1

    def step(self, play: bool = True, *, in_place: bool = False) -> Vector:
        """Play ``actions`` and return new observations. A refused action changes nothing.

        With ``in_place``, each call overwrites and returns ``observations``. That is needed after
        `start`, since nothing is written for a network that stands still.
        """
        if self.actions is not self._actions:  # The machine code takes only the original's type.
            self._actions[:] = self.actions
        new = self.observations if in_place else np.empty(self._shape, np.float32)
        part = WHOLE_SLOT if play else NOTHING
        if self._rules and play:
            self._play_through_rules()
            part = AFTER_RULE
        # This is `_arrays`, spelt out: the call would cost `parallel_env` a twentieth of a step.
        outcome = self._advance(
            part,
            0,
            NEVER,
            new,
            self._actions,
            self.rewards,
            self.outgoing,
            self._histories,
            self.extents,
            self.networks,
        )
        if outcome >= 0:
            self._refuse(outcome)
        self.turnovers += outcome == TURNED_OVER
        return new

    def rows_of(self, i: int) -> slice:
        """Return the rows of the i-th network, if the seats of all are counted in one list."""
        first_row, n_users, *_ = self.extents[i].tolist()
        return slice(first_row, first_row + n_users)

    def means_of(self, i: int) -> NDArray[np.float64]:
        """Return the means in force in the i-th network: one row, or one for each seat."""
        extent = self.extents[i]
        return self.networks.means[i, : extent.n_views, : extent.n_channels]

    def state(self, means: NDArray[np.float64] | None = None) -> Vector:
        """Return what no user knows, with a row for each network.

        In order: the log of the slot, the means, who is present, each seat's last action
        divided by K, and each channel's senders in the last slot divided by the seats. Then
        comes the scenario's `extra_state`. Networks of several scenarios must give ``means`` of one
        shape, and their states go without that part.
        """
        extra = extra_state(self.scenario, self.networks) if means is None else []
        means = self.networks.means if means is None else means
        states = np.empty((len(means), state_size(self.scenario, means.shape[1])), np.float32)
        self._describe(
            states, self.networks.worlds, self.networks.last, np.ascontiguousarray(means)
        )
        return np.concatenate([states, *extra], axis=1, dtype=np.float32) if extra else states

    @property
    def state_size(self) -> int:
        """The length of a row of `state`."""
        extra: int = sum(part.shape[1] for part in extra_state(self.scenario, self._blank))
        return state_size(self.scenario, self.networks.means.shape[1]) + extra

    def metrics(self) -> Any:
        """Return a `Metrics` record for each network."""
        metrics = Metrics.zeros(len(self.extents))
        self._measure(self.networks, self.extents, metrics)
        return metrics

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name not in _MACHINE_CODE}

    def _play_through_rules(self) -> None:
        """Play the first half of a slot, and let each network's rule amend it."""
        outcome = self._advance(UNTIL_RULE, 0, NEVER, self.observations, *self._arrays())
        if outcome >= 0:
            self._refuse(outcome)
        slot = int(self.networks.worlds["slot"][0])
        for i, rule in enumerate(self._rules):
            rule.amend(self.networks.seats[i], slot)

    def _arrays(self) -> tuple[Any, ...]:
        by_row = self._actions, self.rewards, self.outgoing, self._histories
        return *by_row, self.extents, self.networks

    def _refuse(self, row: int) -> None:
        extent = next(each for each in self.extents if 0 <= row - each.first_row < each.n_users)
        as_action(self.actions.flat[row], extent.n_channels, f"user_{row - extent.first_row}")

    @functools.cached_property
    def _empty_seat(self) -> Vector:
        """The observation of a seat that has no user."""
        vector, history = np.zeros(self._shape[-1], np.float32), self._histories[0, 0]
        encode(self._blank.last[0, 0], history, self.scenario.n_channels, vector)
        return vector

    @functools.cached_property
    def _advance(self) -> Any:
        return self._code(advance_all, WHOLE_SLOT, 0, 0, self.observations, *self._arrays())

    @functools.cached_property
    def _measure(self) -> Any:
        return self._code(measure_all, self.networks, self.extents, Metrics.zeros(1))

    @functools.cached_property
    def _describe(self) -> Any:
        states, networks = np.zeros((1, 1), np.float32), self.networks
        return self._code(describe, states, networks.worlds, networks.last, networks.means)

    def _code(self, entry: Any, *arguments: Any) -> Any:
        if self._is_interpreted_at_first:
            return interpreted_at_first(entry, *arguments)
        return machine_code(entry, *arguments)


def state_size(scenario: Scenario, n_views: int) -> int:
    """Return the length of a state that has so many rows of means, without its `extra_state`."""
    return 1 + (n_views + 1) * scenario.n_channels + 2 * scenario.n_users


def as_action(action: Any, n_channels: int, who: str) -> int:
    """Return ``action`` as an int, or raise a ValueError that says what is allowed."""
    if isinstance(action, (np.generic, np.ndarray)) and action.size == 1:
        action = action.item()
    try:
        if 0 <= action <= n_channels and action == int(action):
            return int(action)
    except (TypeError, ValueError, RuntimeError):  # Not a number, or many numbers.
        pass
    raise ValueError(
        f"the action of {who} must be a whole number from 0 to {n_channels - 1} for a channel, "
        f"or {n_channels} for silence, not {reprlib.repr(action)}"
    )

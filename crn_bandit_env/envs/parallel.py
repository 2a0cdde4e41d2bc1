"""The PettingZoo parallel environment."""

import operator
import struct
from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium.spaces import Box, Discrete
from numpy.typing import NDArray
from pettingzoo import ParallelEnv

from crn_bandit_env.envs import rendering
from crn_bandit_env.envs.horizon import HasHorizon
from crn_bandit_env.parsing.checks import Index, check, refuse_unknown
from crn_bandit_env.reading.scenarios import ScenarioLike, as_scenario
from crn_bandit_env.simulation.observations import Vector, observation_space
from crn_bandit_env.simulation.simulation import Simulation, as_action

RenderMode = rendering.RenderMode
Infos = dict[str, dict[str, Any]]


class CognitiveRadioEnv(HasHorizon, ParallelEnv[str, Vector, Any]):
    """N users share K channels, cannot talk to each other, and come and go.

    The problem is that of Avner and Mannor, "Concurrent bandits and cognitive radio networks"
    (2014).

    Agents:
        One for each seat: ``user_0``, ``user_1``, ... All stay in ``agents`` until the horizon.
        An absent seat's action is ignored and may be left out. Each stay is a new user. Under
        ``traffic``, a user without a packet counts as absent for that slot.

    Actions:
        ``0`` to ``K - 1`` transmit on that channel, and ``K`` stays silent.

    Observations:
        A float32 vector in [0, 1] of what that user alone could know. `read_observation`
        decodes it, and `read_scan` its scan. Infos are empty.

    Rewards:
        A user alone on a channel earns its sample. Users who share one earn 0, unless the
        scenario has partial collisions. Silent and absent users earn 0. Any cost of switching is
        taken off.

    Episode end:
        All seats are truncated after ``max_cycles`` slots. None ever terminates.

    Args:
        scenario: A `Scenario`, a preset's name or a scenario file. By default 9 channels,
            6 users and 10,000 slots.
        observation: ``"last"`` for the user's last slot; ``"summary"`` adds statistics of each
            channel.
        render_mode: ``"ansi"``, ``"rgb_array"``, ``"human"`` or None.
        **fields: Fields of `Scenario`, which override the scenario's own.

    >>> env = CognitiveRadioEnv(means=[0.0, 1.0], n_users=2)
    >>> observations, infos = env.reset(seed=0)
    >>> env.step({"user_0": 0, "user_1": 1})[1]
    {'user_0': 0.0, 'user_1': 1.0}
    >>> env.step({"user_0": 1, "user_1": 1})[1], env.regret
    ({'user_0': 0.0, 'user_1': 0.0}, 1.0)
    """

    metadata = {  # noqa: RUF012 (PettingZoo declares it on instances)
        "name": "crn_bandit_v0",
        "render_modes": ["ansi", "rgb_array", "human"],
        "render_fps": 30,
        "is_parallelizable": True,
    }

    def __init__(
        self,
        scenario: ScenarioLike | None = None,
        *,
        observation: str = "summary",
        render_mode: str | None = None,
        **fields: Any,
    ) -> None:
        self.scenario = as_scenario(scenario, **fields)
        self.simulation = Simulation(self.scenario, observation, starts_at_once=True)
        self._screen = rendering.Screen(self.simulation, render_mode)
        self.render_mode = self._screen.mode
        self.n_channels, n_users = self.scenario.n_channels, self.scenario.n_users
        self.possible_agents = [f"user_{seat}" for seat in range(n_users)]
        self.agents = []
        seen = observation_space(observation, self.n_channels, self.scenario.scan is not None)
        self.observation_spaces = dict.fromkeys(self.possible_agents, seen)
        self.action_spaces = {name: Discrete(self.n_channels + 1) for name in self.possible_agents}
        self.state_space = Box(0.0, 1.0, (self.simulation.state_size,), np.float32)
        self.slot = 0
        self._max_cycles = self.scenario.max_cycles
        self._run: tuple[int, int] | None = None
        # Only wrappers draw from this, such as SuperSuit's frame skip. A reset seeds it.
        self.np_random = np.random.default_rng()
        self._format = f"{n_users}q"
        self._in_order = operator.itemgetter(*self.possible_agents)
        self._false = dict.fromkeys(self.possible_agents, False)

    @property
    def regret(self) -> float:
        """The system's pseudo-regret so far. NaN where there is no exact optimum."""
        return self.metrics["regret"]

    @property
    def metrics(self) -> dict[str, float]:
        """Regret, its parts, reward, collisions, switches and fairness so far."""
        metrics = self.simulation.metrics()
        return dict(zip(metrics.dtype.names, metrics[0].item(), strict=True))

    @property
    def means(self) -> NDArray[np.float64]:
        """The means expected of the coming slot, as dealt: a vector, or seats x channels."""
        self._require_reset("means")
        means = self.simulation.networks.means[0]
        return np.array(means if len(means) > 1 else means[0])

    @property
    def present(self) -> NDArray[np.bool_]:
        """Which seats have a user with a packet in the coming slot."""
        return np.array(self.simulation.networks.last[0]["present"])

    def observation_space(self, agent: str) -> Any:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> Any:
        return self.action_spaces[agent]

    def reset(
        self, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[dict[str, Vector], Infos]:
        """Start run 0 of ``seed``, or without a seed the next run. ``options["run"]`` picks one.

        These are the runs that ``evaluate`` plays for the same seed.
        """
        self._run = next_run(self._run, seed, options)
        self.np_random = np.random.default_rng(self._run)
        observations = self.simulation.reset([self._run])
        self.agents = list(self.possible_agents)
        self.slot = 0
        self._screen.clear()
        return dict(zip(self.agents, observations[0], strict=True)), {a: {} for a in self.agents}

    def step(
        self, actions: Mapping[str, Any]
    ) -> tuple[dict[str, Vector], dict[str, float], dict[str, bool], dict[str, bool], Infos]:
        """Play one slot. A step that is refused changes nothing."""
        if not self.agents:
            self.refuse_step()
        names, simulation = self.possible_agents, self.simulation
        chosen: Any = simulation.actions
        try:  # The quick way, for a whole number from every seat. Anything else is read plainly.
            struct.pack_into(self._format, chosen, 0, *self._in_order(actions))
            usual = len(actions) == len(names) > 1  # For one seat, itemgetter gives no tuple.
        except (struct.error, LookupError, TypeError):
            usual = False
        if not usual:
            chosen[0] = self._read_actions(actions)
        observations = simulation.step()
        self.slot += 1
        truncations = self._false.copy()
        if self.slot >= self._max_cycles:
            self.agents, truncations = [], dict.fromkeys(names, True)
        if self.render_mode is not None:
            self._screen.mode = self.render_mode  # It may have been set since.
            self._screen.add_slot()
        return (
            dict(zip(names, observations[0])),  # noqa: B905 (strict would cost 10% of a step)
            dict(zip(names, simulation.rewards[0].tolist())),  # noqa: B905
            self._false.copy(),
            truncations,
            {name: {} for name in names},
        )

    def state(self) -> Vector:
        """Return what no user knows.

        In order: the log of the slot, the means, who is present, each seat's last action
        divided by K, and each channel's senders in the last slot divided by the seats. Fields
        such as ``phases`` and ``emitters`` add to that.
        """
        self._require_reset("state()")
        return self.simulation.state()[0]  # type: ignore[no-any-return]

    def render(self) -> Any:
        """Draw who sent on which channel in the last 80 slots, and who collided."""
        if self.render_mode is None:
            return rendering.warn_of_no_mode()
        self._require_reset("render()")
        self._screen.mode = self.render_mode
        return self._screen.draw(0)

    def close(self) -> None:
        self._screen.close()

    def refuse_step(self) -> None:
        """Raise the error for a step outside an episode."""
        self._require_reset("step()")
        raise OutOfOrderError(
            f"the episode ended at slot {self.slot:,}: call reset() before step()"
        )

    def _require_reset(self, what: str) -> None:
        if self._run is None:
            raise OutOfOrderError(f"call reset() before {what}")

    def _read_actions(self, actions: Mapping[str, Any]) -> list[int]:
        if not isinstance(actions, Mapping):
            raise ValueError(f"actions must be a dict by seat, not a {type(actions).__name__}")
        refuse_unknown("seat", actions, self.possible_agents)
        chosen = []
        for name, present in zip(self.possible_agents, self.present, strict=True):
            if present and name not in actions:
                raise ValueError(
                    f"{name} is present, so it needs an action from 0 to {self.n_channels}"
                )
            chosen.append(as_action(actions[name], self.n_channels, name) if present else 0)
        return chosen


class OutOfOrderError(RuntimeError, ValueError):
    """A call came before ``reset`` or after the end of the episode."""


def next_run(
    previous: tuple[int, int] | None, seed: int | None, options: Mapping[str, Any] | None
) -> tuple[int, int]:
    """Return the ``(seed, run)`` that a reset starts."""
    if seed is not None:
        seed, run = check("seed", seed, Index), 0
    elif previous is not None:
        seed, run = previous[0], previous[1] + 1
    else:
        seed, run = int(np.random.default_rng().integers(2**63)), 0
    return seed, check("options['run']", (options or {}).get("run", run), Index)

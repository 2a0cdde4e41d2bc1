"""The Gymnasium vector environment."""

from typing import Any

import numpy as np
from gymnasium.spaces import Box
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space
from numpy.typing import NDArray

from crn_bandit_env.checks import refuse_unknown
from crn_bandit_env.envs.observations import FIRST, Vector
from crn_bandit_env.envs.parallel import CognitiveRadioEnv
from crn_bandit_env.envs.rows import Rows
from crn_bandit_env.reading.scenarios import ScenarioLike, as_scenario

Flags = NDArray[np.bool_]
Infos = dict[str, Any]

_MODES = {mode.value: mode for mode in (AutoresetMode.NEXT_STEP, AutoresetMode.SAME_STEP)}


class CognitiveRadioVectorEnv(VectorEnv[Vector, Any, Any]):
    """Many networks, stepped in one compiled call, for self-play with a shared policy.

    Rows:
        One for each seat: row ``i * n_users + seat`` is in network i. Actions, observations and
        rewards are those of `parallel_env`. An empty seat's action is ignored, and it earns 0.

    Episode end:
        An episode is a run. All rows are truncated after ``max_cycles`` slots, and none ever
        terminates. By Gymnasium's convention the next step ignores its actions, and returns the
        first observations of the next runs with reward 0.

    Infos:
        ``"present"`` says which rows have a user in the coming slot. ``"first"`` says which begin
        a stay, and so must forget any recurrent state. When the runs end, ``"regret"`` gives each
        row that of its network.

    Args:
        scenario: A `Scenario`, a preset's name or a scenario file.
        n_networks: How many networks are stepped together.
        observation: ``"last"`` or ``"summary"``.
        reward: ``"own"``, or ``"team"`` for the mean reward of the users present.
        autoreset_mode: ``AutoresetMode.NEXT_STEP``, or ``SAME_STEP``.
        render_mode: ``"ansi"``, ``"rgb_array"``, ``"human"`` or None.
        **fields: Fields of `Scenario`, which override the scenario's own.

    >>> envs = CognitiveRadioVectorEnv(n_networks=2, means=[0.0, 1.0], n_users=2, max_cycles=1)
    >>> observations, infos = envs.reset(seed=0)
    >>> observations, rewards, terminations, truncations, infos = envs.step([0, 1, 1, 1])
    >>> rewards.tolist(), bool(truncations.all()), envs.regret.tolist()
    ([0.0, 1.0, 0.0, 0.0], True, [0.0, 1.0])
    """

    def __init__(
        self,
        scenario: ScenarioLike | None = None,
        n_networks: int = 16,
        *,
        observation: str = "summary",
        reward: str = "own",
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        render_mode: str | None = None,
        **fields: Any,
    ) -> None:
        mode = str(getattr(autoreset_mode, "value", autoreset_mode))
        refuse_unknown("autoreset_mode", [mode], _MODES)
        self.scenario = as_scenario(scenario, **fields)
        self.rows = rows = Rows(self.scenario, n_networks, observation, reward, render_mode)
        self.n_networks, self.num_envs, self.render_mode = rows.n_networks, rows.count, render_mode
        drawing = {key: CognitiveRadioEnv.metadata[key] for key in ("render_modes", "render_fps")}
        self.metadata = drawing | {"autoreset_mode": _MODES[mode]}
        self.single_observation_space = rows.observation_space
        self.single_action_space = rows.action_space
        self.single_state_space = Box(0.0, 1.0, (rows.simulation.state_size,), np.float32)
        self.observation_space = batch_space(rows.observation_space, rows.count)
        self.action_space = batch_space(rows.action_space, rows.count)
        self.state_space = batch_space(self.single_state_space, rows.n_networks)
        self._resets_at_once = _MODES[mode] is AutoresetMode.SAME_STEP
        self._has_ended = False
        self._no, self._yes = np.zeros(rows.count, np.bool_), np.ones(rows.count, np.bool_)

    @property
    def max_cycles(self) -> int:
        """The horizon, in slots. It may be changed at any time."""
        return self.rows.max_cycles

    @max_cycles.setter
    def max_cycles(self, slots: int) -> None:
        self.rows.max_cycles = slots

    @property
    def present(self) -> Flags:
        """Which rows have a user in the coming slot."""
        return self.rows.present.copy()

    @property
    def metrics(self) -> dict[str, NDArray[np.float64]]:
        """Each network's regret, its parts, reward, collisions, switches and fairness so far."""
        metrics = self.rows.simulation.metrics()
        return {name: metrics[name].copy() for name in metrics.dtype.names}

    @property
    def regret(self) -> NDArray[np.float64]:
        """Each network's pseudo-regret so far."""
        return self.metrics["regret"]

    def state(self) -> Vector:
        """Return a row for each network with what no user knows, as `parallel_env` does."""
        self.rows.require_reset("state()")
        return self.rows.simulation.state()

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Vector, Infos]:
        """Start runs 0, 1, ... of ``seed``, as `evaluate` does; without one, the next runs."""
        if options and not np.all(options.get("reset_mask", True)):
            raise ValueError("the rows are seats of shared networks, so all are reset together")
        observations = self.rows.reset(seed, options)
        super().reset(seed=seed if seed is None else int(seed))
        self._has_ended = False
        return observations, self._infos(observations)

    def step(self, actions: Any) -> tuple[Vector, NDArray[np.float64], Flags, Flags, Infos]:
        """Play one slot in every network. A step that is refused changes nothing."""
        if self._has_ended:
            observations, infos = self.reset()
            return observations, np.zeros(self.num_envs), self._no.copy(), self._no.copy(), infos
        observations, rewards = self.rows.step(actions)
        infos = self._infos(observations)
        if not self.rows.is_over:
            return observations, rewards, self._no.copy(), self._no.copy(), infos

        infos |= {"regret": self.rows.by_row(self.regret), "_regret": self._yes.copy()}
        self._has_ended = True
        if self._resets_at_once:
            final = {"final_obs": np.fromiter(observations, object), "final_info": infos}
            observations, infos = self.reset()
            infos |= final | {f"_{key}": self._yes.copy() for key in final}
        return observations, rewards, self._no.copy(), self._yes.copy(), infos

    def render(self) -> Any:
        """Return each row's network as a picture or as text. The human mode shows the first."""
        return (
            self.rows.screen.draw(0) if self.render_mode == "human" else tuple(self.rows.frames())
        )

    def close_extras(self, **_: Any) -> None:
        if hasattr(self, "rows"):  # Gymnasium also closes one whose constructor raised.
            self.rows.screen.close()

    def _infos(self, observations: Vector) -> Infos:
        may_begin = self.rows.turned_over or self.rows.slot == 0
        return {
            "present": self.rows.present.copy(),
            "_present": self._yes.copy(),
            "first": observations[:, FIRST] > 0 if may_begin else self._no.copy(),
            "_first": self._yes.copy(),
        }

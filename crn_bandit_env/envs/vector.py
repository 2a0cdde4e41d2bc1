"""The Gymnasium vector environment."""

from typing import Any

import numpy as np
from gymnasium.spaces import Box
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space
from numpy.typing import NDArray

from crn_bandit_env.envs.family_rows import as_source, rows_of
from crn_bandit_env.envs.parallel import CognitiveRadioEnv
from crn_bandit_env.envs.rendering import warn_of_no_mode
from crn_bandit_env.envs.rows import Flags
from crn_bandit_env.families.family import Family
from crn_bandit_env.network.scenario import Scenario
from crn_bandit_env.parsing.checks import Count, Flag, check, refuse_unknown
from crn_bandit_env.reading.scenarios import ScenarioLike
from crn_bandit_env.simulation.observations import FIRST, Vector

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

    Families:
        Given a `Family` with K pinned, each episode is a new network. ``n_users`` is then the
        family's ``most_users``, and a network's spare rows are empty seats. Each network's rows
        are truncated at its own horizon, while the others play on.

    Infos:
        ``"present"`` says which rows have a user in the coming slot. ``"first"`` says which begin
        a stay, and so must forget any recurrent state. When a run ends, ``"regret"`` gives each
        of its rows that of the network.

    Args:
        scenario: A `Scenario`, a preset's name, a scenario file or a `Family`.
        n_networks: How many networks are stepped together.
        observation: ``"last"`` or ``"summary"``.
        reward: ``"own"``, or ``"team"`` for the mean reward of the users present.
        autoreset_mode: ``AutoresetMode.NEXT_STEP``, or ``SAME_STEP``.
        state_per_seat: Have `state` repeat a network's row for each of its seats, and
            ``state_space`` describe one row. skrl needs both.
        render_mode: ``"ansi"``, ``"rgb_array"``, ``"human"`` or None.
        **fields: Fields of `Scenario`, which override the scenario's own; or a family's pins.

    >>> envs = CognitiveRadioVectorEnv(n_networks=2, means=[0.0, 1.0], n_users=2, max_cycles=1)
    >>> observations, infos = envs.reset(seed=0)
    >>> observations, rewards, terminations, truncations, infos = envs.step([0, 1, 1, 1])
    >>> rewards.tolist(), bool(truncations.all()), envs.regret.tolist()
    ([0.0, 1.0, 0.0, 0.0], True, [0.0, 1.0])
    """

    def __init__(
        self,
        scenario: ScenarioLike | Family | None = None,
        n_networks: int = 16,
        *,
        observation: str = "summary",
        reward: str = "own",
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        state_per_seat: bool = False,
        render_mode: str | None = None,
        **fields: Any,
    ) -> None:
        mode = str(getattr(autoreset_mode, "value", autoreset_mode))
        refuse_unknown("autoreset_mode", [mode], _MODES)
        self.scenario = as_source(scenario, **fields)
        self.rows = rows = rows_of(self.scenario, n_networks, observation, reward, render_mode)
        self.n_networks, self.num_envs, self.render_mode = rows.n_networks, rows.count, render_mode
        drawing = {key: CognitiveRadioEnv.metadata[key] for key in ("render_modes", "render_fps")}
        self.metadata = drawing | {"autoreset_mode": _MODES[mode]}
        self.single_observation_space = rows.observation_space
        self.single_action_space = rows.action_space
        self.single_state_space = Box(0.0, 1.0, (rows.state_size,), np.float32)
        self.observation_space = batch_space(rows.observation_space, rows.count)
        self.action_space = batch_space(rows.action_space, rows.count)
        self._state_per_seat = check("state_per_seat", state_per_seat, Flag)
        by_network = batch_space(self.single_state_space, rows.n_networks)
        self.state_space = self.single_state_space if self._state_per_seat else by_network
        self._resets_at_once = _MODES[mode] is AutoresetMode.SAME_STEP
        self._ended: Flags | None = None  # The networks that the next step resets.
        self._no, self._yes = np.zeros(rows.count, np.bool_), np.ones(rows.count, np.bool_)

    @property
    def max_cycles(self) -> int:
        """The horizon, in slots. It may be changed at any time."""
        return self.rows.max_cycles

    @max_cycles.setter
    def max_cycles(self, slots: int) -> None:
        self.rows.max_cycles = slots

    @property
    def scenarios(self) -> list[Scenario]:
        """What each network is playing now."""
        return list(self.rows.scenarios)

    @property
    def present(self) -> Flags:
        """Which rows have a user in the coming slot."""
        return self.rows.present.copy()

    @property
    def metrics(self) -> dict[str, NDArray[np.float64]]:
        """Each network's regret, its parts, reward, collisions, switches and fairness so far."""
        metrics = self.rows.metrics()
        return {name: metrics[name].copy() for name in metrics.dtype.names}

    @property
    def regret(self) -> NDArray[np.float64]:
        """Each network's pseudo-regret so far."""
        return self.metrics["regret"]

    def state(self) -> Vector:
        """Return what no user knows, as `parallel_env` does: a row for each network, or seat."""
        self.rows.require_reset("state()")
        states = self.rows.state()
        return self.rows.by_row(states) if self._state_per_seat else states

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Vector, Infos]:
        """Start runs 0, 1, ... of ``seed``, as `evaluate` does; without one, the next runs."""
        if options and not np.all(options.get("reset_mask", True)):
            raise ValueError("the rows are seats of shared networks, so all are reset together")
        observations = self.rows.reset(seed, options)
        super().reset(seed=seed if seed is None else int(seed))
        self._ended = None
        return observations, self._infos(observations)

    def step(self, actions: Any) -> tuple[Vector, NDArray[np.float64], Flags, Flags, Infos]:
        """Play one slot in every network. A step that is refused changes nothing."""
        rows, ended = self.rows, self._ended
        if ended is not None and ended.all():
            rewards = np.zeros(self.num_envs)
        else:
            observations, rewards = rows.step(actions)
        if ended is not None:
            observations, self._ended = rows.restart(ended), None
        infos = self._infos(observations)
        if not rows.is_over:
            return observations, rewards, self._no.copy(), self._no.copy(), infos

        self._ended, truncated = rows.over, rows.by_row(rows.over)
        infos |= {"regret": rows.by_row(self.regret) * truncated, "_regret": truncated.copy()}
        if self._resets_at_once:
            final = _final_infos(observations, infos, truncated)
            observations, self._ended = rows.restart(rows.over), None
            infos = self._infos(observations) | final
        return observations, rewards, self._no.copy(), truncated, infos

    def render(self) -> Any:
        """Return each row's network as a picture or as text. The human mode shows the first."""
        if self.render_mode is None:
            return warn_of_no_mode()
        return self.rows.draw(0) if self.render_mode == "human" else tuple(self.rows.frames())

    def close_extras(self, **_: Any) -> None:
        if hasattr(self, "rows"):  # Gymnasium also closes one whose constructor raised.
            self.rows.close()

    def _infos(self, observations: Vector) -> Infos:
        return {
            "present": self.rows.present.copy(),
            "_present": self._yes.copy(),
            "first": observations[:, FIRST] > 0 if self.rows.turned_over else self._no.copy(),
            "_first": self._yes.copy(),
        }


def _final_infos(observations: Vector, infos: Infos, ended: Flags) -> Infos:
    """Return what ``SAME_STEP`` adds to the infos. As in Gymnasium, other rows get None or 0."""
    final_observations = np.fromiter(observations, object)
    final_observations[~ended] = None
    # The flags, Gymnasium's masks such as "_present", and the regret are all cleared alike.
    final_info = {key: np.where(ended, row, np.zeros_like(row)) for key, row in infos.items()}
    return {
        "final_obs": final_observations,
        "_final_obs": ended.copy(),
        "final_info": final_info,
        "_final_info": ended.copy(),
    }


def make_vec(
    num_envs: int,
    scenario: ScenarioLike | Family | None = None,
    **arguments: Any,
) -> CognitiveRadioVectorEnv:
    """Build the environment for ``gymnasium.make_vec``, whose ``num_envs`` counts rows."""
    if "n_networks" in arguments:
        raise ValueError("make_vec takes num_envs, the seats of all networks, and not n_networks")
    seats = CognitiveRadioVectorEnv(scenario, 1, **arguments).num_envs
    n_networks, spare = divmod(check("num_envs", num_envs, Count), seats)
    if spare:
        raise ValueError(
            f"num_envs counts seats, and each network has {seats}: "
            f"give a multiple of that, such as {(n_networks + 1) * seats}, not {num_envs}"
        )
    return CognitiveRadioVectorEnv(scenario, n_networks, **arguments)

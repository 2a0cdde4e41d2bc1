"""The stable-baselines3 vector environment. Importing this module imports torch."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium import Wrapper
from numpy.typing import NDArray
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import VecEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices, VecEnvStepReturn

from crn_bandit_env.envs.family_rows import DrawnRows, rows_of
from crn_bandit_env.envs.parallel import CognitiveRadioEnv
from crn_bandit_env.envs.rendering import RenderMode
from crn_bandit_env.envs.rows import Rows
from crn_bandit_env.families.family import Family
from crn_bandit_env.network.regret import Metrics
from crn_bandit_env.network.scenario import Scenario
from crn_bandit_env.parsing.checks import Flag, check
from crn_bandit_env.simulation.observations import FIRST, Vector

_IN_STEP_FOR = 10  # Slots of equal actions, after which the users are taken to be in lockstep.


class LockstepWarning(UserWarning):
    """All users take the same action in every slot."""


class NetworkVecEnv(VecEnv):
    """Self-play with a shared policy: a row for each seat of each network.

    Row ``i * n_users + seat`` is a seat of network i. A stay is an episode. It ends as a
    truncation, since a user cannot see its end coming. While a seat is empty its row runs an
    episode of its own, in which nothing is earned and no action matters, so no stay's return or
    recurrent state is touched by it. Like ``Monitor``, it reports each stay's return, and it leaves
    those empty episodes out. Under ``traffic``, an episode goes on between a user's packets.

    After ``seed(s)``, the networks play runs 0, 1, ... of seed s, and then the following ones.
    ``get_attr`` gives a row's ``present``, its network's metrics such as ``regret``, and its
    scenario's fields. Of those, ``set_attr`` changes ``max_cycles``.

    Attributes:
        rows: The networks. If they are given, the arguments that would make them are not used.
        n_played: How many rows had a user in the last step.
    """

    def __init__(
        self,
        scenario: Scenario | Family,
        n_networks: int,
        observation: str,
        reward: str,
        empty_episodes: bool = True,
        render_mode: str | None = None,
        *,
        rows: Rows | None = None,
    ) -> None:
        self.rows = rows or rows_of(scenario, n_networks, observation, reward, render_mode)
        self.scenario = scenario
        self.simulation = self.rows.simulation
        self.render_mode = render_mode
        super().__init__(self.rows.count, self.rows.observation_space, self.rows.action_space)
        self.metadata = dict(CognitiveRadioEnv.metadata)
        self.n_played = 0
        self._empty_episodes = check("empty_episodes", empty_episodes, Flag)
        self._returns, self._began = np.zeros(self.num_envs), np.zeros(self.num_envs, np.int64)
        self._actions: NDArray[Any] = np.zeros(self.num_envs, np.int64)
        self._in_step = 0

    def reset(self) -> Vector:
        observations = self.rows.reset(self._seeds[0], self._options[0])
        self._reset_seeds()
        self._reset_options()
        self._returns[:], self._began[:], self._in_step = 0, 0, 0
        return observations

    def step_async(self, actions: NDArray[Any]) -> None:
        self._actions = self.rows.checked(actions).copy()

    def step_wait(self) -> VecEnvStepReturn:
        rows, played, stayed = self.rows, self.rows.present, self.rows.in_stay
        observations, rewards = rows.step(self._actions)
        if self._in_step == rows.slot - 1:
            self._look_for_lockstep(played)
        self._returns += rows.own_rewards
        self.n_played = int(np.count_nonzero(played))
        infos: list[dict[str, Any]] = [{} for _ in range(self.num_envs)]
        dones = np.zeros(self.num_envs, np.bool_)
        if rows.turned_over or rows.is_over:
            dones = self._end_episodes(observations, stayed, infos)
        if rows.is_over:
            observations = self.reset() if rows.over.all() else rows.restart(rows.over)
        return observations, rewards.astype(np.float32), dones, infos

    def _end_episodes(
        self, observations: Vector, stayed: NDArray[np.bool_], infos: list[dict[str, Any]]
    ) -> NDArray[np.bool_]:
        rows, outgoing = self.rows, self.rows.outgoing
        turned = (rows.in_stay != stayed) | (observations[:, FIRST] > 0)
        slots, over = rows.by_row(rows.slots), rows.by_row(rows.over)
        ended = turned | over
        dones: NDArray[np.bool_] = ended if self._empty_episodes else ended & stayed
        for row in dones.nonzero()[0].tolist():
            is_waiting = stayed[row] and not rows.present[row]
            final = outgoing if turned[row] or is_waiting else observations
            # SB3 resets by itself, so it reads an episode's last observation from the infos. If the
            # episode was truncated, it adds that observation's value to the return.
            infos[row]["terminal_observation"] = final[row].copy()
            infos[row]["TimeLimit.truncated"] = bool(stayed[row])
            if stayed[row]:  # What SB3 logs: the user's own return, whatever it is trained on.
                length = int(slots[row] - self._began[row])
                infos[row]["episode"] = {"r": float(self._returns[row]), "l": length}
        self._returns[ended], self._began[ended] = 0, np.where(over, 0, slots)[ended]
        if rows.is_over:  # The regret is lost when the network restarts.
            regrets = self.get_attr("regret")
            for row in over.nonzero()[0].tolist():
                infos[row]["regret"] = regrets[row]
        return dones

    def _look_for_lockstep(self, played: NDArray[np.bool_]) -> None:
        """Count the slots, from the start of the runs, in which each network's users act alike."""
        rows = self.rows
        highest = rows.by_row(np.maximum.reduceat(self._actions * played, rows.first_rows))
        users = np.add.reduceat(played, rows.first_rows, dtype=np.int64)
        if users.max() > 1 and (self._actions == highest)[played].all():
            self._in_step += 1
        # With few rows and channels, chance alone would keep that up for a while.
        chance = rows.action_space.n ** -float(users.sum() - np.count_nonzero(users))
        if self._in_step >= _IN_STEP_FOR and chance**self._in_step < 1e-9:
            self._in_step = -1
            warnings.warn(
                "All users have taken the same action in every slot, so they earn nothing: equal "
                "deterministic users never part. Give evaluate_policy or EvalCallback "
                "deterministic=False, or use crn_bandit_agents.learned.callbacks.RegretCallback.",
                LockstepWarning,
                stacklevel=2,
            )

    def close(self) -> None:
        self.rows.close()

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        if attr_name == "present":
            by_row = self.rows.present.tolist()
        elif attr_name in (Metrics.dtype.names or ()):
            by_row = self.rows.by_row(self.rows.metrics()[attr_name]).tolist()
        elif attr_name == "slot":
            by_row = self.rows.by_row(self.rows.slots).tolist()
        elif attr_name == "max_cycles" and not isinstance(self.rows, DrawnRows):
            by_row = [self.rows.max_cycles] * self.num_envs
        elif attr_name in Scenario.model_fields:
            if not self.rows.scenarios:
                self.rows.require_reset(f"get_attr({attr_name!r})")
            networks = self.rows.by_row(range(self.rows.n_networks))
            by_row = [getattr(self.rows.scenarios[i], attr_name) for i in networks]
        else:
            by_row = [getattr(self, attr_name)] * self.num_envs
        return [by_row[row] for row in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        if attr_name == "max_cycles":
            if len(set(self._get_indices(indices))) != self.num_envs:
                raise ValueError("max_cycles is the same for all rows, so give no indices")
            self.rows.max_cycles = value
        elif attr_name == "render_mode" and self.rows.screen:
            self.render_mode = self.rows.screen.mode = check(attr_name, value, RenderMode)
        elif attr_name in (*Scenario.model_fields, *(Metrics.dtype.names or ()), "present", "slot"):
            raise ValueError(f"{attr_name} cannot be set; make a new sb3_vec_env")
        else:
            setattr(self, attr_name, value)

    def env_method(
        self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any
    ) -> list[Any]:
        raise NotImplementedError("the rows are seats of shared networks, not environments")

    def env_is_wrapped(
        self, wrapper_class: type[Wrapper[Any, Any, Any, Any]], indices: VecEnvIndices = None
    ) -> list[bool]:
        """Pass for a ``Monitor``, so that ``evaluate_policy`` counts stays and nothing else.

        It would wait for ever for a seat that has no stay, so a schedule with one does not pass.
        """
        if isinstance(self.scenario, Family):  # Its last rows are seldom used.
            return [False for _ in self._get_indices(indices)]
        firsts = [stays[0][0] if stays else np.inf for stays in self.scenario.schedule or [[[0]]]]
        passes = wrapper_class is Monitor and max(firsts) < self.rows.max_cycles
        return [passes for _ in self._get_indices(indices)]

    def render(self, mode: str | None = None) -> Any:
        """Draw the first network."""
        if self.render_mode is None:
            return super().render(mode)  # It warns.
        return self.rows.draw(0)

    def get_images(self) -> Sequence[Any]:
        return self.rows.frames() if self.render_mode == "rgb_array" else [None] * self.num_envs

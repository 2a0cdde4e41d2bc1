"""Runs a saved stable-baselines3 model as an agent."""

import functools
from pathlib import Path
from typing import Any

import numpy as np
from gymnasium.spaces import Discrete
from numpy.typing import NDArray

from crn_bandit_agents.learned.ppo import PathText
from crn_bandit_env.checks import Flag, checked
from crn_bandit_env.envs.observations import FIRST, PRESENT, Vector, vector_size
from crn_bandit_env.extras import require
from crn_bandit_env.network.streams import GOLDEN, scramble

# The network always gets this many rows. Rounding depends on a batch's shape, and results must
# not depend on how many runs are played side by side.
_ROWS = 128


class SB3Agent:
    """Any saved stable-baselines3 model. Loading one runs code, so load only files you trust.

    Args:
        n_channels: K.
        seed: For the agent's own random numbers.
        path: The model's ``.zip``.
        deterministic: Always take the likeliest action. Equal users then never part.
        sensing: Ask for the sample in a collision, for a model that was trained with it.
    """

    loads_code = True
    revision = 1

    @checked
    def __init__(
        self,
        n_channels: int,
        seed: int | None = None,
        *,
        path: PathText,
        deterministic: Flag = False,
        sensing: Flag = False,
    ) -> None:
        require("stable_baselines3", "the agent sb3")
        file = Path(path) if Path(path).is_file() else Path(f"{path}.zip")
        if not file.is_file():
            raise ValueError(f"there is no model file {path}")
        self._policy, epsilon = _load(file.resolve(), file.stat().st_mtime_ns)
        shapes = [(vector_size(kind, n_channels),) for kind in ("summary", "last")]
        seen, actions = self._policy.observation_space, self._policy.action_space
        if seen.shape not in shapes or actions != Discrete(n_channels + 1):
            raise ValueError(
                f"the model {path} does not fit this scenario's spaces: it was trained on "
                f"observations of shape {seen.shape} and the actions {actions}, but {n_channels} "
                f"channels give shape {shapes[0]} or {shapes[1]} and Discrete({n_channels + 1})"
            )
        self.needs = ("sensing",) if sensing else ()
        self._deterministic, self._epsilon = deterministic, 0.0 if deterministic else epsilon
        self._seed = np.random.default_rng().integers(2**32) if seed is None else seed % 2**63
        self._slots: Any = 0  # For each row, the slots since its stay began.
        self._states: dict[int, Any] = {}

    def act(self, observation: Vector) -> int:
        """Return a channel from 0 to K - 1, or K to stay silent."""
        return int(self.act_batch(np.asarray(observation)[np.newaxis], np.array([self._seed]))[0])

    def act_batch(self, observations: Vector, seeds: NDArray[np.int64]) -> NDArray[np.int64]:
        """Return an action for each row. A row's draws come from the seed of its stay."""
        fresh = (observations[:, FIRST] > 0) | (observations[:, PRESENT] == 0)
        self._slots = np.where(fresh, 0, self._slots + 1)
        chances = np.concatenate(
            [
                self._chances(
                    start, observations[start : start + _ROWS], fresh[start : start + _ROWS]
                )
                for start in range(0, len(observations), _ROWS)
            ]
        )
        if self._deterministic:
            return np.asarray(chances.argmax(axis=1))
        words: Any = scramble(seeds.astype(np.uint64)) + self._slots.astype(np.uint64) * GOLDEN  # type: ignore[arg-type]
        edges = ((1 - self._epsilon) * chances + self._epsilon / chances.shape[1]).cumsum(axis=1)
        draws = (scramble(words) >> np.uint64(11)) * 2.0**-53 * edges[:, -1]
        return np.asarray((edges[:, :-1] <= draws[:, np.newaxis]).sum(axis=1))

    def _chances(self, start: int, observations: Vector, fresh: NDArray[np.bool_]) -> Any:
        import torch

        policy, count = self._policy, len(observations)
        rows, starts = torch.zeros(_ROWS, *policy.observation_space.shape), torch.zeros(_ROWS)
        rows[:count] = torch.tensor(observations[:, : rows.shape[1]])
        threads = torch.get_num_threads()
        torch.set_num_threads(1)
        try:
            with torch.inference_mode():
                if hasattr(policy, "lstm_actor"):
                    layers, _, width = policy.lstm_hidden_state_shape
                    state = self._states.get(start, (torch.zeros(layers, _ROWS, width),) * 2)
                    keep = torch.ones(_ROWS, 1)
                    keep[:count, 0] = torch.tensor(~fresh)
                    state = tuple(part * keep for part in state)
                    law, self._states[start] = policy.get_distribution(rows, state, starts)
                elif hasattr(policy, "get_distribution"):
                    law = policy.get_distribution(rows)
                else:  # It learned values, not a distribution.
                    greedy = policy._predict(rows, deterministic=True)[:count].numpy()
                    return np.eye(policy.action_space.n)[greedy]
                return law.distribution.probs[:count].double().numpy()
        finally:
            torch.set_num_threads(threads)


@functools.lru_cache(maxsize=4)
def _load(path: Path, modified: int) -> tuple[Any, float]:
    """Return a model's policy, whatever its algorithm, and its rate of random actions."""
    import torch
    from stable_baselines3.common.save_util import load_from_zip_file

    try:
        data, parameters, _ = load_from_zip_file(path, device="cpu")
        assert data is not None
        spaces = data["observation_space"], data["action_space"]
        with torch.random.fork_rng(devices=[]):  # Building it draws weights.
            policy = data["policy_class"](*spaces, lambda _: 0.0, **data["policy_kwargs"])
        policy.load_state_dict(parameters["policy"])
    except Exception as error:  # Unpickling may raise anything.
        raise ValueError(f"cannot load {path} as a stable-baselines3 model: {error!r}") from error
    policy.set_training_mode(False)
    return policy, float(data.get("exploration_rate", 0.0))

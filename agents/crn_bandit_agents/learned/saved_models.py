"""What is needed of a stable-baselines3 model to play it, from a file or from a live model."""

import copy
import functools
import pickle
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from crn_bandit_env.envs.observations import ACTION, FIRST, PRESENT, Vector, vector_size


class Statistics(NamedTuple):
    """Those by which a ``VecNormalize`` scales observations."""

    mean: Any
    variance: Any
    clip: float

    @classmethod
    def of(cls, wrapper: Any) -> "Statistics | None":
        """Take them from the wrapper, unless it leaves observations alone."""
        if wrapper is None or not wrapper.norm_obs:
            return None
        moments = wrapper.obs_rms
        return cls(moments.mean.copy(), moments.var + wrapper.epsilon, wrapper.clip_obs)

    @classmethod
    def load(cls, path: Path) -> "Statistics | None":
        """Read what ``VecNormalize.save`` wrote. That runs code."""
        try:
            return cls.of(pickle.loads(path.read_bytes()))
        except Exception as error:  # Unpickling may raise anything.
            raise ValueError(f"cannot load {path} as a saved VecNormalize: {error!r}") from error

    def apply(self, observations: Vector) -> Vector:
        """Scale observations, as the wrapper does."""
        scaled = (observations - self.mean) / np.sqrt(self.variance)
        return np.asarray(np.clip(scaled, -self.clip, self.clip), np.float32)


class Model(NamedTuple):
    """A model without its environment and its optimiser.

    Attributes:
        recipe: The policy's class, the two spaces, and its keyword arguments.
        weights: Its state dict.
        epsilon: Its rate of random actions.
        last_seen: The last observations of its training, before any scaling, if it kept them.
        was_normalised: Whether those reached it scaled.
    """

    recipe: tuple[Any, Any, Any, dict[str, Any]]
    weights: dict[str, Any]
    epsilon: float
    last_seen: Any
    was_normalised: bool

    @classmethod
    def of(cls, data: Mapping[str, Any], weights: Any) -> "Model":
        """Take a model's attributes, as it has them or as it saves them."""
        names = "policy_class", "observation_space", "action_space", "policy_kwargs"
        seen, original = data.get("_last_obs"), data.get("_last_original_obs")
        if original is None:
            was_normalised = False
        elif seen is None:  # An algorithm with a replay buffer always keeps the original.
            was_normalised = "buffer_size" not in data
        else:
            was_normalised = not (
                np.all((seen >= 0) & (seen <= 1)) and _are_flags(seen[:, PRESENT])
            )
        return cls(
            copy.deepcopy(tuple(data[name] for name in names)),
            {name: tensor.detach().cpu().clone() for name, tensor in weights.items()},
            float(data.get("exploration_rate", 0.0)),
            copy.copy(original if was_normalised else seen),
            was_normalised,
        )

    def policy(self) -> Any:
        """Build the policy, ready to act."""
        import torch

        kind, observations, actions, options = self.recipe
        with torch.random.fork_rng(devices=[]):  # Building it draws weights.
            policy = kind(observations, actions, lambda _: 0.0, **options)
        policy.load_state_dict(self.weights)
        policy.set_training_mode(False)
        return policy

    def layouts(self, n_channels: int) -> list[tuple[str, int]]:
        """Return each kind of observation, with a number of stacked frames, that it may take."""
        shape, found = self.recipe[1].shape, []
        for kind in ("summary", "last") if shape and len(shape) == 1 else ():
            size = vector_size(kind, n_channels)
            if shape[0] % size == 0:
                found.append((kind, shape[0] // size))
        if len(found) > 1 and self.last_seen is not None:  # As for K = 9: 2 x 63 is 7 x 18.
            found = [f for f in found if _fits(self.last_seen, f[0], n_channels)] or found
        return [layout for layout in found if layout[1] == 1] or found


@functools.lru_cache(maxsize=4)
def load_model(path: Path, digest: str | None) -> tuple[Model, Any]:
    """Read a model's file, whatever its algorithm, and build its policy. That runs code."""
    from stable_baselines3.common.save_util import load_from_zip_file

    try:
        data, parameters, _ = load_from_zip_file(path, device="cpu")
        assert data is not None
        model = Model.of(data, parameters["policy"])
        return model, model.policy()
    except Exception as error:  # Unpickling may raise anything.
        raise ValueError(f"cannot load {path} as a stable-baselines3 model: {error!r}") from error


def _fits(seen: Vector, kind: str, n_channels: int) -> bool:
    size = vector_size(kind, n_channels)
    if seen.shape[1] % size:
        return False
    frames = seen.reshape(-1, size)
    one_hots = frames[:, ACTION : ACTION + n_channels + 1]
    return _are_flags(one_hots) and _are_flags(frames[:, [PRESENT, FIRST]])


def _are_flags(values: Vector) -> bool:
    return bool(np.isin(values, (0, 1)).all())

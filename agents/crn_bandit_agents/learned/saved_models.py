"""What is needed of a stable-baselines3 model to play it, from a file or from a live model."""

import copy
import functools
import pickle
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from gymnasium.spaces import Box

from crn_bandit_agents.learned.inference import TORCH_LOCK
from crn_bandit_env.simulation.observations import ACTION, FIRST, PRESENT, Vector, vector_size

OTHER_WRAPPER = (
    "A wrapper such as Gymnasium's NormalizeObservation is not saved with the model: apply it to "
    "the observations yourself, in from_policy"
)


class Statistics(NamedTuple):
    """The statistics by which a ``VecNormalize`` scales observations."""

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
        last_seen: The last observations of its training, before any ``VecNormalize``, if it
            kept them.
        was_normalised: Whether a ``VecNormalize`` scaled those, or may have.
    """

    recipe: tuple[Any, Any, Any, dict[str, Any]]
    weights: dict[str, Any]
    epsilon: float
    last_seen: Any
    was_normalised: bool

    @classmethod
    def of(cls, data: Mapping[str, Any], weights: Any) -> "Model":
        """Build one from a live model's ``vars``, or from the data in a saved model."""
        names = "policy_class", "observation_space", "action_space", "policy_kwargs"
        # SB3 keeps the last observation as the policy saw it, and as it was before VecNormalize.
        seen, original = data.get("_last_obs"), data.get("_last_original_obs")
        if original is None:
            was_normalised = False
        elif not are_raw(original):  # Another wrapper had changed them already.
            was_normalised, seen = False, original
        elif seen is None:  # An algorithm with a replay buffer always keeps the original.
            was_normalised = not _has_replay_buffer(data)
        else:
            was_normalised = not are_raw(seen)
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

        kind, observations, actions, options = copy.deepcopy(self.recipe)  # It may hold modules.
        # Every policy takes a learning rate, except that of ARS, which has no optimiser.
        learning_rate = [] if self.is_a("ARSPolicy") else [lambda _: 0.0]
        with TORCH_LOCK, torch.random.fork_rng(devices=[]):  # Building it draws weights.
            policy = kind(observations, actions, *learning_rate, **options)
        policy.load_state_dict(self.weights)
        policy.set_training_mode(False)
        return policy

    def is_a(self, kind: str) -> bool:
        """Whether the policy's class, or a base of it, has that word in its name."""
        return any(kind in base.__name__ for base in self.recipe[0].__mro__)

    def layouts(self, n_channels: int, scan: bool = False) -> list[tuple[str, int]]:
        """Return each kind of observation, with a number of stacked frames, that it may take."""
        shape = self.recipe[1].shape
        if not shape or len(shape) != 1:
            return []
        found = []
        for kind in ("summary", "last"):
            size = vector_size(kind, n_channels, scan)
            if shape[0] % size == 0:
                found.append((kind, shape[0] // size))
        # Both kinds can match: for K = 9, 2 frames of 63 numbers are as long as 7 frames of 18.
        if len(found) > 1 and self.last_seen is not None:
            fitting = [each for each in found if _fits(self.last_seen, each[0], n_channels, scan)]
            found = fitting or found
        unstacked = [(kind, frames) for kind, frames in found if frames == 1]
        return unstacked or found

    def must_have_scan(self, n_channels: int) -> bool:
        """Whether only observations with a scan fit its size, or the last ones that it saw."""
        kinds = {
            scan: [kind for kind, _ in self.layouts(n_channels, scan)] for scan in (True, False)
        }
        if self.last_seen is not None:
            for scan, own in kinds.items():
                kinds[scan] = [
                    kind for kind in own if _fits(self.last_seen, kind, n_channels, scan)
                ]
        return bool(kinds[True]) and not kinds[False]


@functools.lru_cache(maxsize=4)
def load_model(path: Path, digest: str | None) -> tuple[Model, Any, Mapping[str, Any]]:
    """Return the model in a file, its policy and its saved attributes. Unpickling runs code.

    ``digest`` is only a key for the cache, so that a file that has changed is loaded again.
    """
    from stable_baselines3.common.save_util import load_from_zip_file

    try:
        data, parameters, _ = load_from_zip_file(path, device="cpu")
        assert data is not None
        model = Model.of(data, parameters["policy"])
        return model, model.policy(), data
    except Exception as error:  # Unpickling may raise anything.
        raise ValueError(f"cannot load {path} as a stable-baselines3 model: {error!r}") from error


def load_vec_normalize(path: Path) -> Any:
    """Read what ``VecNormalize.save`` wrote. Unpickling runs code."""
    try:
        wrapper = pickle.loads(path.read_bytes())
        Statistics.of(wrapper)  # Raises for anything else.
    except Exception as error:  # Unpickling may raise anything.
        raise ValueError(f"cannot load {path} as a saved VecNormalize: {error!r}") from error
    return wrapper


def statistics_for(
    model: Model, data: Mapping[str, Any], wrapper: Any, advice: str
) -> Statistics | None:
    """Return what scales a model's observations. Raise if that is missing, or warn if it may be.

    A model does not record its wrappers. Only its last observation shows them, and SB3 discards
    that in ``load(env=...)`` and ``set_env``.

    Args:
        model: The model.
        data: The attributes from which `Model.of` built it.
        wrapper: The ``VecNormalize`` that came with it, or None.
        advice: Tells the user how to supply a ``VecNormalize``.
    """
    statistics = Statistics.of(wrapper)
    has_forgotten = data.get("_last_obs") is None and data.get("num_timesteps", 0) > 0
    # Without the last observation, trust the given wrapper. It may have scaled only the rewards.
    is_vouched_for = has_forgotten and wrapper is not None
    if model.was_normalised and statistics is None and not is_vouched_for:
        raise ValueError(
            "the model was trained under VecNormalize, and may play wrongly without its "
            f"statistics. {advice}"
        )
    if has_forgotten and model.last_seen is None:
        space, doubt = model.recipe[1], None
        if isinstance(space, Box) and (np.any(space.low != 0) or np.any(space.high != 1)):
            doubt = f"its observation space is not [0, 1]. {OTHER_WRAPPER}"
        elif _has_replay_buffer(data) and wrapper is None and data.get("env") is None:
            doubt = f"it may have been trained under VecNormalize. If it was: {advice}"
        if doubt:
            warnings.warn(
                f"The model lost its last observation when it was given a new env, and {doubt}",
                stacklevel=2,
            )
    return statistics


def are_raw(seen: Any) -> bool:
    """Whether some observations, or stacks of them, can be as the environment gave them."""
    if not isinstance(seen, np.ndarray) or seen.ndim != 2:
        return False
    return bool(np.all((seen >= 0) & (seen <= 1))) and _are_flags(seen[:, : FIRST + 1])


def _has_replay_buffer(data: Mapping[str, Any]) -> bool:
    return "buffer_size" in data


def _fits(seen: Vector, kind: str, n_channels: int, scan: bool) -> bool:
    """Whether observations, cut into frames of one kind, have 0 or 1 wherever a flag belongs."""
    size = vector_size(kind, n_channels, scan)
    if seen.shape[1] % size:
        return False
    frames = seen.reshape(-1, size)
    if scan and not _are_flags(frames[:, -n_channels:]):
        return False
    one_hots = frames[:, ACTION : ACTION + n_channels + 1]
    return _are_flags(one_hots) and _are_flags(frames[:, [PRESENT, FIRST]])


def _are_flags(values: Vector) -> bool:
    return bool(np.isin(values, (0, 1)).all())

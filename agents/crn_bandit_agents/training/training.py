"""Training a shared policy, with a learning curve and checkpoints."""

import json
import math
import tempfile
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import torch
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.logger import configure

from crn_bandit_agents.files import replacing
from crn_bandit_agents.learned.settings import ATTRIBUTE, Settings, checkpoint_of
from crn_bandit_agents.learned.weights import Weights, save_weights
from crn_bandit_agents.training.algorithms import recipe
from crn_bandit_agents.training.curve import LearningCurve
from crn_bandit_agents.training.mixture import Mixture
from crn_bandit_agents.training.validation import validation_regret
from crn_bandit_env import Family, Scenario, sb3_vec_env
from crn_bandit_env.envs.family_rows import FamilyRows
from crn_bandit_env.envs.vec_env import LockstepWarning, NetworkVecEnv

PORTABLE_STEPS = 6_000_000

_ENTROPY = 0.03, 0.003  # Portable training lowers the entropy bonus from the first to the second.
# Portable weights are stored with their scores multiplied by this. That makes stray moves rarer,
# and over a long horizon even rare ones add up.
_SHARPENING = 3

_POINTS = 100  # On the learning curve.
_VALIDATIONS = 10  # In a whole training run.
_CHECKPOINT_EVERY = 20  # seconds


class Training(BaseCallback):
    """One training run: it builds or reloads the model, and watches it learn.

    Args:
        out: The model's file. With no scenario, the file of the portable weights.
        algorithm: ``ppo``, ``mlp-ppo``, ``dqn`` or ``recurrent-ppo``.
        scenario: What to train on. With None, random networks of many sizes.
        steps: User-slots in all, or None for the default.
        seed: For the networks and the weights.
        reward: ``own`` or ``team``.
        resume: Whether to go on from the checkpoint.
        typed: The words that name the scenario in a command, to be kept with the settings.
        tensorboard: A folder to log the curve and SB3's own figures to.
    """

    model: Any

    def __init__(
        self,
        out: Path,
        algorithm: str,
        scenario: Scenario | Family | None,
        steps: int | None,
        seed: int,
        reward: str,
        resume: bool,
        *,
        typed: tuple[str, ...] = ("default",),
        tensorboard: Path | None = None,
    ) -> None:
        super().__init__()
        torch.set_num_threads(1)  # More are no faster for such small networks, and change rounding.
        self.out, self.seed = out, seed
        self.portable = scenario is None
        self.checkpoint = checkpoint_of(out, self.portable)
        if resume and not self.checkpoint.is_file():
            raise ValueError(f"there is no checkpoint {self.checkpoint} to resume from")
        if not resume and (out.exists() or self.checkpoint.exists()):
            raise ValueError(f"{out} exists. Choose another file, or go on with --resume")

        how = recipe(algorithm)
        self.steps = steps or (PORTABLE_STEPS if self.portable else how.steps)
        env = Mixture(seed) if scenario is None else _environment(scenario, how.rows, reward)
        self._curve = LearningCurve(out, tensorboard)
        self.curve, self.curve_stem = self._curve.points, self._curve.stem
        if resume:
            self._reload(how.algorithm, env)
        else:
            settings = how.settings_for(env.num_envs)
            self.model = how.algorithm(how.policy, env, seed=seed, device="cpu", **settings)
        if tensorboard is not None:
            self.model.set_logger(configure(str(tensorboard), ["tensorboard"]))
        self.settings = Settings(algorithm, scenario, self.steps, seed, reward, typed)
        setattr(self.model, ATTRIBUTE, self.settings.as_data())
        self._reward, self._slots = 0.0, 0  # Totals since the curve's last point.
        self._saved = time.monotonic()

    @property
    def remaining(self) -> int:
        """The user-slots still to train for."""
        return max(0, self.steps - int(self.model.num_timesteps))

    def run(self, tick: Callable[[int], None]) -> None:
        """Train. However it ends, the checkpoint and the learning curve are written."""
        self._tick = tick
        self._save()  # Shows at once if the file cannot be written.
        try:
            # DQN's users do move in lockstep, and whoever runs the command cannot change that.
            with warnings.catch_warnings(action="ignore", category=LockstepWarning):
                self.model.learn(self.remaining, callback=self, reset_num_timesteps=False)
            self._add_point(validate=True)
        finally:
            self._save()
            self._draw()

    def _reload(self, algorithm: Any, env: Any) -> None:
        try:
            self.model = algorithm.load(self.checkpoint, env=env, device="cpu")
        except Exception as error:  # Unpickling may raise anything.
            raise ValueError(
                f"cannot resume from {self.checkpoint} with this algorithm and scenario: {error}"
            ) from error
        # With the first seed again, it would replay the networks that it has already trained on.
        self.model.set_random_seed((self.seed + self.model.num_timesteps) % 2**31)
        self._curve.reload()

    def _export(self) -> Weights:
        weights: Weights = self.model.policy.export()
        return weights | {"w3": weights["w3"] * _SHARPENING}

    def _on_rollout_start(self) -> None:
        if self.portable:
            first, last = _ENTROPY
            progress = min(1, self.model.num_timesteps / self.steps)
            self.model.ent_coef = first * (last / first) ** progress

    def _on_step(self) -> bool:
        env = self.model.env
        self._tick(env.num_envs)
        self._reward += float(self.locals["rewards"].sum())
        self._slots += env.n_played
        if self.model.num_timesteps < self.steps and self._is_due(_POINTS):
            self._add_point(validate=self._is_due(_VALIDATIONS))
        if time.monotonic() - self._saved > _CHECKPOINT_EVERY:
            self._save()
        return True  # SB3 stops training on False.

    def _is_due(self, times: int) -> bool:
        """Whether the last step passed one of ``times`` evenly spaced marks in the training."""
        now = self.model.num_timesteps
        before = now - self.model.env.num_envs
        return bool(now * times // self.steps > before * times // self.steps)

    def _add_point(self, validate: bool) -> None:
        point = {
            "steps": self.model.num_timesteps,
            "reward": self._reward / (self._slots or math.nan),
        }
        self._reward, self._slots = 0.0, 0
        if self.portable:
            point["validation"] = self._keep_if_best() if validate else math.nan
        self._curve.add(point)

    def _keep_if_best(self) -> float:
        weights = self._export()
        with tempfile.TemporaryDirectory() as folder:
            save_weights(Path(folder, "candidate.json"), weights, {})
            score = validation_regret(Path(folder, "candidate.json"))
        if score < json.loads(self.out.read_bytes())["about"].get("validation", math.inf):
            about = {"seed": self.seed, "steps": self.model.num_timesteps, "validation": score}
            save_weights(self.out, weights, about)
        return score

    def _save(self) -> None:
        with replacing(self.checkpoint) as file:
            self.model.save(file)
        if self.portable and not self.out.exists():
            save_weights(self.out, self._export(), {"seed": self.seed})
        self._curve.save()
        self._saved = time.monotonic()

    def _draw(self) -> None:
        name = "validation" if self.portable else "reward"
        label = "regret on validation networks" if self.portable else "reward per user-slot"
        self._curve.draw([name], "millions of user-slots", label, unit=1e6)


def _environment(source: Scenario | Family, rows: int, reward: str) -> NetworkVecEnv:
    """Return an environment with at least that many rows."""
    if isinstance(source, Scenario):
        return sb3_vec_env(source, math.ceil(rows / source.n_users), reward=reward)
    # Each network keeps to one family. Otherwise all would need the rows of an overloaded one.
    families = [source.replace(name=name) for name in source.names]
    families *= math.ceil(rows / sum(family.most_users for family in families))
    own = FamilyRows(families, "summary", reward)
    return NetworkVecEnv(source, len(families), "summary", reward, rows=own)

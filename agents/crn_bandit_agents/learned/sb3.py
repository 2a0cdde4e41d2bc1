"""Runs a stable-baselines3 model as an agent."""

from typing import Any

import numpy as np
from gymnasium.spaces import Discrete

from crn_bandit_agents.learned.from_policy import PolicyAgent, users_class
from crn_bandit_agents.learned.ppo import PathText
from crn_bandit_agents.learned.saved_models import (
    OTHER_WRAPPER,
    Model,
    Statistics,
    are_raw,
    load_model,
    load_vec_normalize,
    statistics_for,
)
from crn_bandit_agents.learned.settings import has_scan, has_sensing
from crn_bandit_env.extras import require
from crn_bandit_env.fingerprints.data_files import file_digest
from crn_bandit_env.parsing.checks import Flag, checked
from crn_bandit_env.parsing.values import as_path
from crn_bandit_env.plugins.agents import declared
from crn_bandit_env.simulation.observations import Vector, vector_size


class ModelAgent(PolicyAgent):
    """Gives a model what it had in training: scaled observations, stacked frames, LSTM state."""

    def take(
        self, n_channels: int, name: str, model: Model, policy: Any, statistics: Statistics | None
    ) -> None:
        """Set the agent up for a model, before `PolicyAgent`'s constructor, or raise."""
        _, seen, actions, _ = model.recipe
        needs = declared(self, "needs")
        scan = "scan" in needs or model.must_have_scan(n_channels)
        self.needs = _needs("sensing" in needs, scan)
        layouts = model.layouts(n_channels, scan)
        if not layouts or actions != Discrete(n_channels + 1):
            sizes = [vector_size(kind, n_channels, scan) for kind in ("summary", "last")]
            raise ValueError(
                f"the model {name} does not fit this scenario's spaces: it was trained on "
                f"observations of shape {seen.shape} and the actions {actions}, but {n_channels} "
                f"channels give shape ({sizes[0]},) or ({sizes[1]},) and Discrete({n_channels + 1})"
            )
        if model.last_seen is not None and not are_raw(model.last_seen):
            raise ValueError(
                f"the model {name} was trained on observations that a wrapper had changed, as its "
                f"last one shows. {OTHER_WRAPPER}"
            )
        if len(layouts) > 1:
            raise ValueError(
                f"the model {name} may take {layouts[0][1]} 'summary' observations or "
                f"{layouts[1][1]} 'last' ones, and does not say which. Use from_policy"
            )
        self.observation, frames = layouts[0]
        size = vector_size(self.observation, n_channels, scan)
        if statistics and statistics.mean.shape not in ((size,), seen.shape):
            raise ValueError(f"the VecNormalize statistics are not those of the model {name}")
        self._policy, self._statistics = policy, statistics
        self._epsilon = 0.0 if self.deterministic else model.epsilon
        layers, _, width = getattr(policy, "lstm_hidden_state_shape", (0, 1, 0))
        memory = np.zeros((layers, width), np.float32)
        if layers or frames > 1:
            self.first_state = np.zeros((frames - 1) * size, np.float32), memory, memory

    def logits_of(self, rows: Vector, state: Any = None) -> Any:
        import torch

        rows = self._scaled(rows)
        if state is not None:
            earlier, hidden, cell = state
            size = rows.shape[1]
            rows = np.concatenate([earlier, rows], axis=1)
            earlier = rows[:, size:]  # Drop the oldest frame, for the next slot.
            if earlier.size:
                rows = self._scaled(rows)

        policy, inputs = self._policy, torch.from_numpy(rows)
        if hasattr(policy, "lstm_actor"):
            # SB3 wants an LSTM's state as (layers, rows, width), and ours has the rows first.
            memory = tuple(torch.from_numpy(m.swapaxes(0, 1).copy()) for m in (hidden, cell))
            law, memory = policy.get_distribution(inputs, memory, torch.zeros(len(rows)))
            hidden, cell = (part.numpy().swapaxes(0, 1) for part in memory)
            logits = law.distribution.logits
        elif hasattr(policy, "get_distribution"):
            logits = policy.get_distribution(inputs).distribution.logits
        else:  # It learned values, as DQN does. These are the logits of epsilon-greedy.
            greedy = torch.eye(self.n_channels + 1)[policy._predict(inputs, deterministic=True)]
            logits = ((1 - self._epsilon) * greedy + self._epsilon / greedy.shape[1]).log()
        return logits if state is None else (logits, (earlier, hidden, cell))

    def _scaled(self, rows: Vector) -> Vector:
        """Scale rows if the statistics are for their width: before stacking frames, or after."""
        statistics = self._statistics
        if statistics and statistics.mean.shape == rows.shape[1:]:
            return statistics.apply(rows)
        return rows


class SB3Agent(ModelAgent):
    """Any saved stable-baselines3 model. Loading one runs code, so load only files you trust.

    Args:
        n_channels: K.
        seed: For the agent's own random numbers.
        path: The model's ``.zip``.
        deterministic: Always take the likeliest action. Equal users then never part.
        sensing: Ask for the sample in a collision, for a model that was trained with it.
        vec_normalize: What ``VecNormalize.save`` wrote, for a model that was trained under one.
        unmasked: Play a MaskablePPO model although it gets no masks.
        scan: Ask for a scan. That is needed only if the model does not show that it had one.
    """

    loads_code = True
    copes_without = "anything"  # Only its author knows what it was trained on.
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
        vec_normalize: PathText = "",
        unmasked: Flag = False,
        scan: Flag = False,
    ) -> None:
        require("stable_baselines3", "the agent sb3")
        file = as_path(path) if as_path(path).is_file() else as_path(f"{path}.zip")
        if not file.is_file():
            raise ValueError(f"there is no model file {path}")
        model, policy, data = load_model(file.resolve(), file_digest(str(file)))
        wrapper = load_vec_normalize(as_path(vec_normalize)) if vec_normalize else None
        advice = "Save them with venv.save('stats.pkl'), and add vec_normalize='stats.pkl'"
        statistics = statistics_for(model, data, wrapper, advice)
        if statistics and are_raw(model.last_seen) and not model.was_normalised:
            raise ValueError(f"the model {path} was not trained under VecNormalize")
        if not unmasked:
            refuse_masks(model, "Add unmasked=True if it was trained without any")
        self.needs = _needs(sensing, scan)
        self.deterministic = deterministic
        self.take(n_channels, str(path), model, policy, statistics)
        super().__init__(n_channels, seed)


def refuse_masks(model: Model, advice: str) -> None:
    """Raise for a model that may have been trained with action masks."""
    if model.is_a("Maskable"):
        raise ValueError(
            "a MaskablePPO model needs the action masks of its training, which are not saved with "
            f"it. Apply them to its logits in from_policy. {advice}"
        )


class _LiveAgent(ModelAgent):
    model: Model
    statistics: Statistics | None

    def __init__(self, n_channels: int, seed: int | None = None) -> None:
        self.take(n_channels, type(self).__name__, self.model, self.model.policy(), self.statistics)
        super().__init__(n_channels, seed)


def from_model(model: Any, name: str | None = None, *, deterministic: bool = False) -> type:
    """Make an agent of a live model, as it is now. Training it further does not change the agent.

    It takes the statistics of the model's ``VecNormalize``, and declares sensing and a scan if
    the model's environment has those. Its name is by default the algorithm's.
    """
    taken = Model.of(vars(model), model.policy.state_dict())
    wrapper = model.get_vec_normalize_env()
    statistics = statistics_for(taken, vars(model), wrapper, "Give it that env with set_env")
    refuse_masks(taken, "Without masks, save it and use sb3(path=..., unmasked=True)")
    scenario = _scenario_of(model.get_env())
    members: dict[str, Any] = {
        "model": taken,
        "statistics": statistics,
        "deterministic": deterministic,
        "needs": _needs(has_sensing(scenario), has_scan(scenario)),
    }
    return users_class(name or type(model).__name__, members, _LiveAgent)


def _needs(sensing: bool, scan: bool) -> tuple[str, ...]:
    return tuple(name for name, needed in (("sensing", sensing), ("scan", scan)) if needed)


def _scenario_of(venv: Any) -> Any:
    """Return the scenario of a model's environment, or None if that cannot be asked."""
    try:
        if hasattr(venv.unwrapped, "vec_envs"):  # SuperSuit's, which has no get_attr.
            return venv.unwrapped.vec_envs[0].par_env.unwrapped.scenario
        return venv.get_attr("scenario", [0])[0] if venv.has_attr("scenario") else None
    except (AttributeError, OSError, EOFError):  # There is none, or its processes have ended.
        return None

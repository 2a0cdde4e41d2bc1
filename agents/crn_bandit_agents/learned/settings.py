"""What a training run was started with. Its checkpoint keeps that, for ``--resume``."""

import json
import zipfile
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from crn_bandit_env import Family, Scenario
from crn_bandit_env.plugins.rules import RuleSpec, resolve_rule

ATTRIBUTE = "crn_bandit_settings"  # They are set on the model, since SB3 saves its attributes.


class Settings(NamedTuple):
    """How to train.

    Attributes:
        algorithm: ``ppo``, ``mlp-ppo``, ``dqn`` or ``recurrent-ppo``.
        scenario: What to train on. None for portable weights.
        steps: User-slots in all, or None for the default.
        seed: For the networks and the weights.
        reward: ``own`` or ``team``.
        typed: The words that name the scenario in a command.
    """

    algorithm: str
    scenario: Scenario | Family | None
    steps: int | None
    seed: int
    reward: str
    typed: tuple[str, ...] = ("default",)

    def as_data(self) -> dict[str, Any]:
        """Return the settings without any of this package's classes, which may move."""
        fields: dict[str, Any] | None = None
        if isinstance(self.scenario, Family):
            fields = {"family": dict(vars(self.scenario))}
        elif self.scenario is not None:
            fields = {name: getattr(self.scenario, name) for name in self.scenario.model_fields_set}
            if self.scenario.trace:
                fields["trace"] = self.scenario.trace.idle
            if self.scenario.churn:
                fields["churn"] = tuple(self.scenario.churn)
            if self.scenario.phases:
                fields["phases"] = np.array(self.scenario.phases)
            if self.scenario.emitters:
                fields["emitters"] = [emitter.as_dict() for emitter in self.scenario.emitters]
            if isinstance(self.scenario.rule, RuleSpec):
                fields["rule"] = str(self.scenario.rule)
        return self._asdict() | {"scenario": fields}

    @classmethod
    def stored_in(cls, checkpoint: Path) -> "Settings | None":
        """Return a checkpoint's settings. One from release 0.1.0 has none."""
        from stable_baselines3.common.save_util import json_to_data

        try:
            with zipfile.ZipFile(checkpoint) as archive:
                stored = json.loads(archive.read("data")).get(ATTRIBUTE)
            data = json_to_data(json.dumps({ATTRIBUTE: stored}))[ATTRIBUTE]
        except Exception as error:  # Unpickling may raise anything.
            raise ValueError(f"cannot resume from {checkpoint}: {error}") from error
        if data is None:
            return None
        scenario = fields = data["scenario"]
        if fields is not None:
            if isinstance(fields.get("rule"), str):
                fields["rule"] = resolve_rule(fields["rule"])
            scenario = Family(**fields["family"]) if "family" in fields else Scenario(**fields)
        return cls(**data | {"scenario": scenario, "typed": tuple(data["typed"])})


def has_sensing(source: object) -> bool:
    """Whether a scenario or a family gives the sample in a collision."""
    if isinstance(source, Family):
        return source.sensing
    return getattr(source, "feedback", "") == "sensing"


def has_scan(source: object) -> bool:
    """Whether the observations of a scenario or a family end in a scan."""
    if isinstance(source, Family):
        return source.has_scan
    return getattr(source, "scan", None) is not None


def checkpoint_of(out: Path, portable: bool) -> Path:
    """Return the file from which a training run resumes."""
    return out.with_name(out.name + ".zip") if portable else out

"""Getting a `Scenario` from a preset's name or a TOML file."""

import os
from os import PathLike
from pathlib import Path
from typing import Any

from crn_bandit_env.network.presets import PRESETS
from crn_bandit_env.network.scenario import Scenario
from crn_bandit_env.network.trace import Trace
from crn_bandit_env.parsing.spelling import one_of, only_known_keys
from crn_bandit_env.parsing.values import as_path
from crn_bandit_env.reading.layouts.options import Options
from crn_bandit_env.reading.toml_files import read_toml
from crn_bandit_env.reading.traces import read_trace

ScenarioLike = Scenario | str | PathLike[str]
KEYS = ("preset", *Scenario.model_fields, "version")


def as_scenario(scenario: ScenarioLike | None = None, /, **fields: Any) -> Scenario:
    """Return a `Scenario`, a preset or a file's scenario, with ``fields`` overriding its own.

    >>> as_scenario("paper-pair", max_cycles=500).means
    (0.3, 0.8)
    """
    if scenario is None:
        return Scenario(**fields)
    if not isinstance(scenario, Scenario | str | PathLike):
        raise ValueError(
            f"scenario must be a Scenario, a preset's name or a TOML file, not {scenario!r:.60}"
            + advice_on_environments(scenario)
        )
    if isinstance(scenario, PathLike) or (isinstance(scenario, str) and names_a_file(scenario)):
        path = as_path(scenario)
        with read_toml(path) as table:
            scenario = from_table(table, path.parent)
    elif isinstance(scenario, str):
        scenario = _preset(scenario)
    return scenario.replace(**fields) if fields else scenario


def advice_on_environments(given: object) -> str:
    """Return a sentence for one who gave an environment, or what makes one, as a scenario."""
    if not (callable(given) or hasattr(given, "step")):
        return ""
    return (
        ". An environment or a wrapper cannot be played here. To change what a slot pays or "
        "tells, give Scenario(rule=...) a class with a method amend(actions, rewards, collided)"
    )


def names_a_file(text: str) -> bool:
    """Whether some text is a path rather than a name."""
    return text not in PRESETS and (text.lower().endswith(".toml") or os.path.isfile(text))  # noqa: PTH113


def from_table(table: dict[str, Any], folder: Path) -> Scenario:
    """Build a scenario from a TOML table. ``preset`` names one to start from."""
    fields = only_known_keys("key", table, KEYS)
    if "trace" in fields:
        fields["trace"] = _trace(fields["trace"], folder)
    if isinstance(fields.get("phases"), str):
        fields["phases"] = folder / fields["phases"].replace("\\", "/")
    if "preset" in fields:
        return _preset(fields.pop("preset")).replace(**fields)
    return Scenario(**fields)


def _preset(name: Any) -> Scenario:
    return Scenario(shuffle=True, **PRESETS[one_of("preset", name, PRESETS)].fields)


def _trace(given: Any, folder: Path) -> Trace:
    if not isinstance(given, dict):
        given = {"path": given}
    options = only_known_keys("trace key", given, ["path", *Options._fields])
    path = options.pop("path", None)
    if not isinstance(path, str):
        raise ValueError("trace must be a path, or a table with a path")
    return read_trace(folder / path.replace("\\", "/"), **options)

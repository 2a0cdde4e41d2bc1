"""Scenarios that have a name."""

from collections.abc import Mapping
from os import PathLike
from typing import Any, NamedTuple

from crn_bandit_env.checks import refuse_unknown
from crn_bandit_env.network.scenario import Scenario

ScenarioLike = Scenario | str | PathLike[str]


class Preset(NamedTuple):
    """A named scenario's one-line description and fields. All presets shuffle their channels."""

    about: str
    fields: Mapping[str, Any]


_PHASE = 20_000

PRESETS = {
    "paper-pair": Preset(
        "Two users on two channels",
        {"means": [0.3, 0.8], "n_users": 2, "max_cycles": 100_000},
    ),
    "paper-6-of-9": Preset(
        "Fewer users than channels",
        {"n_channels": 9, "n_users": 6, "max_cycles": 100_000},
    ),
    "paper-12-of-12": Preset(
        "As many users as channels",
        {"n_channels": 12, "n_users": 12, "max_cycles": 100_000},
    ),
    "paper-dynamic": Preset(
        "1, 2, 3, 4, 3, 2, 1 users; last in, first out",
        {
            "n_channels": 12,
            "schedule": [[(i * _PHASE, (7 - i) * _PHASE)] for i in range(4)],
            "max_cycles": 7 * _PHASE,
        },
    ),
    **{
        f"besson-{n}-of-9": Preset(
            "The setting of Besson's published figures",
            {"n_channels": 9, "n_users": n, "max_cycles": 10_000, "feedback": "sensing"},
        )
        for n in (3, 6, 9)
    },
}


def as_scenario(scenario: ScenarioLike | None = None, **fields: Any) -> Scenario:
    """Return a `Scenario`, or the preset of that name, with ``fields`` overriding its own.

    >>> as_scenario("paper-pair", max_cycles=500).means
    (0.3, 0.8)
    """
    if scenario is None:
        return Scenario(**fields)
    if not isinstance(scenario, Scenario):
        refuse_unknown("preset", [scenario], PRESETS)
        scenario = Scenario(shuffle=True, **PRESETS[str(scenario)].fields)
    return scenario.replace(**fields) if fields else scenario

"""Scenarios that have a name."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np


class Preset(NamedTuple):
    """A named scenario's one-line description and fields. All presets shuffle their channels."""

    about: str
    fields: Mapping[str, Any]


_PHASE = 20_000  # The slots between two changes in the number of users.
_SIX_OF_NINE: dict[str, Any] = {"n_channels": 9, "n_users": 6, "max_cycles": 100_000}
# Six users' means, as uniformly drawn orders of 0.1 to 0.9. Each digit is a mean in tenths.
_VIEWS = "563749812", "394715862", "916538724", "384796521", "875934612", "236915874"
_PERIODS = np.array([90, 20, 70, 40, 10, 60, 30, 80, 120])  # Of the primary users, in slots.


def _means_of(view: str) -> list[float]:
    return [int(tenths) / 10 for tenths in view]


PRESETS = {
    "default": Preset("What parallel_env() gives", {}),
    "paper-pair": Preset(
        "Two users on two channels",
        {"means": [0.3, 0.8], "n_users": 2, "max_cycles": 100_000},
    ),
    "paper-6-of-9": Preset("Fewer users than channels", _SIX_OF_NINE),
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
    "handover": Preset(
        "The first user leaves the one good channel to a second",
        {
            "means": [0.9, 0.1, 0.1, 0.1],
            "schedule": [[(0, 20_000)], [(10_000, 30_000)]],
            "max_cycles": 30_000,
        },
    ),
    "fifo-dynamic": Preset(
        "1, 2, 3, 4, 3, 2, 1 users; first in, first out",
        {
            "n_channels": 12,
            "schedule": [[(i * _PHASE, (4 + i) * _PHASE)] for i in range(4)],
            "max_cycles": 7 * _PHASE,
        },
    ),
    "churn": Preset(
        "Random stays and gaps of 10,000 slots on average",
        {"n_channels": 12, "n_users": 8, "churn": (10_000, 10_000), "max_cycles": 100_000},
    ),
    "small-gaps": Preset(
        "Means 0.01 apart",
        {"means": [(46 + k) / 100 for k in range(9)], "n_users": 4, "max_cycles": 100_000},
    ),
    "no-flag": Preset("Users are not told of collisions", _SIX_OF_NINE | {"feedback": "reward"}),
    "share": Preset("Colliders split the sample", _SIX_OF_NINE | {"collision": "share"}),
    "capture": Preset("One collider gets the sample", _SIX_OF_NINE | {"collision": "capture"}),
    "beta-rewards": Preset("Rewards anywhere in [0, 1]", _SIX_OF_NINE | {"reward_law": "beta"}),
    "constant-rewards": Preset("Rewards without noise", _SIX_OF_NINE | {"reward_law": "constant"}),
    "unequal-views": Preset(
        "Each user has the means in an order of its own",
        {"means": [_means_of(view) for view in _VIEWS], "max_cycles": 100_000},
    ),
    "markov": Preset(
        "Primary users come in bursts",
        {"markov": [((9 - k) / 100, (1 + k) / 100) for k in range(9)], "max_cycles": 100_000},
    ),
    "changing-means": Preset(
        "The order of the means is reversed half way",
        _SIX_OF_NINE | {"changes": [(50_000, [(9 - k) / 10 for k in range(9)])]},
    ),
    "duty-cycles": Preset(
        "A made-up recording: each primary user has its own period",
        {
            # Channel k, counted from 1, is idle for the first k tenths of each period.
            "trace": np.arange(5040)[:, None] % _PERIODS < _PERIODS * np.arange(1, 10) // 10,
            "max_cycles": 100_000,
        },
    ),
}

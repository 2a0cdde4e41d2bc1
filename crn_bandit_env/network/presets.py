"""Scenarios that have a name."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from crn_bandit_env.network.emitter import Emitter


class Preset(NamedTuple):
    """A named scenario's one-line description and fields. All presets shuffle their channels."""

    about: str
    fields: Mapping[str, Any]


_PHASE = 20_000  # The slots between two changes in the number of users.
_SIX_OF_NINE: dict[str, Any] = {"n_channels": 9, "n_users": 6, "max_cycles": 100_000}
# Six users' means, as uniformly drawn orders of 0.1 to 0.9. Each digit is a mean in tenths.
_VIEWS = "563749812", "394715862", "916538724", "384796521", "875934612", "236915874"
_PERIODS = np.array([90, 20, 70, 40, 10, 60, 30, 80, 120])  # Of the primary users, in slots.
# In Bonnefoi's network, 1,800 static devices have these shares of the channels.
_STATIC_SHARES = 0.3, 0.2, 0.1, 0.1, 0.05, 0.05, 0.02, 0.08, 0.01, 0.09


class FalseAlarms:
    """A rule that raises a user's collision flag in one slot of twenty, whatever happened."""

    def __init__(self, n_channels: int, n_users: int, seed: int) -> None:
        self.rng = np.random.default_rng(seed)

    def amend(self, actions: Any, rewards: Any, collided: Any) -> None:
        for seat in range(len(actions)):
            collided[seat] |= self.rng.random() < 0.05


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
    "cycle": Preset(
        "One free channel moves on in a hidden order, as in Wang and others (2018)",
        {"phases": np.eye(16), "advance": 0.9, "n_users": 1, "max_cycles": 100_000},
    ),
    "jammer": Preset(
        "An emitter jams a channel that a user has just sent on",
        _SIX_OF_NINE | {"n_users": 3, "emitters": [Emitter("follower", p=0.8)]},
    ),
    "backoff": Preset(
        "One user shares one channel with a node that backs off, as in Yu and others (2019)",
        {"means": [1.0], "n_users": 1, "emitters": [Emitter("backoff", window=4, doublings=2)]},
    ),
    "ring": Preset(
        "Five users in a ring hear only their two neighbours",
        {
            "means": [0.9, 0.5, 0.1],
            "n_users": 5,
            "interference": [(i, (i + 1) % 5) for i in range(5)],
        },
    ),
    "rare-packets": Preset(
        "Many devices seldom send, as in Bonnefoi and others (2017)",
        {
            "means": [0.999 ** (1800 * share) for share in _STATIC_SHARES],
            "n_users": 200,
            "traffic": 0.001,
            "feedback": "reward",
            "max_cycles": 1_000_000,
        },
    ),
    "scan": Preset(
        "After each slot, a user hears which of the bursty channels were in use",
        {"markov": [(0.2, 0.2)] * 9, "n_users": 1, "scan": 0.1, "max_cycles": 100_000},
    ),
    "switch-cost": Preset("A change of channel costs 0.2", _SIX_OF_NINE | {"switch_cost": 0.2}),
    "false-alarms": Preset(
        "A rule raises one collision flag in twenty for nothing", {"rule": FalseAlarms}
    ),
}


def shipped_rule(name: str) -> type | None:
    """Return the rule of a preset, by the name under which it is stored."""
    return FalseAlarms if name == FalseAlarms.__name__ else None

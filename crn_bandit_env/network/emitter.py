"""The description of a radio that takes no seat: a jammer, or a node of another protocol."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from crn_bandit_env.parsing.checks import MAX_CHANNELS, Index, Probability, Whole, allowed, check

Kind = Literal["random", "follower", "backoff"]

_Kind = Annotated[Kind, allowed("'random', 'follower' or 'backoff'")]
_Window = Annotated[Whole, Field(ge=1, le=10**6), allowed("a whole number from 1 to 10^6")]
_Doublings = Annotated[Whole, Field(ge=0, le=20), allowed("a whole number from 0 to 20")]
# The type and the default of each parameter, by the kinds that have it.
_OF_BACKOFF = {"window": (_Window, 4), "doublings": (_Doublings, 0)}
_OF_OTHERS = {"p": (Probability, 1.0)}


@dataclass(frozen=True)
class Emitter:
    """A radio that enters no metric of the users. A user on its channel collides.

    Attributes:
        kind: In each slot, ``"random"`` sends on a uniform channel, and ``"follower"`` on a uniform
            one of those that users sent on in the last slot. ``"backoff"`` waits a uniform 0 to
            window * 2^s - 1 slots and then sends on a uniform channel. A collision raises s by
            one, and a success makes it 0.
        p: The probability that a random emitter or a follower sends. By default 1.
        window: Of a backoff emitter. By default 4.
        doublings: The largest s. By default 0.
        channels: The only ones that it uses, numbered as in the scenario. They move with their
            means when a run shuffles those. By default all.

    >>> Emitter("backoff", doublings=2)
    Emitter('backoff', window=4, doublings=2)
    """

    kind: str
    p: float | None = None
    window: int | None = None
    doublings: int | None = None
    channels: Sequence[int] | None = None

    def __post_init__(self) -> None:
        values = vars(self)  # Frozen, so it is changed only here.
        values["kind"] = check("an emitter's kind", self.kind, _Kind)
        own = _OF_BACKOFF if self.kind == "backoff" else _OF_OTHERS
        for name, (kind, default) in (_OF_OTHERS | _OF_BACKOFF).items():
            if name in own:
                given = default if values[name] is None else values[name]
                values[name] = check(f"an emitter's {name}", given, kind)
            elif values[name] is not None:
                raise ValueError(f"a {self.kind} emitter takes {' and '.join(own)}, not {name}")
        if self.channels is not None:
            values["channels"] = _channels(self.channels)

    def as_dict(self) -> dict[str, Any]:
        """Return the fields that it has, as a scenario file gives them."""
        return {key: value for key, value in dataclasses.asdict(self).items() if value is not None}

    def __repr__(self) -> str:
        _, *parameters = (f"{key}={value}" for key, value in self.as_dict().items())
        return f"Emitter({self.kind!r}, {', '.join(parameters)})"


def _channels(given: Any) -> tuple[int, ...]:
    given = given.tolist() if isinstance(given, np.ndarray) else given
    listed = given if isinstance(given, list | tuple | set | range) else [given]
    if not 1 <= len(listed) <= MAX_CHANNELS:
        raise ValueError(f"an emitter must have 1 to 1,024 channels, not {len(listed):,}")
    return tuple(sorted({check("an emitter's channel", channel, Index) for channel in listed}))

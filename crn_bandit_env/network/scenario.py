"""The description of a network: its channels, its users and what they are told."""

from collections.abc import Callable, Sequence
from typing import Annotated, Any, Literal, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import (
    BaseModel,
    ConfigDict,
    Field,
    SkipValidation,
    ValidationError,
    ValidationInfo,
    field_validator,
    model_validator,
)

from crn_bandit_env.network import fields
from crn_bandit_env.network.emitter import Emitter
from crn_bandit_env.network.fields import Churn, MeanTable
from crn_bandit_env.network.phases import Phases
from crn_bandit_env.network.trace import Trace
from crn_bandit_env.parsing.checks import (
    Channels,
    Flag,
    Probability,
    Real,
    Seats,
    Slots,
    allowed,
    explain,
    refuse_unknown,
)

Feedback = Literal["collision", "sensing", "reward"]
Collision = Literal["zero", "share", "capture"]
RewardLaw = Literal["bernoulli", "beta", "constant"]

_SOURCES = ("means", "markov", "trace", "phases")  # A scenario has one of these.
_NESTED = (*_SOURCES, "schedule", "changes", "churn", "emitters", "interference", "traffic", "rule")

# When `replace` sets a key's field, the listed ones go back to their defaults.
_OUTDATES = {
    "means": ("n_channels", "min_gap", *_SOURCES, "advance"),
    "markov": ("n_channels", "min_gap", *_SOURCES, "advance"),
    "trace": ("n_channels", "min_gap", *_SOURCES, "advance"),
    "phases": ("n_channels", "min_gap", *_SOURCES, "changes"),
    "schedule": ("n_users", "churn"),
    "churn": ("schedule",),
    "reward_law": ("concentration",),
}


class Scenario(BaseModel):
    """An immutable, validated description of a network. Every field is optional.

    Attributes:
        means: Each channel's mean reward; a seats x channels matrix, if users see channels
            differently; or ``"random"``, drawn at each reset. By default they are evenly
            spaced over 0.1 to 0.9.
        n_channels: K. By default 9, or as many as the other fields describe.
        min_gap: The least distance between two random means.
        shuffle: Whether each reset deals the means to the channels in a new order. On for the
            default means, otherwise off.
        n_users: The number of seats. By default 6, or as many as the other fields describe.
        max_cycles: The horizon, in slots.
        schedule: For each seat, its ``(join, leave)`` stays. Slots count from 0 and ``leave``
            is excluded. By default all are present throughout.
        feedback: ``"collision"`` gives a user its reward and a collision flag; ``"sensing"``
            adds the channel's sample in a collision; ``"reward"`` gives no flag.
        collision: Colliding users earn ``"zero"``, ``"share"`` the sample, or one of them at
            random gets it (``"capture"``).
        reward_law: ``"bernoulli"``, ``"beta"`` or ``"constant"``.
        concentration: a + b of the Beta law; the higher, the less noise.
        changes: ``(slot, means)`` pairs: from that slot on, those means hold.
        markov: In place of means, each channel's probabilities of going from idle to busy and
            from busy to idle. Idle earns 1.
        trace: In place of means, a recording to replay. Idle earns 1.
        churn: In place of a schedule, random stays, drawn afresh in each run.
        phases: In place of means, a table of phases x channels or phases x seats x channels, or a
            .npy file with one. A run starts in a random phase, which no user is told.
        advance: The probability that the phase moves on to the next before a slot.
        emitters: Radios that take no seat, such as jammers: a list of `Emitter`.
        interference: The pairs of seats that hear each other. By default all do.
        traffic: The probability that a user has a packet in a slot, for all or for each seat.
            Without one it is not asked for an action.
        scan: If given, each user hears after each slot which channels were in use, and this is
            the probability that it mishears one.
        switch_cost: Charged for each transmission on another channel than the user's last.
        rule: A class that is built as ``rule(n_channels, n_users, seed)`` for each run. Its
            ``amend(actions, rewards, collided)`` may change each slot's rewards and flags.

    >>> scenario = Scenario(means=[0.2, 0.5, 0.9], n_users=2)
    >>> scenario.n_channels, scenario.shuffle, scenario.replace(max_cycles=50).max_cycles
    (3, False, 50)
    """

    model_config = ConfigDict(frozen=True, arbitrary_types_allowed=True, defer_build=True)

    means: SkipValidation[MeanTable | Literal["random"] | None] = None
    n_channels: Channels = 9
    min_gap: Probability = 0.0
    shuffle: Flag = False
    n_users: Seats = 6
    max_cycles: Slots = 10_000
    schedule: SkipValidation[Sequence[Sequence[Sequence[int]]] | None] = None
    feedback: Annotated[Feedback, allowed("'collision', 'sensing' or 'reward'")] = "collision"
    collision: Annotated[Collision, allowed("'zero', 'share' or 'capture'")] = "zero"
    reward_law: Annotated[RewardLaw, allowed("'bernoulli', 'beta' or 'constant'")] = "bernoulli"
    concentration: Annotated[Real, Field(ge=1e-3, le=1e6), allowed("from 0.001 to 10^6")] = 4.0
    changes: SkipValidation[Sequence[tuple[int, MeanTable]]] = ()
    markov: SkipValidation[Sequence[Sequence[float]] | None] = None
    trace: SkipValidation[Trace | None] = None
    churn: SkipValidation[Churn | None] = None
    phases: SkipValidation[Phases | None] = None
    advance: Probability = 1.0
    emitters: SkipValidation[Sequence[Emitter]] = ()
    interference: SkipValidation[Sequence[tuple[int, int]] | None] = None
    traffic: SkipValidation[float | Sequence[float]] = 1.0
    scan: Annotated[
        Probability | None, allowed("a number from 0 to 1, the chance of an error; or None")
    ] = None
    switch_cost: Annotated[Real, Field(ge=0, le=1000), allowed("a number from 0 to 1,000")] = 0.0
    rule: SkipValidation[Callable[..., Any] | None] = None

    def __init__(self, **given: Any) -> None:
        refuse_unknown("scenario field", given, type(self).model_fields)
        try:
            super().__init__(**{name: value for name, value in given.items() if value is not None})
        except ValidationError as error:
            raise explain(error) from None

    def replace(self, **changed: Any) -> Self:
        """Return a copy with some fields changed. Fields derived from those are derived again."""
        given = {name for name, value in changed.items() if value is not None}
        outdated: set[str] = set()
        for name in given:
            outdated.update(_OUTDATES.get(name, ()))
        kept = {name: getattr(self, name) for name in self.model_fields_set - outdated}
        # Random means and churn say nothing of the network's size, so it stays.
        if isinstance(changed.get("means"), str):
            kept |= {"n_channels": self.n_channels, "n_users": self.n_users}
            kept |= {"min_gap": self.min_gap}
        if "churn" in given and "means" not in given:
            kept["n_users"] = self.n_users
        if "schedule" in given:
            kept.pop("n_users", None)
        return type(self)(**kept | changed)

    def mean_table(self) -> NDArray[np.float64]:
        """Return the first slot's means before shuffling: one row, or one for each seat.

        For Markov channels and traces these are the long-run shares of idle slots, and for phases
        the averages over the cycle. Random means are NaN.
        """
        if self.phases is not None:
            return self.phases.average
        if self.trace is not None:
            return self.trace.idle_share[np.newaxis]
        if self.markov is not None:
            return np.array([[to_idle / (to_busy + to_idle) for to_busy, to_idle in self.markov]])
        if self.means == "random":
            return np.full((1, self.n_channels), np.nan)
        return np.atleast_2d(np.array(self.means, dtype=np.float64))

    @property
    def has_fixed_users(self) -> bool:
        """Whether every seat holds one user from the first slot to the last."""
        return self.churn is None and all(
            stays and stays[0][0] == 0 and stays[0][1] >= self.max_cycles
            for stays in self.schedule or ()
        )

    @property
    def has_gaps_in_traffic(self) -> bool:
        """Whether a user may be without a packet."""
        return self.traffic != 1 and bool(np.min(self.traffic) < 1)

    @field_validator(*_NESTED)
    @classmethod
    def _check_nested(cls, value: Any, info: ValidationInfo) -> Any:
        return getattr(fields, str(info.field_name))(value)

    @model_validator(mode="after")
    def _complete(self) -> Self:
        for exclusive in (_SOURCES, ("schedule", "churn")):
            given = [name for name in exclusive if getattr(self, name) is not None]
            if len(given) > 1:
                raise ValueError(f"give either {given[0]} or {given[1]}, not both")
        if all(getattr(self, name) is None for name in _SOURCES):
            spaced = np.linspace(0.1, 0.9, self.n_channels) if self.n_channels > 1 else [0.5]
            self.__dict__["means"] = tuple(np.round(spaced, 12).tolist())
            if "shuffle" not in self.model_fields_set:
                self.__dict__["shuffle"] = True
        source = "the phases" if self.phases else "the means, markov or trace"
        self._derive("n_channels", self.mean_table().shape[1], source)
        self._count_seats()
        self._check_channels()
        self._check_numbering()
        return self

    def _count_seats(self) -> None:
        """Derive ``n_users`` from the fields that have an entry for each seat."""
        counts = {}
        if self.schedule is not None:
            counts["the schedule"] = len(self.schedule)
        if np.ndim(self.means) == 2:  # type: ignore[arg-type]
            if self.schedule is not None and len(self.mean_table()) != len(self.schedule):
                raise ValueError(f"means must have a row for each of {len(self.schedule)} seats")
            counts["the rows of means"] = len(self.mean_table())
        if self.phases and len(self.phases.shape) == 3:
            counts["the phases"] = self.phases.shape[1]
        if isinstance(self.traffic, tuple):
            counts["the traffic"] = len(self.traffic)
        if len(set(counts.values())) > 1:
            listed = " and ".join(f"{count} in {source}" for source, count in counts.items())
            raise ValueError(f"the numbers of seats must agree, but there are {listed}")
        for source, count in counts.items():
            self._derive("n_users", count, source)

    def _derive(self, field: str, value: int, source: str) -> None:
        if field in self.model_fields_set and getattr(self, field) != value:
            raise ValueError(
                f"{field} must be {value} to match {source}, not {getattr(self, field)}"
            )
        self.__dict__[field] = value

    def _check_channels(self) -> None:
        if self.min_gap and self.means != "random":
            raise ValueError("min_gap applies only to means='random'")
        if self.min_gap * (self.n_channels - 1) > 1 + 1e-12:
            most = 1 / (self.n_channels - 1)
            raise ValueError(f"min_gap must be at most {most:.6g} for {self.n_channels} channels")
        if (self.markov or self.trace) and self.reward_law != "bernoulli":
            raise ValueError("reward_law must be 'bernoulli' with markov or trace: idle earns 1")
        if self.reward_law != "beta" and self.concentration != 4:
            raise ValueError("concentration applies only to reward_law='beta'")
        if self.advance != 1 and not self.phases:
            raise ValueError("advance applies only to phases")
        if self.changes and not isinstance(self.means, tuple):
            raise ValueError("changes needs means that are given as numbers")
        for i, (_, table) in enumerate(self.changes):
            if np.shape(table) != (shape := np.shape(self.means)):  # type: ignore[arg-type]
                raise ValueError(f"changes[{i}] must have means of shape {shape}, as means has")

    def _check_numbering(self) -> None:
        for pair in self.interference or ():
            if pair[1] >= self.n_users:
                raise ValueError(
                    f"interference has the pair {pair}, but the seats are 0 to {self.n_users - 1}. "
                    "Set n_users"
                )
        for i, emitter in enumerate(self.emitters):
            if emitter.channels and emitter.channels[-1] >= self.n_channels:
                raise ValueError(
                    f"emitters[{i}] has channel {emitter.channels[-1]}, but the channels are "
                    f"0 to {self.n_channels - 1}"
                )

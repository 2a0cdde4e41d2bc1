"""A family: a named, versioned law of networks."""

from dataclasses import dataclass
from typing import Annotated, Any, Self

from pydantic import Field

from crn_bandit_env.families.frontier import FRONTIER_LAWS, FrontierLaw
from crn_bandit_env.families.laws import LAWS, Dice, Law
from crn_bandit_env.network.scenario import Scenario
from crn_bandit_env.parsing.checks import (
    MAX_CHANNELS,
    Flag,
    Index,
    Seats,
    Slots,
    Whole,
    allowed,
    check,
    refuse_unknown,
)
from crn_bandit_env.parsing.spelling import one_of

FAMILIES = tuple(LAWS)
FRONTIER = tuple(FRONTIER_LAWS)
GROUPS = {"all": FAMILIES, "frontier": FRONTIER}  # A group takes its families in turn.
EVERY_LAW: dict[str, Law | FrontierLaw] = {**LAWS, **FRONTIER_LAWS}
SPLITS = ("train", "validation", "test")

_Channels = Annotated[
    Whole, Field(ge=2, le=MAX_CHANNELS), allowed("a whole number from 2 to 1,024")
]
_Version = Annotated[Whole, Field(ge=1, le=1), allowed("1, which is the only one so far")]
PINS = {"n_channels": _Channels, "n_users": Seats, "max_cycles": Slots}


@dataclass(frozen=True, init=False, repr=False)
class Family:
    """A law of networks. A draw depends only on these arguments and its number.

    Args:
        name: ``fixed``, ``departures``, ``churn``, ``overload``, ``views``, ``changes``,
            ``bursts`` or ``no-flag``; or ``all``, which takes those eight in turn.
            ``cycles``, ``jammers``, ``crowds``, ``graphs``, ``scans`` or ``fading``; or
            ``frontier``, which takes those six in turn.
        split: ``train``, ``validation`` or ``test``. They share no network.
        sensing: Offer the sample in a collision, except in ``no-flag`` and ``crowds``.
        version: Of the law.
        **pins: ``n_channels``, ``n_users`` or ``max_cycles``, to be the same in every draw.

    >>> scenario = Family("overload", split="test", n_channels=9).draw(17)
    >>> scenario.n_channels < scenario.n_users <= 27
    True
    """

    name: str
    split: str
    sensing: bool
    version: int
    n_channels: int | None
    n_users: int | None
    max_cycles: int | None

    def __init__(
        self,
        name: str,
        split: str = "train",
        *,
        sensing: bool = False,
        version: int = 1,
        **pins: Any,
    ) -> None:
        name = one_of("family", name, [*EVERY_LAW, *GROUPS])
        split = one_of("split", split, SPLITS)
        refuse_unknown("pin", pins, PINS)
        fields = {"name": name, "split": split, "sensing": check("sensing", sensing, Flag)}
        fields["version"] = check("version", version, _Version)
        for pin, kind in PINS.items():
            fields[pin] = None if pins.get(pin) is None else check(pin, pins[pin], kind)
        vars(self).update(fields)  # A frozen dataclass refuses ordinary assignment.
        for member in self.names:
            self._check_sizes(member)

    def __repr__(self) -> str:
        arguments = [repr(self.name), f"split={self.split!r}"]
        if self.sensing:
            arguments.append("sensing=True")
        arguments += [f"{pin}={value!r}" for pin, value in self.pins.items()]
        return f"Family({', '.join(arguments)})"

    @property
    def names(self) -> tuple[str, ...]:
        """The families that it draws from."""
        return GROUPS.get(self.name, (self.name,))

    @property
    def pins(self) -> dict[str, int]:
        """The fields that are pinned."""
        return {pin: getattr(self, pin) for pin in PINS if getattr(self, pin) is not None}

    @property
    def most_users(self) -> int:
        """The most seats that a draw can have."""
        most = (EVERY_LAW[name].most_users(self.n_channels) for name in self.names)
        return self.n_users or max(most)

    @property
    def has_scan(self) -> bool:
        """Whether any of its networks has a scan. In training, all observations then end in one."""
        return any(EVERY_LAW[name].has_scan for name in self.names)

    def replace(self, **changed: Any) -> Self:
        """Return a copy with other arguments. As for a scenario, ``feedback`` asks for sensing."""
        if "feedback" in changed:
            feedback = one_of(
                "feedback of a family", changed.pop("feedback"), ["collision", "sensing"]
            )
            changed["sensing"] = feedback == "sensing"
        return type(self)(**vars(self) | changed)

    def draw(self, i: int) -> Scenario:
        """Return the i-th network, counted from 0."""
        number, place = divmod(check("i", i, Index), len(self.names))
        name = self.names[place]
        dice = Dice(f"{name}/{self.version}/{self.split}/{number}")
        fields = EVERY_LAW[name].draw(dice, self.n_channels, self.n_users, self.max_cycles)
        return Scenario(**{"feedback": "sensing" if self.sensing else "collision"} | fields)

    def for_training(self) -> Self:
        """Return the family itself, unless it is the test split."""
        if self.split == "test":
            raise ValueError(
                "the test split is only for scoring: train on split='train', and choose on "
                "'validation'"
            )
        return self

    def _check_sizes(self, name: str) -> None:
        if rule := EVERY_LAW[name].refusal(self.n_channels, self.n_users):
            sizes = [f"{pin}={value}" for pin, value in self.pins.items() if pin != "max_cycles"]
            raise ValueError(f"{name} has {rule}, so it cannot have {' and '.join(sizes)}")

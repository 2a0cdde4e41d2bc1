"""What a user may say about a recording."""

from typing import Annotated, Any, Literal, NamedTuple

from pydantic import BeforeValidator, Field

from crn_bandit_env.parsing.checks import Flag, Real, Whole, allowed, check
from crn_bandit_env.parsing.values import as_band, as_decibels, as_hertz

Ones = Literal["idle", "busy"]
LayoutName = Literal["slot-per-row", "channel-per-row", "long"]

_Hertz = Annotated[Real, BeforeValidator(as_hertz)]
_KINDS = {
    "ones": Annotated[Ones, allowed("'idle' or 'busy'")],
    "threshold_db": Annotated[Real, BeforeValidator(as_decibels), allowed("a number, in dB")],
    "band": Annotated[
        tuple[_Hertz, _Hertz],
        BeforeValidator(as_band),
        allowed("a (low, high) pair in Hz, as in 88e6 and 108M"),
    ],
    "channel_width": Annotated[_Hertz, Field(gt=0), allowed("above 0, in Hz, as 1e5 or 100k is")],
    "layout": Annotated[LayoutName, allowed("'slot-per-row', 'channel-per-row' or 'long'")],
    "header": Flag,
    "index_columns": Annotated[Whole, Field(ge=0, le=100), allowed("a whole number from 0 to 100")],
    "variable": Annotated[str, allowed("a name")],
    "sheet": Annotated[str, allowed("a name")],
}


class Options(NamedTuple):
    """The options of `read_trace`, which describes them."""

    ones: Ones | None = None
    threshold_db: float | None = None
    band: tuple[float, float] | None = None
    channel_width: float | None = None
    layout: LayoutName | None = None
    header: bool | None = None
    index_columns: int | None = None
    variable: str | None = None
    sheet: str | None = None

    @classmethod
    def of(cls, *values: Any, **named: Any) -> "Options":
        """Check options as a user gave them."""
        given = cls(*values, **named)._asdict().items()
        options = cls(**{k: check(k, v, _KINDS[k]) for k, v in given if v is not None})
        if (band := options.band) is not None and band[0] >= band[1]:
            raise ValueError(f"band must be a (low, high) pair with low below high, not {band}")
        return options

    @property
    def are_for_levels(self) -> bool:
        """Whether they suggest that the file holds levels, and not states."""
        if self.band is not None and self.ones is None:
            return True
        return (self.threshold_db, self.channel_width) != (None, None)

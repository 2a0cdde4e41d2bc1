"""Checks of user input, whose errors name the field and say what is allowed."""

import difflib
import functools
import inspect
import reprlib
from collections.abc import Callable, Iterable
from typing import Annotated, Any, ParamSpec, TypeVar

import numpy as np
from pydantic import BeforeValidator, Field, Strict, TypeAdapter, ValidationError, WrapValidator

MAX_CHANNELS = 1024
MAX_SEATS = 1024
MAX_SLOTS = 10**10

P = ParamSpec("P")
R = TypeVar("R")


def allowed(description: str) -> WrapValidator:
    """Annotate a type so that any failure reads "must be <description>, not <value>"."""

    def validate(value: Any, handler: Callable[[Any], Any]) -> Any:
        if isinstance(value, np.generic) or (isinstance(value, np.ndarray) and value.size <= 2):
            value = value.tolist()
        try:
            return handler(value)
        except ValidationError:
            raise ValueError(f"must be {description}, not {reprlib.repr(value)}") from None

    return WrapValidator(validate)


def _as_whole(value: Any) -> Any:
    return int(value) if isinstance(value, float) and value.is_integer() else value  # As 1e6 is.


Whole = Annotated[int, Strict(), BeforeValidator(_as_whole)]
Real = Annotated[float, Strict(), Field(allow_inf_nan=False)]
Flag = Annotated[bool, Strict(), allowed("true or false")]
Count = Annotated[Whole, Field(ge=1, lt=2**62), allowed("a whole number, 1 or more")]
Index = Annotated[Whole, Field(ge=0), allowed("a whole number, 0 or more")]
Seed = Annotated[Index | None, allowed("a whole number, 0 or more, or None")]
Channels = Annotated[Whole, Field(ge=1, le=MAX_CHANNELS), allowed("a whole number from 1 to 1,024")]
Seats = Annotated[Whole, Field(ge=1, le=MAX_SEATS), allowed("a whole number from 1 to 1,024")]
Slots = Annotated[Whole, Field(ge=1, le=MAX_SLOTS), allowed("a whole number from 1 to 10^10")]
RunCount = Annotated[Whole, Field(ge=1, le=10**6), allowed("a whole number from 1 to 10^6")]
Jobs = Annotated[Whole, Field(ge=1, le=1024), allowed("a whole number from 1 to 1,024")]
Positive = Annotated[Real, Field(gt=0), allowed("a number above 0")]
Probability = Annotated[Real, Field(ge=0, le=1), allowed("a number from 0 to 1")]
Fraction = Annotated[Real, Field(gt=0, lt=1), allowed("a number strictly between 0 and 1")]


def explain(error: ValidationError, field: str = "") -> ValueError:
    """Reduce pydantic's report to one sentence about its first fault."""
    fault = error.errors()[0]
    field = ".".join(str(part) for part in (field, *fault["loc"]) if part != "")
    if fault["type"] != "value_error":
        return ValueError(f"{field}: {fault['msg'].lower()}")
    message = str(fault["ctx"]["error"])
    return ValueError(f"{field} {message}" if message.startswith("must") else message)


_adapter: Callable[[Any], TypeAdapter[Any]] = functools.cache(TypeAdapter)


def check(field: str, value: Any, kind: Any) -> Any:
    """Return ``value`` if it is of the annotated type ``kind``, else raise a ValueError.

    >>> check("beta", 1.5, Fraction)
    Traceback (most recent call last):
    ValueError: beta must be a number strictly between 0 and 1, not 1.5
    """
    try:
        return _adapter(kind).validate_python(value)
    except ValidationError as error:
        raise explain(error, field) from None


def checked(function: Callable[P, R]) -> Callable[P, R]:
    """Check on each call the arguments that are annotated with this module's types."""
    signature = inspect.signature(function)
    kinds = {
        name: parameter.annotation
        for name, parameter in signature.parameters.items()
        if hasattr(parameter.annotation, "__metadata__")
    }

    @functools.wraps(function)
    def wrapper(*args: P.args, **kwargs: P.kwargs) -> R:
        refuse_unknown("parameter", kwargs, [n for n in signature.parameters if n != "self"])
        call = signature.bind(*args, **kwargs)
        for name, value in call.arguments.items():
            if name in kinds:
                call.arguments[name] = check(name, value, kinds[name])
        return function(*call.args, **call.kwargs)

    return wrapper


def refuse_unknown(what: str, names: Iterable[object], known: Iterable[str]) -> None:
    """Raise a ValueError, with a suggestion, for the first name that is not known.

    >>> refuse_unknown("agent", ["mgea"], ["mega", "ucb1"])
    Traceback (most recent call last):
    ValueError: unknown agent 'mgea'. Did you mean 'mega'? Choose from: mega, ucb1
    """
    known = list(known)
    for name in names:
        if name not in known:
            spelt = {option.lower(): option for option in known}
            close = difflib.get_close_matches(str(name).lower(), spelt, n=1, cutoff=0.5)
            hint = f" Did you mean {spelt[close[0]]!r}?" if close else ""
            choices = ", ".join(known if len(known) <= 40 else [*known[:3], "...", known[-1]])
            raise ValueError(f"unknown {what} {reprlib.repr(name)}.{hint} Choose from: {choices}")

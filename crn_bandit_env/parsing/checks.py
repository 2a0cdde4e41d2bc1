"""Checks of user input, whose errors name the field and say what is allowed."""

import contextlib
import functools
import inspect
import reprlib
from collections.abc import Callable
from typing import Annotated, Any, ParamSpec, TypeVar

import numpy as np
from pydantic import BeforeValidator, Field, Strict, TypeAdapter, ValidationError, WrapValidator

from crn_bandit_env.parsing.spelling import refuse_unknown as refuse_unknown
from crn_bandit_env.parsing.values import scalar

MAX_CHANNELS = 1024
MAX_SEATS = 1024
MAX_SLOTS = 10**10

P = ParamSpec("P")
R = TypeVar("R")


def allowed(description: str) -> WrapValidator:
    """Annotate a type so that any failure reads "must be <description>, not <value>".

    Text that fails is tried again: first respelt, as one of the choices, then read by `scalar`.
    """

    def validate(value: Any, handler: Callable[[Any], Any]) -> Any:
        if isinstance(value, np.generic) or (isinstance(value, np.ndarray) and value.size <= 2):
            value = value.tolist()
        try:
            return handler(value)
        except ValidationError:
            readings: list[Any] = []
            if isinstance(value, str):
                readings = [value.strip().lower().replace("_", "-"), scalar(value)]
        for reading in readings:
            with contextlib.suppress(ValidationError):
                return handler(reading)
        raise ValueError(f"must be {description}, not {reprlib.repr(value)}")

    return WrapValidator(validate)


def _as_whole(value: Any) -> Any:
    """Accept a float such as 1e6 where a whole number is wanted."""
    return int(value) if isinstance(value, float) and value.is_integer() else value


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
    named = (each for each in signature.parameters.values() if each.kind != each.POSITIONAL_ONLY)
    keywords = [each.name for each in named if each.name != "self"]

    @functools.wraps(function)
    def wrapper(*args: P.args, **kwargs: P.kwargs) -> R:
        refuse_unknown("parameter", kwargs, keywords)
        call = signature.bind(*args, **kwargs)
        for name, value in call.arguments.items():
            if name in kinds:
                call.arguments[name] = check(name, value, kinds[name])
        return function(*call.args, **call.kwargs)

    # Without the annotations, `help` shows names and defaults in place of pydantic's validators.
    plain = [each.replace(annotation=each.empty) for each in signature.parameters.values()]
    vars(wrapper)["__signature__"] = signature.replace(parameters=plain)
    return wrapper

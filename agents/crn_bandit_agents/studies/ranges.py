"""The values that a search may give a parameter, as typed on the command line."""

import inspect
import math
from collections.abc import Iterable
from typing import Any, NamedTuple

from crn_bandit_env.parsing.nesting import refuse_deep
from crn_bandit_env.parsing.spelling import as_known
from crn_bandit_env.parsing.values import read_value
from crn_bandit_env.plugins.agents import AgentSpec

_FORMS = "name=LOW..HIGH, name=LOW..HIGH:log or name=ONE,OTHER"


class Span(NamedTuple):
    """Numbers from low to high. If both are of type int, only whole ones."""

    low: float
    high: float
    log: bool = False


Range = Span | list[Any]  # A list holds the values to choose from.


def read_ranges(texts: Iterable[str], spec: AgentSpec) -> dict[str, Range]:
    """Read ranges for an agent. Whole ends give whole numbers, unless the default is a float.

    >>> from crn_bandit_env.plugins.agents import resolve
    >>> read_ranges(["window=10..1000:log", "index=ucb1,kl-ucb"], resolve("selfish"))
    {'window': Span(low=10, high=1000, log=True), 'index': ['ucb1', 'kl-ucb']}
    """
    ranges: dict[str, Range] = {}
    for text in texts:
        name, equals, values = (part.strip() for part in text.partition("="))
        name = as_known(name, spec.signature)
        if not (equals and name.isidentifier() and ("," in values or ".." in values)):
            raise ValueError(f"a range must be {_FORMS}, not {text!r:.60}")
        if name in ranges or name in spec.parameters:
            raise ValueError(f"{name} is given twice")
        refuse_deep(f"the range of {name}", values)
        if "," in values:
            ranges[name] = [_value(choice.strip()) for choice in values.split(",")]
        else:
            ranges[name] = _span(name, values, isinstance(default_of(spec, name), float))
    return ranges


def default_of(spec: AgentSpec, name: str) -> Any:
    """Return a parameter's default, or ``inspect.Parameter.empty``."""
    return spec.signature[name].default if name in spec.signature else inspect.Parameter.empty


def _span(name: str, text: str, is_real: bool) -> Span:
    ends, colon, scale = (part.strip() for part in text.partition(":"))
    low, _, high = (_value(part.strip()) for part in ends.partition(".."))
    are_numbers = all(type(end) in (int, float) and abs(end) < 1e300 for end in (low, high))
    if not are_numbers or (colon and scale.lower() != "log"):
        raise ValueError(f"a range must be {_FORMS}, not {name}={text:.60}")
    if not low < high:
        raise ValueError(f"the range of {name} must go upwards, not from {low} to {high}")
    if colon and low <= 0:
        raise ValueError(f"the range of {name} is logarithmic, so it must lie above 0")
    if is_real or float in (type(low), type(high)):
        low, high = float(low), float(high)
    return Span(low, high, bool(colon))


def _value(text: str) -> Any:
    """Read a finite number, a word, a switch or none. Anything else stays text."""
    try:
        value = read_value(text)
    except ValueError:
        return text
    is_plain = value is None or isinstance(value, str | int | float)
    return value if is_plain and value not in (math.inf, -math.inf) else text

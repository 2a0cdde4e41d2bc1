"""The types of a scenario's nested fields. Each takes lists or arrays and gives tuples."""

import inspect
import reprlib
from collections.abc import Iterable, Mapping, Sequence
from itertools import islice, pairwise
from typing import Annotated, Any, NamedTuple

import numpy as np
from pydantic import Field

from crn_bandit_env.network.emitter import Emitter
from crn_bandit_env.network.phases import Phases
from crn_bandit_env.network.trace import Trace
from crn_bandit_env.parsing.checks import (
    MAX_CHANNELS,
    MAX_SEATS,
    MAX_SLOTS,
    Index,
    Probability,
    Real,
    Slots,
    Whole,
    allowed,
    check,
)
from crn_bandit_env.parsing.spelling import only_known_keys
from crn_bandit_env.parsing.values import read_arguments

MeanTable = Sequence[float] | Sequence[Sequence[float]]
_Slot = Annotated[Whole, Field(ge=0, le=MAX_SLOTS), allowed("a whole number from 0 to 10^10")]
_Duration = Annotated[Real, Field(ge=1, le=MAX_SLOTS), allowed("a number from 1 to 10^10")]


class Churn(NamedTuple):
    """Random arrivals and departures: a seat's stays and the gaps between them are geometric.

    Attributes:
        mean_stay: The mean length of a stay, in slots.
        mean_gap: The mean time for which a seat is empty, in slots.
    """

    mean_stay: float
    mean_gap: float


def _is_list(value: Any) -> bool:
    if isinstance(value, np.ndarray):
        return value.ndim > 0
    return isinstance(value, Sequence) and not isinstance(value, str | bytes)


def _items(field: str, value: Any, what: str, least: int = 0, most: int = MAX_SLOTS) -> Any:
    """Return ``value`` if it is a list of a fitting length; its items are not looked at."""
    if not _is_list(value):
        raise ValueError(f"{field} must be {what}, not {reprlib.repr(value)}")
    if not least <= len(value) <= most:
        raise ValueError(f"{field} must be {what}, but it has {len(value):,} items")
    return value


def _mean_row(field: str, row: Any) -> tuple[float, ...]:
    _items(field, row, "a list of 1 to 1,024 numbers from 0 to 1", 1, MAX_CHANNELS)
    return tuple(check(f"{field}[{k}]", mean, Probability) for k, mean in enumerate(row))


def _mean_table(field: str, table: Any) -> MeanTable:
    if not (_is_list(table) and len(table) and _is_list(table[0])):
        return _mean_row(field, table)
    _items(field, table, "a matrix with a row for each of 1 to 1,024 seats", 1, MAX_SEATS)
    rows = tuple(_mean_row(f"{field}[{seat}]", row) for seat, row in enumerate(table))
    for seat, row in enumerate(rows):
        _items(f"{field}[{seat}]", row, f"as long as {field}[0]", len(rows[0]), len(rows[0]))
    return rows


def means(value: Any) -> MeanTable | str:
    """Check a list of means, a seats x channels matrix of them, or ``"random"``."""
    if isinstance(value, str):
        if value.strip().lower() != "random":
            raise ValueError(f"means must be 'random' or numbers from 0 to 1, not {value!r:.60}")
        return "random"
    return _mean_table("means", np.asarray(value) if hasattr(value, "__array__") else value)


def schedule(value: Any) -> tuple[tuple[tuple[int, int], ...], ...]:
    """Check each seat's ``(join, leave)`` stays, and put them in order."""
    seats = []
    _items("schedule", value, "a list of stays for each of 1 to 1,024 seats", 1, MAX_SEATS)
    for seat, given in enumerate(value):
        field = f"schedule: seat {seat}"
        stays = []
        for stay in _items(field, given, "a list of (join, leave) stays"):
            join, leave = _items(f"{field}: a stay", stay, "a (join, leave) pair", 2, 2)
            join = check(f"{field}: join", join, _Slot)
            leave = check(f"{field}: leave", leave, _Slot)
            if leave <= join:
                raise ValueError(f"{field} has the stay {join, leave}; join must be before leave")
            stays.append((join, leave))
        stays.sort()
        for earlier, later in pairwise(stays):
            if later[0] < earlier[1]:
                raise ValueError(f"{field} has stays {earlier} and {later}; they must not overlap")
        seats.append(tuple(stays))
    return tuple(seats)


def changes(value: Any) -> tuple[tuple[int, MeanTable], ...]:
    """Check a list of ``(slot, means)`` pairs."""
    result: list[tuple[int, MeanTable]] = []
    for i, change in enumerate(_items("changes", value, "a list of (slot, means) pairs")):
        if isinstance(change, Mapping):
            change = only_known_keys("field of a change", change, ["slot", "means"])
            change = change.get("slot"), change.get("means")
        slot, table = _items(f"changes[{i}]", change, "a (slot, means) pair", 2, 2)
        slot = check(f"changes[{i}]: slot", slot, Slots)
        if result and slot <= result[-1][0]:
            raise ValueError(f"changes[{i}]: slot must be after {result[-1][0]}, not {slot}")
        result.append((slot, _mean_table(f"changes[{i}]: means", table)))
    return tuple(result)


def markov(value: Any) -> tuple[tuple[float, ...], ...]:
    """Check each channel's ``(idle to busy, busy to idle)`` probabilities."""
    pair = "a pair of probabilities (idle to busy, busy to idle)"
    _items("markov", value, f"{pair} for each of 1 to 1,024 channels", 1, MAX_CHANNELS)
    rows = tuple(
        _mean_row(f"markov[{k}]", _items(f"markov[{k}]", row, pair, 2, 2))
        for k, row in enumerate(value)
    )
    if (0, 0) in rows:
        raise ValueError(f"markov[{rows.index((0, 0))}] must have a probability above 0")
    return rows


def churn(value: Any) -> Churn:
    """Check a `Churn`, or its fields as a pair or a dict."""
    if isinstance(value, Mapping):
        value = only_known_keys("churn field", value, Churn._fields)
        value = [value.get(name) for name in Churn._fields]
    stay, gap = _items("churn", value, "a (mean_stay, mean_gap) pair", 2, 2)
    return Churn(check("churn.mean_stay", stay, _Duration), check("churn.mean_gap", gap, _Duration))


def trace(value: Any) -> Trace:
    """Check a `Trace`, or a boolean array that is true where idle."""
    shape = np.shape(value.idle if isinstance(value, Trace) else value)
    if len(shape) == 2 and shape[1] > MAX_CHANNELS:
        if not isinstance(value, Trace):
            advice = "choose some columns, as in trace[:, :1024]"
        elif value.frequencies is None:
            advice = "read it with band=(0, 1024), which keeps the first 1,024"
        else:
            advice = "read it with a narrower band or a wider channel_width"
        raise ValueError(f"trace must have at most 1,024 channels, not {shape[1]:,}: {advice}")
    return value if isinstance(value, Trace) else Trace(value)


def phases(value: Any) -> Phases:
    """Check a table of phases, or the .npy file that holds one."""
    return value if isinstance(value, Phases) else Phases(value)


def emitters(value: Any) -> tuple[Emitter, ...]:
    """Check a list of emitters, or a single one. Each may be a dict, or ``kind(key=value)``."""
    if isinstance(value, Emitter | Mapping | str):
        value = [value]
    result = []
    for i, given in enumerate(_items("emitters", value, "a list of up to 1,024", 0, MAX_SEATS)):
        if isinstance(given, str):
            kind, _, arguments = given.strip().removesuffix(")").partition("(")
            given = {**read_arguments(arguments), "kind": kind}
        if isinstance(given, Mapping):
            own = only_known_keys("field of an emitter", given, list(Emitter.__annotations__))
            given = Emitter(own.pop("kind", None), **own)
        elif not isinstance(given, Emitter):
            raise ValueError(f"emitters[{i}] must be an Emitter, not {reprlib.repr(given)}")
        result.append(given)
    return tuple(result)


def interference(value: Any) -> tuple[tuple[int, int], ...]:
    """Check the pairs of seats that hear each other. Return each pair once, and in order."""
    if isinstance(value, Iterable) and not isinstance(value, Sequence | np.ndarray):
        pairs = getattr(value, "edges", value)  # A set, an iterator, or a graph of NetworkX.
        value = list(islice(pairs, MAX_SEATS**2 + 1))
    edges = set()
    for i, pair in enumerate(_items("interference", value, "a list of pairs", 0, MAX_SEATS**2)):
        field = f"interference[{i}]"
        _items(field, pair, "a pair of seats (numpy.argwhere gives those of a matrix)", 2, 2)
        one, other = sorted(check(f"{field}: a seat", seat, Index) for seat in pair)
        if one == other:
            raise ValueError(f"{field} must be a pair of different seats, not {one} twice")
        edges.add((one, other))
    return tuple(sorted(edges))


def traffic(value: Any) -> float | tuple[float, ...]:
    """Check the probability of a packet: one for all seats, or a list with one for each."""
    if _is_list(value):
        return _mean_row("traffic", value)
    return float(check("traffic", value, Probability))


def rule(value: Any, /, **parameters: Any) -> Any:
    """Check that a rule can be built as a run builds it, with any further parameters."""
    if isinstance(value, str | Mapping):
        raise ValueError(
            "rule is code, which neither a file nor --set may name. Give the class itself in "
            "Python, or --rule file.py:Class on the command line"
        )
    if not callable(value):
        raise ValueError(f"rule must be a class, not {reprlib.repr(value)}")
    if inspect.isclass(value) and not callable(getattr(value, "amend", None)):
        raise ValueError(
            f"the rule {value.__name__} must have a method amend(actions, rewards, collided)"
        )
    try:
        inspect.signature(value).bind(n_channels=1, n_users=1, seed=0, **parameters)
    except TypeError as error:
        raise ValueError(
            f"rule must be a class that is built from n_channels, n_users and seed: {error}"
        ) from None
    return value

"""Finds the grids in a table, from names such as ``load(n_users=2)`` and ``mega(beta=0.7)``."""

import functools
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from crn_bandit_env.parsing.nesting import refuse_deep
from crn_bandit_env.parsing.values import read_arguments


class Name(NamedTuple):
    """A scenario's or an agent's name, taken apart."""

    base: str
    values: Mapping[str, Any]

    def without(self, *keys: str) -> str:
        """Write the name without some of its values."""
        kept = ", ".join(f"{k}={v!r}" for k, v in self.values.items() if k not in keys)
        return f"{self.base}({kept})" if kept else self.base


@functools.lru_cache(maxsize=2**15)
def parts_of(name: str) -> Name:
    """Split ``base(key=value, ...)``. A name of any other form is a base with no values.

    >>> parts_of("mega(c=0.1, beta=0.8)").without("c"), parts_of("ucb1 + 2*mega(c=1)").values
    ('mega(beta=0.8)', {})
    """
    base, _, rest = name.partition("(")
    if rest.endswith(")") and base == base.strip() and " + " not in base and "*" not in base:
        try:
            refuse_deep("a name", rest)
            return Name(base, read_arguments(rest[:-1]))
        except ValueError:
            pass
    return Name(name, {})


class Grid(NamedTuple):
    """Names with one base, and the keys whose values differ among them."""

    base: str
    members: list[str]
    keys: list[str]

    def size(self, key: str) -> int:
        """Count the values of a key."""
        return len({repr(parts_of(member).values.get(key)) for member in self.members})


def grids_of(names: Iterable[str]) -> list[Grid]:
    """Return the grids among some names. A name that lacks a grid's keys is not in it."""
    alike: dict[tuple[str, frozenset[str]], list[str]] = {}
    for name in names:
        base, values = parts_of(name)
        alike.setdefault((base, frozenset(values)), []).append(name)
    grids = (Grid(base, same, list(parts_of(same[0]).values)) for (base, _), same in alike.items())
    varied = (grid._replace(keys=[k for k in grid.keys if grid.size(k) > 1]) for grid in grids)
    return [grid for grid in varied if grid.keys]


def is_number(value: Any) -> bool:
    """Whether a value has a place on a numeric axis."""
    return isinstance(value, int | float) and not isinstance(value, bool) and abs(value) < 1e300


def as_text(value: Any) -> str:
    """Write a value for a tick."""
    if is_number(value):
        return f"{value:,}" if isinstance(value, int) else f"{value:.6g}"
    return str(value)

"""Which agent sits in which seat."""

import os
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby

from crn_bandit_env.parsing.checks import MAX_SEATS
from crn_bandit_env.plugins.agents import AgentLike, AgentSpec, resolve


@dataclass(frozen=True)
class Population:
    """One spec for all seats, or a spec for each seat.

    >>> print(Population.of("ucb1 + 2*mega(beta=0.7)"))
    ucb1 + 2*mega(beta=0.7)
    """

    specs: tuple[AgentSpec, ...]
    per_seat: bool

    @classmethod
    def of(cls, agents: "PopulationLike", *, registered_only: bool = False) -> "Population":
        """Read a spec or class, a list with one for each seat, or text like ``a + 5*b``."""
        if isinstance(agents, Population):
            return agents
        terms = list(_terms(agents)) if isinstance(agents, str) else agents
        if isinstance(terms, Sequence):
            specs = tuple(resolve(term, registered_only=registered_only) for term in terms)
            return cls(specs, per_seat=len(specs) != 1 or not isinstance(agents, str))
        return cls((resolve(terms),), per_seat=False)

    def __str__(self) -> str:
        runs = [(name, len(list(same))) for name, same in groupby(map(str, self.specs))]
        return " + ".join(name if count == 1 else f"{count}*{name}" for name, count in runs)

    def teams(self, seats: Sequence[int]) -> list[tuple[AgentSpec, list[int]]]:
        """Group the given seats by spec."""
        if not self.per_seat:
            return [(self.specs[0], list(seats))] if seats else []
        if len(self.specs) != len(seats):
            raise ValueError(
                f"a list of agents must have one for each of {len(seats)} seats, "
                f"not {len(self.specs)}: {self}"
            )
        distinct = [spec for i, spec in enumerate(self.specs) if spec not in self.specs[:i]]
        return [
            (spec, [seat for seat, own in zip(seats, self.specs, strict=True) if own == spec])
            for spec in distinct
        ]


PopulationLike = AgentLike | Sequence[AgentLike] | Population


def _terms(text: str) -> Iterator[str]:
    """Split ``a + 5*b`` into a spec for each seat, leaving brackets and quotes whole."""
    depth, cuts = 0, [-1]
    for token in re.finditer(r"""'[^']*'|"[^"]*"|[()]|\+""", text):
        depth += {"(": 1, ")": -1}.get(token[0], 0)
        if token[0] == "+" and depth == 0 and not _is_in_a_path(text, cuts[-1] + 1, token.start()):
            cuts.append(token.start())
    n_seats = 0
    for start, end in zip(cuts, [*cuts[1:], len(text)], strict=True):
        term = text[start + 1 : end].strip()
        counted = re.fullmatch(r"(\d{1,99})\s*\*\s*(.*)", term, re.DOTALL)
        count = int(counted[1]) if counted else 1
        if not count or (n_seats := n_seats + count) > MAX_SEATS:
            raise ValueError(f"the count in {text!r:.80} must be from 1 to 1,024")
        yield from [counted[2] if counted else term] * count


def _is_in_a_path(text: str, start: int, plus: int) -> bool:
    """Whether a plus is part of the name of a plug-in's file."""
    end = text.find(".py:", plus, start + 4096)
    path = re.sub(r"^\d+\s*\*\s*", "", text[start : end + 3].strip())
    return end > 0 and os.path.isfile(path)  # noqa: PTH113

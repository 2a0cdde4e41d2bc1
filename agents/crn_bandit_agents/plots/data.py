"""Which agents and scenarios a figure shows."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from crn_bandit_agents.analysis.result import Result
from crn_bandit_agents.analysis.results import Results
from crn_bandit_agents.analysis.scores import LeaderboardEntry, Scores
from crn_bandit_agents.plots.grids import parts_of
from crn_bandit_agents.plots.palette import COLOURS, Palette
from crn_bandit_env import Scenario
from crn_bandit_env.parsing.spelling import as_known, refuse_unknown
from crn_bandit_env.plugins.specs import parse_spec

MOST_CURVES = len(COLOURS)
_REFERENCES = "mega", "mega (tuned)"


@dataclass(frozen=True)
class PlotData:
    """What can be plotted.

    Attributes:
        by_scenario: Each agent's result.
        agents: All of them, in the order in which they get a place in a figure.
        palette: Their colours, which are the same in every figure.
        own: The agents that are the user's own.
        scores: For the suite, its scores.
    """

    by_scenario: Mapping[str, Mapping[str, Result]]
    agents: Sequence[str]
    palette: Palette
    own: Sequence[str]
    scores: Scores | None = None

    @classmethod
    def of(cls, results: Results) -> "PlotData":
        """Put the user's own agents first, then MEGA, then the best of those that know as much."""
        scores = results.scores
        if scores and scores.entries:
            knows = {entry.name: entry.knows for entry in scores.ranked}
            own = [entry.name for entry in scores.ranked if entry.is_own]
            # Each algorithm comes once, at its best, before the other settings of any.
            at_best = each_at_its_best(scores.ranked)
            ranked = sorted(knows, key=lambda name: name not in at_best)
        else:
            knows = results.knowledge
            own = results.own_agents
            ranked = results.ranked
        first_knows = knows[(own or ranked)[0]] if ranked else ()
        # The best setting of each of the user's classes comes before the second best of any.
        best_of_class = {parts_of(name).base: name for name in reversed(own)}.values()
        order = sorted(
            ranked,
            key=lambda name: (
                name not in best_of_class,
                name not in own,
                name not in _REFERENCES,
                knows[name] != first_knows,
            ),
        )
        return cls(results.by_scenario, order, Palette(order, own), own, scores)

    @classmethod
    def of_one(cls, result: Result) -> "PlotData":
        """Return the data of a single result."""
        own = [] if result.agent.islower() else [result.agent]  # Shipped names are lower case.
        return cls({"": {result.agent: result}}, [result.agent], Palette([result.agent], own), own)


def each_at_its_best(ranked: Sequence[LeaderboardEntry]) -> list[str]:
    """Return the name of the first entry of each algorithm, in their order."""
    first: dict[str, str] = {}
    for entry in ranked:
        first.setdefault(parts_of(entry.spec or entry.name).base, entry.name)
    return list(first.values())


def as_list(given: Any) -> list[Any]:
    """Return an argument that may be one thing or several as a list."""
    is_one = isinstance(given, str | Scenario) or callable(given) or not isinstance(given, Iterable)
    return [given] if is_one else list(given)


def matching(what: str, wanted: Any, known: Iterable[str]) -> list[str]:
    """Return the names that a name or a class stands for: itself, or all of its grid."""
    known = list(known)
    name = wanted if isinstance(wanted, str) else getattr(wanted, "__name__", str(wanted))
    if (name := as_known(name, known)) in known:
        return [name]
    try:
        base, values = parse_spec(name)
    except ValueError:
        base, values = name, {}
    bases = {parts_of(option).base for option in known}
    classes = {full for full in bases if full.rpartition(":")[2] == base}  # Mine for mine.py:Mine.
    base = next(iter(classes)) if len(classes) == 1 else as_known(base, bases)
    found = [
        option
        for option in known
        if parts_of(option).base == base
        and all(parts_of(option).values.get(key, ...) == value for key, value in values.items())
    ]
    if not found:
        refuse_unknown(what, [name], known)
    return found

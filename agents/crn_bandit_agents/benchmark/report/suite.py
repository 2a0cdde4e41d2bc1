"""What a report says of the suite: its tables, and its findings in words."""

import math
from collections.abc import Sequence

from crn_bandit_agents.benchmark.marks import marked, notes_on
from crn_bandit_agents.benchmark.report.tables import Table
from crn_bandit_agents.benchmark.statistics import FEW, Interval
from crn_bandit_agents.benchmark.suite.scores import Entrant, Scores
from crn_bandit_agents.shell import command_line
from crn_bandit_env.plugins import registered

_MOST_COMPARED = 3  # Own agents that get a column of chances.
_MARKS = "† marks a family that the agent was not made for."
_TOO_FEW = (
    f"Caution: scores on {FEW} networks of a family or fewer can be far off, and so would their "
    "intervals be. Play more before you trust them."
)

ABOUT = (
    "A score is the users' reward as a percentage of what oracle earns in the same run. Brackets "
    "hold 95% intervals, which allow for the luck of the networks. Agents are ranked only among "
    "those that know the same things."
)


def own_agents(scores: Scores) -> list[Entrant]:
    """Return the agents that were played for this folder."""
    return [entrant for entrant in scores.entrants if entrant.is_own]


def title(scores: Scores) -> str:
    """Say which networks these are."""
    family, count = scores.networks[0].family, len(scores.networks) // len(scores.families)
    pins = "".join(f", {pin}={value}" for pin, value in family.pins.items())
    of = "each family" if len(scores.families) > 1 else family.name
    return f"{count} {family.split} network{'s' * (count != 1)} of {of}{pins}"


def with_interval(interval: Interval, scale: float = 1, digits: int = 1) -> str:
    """Write a figure and its interval.

    >>> with_interval(Interval(0.5, 0.25, 0.754), 100, 0), with_interval(Interval(1, math.nan, 0))
    ('50 [25, 75]', '1.0')
    """
    value, low, high = (f"{scale * x:.{digits}f}" for x in interval)
    return value if math.isnan(interval.low) else f"{value} [{low}, {high}]"


def standings(scores: Scores, shown: Sequence[Entrant]) -> Table:
    """Return some agents' ranks, overall scores and tails, and the own agents' chances."""
    compared = own_agents(scores)[: _MOST_COMPARED if len(shown) > 1 else 0]
    letters = "ABC" if len(compared) > 1 else ["it"]
    header = ["#", "agent", "also knows", "overall", "worst 5%"]
    header += [f"{letter} wins, %" for letter in letters[: len(compared)]]
    rows = [
        [
            *(str(scores.rank(entrant) or "-"), _name(entrant), ", ".join(entrant.knows)),
            *(with_interval(scores.overall(entrant)), f"{scores.worst(entrant):.1f}"),
            *(
                "" if own is entrant else with_interval(scores.chance(own, entrant), 100, 0)
                for own in compared
            ),
        ]
        for entrant in shown
    ]
    notes = ["Worst 5% is the mean score on the agent's own worst networks."]
    notes += [
        f"'{letter} wins' is the share of networks on which {own.name} beats that row."
        for letter, own in zip(letters, compared, strict=False)
    ]
    if edited := dict.fromkeys(path for entrant in shown for path in entrant.edited):
        notes.append(f"‡ Played before a change to {', '.join(edited)}. Name it to play it again.")
    notes += _cautions(scores, shown)
    if not any(entrant.knows for entrant in shown):
        header, *rows = ([*row[:2], *row[3:]] for row in (header, *rows))
    return Table(f"Scores on {title(scores)}", header, rows, [*notes, *scores.notes])


def by_family(scores: Scores, shown: Sequence[Entrant]) -> Table:
    """Return a row for each family, with some agents' scores and intervals."""
    own = [(entrant, scores.by_family(entrant)) for entrant in shown]
    rows = [
        [family, *(with_interval(s[family]) + "†" * (family in e.outside) for e, s in own)]
        for family in scores.families
    ]
    notes = [_MARKS] if any("†" in cell for row in rows for cell in row) else []
    notes += _cautions(scores, shown)
    return Table("By family", ["family", *map(_name, shown)], rows, notes, ["family"])


def with_leaders(scores: Scores) -> list[Entrant]:
    """Return the own agents, and the best other one that knows what the first of them knows."""
    own = own_agents(scores)[:_MOST_COMPARED]
    peers = scores.groups.get(own[0].knows, []) if own else scores.ranked
    return own + [entrant for entrant in peers if not entrant.is_own][: 1 if own else 2]


def finding(scores: Scores, entrant: Entrant) -> str:
    """Say where an agent stands."""
    knows = f"also know {', '.join(entrant.knows)}" if entrant.knows else "know only K"
    peers = len(scores.groups.get(entrant.knows, []))
    if entrant.failed_check:
        place = ", but it failed its check, and has no place"
    elif peers > 1:
        place = f": place {scores.rank(entrant)} of the {peers} agents that {knows}"
    else:
        place = ""
    return (
        f"{entrant.name} scores {with_interval(scores.overall(entrant))}{place}. "
        f"On its worst network it scores {entrant.scores.min():.1f}. To replay that alone:"
    )


def replay_command(scores: Scores, entrant: Entrant, seed: int) -> str:
    """Return the command that plays an agent's worst network again, with a report of its curves."""
    network = str(scores.worst_network(entrant))
    if ":" not in entrant.spec and entrant.spec.partition("(")[0] not in registered():
        # It was given as an object, which no command can name.
        options = f"runs=1, seed={seed}" if seed else "runs=1"
        if entrant.spec.isidentifier():
            return f'compare([{entrant.spec}, "oracle"], "{network}", {options})'
        return f'compare([agent, "oracle"], "{network}", {options})  # agent is your {entrant.name}'
    words = ["crn-bandit", "run", network, "--runs", "1"]
    words += ["--seed", str(seed)] if seed else []
    return command_line([*words, "--agent", entrant.spec, "--agent", "oracle"])


def _name(entrant: Entrant) -> str:
    return marked(f"{entrant.name} ‡" if entrant.edited else entrant.name, entrant.failed_check)


def _cautions(scores: Scores, shown: Sequence[Entrant]) -> list[str]:
    notes = [_TOO_FEW] if len(scores.networks) <= FEW * len(scores.families) else []
    return notes + notes_on({entrant.name: entrant.failed_check for entrant in shown})

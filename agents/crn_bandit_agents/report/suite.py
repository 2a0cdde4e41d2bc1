"""What a report says of a suite: its tables, and its findings in words."""

import json
import math
from collections.abc import Sequence
from itertools import chain

from crn_bandit_agents.analysis.marks import marked, notes_on
from crn_bandit_agents.analysis.scores import CROWDS, LeaderboardEntry, Scores
from crn_bandit_agents.analysis.statistics import FEW, Interval
from crn_bandit_agents.report.describing import knowing, plural
from crn_bandit_agents.report.tables import TextTable, notes_on_edits
from crn_bandit_agents.shell import command_line
from crn_bandit_env.plugins.agents import registered

_MOST_COMPARED = 3  # Own agents that get a column of chances.
_MARKS = "† marks a family that the agent was not made for."
_TOO_FEW = (
    f"Caution: scores on {FEW} networks of a family or fewer can be far off, and so would their "
    "intervals be. Play more before you trust them."
)

_FAIRNESS = (
    f"Fairness is Jain's index of the users' rewards on {CROWDS}, where starving most of them "
    "scores best. It is 1 if all earn the same, and counts as 0 if nobody earns anything."
)


def about(scores: Scores) -> str:
    """Say what a score is."""
    ceiling = "oracle earns in the same run"
    if scores.is_frontier:
        ceiling = "genie earns in the same run without emitters and switch cost"
    return (
        f"A score is the users' reward as a percentage of what {ceiling}. Brackets hold 95% "
        "intervals, which allow for the luck of the networks. Agents are ranked only among those "
        "that know the same things."
    )


def own_agents(scores: Scores) -> list[LeaderboardEntry]:
    """Return the agents that were played for this folder."""
    return [entry for entry in scores.entries if entry.is_own]


def title(scores: Scores) -> str:
    """Say which networks these are."""
    family = scores.networks[0].family
    count = len(scores.networks) // len(scores.families)
    pins = "".join(f", {pin}={value}" for pin, value in family.pins.items())
    of = "each family" if len(scores.families) > 1 else family.name
    return f"{count} {family.split} {plural('network', count)} of {of}{pins}"


def with_interval(interval: Interval, scale: float = 1, digits: int = 1) -> str:
    """Write a score or a share, and its interval.

    >>> with_interval(Interval(0.5, 0.25, 0.754), 100, 0), with_interval(Interval(1, math.nan, 0))
    ('50 [25, 75]', '1.0')
    """
    value, low, high = (f"{scale * x:.{digits}f}" for x in interval)
    return value if math.isnan(interval.low) else f"{value} [{low}, {high}]"


def standings(scores: Scores, shown: Sequence[LeaderboardEntry]) -> TextTable:
    """Return some agents' ranks, overall scores and tails, and the own agents' chances."""
    compared = own_agents(scores)[:_MOST_COMPARED] if len(shown) > 1 else []
    letters = "ABC" if len(compared) > 1 else ["it"]
    header = ["#", "agent", "also knows", "overall", "worst 5%"]
    has_crowds = CROWDS in scores.families
    if has_crowds:
        header.append(f"{CROWDS}: fairness")
    header += [f"{letter} wins, %" for letter in letters[: len(compared)]]
    rows = []
    for entry in shown:
        row = [str(scores.rank(entry) or "-"), _name(entry), ", ".join(entry.knows)]
        row += [with_interval(scores.overall(entry)), f"{scores.worst(entry):.1f}"]
        if has_crowds:
            row.append(f"{scores.fairness_in_crowds(entry):.2f}")
        for own in compared:
            row.append("" if own is entry else with_interval(scores.chance(own, entry), 100, 0))
        rows.append(row)
    notes = ["Worst 5% is the mean score on the agent's own worst networks."]
    if has_crowds:
        notes.append(_FAIRNESS)
    notes += [
        f"'{letter} wins' is the share of networks on which {own.name} beats that row."
        for letter, own in zip(letters, compared, strict=False)
    ]
    notes += notes_on_edits(chain.from_iterable(entry.edited for entry in shown))
    notes += _cautions(scores, shown)
    if not any(entry.knows for entry in shown):  # Drop the column "also knows".
        header, *rows = ([*row[:2], *row[3:]] for row in (header, *rows))
    return TextTable(f"Scores on {title(scores)}", header, rows, [*notes, *scores.notes])


def by_family(scores: Scores, shown: Sequence[LeaderboardEntry]) -> TextTable:
    """Return a row for each family, with some agents' scores and intervals."""
    rows = [[family] for family in scores.families]
    for entry in shown:
        intervals = scores.by_family(entry)
        for family, row in zip(scores.families, rows, strict=True):
            mark = "†" if family in entry.outside else ""
            row.append(with_interval(intervals[family]) + mark)
    if CROWDS in scores.families:
        fairness = [f"{scores.fairness_in_crowds(entry):.2f}" for entry in shown]
        rows.insert(scores.families.index(CROWDS) + 1, [f"{CROWDS}: fairness", *fairness])
    notes = [_MARKS] if any("†" in cell for cell in chain.from_iterable(rows)) else []
    notes += _cautions(scores, shown)
    return TextTable("By family", ["family", *map(_name, shown)], rows, notes, ["family"])


def best_by_family(scores: Scores) -> TextTable:
    """Return each family's best score among the agents that know only K, and among all."""
    sound = [entry for entry in scores.ranked if not entry.failed_check]
    rows = []
    for family in scores.families:
        row = [family]
        for among in (scores.groups[()], sound):
            best = scores.best_on(family, among)
            row += [f"{scores.family_means(best)[family]:.1f}", _name(best)]
        rows.append(row)
    header = ["family", "knowing only K", "by", "any agent", "reached by"]
    notes = ["This much is known to be reachable. 100 may be out of reach."]
    return TextTable("The best on each family", header, rows, notes, header[::2])


def with_leaders(scores: Scores) -> list[LeaderboardEntry]:
    """Return the own agents, and the best other one that knows what the first of them knows."""
    own = own_agents(scores)[:_MOST_COMPARED]
    peers = scores.groups.get(own[0].knows, []) if own else scores.ranked
    return own + [entry for entry in peers if not entry.is_own][: 1 if own else 2]


def finding(scores: Scores, entry: LeaderboardEntry) -> str:
    """Say where an agent stands."""
    peers = len(scores.groups.get(entry.knows, []))
    if entry.failed_check:
        place = ", but it failed its check, and has no place"
    elif peers > 1:
        place = f": place {scores.rank(entry)} of the {peers} agents that {knowing(entry.knows)}"
    else:
        place = ""
    return (
        f"{entry.name} scores {with_interval(scores.overall(entry))}{place}. "
        f"On its worst network it scores {entry.scores.min():.1f}. To play that alone:"
    )


def worst_network_command(scores: Scores, entry: LeaderboardEntry, seed: int) -> str:
    """Return the command that plays an agent's worst network again, with a report of its curves."""
    worst = scores.worst_network(entry)
    names, best = list(dict.fromkeys([str(worst), worst.ceiling_name])), worst.ceiling_agent
    if ":" not in entry.spec and entry.spec.partition("(")[0] not in registered():
        # It was given as an object, which no command can name.
        options = f"runs=1, seed={seed}" if seed else "runs=1"
        scenarios = json.dumps(names if len(names) > 1 else names[0])
        if entry.spec.isidentifier():
            return f'compare([{entry.spec}, "{best}"], {scenarios}, {options})'
        return f'compare([agent, "{best}"], {scenarios}, {options})  # agent is your {entry.name}'
    words = ["crn-bandit", "run", *names, "--runs", "1"]
    if seed:
        words += ["--seed", str(seed)]
    return command_line([*words, "--agent", entry.spec, "--agent", best])


def _name(entry: LeaderboardEntry) -> str:
    return marked(f"{entry.name} ‡" if entry.edited else entry.name, entry.failed_check)


def _cautions(scores: Scores, shown: Sequence[LeaderboardEntry]) -> list[str]:
    notes = [_TOO_FEW] if len(scores.networks) <= FEW * len(scores.families) else []
    return notes + notes_on({entry.name: entry.failed_check for entry in shown})

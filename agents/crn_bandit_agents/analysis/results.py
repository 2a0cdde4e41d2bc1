"""A results folder, read back and summarised."""

import csv
import io
import itertools
import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from crn_bandit_agents.analysis.folder_scores import scores_of
from crn_bandit_agents.analysis.marks import COLUMN, Cells, failed_checks_in, with_column
from crn_bandit_agents.analysis.ranking import losses, ranked_by, ranks, why_by_reward
from crn_bandit_agents.analysis.result import Result
from crn_bandit_agents.analysis.scores import TABLES, Scores
from crn_bandit_agents.analysis.statistics import (
    Interval,
    geometric_interval,
    geometric_mean,
    growth_exponent,
    mean_interval,
    paired_difference,
)
from crn_bandit_agents.analysis.suite_networks import PREFIXES
from crn_bandit_agents.engine.experiment import Curves
from crn_bandit_agents.files import unless_open, write_text
from crn_bandit_agents.store.blocks import METRICS, DamagedError
from crn_bandit_agents.store.manifest import Manifest, Row, with_defaults
from crn_bandit_agents.store.store import Store
from crn_bandit_env.parsing.checks import refuse_unknown
from crn_bandit_env.parsing.values import as_path


@dataclass(frozen=True)
class Results:
    """The rows of a results folder that its tables show.

    Attributes:
        path: The folder.
        manifest: Its configuration, seed, commands and library versions.
        by_scenario: Each agent's `Result`, by the names of the scenario and the agent.
        failures: What went wrong, or is unfinished, a sentence each.
        account: After a study was played: what was reused, played again and set aside.
    """

    path: Path
    manifest: dict[str, Any]
    by_scenario: dict[str, dict[str, Result]]
    failures: list[str]
    account: str = ""

    @classmethod
    def load(
        cls, path: str | PathLike[str], *, row: str | None = None, skip_damaged: bool = False
    ) -> "Results":
        """Read a folder, finished or not. The arguments are those of `load_results`."""
        store = Store(as_path(path))
        manifest = store.read()
        if row is not None:
            refuse_unknown("row", [row], [stored.id for stored in manifest.rows])
            manifest = manifest.only([next(r for r in manifest.rows if r.id == row)])
        try:
            return cls.of(store, manifest, skip_damaged)
        except DamagedError as error:
            advice = "Run the study again to redo it, or load the rest with skip_damaged=True"
            raise DamagedError(f"{error}. {advice}") from None

    @classmethod
    def of(cls, store: Store, manifest: Manifest, skip_damaged: bool = False) -> "Results":
        """Read the rows that a manifest shows."""
        results = cls(store.path, manifest.as_dict(), {}, [])
        for row in manifest.entries:
            result = result_of(store, manifest, row, skip_damaged)
            if result is not None:
                results.by_scenario.setdefault(row.scenario, {})[row.agent] = result
            done = 0 if result is None else len(result.regret)
            if skip_damaged:
                results.failures.extend(store.blocks(row).damage(done).values())
            if done < row.runs and row.turn == manifest.turn:  # The last command asked for it.
                unfinished = f"{row.agent} has {done} of its {row.runs} runs"
                results.failures.append(f"{row.scenario}: {row.error or unfinished}")
        return results

    def ranked_by(self, scenario: str) -> str:
        """Return ``"regret"``, or ``"reward"`` where regret is blank or would mislead."""
        return "reward" if self.why_by_reward(scenario) else "regret"

    def why_by_reward(self, scenario: str) -> str:
        """Say why reward ranks the agents on a scenario. Return "" if regret does."""
        result = next(iter(self.by_scenario.get(scenario, {}).values()), None)
        return why_by_reward(result.network, result.has_regret) if result else ""

    @cached_property
    def overall_name(self) -> str:
        """What the overall figure is: a loss, if some scenario is not ranked by regret."""
        return "loss" if "reward" in map(self.ranked_by, self.by_scenario) else "regret"

    def losses(self, scenario: str, agent: str) -> Curves:
        """Return the figure of each run by which an agent is ranked. Less is better."""
        result = self.by_scenario[scenario][agent]
        return losses(result, ranked_by(result))

    @cached_property
    def entries(self) -> dict[tuple[str, str], Cells]:
        """What the manifest says of each row, by its scenario and agent."""
        return {(row["scenario"], row["agent"]): row for row in self.manifest["entries"]}

    @cached_property
    def rows(self) -> dict[str, dict[str, Cells]]:
        """The rows of `summary`, by scenario and agent."""
        rows: dict[str, dict[str, Cells]] = {scenario: {} for scenario in self.by_scenario}
        for row in self.summary:
            rows[row["scenario"]][row["agent"]] = row
        return rows

    @cached_property
    def knowledge(self) -> dict[str, tuple[str, ...]]:
        """The most that each agent was given on any scenario."""
        most: dict[str, tuple[str, ...]] = {}
        for agents in self.by_scenario.values():
            for agent, result in agents.items():
                most[agent] = max(most.get(agent, ()), tuple(result.knows), key=len)
        return most

    @cached_property
    def failed_checks(self) -> dict[str, str]:
        """The cause for each agent that failed its check. Those agents are not ranked."""
        return failed_checks_in(self.by_scenario)

    @cached_property
    def overall_ranks(self) -> dict[str, int]:
        """The rank of each agent that played everywhere, among those that know the same things."""
        places: dict[str, int] = {}
        combine = geometric_mean if len(self.by_scenario) > 1 else sum
        sound = [agent for agent in self.overall_intervals if agent not in self.failed_checks]
        for knows in {self.knowledge[agent] for agent in sound}:
            peers = [agent for agent in sound if self.knowledge[agent] == knows]
            own = [[self.losses(name, agent) for name in self.by_scenario] for agent in peers]
            places |= zip(peers, ranks(own, combine), strict=True)
        return places

    @cached_property
    def ranked(self) -> list[str]:
        """All agents: those that know least first, and then by their overall rank."""
        knows, places = self.knowledge, self.overall_ranks
        agents = sorted(knows, key=lambda a: (len(knows[a]), knows[a], places.get(a, math.inf)))
        return sorted(agents, key=self.failed_checks.__contains__)

    @cached_property
    def own_agents(self) -> list[str]:
        """The agents with the user's code or files, or that she added to a study; best first."""
        rows = {agent: row for (_, agent), row in self.entries.items()}
        coded = {agent for agent, row in rows.items() if _is_users(row)}
        named = {agent for agent, row in rows.items() if _is_named(agent, row["command"] or "")}
        is_few = len(named) < len(self.knowledge) / 2  # Else none of them stands out.
        return [agent for agent in self.ranked if agent in (coded | named if is_few else coded)]

    @cached_property
    def unchecked(self) -> list[str]:
        """The agents with the user's code that have rows without a verdict."""
        rows = [row for row in self.entries.values() if row.get(COLUMN) is None]
        return sorted({row["agent"] for row in rows if _has_own_code(row)} & set(self.ranked))

    @cached_property
    def summary(self) -> list[Cells]:
        """A row for each scenario and agent, as in ``summary.csv``."""
        rows = []
        for scenario, agents in self.by_scenario.items():
            standings = self._standings(scenario)
            for agent, result in agents.items():
                rank, leader = standings.get(agent, (None, ""))
                behind = Interval(math.nan, math.nan, math.nan)
                if leader:
                    behind = paired_difference(*(self.losses(scenario, a) for a in (agent, leader)))
                row = {"scenario": scenario} | _summarise(result, rank, leader, behind)
                edited = ", ".join(self.entries.get((scenario, agent), {}).get("edited", ()))
                row |= {"ranked_by": self.ranked_by(scenario), "edited": edited}
                rows.append(row | {COLUMN: self.failed_checks.get(agent, "")})
        return rows

    def _standings(self, scenario: str) -> dict[str, tuple[int, str]]:
        """Return each agent's rank and leader, among those that know the same things."""
        groups: dict[tuple[str, ...], list[str]] = {}
        for agent, result in self.by_scenario[scenario].items():
            if agent not in self.failed_checks:
                groups.setdefault(tuple(result.knows), []).append(agent)
        standings: dict[str, tuple[int, str]] = {}
        for peers in groups.values():
            places = ranks([[self.losses(scenario, agent)] for agent in peers])
            leader = peers[places.index(1)]
            standings |= {agent: (rank, leader) for agent, rank in zip(peers, places, strict=True)}
        return standings

    @cached_property
    def seats(self) -> list[Cells]:
        """A row for each scenario, agent and seat, with its mean reward."""
        rows = []
        for scenario, agents in self.by_scenario.items():
            for agent in agents:
                rows += self.seats_of(scenario, agent)
        return with_column(rows, self.failed_checks)

    def seats_of(self, scenario: str, agent: str) -> list[Cells]:
        """Return the rows of `seats` for one scenario and agent."""
        data = self.by_scenario[scenario][agent].data
        means = data.seat_reward.mean(axis=0).tolist()
        rewards, slots = data.seat_reward.sum(axis=0).tolist(), data.seat_slots.sum(axis=0).tolist()
        return [
            {"scenario": scenario, "agent": agent, "seat": seat, "reward_mean": means[seat]}
            | {"reward_per_slot": rewards[seat] / slots[seat] if slots[seat] else math.nan}
            for seat in range(len(means))
        ]

    @cached_property
    def overall_intervals(self) -> dict[str, Interval]:
        """The figures of `overall`, with their intervals."""
        return {
            agent: geometric_interval([self.losses(name, agent) for name in self.by_scenario])
            for agent in self.knowledge
            if all(agent in agents for agents in self.by_scenario.values())
        }

    def overall(self, runs: slice = slice(None)) -> dict[str, float]:
        """Return the geometric mean of the mean `losses` of each agent that played everywhere."""
        scenarios = list(self.by_scenario.values())
        return {
            agent: geometric_mean([self.losses(s, agent)[runs].mean() for s in self.by_scenario])
            for agent in (scenarios[0] if scenarios else ())
            if all(agent in agents and len(agents[agent].regret[runs]) for agents in scenarios)
        }

    @cached_property
    def tuning(self) -> list[Cells]:
        """For a study with ``choose_on``, the agents in the order in which those runs put them."""
        n = self.manifest["choose_on"]
        chosen, held_out = (self.overall(slice(n)), self.overall(slice(n, None))) if n else ({}, {})
        rows = [
            {"agent": agent, "regret_choosing": chosen[agent], "regret_held_out": held_out[agent]}
            for agent in sorted(held_out, key=lambda a: (a in self.failed_checks, chosen[a]))
        ]
        return with_column(rows, self.failed_checks)

    @cached_property
    def scores(self) -> Scores | None:
        """For the suite, the scores of the agents that were played and of the shipped ones."""
        return scores_of(self.manifest, self.by_scenario)

    def write_summary(self) -> None:
        """Write ``summary.csv`` and ``seats.csv``; and those of tuning or the suite, if any."""
        tables = {name: getattr(self, name) for name in ("summary", "seats", "tuning")}
        was_suite = any(row["scenario"].startswith(PREFIXES) for row in self.manifest["set_aside"])
        if self.scores or was_suite:  # In any other folder, files of these names are the user's.
            tables |= {name: self.scores.table(name) if self.scores else [] for name in TABLES}
        for name, rows in tables.items():
            path = self.path / f"{name}.csv"
            if rows:
                write_text(path, as_csv(rows), may_be_open=True)
            else:
                with unless_open(path):
                    path.unlink(missing_ok=True)


def result_of(
    store: Store, manifest: Manifest, row: Row, skip_damaged: bool = False
) -> Result | None:
    """Return a row's runs from run 0 on, as far as they go without a gap."""
    data = None if row.error else store.blocks(row).joined(row.runs, skip_damaged)
    if data is None:
        return None
    network = with_defaults(manifest.networks[row.network])
    sensing, verdict = network["feedback"] == "sensing", row.failed_check or ""
    return Result.of(row.agent, row.slots, data, sensing, row.unmet, network, verdict)


def _is_users(row: Cells) -> bool:
    has_files = bool(row["sources"] or row["files"]) and not row["rule"]  # They may be the rule's.
    return has_files or _has_own_code(row)


def _has_own_code(row: Cells) -> bool:
    return not all(code.startswith("revision") for code in row["versions"].values())


def _is_named(agent: str, command: str) -> bool:
    base, bracket, _ = map(re.escape, agent.partition("("))
    return bool(re.search(rf"--agent[ =]['\"]?{base}{bracket or '(?![-(a-z0-9])'}", command))


def _is_steady(network: Mapping[str, Any]) -> bool:
    """Whether users and means stay as they are. Otherwise regret follows no one power law."""
    horizon = network["max_cycles"]
    events = [slot for slot, _ in network["changes"]]
    for stays in network["schedule"] or ():
        events += itertools.chain(*stays)
    return not network["churn"] and not any(0 < slot < horizon for slot in events)


def _summarise(result: Result, rank: int | None, leader: str, behind: Interval) -> Cells:
    final, is_steady = result.regret[:, -1], result.has_regret and _is_steady(result.network)
    mean, reward = mean_interval(final), mean_interval(result.reward[:, -1])
    return {
        "agent": result.agent,
        "runs": len(final),
        "slots": int(result.slots[-1]),
        "knows": ", ".join(result.knows),
        "unmet": ", ".join(result.unmet),
        "rank": rank,
        "regret_mean": mean.value,
        "regret_sd": float(final.std(ddof=1)) if len(final) > 1 else math.nan,
        "regret_ci_low": mean.low,
        "regret_ci_high": mean.high,
        "regret_median": float(np.median(final)),
        "regret_p95": float(np.percentile(final, 95)),
        "exponent": growth_exponent(result.slots, result.regret) if is_steady else math.nan,
        "leader": leader,
        "behind_mean": behind.value,
        "behind_ci_low": behind.low,
        "behind_ci_high": behind.high,
        **{f"{name}_mean": float(result.curve(name)[:, -1].mean()) for name in METRICS[1:]},
        "reward_ci_low": reward.low,
        "reward_ci_high": reward.high,
    }


def as_csv(rows: Iterable[Cells]) -> str:
    """Write rows as CSV. Text that a spreadsheet would run as a formula gets a quote before it."""

    def cell(value: Any) -> Any:
        if isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@")):
            return f"'{value}"
        return "" if isinstance(value, float) and math.isnan(value) else value

    rows, text = list(rows), io.StringIO()
    csv.writer(text).writerows([rows[0], *(map(cell, row.values()) for row in rows)])
    return text.getvalue()

"""A results folder, read back and summarised."""

import csv
import io
import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from crn_bandit_agents.benchmark.experiment import Result
from crn_bandit_agents.benchmark.folder import METRICS, Folder, Manifest
from crn_bandit_agents.benchmark.statistics import (
    geometric_mean,
    growth_exponent,
    mean_interval,
    paired_difference,
)
from crn_bandit_agents.files import write_text

Row = dict[str, Any]


@dataclass(frozen=True)
class Results:
    """What a results folder holds.

    Attributes:
        path: The folder.
        manifest: Its configuration, seed, commands and library versions.
        by_scenario: Each agent's `Result`, by the names of the scenario and the agent.
        failures: What went wrong, or is unfinished, a sentence each.
    """

    path: Path
    manifest: Manifest
    by_scenario: dict[str, dict[str, Result]]
    failures: list[str]

    @classmethod
    def load(cls, path: str | PathLike[str]) -> "Results":
        """Read a folder, finished or not."""
        folder = Folder(Path(path))
        results = cls(folder.path, folder.manifest(), {}, [])
        for row in results.manifest["entries"]:
            result = folder.result(results.manifest, row)
            if result is not None:
                results.by_scenario.setdefault(row["scenario"], {})[row["agent"]] = result
            done = 0 if result is None else len(result.regret)
            if done < row["runs"]:
                unfinished = f"{row['agent']} has {done} of its {row['runs']} runs"
                results.failures.append(f"{row['scenario']}: {row['error'] or unfinished}")
        return results

    @cached_property
    def summary(self) -> list[Row]:
        """A row for each scenario and agent, as in ``summary.csv``."""
        rows = []
        for scenario, agents in self.by_scenario.items():
            for result in agents.values():
                peers = [peer for peer in agents.values() if peer.knows == result.knows]
                peers.sort(key=lambda peer: peer.regret[:, -1].mean())
                rows.append({"scenario": scenario} | _summarise(result, peers))
        return rows

    @cached_property
    def seats(self) -> list[Row]:
        """A row for each scenario, agent and seat, with its mean reward."""
        return [
            {
                "scenario": scenario,
                "agent": agent,
                "seat": seat,
                "reward_mean": float(reward.mean()),
                "reward_per_slot": float(reward.sum() / slots.sum()) if slots.any() else math.nan,
            }
            for scenario, agents in self.by_scenario.items()
            for agent, result in agents.items()
            for seat, (reward, slots) in enumerate(
                zip(result.seat_reward.T, result.data.seat_slots.T, strict=True)
            )
        ]

    def overall(self, runs: slice = slice(None)) -> dict[str, float]:
        """Return the geometric mean of the mean regrets of each agent that played everywhere."""
        scenarios = list(self.by_scenario.values())
        return {
            agent: geometric_mean([agents[agent].regret[runs, -1].mean() for agents in scenarios])
            for agent in (scenarios[0] if scenarios else ())
            if all(agent in agents and len(agents[agent].regret[runs]) for agents in scenarios)
        }

    @cached_property
    def tuning(self) -> list[Row]:
        """For a study with ``choose_on``, the agents in the order in which those runs put them."""
        n = self.manifest["choose_on"]
        chosen, held_out = (self.overall(slice(n)), self.overall(slice(n, None))) if n else ({}, {})
        return [
            {"agent": agent, "regret_choosing": chosen[agent], "regret_held_out": held_out[agent]}
            for agent in sorted(held_out, key=chosen.__getitem__)
        ]

    def write_summary(self) -> None:
        """Write ``summary.csv``, ``seats.csv`` and, if there is one, ``tuning.csv``."""
        for name in ("summary", "seats", "tuning"):
            if rows := getattr(self, name):
                write_text(self.path / f"{name}.csv", as_csv(rows))
            else:
                (self.path / f"{name}.csv").unlink(missing_ok=True)


def _summarise(result: Result, peers: list[Result]) -> Row:
    final = result.regret[:, -1]
    mean, behind = mean_interval(final), paired_difference(final, peers[0].regret[:, -1])
    return {
        "agent": result.agent,
        "runs": len(final),
        "slots": int(result.slots[-1]),
        "knows": ", ".join(result.knows),
        "unmet": ", ".join(result.unmet),
        "rank": 1 + sum(bool(peer.regret[:, -1].mean() < final.mean()) for peer in peers),
        "regret_mean": mean.value,
        "regret_sd": float(final.std(ddof=1)) if len(final) > 1 else math.nan,
        "regret_ci_low": mean.low,
        "regret_ci_high": mean.high,
        "regret_median": float(np.median(final)),
        "regret_p95": float(np.percentile(final, 95)),
        "exponent": growth_exponent(result.slots, result.regret),
        "leader": peers[0].agent,
        "behind_mean": behind.value,
        "behind_ci_low": behind.low,
        "behind_ci_high": behind.high,
        **{f"{name}_mean": float(result.curve(name)[:, -1].mean()) for name in METRICS[1:]},
    }


def as_csv(rows: Iterable[Row]) -> str:
    """Write rows as CSV. Text that a spreadsheet would run as a formula gets a quote before it."""

    def cell(value: Any) -> Any:
        if isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@")):
            return f"'{value}"
        return "" if isinstance(value, float) and math.isnan(value) else value

    rows, text = list(rows), io.StringIO()
    csv.writer(text).writerows([rows[0], *(map(cell, row.values()) for row in rows)])
    return text.getvalue()

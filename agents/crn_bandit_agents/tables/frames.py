"""A results folder as pandas frames."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, permutations
from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from crn_bandit_agents.analysis.marks import COLUMN
from crn_bandit_agents.analysis.results import Results
from crn_bandit_agents.analysis.statistics import paired_difference
from crn_bandit_agents.report import latex
from crn_bandit_agents.store.blocks import METRICS
from crn_bandit_agents.store.showing import why_set_aside
from crn_bandit_agents.store.store import Store
from crn_bandit_env.parsing.spelling import one_of

if TYPE_CHECKING:  # Importing matplotlib takes a while.
    from matplotlib.figure import Figure

    from crn_bandit_agents.plots.data import PlotData
    from crn_bandit_agents.report.overview import Overview

_ROW_KEYS = ("id", "scenario", "agent", "seed", "numbers", "turn", "set_aside")


@dataclass(frozen=True, repr=False)
class Frames:
    """The table that `compare` and `load_results` return.

    It shows its findings when it is printed, or ends a notebook's cell. Its frames are built when
    they are first asked for.
    """

    results: Results

    def __repr__(self) -> str:
        from crn_bandit_agents.report import overview, terminal, text

        tables, findings, _ = self._overview
        width = min(terminal.width(), 120)
        sentences = [*overview.in_brief(self.failures), *(sentence for sentence, _ in findings)]
        lines = [text.paragraph(sentence, width) for sentence in sentences]
        lines += [command for _, command in findings if command]
        return "\n\n".join([*(text.as_text(table, width) for table in tables), "\n".join(lines)])

    def _repr_html_(self) -> str:
        from crn_bandit_agents.report.page import as_html

        return as_html(self._overview, self.failures)

    def plot(
        self,
        metric: str | None = None,
        scenario: Any = None,
        agents: Any = None,
        **choices: Any,
    ) -> "Figure":
        """Draw a figure that fits one column of a paper, and return it.

        One scenario gives curves against the slot. A grid over one value gives a curve against
        that value, and one over two a heat map.

        Args:
            metric: ``"regret"``, ``"reward"``, ``"collisions"``, ``"switches"``, ``"fairness"`` or
                one of the four ``"lost_to_..."``; ``"parts"`` for how regret divides, or ``"run"``
                for who was where in run 0. For a suite, ``"families"`` or ``"profiles"``. By
                default, the one that ranks the agents.
            scenario: A name or a `Scenario`, several, or a grid's name. By default all.
            agents: Names or classes. By default at most eight, always with your own.
            **choices: Any of those below.

        Keyword Args:
            labels: A dict from names to what the figure shows, or a label for each of ``agents``.
            x: ``"slot"``, ``"agent"``, ``"scenario"``, a scenario's field or an agent's parameter.
            y: Another field or parameter, for a heat map.
            xscale: ``"linear"``, ``"log"`` or ``"symlog"``.
            yscale: The same. For a heat map, that of its colours.
            per_slot: Divide the totals by the slots so far.
            band: ``"interval"`` for the mean's 95% confidence interval, ``"spread"`` for the middle
                80% of the runs, or ``"none"``.
            title: In place of the scenario's name. ``""`` leaves it out.
            width: In inches.
            math: Typeset what stands between dollar signs in ``labels`` and ``title``.
            note: False leaves out the grey note.
            ax: Draw on these matplotlib axes, in your own style, and return their figure.
        """
        from crn_bandit_agents.plots.plot import plot

        return plot(self._plot_data, metric, scenario=scenario, agents=agents, **choices)

    def to_latex(
        self,
        scenario: str | None = None,
        columns: Sequence[str] | None = None,
        *,
        labels: Mapping[Any, str] | None = None,
        caption: str | None = None,
        math: bool = False,
    ) -> str:
        """Return the main tables, for the booktabs and graphicx packages.

        Args:
            scenario: Return this scenario's table instead.
            columns: Keep only these beside the agent, so that it fits one column of a paper.
                Unless ``"overall"`` is among them, they are taken from each scenario's table.
            labels: A dict from the names of agents and scenarios to what the tables show.
            caption: With it, only one table is returned: the leaderboard, if there are several.
            math: Keep as LaTeX what stands between dollar signs in the labels and the caption.
        """
        from crn_bandit_agents.plots.plot import labels_of
        from crn_bandit_agents.report import tables

        if scenario is None:
            chosen = self._overview.tables
        else:
            name = one_of("scenario", scenario, self.results.by_scenario)
            chosen = tables.of_scenario(self.results, name)
        if columns is not None:
            wanted = [columns] if isinstance(columns, str) else columns
            if scenario is None and not self.results.scores and "overall" not in wanted:
                chosen = [tables.scenario_table(self.results, s) for s in self.results.by_scenario]
            titles = dict.fromkeys(chain.from_iterable(table.header for table in chosen))
            kept = ["agent", "also knows", *(one_of("column", name, titles) for name in wanted)]
            chosen = [table.narrowed(kept) for table in chosen if set(kept[2:]) & set(table.header)]
        names = _short_names(self.results.by_scenario) | labels_of(labels, None, self._plot_data)
        written = {name: latex.as_label(label, math) for name, label in names.items()}
        if caption is None:
            return latex.labelled(chosen, written)
        leaderboards = [table for table in chosen if "overall" in table.header]
        if not leaderboards and sum(table.header[0] != "seat" for table in chosen) > 1:
            raise ValueError("a caption is for one table, so name its scenario")
        return latex.labelled((leaderboards or chosen)[:1], written, latex.as_label(caption, math))

    @cached_property
    def _overview(self) -> "Overview":
        from crn_bandit_agents.report.overview import overview_of

        return overview_of(self.results)

    @cached_property
    def _plot_data(self) -> "PlotData":
        from crn_bandit_agents.plots.data import PlotData

        return PlotData.of(self.results)

    @property
    def failures(self) -> list[str]:
        """What went wrong, or is unfinished, a sentence each."""
        return self.results.failures

    @property
    def failed_checks(self) -> dict[str, str]:
        """The cause for each agent that failed its check, and so is not ranked."""
        return self.results.failed_checks

    @property
    def manifest(self) -> dict[str, Any]:
        """The configuration, seed, commands and library versions."""
        return self.results.manifest

    @cached_property
    def summary(self) -> pd.DataFrame:
        """A row for each scenario and agent."""
        return pd.DataFrame(self.results.summary)

    @cached_property
    def seats(self) -> pd.DataFrame:
        """A row for each scenario, agent and seat."""
        return pd.DataFrame(self.results.seats)

    @cached_property
    def runs(self) -> pd.DataFrame:
        """A row for each scenario, agent and run, with its figures at the horizon."""
        return self._at(slice(-1, None))

    @cached_property
    def curves(self) -> pd.DataFrame:
        """A row for each scenario, agent, run and checkpoint."""
        return self._at(slice(None))

    @cached_property
    def pairs(self) -> pd.DataFrame:
        """For each scenario and two agents, the paired difference in regret, and in reward."""
        rows = []
        for scenario, agents in self.results.by_scenario.items():
            for a, b in permutations(agents.values(), 2):
                regret = paired_difference(a.regret[:, -1], b.regret[:, -1])
                reward = paired_difference(a.reward[:, -1], b.reward[:, -1])
                rows.append((scenario, a.agent, b.agent, *regret, *reward))
        figures = ["mean", "ci_low", "ci_high", "reward_mean", "reward_ci_low", "reward_ci_high"]
        frame = pd.DataFrame(rows, columns=["scenario", "agent", "minus", *figures])
        return _marked(frame, self.results.failed_checks, "minus")

    @cached_property
    def scores(self) -> pd.DataFrame:
        """For a suite, a row for each agent with its score overall and on each family."""
        return self._of_suite("scores")

    @cached_property
    def standings(self) -> pd.DataFrame:
        """Like `scores`, with intervals, ranks, what each agent knows, and its worst networks."""
        return self._of_suite("standings")

    @cached_property
    def chances(self) -> pd.DataFrame:
        """For a suite and any two agents, the share of networks on which one beats the other."""
        return self._of_suite("chances")

    @cached_property
    def networks(self) -> pd.DataFrame:
        """For a suite, a row for each agent and network, with its score."""
        return self._of_suite("networks")

    @cached_property
    def all_runs(self) -> pd.DataFrame:
        """Like `runs`, for every sound run in the folder, also of rows that are set aside."""
        store = Store(self.results.path)
        manifest = store.read(quietly=True)
        frames = []
        shown = {row.id for row in manifest.entries}
        for row in manifest.rows:
            why = "" if row.id in shown else why_set_aside(row, manifest.entries)
            keys = {key: getattr(row, key) for key in _ROW_KEYS[:-1]} | {"set_aside": why}
            for runs, data in store.blocks(row).sound():
                figures = {name: data.metrics[name][:, -1] for name in METRICS}
                frames.append(pd.DataFrame(keys | {"run": runs, "slot": row.slots[-1]} | figures))
        empty = pd.DataFrame(columns=[*_ROW_KEYS, "run", "slot", *METRICS])
        frame = pd.concat(frames, ignore_index=True) if frames else empty
        causes = {row.id: row.failed_check for row in manifest.rows if row.failed_check}
        return frame.assign(**{COLUMN: frame["id"].map(causes).fillna("")}) if causes else frame

    @cached_property
    def history(self) -> pd.DataFrame:
        """A row for every row in the folder, oldest first, with its id and why it is set aside."""
        means = {f"{name}_mean": (name, "mean") for name in METRICS}
        rows = self.all_runs.groupby(list(_ROW_KEYS), sort=False, as_index=False)
        if COLUMN in self.all_runs:
            means[COLUMN] = (COLUMN, "first")
        history = rows.agg(runs=("run", "count"), slots=("slot", "first"), **means)
        return history.sort_values("turn", kind="stable", ignore_index=True)

    def _of_suite(self, table: str) -> pd.DataFrame:
        return pd.DataFrame(self.results.scores.table(table) if self.results.scores else [])

    def _at(self, checkpoints: slice) -> pd.DataFrame:
        frames = []
        for scenario, agents in self.results.by_scenario.items():
            for agent, result in agents.items():
                run, slot = np.meshgrid(
                    range(len(result.regret)), result.slots[checkpoints], indexing="ij"
                )
                keys = {
                    "scenario": scenario,
                    "agent": agent,
                    "run": run.ravel(),
                    "slot": slot.ravel(),
                }
                values = {name: result.curve(name)[:, checkpoints].ravel() for name in METRICS}
                frames.append(pd.DataFrame(keys | values))
        frame = pd.concat(frames, ignore_index=True) if frames else pd.DataFrame()
        return _marked(frame, self.results.failed_checks)


def _short_names(scenarios: Iterable[str]) -> dict[str, str]:
    """Call the scenarios of a grid only by the values that set them apart, if there is one grid."""
    from crn_bandit_agents.plots.grids import grids_of, parts_of

    if len(grids := grids_of(scenarios)) != 1:
        return {}
    values = {name: parts_of(name).values for name in grids[0].members}
    return {
        name: ", ".join(f"{key} = {own[key]}" for key in grids[0].keys if key in own) or name
        for name, own in values.items()
    }


def _marked(frame: pd.DataFrame, causes: dict[str, str], other: str = "agent") -> pd.DataFrame:
    """Add why each row's agent, or its other agent, failed its check, if any agent has."""
    if causes:
        frame[COLUMN] = frame["agent"].map(causes).fillna(frame[other].map(causes)).fillna("")
    return frame


def load_results(
    folder: str | PathLike[str], *, row: str | None = None, skip_damaged: bool = False
) -> Frames:
    """Open a results folder, as frames: summary, runs, curves, seats, pairs, and its history.

    One of the suite also has scores, standings, chances and networks.

    Args:
        folder: The folder.
        row: An ``id`` from the ``history`` frame, to open that row in place of those shown.
        skip_damaged: List a damaged block among the failures, and do not raise for it.
    """
    return Frames(Results.load(folder, row=row, skip_damaged=skip_damaged))

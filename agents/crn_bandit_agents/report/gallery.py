"""Which figures a report draws, and their files."""

import contextlib
import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Literal

from matplotlib.figure import Figure

from crn_bandit_agents.analysis.results import Results
from crn_bandit_agents.files import unless_open, write_text
from crn_bandit_agents.plots import by_agent, style
from crn_bandit_agents.plots.builder import PlotOptions
from crn_bandit_agents.plots.data import MOST_CURVES, PlotData
from crn_bandit_agents.plots.grids import Grid, grids_of, parts_of
from crn_bandit_agents.plots.plot import plot
from crn_bandit_agents.plots.request import MOST_SCENARIOS
from crn_bandit_agents.report.figures import file_name, save

Amount = Literal["none", "main", "all"]
Drawn = Iterator[tuple[str, Figure]]

FEW_SCENARIOS = 2  # With no more than these, each scenario gets all its figures by default.
_MOST_OF_GRIDS = 8
_LIST = ".drawn"  # Lists the figures of the last report, which the next one may remove.


def of_suite(data: PlotData) -> Drawn:
    """Draw the heat map and the profiles."""
    for kind in ("families", "profiles"):
        yield kind, plot(data, kind)


def of_overview(results: Results, data: PlotData) -> Drawn:
    """Draw the leaderboard, if the scenarios are many."""
    overall = results.overall_intervals
    if len(results.by_scenario) > FEW_SCENARIOS and len(overall) > 1 and not results.tuning:
        shown = [agent for agent in data.agents if agent in overall][:MOST_CURVES]
        options = PlotOptions(data.palette)
        if len(shown) < len(overall):
            options = options.noting(f"{len(shown)} of {len(overall):,} agents are shown.")
        intervals = {agent: overall[agent] for agent in sorted(shown, key=overall.__getitem__)}
        title = f"All {len(results.by_scenario):,} scenarios"
        label = f"geometric mean of {results.overall_name}"
        with style.styled():
            figure = by_agent.intervals(options, title, intervals, label, "With 95% intervals.")
        yield "overall", figure


def of_grids(results: Results, data: PlotData, amount: Amount) -> Drawn:
    """Draw a curve for each grid over one value, and a heat map for each over two."""
    requests = list(_grid_requests(results))
    for stem, choices in requests[: None if amount == "all" else _MOST_OF_GRIDS]:
        with contextlib.suppress(ValueError):  # Names may only look like a grid.
            yield stem, plot(data, **choices)  # type: ignore[arg-type]


def _grid_requests(results: Results) -> Iterator[tuple[str, dict[str, object]]]:
    agent_sweeps = [grid for grid in grids_of(results.ranked) if len(grid.keys) == 1]
    in_a_grid = _in_grids(results)
    for grid in _scenario_grids(results):
        axes = dict(zip("xy", grid.keys, strict=False))
        yield _stem(grid.base, *grid.keys), {"scenario": grid.members, **axes}
        if len(grid.keys) == 1:
            for other in agent_sweeps:
                both = {"agents": other.members, "x": grid.keys[0], "y": other.keys[0]}
                yield _stem(grid.base, other.base, *other.keys), {"scenario": grid.members, **both}
    for scenario in (name for name in results.by_scenario if name not in in_a_grid):
        for grid in grids_of(results.by_scenario[scenario]):
            yield _stem(scenario, grid.base, *grid.keys[:2]), _of_agents(results, scenario, grid)


def _scenario_grids(results: Results) -> list[Grid]:
    """Return the grids of scenarios that can be drawn: those over one or two values."""
    return [grid for grid in grids_of(results.by_scenario) if len(grid.keys) <= 2]


def _in_grids(results: Results) -> set[str]:
    return set[str]().union(*(grid.members for grid in _scenario_grids(results)))


def _of_agents(results: Results, scenario: str, grid: Grid) -> dict[str, object]:
    """Over more than two parameters, the heat map is the slice through the best setting."""
    if len(grid.keys) == 1:
        return {"scenario": scenario, "x": grid.keys[0]}
    best = next(agent for agent in results.ranked if agent in grid.members)
    keys = sorted(grid.keys, key=grid.size, reverse=True)[:2]
    fixed = parts_of(best).without(*keys)
    agents = [agent for agent in grid.members if parts_of(agent).without(*keys) == fixed]
    return {"scenario": scenario, "agents": agents, "x": keys[0], "y": keys[1]}


def _stem(*names: str) -> str:
    return "-".join(map(file_name, (name.replace("_", "-") for name in names)))


def of_scenario(results: Results, data: PlotData, scenario: str, amount: Amount) -> Drawn:
    """Draw one scenario's figures: all, only the first, or none if the scenarios are many."""
    n_scenarios = len(results.by_scenario)
    stem = file_name(scenario)
    kinds = ["regret", "collisions", "parts", "fairness", "run"]
    if results.ranked_by(scenario) == "reward":
        kinds.insert(0, "reward")
    if not all(result.has_regret for result in results.by_scenario[scenario].values()):
        kinds = [kind for kind in kinds if kind not in ("regret", "parts")]
    if amount != "all" and n_scenarios > FEW_SCENARIOS:
        if n_scenarios > MOST_SCENARIOS or scenario in _in_grids(results):
            return
        kinds = kinds[:1]
    for kind in kinds:
        x = "agent" if kind == "fairness" else "slot"
        yield f"{stem}-{kind}", plot(data, kind, scenario=scenario, x=x, per_slot=kind == "reward")


class FigureWriter:
    """Writes a report's figures, and removes those of the last report that are now out of date."""

    def __init__(self, folder: Path, amount: Amount) -> None:
        self._folder = folder
        self._amount = amount
        self._stems: list[str] = []

    def save(self, drawn: Iterable[tuple[str, Figure]]) -> list[tuple[str, bytes]]:
        """Save figures, and return each one's name and PNG."""
        if self._amount == "none":
            return []
        saved = [(stem, save(figure, self._folder / stem)) for stem, figure in drawn]
        self._stems += [stem for stem, _ in saved]
        return saved

    def remove_outdated(self) -> None:
        """Remove the last report's figures that were not saved again, and list the new ones."""
        listed = self._folder / _LIST
        old = listed.read_text("utf-8", errors="replace").split() if listed.is_file() else []
        for stem in set(filter(re.compile(r"[\w-]{1,240}").fullmatch, old)) - set(self._stems):
            for path in (self._folder / f"{stem}.png", self._folder / f"{stem}.pdf"):
                with unless_open(path):
                    path.unlink(missing_ok=True)
        if old or self._stems:
            write_text(listed, "\n".join(self._stems), may_be_open=True)

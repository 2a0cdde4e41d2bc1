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

FEW_SCENARIOS = 2  # So few get all their figures by default.
_MOST_OF_GRIDS = 8
_LIST = ".drawn"  # Of the files that the last report wrote, and the next may replace.


def of_suite(cast: PlotData) -> Drawn:
    """Draw the heat map and the profiles."""
    for kind in ("families", "profiles"):
        yield kind, plot(cast, kind)


def of_overview(results: Results, cast: PlotData) -> Drawn:
    """Draw the leaderboard, if the scenarios are many."""
    overall = results.overall_intervals
    if len(results.by_scenario) > FEW_SCENARIOS and len(overall) > 1 and not results.tuning:
        shown = [agent for agent in cast.agents if agent in overall][:MOST_CURVES]
        left = f"{len(shown)} of {len(overall):,} agents are shown." * (len(shown) < len(overall))
        intervals = {agent: overall[agent] for agent in sorted(shown, key=overall.__getitem__)}
        title, note = f"All {len(results.by_scenario):,} scenarios", "With 95% intervals."
        with style.styled():
            look = PlotOptions(cast.palette, note=left)
            figure = by_agent.intervals(
                look, title, intervals, f"geometric mean of {results.overall_name}", note
            )
        yield "overall", figure


def of_grids(results: Results, cast: PlotData, amount: Amount) -> Drawn:
    """Draw a curve for each grid over one value, and a heat map for each over two."""
    requests = list(_grid_requests(results))
    for stem, options in requests[: None if amount == "all" else _MOST_OF_GRIDS]:
        with contextlib.suppress(ValueError):  # Names may only look like a grid.
            yield stem, plot(cast, **options)  # type: ignore[arg-type]


def _grid_requests(results: Results) -> Iterator[tuple[str, dict[str, object]]]:
    of_scenarios, of_agents = grids_of(results.by_scenario), grids_of(results.ranked)
    in_a_grid = _in_grids(results)
    for grid in (grid for grid in of_scenarios if len(grid.keys) <= 2):
        axes = dict(zip("xy", grid.keys, strict=False))
        yield _stem(grid.base, *grid.keys), {"scenario": grid.members, **axes}
        for other in of_agents if len(grid.keys) == 1 else ():
            if len(other.keys) == 1:
                both = {"agents": other.members, "x": grid.keys[0], "y": other.keys[0]}
                yield _stem(grid.base, other.base, *other.keys), {"scenario": grid.members, **both}
    for scenario in (name for name in results.by_scenario if name not in in_a_grid):
        for grid in grids_of(results.by_scenario[scenario]):
            yield _stem(scenario, grid.base, *grid.keys[:2]), _of_agents(results, scenario, grid)


def _in_grids(results: Results) -> set[str]:
    return {
        name
        for grid in grids_of(results.by_scenario)
        if len(grid.keys) <= 2
        for name in grid.members
    }


def _of_agents(results: Results, scenario: str, grid: Grid) -> dict[str, object]:
    """Over more than two parameters, the heat map is the slice through the best setting."""
    if len(grid.keys) == 1:
        return {"scenario": scenario, "x": grid.keys[0]}
    best = next(agent for agent in results.ranked if agent in grid.members)
    keys = sorted(grid.keys, key=grid.size, reverse=True)[:2]
    return {
        "scenario": scenario,
        "agents": [
            a for a in grid.members if parts_of(a).without(*keys) == parts_of(best).without(*keys)
        ],
        "x": keys[0],
        "y": keys[1],
    }


def _stem(*names: str) -> str:
    return "-".join(map(file_name, (name.replace("_", "-") for name in names)))


def of_scenario(results: Results, cast: PlotData, scenario: str, amount: Amount) -> Drawn:
    """Draw one scenario's figures: all, only the first, or none if the scenarios are many."""
    n_scenarios, stem = len(results.by_scenario), file_name(scenario)
    kinds = ["reward"] * (results.ranked_by(scenario) == "reward")
    kinds += ["regret", "collisions", "parts", "fairness", "run"]
    if amount != "all" and n_scenarios > FEW_SCENARIOS:
        kinds = kinds[: n_scenarios <= MOST_SCENARIOS and scenario not in _in_grids(results)]
    for kind in kinds:
        x = "agent" if kind == "fairness" else "slot"
        yield f"{stem}-{kind}", plot(cast, kind, scenario=scenario, x=x, per_slot=kind == "reward")


class Gallery:
    """Writes a report's figures, and removes those of the last report that are now out of date."""

    def __init__(self, folder: Path, amount: Amount) -> None:
        self._folder, self._amount, self._stems = folder, amount, list[str]()

    def hang(self, drawn: Iterable[tuple[str, Figure]]) -> list[tuple[str, bytes]]:
        """Save figures, and return each one's name and PNG."""
        if self._amount == "none":
            return []
        saved = [(stem, save(figure, self._folder / stem)) for stem, figure in drawn]
        self._stems += [stem for stem, _ in saved]
        return saved

    def close(self) -> None:
        """Remove the old figures."""
        listed = self._folder / _LIST
        old = listed.read_text("utf-8", errors="replace").split() if listed.is_file() else []
        for stem in set(filter(re.compile(r"[\w-]{1,240}").fullmatch, old)) - set(self._stems):
            for path in (self._folder / f"{stem}.png", self._folder / f"{stem}.pdf"):
                with unless_open(path):
                    path.unlink(missing_ok=True)
        if old or self._stems:
            write_text(listed, "\n".join(self._stems), may_be_open=True)

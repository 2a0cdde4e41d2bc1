"""What a figure is to show, once names are known: which axes, and which rows on them."""

import dataclasses
from typing import Any

from matplotlib.figure import Figure

from crn_bandit_agents.analysis.ranking import ranked_by
from crn_bandit_agents.plots import metrics, over_grid, suite
from crn_bandit_agents.plots.builder import PlotOptions
from crn_bandit_agents.plots.data import MOST_CURVES, PlotData
from crn_bandit_agents.plots.grids import grids_of, parts_of
from crn_bandit_agents.plots.over_grid import LACKS, Point
from crn_bandit_env import Scenario
from crn_bandit_env.parsing.spelling import one_of

MOST_PANELS, MOST_SUITE_ROWS, MOST_SCENARIOS = 3, 14, 12
UNNAMED = "scenario"  # The grid of scenarios that `compare` has named by their fields.


@dataclasses.dataclass
class Request:
    """The scenarios and agents that were asked for, or else all."""

    cast: PlotData
    look: PlotOptions
    scenarios: list[str]
    agents: list[str]
    has_agents: bool

    def limit(self, names: list[str], most: int, what: str = "agents") -> list[str]:
        """Keep the first few, unless the user chose them, and say so in the figure."""
        if len(names) <= most or (self.has_agents and what == "agents"):
            return names
        self.look = self.look.noting(f"{most} of {len(names):,} {what} are shown.")
        return names[:most]

    def of_suite(self, kind: str) -> Figure:
        """Draw the families or the profiles."""
        scores = self.cast.scores
        assert scores is not None
        names = self.limit(self.agents, MOST_CURVES if kind == "profiles" else MOST_SUITE_ROWS)
        shown = [entry for entry in scores.ranked if entry.name in names]
        if kind == "profiles":
            return suite.profiles(self.look, shown)
        return suite.heat_map(self.look, scores, shown)

    def on_one_scenario(self, need: str) -> tuple[PlotOptions, str, dict[str, Any]]:
        """Return the look, the title and the results for a figure of one scenario."""
        if len(self.scenarios) > 1:
            raise ValueError(f"{need} is drawn for one scenario. Give one of: {self._some()}")
        name, played = self.scenarios[0], self.cast.by_scenario[self.scenarios[0]]
        shown = self.limit(self.agents, MOST_CURVES)
        if not self.has_agents:
            is_reward = ranked_by(played[shown[0]].network) == "reward"
            ends = {a: -played[a].reward if is_reward else played[a].regret for a in shown}
            shown = sorted(shown, key=lambda agent: ends[agent][:, -1].mean())
        return self.look, self.look.label(name), {agent: played[agent] for agent in shown}

    def keys(self, x: str | None, y: str | None, is_exact: bool) -> tuple[str, str | None]:
        """Return what goes on the axes: as asked, or else what the grids vary."""
        if x is not None:
            named = (key for name in self.scenarios + self.agents for key in parts_of(name).values)
            known = dict.fromkeys(["slot", "agent", "scenario", *named, *Scenario.model_fields])
            x, y = one_of("x", x, known), y and one_of("y", y, list(known)[2:])
            if y and (x == y or x in ("slot", "agent")):
                raise ValueError("a heat map needs two different fields or parameters as x and y")
            return x, y
        if y is not None:
            raise ValueError("y needs an x; together they give a heat map")
        grids, keys = grids_of(self.scenarios), list[str]()
        if len(self.scenarios) > 1:
            if not grids or len(grids[0].members) < len(self.scenarios) or len(grids[0].keys) > 2:
                return "scenario", None
            keys = grids[0].keys
        for grid in [] if is_exact else grids_of(self.agents)[:1]:
            is_all = len(grid.members) == len(self.agents)
            has_own = set(self.cast.own) & set(self.agents) <= set(grid.members)
            is_sweep = len(grid.keys) == 1 and len(grid.members) > 2 and (is_all or not keys)
            if len(keys + grid.keys) <= 2 and (is_sweep or (has_own and len(grid.keys) == 2)):
                keys = keys + grid.keys
        return keys[0] if keys else "slot", keys[1] if len(keys) > 1 else None

    def over_grid(self, x: str, y: str | None, metric: str, per_slot: bool) -> Figure:
        """Draw curves against x, or heat maps over x and y."""
        keys = [x] if y is None else [x, y]
        if "scenario" in keys:
            self.scenarios = self.limit(self.scenarios, MOST_SCENARIOS, "scenarios")
        series = self._series(keys, metric, per_slot)
        if all(point.x is LACKS for points in series.values() for point in points):
            raise ValueError(f"none of these agents and scenarios has {' and '.join(keys)}")

        rests = {parts_of(name).without(*keys) for name in self.scenarios} - {UNNAMED}
        title = self.look.label(rests.pop()) if len(rests) == 1 and "scenario" not in keys else ""
        most = MOST_CURVES if y is None else MOST_PANELS if self.look.ax is None else 1
        if most == 1 and self.has_agents and len(series) > 1:
            raise ValueError("one Axes holds the heat map of one agent, so give only one")
        shown = {name: series[name] for name in self.limit(list(series), most)}
        if y is None:
            return over_grid.against(self.look, title, shown, x, metric, per_slot)
        return over_grid.heat_maps(self.look, title, shown, (x, y), metric, per_slot)

    def _series(self, keys: list[str], metric: str, per_slot: bool) -> dict[str, list[Point]]:
        """Gather the rows that differ only in the keys. Each sweep looks like its first agent."""
        series, twins, lacking = dict[str, dict[str, Point]](), dict[str, str](), set[str]()
        causes = dict(self.look.failed_checks)
        for agent in self.agents:
            for scenario in (s for s in self.scenarios if agent in self.cast.by_scenario[s]):
                result = self.cast.by_scenario[scenario][agent]
                facts = {**parts_of(scenario).values, **result.network, "scenario": scenario}
                # A parameter such as n_users is the agent's own only if scenarios don't vary it.
                own = {k: v for k, v in parts_of(agent).values.items() if k in keys}
                own = {k: v for k, v in own.items() if k not in facts or len(self.scenarios) == 1}
                values = [(facts | own).get(key, LACKS) for key in keys]
                if len(keys) > 1 and any(value is LACKS for value in values):
                    lacking.add(agent)
                    continue
                name = parts_of(agent).without(*own) if own else agent
                name += f"({' and '.join(own)} varied)" * (bool(own) and name in self.cast.agents)
                twins.setdefault(name, agent)
                if result.failed_check:  # It marks the whole sweep.
                    causes[name] = result.failed_check
                if repr(values) in series.setdefault(name, {}):
                    raise ValueError(
                        f"several scenarios have the same {' and '.join(keys)}. "
                        f"Give some of them as scenario: {self._some()}"
                    )
                runs = metrics.values_of(result, metric, per_slot)[:, -1]
                series[name][repr(values)] = Point(values[0], values[-1], runs)
        note = f"{len(lacking):,} agent(s) without these parameters are left out." * bool(lacking)
        self.look = dataclasses.replace(self.look.noting(note), twins=twins, failed_checks=causes)
        return {name: list(points.values()) for name, points in series.items()}

    def _some(self) -> str:
        return ", ".join(self.scenarios[:12]) + ", ..." * (len(self.scenarios) > 12)

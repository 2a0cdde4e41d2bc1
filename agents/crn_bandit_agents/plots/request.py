"""What a figure is to show, once names are known: which axes, and which rows on them."""

import dataclasses

from matplotlib.figure import Figure

from crn_bandit_agents.analysis.ranking import ranked_by
from crn_bandit_agents.analysis.result import Result
from crn_bandit_agents.plots import metrics, over_grid, suite
from crn_bandit_agents.plots.builder import PlotOptions
from crn_bandit_agents.plots.data import MOST_CURVES, PlotData
from crn_bandit_agents.plots.grids import grids_of, parts_of
from crn_bandit_agents.plots.over_grid import LACKS, Point
from crn_bandit_env import Scenario
from crn_bandit_env.parsing.spelling import one_of

MOST_PANELS = 3
MOST_SUITE_ROWS = 14
MOST_SCENARIOS = 12
UNNAMED = "scenario"  # The grid of scenarios that `compare` has named by their fields.


@dataclasses.dataclass
class Request:
    """The scenarios and agents that were asked for, or else all."""

    data: PlotData
    options: PlotOptions
    scenarios: list[str]
    agents: list[str]
    has_agents: bool  # Whether the user named the agents.

    def limit(self, names: list[str], most: int, what: str = "agents") -> list[str]:
        """Keep the first few, unless the user chose them, and say so in the figure."""
        if len(names) <= most or (self.has_agents and what == "agents"):
            return names
        self.options = self.options.noting(f"{most} of {len(names):,} {what} are shown.")
        return names[:most]

    def of_suite(self, kind: str) -> Figure:
        """Draw the families or the profiles."""
        scores = self.data.scores
        assert scores is not None
        names = self.limit(self.agents, MOST_CURVES if kind == "profiles" else MOST_SUITE_ROWS)
        shown = [entry for entry in scores.ranked if entry.name in names]
        if kind == "profiles":
            return suite.profiles(self.options, scores, shown)
        return suite.heat_map(self.options, scores, shown)

    def on_one_scenario(self, need: str) -> tuple[PlotOptions, str, dict[str, Result]]:
        """Return the options, the title and the results for a figure of one scenario."""
        if len(self.scenarios) > 1:
            raise ValueError(
                f"{need} is drawn for one scenario. Give one of: {self._scenario_names()}"
            )
        name = self.scenarios[0]
        played = self.data.by_scenario[name]
        shown = self.limit(self.agents, MOST_CURVES)
        if not self.has_agents:
            is_reward = ranked_by(played[shown[0]]) == "reward"
            ends = {a: -played[a].reward if is_reward else played[a].regret for a in shown}
            shown = sorted(shown, key=lambda agent: ends[agent][:, -1].mean())
        return self.options, self.options.label(name), {agent: played[agent] for agent in shown}

    def axis_keys(self, x: str | None, y: str | None, is_exact: bool) -> tuple[str, str | None]:
        """Return what goes on the axes: as asked, or else what the grids vary.

        ``is_exact`` says that the user named each agent singly, so they are not taken for a grid.
        """
        if x is not None:
            known = ["slot", "agent", "scenario"]
            for name in self.scenarios + self.agents:
                known += parts_of(name).values
            known = list(dict.fromkeys([*known, *Scenario.model_fields]))
            x = one_of("x", x, known)
            y = y and one_of("y", y, known[2:])
            if y and (x == y or x in ("slot", "agent")):
                raise ValueError("a heat map needs two different fields or parameters as x and y")
            return x, y
        if y is not None:
            raise ValueError("y needs an x; together they give a heat map")
        keys: list[str] = []
        if len(self.scenarios) > 1:
            grids = grids_of(self.scenarios)
            if not grids or len(grids[0].members) < len(self.scenarios) or len(grids[0].keys) > 2:
                return "scenario", None
            keys = grids[0].keys
        if not is_exact and (grids := grids_of(self.agents)):
            grid = grids[0]
            is_all = len(grid.members) == len(self.agents)
            has_own = set(self.data.own) & set(self.agents) <= set(grid.members)
            is_sweep = len(grid.keys) == 1 and len(grid.members) > 2 and (is_all or not keys)
            if len(keys + grid.keys) <= 2 and (is_sweep or (has_own and len(grid.keys) == 2)):
                keys = keys + grid.keys
        return keys[0] if keys else "slot", keys[1] if len(keys) > 1 else None

    def over_grid(self, x: str, y: str | None, metric: str, per_slot: bool) -> Figure:
        """Draw curves against x, or heat maps over x and y."""
        keys = [x] if y is None else [x, y]
        varied: list[str] = []
        if "scenario" in keys:
            self.scenarios = self.limit(self.scenarios, MOST_SCENARIOS, "scenarios")
            varied = self._keys_of_the_grid()
        series = self._series(keys, varied, metric, per_slot)
        if all(point.x is LACKS for point in over_grid.all_points(series)):
            raise ValueError(f"none of these agents and scenarios has {' and '.join(keys)}")

        if varied:
            heading = ", ".join(varied)
            x, y = (heading, y) if x == "scenario" else (x, heading)
        rests = {parts_of(name).without(*keys, *varied) for name in self.scenarios} - {UNNAMED}
        title = (
            self.options.label(rests.pop()) if len(rests) == 1 and "scenario" not in (x, y) else ""
        )
        most_panels = MOST_PANELS if self.options.ax is None else 1
        most = MOST_CURVES if y is None else most_panels
        if most == 1 and self.has_agents and len(series) > 1:
            raise ValueError("one Axes holds the heat map of one agent, so give only one")
        shown = {name: series[name] for name in self.limit(list(series), most)}
        if y is None:
            return over_grid.against(self.options, title, shown, x, metric, per_slot)
        return over_grid.heat_maps(self.options, title, shown, (x, y), metric, per_slot)

    def _keys_of_the_grid(self) -> list[str]:
        """Return the keys that the scenarios vary, if they are one grid and have no labels."""
        grids = grids_of(name for name in self.scenarios if self.options.label(name) == name)
        return grids[0].keys if grids and grids[0].members == self.scenarios else []

    def _series(
        self, keys: list[str], varied: list[str], metric: str, per_slot: bool
    ) -> dict[str, list[Point]]:
        """Gather the rows that differ only in the keys. A sweep takes its first agent's style.

        A scenario is called by its values of ``varied``, since a grid's names are long and alike.
        """
        series: dict[str, dict[str, Point]] = {}
        styled_as: dict[str, str] = {}
        lacking: set[str] = set()
        causes = dict(self.options.failed_checks)
        for agent in self.agents:
            for scenario in (s for s in self.scenarios if agent in self.data.by_scenario[s]):
                result = self.data.by_scenario[scenario][agent]
                named = parts_of(scenario).values
                called = ", ".join(repr(named[key]) for key in varied) or scenario
                facts = {**named, **result.network, "scenario": called}
                # The store has digests for these, which would make poor labels.
                facts |= {key: named[key] for key in ("phases", "rule") if key in named}
                # A key such as n_users is the agent's parameter only if scenarios don't vary it.
                swept = {
                    key: value
                    for key, value in parts_of(agent).values.items()
                    if key in keys and (key not in facts or len(self.scenarios) == 1)
                }
                values = [(facts | swept).get(key, LACKS) for key in keys]
                if len(keys) > 1 and any(value is LACKS for value in values):
                    lacking.add(agent)
                    continue
                name = parts_of(agent).without(*swept) if swept else agent
                if swept and name in self.data.agents:
                    name += f"({' and '.join(swept)} varied)"
                styled_as.setdefault(name, agent)
                if result.failed_check:  # It marks the whole sweep.
                    causes[name] = result.failed_check
                if repr(values) in series.setdefault(name, {}):
                    raise ValueError(
                        f"several scenarios have the same {' and '.join(keys)}. "
                        f"Give some of them as scenario: {self._scenario_names()}"
                    )
                runs = metrics.final_values(result, metric, per_slot)
                series[name][repr(values)] = Point(values[0], values[-1], runs)
        self.options = dataclasses.replace(self.options, styled_as=styled_as, failed_checks=causes)
        if lacking:
            note = f"{len(lacking):,} agent(s) without these parameters are left out."
            self.options = self.options.noting(note)
        return {name: list(points.values()) for name, points in series.items()}

    def _scenario_names(self) -> str:
        names = ", ".join(self.scenarios[:12])
        return f"{names}, ..." if len(self.scenarios) > 12 else names

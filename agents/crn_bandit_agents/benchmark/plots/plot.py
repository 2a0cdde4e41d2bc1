"""Chooses the figure that answers a request."""

import dataclasses
from collections.abc import Iterable, Mapping, Sequence
from typing import Annotated, Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from pydantic import Field

from crn_bandit_agents.benchmark.plots import by_agent, metrics, over_grid, over_time, style, suite
from crn_bandit_agents.benchmark.plots.cast import MOST_CURVES, Cast, matching
from crn_bandit_agents.benchmark.plots.grids import grids_of, parts_of
from crn_bandit_agents.benchmark.plots.over_grid import Point
from crn_bandit_agents.benchmark.plots.sheet import Band, Look, Scale
from crn_bandit_agents.benchmark.ranking import ranked_by
from crn_bandit_env import Scenario
from crn_bandit_env.checks import Flag, Real, allowed, checked
from crn_bandit_env.spelling import one_of

OF_THE_SUITE, OF_ONE_SCENARIO = ("families", "profiles"), ("parts", "run")
MOST_PANELS, MOST_SUITE_ROWS, MOST_SCENARIOS = 3, 14, 12

_Scale = Annotated[Scale | None, allowed("'linear', 'log' or 'symlog'")]


@checked
def plot(
    cast: Cast,
    metric: str | None = None,
    *,
    scenario: str | Sequence[str] | None = None,
    agents: Any = None,
    labels: Mapping[Any, str] | Sequence[str] | str | None = None,
    x: str | None = None,
    y: str | None = None,
    xscale: _Scale = None,
    yscale: _Scale = None,
    per_slot: Annotated[Flag | None, allowed("true or false")] = None,
    band: Annotated[Band, allowed("'interval', 'spread' or 'none'")] = "interval",
    title: Annotated[str | None, allowed("text")] = None,
    width: Annotated[Real, Field(ge=2, le=20), allowed("from 2 to 20 inches")] = style.COLUMN,
    ax: Axes | None = None,
) -> Figure:
    """Draw a figure. `Frames.plot` describes the arguments."""
    if ax is not None and not isinstance(ax, Axes):
        raise ValueError(f"ax must be one matplotlib Axes, not {type(ax).__name__}")
    if not cast.agents:
        raise ValueError("there are no finished runs to plot")
    kinds = [*metrics.LABELS, *OF_ONE_SCENARIO, *OF_THE_SUITE * bool(cast.scores)]
    metric = metric and one_of("metric", metric, kinds)
    of_suite = metric in OF_THE_SUITE or (cast.scores and not metric and scenario is None)
    scenarios = [] if of_suite else _named("scenario", scenario, cast.by_scenario)
    played = {agent for name in scenarios for agent in cast.by_scenario[name]}
    known = cast.agents if of_suite else sorted(played, key=_place_in(cast.agents))
    chosen = _named("agent", agents, known)
    names = _labels(labels, chosen if agents is not None or len(known) == 1 else None, cast)
    look = Look(cast.palette, names, xscale, yscale, ax, title, band, width)
    request = _Request(cast, look, scenarios, chosen, agents is not None)

    with style.styled() if ax is None else style.only_text():
        if of_suite:
            return request.of_suite(metric or "families")
        if metric in OF_ONE_SCENARIO:
            draw = by_agent.regret_parts if metric == "parts" else by_agent.first_run
            return draw(*request.on_one_scenario(metric))
        some = next(iter(cast.by_scenario[scenarios[0]].values()))
        if metric is None:
            metric = ranked_by(some.network)
            per_slot = metric == "reward" if per_slot is None else per_slot
        if per_slot and metric == "fairness":
            raise ValueError("fairness is no total, so it takes no per_slot")
        is_exact = agents is not None and len(chosen) == len(_listed(agents))
        x, y = request.keys(x, y, is_exact)
        if x in ("slot", "agent"):
            curves = over_time.curves if x == "slot" else by_agent.finals
            return curves(*request.on_one_scenario(f"x={x!r}"), metric, bool(per_slot))
        return request.over_grid(x, y, metric, bool(per_slot))


def _listed(given: Any) -> list[Any]:
    is_many = isinstance(given, Iterable) and not isinstance(given, str | type)
    return list(given) if is_many else [given]


def _named(what: str, given: Any, known: Iterable[str]) -> list[str]:
    if given is None:
        return list(known)
    if isinstance(given, Scenario):
        raise ValueError(f"scenario must be given by its name: {', '.join(list(known)[:12])}")
    found = [name for wanted in _listed(given) for name in matching(what, wanted, known)]
    if not found:
        raise ValueError(f"name at least one {what}")
    return list(dict.fromkeys(found))


def _place_in(order: Sequence[str]) -> Any:
    places = {name: place for place, name in enumerate(order)}
    return lambda name: (places.get(name, len(places)), name)


def _labels(given: Any, agents: list[str] | None, cast: Cast) -> dict[str, str]:
    """Return the label of each agent or scenario that has one."""
    if given is None:
        return {}
    if not isinstance(given, Mapping):
        texts = _listed(given)
        if agents is None or len(agents) != len(texts):
            raise ValueError(
                "labels must be a dict from names to labels, or one for each of agents"
            )
        return dict(zip(agents, map(str, texts), strict=True))
    known, labels = [*cast.agents, *filter(None, cast.by_scenario)], {}
    for wanted, label in given.items():
        found = matching("name to label", wanted, known)
        labels[found[0] if len(found) == 1 else parts_of(found[0]).base] = str(label)
    return labels


@dataclasses.dataclass
class _Request:
    """The scenarios and agents that were asked for, or else all."""

    cast: Cast
    look: Look
    scenarios: list[str]
    agents: list[str]
    has_agents: bool

    def limit(self, names: list[str], most: int, what: str = "agents") -> list[str]:
        """Keep the first few, unless the user chose them, and say so in the figure."""
        if len(names) <= most or (self.has_agents and what == "agents"):
            return names
        note = f"{self.look.note} {most} of {len(names):,} {what} are shown.".strip()
        self.look = dataclasses.replace(self.look, note=note)
        return names[:most]

    def of_suite(self, kind: str) -> Figure:
        scores = self.cast.scores
        assert scores is not None
        names = self.limit(self.agents, MOST_CURVES if kind == "profiles" else MOST_SUITE_ROWS)
        shown = [entrant for entrant in scores.ranked if entrant.name in names]
        if kind == "profiles":
            return suite.profiles(self.look, shown)
        return suite.heat_map(self.look, scores, shown)

    def on_one_scenario(self, need: str) -> tuple[Look, str, dict[str, Any]]:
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
            is_sweep = len(grid.keys) == 1 and len(grid.members) > 2 and (is_all or not keys)
            if len(keys + grid.keys) <= 2 and (is_sweep or (is_all and len(grid.keys) == 2)):
                keys = keys + grid.keys
        return keys[0] if keys else "slot", keys[1] if len(keys) > 1 else None

    def over_grid(self, x: str, y: str | None, metric: str, per_slot: bool) -> Figure:
        keys = [x] if y is None else [x, y]
        if "scenario" in keys:
            self.scenarios = self.limit(self.scenarios, MOST_SCENARIOS, "scenarios")
        series: dict[str, dict[str, Point]] = {}
        for agent in self.agents:
            for scenario in (s for s in self.scenarios if agent in self.cast.by_scenario[s]):
                result = self.cast.by_scenario[scenario][agent]
                facts = {**result.network, **parts_of(scenario).values, "scenario": scenario}
                own = parts_of(agent).values.keys() - facts.keys()
                values = [(parts_of(agent).values | facts).get(key) for key in keys]  # type: ignore[operator]
                if y and None in values:
                    continue
                name = parts_of(agent).without(*own & set(keys))
                name += " (default)" * (None in values and self._has_variants(agent))
                runs = metrics.values_of(result, metric, per_slot)[:, -1]
                if repr(values) in series.setdefault(name, {}):
                    raise ValueError(
                        f"several scenarios have the same {' and '.join(keys)}. "
                        f"Give some of them as scenario: {self._some()}"
                    )
                series[name][repr(values)] = Point(values[0], values[-1], runs)
        if all(point.x is None for points in series.values() for point in points.values()):
            raise ValueError(f"none of these agents and scenarios has {' and '.join(keys)}")

        rests = {parts_of(name).without(*keys) for name in self.scenarios}
        title = self.look.label(rests.pop()) if len(rests) == 1 and "scenario" not in keys else ""
        most = MOST_CURVES if y is None else MOST_PANELS if self.look.ax is None else 1
        self.has_agents &= len(series) <= len(self.agents) and (y is None or self.look.ax is None)
        shown = {name: list(series[name].values()) for name in self.limit(list(series), most)}
        if y is None:
            return over_grid.against(self.look, title, shown, x, metric, per_slot)
        return over_grid.heat_maps(self.look, title, shown, (x, y), metric, per_slot)

    def _has_variants(self, agent: str) -> bool:
        return any(other != agent and parts_of(other).base == agent for other in self.agents)

    def _some(self) -> str:
        return ", ".join(self.scenarios[:12]) + ", ..." * (len(self.scenarios) > 12)

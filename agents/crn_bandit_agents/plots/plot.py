"""Chooses the figure that answers a request."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Annotated, Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from pydantic import Field

from crn_bandit_agents.analysis.marks import failed_checks_in
from crn_bandit_agents.analysis.ranking import ranked_by
from crn_bandit_agents.analysis.result import Result
from crn_bandit_agents.plots import by_agent, metrics, over_time, style
from crn_bandit_agents.plots.builder import Band, PlotOptions, Scale
from crn_bandit_agents.plots.data import PlotData, matching
from crn_bandit_agents.plots.grids import parts_of
from crn_bandit_agents.plots.request import Request
from crn_bandit_agents.store.manifest import fields_of, with_defaults
from crn_bandit_env import Scenario
from crn_bandit_env.parsing.checks import Flag, Real, allowed, checked
from crn_bandit_env.parsing.spelling import one_of

OF_THE_SUITE, OF_ONE_SCENARIO = ("families", "profiles"), ("parts", "run")

_Scale = Annotated[Scale | None, allowed("'linear', 'log' or 'symlog'")]


@checked
def plot(
    cast: PlotData,
    metric: str | None = None,
    *,
    scenario: str | Scenario | Sequence[str | Scenario] | None = None,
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
    wanted = None if scenario is None else [_name_of(each, cast) for each in _listed(scenario)]
    scenarios = [] if of_suite else _named("scenario", wanted, cast.by_scenario)
    played = {agent for name in scenarios for agent in cast.by_scenario[name]}
    known = cast.agents if of_suite else sorted(played, key=_place_in(cast.agents))
    chosen = _named("agent", agents, known)
    names = _labels(labels, chosen if agents is not None or len(known) == 1 else None, cast)
    look = PlotOptions(cast.palette, names, xscale, yscale, ax, title, band, width)
    look = replace(look, failed_checks=failed_checks_in(cast.by_scenario))
    sweeps = [a for a in known if parts_of(a).base in chosen and parts_of(a).values.keys() & {x, y}]
    request = Request(
        cast, look, scenarios, list(dict.fromkeys(chosen + sweeps)), agents is not None
    )

    with style.styled() if ax is None else style.only_text():
        if of_suite:
            return request.of_suite(metric or "families")
        if metric in OF_ONE_SCENARIO:
            draw = by_agent.regret_parts if metric == "parts" else by_agent.first_run
            return draw(*request.on_one_scenario(metric))
        if metric is None:
            results = (result for name in scenarios for result in cast.by_scenario[name].values())
            metric = (
                "reward" if any(ranked_by(r.network) == "reward" for r in results) else "regret"
            )
            per_slot = metric == "reward" if per_slot is None else per_slot
        if per_slot and metric == "fairness":
            raise ValueError("fairness is no total, so it takes no per_slot")
        is_exact = agents is not None and len(chosen) == len(_listed(agents))
        x, y = request.keys(x, y, is_exact)
        if x in ("slot", "agent"):
            curves = over_time.curves if x == "slot" else by_agent.finals
            return curves(*request.on_one_scenario(f"x={x!r}"), metric, bool(per_slot))
        return request.over_grid(x, y, metric, bool(per_slot))


def plot_result(result: Result, metric: str | None, **choices: Any) -> Figure:
    """Draw one result. It also takes ``label`` for ``labels``."""
    if "label" in choices:
        choices["labels"] = choices.pop("label")
    return plot(PlotData.of_one(result), metric, **choices)


def _listed(given: Any) -> list[Any]:
    is_many = isinstance(given, Iterable) and not isinstance(given, str | type | Scenario)
    return list(given) if is_many else [given]


def _named(what: str, given: Any, known: Iterable[str]) -> list[str]:
    if given is None:
        return list(known)
    found = [name for wanted in _listed(given) for name in matching(what, wanted, known)]
    if not found:
        raise ValueError(f"name at least one {what}")
    return list(dict.fromkeys(found))


def _name_of(scenario: str | Scenario, cast: PlotData) -> str:
    if not isinstance(scenario, Scenario):
        return scenario
    fields = with_defaults(fields_of(scenario))
    for name, agents in cast.by_scenario.items():
        if any(result.network == fields for result in agents.values()):
            return name
    raise ValueError("that Scenario is not among those that were played")


def _place_in(order: Sequence[str]) -> Any:
    places = {name: place for place, name in enumerate(order)}
    return lambda name: (places.get(name, len(places)), name)


def _labels(given: Any, agents: list[str] | None, cast: PlotData) -> dict[str, str]:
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

"""Chooses the figure that answers a request."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Annotated, Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from pydantic import Field

from crn_bandit_agents.analysis.marks import failed_checks_in
from crn_bandit_agents.analysis.ranking import ranked_by, why_by_reward
from crn_bandit_agents.analysis.result import Result
from crn_bandit_agents.plots import by_agent, metrics, over_time, runs, style
from crn_bandit_agents.plots.builder import PlotOptions, Scale
from crn_bandit_agents.plots.data import PlotData, as_list, matching
from crn_bandit_agents.plots.grids import parts_of
from crn_bandit_agents.plots.metrics import Band
from crn_bandit_agents.plots.request import Request
from crn_bandit_agents.plots.texts import Math
from crn_bandit_agents.store.manifest import fields_of, with_defaults
from crn_bandit_env import Scenario
from crn_bandit_env.parsing.checks import Flag, Real, allowed, checked
from crn_bandit_env.parsing.spelling import one_of

OF_THE_SUITE = ("families", "profiles")
OF_ONE_SCENARIO = ("parts", "run")

_Scale = Annotated[Scale | None, allowed("'linear', 'log' or 'symlog'")]


@checked
def plot(
    data: PlotData,
    /,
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
    math: Annotated[Flag, allowed("true or false")] = False,
    note: Annotated[Flag, allowed("true or false")] = True,
) -> Figure:
    """Draw a figure. `Frames.plot` describes the arguments."""
    if ax is not None and not isinstance(ax, Axes):
        raise ValueError(f"ax must be one matplotlib Axes, not {type(ax).__name__}")
    if not data.agents:
        raise ValueError("there are no finished runs to plot")
    kinds = [*metrics.LABELS, *OF_ONE_SCENARIO]
    if data.scores:
        kinds += OF_THE_SUITE
    metric = metric and one_of("metric", metric, kinds)
    of_suite = metric in OF_THE_SUITE or (data.scores and not metric and scenario is None)
    wanted = None if scenario is None else [_name_of(each, data) for each in as_list(scenario)]
    scenarios = [] if of_suite else _select("scenario", wanted, data.by_scenario)

    known = data.agents if of_suite else _agents_on(scenarios, data)
    chosen = _select("agent", agents, known)
    has_agents = agents is not None
    names = labels_of(labels, chosen if has_agents or len(known) == 1 else None, data)
    if math:
        names = {name: Math.checked(label) for name, label in names.items()}
        title = title and Math.checked(title)
    failed = failed_checks_in(data.by_scenario)
    options = PlotOptions(
        data.palette,
        names,
        xscale,
        yscale,
        ax,
        title,
        band,
        width,
        has_note=note,
        failed_checks=failed,
    )
    # With x="beta", choosing mega also chooses every mega(beta=...).
    sweeps = [a for a in known if parts_of(a).base in chosen and parts_of(a).values.keys() & {x, y}]
    request = Request(data, options, scenarios, list(dict.fromkeys(chosen + sweeps)), has_agents)

    with style.styled() if ax is None else style.only_text():
        if of_suite:
            return request.of_suite(metric or "families")
        _require_regret(metric or "", scenarios, data)
        if metric in OF_ONE_SCENARIO:
            draw = by_agent.regret_parts if metric == "parts" else runs.first_run
            return draw(*request.on_one_scenario(metric))
        if metric is None:
            metric = _ranking_metric(scenarios, data)
            per_slot = metric == "reward" if per_slot is None else per_slot
        if per_slot and metric == "fairness":
            raise ValueError("fairness is no total, so it takes no per_slot")
        is_exact = has_agents and len(chosen) == len(as_list(agents))
        x, y = request.axis_keys(x, y, is_exact)
        if x in ("slot", "agent"):
            curves = over_time.curves if x == "slot" else by_agent.finals
            return curves(*request.on_one_scenario(f"x={x!r}"), metric, bool(per_slot))
        return request.over_grid(x, y, metric, bool(per_slot))


def plot_result(result: Result, metric: str | None, **choices: Any) -> Figure:
    """Draw one result. It also takes ``label`` for ``labels``."""
    if "label" in choices:
        choices["labels"] = choices.pop("label")
    return plot(PlotData.of_one(result), metric, **choices)


def _select(what: str, given: Any, known: Iterable[str]) -> list[str]:
    """Return the known names that the user asked for, or all if she named none."""
    if given is None:
        return list(known)
    found = []
    for wanted in as_list(given):
        found += matching(what, wanted, known)
    if not found:
        raise ValueError(f"name at least one {what}")
    return list(dict.fromkeys(found))


def _name_of(scenario: str | Scenario, data: PlotData) -> str:
    if not isinstance(scenario, Scenario):
        return scenario
    fields = with_defaults(fields_of(scenario))
    for name, agents in data.by_scenario.items():
        if any(result.network == fields for result in agents.values()):
            return name
    raise ValueError("that Scenario is not among those that were played")


def _agents_on(scenarios: list[str], data: PlotData) -> list[str]:
    """Return the agents that played any of some scenarios, in the order of ``data.agents``."""
    played = set[str]().union(*(data.by_scenario[name] for name in scenarios))
    places = {name: place for place, name in enumerate(data.agents)}
    return sorted(played, key=lambda name: (places.get(name, len(places)), name))


def _ranking_metric(scenarios: list[str], data: PlotData) -> str:
    """Return "reward" if it ranks the agents on any of the scenarios, or else "regret"."""
    for name in scenarios:
        if any(ranked_by(result) == "reward" for result in data.by_scenario[name].values()):
            return "reward"
    return "regret"


def _require_regret(metric: str, scenarios: list[str], data: PlotData) -> None:
    """Refuse to draw regret or its parts where they are blank."""
    for name in scenarios if metric.startswith(("regret", "parts", "lost_to")) else ():
        result = next(iter(data.by_scenario[name].values()))
        if not result.has_regret:
            why = why_by_reward(result.network, has_regret=False)
            raise ValueError(f"{name or 'this scenario'}: {why}. Plot reward")


def labels_of(given: Any, agents: list[str] | None, data: PlotData) -> dict[str, str]:
    """Return the label of each agent or scenario that has one."""
    if given is None:
        return {}
    if not isinstance(given, Mapping):
        texts = as_list(given)
        if agents is None or len(agents) != len(texts):
            raise ValueError(
                "labels must be a dict from names to labels, or one for each of agents"
            )
        return dict(zip(agents, map(str, texts), strict=True))
    known = [*data.agents, *filter(None, data.by_scenario)]
    labels = {}
    for wanted, label in given.items():
        found = matching("name to label", wanted, known)
        labels[found[0] if len(found) == 1 else parts_of(found[0]).base] = str(label)
    return labels

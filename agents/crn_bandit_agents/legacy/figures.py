"""The figures and the LaTeX of release 0.1.0, with the arguments that they had."""

from collections.abc import Mapping

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from crn_bandit_agents.analysis.result import Result
from crn_bandit_agents.plots import by_agent, over_time, runs
from crn_bandit_agents.plots.builder import PlotOptions, blank_plot
from crn_bandit_agents.plots.palette import Palette
from crn_bandit_agents.report import latex
from crn_bandit_agents.report.tables import TextTable

MOST_AGENTS = 32  # That differ in colour or dashes.

Agents = Mapping[str, Result]


def canvas(title: str, height: float, left: float = 0.8, right: float = 0.3) -> tuple[Figure, Axes]:
    """Return a figure with one plot, a column wide. Its margins are fitted, whatever is asked."""
    return blank_plot(title, height)


def curves(
    title: str, agents: Agents, metric: str, order: list[str], per_slot: bool = False
) -> Figure:
    """Draw each agent's mean curve and the middle 80% of its runs. ``order`` sets the colours."""
    return over_time.curves(
        PlotOptions(Palette(order), band="spread"), title, agents, metric, per_slot
    )


def regret_parts(title: str, agents: Agents) -> Figure:
    """Draw how each agent's regret divides."""
    return by_agent.regret_parts(PlotOptions(Palette(agents)), title, agents)


def fairness(title: str, agents: Agents) -> Figure:
    """Draw each agent's mean Jain index, and the middle 80% of its runs."""
    return by_agent.finals(
        PlotOptions(Palette(agents), band="spread"), title, agents, "fairness", False
    )


def first_run(title: str, agents: Agents) -> Figure:
    """Draw who was on which channel in run 0."""
    return runs.first_run(PlotOptions(Palette(agents)), title, agents)


def as_latex(table: TextTable) -> str:
    """Write a table for the booktabs and graphicx packages, with all its text escaped."""
    return latex.labelled([table])

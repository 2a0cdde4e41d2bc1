"""The paper's eight plots."""

from collections.abc import Iterator

from matplotlib.figure import Figure

from crn_bandit_agents.analysis.results import Results
from crn_bandit_agents.plots import over_time
from crn_bandit_agents.plots.builder import PlotOptions
from crn_bandit_agents.plots.palette import Palette
from crn_bandit_agents.plots.style import styled
from crn_bandit_agents.studies.paper import DYNAMIC, FEW, FULL, PAIR, contestants


def paper_figures(results: Results) -> Iterator[tuple[str, Figure]]:
    """Draw average regret and collisions per user, for each of the four experiments."""
    games = {preset: contestants(results, preset) for preset in (PAIR, FEW, FULL, DYNAMIC)}
    names = dict.fromkeys(name for agents in games.values() for name in agents)
    look = PlotOptions(Palette(names), band="spread")
    for i, (preset, agents) in enumerate(games.items()):
        title = preset + " (rho-rand is told N = 2)" * (preset == DYNAMIC)
        with styled():
            regret = over_time.curves(look, title, agents, "regret", per_slot=True)
            collisions = over_time.curves(look, title, agents, "collisions", per_slot=False)
        yield f"{2 * i + 1}-{preset}-average-regret", regret
        yield f"{2 * i + 2}-{preset}-collisions", collisions

"""The paper's eight plots."""

from collections.abc import Iterator
from itertools import chain

from matplotlib.figure import Figure

from crn_bandit_agents.analysis.results import Results
from crn_bandit_agents.plots import over_time
from crn_bandit_agents.plots.builder import PlotOptions
from crn_bandit_agents.plots.palette import Palette
from crn_bandit_agents.plots.style import styled
from crn_bandit_agents.studies.paper import DYNAMIC, FEW, FULL, PAIR, contestants


def paper_figures(results: Results) -> Iterator[tuple[str, Figure]]:
    """Draw average regret and collisions per user, for each of the four experiments."""
    by_preset = {preset: contestants(results, preset) for preset in (PAIR, FEW, FULL, DYNAMIC)}
    names = dict.fromkeys(chain.from_iterable(by_preset.values()))
    options = PlotOptions(Palette(names), band="spread")
    for i, (preset, agents) in enumerate(by_preset.items()):
        title = f"{preset} (rho-rand told N=2)" if preset == DYNAMIC else preset
        with styled():
            regret = over_time.curves(options, title, agents, "regret", per_slot=True)
            collisions = over_time.curves(options, title, agents, "collisions", per_slot=False)
        yield f"{2 * i + 1}-{preset}-average-regret", regret
        yield f"{2 * i + 2}-{preset}-collisions", collisions

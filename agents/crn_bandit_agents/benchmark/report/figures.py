"""Names and writes the files of figures; and draws the four that release 0.1.0 had, as it asked."""

import hashlib
import io
import re
from collections.abc import Mapping
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from crn_bandit_agents.benchmark.experiment import Result
from crn_bandit_agents.benchmark.plots import by_agent, over_time
from crn_bandit_agents.benchmark.plots.palette import COLOURS as COLOURS
from crn_bandit_agents.benchmark.plots.palette import Palette
from crn_bandit_agents.benchmark.plots.sheet import Look, Sheet
from crn_bandit_agents.benchmark.plots.style import short as short
from crn_bandit_agents.benchmark.plots.style import styled as styled
from crn_bandit_agents.files import replacing

MOST_AGENTS = 32  # That differ in colour or dashes.

Agents = Mapping[str, Result]


def file_name(name: str) -> str:
    """Make a name safe for a path. Names that differ give file names that differ."""
    plain = re.sub(r"[^a-z0-9]+", "-", name.lower()).strip("-")[:60]
    digest = hashlib.sha256(name.encode(errors="replace")).hexdigest()
    return plain if plain == name else f"{plain}_{digest[:6]}"


def save(figure: Figure, stem: Path) -> bytes:
    """Write a figure as PNG and PDF, and return the PNG."""
    png = io.BytesIO()
    figure.savefig(png, format="png", dpi=240, pil_kwargs={"compress_level": 3})
    figure.set_layout_engine("none")  # Fitting it again would take as long as drawing it.
    with replacing(stem.with_name(stem.name + ".png"), may_be_open=True) as file:
        file.write(png.getvalue())
    with replacing(stem.with_name(stem.name + ".pdf"), may_be_open=True) as file:
        figure.savefig(file, format="pdf", metadata={"CreationDate": None})
    return png.getvalue()


def canvas(title: str, height: float, left: float = 0.8, right: float = 0.3) -> tuple[Figure, Axes]:
    """Return a figure with one plot, a column wide. Its margins are fitted, whatever is asked."""
    sheet = Sheet(Look(Palette([])), title, height)
    return sheet.finish(), sheet.axes


def curves(
    title: str, agents: Agents, metric: str, order: list[str], per_slot: bool = False
) -> Figure:
    """Draw each agent's mean curve and the middle 80% of its runs. ``order`` sets the colours."""
    return over_time.curves(Look(Palette(order), band="spread"), title, agents, metric, per_slot)


def regret_parts(title: str, agents: Agents) -> Figure:
    """Draw how each agent's regret divides."""
    return by_agent.regret_parts(Look(Palette(agents)), title, agents)


def fairness(title: str, agents: Agents) -> Figure:
    """Draw each agent's mean Jain index, and the middle 80% of its runs."""
    return by_agent.finals(Look(Palette(agents), band="spread"), title, agents, "fairness", False)


def first_run(title: str, agents: Agents) -> Figure:
    """Draw who was on which channel in run 0."""
    return by_agent.first_run(Look(Palette(agents)), title, agents)

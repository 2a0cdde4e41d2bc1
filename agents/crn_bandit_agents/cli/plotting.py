"""What `plot` does."""

import re
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from crn_bandit_agents.analysis.results import Results
from crn_bandit_agents.files import replacing
from crn_bandit_agents.plots.data import PlotData
from crn_bandit_agents.plots.plot import plot
from crn_bandit_agents.report.figures import file_name, save
from crn_bandit_agents.report.terminal import messages

FORMATS = ".pdf", ".png", ".svg", ".eps"


def draw(
    folder: Path, metric: str | None, labels: list[str], out: Path | None, **options: Any
) -> None:
    """Draw one figure of a results folder, and say where it is."""
    if out and out.suffix.lower() not in FORMATS:
        raise ValueError(f"--out must end in one of {', '.join(FORMATS)}, unlike {out}")
    results = Results.load(folder, skip_damaged=True)
    for failure in results.failures[:3]:
        messages.print(f"Warning: {failure}")
    given = _read_labels(labels, options["agents"])
    figure = plot(PlotData.of(results), metric, labels=given, **options)
    if out:
        write(figure, out)
        print(f"Figure: {out}")
        return
    first_scenario = (options["scenario"] or [])[:1]
    name = "-".join(["plot", *first_scenario, metric or ""]).strip("-")
    stem = folder / "figures" / file_name(name)
    save(figure, stem)
    print(f"Figure: {stem}.pdf, and as .png")


def write(figure: Figure, out: Path) -> None:
    """Save a figure in the format of the file's name."""
    with replacing(out) as file:
        figure.savefig(file, format=out.suffix[1:].lower(), dpi=300)


def _read_labels(labels: list[str], agents: list[str] | None) -> dict[str, str] | list[str] | None:
    """Read ``NAME=LABEL`` pairs, or else one label for each agent."""
    pairs = [re.fullmatch(r"((?:[^=(]|\([^()]*\))+)=(.*)", label, re.DOTALL) for label in labels]
    names = {pair[1].strip(): pair[2].strip() for pair in pairs if pair}
    is_one_each = agents and len(agents) == len(labels) and not names.keys() & set(agents)
    if labels and (is_one_each or not all(pairs)):
        return labels
    return names or None

"""The report: one HTML page that works offline, with its figures as PDF and its tables as LaTeX."""

import base64
import functools
from collections.abc import Iterable, Sequence
from itertools import chain
from pathlib import Path
from typing import Annotated, Any, NamedTuple

import jinja2
from matplotlib.figure import Figure

from crn_bandit_agents.analysis.results import Results
from crn_bandit_agents.files import write_text
from crn_bandit_agents.plots.data import PlotData
from crn_bandit_agents.report import gallery, latex, suite, tables
from crn_bandit_agents.report.describing import describe
from crn_bandit_agents.report.findings import replay_command
from crn_bandit_agents.report.gallery import Amount, FigureWriter
from crn_bandit_agents.report.overview import Overview, in_brief, overview_of
from crn_bandit_agents.report.paper_bounds import bounds_table, exponents_table
from crn_bandit_agents.report.paper_claims import claims_table
from crn_bandit_agents.report.paper_figures import paper_figures
from crn_bandit_agents.report.tables import TextTable
from crn_bandit_agents.studies.paper import is_whole_paper
from crn_bandit_env.parsing.checks import allowed, checked

_OPEN_SCENARIOS = 12  # With more, each is folded until it is clicked.
_PAPER = (
    "The paper gives no means, horizons or join times, so these are its experiments with ours. "
    "Lines are means, and bands hold the middle 80% of the runs."
)


class Section(NamedTuple):
    """A part of the page."""

    title: str
    about: str
    tables: list[TextTable]
    images: list[tuple[str, str]]  # Each one's description, and the PNG in base 64.


@checked
def write_report(
    results: Results, figures: Annotated[Amount, allowed("'none', 'main' or 'all'")] = "main"
) -> list[Section]:
    """Write ``report.html``, ``tables.tex`` and ``figures/``, and return what the page shows.

    Args:
        results: What to report, and where.
        figures: Draw ``"none"``, the ``"main"`` ones, or ``"all"`` of every scenario.
    """
    return write_with_overview(results, overview_of(results), figures)


def write_with_overview(results: Results, overview: Overview, figures: Amount) -> list[Section]:
    """Do what `write_report` does, for a caller that needs the overview as well."""
    writer = FigureWriter(results.path / "figures", figures)
    data = PlotData.of(results)

    def images(*drawn: Iterable[tuple[str, Figure]]) -> list[tuple[str, str]]:
        saved = writer.save(chain(*drawn))
        return [(name, base64.b64encode(png).decode()) for name, png in saved]

    sections, scenarios = [], []
    is_paper = is_whole_paper(results)
    if (scores := results.scores) and scores.entries:
        drawn = images(gallery.of_suite(data))
        more = "standings.csv has every interval and worst network, and chances.csv every pair."
        sections.append(
            Section(suite.title(scores), suite.about(scores), overview.tables[1:], drawn)
        )
        sections.append(Section("All agents", more, [suite.standings(scores, scores.ranked)], []))
    elif is_paper:
        drawn = images(paper_figures(results))
        sections.append(Section("The paper", _PAPER, overview.tables, drawn))
        claims = claims_table(results, overview.claims)
        judged = [claims, bounds_table(results), exponents_table(results)]
        sections.append(Section("Every claim and bound", "", judged, []))
    elif not scores:
        drawn = images(gallery.of_grids(results, data, figures), gallery.of_overview(results, data))
        if (overall := tables.leaderboard(results)) or drawn:
            sections.append(Section("Leaderboard" if overall else "The grid", "", overall, drawn))
    if not scores:
        for name in results.by_scenario:
            drawn = []
            if not is_paper or figures == "all":
                drawn = images(gallery.of_scenario(results, data, name, figures))
            about = describe(results.manifest["scenarios"][name])
            scenarios.append(Section(name, about, tables.of_scenario(results, name), drawn))
    writer.remove_outdated()

    every_table = list(chain.from_iterable(section.tables for section in sections + scenarios))
    write_text(results.path / "tables.tex", latex.whole_file(every_table), may_be_open=True)
    page = _template().render(
        manifest=results.manifest,
        findings=overview.findings,
        failures=in_brief(results.failures),
        sections=sections,
        scenarios=scenarios,
        is_folded=len(scenarios) > _OPEN_SCENARIOS,
        commands=_commands(results.manifest),
        replay=replay_command(results),
    )
    write_text(results.path / "report.html", page, may_be_open=True)
    return sections + scenarios


def as_html(overview: Overview, failures: list[str]) -> str:
    """Return the findings and the main tables, for a notebook."""
    parts: Any = _template("parts.html").module
    pieces = [parts.opening(overview.findings, in_brief(failures))]
    pieces += [parts.table(table, "b") for table in overview.tables]
    style = (
        "<style>.crn-bandit .text { text-align: left } .crn-bandit .note { opacity: .7 }</style>"
    )
    return f'<div class="crn-bandit">{style}{"".join(pieces)}</div>'


@functools.cache
def _template(name: str = "page.html") -> jinja2.Template:
    loader = jinja2.FileSystemLoader(Path(__file__).parent)
    return jinja2.Environment(loader=loader, autoescape=True, trim_blocks=True).get_template(name)


def _commands(manifest: dict[str, Any]) -> Sequence[str]:
    commands = [row["command"] for row in sorted(manifest["entries"], key=lambda r: r["turn"])]
    if not any(commands) and manifest["version"] == 1:  # Its rows did not record their commands.
        commands = manifest["commands"]
    return list(dict.fromkeys(filter(None, commands)))

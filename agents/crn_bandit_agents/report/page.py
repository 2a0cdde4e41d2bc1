"""The report: one HTML page that works offline, with its figures as PDF and its tables as LaTeX."""

import base64
import functools
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Annotated, Any, NamedTuple

import jinja2
from matplotlib.figure import Figure

from crn_bandit_agents.analysis.results import Results
from crn_bandit_agents.files import write_text
from crn_bandit_agents.plots.data import PlotData
from crn_bandit_agents.report import gallery, latex, suite, tables
from crn_bandit_agents.report.describing import describe
from crn_bandit_agents.report.gallery import Amount, Gallery
from crn_bandit_agents.report.overview import in_brief, overview_of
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
    files, cast = Gallery(results.path / "figures", figures), PlotData.of(results)

    def images(*drawn: Iterable[tuple[str, Figure]]) -> list[tuple[str, str]]:
        saved = (each for some in drawn for each in files.hang(some))
        return [(name, base64.b64encode(png).decode()) for name, png in saved]

    overview, sections, scenarios = overview_of(results), [], []
    is_paper = is_whole_paper(results)
    if (scores := results.scores) and scores.entries:
        drawn = images(gallery.of_suite(cast))
        more = "standings.csv has every interval and worst network, and chances.csv every pair."
        sections.append(Section(suite.title(scores), suite.ABOUT, overview.tables[1:], drawn))
        sections.append(Section("All agents", more, [suite.standings(scores, scores.ranked)], []))
    elif is_paper:
        sections.append(
            Section("The paper", _PAPER, overview.tables, images(paper_figures(results)))
        )
        judged = [claims_table(results), bounds_table(results), exponents_table(results)]
        sections.append(Section("Every claim and bound", "", judged, []))
    elif not scores:
        drawn = images(gallery.of_grids(results, cast, figures), gallery.of_overview(results, cast))
        if (overall := tables.leaderboard(results)) or drawn:
            sections.append(Section("Leaderboard" if overall else "The grid", "", overall, drawn))
    for name in () if scores else results.by_scenario:
        own = (
            ()
            if is_paper and figures != "all"
            else gallery.of_scenario(results, cast, name, figures)
        )
        about = describe(results.manifest["scenarios"][name])
        scenarios.append(Section(name, about, tables.of_scenario(results, name), images(own)))
    files.close()

    every_table = [table for section in sections + scenarios for table in section.tables]
    write_text(results.path / "tables.tex", latex.whole_file(every_table), may_be_open=True)
    page = _template().render(
        manifest=results.manifest,
        findings=overview.findings,
        failures=in_brief(results.failures),
        sections=sections,
        scenarios=scenarios,
        is_folded=len(scenarios) > _OPEN_SCENARIOS,
        commands=_commands(results.manifest),
    )
    write_text(results.path / "report.html", page, may_be_open=True)
    return sections + scenarios


def as_html(results: Results) -> str:
    """Return the findings and the main tables, for a notebook."""
    overview, parts = overview_of(results), _template("parts.html").module
    pieces = [parts.opening(overview.findings, in_brief(results.failures))]  # type: ignore[attr-defined]
    pieces += [parts.table(table, "b") for table in overview.tables]  # type: ignore[attr-defined]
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
    if not any(commands) and manifest["version"] == 1:  # It did not say which row came from which.
        commands = manifest["commands"]
    return list(dict.fromkeys(filter(None, commands)))

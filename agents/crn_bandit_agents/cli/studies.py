"""What `run`, `reproduce` and `report` do in the terminal."""

import errno
import functools
import warnings
from pathlib import Path
from typing import Any

from crn_bandit_agents.analysis.results import Results
from crn_bandit_agents.cli.arguments import Figures
from crn_bandit_agents.report.figures import file_name
from crn_bandit_agents.report.findings import replay_command
from crn_bandit_agents.report.overview import in_brief, overview_of
from crn_bandit_agents.report.terminal import messages, printing_logs, progress_bar, say, show
from crn_bandit_agents.store.store import Store
from crn_bandit_agents.studies.runner import run_study
from crn_bandit_agents.studies.study import Study
from crn_bandit_env.network.phases import Phases
from crn_bandit_env.parsing.nesting import refuse_deep
from crn_bandit_env.parsing.spelling import as_known
from crn_bandit_env.parsing.values import read_value
from crn_bandit_env.plugins.rules import resolve_rule
from crn_bandit_env.reading.scenarios import KEYS, from_table

_RESUMES = (
    "All is saved but the last seconds, and any run that a Python agent was in the middle of. "
    "The same command resumes."
)


def read_fields(assignments: list[str], rule: str | None = None) -> dict[str, Any]:
    """Read ``key=value`` pairs, and a rule. A value is read as in a spec, or else is text."""
    fields: dict[str, Any] = {}
    for assignment in assignments:
        key, equals, text = (part.strip() for part in assignment.partition("="))
        if not equals:
            raise ValueError(f"--set must be key=value, as in max_cycles=5000, not {assignment!r}")
        refuse_deep(f"--set {key[:40]}", text)
        key = as_known(key, KEYS)
        try:
            # Keep "none" as text: read as None, feedback=none would silently give the default.
            fields[key] = text if text in ("", "none", "null") else read_value(text, key)
            if text == "none" and key in ("emitters", "interference", "rule"):
                fields[key] = None
        except ValueError as error:
            if text.startswith(("[", "{")):
                raise ValueError(f"--set {key[:40]} is not understood: {error}") from None
            fields[key] = text
    if isinstance(fields.get("trace"), str | dict):
        fields["trace"] = from_table({"trace": fields["trace"]}, Path()).trace
    if isinstance(fields.get("phases"), str):  # Read it once for all scenarios.
        fields["phases"] = Phases(fields["phases"])
    if rule is not None:
        fields["rule"] = resolve_rule(rule)
    return fields


@printing_logs()
def play(
    study: Study,
    out: Path | None,
    jobs: int | None,
    scheduler: str | None,
    command: str,
    brief: bool = False,
    figures: Figures = "main",
) -> int:
    """Play a study and report on it. Return the exit status. ``brief`` has no effect."""
    try:
        results = run_study(
            study,
            out or Path("results", file_name(study.title)),
            jobs=jobs,
            scheduler=scheduler,
            command=command,
            progress=functools.partial(progress_bar, "Playing"),
            then=functools.partial(_present, figures=figures),
        )
    except KeyboardInterrupt:
        raise KeyboardInterrupt(_RESUMES) from None
    except OSError as error:
        if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            raise OSError(f"cannot write the results: {error.strerror}. {_RESUMES}") from None
        raise
    return 1 if results.failures else 0


@printing_logs()
def report(path: Path, figures: Figures = "main") -> int:
    """Report on a folder as it stands."""
    Store(path).read(quietly=True)  # Refuses any other folder before it is touched.
    with Store(path).locked():
        results = Results.load(path, skip_damaged=True)
        results.write_summary()
        _present(results, figures)
    return 0


def _present(results: Results, figures: Figures) -> None:
    # Imported only now, so that matplotlib takes no memory while the workers play.
    from crn_bandit_agents.report.page import write_with_overview

    if len(results.summary) > 8:
        messages.print("Writing the report.")
    with warnings.catch_warnings(record=True) as caught:
        overview = overview_of(results)
        write_with_overview(results, overview, figures)
    if results.account:
        say(results.account)
    for table in overview.tables:
        show(table)
    if overview.findings:
        print()
    for sentence, command in overview.findings:
        say(sentence)
        if command:
            print(command)
    for warning in dict.fromkeys(str(warning.message) for warning in caught):
        messages.print(f"Warning: {warning}")
    for failure in in_brief(results.failures):
        messages.print(f"Error: {failure}")
    print(f"\nReport: {results.path / 'report.html'}")
    if results.summary:
        csv = "scores.csv" if results.scores else "summary.csv"
        files = f"{csv} and tables.tex" if figures == "none" else f"{csv}, tables.tex and figures/"
        print(f"Beside it are {files}.")
    if not overview.claims and (command := replay_command(results)):
        print(f"To see the worst run: {command}")

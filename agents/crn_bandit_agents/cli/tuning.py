"""What `tune` does in the terminal."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Annotated

import optuna
from pydantic import Field

from crn_bandit_agents.analysis.marks import marked, notes_on
from crn_bandit_agents.analysis.suite_networks import networks_of
from crn_bandit_agents.cli.studies import read_fields
from crn_bandit_agents.execution.pool import Pool
from crn_bandit_agents.execution.splitting import job_count
from crn_bandit_agents.report.describing import counted
from crn_bandit_agents.report.tables import TextTable
from crn_bandit_agents.report.terminal import messages, progress_bar, show
from crn_bandit_agents.shell import command_line
from crn_bandit_agents.studies import tuning
from crn_bandit_agents.studies.ranges import Range, read_ranges
from crn_bandit_agents.studies.rivals import RANGES
from crn_bandit_agents.studies.trials_file import TrialsFile
from crn_bandit_agents.studies.tuning import Trial
from crn_bandit_env.parsing.checks import Whole, allowed, check
from crn_bandit_env.plugins.agents import AgentSpec, resolve

_Budget = Annotated[Whole, Field(ge=1, le=1000), allowed("a whole number from 1 to 1,000")]
_Seed = Annotated[Whole, Field(ge=0, lt=2**32), allowed("a whole number from 0 to 2^32 - 1")]


def tune(
    agent: str,
    texts: Sequence[str],
    n_trials: int | None,
    runs: int | None,
    family: str,
    seed: int,
    jobs: int | None,
    out: Path | None,
    assignments: list[str],
) -> None:
    """Search, and check the best trial on networks that the search never saw."""
    spec = resolve(agent)
    pins = read_fields(assignments)
    seed = check("seed", seed, _Seed)
    n_trials = check("trials", tuning.TRIALS if n_trials is None else n_trials, _Budget)
    count = check("runs", tuning.NETWORKS if runs is None else runs, _Budget)
    usual = [
        text for text in RANGES.get(spec.name, ()) if text.split("=")[0] not in spec.parameters
    ]
    if not (ranges := read_ranges(texts or usual, spec)):
        raise ValueError(
            f"name a parameter and its range, as in: crn-bandit tune {agent} c=0.1..10"
        )
    training = networks_of(family, "train", count, pins)
    tuning.check_ranges(spec, ranges, training[0])
    file = TrialsFile(out, spec, ranges, training, seed) if out else None

    with Pool(job_count(jobs), isolate=True) as pool:
        judge = tuning.Judge(training, pool, file.scores if file else None)
        trials, failed_check = _search(spec, ranges, judge, n_trials, seed, file)
        shown = {"tuned": tuning.best_of(trials)}
        if tuning.has_defaults(spec, ranges):
            shown["as it was"] = trials[0]
        judge = tuning.Judge(networks_of(family, "validation", count, pins), pool)
        rows = []
        for name, trial in shown.items():
            scores = f"{trial.score:.2f}", f"{judge(trial.spec).score:.2f}"
            rows.append([name, marked(str(trial.spec), failed_check), *scores])

    if failed := [trial for trial in trials if trial.error]:
        messages.print(f"{len(failed)} trials failed. The first: {failed[0].error}")
    title = f"Scores after {counted(len(trials), 'trial')}, on {counted(len(training), 'network')}"
    title += " of each split"
    notes = [
        "The training score flatters the winner. The search never saw the validation networks.",
        f"It is the TPE of Optuna {optuna.__version__}; another release tries other values.",
        *notes_on({str(spec): failed_check}),
    ]
    show(TextTable(title, ["", "agent", "train", "validation"], rows, notes, ["", "agent"]))
    suite = training[0].suite
    words = ["crn-bandit", "run", suite, "--split", "validation"]
    if training[0].family == training[-1].family:
        words += ["--family", training[0].family.name]
    for assignment in assignments:
        words += ["--set", assignment]
    print(f"\nTo place it on the {suite} (without --split it plays the test split: do that last):")
    print(command_line([*words, "--agent", str(shown["tuned"].spec)]))


def _search(
    spec: AgentSpec,
    ranges: Mapping[str, Range],
    judge: tuning.Judge,
    n_trials: int,
    seed: int,
    file: TrialsFile | None,
) -> tuple[list[Trial], str]:
    """Return the trials, and why the agent failed its check in the first or the best of them."""
    trials: list[Trial] = []
    checked = None
    failed_check = ""
    if file and file.scores:
        messages.print(f"Going on from the {len(file.scores)} scores that are stored.")
    try:
        with progress_bar("Tuning", n_trials) as tick:
            for trial in tuning.search(spec, ranges, judge, n_trials, seed):
                trials.append(trial)
                if checked is None and not trial.error:
                    checked = trial.spec
                    failed_check = judge.check(trial.spec, n_trials // 3)
                    if failed_check:
                        messages.print(f"{trial.spec} failed its check. {failed_check}")
                if file:
                    file.write(trials, failed_check)
                tick(1)
    except KeyboardInterrupt:
        if all(trial.error for trial in trials):
            raise
        best = marked(str(tuning.best_of(trials).spec), failed_check)
        resumes = ". The same command resumes." if file else ""
        raise KeyboardInterrupt(f"The best of {len(trials)} trials is {best}{resumes}") from None
    winner = tuning.best_of(trials).spec
    if not failed_check and winner != checked:
        failed_check = judge.check(winner, n_trials // 3)
        if file:
            file.write(trials, failed_check)
    return trials, failed_check

"""What `replay` does in the terminal."""

import math
import re
from pathlib import Path

import numpy as np

from crn_bandit_agents.analysis.results import Results
from crn_bandit_agents.cli.plotting import FORMATS, write
from crn_bandit_agents.engine.experiment import Experiment
from crn_bandit_agents.plots.data import matching
from crn_bandit_agents.plots.grids import parts_of
from crn_bandit_agents.plots.replays import MOST_COLUMNS, animate, count_frames
from crn_bandit_agents.report.figures import file_name
from crn_bandit_agents.report.findings import with_file
from crn_bandit_agents.report.terminal import messages, printing_logs, progress_bar, say
from crn_bandit_agents.shell import command_line
from crn_bandit_agents.store.manifest import VERSION_MARK, Row
from crn_bandit_agents.store.store import Store, first_few
from crn_bandit_agents.studies.replay import replay_in, window_of
from crn_bandit_env.network.presets import shipped_rule
from crn_bandit_env.parsing.values import read_value
from crn_bandit_env.plugins.population import Population
from crn_bandit_env.plugins.rules import RuleSpec, resolve_rule, spec_of

_NO_CODE = "a results folder may not load code. Name it yourself: {}"
_NOT_THE_SAME = (
    "Warning: this is not the stored run, whose reward by slot {:,} was {:,.6g} and not {:,.6g}. "
    "The agent or the rule has changed since, or its choices do not follow from its seeds alone."
)


@printing_logs()
def replay(
    folder: Path,
    agent: str | None,
    scenario: str | None,
    run: int | None,
    slots: str | None,
    rule: str | None,
    out: Path | None,
) -> None:
    """Play a stored run again, and draw it."""
    if out and out.suffix.lower() not in (*FORMATS, ".gif"):
        raise ValueError(f"--out must end in one of {', '.join(FORMATS)}, .gif, unlike {out}")
    results, store = Results.load(folder, skip_damaged=True), Store(folder)
    name = _find_agent(agent, results)
    scenario = _find_scenario(scenario, name, results)
    row, stored = Row(**results.entries[scenario, name]), results.by_scenario[scenario][name]
    n_runs, worst = len(stored.regret), int(results.losses(scenario, name).argmax())
    run = worst if run is None else run
    if not 0 <= run < n_runs:
        raise ValueError(f"--run must be one of the stored runs, 0 to {n_runs - 1:,}, not {run}")
    window = _read_window(slots, row.slots[-1])
    network = store.scenario(results.manifest["scenarios"][scenario], _load_rule(rule, row))
    experiment = Experiment(network, _load_agent(agent, row), row.seed)
    block = next(runs for runs in store.blocks(row).listed() if run in runs)
    # To compare it with the stored run, it is played on to the next slot that was stored.
    checkpoint = int(np.searchsorted(stored.slots, window[-1] + 1))
    end, expected = int(stored.slots[checkpoint]), stored.reward[run, checkpoint]
    with progress_bar("Replaying", end) as tick:
        played = replay_in(experiment, run, block, sorted({*window, end - 1}), tick=tick)
    if played.reward[-1] != expected:
        messages.print(_NOT_THE_SAME.format(end, expected, played.reward[-1]))
    for field, value in vars(played).items():
        if isinstance(value, np.ndarray):
            setattr(played, field, value[: len(window)])

    metric = results.ranked_by(scenario)
    finals = stored.curve(metric)[:, -1]
    title = f"{name} on {scenario}, run {run}"
    others = f" It is the worst of {n_runs:,}, whose median is {np.median(finals):,.1f}."
    say(f"{title}: {metric} {finals[run]:,.1f}.{others if run == worst and n_runs > 1 else ''}")
    stem = file_name(f"replay-{scenario}-{name}-{run}") + (f"-{file_name(slots)}" if slots else "")
    out = out or folder / "figures" / f"{stem}.png"
    if out.suffix.lower() == ".gif":
        with progress_bar("Drawing", count_frames(played)) as tick:
            animate(played, out, title, tick)
    else:
        write(played.plot(title), out)
    print(f"Figure: {out}")


def _find_agent(typed: str | None, results: Results) -> str:
    """Return the stored name that is meant. By default, that of the user's best own agent."""
    if not results.ranked:
        raise ValueError(" ".join([f"{results.path} has no finished runs.", *_advice_on(results)]))
    if typed is None:
        return (results.own_agents or results.ranked)[0]
    # `compare` stores a class under its bare name.
    bare = typed.partition(".py:")[2] or typed.partition(":")[2]
    wanted = bare if typed not in results.ranked and bare in results.ranked else typed
    return _only("--agent", matching("agent", wanted, results.ranked))


def _advice_on(results: Results) -> list[str]:
    advice = "To debug an agent that raises, call replay() in Python, with that run"
    return [f"{failure}. {advice}" for failure in results.failures[:1]]


def _find_scenario(typed: str | None, agent: str, results: Results) -> str:
    """Return the stored name that is meant. For a suite, by default the agent's worst network."""
    played = [name for name, agents in results.by_scenario.items() if agent in agents]
    if typed is not None:
        return _only("--scenario", matching("scenario", typed, played))
    if scores := results.scores:
        for entry in scores.entries:
            if entry.name == agent and (worst := str(scores.worst_network(entry))) in played:
                return worst
    return _only("--scenario", played)


def _only(flag: str, names: list[str]) -> str:
    if len(names) > 1:
        raise ValueError(f"choose one with {flag}: {first_few(names, 12, ', ')}")
    return names[0]


def _read_window(text: str | None, horizon: int) -> range:
    """Read ``START:STOP``. Of a long window, keep only as many slots as the picture has columns."""
    ends = re.split(r":|\.\.|(?<![eE])-", (text or ":")[:100].replace(",", ""))
    try:
        start, stop = (
            read_value(e) if e.strip() else d for e, d in zip(ends, (0, horizon), strict=True)
        )
    except ValueError:
        raise ValueError(f"--slots must be START:STOP, as in 0:200, not {text!r:.60}") from None
    window = window_of((start, stop), horizon)
    step = math.ceil(len(window) / MOST_COLUMNS)
    return window[(len(window) - 1) % step :: step]


def _load_agent(typed: str | None, row: Row) -> Population:
    """Load code only by a name that the user has typed, since the folder may be a stranger's."""
    if row.is_policy:
        raise ValueError(f"{row.agent} was a policy in memory. Give it to replay() in Python")
    if typed and (typed == row.agent or ":" in typed):
        return Population.of(_with_parameters(typed, row.agent))
    try:
        return Population.of(row.agent, registered_only=True)
    except ValueError:
        raise ValueError(_NO_CODE.format(command_line(["--agent", with_file(row.agent)]))) from None


def _load_rule(typed: str | None, row: Row) -> RuleSpec | None:
    name = row.rule.rpartition(VERSION_MARK)[0]
    if typed and not name:
        raise ValueError(f"{row.scenario} has no rule, so it takes no --rule")
    if typed or not name:
        return resolve_rule(_with_parameters(typed, name)) if typed else None
    if rule := shipped_rule(name):
        return spec_of(rule)
    raise ValueError(_NO_CODE.format(command_line(["--rule", with_file(name)])))


def _with_parameters(typed: str, stored: str) -> str:
    """Give a class that was typed without parameters those that are stored."""
    return stored if parts_of(stored).base == typed else typed

"""The commands and their options."""

import atexit
import gc
import sys
import warnings
from importlib import metadata
from pathlib import Path
from typing import Annotated, Literal

from cyclopts import App, Parameter

from crn_bandit_agents.cli.arguments import (
    Existing,
    Figures,
    MaybeOut,
    MaybeWhole,
    Out,
    Quantity,
    Scale,
    Settings,
    Whole,
    as_parsed,
    choice,
)
from crn_bandit_agents.shell import command_line

app = App(
    name="crn-bandit",
    help="Multi-player bandits in cognitive radio networks. Start with `crn-bandit reproduce`.",
    version=lambda: metadata.version("crn-bandit-env"),
    default_parameter=Parameter(negative=()),
    result_action="return_value",
    suppress_keyboard_interrupt=False,
)


@app.command(sort_key=1)
def reproduce(
    *,
    out: Out = Path("results/paper"),
    runs: MaybeWhole = None,
    seed: Whole = 0,
    jobs: MaybeWhole = None,
    scheduler: str | None = None,
    figures: Figures = "main",
) -> int:
    """Rerun the experiments of Avner and Mannor (2014), draw its plots and judge its claims.

    Args:
        out: The results folder.
        runs: Runs of each experiment. By default the paper's 50 or 20.
        seed: From which all runs follow.
        jobs: Cores to use. By default all.
        scheduler: The address of a Dask scheduler to play on.
        figures: Which the report draws: none, the main ones, or all of every scenario.
    """
    from crn_bandit_agents.cli import studies
    from crn_bandit_agents.studies.paper import paper_study

    return studies.play(paper_study(seed, runs), out, jobs, scheduler, _command(), figures=figures)


@app.command(sort_key=2)
def run(
    *scenario: Annotated[str, Parameter(required=True)],
    agent: list[str] | None = None,
    runs: MaybeWhole = None,
    seed: MaybeWhole = None,
    jobs: MaybeWhole = None,
    out: MaybeOut = None,
    set_: Settings = None,
    scheduler: str | None = None,
    split: str | None = None,
    family: str | None = None,
    figures: Figures = "main",
    rule: str | None = None,
) -> int:
    """Compare agents on scenarios, or run a study. Stored runs that are still valid are reused.

    For example: `crn-bandit run paper-6-of-9 --agent mega --agent "rho-rand(index='kl-ucb')"`.
    `crn-bandit run suite --split validation --agent mine.py:Mine` shows your agent's place among
    all the shipped ones, and `run frontier` does so on harder networks. Your own agents are
    checked first, and marked if they fail.

    Args:
        scenario: A preset, a study, a TOML file of either kind, or a suite. See `crn-bandit list`.
        agent: `name`, `name(key=value)`, `module:Class` or `file.py:Class`, once for each agent.
            `"selfish + 5*mega"` mixes them. They are added to a study's own. By default mega.
        runs: Runs of each agent. By default what the study says, or 50. For a suite, the
            networks of each family.
        seed: From which all runs follow. By default what the study says, or 0.
        jobs: Cores to use. By default all.
        out: The results folder. By default `results/SCENARIO`.
        set_: Override a scenario field, as in `--set max_cycles=5000`; once for each. A suite
            takes n_channels, n_users and max_cycles.
        scheduler: The address of a Dask scheduler to play on.
        split: Of a suite: test, the default, validation or train.
        family: Of a suite, to play only that one.
        figures: Which the report draws: none, the main ones, or all of every scenario.
        rule: `file.py:Class` or `module:Class`, with optional `(key=value)`: a rule of your own,
            which amends the rewards and flags of each slot.
    """
    from crn_bandit_agents.cli import studies
    from crn_bandit_agents.studies.study import Study

    fields = studies.read_fields(set_ or [], rule)
    study = Study.of(
        *scenario,
        agents=agent or [],
        runs=runs,
        seed=seed,
        fields=fields,
        split=split,
        family=family,
    )
    return studies.play(study, out, jobs, scheduler, _command(), figures=figures)


@app.command(sort_key=3)
def report(folder: Existing, /, *, figures: Figures = "main") -> int:
    """Write a results folder's HTML page, figures and tables again.

    Args:
        folder: The results folder.
        figures: Which the report draws: none, the main ones, or all of every scenario.
    """
    from crn_bandit_agents.cli import studies

    return studies.report(folder, figures)


@app.command(sort_key=3.5)
def plot(
    folder: Existing,
    /,
    metric: str | None = None,
    *,
    scenario: list[str] | None = None,
    agent: list[str] | None = None,
    label: list[str] | None = None,
    x: Annotated[str | None, Parameter(name="--x")] = None,
    y: Annotated[str | None, Parameter(name="--y")] = None,
    xscale: Scale = None,
    yscale: Scale = None,
    per_slot: bool | None = None,
    band: Annotated[Literal["interval", "spread", "none"], choice] = "interval",
    title: str | None = None,
    width: float = 3.3,
    out: MaybeOut = None,
    math: bool = False,
    no_note: bool = False,
) -> None:
    """Draw one figure of a results folder, to fit one column of a paper.

    For example: `crn-bandit plot results/default regret --label mega=MEGA --yscale log`

    Args:
        folder: The results folder.
        metric: regret, reward, collisions, switches, fairness, parts or run; for a suite, families
            or profiles. By default the one that ranks the agents.
        scenario: A scenario or a grid, once for each. By default all.
        agent: Once for each agent to show. By default at most eight, always with your own.
        label: `NAME=LABEL`, once for each name that the figure should show otherwise.
        x: slot, agent, scenario, a scenario's field or an agent's parameter. By default what a
            grid varies, or else the slot.
        y: Another field or parameter, for a heat map.
        xscale: Of the horizontal axis.
        yscale: Of the vertical axis, or of a heat map's colours.
        per_slot: Divide the totals by the slots so far.
        band: The mean's 95% confidence interval, the middle 80% of the runs, or none.
        title: In place of the scenario's name.
        width: In inches.
        out: A .pdf, .png, .svg or .eps file. By default a PDF and a PNG in `FOLDER/figures`.
        math: Typeset what stands between dollar signs in the labels and the title.
        no_note: Leave out the grey note.
    """
    from crn_bandit_agents.cli.plotting import draw

    axes = {"x": x, "y": y, "xscale": xscale, "yscale": yscale, "per_slot": per_slot}
    style = {"band": band, "title": title, "width": width, "math": math, "note": not no_note}
    draw(folder, metric, label or [], out, scenario=scenario, agents=agent, **axes, **style)


@app.command(sort_key=3.7)
def replay(
    folder: Existing,
    /,
    *,
    agent: str | None = None,
    scenario: str | None = None,
    run: MaybeWhole = None,
    slots: str | None = None,
    rule: str | None = None,
    out: MaybeOut = None,
) -> None:
    """Play a stored run again, and draw its channels, users, emitters and collisions.

    For example: `crn-bandit replay results/default --agent mega --slots 0:200 --out run.gif`

    Args:
        folder: The results folder.
        agent: By default your own, or else the best. Code is loaded only if you name it in full,
            as `file.py:Class`.
        scenario: If the folder has several. For a suite, by default the agent's worst network.
        run: Its number. By default the worst.
        slots: `START:STOP`. By default the whole run.
        rule: If the scenario has a rule of your own, as for `run`.
        out: A .png, .pdf, .svg or .eps file, or a .gif for an animation. By default a PNG in
            `FOLDER/figures`.
    """
    from crn_bandit_agents.cli import replaying

    replaying.replay(folder, agent, scenario, run, slots, rule, out)


@app.command(name="list", sort_key=4)
def list_() -> None:
    """Show the agents with what each must know, the presets, studies and families."""
    from crn_bandit_agents.cli.listing import show_all

    show_all()


@app.command(sort_key=5)
def train(
    *,
    out: Out,
    algo: Annotated[Literal["ppo", "mlp-ppo", "dqn", "recurrent-ppo", "es"] | None, choice] = None,
    scenario: str | None = None,
    portable: bool = False,
    steps: MaybeWhole = None,
    seed: MaybeWhole = None,
    reward: Annotated[Literal["own", "team"] | None, choice] = None,
    resume: bool = False,
    set_: Settings = None,
    family: str | None = None,
    split: str | None = None,
    rule: str | None = None,
    generations: MaybeWhole = None,
    jobs: MaybeWhole = None,
    scheduler: str | None = None,
    tensorboard: MaybeOut = None,
) -> None:
    """Train a shared policy by self-play. Ctrl-C saves a checkpoint.

    `crn-bandit train --algo es --out weights.json` trains `evolved` by evolution strategies, on
    both suites. The other algorithms are those of stable-baselines3.

    Args:
        out: The model file, for `--agent "sb3(path='FILE')"`, or with es `evolved(path='FILE')`.
            The learning curve goes beside it.
        algo: The algorithm. By default ppo, which applies one small network to each channel.
        scenario: A preset or a scenario file. By default 6 users on 9 channels, 1,000 slots. For es
            it may also be a suite.
        portable: Train as the shipped `ppo` was: on random networks, for any K. The file is then
            for `--agent "ppo(path='FILE')"`, which needs no torch.
        steps: User-slots to train for, in all. By default a few minutes' worth.
        seed: For the networks and the weights. By default 0.
        reward: Train on each user's own reward, the default, or on the mean of those present.
        resume: Go on from the checkpoint in the file, with its settings unless flags change them.
        set_: Override a scenario field, as in `--set n_users=3`; once for each.
        family: Train on a new network of this family in each episode: `all` has the suite's eight,
            and `frontier` its six. Except for es, K is 9 unless `--set` pins another.
        split: Of the family: train, the default, or validation.
        rule: A rule of your own, as for `run`.
        generations: For es, in place of steps. By default a few minutes' worth.
        jobs: For es, the cores to use. By default all.
        scheduler: For es, the address of a Dask scheduler to play on.
        tensorboard: A folder to log the learning curve to.
    """
    from crn_bandit_agents.cli import evolving, learning

    assignments = set_ or []
    if algo == "es" or (resume and algo is None and evolving.checkpoint_of(out).is_file()):
        _refuse("es takes no", steps=steps, portable=portable or None, reward=reward)
        networks = evolving.Networks(scenario, family, split, assignments)
        evolving.train(out, networks, rule, generations, seed, resume, jobs, scheduler, tensorboard)
        return
    _refuse("only --algo es takes", generations=generations, jobs=jobs, scheduler=scheduler)
    flags = algo, scenario, portable, steps, seed, reward, resume, assignments, family, split, rule
    learning.train(out, *flags, tensorboard)


def _refuse(why: str, **flags: object) -> None:
    if given := [f"--{name}" for name, value in flags.items() if value is not None]:
        raise ValueError(f"{why} {' or '.join(given)}. See crn-bandit train --help")


@app.command(sort_key=6)
def tune(
    agent: str,
    /,
    *ranges: str,
    trials: MaybeWhole = None,
    runs: MaybeWhole = None,
    family: str = "all",
    seed: Whole = 0,
    jobs: MaybeWhole = None,
    out: MaybeOut = None,
    set_: Settings = None,
) -> None:
    """Search for an agent's best parameters on training networks, as was done for the baselines.

    For example: `crn-bandit tune mine.py:Mine caution=0.1..10:log`

    Args:
        agent: A spec, as for `run`.
        ranges: `name=LOW..HIGH`, `name=LOW..HIGH:log` or `name=ONE,OTHER`, once for each
            parameter. By default a baseline's own.
        trials: Settings to try. By default 60, as for the baselines.
        runs: Training networks of each family. By default 6, as for the baselines.
        family: Tune for one family, for `all` of the suite's, or for the `frontier`.
        seed: For the search.
        jobs: Cores to use. By default all.
        out: A CSV file for the trials. The same command goes on from those that it holds.
        set_: Pin n_channels, n_users or max_cycles, as in `--set n_channels=9`.
    """
    from crn_bandit_agents.cli.tuning import tune

    tune(agent, ranges, trials, runs, family, seed, jobs, out, set_ or [])


@app.command(sort_key=7)
def inspect(
    file: Existing,
    /,
    *,
    ones: Annotated[Literal["idle", "busy"] | None, choice] = None,
    threshold_db: Quantity = None,
    band: tuple[str, str] | None = None,
    channel_width: Quantity = None,
    layout: Annotated[Literal["slot-per-row", "channel-per-row", "long"] | None, choice] = None,
    header: Annotated[Literal["yes", "no", "true", "false"] | None, choice] = None,
    index_columns: MaybeWhole = None,
    variable: str | None = None,
    sheet: str | None = None,
    out: MaybeOut = None,
) -> None:
    """Say what a spectrum recording holds, and draw its levels, floor, threshold and idle shares.

    Args:
        file: A sweep file of rtl_power, rtl_power_fftw, hackrf_sweep or soapy_power, or a table of
            levels or states; as text, gzipped or not, or as .npy, .npz, .mat, .h5 or .xlsx.
        ones: For a 0/1 table, what 1 means.
        threshold_db: Idle is at or below this level. By default it follows the noise.
        band: Keep only this range, as in `--band 88M 108M`. Without frequencies it counts
            channels, as in `--band 0 64`.
        channel_width: Group bins into channels this many Hz wide, as in `--channel-width 200k`.
        layout: What a table's rows are. In long form each is one cell.
        header: Whether a matrix's first row names the columns.
        index_columns: How many of a matrix's first columns are indices, times or labels.
        variable: The array to read from a .npz, .mat or .h5 file.
        sheet: The sheet to read from an .xlsx file.
        out: The picture. By default `FILE-waterfall.png` in this folder.
    """
    from crn_bandit_agents.cli.inspection import show_trace

    show_trace(
        file,
        out,
        ones=ones,
        threshold_db=threshold_db,
        band=band,
        channel_width=channel_width,
        layout=layout,
        header=header and header in ("yes", "true"),
        index_columns=index_columns,
        variable=variable,
        sheet=sheet,
    )


def _command() -> str:
    return command_line(["crn-bandit", *sys.argv[1:]])


def _show_warning(
    message: Warning | str,
    category: type[Warning],
    filename: str,
    lineno: int,
    file: object = None,
    line: str | None = None,
) -> None:
    """Print advice as a sentence. Other warnings, such as an overflow, keep their file and line."""
    in_full = warnings.formatwarning(message, category, filename, lineno, line)
    sys.stderr.write(f"Warning: {message}\n" if category is UserWarning else in_full)


def main() -> int:
    """Run the command in ``sys.argv``. A user's mistake gives a sentence, not a traceback."""
    sys.path.append(str(Path.cwd()))  # So that module:Class finds a module in this folder.
    # Collecting garbage among the libraries' objects would take a fifth of a small run.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")
    try:
        with warnings.catch_warnings():
            warnings.showwarning = _show_warning
            return int(app(as_parsed(sys.argv[1:])) or 0)
    except KeyboardInterrupt as interruption:
        print(f"\nInterrupted. {interruption}", file=sys.stderr)
        return 130
    except BrokenPipeError:
        return 1
    except (ValueError, ImportError, OSError) as error:
        print(f"Error: {error}", file=sys.stderr)
        return 2

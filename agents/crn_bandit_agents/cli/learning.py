"""What `train` does in the terminal, for the algorithms of stable-baselines3."""

import itertools
import shutil
import zipfile
from pathlib import Path

from crn_bandit_agents.analysis.suite_networks import suite_of
from crn_bandit_agents.cli.studies import read_fields
from crn_bandit_agents.learned.settings import Settings, checkpoint_of, has_scan, has_sensing
from crn_bandit_agents.report.terminal import messages, progress_bar
from crn_bandit_agents.shell import command_line
from crn_bandit_env import Family, Scenario
from crn_bandit_env.envs.family_rows import as_source
from crn_bandit_env.extras import require
from crn_bandit_env.parsing.checks import Count, Index, check

_DEFAULTS = Settings("ppo", Scenario(max_cycles=1000), None, 0, "own")
_USUAL_HORIZON = 17_000  # The median of a family's.
_SHORTEST_EPISODE, _GOOD_EPISODE = 100, 1000  # The range of horizons that is advised.
_NOT_PORTABLE = (
    "--portable is PPO on its own networks: it takes no --scenario, --family, --set or --reward"
)


def train(
    out: Path,
    algo: str | None,
    source: str | None,
    portable: bool,
    steps: int | None,
    seed: int | None,
    reward: str | None,
    resume: bool,
    assignments: list[str],
    family: str | None = None,
    split: str | None = None,
    rule: str | None = None,
    tensorboard: Path | None = None,
) -> None:
    """Train, and say how to put the result in a table. None stands for a flag that is not given."""
    if seed is not None and check("seed", seed, Index) >= 2**31:
        raise ValueError(f"seed must be below 2^31, not {seed}")
    steps = steps if steps is None else check("steps", steps, Count)
    if (family and source) or (split and not family):
        raise ValueError("give either --scenario, or --family with an optional --split")
    drawn = Family(family, split or "train", n_channels=9).for_training() if family else None
    require("stable_baselines3", "crn-bandit train")
    portable = portable or (resume and _has_portable_checkpoint(out))
    if portable and (
        algo not in (None, "ppo") or source or family or assignments or rule or reward == "team"
    ):
        raise ValueError(_NOT_PORTABLE)

    checkpoint = checkpoint_of(out, portable)
    stored = Settings.stored_in(checkpoint) if resume and checkpoint.is_file() else None
    flags = {"algorithm": algo, "steps": steps, "seed": seed, "reward": reward}
    given = {name: value for name, value in flags.items() if value is not None}
    settings = (stored or _DEFAULTS)._replace(**given)  # type: ignore[arg-type]
    if portable:
        settings = settings._replace(scenario=None)
    else:
        settings = _with_scenario(settings, drawn or source, assignments, rule)
    from crn_bandit_agents.training.training import Training

    training = Training(out, *settings[:5], resume, typed=settings.typed, tensorboard=tensorboard)
    if resume:
        _announce_resuming(stored, training.settings, checkpoint)
    scenario = settings.scenario
    if scenario:
        horizon = scenario.max_cycles or _USUAL_HORIZON
        _advise_on_length(training.steps, training.model.n_envs, horizon)
    try:
        with progress_bar("Training", training.remaining) as tick:
            training.run(tick)
    except KeyboardInterrupt:
        raise KeyboardInterrupt(f"{checkpoint} is saved; --resume goes on from it.") from None

    sensing = ", sensing=True" if has_sensing(scenario) else ""
    scan = ", scan=True" if has_scan(scenario) else ""
    spec = f"{'ppo' if portable else 'sb3'}(path={str(out)!r}{sensing}{scan})"
    print(f"Saved {out}, and its learning curve as {training.curve_stem}.png. To compare it:")
    words = list(settings.typed)
    if not isinstance(scenario, Family):  # Test on another seed than it was trained on.
        words += ["--seed", str(settings.seed + 1), "--agent", "mega", "--agent", "mega-tuned"]
    print(command_line(["crn-bandit", "run", *words, "--agent", spec]))


def _advise_on_length(steps: int, rows: int, horizon: int) -> None:
    """If training would end within its first episode, say what would let it finish one."""
    slots = steps // rows  # All rows play side by side.
    if slots >= horizon:
        return
    remedy = f"--steps {rows * horizon} or more"
    if slots >= _SHORTEST_EPISODE:
        remedy = f"--set max_cycles={min(slots, _GOOD_EPISODE)}, or {remedy}"
    messages.print(
        f"Training will end within its first episode, after {slots:,} slots. Consider {remedy}."
    )


def _has_portable_checkpoint(out: Path) -> bool:
    return checkpoint_of(out, portable=True).is_file() and not zipfile.is_zipfile(out)


def _with_scenario(
    settings: Settings, source: str | Family | None, assignments: list[str], rule: str | None
) -> Settings:
    """Return the settings with their scenario or family changed as the flags say."""
    scenario = as_source(source or settings.scenario, **read_fields(assignments, rule))
    if isinstance(scenario, Family):
        K, name = scenario.n_channels, suite_of(scenario)
        suite = (f"{name}-9",) if K == 9 else (name, "--set", f"n_channels={K}")
        return settings._replace(scenario=scenario, typed=(*suite, "--split", "validation"))
    typed = [str(source)] if source else list(settings.typed)
    for assignment in assignments:
        typed += ["--set", assignment]
    if rule:
        typed += ["--rule", rule]
    return settings._replace(scenario=scenario, typed=tuple(typed))


def _announce_resuming(stored: Settings | None, settings: Settings, checkpoint: Path) -> None:
    """Say which settings training resumes with. If they may have changed, copy the old model."""
    if stored is None:
        why = f"{checkpoint} does not say how it was trained, so the flags and defaults apply."
    else:
        names = "algorithm", "scenario", "seed", "reward"
        changed = [name for name in names if getattr(stored, name) != getattr(settings, name)]
        if not changed:
            messages.print("Going on with the stored settings.")
            return
        why = f"Going on with the stored settings, but another {' and '.join(changed)}."
    copies = (checkpoint.with_stem(f"{checkpoint.stem}-before-{n}") for n in itertools.count(1))
    kept = shutil.copy(checkpoint, next(path for path in copies if not path.exists()))
    messages.print(f"{why} The model as it was is kept as {kept}.")

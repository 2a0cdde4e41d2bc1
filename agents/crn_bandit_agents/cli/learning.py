"""What `train` does in the terminal."""

import itertools
import shlex
import shutil
import zipfile
from pathlib import Path

from crn_bandit_agents.cli.display import messages, progress_bar
from crn_bandit_agents.cli.studies import read_fields
from crn_bandit_agents.learned.settings import Settings, checkpoint_of
from crn_bandit_env import Scenario
from crn_bandit_env.checks import Count, Index, check
from crn_bandit_env.extras import require
from crn_bandit_env.reading.scenarios import as_scenario

_DEFAULTS = Settings("ppo", Scenario(max_cycles=1000), None, 0, "own")
_NOT_PORTABLE = "--portable is PPO on its own networks: it takes no --scenario, --set or --reward"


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
) -> None:
    """Train, and say how to put the result in a table. None stands for a flag that is not given."""
    if seed is not None and check("seed", seed, Index) >= 2**31:
        raise ValueError(f"seed must be below 2^31, not {seed}")
    steps = steps if steps is None else check("steps", steps, Count)
    require("stable_baselines3", "crn-bandit train")
    portable = portable or (resume and _has_portable_checkpoint(out))
    if portable and (algo not in (None, "ppo") or source or assignments or reward == "team"):
        raise ValueError(_NOT_PORTABLE)

    checkpoint = checkpoint_of(out, portable)
    stored = Settings.stored_in(checkpoint) if resume and checkpoint.is_file() else None
    flags = {"algorithm": algo, "steps": steps, "seed": seed, "reward": reward}
    given = {name: value for name, value in flags.items() if value is not None}
    settings = (stored or _DEFAULTS)._replace(**given)  # type: ignore[arg-type]
    settings = settings._replace(scenario=None) if portable else _on(settings, source, assignments)
    from crn_bandit_agents.learned.training import Training

    training = Training(out, *settings[:5], resume, typed=settings.typed)
    if resume:
        _tell_resumption(stored, training.settings, checkpoint)
    scenario = settings.scenario
    if scenario and training.steps < training.model.n_envs * scenario.max_cycles:
        messages.print(
            "Training will end within its first episode. Consider --set max_cycles=1000."
        )
    try:
        with progress_bar("Training", training.remaining) as tick:
            training.run(tick)
    except KeyboardInterrupt:
        raise KeyboardInterrupt(f"{checkpoint} is saved; --resume goes on from it.") from None

    sensing = ", sensing=True" if scenario and scenario.feedback == "sensing" else ""
    spec = f"{'ppo' if portable else 'sb3'}(path={str(out)!r}{sensing})"
    print(f"Saved {out}, and its learning curve as {training.curve_stem}.png. To compare it:")
    print(f'crn-bandit run {shlex.join(settings.typed)} --agent mega --agent "{spec}"')


def _has_portable_checkpoint(out: Path) -> bool:
    return checkpoint_of(out, portable=True).is_file() and not zipfile.is_zipfile(out)


def _on(settings: Settings, source: str | None, assignments: list[str]) -> Settings:
    """Return the settings with the scenario that ``--scenario`` and ``--set`` make of theirs."""
    scenario = as_scenario(source or settings.scenario, **read_fields(assignments))
    typed = [source] if source else list(settings.typed)
    for assignment in assignments:
        typed += ["--set", assignment]
    return settings._replace(scenario=scenario, typed=tuple(typed))


def _tell_resumption(stored: Settings | None, settings: Settings, checkpoint: Path) -> None:
    """Say what it goes on with. If that may not be what it began with, keep the old model."""
    if stored is None:
        why = f"{checkpoint} does not say how it was trained, so the flags and defaults apply."
    else:
        names = "algorithm", "scenario", "seed", "reward"
        changed = [name for name in names if getattr(stored, name) != getattr(settings, name)]
        if not changed:
            return messages.print("Going on with the stored settings.")
        why = f"Going on with the stored settings, but another {' and '.join(changed)}."
    copies = (checkpoint.with_stem(f"{checkpoint.stem}-before-{n}") for n in itertools.count(1))
    kept = shutil.copy(checkpoint, next(path for path in copies if not path.exists()))
    return messages.print(f"{why} The model as it was is kept as {kept}.")

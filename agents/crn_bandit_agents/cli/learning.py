"""What `train` does in the terminal."""

import shlex
from pathlib import Path

from crn_bandit_agents.cli.display import messages, progress_bar
from crn_bandit_agents.cli.studies import read_fields
from crn_bandit_env.checks import Count, Index, check
from crn_bandit_env.extras import require
from crn_bandit_env.reading.scenarios import as_scenario


def train(
    out: Path,
    algo: str,
    source: str | None,
    portable: bool,
    steps: int | None,
    seed: int,
    reward: str,
    resume: bool,
    assignments: list[str],
) -> None:
    """Train, and say how to put the result in a table."""
    if portable and (algo != "ppo" or source or assignments or reward != "own"):
        raise ValueError(
            "--portable is PPO on its own networks: it takes no --scenario, --set or --reward"
        )
    if check("seed", seed, Index) >= 2**31:
        raise ValueError(f"seed must be below 2^31, not {seed}")
    fields = ({} if source else {"max_cycles": 1000}) | read_fields(assignments)
    scenario = None if portable else as_scenario(source, **fields)
    steps = steps if steps is None else check("steps", steps, Count)
    require("stable_baselines3", "crn-bandit train")
    from crn_bandit_agents.learned.training import Training

    training = Training(out, algo, scenario, steps, seed, reward, resume)
    if scenario and training.steps < training.model.n_envs * scenario.max_cycles:
        messages.print(
            "Training will end within its first episode. Consider --set max_cycles=1000."
        )
    try:
        with progress_bar("Training", training.remaining) as tick:
            training.run(tick)
    except KeyboardInterrupt:
        raise KeyboardInterrupt(
            f"{training.checkpoint} is saved; --resume goes on from it."
        ) from None

    sensing = ", sensing=True" if scenario and scenario.feedback == "sensing" else ""
    spec = f"{'ppo' if portable else 'sb3'}(path={str(out)!r}{sensing})"
    sets = "".join(f" --set {shlex.quote(assignment)}" for assignment in assignments)
    where = shlex.quote(source) if source else "default"
    print(f"Saved {out}, and its learning curve as {training.curve_stem}.png. To compare it:")
    print(f'crn-bandit run {where}{sets} --agent mega --agent "{spec}"')

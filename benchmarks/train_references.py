"""Train the learned references, three seeds of each, and draw their learning curves.

Usage: python benchmarks/train_references.py FOLDER [SUITE ...]

Then `python benchmarks/score_rivals.py --models FOLDER` scores them. A model that is there is kept.
"""

import itertools
import subprocess
import sys
from pathlib import Path

import pandas as pd
from measuring import COMMAND

from crn_bandit_agents.analysis.suite_networks import group_of
from crn_bandit_agents.plots.builder import blank_plot
from crn_bandit_agents.plots.palette import COLOURS
from crn_bandit_agents.plots.style import styled
from crn_bandit_agents.studies.rivals import ALGORITHMS, SEEDS, TRAINED_ON

BUDGET = "--set", "max_cycles=3000", "--steps", "3000000"
DOCS = Path(__file__).resolve().parent.parent / "docs"
PICTURES = {"suite-9": "learning-curves.png", "frontier-9": "learning-curves-frontier.png"}


def draw(suite: str, folder: Path) -> None:
    """Draw each seed's reward in training."""
    figure, axes = blank_plot(f"Training for {suite}", 2.6)
    figure.set_figwidth(5.5)
    for name in TRAINED_ON[suite]:
        for seed in SEEDS:
            curve = pd.read_csv(folder / f"{name}-{seed}-curve.csv")
            colour, label = COLOURS[ALGORITHMS.index(name)], name if seed == 0 else None
            axes.plot(curve.steps / 1e6, curve.reward, color=colour, linewidth=1, label=label)
    axes.set(xlabel="millions of steps", ylabel="reward for each user and slot", ylim=(0, None))
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1), title="3 seeds each")
    figure.savefig(DOCS / PICTURES[suite], dpi=150)


if __name__ == "__main__":
    for suite in sys.argv[2:] or TRAINED_ON:
        models = Path(sys.argv[1], suite)
        for algorithm, number in itertools.product(TRAINED_ON[suite], SEEDS):
            out = models / f"{algorithm}-{number}.zip"
            if not out.with_name(f"{out.stem}-curve.png").exists():  # It is drawn last.
                flags = "--family", group_of(suite), "--algo", algorithm, "--seed", str(number)
                subprocess.run([COMMAND, "train", *BUDGET, *flags, "--out", str(out)], check=True)
        with styled():
            draw(suite, models)

"""Train the learned references, three seeds of each, and draw their learning curves.

Usage: python benchmarks/train_references.py FOLDER

Then `python benchmarks/score_rivals.py --models FOLDER` scores them. A model that is there is kept.
"""

import subprocess
import sys
from pathlib import Path

import pandas as pd
from measuring import COMMAND

from crn_bandit_agents.plots.builder import blank_plot
from crn_bandit_agents.plots.palette import COLOURS
from crn_bandit_agents.plots.style import styled
from crn_bandit_agents.studies.rivals import ALGORITHMS, SEEDS

BUDGET = "--family", "all", "--set", "max_cycles=3000", "--steps", "3000000"
PICTURE = Path(__file__).resolve().parent.parent / "docs/learning-curves.png"


def draw(folder: Path) -> None:
    """Draw each seed's reward in training."""
    figure, axes = blank_plot("Training on all families at K = 9", 2.6)
    figure.set_figwidth(5.5)
    for colour, name in zip(COLOURS, ALGORITHMS, strict=False):
        for seed in SEEDS:
            curve = pd.read_csv(folder / f"{name}-{seed}-curve.csv")
            label = name if seed == 0 else None
            axes.plot(curve.steps / 1e6, curve.reward, color=colour, linewidth=1, label=label)
    axes.set(xlabel="millions of steps", ylabel="reward for each user and slot", ylim=(0, None))
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1), title="3 seeds each")
    figure.savefig(PICTURE, dpi=150)


if __name__ == "__main__":
    models = Path(sys.argv[1])
    for algorithm in ALGORITHMS:
        for number in SEEDS:
            out = models / f"{algorithm}-{number}.zip"
            if not out.with_name(f"{out.stem}-curve.png").exists():  # It is drawn last.
                flags = "--algo", algorithm, "--seed", str(number), "--out", str(out)
                subprocess.run([COMMAND, "train", *BUDGET, *flags], check=True)
    with styled():
        draw(models)

"""Measure how time and memory grow with the horizon, the runs and the scenarios.

Usage: python benchmarks/scale.py
"""

import sys
import tempfile
from pathlib import Path

from measuring import COMMAND, cost, line


def python(code: str) -> tuple[float, float]:
    """Return the seconds and peak MB of some code, in a process of its own."""
    return cost(sys.executable, "-c", code)


def horizon() -> None:
    """Peak memory at 10^7 slots against 10^5."""
    code = "from crn_bandit_agents import evaluate; from crn_bandit_env import Scenario\n"
    code += "evaluate('mega', Scenario(max_cycles={}), runs=2)"
    _, short, long = (python(code.format(slots))[1] for slots in (1, 10**5, 10**7))
    line("peak memory at 10^7 slots against 10^5", long / short, "<= 1.1", f"({long:.0f} MB)")


def runs(folder: Path) -> None:
    """A whole `run`, with its saving and its report, at ten times the runs."""
    (few, small), (many, large) = (
        cost(COMMAND, "run", "default", "--runs", n, "--out", folder / str(n))
        for n in (2000, 20_000)
    )
    stored = [
        sum(f.stat().st_size for f in folder.glob(f"{n}/runs/*/*")) / 1e6 for n in (2000, 20_000)
    ]
    line(
        "time of 20,000 runs against 2,000", many / few, "<= 11", f"({many:.1f} s and {few:.1f} s)"
    )
    grown = stored[1] - stored[0]
    line(
        "added memory against added results", (large - small) / grown, "near 1", f"({grown:.0f} MB)"
    )


def scenarios(folder: Path) -> None:
    """The report of a study of 500 scenarios, with few agents and with as many as it may have."""
    grid = {"n_users": list(range(1, 21)), "n_channels": list(range(2, 27))}
    for n_agents in (3, 20):
        agents = ["mega", "nomad", "selfish", *(f"mega(beta={b / 20})" for b in range(1, 18))]
        study, out = folder / "many.toml", folder / f"many-{n_agents}"
        values = ", ".join(f"{key} = {each}" for key, each in grid.items())
        study.write_text(
            f"runs = 10\nagents = {agents[:n_agents]}\n"
            f"scenarios = [{{ name = 'load', max_cycles = 200, grid = {{ {values} }} }}]\n"
        )
        cost(COMMAND, "run", study, "--out", out, "--figures", "none")
        seconds, _ = cost(COMMAND, "report", out)
        files = [out / "report.html", out / "tables.tex", *(out / "figures").iterdir()]
        size = sum(file.stat().st_size for file in files) / 1e6
        line(f"seconds to report 500 scenarios of {n_agents} agents", seconds, "<= 30")
        line("MB of its page, LaTeX and figures", size, "< 10")


if __name__ == "__main__":
    horizon()
    with tempfile.TemporaryDirectory() as scratch:
        runs(Path(scratch))
        scenarios(Path(scratch))

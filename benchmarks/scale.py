"""Measure how time and memory grow with the horizon, the runs and a recording's size.

Usage: python benchmarks/scale.py
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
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


def recordings(folder: Path) -> None:
    """Read 200 MB against 20 MB, of sweeps and of a table."""
    rng = np.random.default_rng(0)
    sweeps = "".join(
        f"2026-01-01, 12:00:00, {low}, {low + 10**6}, 7812.50, 64, "
        + ", ".join(f"{level:.2f}" for level in rng.normal(-40, 4, 129))
        + "\n"
        for low in [*range(10**8, 10**8 + 8 * 10**6, 10**6)] * 10
    )
    table = "".join(",".join(map(str, row)) + "\n" for row in rng.integers(2, size=(1000, 32)))
    start, idle = python("import crn_bandit_env")
    for kind, text, cells, options in (
        ("sweeps", sweeps, 80 * 128, ""),
        ("table", table, 32_000, "ones='idle'"),
    ):
        costs = []
        for size in (20e6, 200e6):
            copies = round(size / len(text))
            with (folder / "air.csv").open("w") as file:
                file.writelines([text] * copies)
            costs.append(
                python(f"import crn_bandit_env as e; e.read_trace({file.name!r}, {options})")
            )
        (short, _), (long, peak) = costs
        result = copies * cells / 1e6
        ratio = (long - start) / (short - start)
        line(f"{kind}: time for 200 MB against 20 MB", ratio, "near 10", f"({long - start:.1f} s)")
        line(
            f"{kind}: added memory against the result",
            (peak - idle) / result,
            "near 1",
            f"({result:.0f} MB)",
        )


if __name__ == "__main__":
    horizon()
    with tempfile.TemporaryDirectory() as scratch:
        runs(Path(scratch))
        recordings(Path(scratch))

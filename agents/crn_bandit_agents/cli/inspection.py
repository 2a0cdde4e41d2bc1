"""What `inspect` shows."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np

from crn_bandit_agents.benchmark.report.tables import Table
from crn_bandit_agents.benchmark.report.waterfall import draw_waterfall
from crn_bandit_agents.cli.display import show
from crn_bandit_env import read_trace
from crn_bandit_env.checks import MAX_CHANNELS

_LISTED_CHANNELS = 32


def show_trace(file: Path, out: Path | None, **options: Any) -> None:
    """Describe a recording and draw it."""
    out = out or Path(f"{file.name.partition('.')[0]}-waterfall.png")
    if out.suffix.lower() not in (".png", ".pdf", ".svg"):
        raise ValueError(f"--out must end in .png, .pdf or .svg, unlike {out}")
    try:
        with warnings.catch_warnings(action="ignore"):  # They are among the notes.
            trace = read_trace(file, **options)
    except ValueError as error:
        message = str(error).replace("ones='idle' or ones='busy'", "--ones idle or --ones busy")
        message = message.replace("give threshold_db, not ones", "give --threshold-db, not --ones")
        raise ValueError(message) from None
    (n_slots, n_channels), share, hz = trace.idle.shape, trace.idle_share, trace.frequencies
    print(f"{file}: {trace.format}, {n_slots:,} slots x {n_channels:,} channels")
    if hz is not None:
        print(f"Centres from {hz[0] / 1e6:.9g} to {hz[-1] / 1e6:.9g} MHz")
        print(f"Threshold: idle at or below {trace.threshold_db:g} dB")
    print(
        f"Idle: {np.count_nonzero(trace.idle):,} of {trace.idle.size:,} cells ({share.mean():.1%})"
    )
    print(
        f"Idle share of a channel: {share.min():.1%} to {share.max():.1%}", *trace.notes, sep="\n"
    )
    if n_channels > MAX_CHANNELS:
        print("A scenario takes at most 1,024 channels: use --band or --channel-width.")
    if n_channels <= _LISTED_CHANNELS:
        rows = [
            [str(k), "" if hz is None else f"{hz[k] / 1e6:.9g}", f"{share[k]:.1%}"]
            for k in range(n_channels)
        ]
        show(Table("Channels", ["channel", "" if hz is None else "MHz", "idle"], rows))
    draw_waterfall(trace, file.name, out)
    print(f"\nWaterfall: {out}")

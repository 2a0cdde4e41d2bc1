"""What `inspect` shows."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from crn_bandit_agents.report.describing import counted
from crn_bandit_agents.report.tables import TextTable
from crn_bandit_agents.report.terminal import show
from crn_bandit_agents.report.waterfall import draw_waterfall
from crn_bandit_env.parsing.checks import MAX_CHANNELS
from crn_bandit_env.reading.layouts.options import Options
from crn_bandit_env.reading.traces import read_recording

_LISTED_CHANNELS = 32


def show_trace(file: Path, out: Path | None, **options: Any) -> None:
    """Describe a recording and draw it."""
    out = out or Path(f"{file.name.partition('.')[0]}-waterfall.png")
    if out.suffix.lower() not in (".png", ".pdf", ".svg"):
        raise ValueError(f"--out must end in .png, .pdf or .svg, unlike {out}")
    try:
        trace, warnings, channels = read_recording(file, Options.of(**options))
    except ValueError as error:
        raise ValueError(_with_flags(str(error), file)) from None
    n_slots, n_channels = trace.idle.shape
    share = trace.idle_share
    hz = trace.frequencies
    print(f"{file}: {trace.format}, {counted(n_slots, 'slot')} x {counted(n_channels, 'channel')}")
    if hz is not None:
        print(f"Centres from {hz[0] / 1e6:.9g} to {hz[-1] / 1e6:.9g} MHz")
    if trace.threshold_db is not None:
        each = "" if trace.thresholds_db is None else ", as the median of the channels' own"
        print(f"Threshold: idle at or below {trace.threshold_db:g} dB{each}")
    print(
        f"Idle: {np.count_nonzero(trace.idle):,} of {trace.idle.size:,} cells ({share.mean():.1%})"
    )
    print(f"Idle share of a channel: {share.min():.1%} to {share.max():.1%}")
    for note in trace.notes:
        text = _with_flags(note, file)
        print(f"Warning: {text}" if note in warnings else text)
    if n_channels > MAX_CHANNELS:
        advice = "--band 0 1024 keeps the first" if hz is None else "use --band or --channel-width"
        print(f"A scenario takes at most 1,024 channels: {advice}.")
    if n_channels <= _LISTED_CHANNELS:
        rows = [
            [str(k), "" if hz is None else f"{hz[k] / 1e6:.9g}", f"{share[k]:.1%}"]
            for k in range(n_channels)
        ]
        show(TextTable("Channels", ["channel", "" if hz is None else "MHz", "idle"], rows))
    draw_waterfall(trace, file.name, out, channels)
    print(f"\nWaterfall: {out}")


def _with_flags(message: str, file: Path) -> str:
    """Put flags in place of the Python options that a message names."""
    options = "|".join(Options._fields)
    named = rf"\b({options})=(?:'([^']*)'|(\w+))|\b(threshold_db|channel_width|(?<=not )ones)\b"

    def flag(match: re.Match[str]) -> str:
        value = match[2] or {"True": "yes", "False": "no"}.get(match[3], match[3]) or ""
        value = f'"{value}"' if " " in value else value
        return f"--{(match[1] or match[4]).replace('_', '-')} {value}".strip()

    message = message.replace("it with `crn-bandit inspect`", "the picture")
    return str(file).join(re.sub(named, flag, part) for part in message.split(str(file)))

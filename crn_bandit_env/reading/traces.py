"""Reading a recording, whatever its format."""

import dataclasses
import warnings
from os import PathLike
from pathlib import Path
from typing import Annotated, Literal

from crn_bandit_env.checks import Positive, Real, allowed, checked
from crn_bandit_env.network.trace import Trace
from crn_bandit_env.reading.sweeps import find_start, read_sweeps
from crn_bandit_env.reading.tables import read_table
from crn_bandit_env.reading.text import DelimitedFile


@checked
def read_trace(
    path: str | PathLike[str],
    *,
    ones: Annotated[Literal["idle", "busy"] | None, allowed("'idle' or 'busy'")] = None,
    threshold_db: Annotated[Real | None, allowed("a number, in dB")] = None,
    band: Annotated[tuple[Real, Real] | None, allowed("a (low, high) pair, in Hz")] = None,
    channel_width: Annotated[Positive | None, allowed("a number above 0, in Hz")] = None,
) -> Trace:
    """Read an rtl_power, hackrf_sweep or soapy_power file, or a 0/1 table; gzipped or not.

    A missing cell is not idle, and a cut last sweep is dropped. Each gets a warning.

    Args:
        path: The file, of at most 2 GiB of text.
        ones: For a table, whether 1 means ``"idle"`` or ``"busy"``. It is never guessed.
        threshold_db: For sweeps, the level at or below which a channel is idle. By default
            6 dB above the file's noise floor; the trace's ``threshold_db`` reports it.
        band: For sweeps, keep the bins whose centres lie in ``(low, high)``, in Hz.
        channel_width: For sweeps, group bins into channels this many Hz wide, each with the mean
            power of its bins. By default a channel is one bin.

    Raises:
        ValueError: If the file is ambiguous or broken. It names the file, the line and the cause.
    """
    if band is not None and band[0] >= band[1]:
        raise ValueError(f"band must be a (low, high) pair with low below high, not {band}")
    file = DelimitedFile(Path(path))
    start = find_start(file)
    if start is None:
        trace, faults = read_table(file, ones)
        if (threshold_db, band, channel_width) != (None, None, None):
            raise ValueError(
                f"{path} is a 0/1 table: it takes no threshold_db, band or channel_width"
            )
    elif ones is not None:
        raise ValueError(f"{path} holds levels in dB, not 0s and 1s: give threshold_db, not ones")
    else:
        trace, faults = read_sweeps(file, start, threshold_db, band, channel_width)
    if file.cut:
        faults.append("The gzip stream is cut; what came before the cut was read.")
    for fault in faults:
        warnings.warn(f"{path}: {fault}", stacklevel=3)
    return dataclasses.replace(trace, notes=(*trace.notes, *faults))

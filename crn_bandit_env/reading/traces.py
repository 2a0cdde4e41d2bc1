"""Reading a recording, whatever its format."""

import dataclasses
import warnings
from os import PathLike
from typing import NamedTuple

import numpy as np

from crn_bandit_env.network.trace import Trace
from crn_bandit_env.parsing.checks import checked
from crn_bandit_env.parsing.values import as_path
from crn_bandit_env.reading.containers.opening import open_source
from crn_bandit_env.reading.layouts.choosing import find_cells
from crn_bandit_env.reading.layouts.options import LayoutName, Ones, Options
from crn_bandit_env.reading.occupancy.bins import Channels, Spectrum, numbered
from crn_bandit_env.reading.occupancy.judging import SET_IT, judge


class ReadResult(NamedTuple):
    """A trace, its warnings, and the levels behind it if the file held levels."""

    trace: Trace
    warnings: list[str]
    channels: Channels | None


@checked
def read_trace(
    path: str | PathLike[str],
    *,
    ones: Ones | None = None,
    threshold_db: float | str | None = None,
    band: tuple[float | str, float | str] | str | None = None,
    channel_width: float | str | None = None,
    layout: LayoutName | None = None,
    header: bool | None = None,
    index_columns: int | None = None,
    variable: str | None = None,
    sheet: str | None = None,
) -> Trace:
    """Read a recording of levels in dB, or of idle and busy states.

    It may be a sweep file of rtl_power, rtl_power_fftw, hackrf_sweep or soapy_power, a matrix or a
    table in long form; as text, gzipped or not, or as .npy, .npz, .mat, HDF5 or .xlsx. A missing
    cell is not idle, a damaged line loses its cells, and a cut last sweep is dropped. Each gets a
    warning, as does any doubt about the layout or the threshold.

    Args:
        path: The file, of at most 2 GiB once unpacked.
        ones: For a 0/1 table, whether 1 means ``"idle"`` or ``"busy"``. It is never guessed.
        threshold_db: The level at or below which a channel is idle. By default each channel has
            its own, a little above its noise; the trace's ``thresholds_db`` reports them.
        band: Keep the bins whose centres lie in ``(low, high)``, in Hz or as in ``"433.9M"``.
            For states, or levels without frequencies, it counts channels: ``(0, 64)`` keeps the
            first 64.
        channel_width: Group bins into channels this many Hz wide, each with the mean power of its
            bins. By default a channel is one bin.
        layout: ``"slot-per-row"``, ``"channel-per-row"`` or ``"long"``, which has a row for each
            cell. By default it is found from the file, as the next two are.
        header: Whether a matrix's first row names the columns.
        index_columns: How many of a matrix's first columns are indices, times or labels.
        variable: Of a .npz, .mat or HDF5 file with several, the array to read.
        sheet: Of an .xlsx file with several, the sheet to read.

    Raises:
        ValueError: If the file is ambiguous or broken. It names the file, the line and the cause.
    """
    options = Options.of(
        ones, threshold_db, band, channel_width, layout, header, index_columns, variable, sheet
    )
    result = read_recording(path, options)
    for message in result.warnings:
        warnings.warn(f"{path}: {message}", stacklevel=3)
    return result.trace


def read_recording(path: str | PathLike[str], options: Options) -> ReadResult:
    """Do the work of `read_trace`, with options that have been checked."""
    file = open_source(as_path(path), options)
    cells, kind, notes, faults_of = find_cells(file, options)
    channels = None
    doubts: list[str] = []
    if isinstance(cells, Spectrum):
        channels = Channels(cells, options.band, options.channel_width)
        with np.errstate(all="ignore"):  # `judge` handles missing and absurd levels itself.
            trace, doubts = judge(channels, options.threshold_db, kind, notes)
    else:
        if options.band:
            cells = cells[:, numbered(file.path, options.band, cells.shape[1])].copy()
        cells.flags.writeable = False
        trace = Trace(cells, format=kind, notes=tuple(notes))

    faults = [*file.warnings, *faults_of(), *doubts]
    if options.layout is None:
        faults = file.doubts + faults
    if file.cut:
        faults.append("The gzip stream is cut; what came before the cut was read.")
    if (n_idle := np.count_nonzero(trace.idle)) in (0, trace.idle.size):
        if n_idle:
            state = "idle, so all channels are alike"
        else:
            state = "busy, so no agent can earn anything"
        advice = "" if channels is None else f" {SET_IT}"
        faults.append(f"Every cell is {state}.{advice}")
    notes = [*file.notes, *trace.notes]
    if options.band and trace.frequencies is None:
        low, high = options.band
        notes.append(f"Without frequencies, band keeps channels {low:.0f} to {high - 1:.0f}.")
    notes += faults
    return ReadResult(dataclasses.replace(trace, notes=tuple(notes)), faults, channels)

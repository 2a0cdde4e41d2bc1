"""The parts of the readers that release 0.1.0 had, and that nothing uses now."""

import numpy as np

from crn_bandit_env.network.trace import Trace
from crn_bandit_env.reading.delimited.rows import RowSource
from crn_bandit_env.reading.layouts.options import Options
from crn_bandit_env.reading.layouts.state_tables import open_table
from crn_bandit_env.reading.layouts.states import Codes
from crn_bandit_env.reading.layouts.sweep_rows import Slice
from crn_bandit_env.reading.layouts.sweeps import open_sweeps
from crn_bandit_env.reading.occupancy.bins import Channels, Spectrum
from crn_bandit_env.reading.occupancy.judging import judge

FLOOR_PERCENTILE = 10
Sweep = dict[Slice, list[float]]


def read_sweeps(
    file: RowSource,
    start: tuple[int, int],
    threshold_db: float | None,
    band: tuple[float, float] | None,
    channel_width: float | None,
) -> tuple[Trace, list[str]]:
    """Return a sweep file's trace, and what to warn of."""
    spectrum, kind, notes, faults = open_sweeps(file, start)
    assert isinstance(spectrum, Spectrum)
    trace, warnings = judge(Channels(spectrum, band, channel_width), threshold_db, kind, notes)
    return trace, faults() + warnings


def read_table(file: RowSource, ones: str | None) -> tuple[Trace, list[str]]:
    """Return a 0/1 table's trace, and what to warn of."""
    idle, kind, notes, warnings = open_table(file, Codes(), Options.of(ones))
    return Trace(np.asarray(idle), format=kind, notes=tuple(notes)), warnings()

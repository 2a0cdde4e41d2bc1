"""Tables with a row for each slot and a 0/1 column for each channel."""

from operator import itemgetter

import numpy as np

from crn_bandit_env.network.trace import Trace
from crn_bandit_env.reading.table_layout import ABSENT, OTHER, Codes, find_layout, has_digit
from crn_bandit_env.reading.text import DelimitedFile


def read_table(file: DelimitedFile, ones: str | None) -> tuple[Trace, list[str]]:
    """Return a table's trace, and what to warn of."""
    codes = Codes()
    first, channels, labels = find_layout(file, codes)
    if ones is None:
        raise ValueError(
            f"{file.path} is a 0/1 table, and nothing in it says whether 1 means idle or busy. "
            "Which is it? Give ones='idle' or ones='busy'"
        )
    width, known = channels[-1] + 1, {*channels, *labels}
    pick = itemgetter(*channels) if len(channels) > 1 else lambda cells: (cells[channels[0]],)
    unnamed = [column for column in range(width) if column not in known]
    counter = labels[0] if labels[:1] == [0] and has_digit(first.cells[0]) else None
    as_idle = bytes([ones == "busy", ones == "idle", 0]).ljust(256)
    cells_read, missing, warnings = bytearray(), 0, []
    for line, cells, ended in file:
        if line < first.line:
            continue
        if len(cells) < width and not ended:
            warnings.append(f"1 cut last row was dropped (line {line}).")
            break
        if len(cells) < width:
            raise file.error(line, f"expected {width} cells, found {len(cells)}")
        if unnamed or len(cells) > width:
            for column in (*unnamed, *range(width, len(cells))):
                if column not in known and cells[column].strip():
                    raise file.error(line, f"column {column + 1} has a value, unlike earlier rows")
        if counter is not None and not has_digit(cells[counter]):
            raise file.error(line, f"{cells[counter][:40]!r} is no index or time, as above it")
        row = bytes(map(codes.__getitem__, pick(cells)))
        if OTHER in row:
            column = channels[row.index(OTHER)]
            found = cells[column].strip()[:40]
            raise file.error(line, f"column {column + 1} holds {found!r}, not 0, 1, TRUE or FALSE")
        missing += row.count(ABSENT)
        cells_read += row.translate(as_idle)

    idle = np.frombuffer(cells_read, np.bool_).reshape(-1, len(channels))
    idle.flags.writeable = False
    if missing:
        warnings.append(f"{missing:,} missing cell(s) count as not idle.")
    notes = [f"Data starts in line {first.line}, and 1 means {ones}."]
    notes += [f"Column {column + 1} is an index, a time or a label." for column in labels]
    return Trace(idle, format="0/1 table", notes=tuple(notes)), warnings

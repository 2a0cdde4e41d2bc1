"""A damaged line costs only its own cells, and no input gives anything but a ValueError."""

import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from crn_bandit_env import read_trace

IDLE = np.random.default_rng(0).random((12, 8)) < 0.7
CELLS = np.where(IDLE, "-70.25", "-20.50")


def sweep_lines(repeat):
    """Two rows of four bins to a sweep. rtl_power repeats the last level."""
    for t, row in enumerate(CELLS):
        for half in (0, 1):
            levels = [*row[4 * half : 4 * half + 4], *[row[4 * half + 3]] * repeat]
            low = 433_000_000 + 100_000 * half
            yield f"2026-01-01, 12:00:{t:02}, {low}, {low + 100_000}, 25000.00, 64, " + ", ".join(
                levels
            )


HEADER = "slot," + ",".join(f"ch{k}" for k in range(8))
LEVELS, STATES = {"threshold_db": -50}, {"ones": "idle"}
# Each with its options, the lines above the data, and the cells in a line.
FILES = {
    "rtl_power": (list(sweep_lines(1)), LEVELS, 0, 4),
    "hackrf_sweep": (list(sweep_lines(0)), LEVELS, 0, 4),
    "matrix": ([HEADER, *(f"{t}," + ",".join(row) for t, row in enumerate(CELLS))], LEVELS, 1, 8),
    "bare matrix": ([",".join(row) for row in CELLS], LEVELS, 0, 8),
    "table": (
        [HEADER, *(f"{t}," + ",".join(map(str, 1 * row)) for t, row in enumerate(IDLE))],
        STATES,
        1,
        8,
    ),
    "bare table": ([",".join(map(str, 1 * row)) for row in IDLE], STATES, 0, 8),
    "two columns": (
        [f"{433_000_000 + 1000 * k} {CELLS[t, k]}" for t, k in np.ndindex(12, 8)],
        LEVELS,
        0,
        1,
    ),
    "long": (
        ["slot,channel,level", *(f"{t},ch{k},{CELLS[t, k]}" for t, k in np.ndindex(12, 8))],
        LEVELS,
        1,
        1,
    ),
}


def read(path, lines, options):
    path.write_text("\n".join(lines) + "\n")
    with warnings.catch_warnings(record=True, action="always") as caught:
        idle = read_trace(path, **options).idle
    return idle, " ".join(str(warning.message) for warning in caught)


@pytest.mark.parametrize("kind", FILES)
@pytest.mark.parametrize(
    "foreign", ["Signal caught, finishing", "12 total sweeps completed, 4.00 a second", "\0" * 9]
)
def test_a_foreign_line_costs_nothing(tmp_path, kind, foreign):
    lines, options, _, _ = FILES[kind]
    for place in (4, 7, len(lines)):
        idle, said = read(tmp_path / "a", [*lines[:place], foreign, *lines[place:]], options)
        assert np.array_equal(idle, IDLE)
        assert f"line {place + 1} " in said


@pytest.mark.parametrize("kind", FILES)
@pytest.mark.parametrize("is_glued", [False, True])
@pytest.mark.parametrize("row", [4, 5])
def test_a_line_cut_at_any_byte_costs_only_its_own_cells(tmp_path, kind, is_glued, row):
    lines, options, above, per_line = FILES[kind]
    at = above + row
    first, end = row * per_line, (row + 1 + is_glued) * per_line
    for size in range(1, len(lines[at])):
        damaged = (
            [lines[at][:size] + lines[at + 1]] if is_glued else [lines[at][:size], lines[at + 1]]
        )
        idle, said = read(tmp_path / "a", [*lines[:at], *damaged, *lines[at + 2 :]], options)
        flat, truth = idle.ravel(), IDLE.ravel()
        assert idle.shape[1] == 8
        assert np.array_equal(flat[:first], truth[:first]), damaged
        assert np.array_equal(flat[end - len(truth) :], truth[end:]), damaged
        if idle.shape == IDLE.shape:
            assert not (idle & ~IDLE).any(), damaged
            is_empty_cell = damaged[0].rstrip().endswith(",") and "1 missing" in said
            assert np.array_equal(idle, IDLE) or f"line {at + 1} " in said or is_empty_cell, damaged
        else:  # So little of the line is left that its slot is gone with it.
            assert (len(idle), size < 8) == (11, True), damaged


@pytest.mark.parametrize("kind", ["matrix", "bare matrix", "table", "bare table", "two columns"])
def test_damage_at_the_very_top_is_no_title(tmp_path, kind):
    lines, options, above, per_line = FILES[kind]
    at = above + (kind == "two columns")
    idle, said = read(tmp_path / "a", [*lines[:at], lines[at][:9], *lines[at + 1 :]], options)
    assert np.array_equal(idle[1:], IDLE[1:])
    assert f"line {at + 1} " in said
    assert f"{per_line} missing" in said


def test_a_damaged_row_is_not_believed_of_its_range(tmp_path):
    lines = list(sweep_lines(0))
    lines.insert(9, "2026-01-01, 12:00:04, 500000000, 540000000, 10.00, 64, -70.25, -70.25")
    idle, said = read(tmp_path / "a", lines, LEVELS)
    assert np.array_equal(idle, IDLE)
    assert "line 10 " in said


def test_short_lines_below_wide_ones_are_refused_before_they_take_memory(tmp_path):
    lines = ["0,1," * 50_000 + "1"] * 40 + ["1"] * 10**5  # As rows, these would take 10 GB.
    with pytest.raises(ValueError, match=r"line 41: expected 100001 cells.*168 of 208 lines"):
        read(tmp_path / "a", lines, STATES)


def test_a_row_glued_to_a_cut_one_is_recovered(tmp_path):
    lines = list(sweep_lines(1))
    lines[3:5] = [lines[3][:27] + lines[4]]
    idle, said = read(tmp_path / "a", lines, LEVELS)
    assert np.array_equal(np.flatnonzero(idle != IDLE), 12 + np.flatnonzero(IDLE[1, 4:]))
    assert "line 4 (two lines are glued together)" in said
    assert "4 missing" in said


@given(
    st.sampled_from(list(FILES)),
    st.booleans(),
    st.lists(st.tuples(st.integers(0, 9999), st.sampled_from(b'019 ,;:"\n-.ex\xff')), max_size=20),
)
def test_any_damage_gives_a_trace_or_a_value_error_with_the_file(tmp_path, kind, is_told, damage):
    lines, options, _, _ = FILES[kind]
    content = bytearray("\n".join(lines).encode())
    for place, byte in damage:
        content[place % len(content)] = byte
    (tmp_path / "air.csv").write_bytes(content)
    try:
        with warnings.catch_warnings(action="error"):
            warnings.simplefilter("ignore", UserWarning)
            outcome = read_trace(tmp_path / "air.csv", **options if is_told else {}).idle.ndim == 2
    except ValueError as error:
        outcome = "air.csv" in str(error)
    assert outcome

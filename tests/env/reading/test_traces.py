import gzip

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from crn_bandit_env import read_trace
from crn_bandit_env.reading.delimited import text

pytestmark = pytest.mark.filterwarnings("error", "ignore:.*Every cell is")

IDLE = np.array(
    [[1, 0, 1, 1, 0, 1, 1, 1], [0, 1, 1, 1, 1, 1, 0, 0], [1, 1, 0, 1, 1, 0, 1, 1]], bool
)


def sweep_rows(idle, tool="rtl_power"):
    """Write two bins to a row, with each tool's habits. Idle is -70.25 dB and busy -20.5."""
    rows = []
    for slot, states in enumerate(idle):
        order = [0, 2, 1, 3] if tool == "hackrf_sweep" else range(len(states) // 2)
        for i in order:
            levels = ["-70.25" if state else "-20.50" for state in states[2 * i : 2 * i + 2]]
            edges = [
                str(100_000_000 + 5_000_000 * j) + ".0" * (tool == "soapy_power")
                for j in (i, i + 1)
            ]
            time = f"12:00:{slot:02}" if tool == "rtl_power" else f"12:00:{i:02}"
            time += ".123456" * (tool == "hackrf_sweep")
            rows.append(
                [
                    "2020-01-22",
                    time,
                    *edges,
                    "2500000.00",
                    "8",
                    *levels,
                    *levels[1:] * (tool == "rtl_power"),
                ]
            )
    return rows


def table_rows(idle):
    return [[str(int(state)) for state in states] for states in idle]


def write(path, rows, delimiter=", ", newline="\n", encoding="utf-8", above=(), packed=False):
    lines = [*above, *(delimiter.join(row) for row in rows)]
    content = (newline.join(lines) + newline).encode(encoding)
    path.write_bytes(gzip.compress(content) if packed else content)
    return path


@pytest.fixture
def path(tmp_path):
    return tmp_path / "air.csv"


@pytest.mark.parametrize("tool", ["rtl_power", "hackrf_sweep", "soapy_power"])
def test_each_tools_habits(path, tool):
    trace = read_trace(write(path, sweep_rows(IDLE, tool)))
    assert trace.idle.dtype == bool
    assert np.array_equal(trace.idle, IDLE)
    assert trace.format == ("hackrf_sweep" if tool == "soapy_power" else tool)  # By its 5 MHz rows.
    assert trace.threshold_db == -64.25
    assert trace.frequencies.tolist() == [101_250_000 + 2_500_000 * k for k in range(8)]


@pytest.mark.parametrize(("span", "bins"), [(1_000_000, 2**14), (2_400_000, 2**15)])
def test_fine_bins_whose_step_is_rounded(path, span, bins):
    row = [
        "2020-01-22",
        "12:00:00",
        "0",
        str(span),
        f"{span / bins:.2f}",
        "8",
        *["-5"] * (bins + 1),
    ]
    assert read_trace(write(path, [row] * 2)).idle.shape == (2, bins)


def test_idle_is_at_or_below_the_threshold(path):
    write(path, sweep_rows(IDLE))
    assert np.array_equal(read_trace(path, threshold_db=-70.25).idle, IDLE)
    assert not read_trace(path, threshold_db=-70.26).idle.any()


def test_band_and_channel_width(path):
    write(path, sweep_rows(IDLE))
    assert np.array_equal(read_trace(path, band=(105e6, 115e6)).idle, IDLE[:, 2:6])
    wide = read_trace(path, channel_width=5e6, threshold_db=-70.25)
    assert np.array_equal(wide.idle, IDLE[:, ::2] & IDLE[:, 1::2])
    assert wide.frequencies[0] == 102.5e6
    # One busy bin of two has half the power: -23.51 dB.
    assert read_trace(path, channel_width=5e6, threshold_db=-23.5).idle[0].all()
    assert not read_trace(path, channel_width=5e6, threshold_db=-23.6).idle[0, 0]


@pytest.mark.parametrize("cell", ["-inf", "nan", "-1.#J", "-nan(ind)", "", "#NAME?"])
def test_a_missing_cell_is_not_idle(path, cell):
    rows, expected = sweep_rows(IDLE), IDLE.copy()
    rows[1][6], expected[0, 2] = cell, False
    with pytest.warns(UserWarning, match="1 missing cell"):
        assert np.array_equal(read_trace(write(path, rows)).idle, expected)


@pytest.mark.parametrize("row", [4, 5, 7])
def test_a_lost_row_does_not_shift_the_sweeps(path, row):
    rows, expected = sweep_rows(IDLE), IDLE.copy()
    del rows[row]
    expected[1, 2 * (row - 4) :][:2] = False
    with pytest.warns(UserWarning, match="2 missing cell"):
        assert np.array_equal(read_trace(write(path, rows)).idle, expected)


@pytest.mark.parametrize("tool", ["rtl_power", "hackrf_sweep"])
def test_a_recorder_killed_at_any_byte_loses_only_the_last_sweep(path, tool):
    whole = write(path, sweep_rows(IDLE, tool)).read_bytes()
    start = len(write(path, sweep_rows(IDLE[:2], tool)).read_bytes())
    end = len(whole) - (len(", -70.25\n") if tool == "rtl_power" else 1)
    for size in range(start + 1, end):
        path.write_bytes(whole[:size])
        with pytest.warns(UserWarning, match="1 cut last sweep"):
            assert np.array_equal(read_trace(path).idle, IDLE[:2]), whole[start:size]
    path.write_bytes(whole[:-1])
    assert np.array_equal(read_trace(path).idle, IDLE)


def test_a_table_needs_to_be_told_what_one_means(path):
    write(path, table_rows(IDLE))
    with pytest.raises(ValueError, match=r"air.csv .* ones='idle' or ones='busy'"):
        read_trace(path)
    assert np.array_equal(read_trace(path, ones="busy").idle, ~IDLE)


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("0,1\n1,0\n", [[0, 1], [1, 0]]),
        ("1\n0\n", [[1], [0]]),
        ("slot,a\n0,1\n1,1\n", [[1], [1]]),
        (",0,1\n0,1,1\n1,0,1\n", [[1, 1], [0, 1]]),
        ("0,1,2\n1,1,0\n", [[1, 1, 0]]),
        ("0,1\nTrue,False\n", [[1, 0]]),
        ("Title,1\ntime,0,1\n0.5,1,1\n0.7,0,0\n0.9,0,0\n", [[1, 1], [0, 0], [0, 0]]),
        ("0 1 1\n1 0 1\n2 0 0\n", [[1, 1], [0, 1], [0, 0]]),
        ('sep=;\n"a";"b";\n"1,0";"0,0";\n;;\n', [[1, 0]]),
        ("time,a\n0,1\n0,0\n1,1\n1,1\n", [[1], [0], [1], [1]]),
        ("Sensor 7,1\na,b,c\n1,0,1\n", [[1, 0, 1]]),
        ("Run,1,\na,b,c\n1,0,1\n0,0,1\n", [[1, 0, 1], [0, 0, 1]]),
        ("a,b\n433.1,433.2\nyes,no\n", [[1, 0]]),
        (
            "i,from,to,a,b,c,d\n0,0,1000,1,1,0,1\n1,1000,2000,0,0,0,1\n2,2000,3000,0,0,0,1\n",
            [[1, 1, 0, 1]] + [[0, 0, 0, 1]] * 2,
        ),
        ("i,Channel A,Channel B\n5,0,1\n6,1,1\n7,0,0\n8,1,0\n", [[0, 1], [1, 1], [0, 0], [1, 0]]),
        (
            "wifi,busy,band\n0,1,0\n1,1,1\n0,0,0\n1,0,1\n",
            [[0, 1, 0], [1, 1, 1], [0, 0, 0], [1, 0, 1]],
        ),
        ("1,6,11\n" + "0,1,0\n1,0,0\n" * 3, [[0, 1, 0], [1, 0, 0]] * 3),
        ("868.1,868.3,867.1\n0,1,0\n1,0,0\n", [[0, 1, 0], [1, 0, 0]]),
        ("# by hand\n1,0,fine\n0,0,noisy\n", [[1, 0], [0, 0]]),
    ],
)
def test_small_tables(path, content, expected):
    path.write_text(content)
    assert read_trace(path, ones="idle").idle.tolist() == expected


@pytest.mark.parametrize(
    ("content", "expected", "warning"),
    [
        ("a,b\n1,\n1,NA\n0,1\n", [[0, 0], [0, 0], [1, 0]], "2 missing cell"),
        ("a,b,c\n1,0,1\n0,0,1\n0,1", [[0, 1, 0], [1, 1, 0]], "1 cut last row"),
        ("1,0\n0\n0,0\n", [[0, 1], [0, 0], [1, 1]], "line 2 .expected 2 cells|2 missing"),
        ("a,b\n1,0\n,\n0,0\n", [[0, 1], [1, 1]], "only empty cells, such as line 3"),
        ("1,0\n1,1,1\n0,0\n", [[0, 1], [0, 0], [0, 0], [1, 1]], "line 2 |4 missing"),
        ("i,a\n0,1\n1,0\n2,0\nMax,1\n", [[0], [1], [1]], "line 5 .'Max' is no index"),
        ("a,b\n1,0\n0,0\na,b\n0,1\n", [[0, 1], [1, 1], [1, 0]], "line 4 .the header comes"),
    ],
)
def test_damaged_tables_warn(path, content, expected, warning):
    path.write_text(content)
    with pytest.warns(UserWarning, match=warning):
        assert read_trace(path, ones="busy").idle.tolist() == expected


ROW = "2020-01-22, 12:00:00, 1000, 3000, 1000, 8"


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("", {}, "is empty"),
        ("hello\nworld\n", {}, "line 2: found neither"),
        ("PK\x03\x04", {}, "not text"),
        ("a,b\n1,0\n1,2\n0,0\n", {"ones": "idle"}, "line 3: column 2 holds '2'"),
        ("7,0\n1,1\n0,0\n", {"ones": "idle"}, "line 1: column 1 holds '7'"),
        ("-5,0\n-9,1\n-7,0\n", {"ones": "idle"}, "line 1: column 1 holds '-5'"),
        ("a,b,c\n2,2,1\n1,0,1\n0,0,1\n", {"ones": "idle"}, "line 2: column 1 holds '2'"),
        ("a,b\n-1,-1\n1,0\n0,0\n", {"ones": "idle"}, "line 2: column 1 holds '-1'"),
        ("a,b\n1,?\n1,?\n1,?\n1,0\n", {"ones": "idle"}, "line 2: column 2 holds"),
        ("a,b,c\n1,-1,1\n0,-1,1\n", {"ones": "idle"}, "line 2: column 2 holds '-1'"),
        ("1,0\n", {"ones": "idle", "threshold_db": 3}, "takes no threshold_db"),
        ("1,0\n", {"ones": "free"}, "ones must be 'idle' or 'busy'"),
        (f"{ROW}, -5, loud\n", {}, "line 1: 'loud' is not a level"),
        (f"{ROW}, -5, -5\nnon\nsen\nse\n{ROW}, -5, -5\n", {}, "line 2: expected date.*3 of 5"),
        ("1,0,1\n0,0,1\n" * 200 + "x\n" * 500, {"ones": "idle"}, "line 401: .*500 of 900 lines"),
        ("0.2,0.9\n0.4,0.1\n0.3,0.5\n", {}, "neither 0s and 1s nor like levels"),
        ("-90,-60\n-91,-92\n", {"band": (1e6, 2e6)}, "gives no frequencies"),
        ("1,0,1\n0,0,1\n", {"variable": "x"}, "only to a .npz or .mat"),
        ("a,b,c,d,e\n1,0,1,1,1\n", {"layout": "long"}, "not in long form"),
        (
            f"{ROW}, -5, -5\n{ROW.replace('3000', '4000')}, 1, 1, 1\n",
            {},
            "line 2: .* settings change",
        ),
        (f"{ROW}, -5, -5\n", {"layout": "slot-per-row"}, "is a sweep file: it takes no layout"),
        (f"{ROW}, nan, nan\n", {}, "all its cells are missing"),
        (f"{ROW}, -5, -5\n", {"ones": "idle"}, "holds levels in dB"),
        (f"{ROW}, -5, -5\n", {"band": (88, 108)}, "covers 1,000 to 3,000 Hz"),
        (f"{ROW}, -5, -5\n", {"band": (2, 1)}, "low below high"),
        (f"{ROW}, -5, -5\n", {"channel_width": 10}, "at least a bin"),
    ],
)
def test_broken_files_are_explained(path, content, options, message):
    path.write_text(content)
    with pytest.raises(ValueError, match=message):
        read_trace(path, **options)


def test_damaged_gzip(path):
    idle = np.random.default_rng(0).random((20_000, 8)) < 0.5
    packed = write(path, table_rows(idle), packed=True).read_bytes()
    path.write_bytes(packed[: len(packed) // 2])
    with pytest.warns(UserWarning, match="gzip stream is cut"):
        read = read_trace(path, ones="idle").idle
    assert len(read) > 5000
    assert np.array_equal(read, idle[: len(read)])
    path.write_bytes(packed[:-8] + bytes(8))
    with pytest.raises(ValueError, match="damaged"):
        read_trace(path, ones="idle")


def test_too_much_text_is_refused_unread(path, monkeypatch):
    with path.open("wb") as file:
        file.truncate(2 * 2**30 + 1)
    with pytest.raises(ValueError, match="more than 2 GiB"):
        read_trace(path)
    monkeypatch.setattr(text, "MOST_BYTES", 10**5)
    path.write_bytes(gzip.compress(b"0,1\n" * 20_000) * 2)
    with pytest.raises(ValueError, match="more than 2 GiB"):
        read_trace(path, ones="idle")


savings = st.fixed_dictionaries(
    {
        "delimiter": st.sampled_from([",", ", ", ";", "\t"]),
        "newline": st.sampled_from(["\n", "\r\n", "\r", "\n\n"]),
        "encoding": st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"]),
        "above": st.sampled_from([(), ("Mesure à Rennes, 2020", "")]),
        "packed": st.booleans(),
    }
)


@given(arrays(bool, st.tuples(st.integers(1, 5), st.just(8))), savings, st.booleans())
def test_sweeps_read_the_same_however_saved(tmp_path, idle, saving, with_header):
    rows = sweep_rows(idle)
    if saving["delimiter"] in ";\t":
        rows = [[cell.replace(".", ",") for cell in row] for row in rows]
    if with_header:
        rows = [
            ["", "date", "time", "low", "high", "step", "n"],
            *([str(i), *r] for i, r in enumerate(rows)),
        ]
    assert np.array_equal(
        read_trace(write(tmp_path / "a", rows, **saving), threshold_db=-50).idle, idle
    )


@given(
    arrays(bool, st.tuples(st.integers(3, 9), st.integers(2, 5))),
    savings,
    st.sampled_from([("0", "1"), ("FALSE", "TRUE"), ("0.0", "1.0")]),
    st.sampled_from([None, "{}", "2020-01-22 12:00:0{}", "0.{}5"]),
    st.booleans(),
)
def test_tables_read_the_same_however_saved(tmp_path, idle, saving, words, label, with_header):
    rows = [[words[int(state)] for state in states] for states in idle]
    if label:
        rows = [[label.format(slot), *row] for slot, row in enumerate(rows)]
    if with_header:
        rows.insert(0, ["time"] * bool(label) + [f"ch {k}" for k in range(idle.shape[1])])
    assert np.array_equal(read_trace(write(tmp_path / "a", rows, **saving), ones="idle").idle, idle)

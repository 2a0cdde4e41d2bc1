"""The same recording reads the same in every layout and every kind of file."""

import csv
import io
import pickle
import struct
import warnings
import zipfile

import h5py
import numpy as np
import openpyxl
import pandas as pd
import pytest
import scipy.io
import scipy.sparse
from hypothesis import currently_in_test_context, given, note
from hypothesis import strategies as st

from crn_bandit_env import Scenario, read_trace
from crn_bandit_env.reading.containers import arrays, opening

pytestmark = pytest.mark.filterwarnings("error")

IDLE = np.random.default_rng(0).random((30, 5)) < 0.6
LEVELS = np.where(IDLE, -95, -60) + np.random.default_rng(1).normal(0, 1, IDLE.shape).round(2)
HZ = 433e6 + 1e5 * np.arange(5)

SLOT_NAMES = {
    "count": lambda t: t,
    "seconds": lambda t: t / 4,
    "epoch": lambda t: 1_700_000_000 + t,
    "clock": lambda t: f"2026-01-01 12:{t // 60:02}:{t % 60:02}",
}
CHANNEL_NAMES = {
    "named": lambda k: f"ch{k + 1}",
    "count": lambda k: k,
    "hz": lambda k: 433_000_000 + 100_000 * k,
    "mhz": lambda k: round(433 + k / 10, 1),
    "unit": lambda k: f"{433 + k / 10:.1f} MHz",
}


def save(path, rows, delimiter=","):
    with path.open("w", newline="") as file:
        csv.writer(file, delimiter=delimiter).writerows(rows)
    if currently_in_test_context():
        note(" | ".join(line[:50] for line in path.read_text().splitlines()[:5]))
    return path


def read(path, **options):
    """Return the trace and its warnings, as one text."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        trace = read_trace(path, **options)
    return trace, " ".join(str(warning.message) for warning in caught)


@st.composite
def recordings(draw, slots=(4, 8, 40, 400), channels=(2, 3, 12)):
    """Give the truth, its cells as levels or states, and the options that they need."""
    rng = np.random.default_rng(draw(st.integers(0, 10**6)))
    idle = rng.random((draw(st.sampled_from(slots)), draw(st.sampled_from(channels)))) < 0.6
    idle[0, :2] = True, False
    kind = draw(st.sampled_from(["levels", "positive levels", "flags", "words"]))
    if kind in ("flags", "words"):
        spelt = np.where(idle, *((0, 1) if kind == "flags" else ("Idle", "BUSY")))
        return idle, spelt.astype(object), {"ones": "busy"} if kind == "flags" else {}
    floor = -95 if kind == "levels" else 20
    levels = np.where(idle, floor, floor + 30) + rng.normal(0, 2, idle.shape)
    return idle, levels.round(2).astype(object), {"threshold_db": floor + 15}


@given(
    recordings(),
    st.sampled_from([None, *SLOT_NAMES.values()]),
    st.sampled_from([None, *CHANNEL_NAMES.values()]),
    st.sampled_from(["", "time"]),
    st.sampled_from(",;\t"),
)
def test_a_slot_to_a_row(tmp_path, recording, index, header, corner, delimiter):
    idle, rows, options = recording
    if index:
        rows = [[index(t), *row] for t, row in enumerate(rows)]
    if header:
        rows = [[corner] * bool(index) + [header(k) for k in range(idle.shape[1])], *rows]
    is_just_0_1 = header is CHANNEL_NAMES["count"] and idle.shape[1] == 2 and not index
    trace, said = read(save(tmp_path / "a", rows, delimiter), header=is_just_0_1 or None, **options)
    if not np.array_equal(trace.idle, idle):  # Only tiny tables may be in doubt, and then say so.
        assert min(idle.shape) <= 4
        assert "=" in said
        told = {"header": bool(header), "index_columns": int(bool(index)), "layout": "slot-per-row"}
        assert np.array_equal(read(tmp_path / "a", **told, **options)[0].idle, idle)


@given(
    recordings(slots=(40, 400, 1500)),
    st.sampled_from([None, *CHANNEL_NAMES.values()]),
    st.sampled_from([None, *SLOT_NAMES.values()]),
)
def test_a_channel_to_a_row(tmp_path, recording, index, header):
    idle, cells, options = recording
    rows = list(map(list, zip(*cells, strict=True)))
    if index:
        rows = [[index(k), *row] for k, row in enumerate(rows)]
    if header:
        rows = [["channel"] * bool(index) + [header(t) for t in range(len(idle))], *rows]
    path = save(tmp_path / "a", rows)
    told = {"layout": "channel-per-row", "index_columns": int(bool(index))}
    assert np.array_equal(read(path, **told, **options)[0].idle, idle)
    trace, said = read(path, **options)
    is_square = len(idle) <= 4 * idle.shape[1] + 1
    assert np.array_equal(trace.idle, idle) or "=" in said or is_square


@given(
    recordings(slots=(4, 40, 400), channels=(3, 12, 320)).filter(lambda r: r[0].size < 20_000),
    st.sampled_from(list(SLOT_NAMES.values())),
    st.sampled_from(list(CHANNEL_NAMES.values())),
    st.sampled_from(["by slot", "by channel", "shuffled"]),
    st.sampled_from([None, (0, 1, 2), (1, 0, 2), (2, 0, 1)]),
)
def test_long_form(tmp_path, recording, slot, channel, order, columns):
    idle, cells, options = recording
    places = list(np.ndindex(idle.shape))
    if order == "by channel":
        places.sort(key=lambda place: place[1])
    elif order == "shuffled" and columns:
        np.random.default_rng(0).shuffle(places)
    rows = [[slot(t), channel(k), cells[t][k]] for t, k in places]
    if columns:
        rows = [[row[c] for c in columns] for row in [["time", "channel", "value"], *rows]]
    assert np.array_equal(read(save(tmp_path / "a", rows), **options)[0].idle, idle)


def test_long_form_whose_every_row_has_its_own_time(tmp_path):
    rows = [[1e9 + i / 8, HZ[k], LEVELS[t, k]] for i, (t, k) in enumerate(np.ndindex(IDLE.shape))]
    del rows[10]  # The first row of slot 2.
    trace, said = read(save(tmp_path / "a", [["timestamp", "freq_hz", "rssi"], *rows]))
    expected = IDLE.copy()
    expected[2, 0] = False
    assert np.array_equal(trace.idle, expected)
    assert "1 missing" in said
    assert np.array_equal(trace.frequencies, HZ)


@pytest.mark.parametrize(("slots", "bins"), [(1, 6), (3, 4), (2, 500)])
@pytest.mark.parametrize("unit", [1, 1e6])
def test_two_columns(tmp_path, slots, bins, unit):
    idle = np.random.default_rng(0).random((slots, bins)) < 0.7
    idle[0, :2] = True, False
    sweep = "# scan\n# frequency [Hz] power\n{}\n\n"
    lines = (
        "".join(f"{(433e6 + 1e4 * k) / unit:.6e} {-70 if i else -30}\n" for k, i in enumerate(row))
        for row in idle
    )
    (tmp_path / "a").write_text("".join(map(sweep.format, lines)))
    trace, _ = read(tmp_path / "a", threshold_db=-50)
    assert np.array_equal(trace.idle, idle)
    assert trace.frequencies[:2].tolist() == [433e6, 433.01e6]


@pytest.mark.parametrize(
    "header",
    [
        ["Channel A", "Channel B", "Channel C", "Channel D", "Channel E"],
        ["FM", "DAB", "GSM900", "LTE1800", "WiFi"],
        ["37", "0", "1", "38", "11"],
    ],
)
def test_levels_are_a_channel_whatever_its_name(tmp_path, header):
    assert np.array_equal(read_trace(save(tmp_path / "a", [header, *LEVELS])).idle, IDLE)
    rows = [["time", *header, "gain"], *([t, *row, 30] for t, row in enumerate(LEVELS))]
    if any(map(str.isdigit, header[2])):
        assert np.array_equal(read_trace(save(tmp_path / "a", rows)).idle, IDLE)


@pytest.mark.parametrize("slots", [20, 150, 400])
def test_long_form_as_pandas_writes_it(tmp_path, slots):
    idle = np.random.default_rng(0).random((slots, 4)) < 0.6
    frame = pd.DataFrame(np.where(idle, -95.5, -60.5))
    named = frame.rename(columns="ch{}".format)
    for long, index in (
        (frame.reset_index().melt("index"), False),
        (named.melt(), False),
        (named.unstack(), True),
        (named.stack(), True),
    ):
        long.to_csv(tmp_path / "a", index=index)
        assert np.array_equal(read_trace(tmp_path / "a", threshold_db=-80).idle, idle)


@pytest.mark.parametrize("name", ["sweep", "Trace"])
def test_two_sweeps_beside_their_frequencies(tmp_path, name):
    rows = [["Frequency", f"{name}1", f"{name}2"], *zip(HZ, *LEVELS[:2], strict=True)]
    assert np.array_equal(read_trace(save(tmp_path / "a", rows), threshold_db=-80).idle, IDLE[:2])


def test_a_header_of_0_and_1_may_equal_a_row(tmp_path):
    path = save(tmp_path / "a", [[0, 1], [0, 1], [1, 1], [0, 1]])
    assert read_trace(path, ones="idle", header=True).idle.tolist() == [[0, 1], [1, 1], [0, 1]]


def test_a_slots_number_may_be_padded_with_any_space(tmp_path):
    rows = [[f"{t}\x1f", f"ch{k}", LEVELS[t, k]] for k in range(5) for t in range(30)]
    path = save(tmp_path / "a", [["slot", "channel", "level"], *rows])
    assert np.array_equal(read_trace(path).idle, IDLE)


def test_a_matrix_takes_a_band_and_a_width_by_its_header(tmp_path):
    rows = [["time", "433.3", "433.2", "433.1", "433.0"], [0, -90, -90, -60, -90], [1] + [-90] * 4]
    trace = read_trace(save(tmp_path / "a", rows), band=("432.95M", "434M"), channel_width="200k")
    assert trace.idle.tolist() == [[False, True], [True, True]]
    assert trace.frequencies.tolist() == [433.05e6, 433.25e6]


def test_a_wide_table_without_labels_names_the_option(tmp_path):
    path = save(tmp_path / "a", IDLE.T.astype(int))
    assert "layout='channel-per-row'" in read(path, ones="idle")[1]
    assert np.array_equal(read_trace(path, ones="idle", layout="Channel_Per_Row").idle, IDLE)
    assert np.array_equal(read_trace(path, ones="idle", layout="slot-per-row").idle, IDLE.T)


def test_a_channel_keeps_its_row_whatever_its_name(tmp_path):
    labels = ["Wi-Fi", "ch2", "ch3", "radar", "ch5"]
    rows = [[label, *states] for label, states in zip(labels, IDLE.T.astype(int), strict=True)]
    assert np.array_equal(
        read_trace(save(tmp_path / "a", rows), ones="idle", layout="channel-per-row").idle, IDLE
    )


def test_an_empty_column_is_a_channel_only_if_it_ever_has_a_state(tmp_path):
    rows = [["slot", "a", "b", "note"], *([t, t % 2, 1, ""] for t in range(400))]
    rows[390][3] = "rain"
    assert read_trace(save(tmp_path / "a", rows), ones="idle").idle.shape == (400, 2)
    rows[390][3] = 1
    trace, said = read(save(tmp_path / "a", rows), ones="idle")
    assert trace.idle.sum(axis=0).tolist() == [200, 400, 1]
    assert "399 missing" in said


def test_words_beside_flags_are_only_a_label(tmp_path):
    rows = [["a", "b", "verdict"], [1, 0, "busy"], [0, 0, "idle"], [0, 1, "busy"]]
    assert read_trace(save(tmp_path / "a", rows), ones="busy").idle.sum() == 4


def sweep_line(low, step, samples, levels, high=None):
    high = high or low + step * len(levels)
    return ["2026-01-01", "12:00:00", low, high, step, samples, *levels]


def test_overlapping_rows_give_their_mean_power(tmp_path):
    rows = [sweep_line(7000, 10, 8, [-90, -90, -60, -90]), sweep_line(7023, 10, 8, [-90] * 4)] * 2
    path = save(tmp_path / "a", rows)
    trace = read_trace(path, threshold_db=-63.01)  # Half of -60 dB, and a trifle.
    assert trace.frequencies.tolist() == [7005, 7015, 7025, 7035, 7048, 7058]
    assert trace.idle.sum(axis=0).tolist() == [2, 2, 0, 2, 2, 2]
    assert read(path, threshold_db=-63)[0].idle.all()


@pytest.mark.parametrize("order", ["ACACBDBD", "AABBCCDD", "ACACACBDBDBD"])
def test_rows_that_repeat_within_a_sweep(tmp_path, order):
    lines = {
        n: sweep_line(10**6 + 20 * k, 10, 8, [-80, -40 if n == "B" else -80])
        for k, n in enumerate("ABCD")
    }
    trace = read_trace(save(tmp_path / "a", [lines[name] for name in order * 3]))
    assert trace.idle.tolist() == [[True] * 3 + [False] + [True] * 4] * 3


def test_a_range_that_names_the_outer_centres(tmp_path):
    trace = read_trace(save(tmp_path / "a", [sweep_line(4000, 10, 3, [-80, -81, -40], 4020)] * 2))
    assert trace.idle.tolist() == [[True, True, False]] * 2
    assert trace.frequencies.tolist() == [4000, 4010, 4020]
    # rtl_power's samples may equal its count by chance, but it repeats its last level.
    rtl = save(tmp_path / "a", [sweep_line(4000, 10, 3, [-80, -40, -40], 4020)] * 2)
    assert read_trace(rtl).frequencies.tolist() == [4005, 4015]


def save_xlsx(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def save_hdf5_mat(path, **variables):
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            file[name] = np.atleast_2d(value).T
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")


SAVERS = {
    "a.npy": lambda path, table: np.save(path, table),
    "a.npz": lambda path, table: np.savez_compressed(path, x=table, gain=30),
    "a.mat": lambda path, table: scipy.io.savemat(path, {"s": {"x": table, "by": "me"}}),
    "v73.mat": lambda path, table: save_hdf5_mat(path, x=table),
    "a.xlsx": lambda path, table: save_xlsx(path, About=[["A scan"]], Data=table.tolist()),
}
FRAMED = np.block([[np.zeros((1, 1)), HZ], [np.arange(30)[:, np.newaxis], LEVELS]])
LONG = np.array([[t, k, IDLE[t, k]] for t, k in np.ndindex(IDLE.shape)])


@pytest.mark.parametrize("name", SAVERS)
def test_every_kind_of_file(tmp_path, name):
    tables = [(FRAMED, {}), (IDLE, {"ones": "idle"}), (LONG, {"ones": "idle"})]
    if name.endswith(".mat"):  # Each takes a process, and is then read as a .npz file.
        tables = tables[:1]
    for table, options in tables:
        SAVERS[name](tmp_path / name, table)
        assert np.array_equal(read_trace(tmp_path / name, **options).idle, IDLE)


def test_plain_hdf5_reads_as_npz_does_and_follows_no_link(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["scan/power"], file["scan/freq"], file["by"] = LEVELS, HZ, "me"
        file["other"] = h5py.ExternalLink("other.h5", "/power")
    trace, said = read(tmp_path / "a.h5")
    assert np.array_equal(trace.idle, IDLE)
    assert np.array_equal(trace.frequencies, HZ)
    assert "skipped: by (string), other (link)" in said


def test_a_sparse_matrix_is_read_and_not_the_vector_beside_it(tmp_path):
    save_hdf5_mat(tmp_path / "a.mat", valid=np.ones(30, np.uint8))
    busy = scipy.sparse.csc_array(~IDLE, dtype=np.uint8)
    with h5py.File(tmp_path / "a.mat", "r+") as file:
        file["occ/data"], file["occ/ir"], file["occ/jc"] = busy.data, busy.indices, busy.indptr
        file["occ"].attrs["MATLAB_sparse"] = 30
    assert np.array_equal(read_trace(tmp_path / "a.mat", ones="busy").idle, IDLE)


def matlab_object(name, kind):
    """Return the element in which a version 5 file holds an object, such as a datetime."""

    def element(code, content):
        return struct.pack("<II", code, len(content)) + content + bytes(-len(content) % 8)

    def flags(code):
        return element(6, struct.pack("<II", code, 0))

    one_number = element(5, struct.pack("<ii", 1, 1)) + element(1, b"") + element(6, bytes(4))
    texts = b"".join(element(1, text) for text in (name, b"MCOS", kind))
    return element(14, flags(17) + texts + element(14, flags(13) + one_number))


def test_matlab_objects_beside_a_matrix_are_named(tmp_path):
    scipy.io.savemat(tmp_path / "a.mat", {"p": LEVELS})
    with (tmp_path / "a.mat").open("ab") as file:
        file.write(matlab_object(b"when", b"datetime") + matlab_object(b"log", b"table"))
    trace, said = read(tmp_path / "a.mat")
    assert np.array_equal(trace.idle, IDLE)
    assert "skipped: when (datetime), log (table)" in said


def test_a_vector_is_not_read_in_place_of_what_was_skipped(tmp_path):
    sweeps = np.array([(row,) for row in LEVELS], [("power", object)])
    scipy.io.savemat(tmp_path / "a.mat", {"sweeps": sweeps, "freq": HZ})
    with pytest.raises(ValueError, match=r"skipped: sweeps \(struct array\).*variable='freq'"):
        read_trace(tmp_path / "a.mat")
    np.savez(tmp_path / "a.npz", scan={"power": LEVELS}, first=LEVELS[:, 0])
    with pytest.raises(ValueError, match=r"skipped: scan \(pickled object\).*variable='first'"):
        read_trace(tmp_path / "a.npz")
    assert np.array_equal(read_trace(tmp_path / "a.npz", variable="first").idle, IDLE[:, :1])


def test_formulas_without_stored_values_are_named(tmp_path):
    rows = [["100 MHz", "101 MHz", "102 MHz"], *([a, b, "=A2-1"] for a, b in LEVELS[:, :2])]
    trace, said = read(save_xlsx(tmp_path / "a.xlsx", Data=rows))
    assert np.array_equal(trace.idle, IDLE[:, :2])
    assert "formulas in C2, C3, C4" in said
    assert "left out: 102 MHz" in said
    with pytest.raises(ValueError, match="formulas in A1, A2 have no stored value"):
        read_trace(save_xlsx(tmp_path / "a.xlsx", Data=[["=1"], ["=2"]]))


@pytest.mark.parametrize("noise", [300, 100])
@pytest.mark.parametrize("first_row", [[0, 1, 1, 1], [1, 1, 1, 1], [1, 0, 0, 0]])
def test_levels_in_tenths_of_a_db_are_no_header_or_index(tmp_path, noise, first_row):
    busy = ~IDLE[:, :4]
    busy[0], busy[1:, 0] = first_row, True
    tenths = np.where(busy, 600, noise) + np.random.default_rng(0).integers(-20, 20, busy.shape)
    trace, _ = read(save(tmp_path / "a", tenths), threshold_db=450)
    assert np.array_equal(trace.idle, ~busy)
    trace, _ = read(save(tmp_path / "a", [HZ[:4], *tenths]), threshold_db=450)
    assert np.array_equal(trace.idle, ~busy)
    assert np.array_equal(trace.frequencies, HZ[:4])


@pytest.mark.parametrize("label", ["", "433.x", "nan"])
def test_one_bad_frequency_is_warned_of(tmp_path, label):
    header = ["time", label, "433.1", "433.2", "433.3", "433.4"]
    trace, said = read(save(tmp_path / "a", [header, *FRAMED[1:]]))
    assert np.array_equal(trace.idle, IDLE)
    assert f"frequencies were not used, since channel 0 has {label!r}" in said


@pytest.mark.parametrize("label", ["Total", ""])
def test_a_total_below_long_form_is_no_slot(tmp_path, label):
    rows = [[0, 433e6, -95], [0, 434e6, -60], [1, 433e6, -95], [1, 434e6, -95]]
    path = save(tmp_path / "a", [["slot", "frequency", "power"], *rows, [label, 1734e6, -345]])
    trace, said = read(path)
    assert trace.idle.tolist() == [[True, False], [True, True]]
    assert f"line 6 ({label!r} is no slot" in said


@pytest.mark.parametrize("options", [{}, {"threshold_db": -80}])
@pytest.mark.parametrize("cells", [[""], ["n/a"], ["high"], []])
def test_long_form_without_levels_is_refused(tmp_path, cells, options):
    rows = [[f"12:00:0{t}", HZ[k], *cells] for t, k in np.ndindex(2, 2)]
    header = ["time", "frequency", "power"][: len(rows[0])]
    with pytest.raises(ValueError, match=r"no levels|not a level|no column of levels"):
        read_trace(save(tmp_path / "a", [header, *rows]), **options)


@pytest.mark.parametrize("options", [{"ones": "idle"}, {"threshold_db": -80}])
def test_without_frequencies_a_band_counts_channels(tmp_path, options):
    idle = np.tile(IDLE, 205)  # 1,025 channels.
    np.save(tmp_path / "a.npy", idle if "ones" in options else np.where(idle, -95, -60))
    options = {**options, "layout": "slot-per-row"}
    with pytest.raises(ValueError, match=r"read it with band=\(0, 1024\)"):
        Scenario(trace=read_trace(tmp_path / "a.npy", **options))
    trace = read_trace(tmp_path / "a.npy", band=(0, 1024), **options)
    assert Scenario(trace=trace).n_channels == 1024
    assert np.array_equal(read_trace(tmp_path / "a.npy", band="1:4", **options).idle, IDLE[:, 1:4])
    with pytest.raises(ValueError, match="whole numbers from 0 to 1,025, not 88,000,000"):
        read_trace(tmp_path / "a.npy", band="88M:108M", **options)


def test_arrays_of_words_records_and_columns(tmp_path):
    np.save(tmp_path / "words.npy", np.where(IDLE, "idle", "busy"))
    assert np.array_equal(read_trace(tmp_path / "words.npy").idle, IDLE)
    np.savez(tmp_path / "a.npz", channel=LONG[:, 1], slot=LONG[:, 0], free=LONG[:, 2] > 0)
    assert np.array_equal(read_trace(tmp_path / "a.npz", ones="idle").idle, IDLE)


def test_a_vector_of_frequencies_says_which_way_a_matrix_lies(tmp_path):
    np.savez(tmp_path / "a.npz", psd=LEVELS.T, freq_mhz=HZ / 1e6)
    trace = read_trace(tmp_path / "a.npz")
    assert np.array_equal(trace.idle, IDLE)
    assert np.array_equal(trace.frequencies, HZ)


def test_several_tables_name_the_option(tmp_path):
    np.savez(tmp_path / "a.npz", day=LEVELS, night=LEVELS[:9])
    with pytest.raises(ValueError, match=r"day \(30 x 5\), night \(9 x 5\). Give variable='day'"):
        read_trace(tmp_path / "a.npz")
    assert np.array_equal(read_trace(tmp_path / "a.npz", variable="Night").idle, IDLE[:9])
    path = save_xlsx(tmp_path / "a.xlsx", Day=LEVELS.tolist(), Night=LEVELS[:9].tolist())
    with pytest.raises(ValueError, match=r"Day, Night. Give sheet='Day'"):
        read_trace(path)
    assert np.array_equal(read_trace(path, sheet="night").idle, IDLE[:9])


class Trap:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return type(self.path).touch, (self.path,)


def test_nothing_is_unpickled(tmp_path):
    trap = np.array([Trap(tmp_path / "ran")], object)
    np.save(tmp_path / "a.npy", trap)
    np.savez(tmp_path / "a.npz", x=trap)
    (tmp_path / "b.npy").write_bytes(pickle.dumps(trap))
    for name, cause in (("a.npy", "pickled"), ("a.npz", "pickled"), ("b.npy", "not text")):
        with pytest.raises(ValueError, match=cause):
            read_trace(tmp_path / name)
    np.savez(tmp_path / "a.npz", x=LEVELS, settings=trap)
    assert np.array_equal(read_trace(tmp_path / "a.npz").idle, IDLE)
    assert not (tmp_path / "ran").exists()


def test_the_limit_holds_once_unpacked(tmp_path, monkeypatch):
    header = io.BytesIO()
    claim = {"descr": "<f8", "fortran_order": False, "shape": (10**6, 10**6)}
    np.lib.format.write_array_header_1_0(header, claim)
    with zipfile.ZipFile(tmp_path / "false.npz", "w") as archive:
        archive.writestr("x.npy", header.getvalue())
    for module in (opening, arrays):
        monkeypatch.setattr(module, "MOST_BYTES", 10**5)
    zeros = np.zeros((200, 100))
    np.savez_compressed(tmp_path / "a.npz", x=zeros)
    scipy.io.savemat(tmp_path / "a.mat", {"x": zeros}, do_compression=True)
    save_xlsx(tmp_path / "a.xlsx", Data=zeros.tolist())
    for name in ("false.npz", "a.npz", "a.mat", "a.xlsx"):
        assert (tmp_path / name).stat().st_size < 10**5
        with pytest.raises(ValueError, match=f"{name} holds more than 2 GiB once unpacked"):
            read_trace(tmp_path / name, ones="idle")

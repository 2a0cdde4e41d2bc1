"""The default threshold, on recordings whose truth is known."""

import re
import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy import stats

from crn_bandit_env import read_trace
from crn_bandit_env.reading.occupancy import noise
from crn_bandit_env.reading.occupancy.floor import find_floor

pytestmark = pytest.mark.filterwarnings("error")

SLOTS, BINS, PER_ROW = 40, 128, 32
ACROSS = np.linspace(0, 1, BINS)
FLOORS = {
    "flat": 0 * ACROSS,
    "slope": 18 * ACROSS,
    "step": 15.0 * (ACROSS > 0.5),
    "rows": np.repeat([0, 7, -4, 3], PER_ROW),
}


def recording(path, busy, floor=0.0, averaged=1, seed=0, fades=False, up=15):
    power = np.random.default_rng(seed).gamma(averaged, 1 / averaged, busy.shape)
    signal = busy * 10 ** (up / 10)
    levels = -80 + floor + 10 * np.log10(power * (1 + signal) if fades else power + signal)
    return save(path, levels, PER_ROW)


def save(path, levels, per_row):
    """Write sweeps whose bins are 1 kHz wide, from 100 MHz up."""
    with path.open("w") as file:
        for sweep in levels:
            for k in range(0, len(sweep), per_row):
                cells = ", ".join(f"{level:.2f}" for level in sweep[k : k + per_row])
                edges = f"{10**8 + 1000 * k}, {10**8 + 1000 * (k + per_row)}"
                file.write(f"2026-01-01, 12:00:00, {edges}, 1000, 8, {cells}\n")
    return path


def noisy(power, slots, averaged):
    """Return levels in dB around some mean powers, of which 1 is at -90 dB."""
    draws = np.random.default_rng(0).gamma(averaged, 1 / averaged, (slots, len(power)))
    return -90 + 10 * np.log10(power * draws)


def emitters(spans, duty=1.0):
    busy, rng = np.zeros((SLOTS, BINS), bool), np.random.default_rng(1)
    for first, end in spans:
        busy[:, first:end] = rng.random((SLOTS, 1)) < duty
    return busy


NARROW, WIDE = [(k, k + 4) for k in range(0, BINS, 8)], [(12, 44), (76, 108)]  # Half the band.


@pytest.mark.parametrize("averaged", [1, 2, 16, 1000])
def test_the_margin_is_the_gamma_laws(averaged):
    law = stats.gamma(averaged)
    spread = 1 - (law.ppf(0.1587) / law.median()) ** (1 / 3)
    assert noise.margin_of(spread) == pytest.approx(
        10 * np.log10(law.isf(0.001) / law.median()), abs=0.1
    )


@pytest.mark.parametrize("floor", FLOORS)
@pytest.mark.parametrize("averaged", [1, 64])
@pytest.mark.parametrize("spans", [NARROW, WIDE], ids=["narrow", "wide"])
@pytest.mark.parametrize("duty", [0.4, 1])
def test_97_percent_are_right(tmp_path, floor, averaged, spans, duty):
    busy = emitters(spans, duty)
    path = recording(tmp_path / "a", busy, FLOORS[floor], averaged)
    assert (read_trace(path).idle == ~busy).mean() >= 0.97
    assert (read_trace(path, channel_width="4k").idle == ~busy[:, ::4]).mean() >= 0.97


@pytest.mark.parametrize("duty", [0.6, 1])
def test_wide_emitters_that_fade_as_noise_does(tmp_path, duty):
    busy = emitters(WIDE, duty)
    trace = read_trace(recording(tmp_path / "a", busy, fades=True))
    assert (trace.idle == ~busy).mean() >= 0.97  # One threshold gives 93% at best, at duty 1.
    assert "Emitters fade" in " ".join(trace.notes)


def test_the_floor_and_the_threshold_are_reported(tmp_path):
    trace = read_trace(recording(tmp_path / "a", emitters(NARROW, 0.3), FLOORS["slope"]))
    median = -80 + 10 * np.log10(np.log(2)) + FLOORS["slope"]
    assert np.abs(trace.floor_db - median).mean() < 1
    assert trace.thresholds_db - trace.floor_db == pytest.approx(10, abs=1)
    assert trace.threshold_db == pytest.approx(np.median(trace.thresholds_db), abs=0.01)


def test_calm_noise_lets_weaker_emitters_show(tmp_path):
    busy = emitters(NARROW, 0.3)
    assert np.array_equal(
        read_trace(recording(tmp_path / "a", busy, averaged=999, up=3)).idle, ~busy
    )


def test_grouping_calms_the_noise_so_that_one_busy_bin_shows(tmp_path):
    busy = emitters([(20, 21), (70, 71)], 0.5)
    trace = read_trace(recording(tmp_path / "a", busy), channel_width=16_000)
    assert (trace.idle == ~busy.reshape(SLOTS, -1, 16).any(axis=2)).mean() >= 0.97


def test_a_band_inside_an_emitter_is_busy(tmp_path):
    path = recording(tmp_path / "a", emitters([(40, 80)]))
    with pytest.warns(UserWarning, match="Every cell is busy"):
        read_trace(path, band=("100.05M", "100.07M"))


def test_an_emitter_that_seldom_pauses_shows_the_floor_when_it_does(tmp_path):
    busy = emitters([(0, 64)])
    busy[::10] = False
    assert np.array_equal(
        read_trace(recording(tmp_path / "a", busy, averaged=64, fades=True)).idle, ~busy
    )


def test_a_spike_amid_every_row_is_the_receivers(tmp_path):
    busy = emitters([(40, 48)], 0.5)
    path = recording(tmp_path / "a", busy, 12.0 * (np.arange(BINS) % PER_ROW == 16), averaged=64)
    with pytest.warns(UserWarning, match="spike at its centre"):
        assert np.array_equal(read_trace(path, channel_width="8k").idle, ~busy[:, ::8])


def test_a_notch_is_no_floor(tmp_path):
    busy = emitters([(10, 14)])
    path = recording(tmp_path / "a", busy, -25.0 * (np.arange(BINS) == 64), averaged=64)
    assert np.array_equal(read_trace(path).idle, ~busy)


def test_a_raised_row_is_told_by_its_signs_or_else_warned_of(tmp_path):
    row, none = emitters([(96, 128)]), emitters([])
    steady = read_trace(recording(tmp_path / "a", row))  # It is calmer than noise.
    assert (steady.idle == ~row).mean() > 0.99
    above = emitters([(100, 102)], 0.5)
    stepped = read_trace(recording(tmp_path / "a", above, 15 * row[0], averaged=64))
    assert np.array_equal(stepped.idle, ~above)
    with pytest.warns(UserWarning, match=r"100.097 to 100.12\d MHz.*threshold_db|Every cell"):
        read_trace(recording(tmp_path / "a", none, 15 * row[0], averaged=64))


def test_a_band_that_is_all_alike_is_warned_of(tmp_path):
    with pytest.warns(UserWarning, match="Nothing stands out.*threshold_db"):
        read_trace(recording(tmp_path / "a", emitters([(0, BINS)]), fades=True))
    with pytest.warns(UserWarning, match="Every cell is idle.*threshold_db"):
        read_trace(recording(tmp_path / "a", emitters([(0, BINS)])))


def test_noise_between_two_skirts_is_idle(tmp_path):
    rise = np.zeros(BINS)
    rise[40:45], rise[80:85] = [12, 12, 9, 6, 3], [3, 6, 9, 12, 12]
    trace = read_trace(save(tmp_path / "a", noisy(10 ** (rise / 10), 10, 256), BINS))
    assert trace.idle[:, rise == 0].all()
    assert not trace.idle[:, rise >= 9].any()
    assert trace.floor_db[rise == 0] == pytest.approx(-90, abs=0.5)


@pytest.mark.parametrize("slots", [1, 20])
def test_the_floor_passes_beneath_stations_and_over_the_roll_off(tmp_path, slots):
    bins = np.arange(512)
    stations = sum(10 ** (3 - np.abs(bins - centre) / 5) for centre in (60, 170, 215, 440))
    from_edge = np.minimum(bins % 128, 127 - bins % 128)
    gain = 10 ** (-np.maximum(0, 12 - from_edge) / 10)  # 12 dB down at the ends of each row.
    trace = read_trace(save(tmp_path / "a", noisy(gain * (1 + stations), slots, 256), 128))
    assert trace.idle[:, stations < 0.5].all()
    assert not trace.idle[:, stations > 10].any()


@pytest.mark.parametrize("rows", [3, 8, 40])
@pytest.mark.parametrize("averaged", [1, 64])
@pytest.mark.parametrize(("first", "end"), [(50, 100), (53, 96), (80, 123)])
def test_a_carrier_in_one_sweep_is_busy_or_warned_of(tmp_path, rows, averaged, first, end):
    power = np.ones(50 * rows)
    power[first:end] = 10
    with warnings.catch_warnings(record=True, action="always") as caught:
        idle = read_trace(save(tmp_path / "a", noisy(power, 1, averaged), 50)).idle[0]
    said = " ".join(str(warning.message) for warning in caught)
    middle = 100 + (first + end) / 2000
    spans = re.findall(r"([\d.]+) to ([\d.]+) MHz", said)
    is_named = any(float(low) < middle < float(high) for low, high in spans)
    assert is_named or idle[first:end].mean() < 0.1
    assert idle[power == 1].mean() > 0.97


@st.composite
def landscapes(draw):
    """Give levels of any shape, with steps, slopes and gaps, and the bins where rows start."""
    changes = st.sampled_from([0, 0, 0, 0.5, -0.5, 3, -3, 12, -12, 40, -40])
    shape = np.cumsum(draw(arrays(float, st.integers(1, 60), elements=changes, fill=st.nothing())))
    shape = np.repeat(shape, draw(st.sampled_from([1, 5, 40])))
    slots, averaged = draw(st.sampled_from([1, 3, 30])), draw(st.sampled_from([1, 16, 10**4]))
    levels = noisy(np.ones(len(shape)), slots, averaged) + shape
    levels[:, 1 : draw(st.integers(1, 9))] = np.nan
    return levels.astype(np.float32), np.arange(0, len(shape), draw(st.sampled_from([16, 10**4])))


@given(landscapes())
def test_a_floor_lies_within_its_bins_levels_or_between_its_neighbours(landscape):
    levels, row_starts = landscape
    floor = find_floor(levels, row_starts).level
    # Neighbours that share a floor count as one bin.
    starts = np.flatnonzero(np.diff(floor, prepend=np.inf))
    for start, stop in zip(starts, [*starts[1:], len(floor)], strict=True):
        own = levels[:, start:stop]
        if (own <= floor[start]).any() and (own >= floor[start]).any():
            continue
        assert 0 < start < stop < len(floor)
        assert (
            min(floor[start - 1], floor[stop]) < floor[start] < max(floor[start - 1], floor[stop])
        )
    assert floor.min() >= np.nanmin(levels)


@settings(max_examples=8)
@given(st.integers(0, 10**6), st.integers(-40, 90))
def test_calibration_does_not_matter(tmp_path, seed, gain):
    busy = emitters(NARROW, 0.4)
    plain = read_trace(recording(tmp_path / "a", busy, averaged=8, seed=seed))
    louder = read_trace(recording(tmp_path / "a", busy, gain, averaged=8, seed=seed))
    assert (plain.idle != louder.idle).sum() <= 1  # Rounding may tip a cell.

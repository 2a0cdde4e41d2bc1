"""Judges every cell of a spectrum, by the user's threshold or by the default one."""

import random

import numpy as np
from numpy.typing import NDArray

from crn_bandit_env.network.trace import Trace
from crn_bandit_env.reading.occupancy.bins import Channels, Spectrum
from crn_bandit_env.reading.occupancy.floor import Floor, find_floor
from crn_bandit_env.reading.occupancy.noise import Levels
from crn_bandit_env.reading.occupancy.threshold import MARGIN_DB, Threshold
from crn_bandit_env.reading.occupancy.tiles import running_sum, runs

SAMPLED_CELLS, SAMPLED_SLOTS, MOST_SAMPLED_CELLS = 2**17, 32, 2**19
_DOUBTFUL_SHARE = 0.0125  # Of the band. A doubtful emitter on less is not worth a warning.
_WEAK_CELLS = 32  # So many neighbouring cells show an emitter that is too weak to show in one.
_NAMED_STRETCHES = 5
SET_IT = "Look at it with `crn-bandit inspect`, and set threshold_db if that is wrong."


def judge(
    channels: Channels, threshold_db: float | None, kind: str, notes: list[str]
) -> tuple[Trace, list[str]]:
    """Return the trace, and what to warn of."""
    spectrum = channels.spectrum
    threshold = None
    warnings: list[str] = []
    if threshold_db is None:
        threshold, warnings = default_threshold(channels)
    idle = np.zeros((spectrum.shape[0], len(channels.sizes)), np.bool_)
    slot = missing = 0
    for block in spectrum.blocks(None):
        missing += int(np.isnan(block[:, channels.bins]).sum())
        if threshold_db is not None:
            idle[slot : slot + len(block)] = channels.at_or_below(block, threshold_db)
        elif threshold is not None:
            idle[slot : slot + len(block)] = threshold.idle(channels.levels(block))
        slot += len(block)
    idle.flags.writeable = False
    if missing == len(idle) * channels.sizes.sum():
        raise ValueError(f"{spectrum.path} has no levels: all the cells to be read are missing")
    warnings += missing_warnings(missing)
    if threshold is None:
        return Trace(idle, channels.frequencies, threshold_db, kind, tuple(notes)), warnings

    each = threshold.floor + threshold.margin
    notes = [*notes, *_describe(threshold)]
    usual = round(float(np.median(each)), 2)
    trace = Trace(idle, channels.frequencies, usual, kind, tuple(notes), threshold.floor, each)
    return trace, warnings


def missing_warnings(n_missing: int) -> list[str]:
    """Return the warning for missing cells, if there are any."""
    return [f"{n_missing:,} missing cell(s) count as not idle."] if n_missing else []


def default_threshold(channels: Channels) -> tuple[Threshold, list[str]]:
    """Return the default threshold, and warnings if it is in doubt.

    The floor is found from all of the file's bins, since the chosen band may lie inside an emitter.
    """
    sample = _sample(channels.spectrum)
    floor = find_floor(sample, channels.spectrum.row_starts)
    levels = channels.levels(sample)
    threshold = Threshold.of(levels, channels.levels(floor.level), channels.sizes, floor.spread)

    warnings = _doubts_of_floor(channels, floor)
    if (is_weak := _is_weak(levels, threshold)).any():
        warnings.append(
            "The level is raised throughout "
            f"{_stretches(channels, np.repeat(is_weak, channels.sizes))}, but so little above the "
            "noise that many cells there count as idle. A wider channel_width calms the noise."
        )
    heights = ((levels - threshold.floor) / threshold.margin)[np.isfinite(levels)]
    if heights.size and 0 < (heights > 1).mean() < 0.03 and (heights > 1.5).mean() <= 1e-4:
        warnings.append(f"Nothing stands out, so all was taken for noise. {SET_IT}")
    is_whole = channels.sizes.sum() == len(floor.level)
    if is_whole and heights.size and (heights > 1).mean() > 0.75:
        warnings.append(f"So much is busy that the floor may have been found too low. {SET_IT}")
    return threshold, warnings


def _doubts_of_floor(channels: Channels, floor: Floor) -> list[str]:
    warnings = []
    if floor.is_spike[channels.bins].any():
        warnings.append(
            f"Each row has a steady spike at its centre, taken for the receiver's own. {SET_IT}"
        )
    in_doubt, is_seen = floor.in_doubt[channels.bins], floor.is_seen[channels.bins]
    for name, marked, least in (
        ("an emitter", in_doubt & ~is_seen, _DOUBTFUL_SHARE),
        ("a step in the floor", in_doubt & is_seen, 0),
    ):
        if marked.mean() > least:
            warnings.append(
                f"The level is raised throughout {_stretches(channels, marked)}. A step in the "
                f"floor and an emitter that never pauses look alike, and it was taken for {name}. "
                f"{SET_IT}"
            )
    return warnings


def _is_weak(levels: Levels, threshold: Threshold) -> NDArray[np.bool_]:
    """Mark the channels that are seldom near the floor, and yet often idle."""
    reach = _WEAK_CELLS // len(levels) // 2
    cells = running_sum(np.isfinite(levels).sum(axis=0), reach)
    near = running_sum((levels <= threshold.floor + MARGIN_DB / 2).sum(axis=0), reach)
    is_noisy = threshold.margin > MARGIN_DB + 1  # Else the margin is not set by the noise.
    is_raised = is_noisy & (cells >= _WEAK_CELLS / 2) & (near < 0.3 * cells)
    if not is_raised.any():
        return np.asarray(is_raised)
    idle = running_sum(threshold.idle(levels).sum(axis=0), reach)
    # Between bursts, most idle cells are near the floor. Under a weak emitter, few are.
    is_weak = is_raised & (idle > 0.3 * cells) & (near < idle / 2)
    return running_sum(is_weak, reach) > 0


def _sample(spectrum: Spectrum) -> Levels:
    """Take a random slot from each of many equal stretches of time.

    Evenly spaced slots could keep step with a periodic emitter.
    """
    n_slots, n_bins = spectrum.shape
    wanted = max(SAMPLED_CELLS // n_bins, min(SAMPLED_SLOTS, MOST_SAMPLED_CELLS // n_bins), 1)
    edges = np.linspace(0, n_slots, min(wanted, n_slots, 4096) + 1).astype(np.intp)
    draw = random.Random(0).random  # Unlike NumPy's, it is the same in every version.
    slots = edges[:-1] + (np.diff(edges) * [draw() for _ in edges[1:]]).astype(np.intp)
    sample = np.concatenate([b.clip(-1e4, 1e4).astype(np.float32) for b in spectrum.blocks(slots)])
    if np.isnan(sample).all():
        raise ValueError(f"{spectrum.path} has no levels: all its cells are missing")
    if np.nanmin(sample) >= -1 and np.nanmax(sample) <= 2:
        raise ValueError(
            f"{spectrum.path} holds only values from {np.nanmin(sample):.3g} to "
            f"{np.nanmax(sample):.3g}, which are neither 0s and 1s nor like levels in dB. Convert "
            "them, or give threshold_db in their own unit"
        )
    return sample


def _describe(threshold: Threshold) -> list[str]:
    def span(values: Levels) -> str:
        return " to ".join(dict.fromkeys(f"{end:.1f}" for end in (values.min(), values.max())))

    notes = [
        f"The noise floor is at {span(threshold.floor)} dB, and the threshold "
        f"{span(threshold.margin)} dB above it."
    ]
    if threshold.sees_fading:
        notes.append("Emitters fade, so the threshold is lower for cells among busy ones.")
    return notes


def _stretches(channels: Channels, marked: NDArray[np.bool_]) -> str:
    """Name the widest few runs of marked bins."""
    found = runs(marked) + channels.bins.start
    widest = np.argsort(found[:, 0] - found[:, 1], kind="stable")[:_NAMED_STRETCHES]
    hz = channels.spectrum.centres
    names = []
    for first, stop in found[np.sort(widest)]:
        ends = sorted({first, stop - 1})
        if hz is None:
            names.append(f"channels {first} to {stop - 1}")
        else:
            names.append(" to ".join(f"{hz[k] / 1e6:.6g}" for k in ends) + " MHz")
    listed = ", ".join(names)
    return f"{listed} and elsewhere" if len(found) > len(names) else listed

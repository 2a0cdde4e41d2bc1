"""Judges every cell of a spectrum, by the user's threshold or by the default one."""

import random

import numpy as np
from numpy.typing import NDArray

from crn_bandit_env.network.trace import Trace
from crn_bandit_env.reading.occupancy.bins import Channels, Spectrum
from crn_bandit_env.reading.occupancy.floor import centre_spikes, find_floor
from crn_bandit_env.reading.occupancy.noise import Levels
from crn_bandit_env.reading.occupancy.threshold import Threshold

SAMPLED_CELLS, SAMPLED_SLOTS, MOST_SAMPLED_CELLS = 2**17, 32, 2**19
_DOUBTFUL_SHARE = 0.025  # Of the band. Less is not worth a warning.
SET_IT = "Look at it with `crn-bandit inspect`, and set threshold_db if that is wrong."


def judge(
    channels: Channels, threshold_db: float | None, kind: str, notes: list[str]
) -> tuple[Trace, list[str]]:
    """Return the trace, and what to warn of."""
    spectrum, threshold, warnings = channels.spectrum, None, list[str]()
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
    if missing:
        warnings.append(f"{missing:,} missing cell(s) count as not idle.")
    if threshold is None:
        return Trace(idle, channels.frequencies, threshold_db, kind, tuple(notes)), warnings

    each = threshold.floor + threshold.margin
    notes = [*notes, *_describe(threshold)]
    usual = round(float(np.median(each)), 2)
    trace = Trace(idle, channels.frequencies, usual, kind, tuple(notes), threshold.floor, each)
    return trace, warnings


def default_threshold(channels: Channels) -> tuple[Threshold, list[str]]:
    """Return it with any doubts. The whole file counts, since a band may lie inside an emitter."""
    sample = _sample(channels.spectrum)
    floor = find_floor(sample, channels.spectrum.row_starts)
    spikes = centre_spikes(sample - floor.level, channels.spectrum.row_starts)
    floor = floor._replace(level=floor.level + spikes)
    levels = channels.levels(sample)
    threshold = Threshold.of(levels, channels.levels(floor.level), channels.sizes, floor.spread)

    spiked = f"Each row has a steady spike at its centre, taken for the receiver's own. {SET_IT}"
    warnings = [spiked] * bool(spikes[channels.bins].any())
    if (in_doubt := floor.in_doubt[channels.bins]).mean() >= _DOUBTFUL_SHARE:
        is_seen = floor.is_seen[channels.bins]
        for name, part in (("an emitter", ~is_seen), ("a step in the floor", is_seen)):
            if (in_doubt & part).mean() >= _DOUBTFUL_SHARE / 2:
                warnings.append(
                    f"The level is raised throughout {_stretches(channels, in_doubt & part)}. A "
                    "step in the floor and an emitter that never pauses look alike, and it was "
                    f"taken for {name}. {SET_IT}"
                )
    heights = ((levels - threshold.floor) / threshold.margin)[np.isfinite(levels)]
    if heights.size and 0 < (heights > 1).mean() < 0.03 and (heights > 1.5).mean() <= 1e-4:
        warnings.append(f"Nothing stands out, so all was taken for noise. {SET_IT}")
    is_whole = len(in_doubt) == len(floor.level)
    if is_whole and heights.size and (heights > 1).mean() > 0.75:
        warnings.append(f"So much is busy that the floor may have been found too low. {SET_IT}")
    return threshold, warnings


def _sample(spectrum: Spectrum) -> Levels:
    """Take one slot from each of many equal stretches of time; not evenly, as emitters can be."""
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
    """Name the first few runs of marked bins."""
    edges = np.flatnonzero(np.diff(marked, prepend=False, append=False)) + channels.bins.start
    hz, names = channels.spectrum.centres, []
    for first, last in zip(edges[:6:2], edges[1:6:2] - 1, strict=True):
        names.append(
            f"channels {first} to {last}"
            if hz is None
            else " to ".join(f"{hz[k] / 1e6:.6g}" for k in sorted({first, last})) + " MHz"
        )
    return ", ".join(names) + " and elsewhere" * (len(edges) > 6)

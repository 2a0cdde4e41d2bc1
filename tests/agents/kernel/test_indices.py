import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.optimize import brentq
from scipy.special import rel_entr

from crn_bandit_agents.kernel import choices, indices

pytestmark = pytest.mark.filterwarnings("ignore:overflow")  # The streams, run as plain Python.


def by_root_finder(mean, n, level):
    def excess(q):
        return n * (rel_entr(mean, q) + rel_entr(1 - mean, 1 - q)) - level

    top = 1 - 1e-15
    return 1.0 if mean >= top or excess(top) < 0 else brentq(excess, mean, top, xtol=1e-14)


@pytest.mark.parametrize("mean", [0, 1e-9, 0.01, 0.3, 0.5, 0.9, 0.999, 1 - 1e-9, 1])
@pytest.mark.parametrize("n", [1, 2, 30, 10**4, 10**10])
@pytest.mark.parametrize("t", [2, 1000, 10**10])
def test_kl_ucb_agrees_with_a_root_finder(mean, n, t):
    expected = by_root_finder(mean, n, math.log(t))
    assert indices.kl_ucb(mean, n, math.log(t)) == pytest.approx(expected, abs=1e-10)


def ranker(n_channels, uses_kl):
    me, channels = indices.Ranker.zeros(1)[0], indices.Indexed.zeros(n_channels)
    me.uses_kl = uses_kl
    indices.start(channels)
    return me, channels


@given(st.integers(1, 7), st.booleans(), st.integers(0, 999), st.booleans())
def test_lazy_ranking_picks_what_solving_every_index_would(n_channels, uses_kl, seed, binary):
    rng, (me, channels) = np.random.default_rng(seed), ranker(n_channels, uses_kl)
    means, choice = rng.choice([0, 0.2, 0.5, 0.5, 0.9, 1], n_channels), None
    for t in range(1, 120):
        if choice is not None:
            sample = float(rng.random() < means[choice]) if binary else means[choice]
            indices.add_sample(me, channels[choice], sample)
        indices.set_time(me, channels, t)
        exact = np.array([indices.index(me, c.total, c.n, math.log(t)) for c in channels])
        assert np.all((channels["low"] <= exact + 1e-12) & (exact <= channels["high"] + 1e-12))
        rank = rng.integers(n_channels) if rng.random() < 0.3 else 0
        choice = indices.at_rank(me, channels, rank)
        assert exact[choice] == pytest.approx(np.sort(exact)[::-1][rank], abs=1e-12)
        indices.rank_top(me, channels, rank + 1)
        top = exact[channels["ranked"][: rank + 1]]
        assert np.sort(top) == pytest.approx(np.sort(exact)[-rank - 1 :], abs=1e-12)


@pytest.mark.parametrize("uses_kl", [False, True])
def test_ties_are_broken_uniformly(uses_kl):
    me, channels = ranker(5, uses_kl)
    for k, ones in enumerate([2, 2, 3, 2, 0]):
        for i in range(4):
            indices.add_sample(me, channels[k], float(i < ones))
    picks = {"rank": [], "top": [], "best": []}
    channels["score"] = [1, 1, 0, 1, 0]
    for t in range(20, 620):
        indices.set_time(me, channels, t)
        picks["rank"].append(indices.at_rank(me, channels, 2))
        indices.rank_top(me, channels, 2)
        picks["top"] += set(channels["ranked"][:2].tolist()) - {2}
        picks["best"].append(choices.best(me, channels))
    for picked in picks.values():
        counts = np.bincount(picked, minlength=5)
        assert counts[[0, 1, 3]].sum() == 600
        assert stats.chisquare(counts[[0, 1, 3]]).pvalue > 0.01

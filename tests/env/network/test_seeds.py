"""The seeds of a run's stays are distinct, and tell a user nothing about the others."""

import functools
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from crn_bandit_agents import evaluate
from crn_bandit_env import Scenario
from crn_bandit_env.network.streams import permute
from crn_bandit_env.simulation.simulation import Simulation

RUNS, SEATS = 3000, 16


@functools.cache
def seeds(study_seed):
    simulation = Simulation(Scenario(n_users=SEATS), "last", RUNS)
    simulation.reset([(study_seed, run) for run in range(RUNS)])
    return simulation.networks.seats["seed"].astype(np.uint64)


def number(low, high):
    return st.integers(low, high).map(np.uint64)


SIMPLE_FUNCTIONS = st.one_of(
    st.just(lambda seed, K: seed % K),
    st.just(lambda seed, K: seed * K >> np.uint64(32)),
    st.just(lambda seed, K: seed * seed // np.uint64(2**16) % K),
    number(0, 20).map(lambda shift: lambda seed, K: (seed >> shift) % K),
    number(1, 20).map(lambda shift: lambda seed, K: (seed ^ seed >> shift) % K),
    number(2**16, 2**20).map(lambda modulus: lambda seed, K: seed % modulus % K),
    number(0, 2**31 - 1).map(
        lambda half: lambda seed, K: (seed * (2 * half + 1) % 2**32 * K) >> np.uint64(32)
    ),
)


@given(SIMPLE_FUNCTIONS, st.integers(2, 17), st.integers(2, SEATS), st.integers(0, 2))
def test_simple_functions_of_seeds_collide_as_often_as_chance(function, K, N, study_seed):
    channels = function(seeds(study_seed)[:, :N], np.uint64(K))
    collisions = ((channels[:, :, None] == channels[:, None, :]).sum() - channels.size) / 2
    pairs = RUNS * math.comb(N, 2)  # Their collisions are pairwise independent, if all is fair.
    assert abs(collisions - pairs / K) < 4.5 * math.sqrt(pairs / K * (1 - 1 / K))


@given(st.integers(0, SEATS - 1), st.integers(1, SEATS - 1), st.integers(0, 28))
def test_neither_a_seed_nor_the_gap_to_another_depends_on_the_seat(seat, further, shift):
    own, other = seeds(0)[:, seat], seeds(0)[:, (seat + further) % SEATS]
    for values in own, (own - other) % 2**32, own ^ other:
        counts = np.bincount((values >> shift).astype(int) % 16, minlength=16)
        assert stats.chisquare(counts).pvalue > 1e-5


@given(number(0, 2**64 - 1), st.integers(0, 2**32 - 300))
def test_seeds_are_distinct_and_have_32_bits(key, start):
    with np.errstate(over="ignore"):
        found = {permute(key, n) for n in range(start, start + 300)}
    assert len(found) == 300
    assert 0 <= min(found) <= max(found) < 2**32


def test_a_hundred_thousand_stays_have_no_twins():
    """Independent draws would have some, with a chance of two in three."""
    with np.errstate(over="ignore"):
        assert len({permute(np.uint64(5), n) for n in range(100_000)}) == 100_000


class BySeed:
    def __init__(self, n_channels, seed):
        self.channel = seed % n_channels

    def act(self, observation):
        return self.channel


@pytest.mark.parametrize("K", [8, 16])
def test_seed_modulo_k_scores_as_a_uniform_fixed_channel(K):
    regret = evaluate(BySeed, Scenario(means=[1] * K, n_users=K, max_cycles=1), 400).regret[:, -1]
    assert regret.mean() == pytest.approx(K - K * (1 - 1 / K) ** (K - 1), rel=0.05)

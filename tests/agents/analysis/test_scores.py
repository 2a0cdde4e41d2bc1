"""The suite's statistics, on scores that are made up."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from crn_bandit_agents.analysis.scores import LeaderboardEntry, Scores
from crn_bandit_agents.analysis.statistics import score_interval, share_interval, stratified_mean
from crn_bandit_agents.analysis.suite_networks import SuiteNetwork, networks_of
from crn_bandit_agents.report import suite


def entry(name, scores, knows=()):
    return LeaderboardEntry(name, name, knows, (), np.array(scores, float))


def test_by_hand():
    networks = networks_of("fixed", count=2) + networks_of("churn", count=2)
    a, b = entry("a", [90, 100, 40, 60]), entry("b", [90, 80, 70, 55])
    informed = entry("informed", [99] * 4, ("N",))
    scores = Scores(networks, [informed, a, b])
    assert scores.table("scores") == [
        {"agent": "b", "overall": 73.75, "fixed": 85, "churn": 62.5},
        {"agent": "a", "overall": 72.5, "fixed": 95, "churn": 50},
        {"agent": "informed", "overall": 99, "fixed": 99, "churn": 99},
    ]
    assert [scores.rank(each) for each in (a, b, informed)] == [2, 1, 1]
    assert (scores.chance(a, b).value, scores.chance(b, a).value) == (2.5 / 4, 1.5 / 4)
    assert scores.chance(informed, b) == pytest.approx((1, 0.025 ** (1 / 4), 1))
    assert str(scores.worst_network(a)) == "suite/churn/test/0"


def test_the_worst_5_percent_of_400_are_20():
    agent = entry("a", np.random.default_rng(0).permutation(400))
    assert Scores(networks_of(), [agent]).worst(agent) == 9.5


def test_differences_between_families_do_not_widen_the_interval():
    assert stratified_mean(np.array([[1.0] * 9, [99.0] * 9])) == pytest.approx((50, 50, 50))


def test_one_network_a_family_gives_no_interval():
    value, *ends = stratified_mean(np.array([[1.0], [3.0]]))
    assert (value, np.isnan(ends).all()) == (2, True)


@pytest.mark.parametrize("n", [3, 50])
def test_intervals_cover_the_truth(n):
    rng, spreads = np.random.default_rng(0), np.arange(1.0, 9)[:, np.newaxis]
    found = [stratified_mean(100 - spreads * rng.gamma(3, size=(8, n))) for _ in range(1500)]
    covered = [low <= 100 - 3 * 4.5 <= high for _, low, high in found]
    assert np.mean(covered) == pytest.approx(0.95, abs=0.02)


def coverage(interval_of, population, n):
    """How often the interval of n draws from each row of a population holds its mean."""
    rng, covered = np.random.default_rng(0), []
    for _ in range(300):
        _, low, high = interval_of(np.array([rng.choice(row, n) for row in population]))
        covered.append(low <= population.mean() <= high)
    return np.mean(covered)


@given(st.integers(1, 60), st.integers(0, 100), st.integers(0, 100))
def test_the_interval_of_a_chance_covers_at_any_size(n, wins, ties):
    """The exact probability, over all the numbers of wins and ties that a sample can have."""
    win, tie = wins / 100, (1 - wins / 100) * ties / 100
    w, t = (counts.ravel() for counts in np.indices((n + 1, n + 1)))
    w, t = w[w + t <= n], t[w + t <= n]
    chances = stats.binom.pmf(w, n, win) * stats.binom.pmf(t, n - w, ties / 100)
    ends = np.array([share_interval(halves / 2, n)[1:] for halves in range(2 * n + 1)])
    low, high = ends[2 * w + t].T
    assert chances[(low <= win + tie / 2) & (win + tie / 2 <= high)].sum() >= 0.95 - 1e-9


@settings(max_examples=12)
@given(st.integers(21, 60), st.sampled_from([1, 8]), st.integers(0, 30), st.floats(0, 100))
def test_a_scores_interval_covers_although_some_networks_are_rare(n, families, rare, score):
    population = np.tile(np.linspace(97, 99, 100), (families, 1))
    population[0, :rare] = score
    assert coverage(score_interval, population, n) >= 0.9


@pytest.mark.parametrize("count", [2, 20, 21])
def test_few_networks_get_a_caution_in_place_of_an_interval(count):
    agent = entry("a", np.linspace(50, 90, count))
    scores = Scores(networks_of("fixed", count=count), [agent])
    for table in suite.standings(scores, [agent]), suite.by_family(scores, [agent]):
        has_interval = any("[" in cell for cell in table.rows[0])
        has_caution = any(note.startswith("Caution") for note in table.notes)
        assert (has_interval, has_caution) == (count > 20, count <= 20)


def test_each_network_has_a_seed_of_its_own_and_its_name_finds_it():
    networks = networks_of(pins={"n_channels": 9, "max_cycles": 50})
    assert len({network.seed(seed) for network in networks for seed in (0, 1)}) == 800
    assert [SuiteNetwork.named(str(network)) for network in networks] == networks

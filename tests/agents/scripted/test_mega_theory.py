import math

import pytest

from crn_bandit_agents.scripted.mega_theory import MegaTheory, centralized_lower_bound

MEANS = [k / 10 for k in range(1, 10)]


@pytest.mark.parametrize(("n_users", "expected"), [(2, 10.0435), (3, 11.1564), (6, 8.1406), (9, 0)])
def test_the_centralized_lower_bound(n_users, expected):
    assert centralized_lower_bound(MEANS, n_users) == pytest.approx(expected, abs=1e-4)


def test_lemma_1_by_hand():
    theory = MegaTheory(3, 2, epsilon=0.1, delta=0.06)
    T = 2 * 4 * 3**2 * 2 / (0.1**2 * 2) * math.log(100)
    assert theory.learning_time() == (pytest.approx(T), ("c >= 18",))
    assert theory.learning_c() == pytest.approx(0.05**2 * 2 * T / 9)
    assert (
        not MegaTheory(3, 2, epsilon=0.1, delta=0.06, c=theory.learning_c()).learning_time().unmet
    )


def test_the_regret_bounds_by_hand():
    theory, t = MegaTheory(2, 2), 10**5  # t^0.6 = 1,000; t^0.8 = 10,000; m = 160; C1 = 2.5 * 0.8
    assert theory.pair_collisions(t).value == pytest.approx(4000)
    assert theory.collision_regret(t).value == pytest.approx(16_000)
    assert theory.exploration_regret(t).value == pytest.approx(320 + 320 * math.log(t))
    availability = 4 * theory.learning_time().value + 4 * (1 + 8 * (320 + 11)) * 10_000
    assert theory.availability_regret(t).value == pytest.approx(availability)
    assert theory.regret(t).value == pytest.approx(16_320 + 320 * math.log(t) + availability)


def test_conditions_are_stated():
    assert MegaTheory(2, 2, beta=0.6).regret(100).unmet == (
        "c >= 70",
        "t > 112,180",
        "beta > 2/3",
        "t > 160",
    )
    assert MegaTheory(2, 2, c=71).regret(10**6).unmet == ()
    with pytest.raises(ValueError, match="at least n_users"):
        MegaTheory(2, 3)
    with pytest.raises(ValueError, match="gap"):
        centralized_lower_bound([0.5, 0.5], 1)


def test_proposition_2_and_the_exponent():
    assert MegaTheory(5, 3, beta=0.5).departure_regret(100).value == pytest.approx(
        10 * 7 / (8**0.5 - 1)
    )
    assert MegaTheory(5, 1).departure_regret(100).value == 0
    assert [MegaTheory(2, 2, beta=b).exponent() for b in (0.5, 0.8)] == [0.75, 0.8]

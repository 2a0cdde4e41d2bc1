import numpy as np
import pytest

from crn_bandit_agents import evaluate
from crn_bandit_agents.analysis.statistics import growth_exponent
from crn_bandit_env import Scenario
from support import play_by_hand


@pytest.mark.parametrize(
    ("preset", "factor"),
    [
        ("paper-6-of-9", 10),
        ("paper-12-of-12", 10),
        ("paper-dynamic", 10),
        ("paper-pair", 4),
        ("handover", 4),
        ("churn", 4),
    ],
)
def test_it_beats_mega_under_the_same_rules(preset, factor):
    ours, mega = (evaluate(agent, preset, runs=30) for agent in ("settler", "mega"))
    assert factor * ours.regret[:, -1].mean() < mega.regret[:, -1].mean()
    assert ours.knows == ()


@pytest.mark.parametrize("n_users", [2, 3])
def test_no_lock_ups(n_users):
    scenario = Scenario(means=[0.1, 0.5, 0.9], n_users=n_users, max_cycles=5000)
    assert evaluate("settler", scenario, runs=1000).regret.max() <= 500


def test_regret_is_sublinear_at_ten_million_slots():
    result = evaluate("settler", Scenario(n_channels=5, n_users=3, max_cycles=10**7), runs=4)
    assert growth_exponent(result.slots, result.regret) < 0.7


def test_a_newcomer_backs_off_ever_longer_and_the_holder_stays():
    scenario = Scenario(means=[1, 0.3], schedule=[[(0, 3000)], [(500, 3000)]], max_cycles=3000)
    holder, newcomer = np.array([actions for _, actions in play_by_hand("settler", scenario)]).T
    assert not holder[500:].any()
    waits = np.diff(np.flatnonzero(newcomer == 0))
    assert 3 < len(waits) < 40
    assert waits[-1] > 5 * waits[0]


def test_surplus_users_fall_silent():
    result = evaluate("settler", Scenario(means=[0.5, 0.9], n_users=4), runs=20)
    assert result.regret[:, -1].mean() < 0.1 * 1.4 * 10_000

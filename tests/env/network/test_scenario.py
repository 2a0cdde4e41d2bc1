import math
import pickle

import numpy as np
import pytest

from crn_bandit_env import Scenario
from crn_bandit_env.network.presets import PRESETS
from crn_bandit_env.reading.scenarios import as_scenario
from support import CONFIGURATIONS, scenario_of, started


def test_defaults():
    scenario = Scenario()
    assert scenario.means == (0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9)
    assert (scenario.n_users, scenario.max_cycles, scenario.feedback) == (6, 10_000, "collision")
    assert scenario.shuffle
    assert not Scenario(means=[0.1, 0.2]).shuffle


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"means": [0.2, math.nan]}, r"means\[1\] must be a number from 0 to 1, not nan"),
        ({"means": []}, "means must be a list of 1 to 1,024"),
        ({"means": [1.5]}, r"means\[0\] must be a number from 0 to 1"),
        ({"means": [-0.1]}, r"means\[0\]"),
        ({"means": ["0.5"]}, r"means\[0\]"),
        ({"means": 0.5}, "means must be a list"),
        ({"means": "randm"}, "'random'"),
        ({"means": [0.5] * 1025}, "1,024"),
        ({"means": range(10**12)}, "1,024"),
        ({"means": [[0.1, 0.2], [0.3]]}, r"means\[1\] must be as long"),
        ({"means": [[0.1], [0.3]], "n_users": 3}, "n_users must be 2"),
        ({"means": [[0.1], [0.3]], "schedule": [[]]}, "a row for each of 1 seats"),
        ({"means": [0.1], "n_channels": 2}, "n_channels must be 1"),
        ({"n_channels": 10**9}, "n_channels must be a whole number from 1 to 1,024"),
        ({"n_users": 1025}, "n_users must be a whole number from 1 to 1,024"),
        ({"n_users": 0}, "n_users"),
        ({"n_users": 2.5}, "n_users"),
        ({"n_users": True}, "n_users"),
        ({"max_cycles": 10**10 + 1}, r"max_cycles must be a whole number from 1 to 10\^10"),
        ({"schedule": [[], [(0, 10), (5, 20)]]}, "seat 1 .* must not overlap"),
        ({"schedule": [[(9, 3)]]}, "seat 0 .* join must be before leave"),
        ({"schedule": [[(-1, 3)]]}, "seat 0: join"),
        ({"schedule": [(0, 3)]}, r"seat 0: a stay must be a \(join, leave\) pair"),
        ({"schedule": [[(0, 3)]], "n_users": 2}, "n_users must be 1 to match the schedule"),
        ({"schedule": [[]], "churn": (2, 2)}, "either schedule or churn"),
        ({"feedback": "flag"}, "feedback must be 'collision', 'sensing' or 'reward'"),
        ({"collision": "half"}, "collision must be 'zero'"),
        ({"means": "random", "min_gap": 0.2}, "min_gap must be at most 0.125"),
        ({"min_gap": 0.01}, "only to means='random'"),
        ({"concentration": 9}, "only to reward_law='beta'"),
        ({"markov": [(0, 0)]}, r"markov\[0\]"),
        ({"markov": [(0.1, 0.1)], "means": [0.5]}, "either means or markov"),
        ({"markov": [(0.1, 0.1)], "reward_law": "beta"}, "reward_law must be 'bernoulli'"),
        ({"changes": [(5, [0.1])]}, r"changes\[0\] must have means of shape \(9,\)"),
        ({"means": [1], "changes": [(5, [0]), (5, [1])]}, "slot must be after 5"),
        ({"churn": (0, 5)}, "churn.mean_stay"),
        ({"churn": {"mean_sty": 5}}, "Did you mean 'mean_stay'"),
        ({"trace": np.ones((3, 2))}, "boolean array"),
        ({"trace": np.ones((1, 1025), bool)}, "at most 1,024 channels"),
        ({"n_user": 3}, "Did you mean 'n_users'"),
    ],
)
def test_bad_input_names_the_field(fields, message):
    with pytest.raises(ValueError, match=message):
        Scenario(**fields)


def test_numpy_input_and_whole_floats_are_taken():
    given = Scenario(means=np.array([0.25, 1], np.float32), n_users=np.int32(2), max_cycles=1e3)
    assert given == Scenario(means=[0.25, 1], n_users=2, max_cycles=1000)


def test_it_is_immutable():
    means, idle = [0.1, 0.2], np.ones((2, 2), bool)
    scenario, recorded = Scenario(means=means), Scenario(trace=idle)
    means[0], idle[:] = 0.9, False
    assert scenario.means == (0.1, 0.2)
    assert recorded.trace.idle.all()
    with pytest.raises(ValueError, match="frozen"):
        scenario.n_users = 3


@pytest.mark.parametrize("name", CONFIGURATIONS)
def test_it_round_trips(name):
    scenario = scenario_of(CONFIGURATIONS[name])
    for copy in (
        pickle.loads(pickle.dumps(scenario)),
        Scenario(**dict(scenario)),
        scenario.replace(),
    ):
        assert copy == scenario
        assert hash(copy) == hash(scenario)


def test_an_override_brings_its_own_sizes():
    scenario = as_scenario("paper-6-of-9", means=[0.1, 0.2], schedule=[[(0, 5)]])
    assert (scenario.n_channels, scenario.n_users, scenario.shuffle) == (2, 1, True)
    assert as_scenario("paper-12-of-12", means="random").n_channels == 12
    assert as_scenario("paper-pair", means="random").n_channels == 2
    assert as_scenario("markov", means="random").markov is None
    assert as_scenario("paper-dynamic", churn=(9, 9)).n_users == 4
    with pytest.raises(ValueError, match="Did you mean 'paper-pair'"):
        as_scenario("paper-pear")


def test_presets_are_shuffled():
    assert all(as_scenario(name).shuffle for name in PRESETS)
    assert as_scenario("paper-12-of-12").means == pytest.approx(np.linspace(0.1, 0.9, 12))


@pytest.mark.parametrize(("name", "last"), [("paper-dynamic", 0), ("fifo-dynamic", 3)])
def test_dynamic_presets(name, last):
    stays = [seat[0] for seat in as_scenario(name).schedule]
    present = [[a <= t < b for a, b in stays] for t in range(0, 140_000, 20_000)]
    assert np.sum(present, axis=1).tolist() == [1, 2, 3, 4, 3, 2, 1]
    assert present[-1][last]


def test_the_largest_scenario_starts():
    env = started(n_channels=1024, n_users=1024, max_cycles=10**10, observation="last")
    env.step({name: seat for seat, name in enumerate(env.agents)})
    assert env.regret == 0

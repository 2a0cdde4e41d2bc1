import numpy as np
import pytest
from hypothesis import given

import crn_bandit_env
from crn_bandit_env.simulation.observations import _read_plainly, columns
from support import scenarios, started, step


def test_summary_by_hand():
    env = started(means=[1, 0, 1], n_users=2)
    for actions in (0, 3), (0, 3), (1, 3), (2, 2):
        seen = step(env, *actions)[0][0]
    assert seen.mean == pytest.approx([3 / 4, 1 / 3, 1 / 2])
    assert seen.uncertainty == pytest.approx([3**-0.5, 2**-0.5, 1])
    assert seen.collision_rate == pytest.approx([0, 0, 0.25])
    assert seen.solo_use == pytest.approx([0.19 * 0.81, 0.09, 0])
    assert seen.staleness == pytest.approx([0.5, 0.25, 0])


def test_last_is_the_start_of_summary_and_columns_name_both():
    last, summary = (
        started(observation=kind).step({f"user_{i}": i for i in range(6)})[0]["user_2"]
        for kind in ("last", "summary")
    )
    assert np.array_equal(last, summary[: len(last)])
    assert crn_bandit_env.read_observation(last, 9).mean.size == 0
    assert last[columns(9)["action"]].argmax() == 2
    assert np.array_equal(
        summary[columns(9)["staleness"]], crn_bandit_env.read_observation(summary, 9).staleness
    )
    with pytest.raises(ValueError, match="does n_channels match"):
        crn_bandit_env.read_observation(summary, 8)


@pytest.mark.parametrize("age", [2**20 - 1, 2**24 + 1, 10**10 - 1, 10**10])
def test_late_observations_stay_in_bounds_with_an_exact_age(age):
    env = started(n_users=1)
    env.simulation.networks.last["age"], env.simulation.networks.last["first"] = age, False
    observation = env.step({"user_0": 0})[0]["user_0"]
    assert env.observation_space("user_0").contains(observation)
    assert crn_bandit_env.read_observation(observation, 9).age == age + 1


@given(scenarios())
def test_observations_and_state_stay_in_their_spaces(scenario):
    env = started(scenario=scenario)
    while env.agents:
        actions = {
            name: (env.slot + i * i) % (env.n_channels + 1) for i, name in enumerate(env.agents)
        }
        observations, rewards, *_ = env.step(actions)
        assert all(env.observation_space(a).contains(o) for a, o in observations.items())
        assert all(type(reward) is float and 0 <= reward <= 1 for reward in rewards.values())
        assert env.state_space.contains(env.state())


def test_an_observation_tells_nothing_of_the_others_the_horizon_or_the_slot():
    alone = started(means=[1, 0.1, 0.2], n_users=1, max_cycles=20)
    late = started(means=[1, 0.9, 0.7], schedule=[[(5, 99)], [(0, 99)], [(7, 9)]], max_cycles=50)
    for _ in range(5):
        step(late, 0, 1, 1)
    for _ in range(10):
        np.testing.assert_equal(step(alone, 0)[0][0], step(late, 0, 1, 1)[0][0])


@given(scenarios())
def test_the_quick_reader_agrees_with_the_plain_one(scenario):
    env = started(scenario=scenario)
    K = env.n_channels
    while env.agents:
        actions = {name: (env.slot + i * i) % (K + 1) for i, name in enumerate(env.agents)}
        for observation in env.step(actions)[0].values():
            plain = _read_plainly(observation, K)  # First, since it sets up the quick one.
            quick = crn_bandit_env.read_observation(observation, K)
            np.testing.assert_equal(quick, plain)
            assert list(map(type, quick)) == list(map(type, plain))

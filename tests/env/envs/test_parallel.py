import copy
import pickle

import numpy as np
import pytest

import crn_bandit_env
from support import CONFIGURATIONS, STAYS, python, random_play, started, step


@pytest.mark.parametrize("name", CONFIGURATIONS)
def test_a_seed_repeats_whole_episodes_and_those_after_it(name):
    one, other = (started(3, max_cycles=70, **CONFIGURATIONS[name]) for _ in range(2))
    for _ in range(2):
        assert np.array_equal(random_play(one, 70), random_play(other, 70))
        one.reset()
        other.reset()


def test_runs_differ_and_can_be_picked():
    env = started(3)
    first = random_play(env, 30)
    env.reset()
    second = random_play(env, 30)
    assert not np.array_equal(first, second)
    env.reset(seed=3, options={"run": 1})
    assert np.array_equal(random_play(env, 30), second)


def test_unseeded_copies_do_not_replay_one_stream():
    env = crn_bandit_env.parallel_env()
    copies = [pickle.loads(pickle.dumps(env)) for _ in range(2)]
    for each in copies:
        each.reset()
    assert not np.array_equal(*(random_play(each, 30) for each in copies))


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
@pytest.mark.parametrize("name", ["default", "views", "markov", "trace"])
def test_a_copy_in_mid_episode_goes_on_alike_and_apart(clone, name):
    env = started(render_mode="ansi", **CONFIGURATIONS[name])
    random_play(env, 20)
    twin = clone(env)
    ahead = random_play(twin, 30, seed=1)
    assert env.slot == 20
    assert np.array_equal(random_play(env, 30, seed=1), ahead)
    assert (twin.metrics, twin.render()) == (env.metrics, env.render())


def test_what_a_step_returns_belongs_to_the_caller():
    env = started(schedule=STAYS)
    returned = env.step(dict.fromkeys(env.agents, 0))
    kept = copy.deepcopy(returned)
    random_play(env, 30)
    np.testing.assert_equal(returned, kept)
    for part in returned:
        part["__all__"] = True
    returned[4]["user_0"]["note"] = 1
    later = env.step(dict.fromkeys(env.agents, 0))
    assert all(list(part) == env.possible_agents for part in later)
    assert later[4]["user_0"] == {}


def test_keys_stay_while_users_come_and_go_and_all_are_truncated_at_the_end():
    env = started(schedule=STAYS, max_cycles=60)
    for slot in range(60):
        assert env.agents == env.possible_agents
        returned = env.step(dict.fromkeys(env.agents, 0))
        assert all(list(part) == env.possible_agents for part in returned)
        assert set(returned[2].values()) == {False}
        assert set(returned[3].values()) == {slot == 59}
    assert env.agents == []


def test_max_cycles_can_be_raised_later():
    env = started(max_cycles=2, means=[1.0], n_users=1)
    env.max_cycles = 5
    assert [step(env, 0)[1] for _ in range(5)] == [[1]] * 5
    assert not env.agents


@pytest.mark.parametrize(
    "action",
    [-1, 4, 2**70, 1.5, float("nan"), None, "1", [0, 1], np.array([0, 1]), np.float32(0.5)],
)
def test_a_bad_action_is_refused_and_changes_nothing(action):
    env, twin = started(n_channels=3, n_users=2), started(n_channels=3, n_users=2)
    with pytest.raises(ValueError, match=r"action of user_1 .* 0 to 2 .* 3 for silence"):
        env.step({"user_0": 0, "user_1": action})
    assert np.array_equal(random_play(env, 9), random_play(twin, 9))
    assert env.metrics == twin.metrics


@pytest.mark.parametrize(
    ("actions", "message"),
    [
        ({"user_0": 0}, "user_1 is present, so it needs an action"),
        ({"user_0": 0, "user_1": 0, "user_2": 0}, "unknown seat 'user_2'"),
        ([0, 1], "must be a dict"),
    ],
)
def test_a_bad_dict_is_refused(actions, message):
    with pytest.raises(ValueError, match=message):
        started(n_users=2).step(actions)


@pytest.mark.parametrize("action", [1, np.int32(1), np.uint8(1), np.array(1), np.array([1]), 1.0])
def test_whole_numbers_of_any_type_are_actions(action):
    assert step(started(means=[0, 1], n_users=1), action)[1] == [1]


@pytest.mark.parametrize("make", [crn_bandit_env.parallel_env, crn_bandit_env.env])
def test_stepping_out_of_order(make):
    env = make(n_users=1, max_cycles=1)
    action = 0 if make is crn_bandit_env.env else {"user_0": 0}
    with pytest.raises(RuntimeError, match=r"call reset\(\) before step"):
        env.step(action)
    env.reset()
    env.step(action)
    if env.agents:
        env.step(None)
    with pytest.raises(RuntimeError, match="the episode ended"):
        env.step(action)


def test_aec_refuses_a_bad_action_in_its_own_turn():
    env = crn_bandit_env.env(means=[1, 0], n_users=2)
    env.reset(seed=0)
    with pytest.raises(ValueError, match="action of user_0"):
        env.step(7)
    env.step(0)
    env.step(1)
    assert env.rewards == {"user_0": 1, "user_1": 0}


def test_state_holds_what_users_do_not_know():
    env = started(means=[0.25, 0.75], schedule=[[(0, 9)], [(0, 9)], []])
    step(env, 1, 1, 0)
    expected = [np.log(2) / np.log(1e10), 0.25, 0.75, 1, 1, 0, 0.5, 0.5, 1, 0, 2 / 3]
    assert env.state() == pytest.approx(expected)


def test_rendering_shows_who_sent_and_who_collided():
    text, picture = (
        started(means=[0.25, 1], n_users=2, render_mode=m) for m in ("ansi", "rgb_array")
    )
    for env in text, picture:
        step(env, 0, 1)
        step(env, 1, 1)
    assert [line[-3:] for line in text.render().splitlines()[1:]] == [".0.", ".1*"]
    pixels = picture.render()
    assert (pixels[-1, -1].tolist(), pixels[0, -1].tolist()) == ([0] * 3, [244] * 3)


def test_importing_and_stepping_loads_no_heavy_library():
    code = (
        "import sys, crn_bandit_env; crn_bandit_env.parallel_env().reset();"
        "print({'torch', 'pandas', 'matplotlib', 'crn_bandit_agents'} & set(sys.modules))"
    )
    assert python(code) == "set()"

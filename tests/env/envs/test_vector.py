import copy
import pickle

import gymnasium
import numpy as np
import pytest
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.wrappers import vector as wrappers
from hypothesis import given

import crn_bandit_env
from crn_bandit_env import Family, read_observation, vector_env
from support import CONFIGURATIONS, STAYS, python, scenarios


@pytest.mark.parametrize("mode", [AutoresetMode.NEXT_STEP, AutoresetMode.SAME_STEP])
@pytest.mark.parametrize("name", CONFIGURATIONS)
def test_each_network_is_the_parallel_env_on_its_own_run(name, mode):
    fields = CONFIGURATIONS[name] | {"max_cycles": 70}
    envs = vector_env(n_networks=3, autoreset_mode=mode, **fields)
    env, rng = crn_bandit_env.parallel_env(**fields), np.random.default_rng(0)
    (rows, infos), n = envs.reset(seed=5), len(env.possible_agents)
    for run in 2, 5:  # The third network, before and after the automatic reset.
        observations, _ = env.reset(seed=5, options={"run": run})
        while env.agents:
            assert np.array_equal(rows[-n:], list(observations.values()))
            assert np.array_equal(envs.state()[-1], env.state())
            assert np.array_equal(infos["present"][-n:], env.present)
            assert infos["first"].tolist() == [
                read_observation(r, env.n_channels).first for r in rows
            ]
            assert envs.regret[-1] == env.regret
            actions = rng.integers(env.n_channels + 1, size=3 * n)
            rows, rewards, terminated, truncated, infos = envs.step(actions)
            observations, expected, *_ = env.step(dict(zip(env.agents, actions[-n:], strict=True)))
            assert rewards[-n:].tolist() == list(expected.values())
            assert (terminated.any(), set(truncated)) == (False, {not env.agents})
        if mode is AutoresetMode.SAME_STEP:
            last, regret = np.stack(infos["final_obs"]), infos["final_info"]["regret"]
        else:
            last, regret = rows, infos["regret"]
            rows, rewards, _, truncated, infos = envs.step(actions)
            assert (rewards.any(), truncated.any()) == (False, False)
        assert np.array_equal(last[-n:], list(observations.values()))
        assert regret[-n:].tolist() == [env.regret] * n


def test_the_state_by_hand():
    envs = vector_env(n_networks=1, means=[0.25, 1.0], schedule=[[(0, 9)], [(0, 1)], [(0, 9)], []])
    envs.reset(seed=0)
    envs.step([1, 1, 0, 0])
    expected = [np.log(2) / np.log(1e10), 0.25, 1, 1, 0, 1, 0, 0.5, 1, 0, 1, 0.25, 0.25]
    assert envs.state()[0] == pytest.approx(expected)


@pytest.mark.parametrize("source", [None, Family("churn", n_channels=3)])
def test_the_state_may_have_a_row_for_each_seat(source):
    """skrl shapes the state by `state_space`, which must then be that of one row."""
    by_network, by_seat = (vector_env(source, 2, state_per_seat=flag) for flag in (False, True))
    for envs in by_network, by_seat:
        envs.reset(seed=0)
    seats = by_seat.num_envs // 2
    assert np.array_equal(by_seat.state(), by_network.state().repeat(seats, axis=0))
    assert by_seat.state()[-1] in by_seat.state_space


def test_a_reset_after_the_end_takes_the_place_of_the_step_that_resets():
    """Tianshou's collector resets by itself, and counts every step."""
    by_hand, by_itself = (vector_env(n_networks=2, n_users=2, max_cycles=1) for _ in range(2))
    for envs in by_hand, by_itself:
        envs.reset(seed=0)
        envs.step([0, 1, 2, 3])
    np.testing.assert_equal(by_hand.reset()[0], by_itself.step([0] * 4)[0])
    np.testing.assert_equal(by_hand.step([0, 1, 2, 3]), by_itself.step([0, 1, 2, 3]))


def test_gymnasiums_make_vec():
    name = "crn_bandit_env/Network-v0"
    envs = gymnasium.make_vec(name, 6, scenario="paper-pair", max_cycles=9)
    assert (type(envs), envs.num_envs, envs.n_networks, envs.max_cycles) == (vector_env, 6, 3, 9)
    assert gymnasium.make_vec(envs.spec).num_envs == 6
    assert gymnasium.make_vec(name, 6, scenario=Family("churn", n_channels=3)).n_networks == 2
    with pytest.raises(ValueError, match=r"each network has 6.*such as 12, not 8"):
        gymnasium.make_vec(name, 8)
    with pytest.raises(ValueError, match="not n_networks"):
        gymnasium.make_vec(name, n_networks=2)
    seats = gymnasium.make_vec("crn_bandit_env/Seat-v0", 2, wrappers=[gymnasium.Wrapper])
    assert seats.num_envs == 2


@pytest.mark.parametrize(
    "make",
    [
        vector_env,
        lambda: vector_env(Family("churn", n_channels=3), 1),
        crn_bandit_env.parallel_env,
        crn_bandit_env.env,
        lambda: gymnasium.make("crn_bandit_env/Seat-v0").unwrapped,
    ],
)
def test_rendering_without_a_mode_only_warns(make):
    with pytest.warns(UserWarning, match="needs render_mode"):
        assert make().render() is None


@given(scenarios(slots=12))
def test_all_stays_in_its_space_and_nothing_that_was_returned_changes(scenario):
    envs = vector_env(scenario, 2)
    envs.action_space.seed(0)
    returned = [envs.reset(seed=0)]
    kept = copy.deepcopy(returned)
    for _ in range(30):
        returned.append(envs.step(envs.action_space.sample()))
        kept.append(copy.deepcopy(returned[-1]))
        assert returned[-1][0] in envs.observation_space
        assert envs.state() in envs.state_space
    np.testing.assert_equal(returned, kept)


WRAPPERS = {
    "NormalizeObservation": (),
    "NormalizeReward": (),
    "ClipReward": (0, 0.5),
    "DictInfoToList": (),
    "FlattenObservation": (),
    "RescaleObservation": (-1.0, 1.0),
    "DtypeObservation": (np.float64,),
    "TransformReward": (np.negative,),
    "RecordEpisodeStatistics": (),
}


@pytest.mark.filterwarnings("ignore:::gymnasium.spaces.box")
@pytest.mark.parametrize("name", WRAPPERS)
def test_gymnasiums_wrappers_work_on_it(name):
    envs = getattr(wrappers, name)(vector_env(schedule=STAYS, max_cycles=9), *WRAPPERS[name])
    assert isinstance(envs.unwrapped, VectorEnv)
    envs.reset(seed=0)
    ends = [envs.step(envs.action_space.sample())[3].all() for _ in range(20)]
    assert np.flatnonzero(ends).tolist() == [8, 18]


def test_episode_statistics_are_those_of_a_run():
    envs = vector_env(n_networks=2, means=[1.0, 0.5], schedule=[[(20, 30)]], max_cycles=40)
    envs = wrappers.RecordEpisodeStatistics(envs)
    envs.reset(seed=0)
    for _ in range(3 * 41):
        envs.step([0, 0])
    assert (list(envs.return_queue), list(envs.length_queue)) == ([10] * 6, [40] * 6)


def test_it_can_be_copied_drawn_and_shortened_in_mid_episode():
    envs = vector_env(n_networks=2, n_users=2, render_mode="ansi")
    envs.reset(seed=0)
    envs.step([0, 0, 0, 1])
    assert ["*" in frame for frame in envs.render()] == [True, True, False, False]
    twin = pickle.loads(pickle.dumps(envs))
    np.testing.assert_equal(twin.step([1, 2, 3, 4]), envs.step([1, 2, 3, 4]))
    envs.max_cycles = 3
    assert envs.step([0] * 4)[3].all()


def test_bad_input():
    envs = vector_env(n_networks=2, n_users=2)
    for early in lambda: envs.step([0] * 4), envs.state:
        with pytest.raises(RuntimeError, match="reset"):
            early()
    envs.reset()
    for actions, message in (
        ([0, 0, 0, 10], "user_1"),
        ([0, 0, 0.5, 0], "user_0"),
        ([0], "4 actions"),
    ):
        with pytest.raises(ValueError, match=message):
            envs.step(actions)
    assert envs.rows.slot == 0
    with pytest.raises(ValueError, match="seed must be"):
        envs.reset(seed=[1, 2, 3, 4])
    with pytest.raises(ValueError, match="unknown autoreset_mode"):
        vector_env(autoreset_mode=AutoresetMode.DISABLED)


def test_it_needs_neither_torch_nor_sb3():
    code = "import sys, crn_bandit_env as e; v = e.vector_env(); v.reset(); v.step([0] * 96)\n"
    assert python(code + "print({'torch', 'stable_baselines3'} & set(sys.modules))") == "set()"

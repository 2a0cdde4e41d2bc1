"""Different networks side by side must each play the run that they would play alone."""

import copy

import numpy as np
import pytest
from gymnasium.vector import AutoresetMode
from hypothesis import given
from hypothesis import strategies as st

from crn_bandit_env import Family, Scenario, read_observation, sb3_vec_env, vector_env
from crn_bandit_env.envs.family_rows import FamilyRows
from crn_bandit_env.envs.vec_env import NetworkVecEnv
from crn_bandit_env.families import laws
from crn_bandit_env.simulation.simulation import Simulation
from support import CONFIGURATIONS, scenario_of, scenarios

TABLE = [scenario_of(c, max_cycles=60) for c in CONFIGURATIONS.values() if "trace" not in c]


@pytest.fixture(autouse=True)
def short_horizons(monkeypatch):
    monkeypatch.setattr(laws, "SHORTEST", 10)
    monkeypatch.setattr(laws, "LONGEST", 60)


@given(st.lists(scenarios() | st.sampled_from(TABLE), min_size=1, max_size=4))
def test_networks_of_different_scenarios_play_as_they_would_alone(networks):
    networks = [s.replace(max_cycles=60 - 9 * i) for i, s in enumerate(networks)]
    sizes, rng = [s.n_users for s in networks], np.random.default_rng(0)
    together = Simulation(Scenario(n_users=1), count=len(sizes), n_rows=sum(sizes))
    alone = list(map(Simulation, networks))
    for i, scenario in enumerate(networks):
        together.start(i, sum(sizes[:i]), scenario, 7, i)
    seen = [simulation.reset([(7, i)])[0] for i, simulation in enumerate(alone)]
    for slot in range(60):
        for i, simulation in enumerate(alone):
            own = together.observations[0, together.rows_of(i), : seen[i].shape[1]]
            np.testing.assert_equal(own, seen[i])
            actions = rng.integers(networks[i].n_channels + 1, size=sizes[i])
            together.actions[0, together.rows_of(i)] = simulation.actions[0] = actions
            if slot < networks[i].max_cycles:
                seen[i] = simulation.step()[0]
        together.step(in_place=True)
    np.testing.assert_equal(together.metrics(), np.concatenate([s.metrics() for s in alone]))


@pytest.mark.parametrize("mode", [AutoresetMode.NEXT_STEP, AutoresetMode.SAME_STEP])
@pytest.mark.parametrize("reward", ["own", "team"])
def test_each_episode_is_a_new_network_that_ends_at_its_own_horizon(mode, reward):
    family, rng = Family("all", n_channels=3), np.random.default_rng(0)
    envs = vector_env(family, 5, autoreset_mode=mode, reward=reward)
    observations, infos = envs.reset(seed=2)
    assert envs.num_envs == 5 * family.most_users == 45
    begun, twins = 0, [None] * 5

    def begin(i):
        nonlocal begun
        scenario = family.draw(2 * 2**32 + begun)
        assert envs.scenarios[i] == scenario
        twins[i] = vector_env(scenario, 1, reward=reward)
        first, _ = twins[i].reset(seed=2, options={"run": begun})
        np.testing.assert_equal(observations[9 * i :][: len(first)], first)
        assert not infos["present"][9 * i : 9 * i + 9][len(first) :].any()
        assert infos["first"][9 * i : 9 * i + 9].tolist() == infos["present"][9 * i :][:9].tolist()
        begun += 1

    for i in range(5):
        begin(i)
    for _ in range(200):
        actions = rng.integers(4, size=45)
        observations, rewards, terminations, truncations, infos = envs.step(actions)
        assert not terminations.any()
        if "final_obs" in infos:
            assert [row is not None for row in infos["final_obs"]] == truncations.tolist()
            assert infos["final_info"]["_present"].tolist() == truncations.tolist()
        for i, twin in enumerate(twins):
            if twin is None:
                assert not rewards[9 * i :][:9].any()
                begin(i)
                continue
            rows = slice(9 * i, 9 * i + twin.num_envs)
            expected, earned, _, ends, _ = twin.step(actions[rows])
            assert rewards[rows] == pytest.approx(earned)
            assert truncations[9 * i :][:9].tolist() == [ends[0]] * 9
            at_once = ends[0] and mode == AutoresetMode.SAME_STEP
            last = np.stack(infos["final_obs"][rows]) if at_once else observations[rows]
            np.testing.assert_equal(last, expected)
            if ends[0]:
                assert infos.get("final_info", infos)["regret"][9 * i] == twin.regret[0]
                twins[i] = None
            if at_once:
                begin(i)
    assert begun > 25


def test_the_state_has_each_seats_means_and_who_is_present():
    envs = vector_env(Family("views", n_channels=4), 3)
    observations, infos = envs.reset(seed=0)
    states = envs.state()
    assert states in envs.state_space
    for state, scenario, present in zip(
        states, envs.scenarios, infos["present"].reshape(3, 4), strict=True
    ):
        assert state[1:17].reshape(4, 4)[: scenario.n_users] == pytest.approx(scenario.mean_table())
        assert state[17:21].tolist() == present.tolist()
    spare = read_observation(observations[~infos["present"]][0], 4)
    assert (spare.present, spare.age, spare.action) == (False, 0, 4)


def test_a_copy_plays_on_alike_and_a_refused_step_changes_nothing():
    envs = vector_env(Family("churn", n_channels=3, max_cycles=9), 4)
    envs.reset(seed=0)
    twin = copy.deepcopy(envs)
    with pytest.raises(ValueError, match="must be a whole number from 0 to 2 for a channel"):
        envs.step([0] * 9 + [4] * 3)
    for _ in range(30):
        np.testing.assert_equal(envs.step([0, 1, 2] * 4), twin.step([0, 1, 2] * 4))


def test_training_has_sensing_only_if_it_asks():
    family = Family("fixed", n_channels=3)
    for fields, sensed in ({}, False), ({"feedback": "sensing"}, True):
        envs = vector_env(family, 1, **fields)
        envs.reset(seed=0)
        assert read_observation(envs.step([0, 0, 0])[0][0], 3).sensed == sensed


@pytest.mark.parametrize("mixed", [False, True])
def test_sb3s_episodes_are_stays_and_their_returns_add_up(mixed):
    family, rng = Family("all", n_channels=3), np.random.default_rng(0)
    venv = sb3_vec_env(family, 8)
    if mixed:  # As `train` has it: networks with different numbers of rows.
        rows = FamilyRows([family.replace(name=name) for name in family.names], "summary", "own")
        venv = NetworkVecEnv(family, 8, "summary", "own", rows=rows)
    venv.seed(1)
    observations, returns, lengths, horizons = venv.reset(), *np.zeros((2, venv.num_envs)), set()
    for _ in range(200):
        present = observations[:, 0] > 0
        assert np.all(observations[present, 1] == (lengths[present] == 0))
        observations, rewards, dones, infos = venv.step(rng.integers(4, size=venv.num_envs))
        returns, lengths = returns + rewards, lengths + present
        for row in dones.nonzero()[0]:
            stay = {"r": returns[row], "l": lengths[row]} if present[row] else None
            assert infos[row].get("episode") == stay
        returns[dones] = lengths[dones] = 0
        horizons.update(venv.get_attr("max_cycles"))
    assert len(horizons) > 15


@pytest.mark.parametrize("make", [vector_env, sb3_vec_env])
@pytest.mark.parametrize(
    ("family", "options", "message"),
    [
        (Family("churn", "test", n_channels=9), {}, "the test split is only for scoring"),
        (Family("churn", n_channels=9), {"split": "test"}, "the test split is only for scoring"),
        (Family("churn"), {}, "spaces depend on K, so pin it"),
        (Family("churn", n_channels=9), {"means": "random"}, "unknown pin 'means'"),
        (Family("churn", n_channels=9), {"render_mode": "ansi"}, "a family is not rendered"),
        (Family("all", n_channels=9), {"n_networks": 10**9}, "n_networks must be at most"),
    ],
)
def test_bad_input(make, family, options, message):
    with pytest.raises(ValueError, match=message):
        make(family, **options)

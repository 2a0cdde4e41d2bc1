"""The fields beyond the paper's network: their laws, their secrets, and bad input."""

import itertools
import math
import pickle
import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import crn_bandit_env
from crn_bandit_env import Emitter, Scenario, read_observation, read_scan
from crn_bandit_env.network.solving import best_actions, why_no_optimum
from crn_bandit_env.reading.scenarios import as_scenario
from crn_bandit_env.simulation.simulation import Simulation
from support import CONFIGURATIONS, EXTRAS, RING, random_play, scenario_of, started, step


def emitters_channels(env, slots, *actions):
    channels = []
    for _ in range(slots):
        step(env, *actions)
        channels.append(int(env.simulation.networks.extras.emitters["action"][0, 0]))
    return np.array(channels)


def test_a_run_starts_in_a_uniform_phase():
    starts = [started(seed, phases=np.eye(4), n_users=1).means.argmax() for seed in range(400)]
    assert np.bincount(starts) == pytest.approx([100] * 4, abs=30)


def test_a_random_emitter_keeps_to_its_channels_wherever_they_are_dealt():
    emitter = Emitter("random", p=0.6, channels=[0, 3])
    env = started(3, means=[0.1, 0.2, 0.3, 0.4], shuffle=True, n_users=1, emitters=emitter)
    shares = np.bincount(emitters_channels(env, 4000, 4), minlength=5) / 4000
    assert shares == pytest.approx([*(0.3 * np.isin(env.means, [0.1, 0.4])), 0.4], abs=0.03)


def test_a_follower_picks_among_the_distinct_channels_of_the_last_slot():
    env = started(means=[1.0] * 4, n_users=4, emitters=Emitter("follower", p=0.8))
    first, *others = emitters_channels(env, 4000, 1, 1, 1, 3)
    assert first == 4
    assert np.bincount(others) / 4000 == pytest.approx([0, 0.4, 0, 0.4, 0.2], abs=0.03)
    assert emitters_channels(env, 3, 4, 4, 4, 4)[1:].tolist() == [4, 4]


def test_packets_come_independently_at_each_seats_rate():
    env, present = started(traffic=[0, 0.05, 0.5, 1]), []
    for _ in range(6000):
        present.append(env.present)
        step(env, 0, 0, 0, 0)
    present = np.array(present)
    assert present.mean(axis=0) == pytest.approx([0, 0.05, 0.5, 1], abs=0.02)
    assert present[1:, 2][present[:-1, 2]].mean() == pytest.approx(0.5, abs=0.03)


def test_a_scans_errors_are_independent():
    env, scans = started(means=[1.0] * 5, n_users=2, scan=0.2), []
    for _ in range(4000):
        observations = env.step({"user_0": 5, "user_1": 5})[0]
        scans.append(np.concatenate([read_scan(seen, 5) for seen in observations.values()]))
    assert np.mean(scans, axis=0) == pytest.approx([0.2] * 10, abs=0.025)
    assert np.corrcoef(np.transpose(scans)) == pytest.approx(np.eye(10), abs=0.06)


def test_on_a_graph_a_collider_captures_with_one_over_those_that_it_hears():
    fields = {"means": [1.0], "n_users": 3, "interference": [(0, 1), (1, 2)], "emitters": "random"}
    env = started(**fields, collision="capture")
    rewards = [step(env, 0, 0, 0)[1] for _ in range(4000)]
    assert np.mean(rewards, axis=0) == pytest.approx([1 / 3, 1 / 4, 1 / 3], abs=0.025)


@pytest.mark.parametrize(
    ("actions", "parts"),
    [
        ((0, 1, 0), (0, 0, 0)),  # The optimum is 2.5, and so 2.5 / 3 for each user.
        ((1, 0, 1), (0, 0, 0.5)),
        ((0, 2, 0), (0, 0.5, 0)),
        ((0, 0, 1), (5 / 3, 0, 1 / 3)),
        ((2, 2, 2), (0, 2.5, 0)),
    ],
)
def test_the_parts_of_regret_on_a_path_by_hand(actions, parts):
    env = started(means=[1, 0.5], n_users=3, interference=[(0, 1), (1, 2)])
    step(env, *actions)
    names = "lost_to_collisions", "lost_to_silence", "lost_to_poor_channels"
    assert [env.metrics[name] for name in names] == pytest.approx(parts)


@given(st.integers(0, 999))
def test_a_graphs_optimum_equals_enumeration(seed):
    rng = np.random.default_rng(seed)
    means = np.pad(rng.random((6, 3)).round(1), ((0, 0), (0, 1)))
    edges = [pair for pair in itertools.combinations(range(6), 2) if rng.random() < 0.5]
    every = np.array(list(itertools.product(range(4), repeat=6)))
    for one, other in edges:
        every = every[(every[:, one] != every[:, other]) | (every[:, one] == 3)]
    (found,) = best_actions(Scenario(means=means[:, :3], interference=edges))
    assert found.tolist() in every.tolist()
    assert means[range(6), found].sum() == pytest.approx(means[range(6), every].sum(axis=1).max())


@pytest.mark.parametrize(
    ("fields", "why"),
    [
        ({"churn": (9, 9)}, "users of its graph change"),
        ({"traffic": 0.5}, "users of its graph change"),
        ({"means": "random"}, "means on its graph change"),
        ({"phases": np.eye(3)}, "means on its graph change"),
        ({"n_users": 1024, "interference": [(i, i + 1) for i in range(1023)]}, "too hard"),
    ],
)
def test_without_an_exact_optimum_regret_is_blank(fields, why):
    env = started(**{"n_users": 5, "interference": RING} | fields)
    assert why in why_no_optimum(env.scenario)
    random_play(env, 3)
    assert math.isnan(env.regret)


def test_a_large_graph_of_small_parts_is_solved():
    pairs = [(2 * i, 2 * i + 1) for i in range(50)]
    env = started(means=[0.9, 0.5, 0.1], n_users=100, interference=pairs)
    step(env, *[3] * 100)
    assert env.regret == pytest.approx(50 * 1.4)


def test_a_complete_graph_is_the_plain_network():
    plain = Scenario(n_channels=20, n_users=15)
    complete = started(scenario=plain, interference=itertools.combinations(range(15), 2))
    plain = started(scenario=plain)
    np.testing.assert_equal(random_play(complete, 20), random_play(plain, 20))
    assert complete.regret == pytest.approx(plain.regret)


def test_an_observation_reveals_neither_the_phase_the_graph_nor_the_emitters():
    """Users with the same outcomes have the same observations, whatever else is the case."""
    quiet = {"means": [1.0, 0.0], "n_users": 3}
    others = [
        quiet | {"interference": [(1, 2)]},
        quiet | {"emitters": Emitter("random", channels=1)},
        quiet | {"means": None, "phases": [[1, 0.3], [1, 0.7], [1, 1]], "advance": 0.5},
        quiet | {"switch_cost": 0.5},
    ]
    seen = []
    for fields in (quiet, *others):
        env = started(**fields)
        seen.append([env.step({"user_0": a, "user_1": 2, "user_2": 2}) for a in (0, 2, 0)])
    for own in seen[1:]:
        np.testing.assert_equal(own, seen[0])
    jammed = started(means=[1.0], n_users=1, emitters="random").step({"user_0": 0})[0]
    crowded = started(means=[1.0], n_users=2).step({"user_0": 0, "user_1": 0})[0]
    np.testing.assert_equal(jammed["user_0"], crowded["user_0"])


@pytest.mark.parametrize("name", CONFIGURATIONS)
def test_the_code_with_extras_gives_an_old_scenario_its_old_numbers(name):
    scenario = scenario_of(CONFIGURATIONS[name])
    plain, scanned = started(scenario=scenario), started(scenario=scenario, scan=0.3)
    rng, K = np.random.default_rng(0), scenario.n_channels
    for _ in range(60):
        actions = {name: rng.integers(K + 1) for name in plain.agents}
        ours, theirs = (np.array([*env.step(actions)[0].values()]) for env in (plain, scanned))
        np.testing.assert_equal(ours, theirs[:, :-K])
    assert plain.metrics == scanned.metrics


def test_networks_with_and_without_extras_play_side_by_side_as_alone():
    names = "phases", "emitters", "traffic", "fading", "graph", "scan", "switch cost"
    scenarios = [Scenario(n_users=2), *(scenario_of(EXTRAS[name]) for name in names)]
    sizes = [scenario.n_users for scenario in scenarios]
    together = Simulation(Scenario(), count=len(sizes), n_rows=sum(sizes))
    alone = [Simulation(scenario) for scenario in scenarios]
    for i, scenario in enumerate(scenarios):
        together.start(i, sum(sizes[:i]), scenario, 7, i)
        alone[i].reset([(7, i)])
    rng = np.random.default_rng(0)
    for _ in range(50):
        together.actions[:] = rng.integers(4, size=sum(sizes))
        rows = together.step(in_place=True)[0]
        for i, own in enumerate(alone):
            own.actions[0] = together.actions[0, together.rows_of(i)]
            seen = own.step()[0]
            np.testing.assert_equal(rows[together.rows_of(i), : seen.shape[1]], seen)
    assert together.metrics().tolist() == [own.metrics()[0].item() for own in alone]


@pytest.mark.parametrize("name", EXTRAS)
def test_a_copy_in_mid_episode_goes_on_alike(name):
    env = started(**EXTRAS[name])
    random_play(env, 20)
    twin = pickle.loads(pickle.dumps(env))
    np.testing.assert_equal(random_play(env, 30), random_play(twin, 30))


def test_rendering_and_state_show_the_fields():
    fields = {"phases": [[1.0, 1, 1]], "n_users": 4, "interference": [(2, 3)], "scan": 0}
    env = started(**fields, emitters=Emitter("random", channels=2), render_mode="ansi")
    step(env, 0, 0, 1, 1)
    title, *lines = env.render().split("\n")
    assert title == "slot 1, reward 2.0, phase 0 of 1, seat 0 heard 001"
    assert [line[-2:] for line in lines] == [".+", ".*", ".#"]
    phase, emitter, degrees, flags = [0], [2 / 3], [0, 0, 1 / 4, 1 / 4], [0, 0, 1, 1]
    scans = [0, 0, 1, 0, 0, 1, 0, 1, 1, 0, 1, 1]
    assert env.state()[15:] == pytest.approx([*phase, *emitter, *degrees, *scans, *flags])


def test_only_a_scan_lengthens_an_observation():
    for kind, size in (("last", 12), ("summary", 27)):
        plain, scanned = (
            crn_bandit_env.parallel_env(n_channels=3, observation=kind, scan=scan).reset(seed=0)[0][
                "user_0"
            ]
            for scan in (None, 0)
        )
        assert (len(plain), len(scanned)) == (size, size + 3)
        np.testing.assert_equal(*(tuple(read_observation(o, 3)) for o in (plain, scanned)))
        with pytest.raises(ValueError, match="has no scan"):
            read_scan(plain, 3)


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"phases": [0.1, 0.9]}, r"phases must be a table .* not of shape \(2,\)"),
        ({"phases": [[]]}, "phases must be a table"),
        ({"phases": np.ones((2, 2, 2, 2))}, "phases must be a table"),
        ({"phases": [[0.1, 0.9], [0.5]]}, "rows differ in length"),
        ({"phases": [[0.1, 0.9], [0.5, 1.5]]}, r"phases\[1\]\[1\] must be .* 0 to 1, not 1.5"),
        ({"phases": [[math.nan]]}, "not nan"),
        ({"phases": [["a"]]}, "must hold numbers"),
        ({"phases": np.ones((2, 2), complex)}, "must hold numbers"),
        ({"phases": np.ones((9, 2000))}, "The phases come first"),
        ({"phases": "absent.npy"}, "There is no file absent.npy"),
        ({"phases": [[0.5]], "means": [0.5]}, "either means or phases"),
        ({"phases": [[0.5]], "changes": [(5, [0.1])]}, "changes needs means"),
        ({"phases": np.ones((2, 3, 4)), "n_users": 2}, "n_users must be 3 to match the phases"),
        ({"phases": np.ones((2, 3, 4)), "traffic": [1, 1]}, "3 in the phases and 2 in the traffic"),
        ({"phases": [[0.5]], "advance": 2}, "advance must be a number from 0 to 1"),
        ({"advance": 0.5}, "advance applies only to phases"),
        ({"emitters": ["jammer"]}, "kind must be 'random', 'follower' or 'backoff'"),
        ({"emitters": [{"kind": "random", "window": 4}]}, "takes p, not window"),
        ({"emitters": [{"kind": "backoff", "p": 1}]}, "takes window and doublings, not p"),
        ({"emitters": [{"kind": "backoff", "window": 0}]}, "window must be a whole number"),
        ({"emitters": [{"kind": "random", "chanels": [1]}]}, "Did you mean 'channels'"),
        ({"emitters": [{"kind": "random", "channels": []}]}, "1 to 1,024 channels"),
        ({"emitters": Emitter("random", channels=9)}, "the channels are 0 to 8"),
        ({"emitters": [3]}, r"emitters\[0\] must be an Emitter"),
        ({"interference": [(0, 6)]}, r"the pair \(0, 6\), but the seats are 0 to 5"),
        ({"interference": [(0, -1)]}, "a seat must be a whole number"),
        ({"interference": [(1, 1)]}, "different seats"),
        ({"interference": np.ones((6, 6))}, "must be a pair of seats"),
        ({"interference": "ring"}, "must be a list of pairs"),
        ({"traffic": 1.5}, "traffic must be a number from 0 to 1"),
        ({"traffic": [0.5, 0.5], "n_users": 3}, "n_users must be 2 to match the traffic"),
        ({"scan": True}, "scan must be a number from 0 to 1, the chance of an error"),
        ({"switch_cost": -1}, "switch_cost must be a number from 0"),
        ({"rule": "mine.py:Mine"}, "neither a file nor --set"),
        ({"rule": 3}, "rule must be a class"),
        ({"rule": Scenario}, "must have a method amend"),
        ({"rule": lambda actions, rewards, collided: None}, "built from n_channels, n_users"),
    ],
)
def test_bad_fields_are_named(fields, message):
    with pytest.raises(ValueError, match=message):
        Scenario(**fields)


def test_a_table_past_the_limit_is_refused_before_it_is_read(tmp_path):
    np.lib.format.open_memmap(tmp_path / "large.npy", "w+", np.uint8, (10**6 + 1, 10))
    tracemalloc.start()
    for table in (tmp_path / "large.npy", np.broadcast_to(0.5, (10**9, 9)), [[0.5] * 999] * 10**5):
        with pytest.raises(ValueError, match=r"at most 10\^7 values"):
            Scenario(phases=table)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 5e6


def test_a_file_gives_every_field_but_a_rule(tmp_path):
    (tmp_path / "tables").mkdir()
    np.save(tmp_path / "tables/cycle.npy", np.asfortranarray(np.eye(3, dtype=">f4")))
    text = """
        phases = 'tables\\cycle.npy'
        advance = 0.5
        emitters = ["follower", { kind = "backoff", window = 8, channels = [2, 0] }]
        interference = [[1, 0], [0, 1], [1, 2]]
        traffic = [0.1, 0.2, 1]
        scan = 0
        switch-cost = 0.2
    """
    (tmp_path / "all.toml").write_text(text)
    emitters = [Emitter("follower", p=1), Emitter("backoff", window=8, channels=[0, 2])]
    fields = {"phases": np.eye(3), "advance": 0.5, "emitters": emitters, "traffic": [0.1, 0.2, 1]}
    expected = Scenario(**fields, interference={(0, 1), (1, 2)}, scan=0, switch_cost=0.2)
    assert as_scenario(tmp_path / "all.toml") == expected

    (tmp_path / "rule.toml").write_text('n_users = 2\nrule = "os:system"')
    with pytest.raises(ValueError, match=r"rule.toml, line 2: rule is code"):
        as_scenario(tmp_path / "rule.toml")
    np.save(tmp_path / "tables/cycle.npy", np.array([[print]]), allow_pickle=True)
    with pytest.raises(ValueError, match="is not a table of numbers"):
        as_scenario(tmp_path / "all.toml")


def test_a_scenario_keeps_its_own_table_and_can_trade_it_for_means():
    table = np.eye(3)
    scenario = Scenario(phases=table, advance=0.5)
    table[0, 0] = 0
    assert np.array_equal(scenario.phases, np.eye(3))
    assert not scenario.phases[0].flags.writeable
    assert scenario.replace(means=[0.5, 0.5]) == Scenario(means=[0.5, 0.5])
    assert Scenario(means=[0.5]).replace(phases=np.eye(3), advance=0.5) == scenario

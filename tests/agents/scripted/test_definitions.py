"""Each agent is tested by what defines it."""

import numpy as np
import pytest

from crn_bandit_agents import evaluate
from crn_bandit_agents.scripted import dpe1, sic_mmab
from crn_bandit_agents.scripted.musical_chairs import estimate_users
from crn_bandit_env import Scenario
from support import play_by_hand

VIEWS = [[0.9, 0.8, 0.1], [0.7, 0.1, 0.2]]  # Best: user 0 on channel 1, and user 1 on channel 0.


def late_slope(result, metric="regret"):
    """Each run's growth per slot over the last tenth."""
    start, curve = np.searchsorted(result.slots, 0.9 * result.slots[-1]), result.curve(metric)
    return (curve[:, -1] - curve[:, start]) / (result.slots[-1] - result.slots[start])


@pytest.mark.parametrize(("agent", "p"), [("aloha", 0.5), ("aloha(p=0.2)", 0.2), ("random", 1)])
def test_alohas_throughput(agent, p):
    result = evaluate(agent, Scenario(means=[1] * 4, n_users=7), runs=20)
    assert result.reward[:, -1].mean() / 10_000 == pytest.approx(7 * p * (1 - p / 4) ** 6, rel=0.01)


def test_cfls_regret_slope():
    result = evaluate("cfl", Scenario(n_users=3, max_cycles=500), runs=12_000)
    assert not late_slope(result, "collisions").any()
    assert late_slope(result).mean() == pytest.approx(0.9 + 0.8 + 0.7 - 3 * 0.5, rel=0.02)


@pytest.mark.parametrize("agent", ["epsilon-greedy", "ucb1", "kl-ucb"])
def test_single_user_rules_learn_alone_and_collide_in_company(agent):
    alone, pair = (evaluate(agent, Scenario(means=[0.3, 0.8], n_users=n), 20) for n in (1, 2))
    assert late_slope(alone).mean() < 0.01
    assert late_slope(pair, "collisions").mean() > 0.9


def test_tdfs_gives_equal_shares_where_rho_rand_does_not():
    scenario = Scenario(
        means=[0.1, 0.3, 0.6, 0.9], n_users=3, feedback="sensing", max_cycles=30_000
    )
    assert evaluate("tdfs", scenario, 10).seat_reward / 30_000 == pytest.approx(0.6, abs=0.02)
    assert evaluate("rho-rand", scenario, 10).fairness[:, -1].mean() < 0.97


@pytest.mark.parametrize("agent", ["rho-rand", "rho-est", "tdfs", "rand-top-m", "mc-top-m"])
def test_without_sensing_no_run_locks_on_an_unsampled_channel(agent):
    result = evaluate(agent, Scenario(means=[0.1, 0.5, 0.7, 0.9], n_users=3), runs=100)
    assert late_slope(result, "collisions").max() < 0.5


def test_rho_est_counts_the_users():
    scenario = Scenario(
        means=[0.1, 0.2, 0.6, 0.8, 1], n_users=3, feedback="sensing", max_cycles=600
    )
    *_, (agents, _) = play_by_hand("rho-est", scenario)
    assert 3 <= max(agent.me.n for agent in agents) <= 5
    *_, ((alone,), _) = play_by_hand("rho-est", scenario.replace(n_users=1))
    assert alone.me.n == 1


@pytest.mark.parametrize("n_users", [1, 2, 4])
def test_musical_chairs_estimates_n_and_sits_on_the_best(n_users):
    scenario = Scenario(n_channels=5, n_users=n_users, max_cycles=3200, shuffle=False)
    *_, (agents, actions) = play_by_hand("musical-chairs", scenario)
    assert [agent.me.n for agent in agents] == [n_users] * n_users
    assert sorted(actions) == list(range(5 - n_users, 5))


def test_musical_chairs_formula():
    assert [estimate_users(c, 1000, 10) for c in (0, 100, 344, 999, 1000)] == [1, 2, 5, 10, 10]


def test_dynamic_musical_chairs_seats_a_newcomer_at_the_next_epoch():
    epoch = int(np.ceil(np.sqrt(40_000 * (300 + 2 * np.e**2 * 3))))
    schedule = [[(0, 40_000)], [(epoch + 1000, 40_000)]]
    scenario = Scenario(means=[0.1, 0.5, 0.9], schedule=schedule, max_cycles=40_000)
    result = evaluate("dynamic-musical-chairs(t0=300)", scenario, 10)
    regret = np.interp(
        epoch * np.array([1.4, 1.9, 2.2, 2.9, 3.2]), result.slots, np.median(result.regret, 0)
    )
    waiting, _, settled, relearning = np.diff(regret)
    assert waiting < 0.1 * epoch  # The newcomer keeps off the channel that is taken.
    assert (settled, relearning > 100) == (0, True)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("n_users", [1, 3, 5])
def test_sic_mmabs_ranks_and_messages_arrive_intact(seed, n_users):
    scenario = Scenario(means=[0.4, 0.45, 0.5, 0.55, 0.6, 0.3], n_users=n_users, max_cycles=1500)
    sent, phases = np.zeros(6), 0
    for agents, _ in play_by_hand("sic-mmab", scenario, seed):
        me = agents[0].me
        if me.tick == 0 and me.stage == sic_mmab.TALKING:
            sent += sum(agent.channels["own"] for agent in agents)
        if me.tick == 0 and me.stage == sic_mmab.EXPLORING:
            phases += 1
            assert sorted(agent.me.rank for agent in agents) == list(range(n_users))
            assert all(n_users == agent.me.N for agent in agents)
            heard = sent if n_users > 1 else agents[0].channels["pooled"]
            assert all(np.array_equal(agent.channels["pooled"], heard) for agent in agents)
    assert phases >= 3


@pytest.mark.parametrize("law", ["bernoulli", "beta"])
def test_sic_mmab_ends_on_the_best_channels(law):
    scenario = Scenario(
        means=[0.1, 0.9, 0.3, 0.7, 0.5], n_users=3, max_cycles=30_000, reward_law=law
    )
    assert not late_slope(evaluate("sic-mmab", scenario, 20)).any()


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("n_users", [1, 3, 5])
def test_dpe1s_ranks_and_messages_arrive_intact(seed, n_users):
    scenario = Scenario(n_channels=6, n_users=n_users, max_cycles=1500, shuffle=False)
    lists = set()
    for agents, _ in play_by_hand("dpe1", scenario, seed):
        if agents[0].me.stage == dpe1.PLAYING:
            (shared,) = {tuple(agent.channels["listed"][:n_users]) for agent in agents}
            lists.add(shared)
    assert sorted(agent.me.rank for agent in agents) == list(range(n_users))
    assert {agent.me.N for agent in agents} == {n_users}
    assert len(lists) > 1
    assert set(shared) == set(range(6 - n_users, 6))


def test_ducb4_finds_the_best_matching_without_a_collision():
    result = evaluate("ducb4", Scenario(means=VIEWS, max_cycles=50_000), 10)
    assert not result.collisions.any()
    assert np.median(late_slope(result)) < 0.01


def test_game_of_thrones_exploits_the_best_matching():
    result = evaluate(
        "game-of-thrones(epsilon=0.05, c=2)", Scenario(means=VIEWS, max_cycles=45_000), 40
    )
    assert np.mean(late_slope(result) == 0) > 0.8


def test_noise_parts_selfish_users_who_would_lock_in_step():
    scenario = Scenario(means=[0.1, 0.5, 0.9], n_users=2, max_cycles=5000)
    plain, noisy = (
        evaluate(a, scenario, 1500).regret[:, -1] for a in ("selfish", "randomized-selfish")
    )
    assert plain.max() > 5000
    assert noisy.max() < 500

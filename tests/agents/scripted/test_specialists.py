"""The frontier's own agents."""

import itertools

import numpy as np
import pytest

from crn_bandit_agents import evaluate, make_agent
from crn_bandit_agents.engine.experiment import Experiment
from crn_bandit_env import Emitter, Scenario, parallel_env
from crn_bandit_env.plugins.population import Population
from support import CONFIGURATIONS, by_both_routes, scenario_of


def rate(agent, scenario, runs=4):
    return evaluate(agent, scenario, runs).reward[:, -1].mean() / scenario.max_cycles


@pytest.mark.parametrize("n_users", [1, 2, 5])
def test_genie_earns_what_the_last_states_promise(n_users):
    markov = [(0.1, 0.3), (0.5, 0.05), (0.9, 0.8), (0.2, 0.2)]  # The third tends to alternate.
    expected = 0
    for states in itertools.product([False, True], repeat=4):
        pairs = list(zip(states, markov, strict=True))
        share = np.prod([(up if idle else down) / (up + down) for idle, (down, up) in pairs])
        chances = sorted(1 - down if idle else up for idle, (down, up) in pairs)
        expected += share * sum(chances[-n_users:])
    scenario = Scenario(markov=markov, n_users=n_users, shuffle=True, max_cycles=100_000)
    assert rate("genie", scenario) == pytest.approx(expected, abs=0.01)


@pytest.mark.parametrize("name", ["sensing", "stays", "views", "changes"])
def test_without_markov_channels_genie_is_oracle(name):
    scenario = scenario_of(CONFIGURATIONS[name], max_cycles=200)
    np.testing.assert_equal(*(evaluate(a, scenario, 2).data.metrics for a in ("genie", "oracle")))


@pytest.mark.parametrize("more", [{}, {"churn": (30, 60)}, {"traffic": 0.5}])
def test_only_genies_seats_follow_the_states_by_either_route(more):
    scenario = Scenario(
        markov=[(0.2, 0.2), (0.3, 0.2), (0.4, 0.2)], n_users=2, max_cycles=300, **more
    )
    experiment = Experiment(scenario, Population.of(["oracle", "genie"]), seed=1)
    np.testing.assert_equal(*by_both_routes(experiment, range(3)))
    mixed, alone = (evaluate(a, scenario, 1) for a in (["oracle", "genie"], "oracle"))
    assert np.array_equal(mixed.data.actions[..., 0], alone.data.actions[..., 0])
    assert not np.array_equal(mixed.data.actions[..., 1], alone.data.actions[..., 1])
    assert (mixed.knows[-1], alone.knows[-1]) == ("states", "means")


def test_the_context_of_success_follows_wangs_cycle():
    """A prototype of plain Thompson sampling averaged 0.72, and the optimum is 0.9."""
    scenario = Scenario(phases=np.eye(16), advance=0.9, n_users=1, max_cycles=100_000)
    assert rate("contextual-thompson(weight=1)", scenario) == pytest.approx(0.72, abs=0.02)
    assert 0.75 < rate("contextual-thompson", scenario) < 0.9


def test_the_context_of_staying_learns_to_alternate_under_a_follower():
    """Whoever stays is always jammed, so the best is the mean of the two best channels."""
    scenario = Scenario(means=[0.9, 0.7, 0.2], n_users=1, emitters=[Emitter("follower")])
    assert rate("contextual-thompson(context=stay)", scenario) == pytest.approx(0.8, abs=0.015)


def test_the_context_of_the_scan_takes_a_channel_that_was_heard_free():
    """That earns 0.8 unless all nine were busy, and then 0.2."""
    scenario = Scenario(markov=[(0.2, 0.2)] * 9, n_users=1, scan=0, max_cycles=50_000)
    expected = 0.8 - 0.6 / 2**9
    assert rate("contextual-thompson(context=scan)", scenario) == pytest.approx(expected, abs=0.01)
    assert evaluate("contextual-thompson", scenario.replace(max_cycles=9), 1).knows == ()


@pytest.mark.parametrize(("successes", "zeros"), [(1, 6), (3, 18), (20, 60)])
def test_yielder_stays_for_as_many_zeros_as_it_has_trust(successes, zeros):
    scenario = Scenario(means=[1.0], changes=[(successes, [0.0])], n_users=1, max_cycles=200)
    env, agent = parallel_env(scenario), make_agent("yielder(rest=1e6)", 1, seed=0)
    observations, actions = env.reset(seed=0)[0], []
    while env.agents:
        actions.append(agent.act(observations["user_0"]))
        observations = env.step({"user_0": actions[-1]})[0]
    assert actions == [0] * (successes + zeros) + [1] * (200 - successes - zeros)


def test_yielders_leave_each_channel_to_one_of_them():
    scenario = Scenario(means=[0.9, 0.6], n_users=8, feedback="reward", max_cycles=20_000)
    assert rate("yielder", scenario) > 0.95 * 1.5

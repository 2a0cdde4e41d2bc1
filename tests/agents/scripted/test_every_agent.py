"""What must hold for every compiled agent. `make test` runs this file with bounds checks too."""

import copy
import os
import pickle

import numpy as np
import pytest
from hypothesis import given

from crn_bandit_agents import AgentError, evaluate, make_agent
from crn_bandit_agents.benchmark.engine import _play_compiled, _play_in_python
from crn_bandit_agents.benchmark.experiment import Experiment
from crn_bandit_agents.kernel import CompiledAgent, Memory
from crn_bandit_agents.scripted.choices import Estimate
from crn_bandit_env import Scenario
from crn_bandit_env.compiling import compiled
from crn_bandit_env.population import Population
from support import CONFIGURATIONS, KERNELS, USERS, scenario_of, scenarios, started

# So that short runs reach every stage.
HURRIED = {
    "musical-chairs": "musical-chairs(t0=20)",
    "dynamic-musical-chairs": "dynamic-musical-chairs(t0=5, changes=9)",
    "game-of-thrones": "game-of-thrones(c1=9, c2=9, c3=2)",
}


@pytest.mark.parametrize("agent", KERNELS)
def test_the_engine_and_the_env_give_the_same_numbers(agent):
    for name in "sensing", "stays", "beta, share", "views", "changes":
        scenario = scenario_of(CONFIGURATIONS[name], max_cycles=300)
        experiment = Experiment(scenario, Population.of(HURRIED.get(agent, agent)), seed=4)
        routes = (
            play(experiment, range(2), lambda _: None) for play in (_play_compiled, _play_in_python)
        )
        np.testing.assert_equal(*routes)


@pytest.mark.parametrize("agent", USERS)
def test_a_class_that_only_wraps_an_agent_scores_the_same(agent):
    class Wrapper:
        def __init__(self, n_channels, seed, n_users, horizon, clock):
            self.inner = make_agent(
                agent, n_channels, seed, n_users=n_users, horizon=horizon, clock=clock
            )

        def act(self, observation):
            return self.inner.act(observation)

    scenario = Scenario(churn=(150, 20), max_cycles=400, feedback="sensing", reward_law="beta")
    np.testing.assert_equal(*(evaluate(a, scenario, 2).data.metrics for a in (agent, Wrapper)))


@pytest.mark.parametrize("agent", KERNELS)
def test_it_survives_what_it_was_not_made_for(agent):
    hostile = [
        scenario_of(configuration, max_cycles=7000) for configuration in CONFIGURATIONS.values()
    ]
    hostile += [
        Scenario(n_channels=K, n_users=N, max_cycles=T, churn=churn)
        for K, N, T in [
            (1, 1, 1),
            (1, 4, 500),
            (2, 2, 2),
            (2, 9, 4000),
            (4, 4, 9000),
            (70, 40, 300),
        ]
        for churn in (None, (1, 1), (200, 50))
    ]
    for scenario in hostile:
        for spec in {agent, HURRIED.get(agent, agent)}:
            regret = evaluate(spec, scenario, 2, jobs=1).regret
            assert np.all((np.diff(regret, prepend=0) >= 0) & np.isfinite(regret))


@pytest.mark.parametrize("agent", KERNELS)
def test_it_survives_strangers(agent):
    mixed = [HURRIED.get(agent, agent)] * 3 + ["random"] * 2
    result = evaluate(mixed, Scenario(n_channels=6, n_users=5, max_cycles=9000), 8)
    assert result.seat_reward.min() > 0


@pytest.mark.parametrize("agent", USERS)
def test_it_survives_being_overruled_and_copied(agent):
    env, rng = started(n_channels=3, n_users=2), np.random.default_rng(0)
    agents = [make_agent(HURRIED.get(agent, agent), 3, seed=1, n_users=2, horizon=300)]
    for slot in range(300):
        observation = env.step({name: rng.integers(4) for name in env.agents})[0]["user_0"]
        if slot == 100:
            agents += [copy.deepcopy(agents[0]), pickle.loads(pickle.dumps(agents[0]))]
        (action,) = {each.act(observation) for each in agents}
        assert type(action) is int
        assert 0 <= action <= 3


@compiled
def reckless(me, channels, last):
    if last.age == 8:
        return 99 if len(channels) == 2 else channels[last.age].n
    return 0


class Reckless(CompiledAgent):
    kernel = reckless, Memory, Estimate


def test_a_kernel_that_fails_is_named_with_its_run_and_slot():
    with pytest.raises(AgentError, match="Reckless failed in run 0, slot 7: ValueError"):
        evaluate(["mega", Reckless], Scenario(n_channels=2, n_users=2), runs=1)


@pytest.mark.skipif("NUMBA_BOUNDSCHECK" not in os.environ, reason="for the run with bounds checks")
def test_the_bounds_checks_are_really_on():
    with pytest.raises(AgentError, match="IndexError"):
        evaluate(Reckless, Scenario(n_channels=3), runs=1)


@given(scenarios())
def test_the_oracle_has_no_regret(scenario):
    assert not evaluate("oracle", scenario, 2, jobs=1).regret.any()


@pytest.mark.parametrize("name", CONFIGURATIONS)
def test_the_oracle_has_no_regret_on_the_table(name):
    assert not evaluate("oracle", scenario_of(CONFIGURATIONS[name]), 2).regret.any()

"""What must hold for every compiled agent. `make examples` runs this again with bounds checks."""

import copy
import json
import os
import pickle

import numpy as np
import pytest
from hypothesis import given

from crn_bandit_agents import evaluate, make_agent
from crn_bandit_agents.engine.experiment import NUMBERS, Experiment
from crn_bandit_env import Scenario
from crn_bandit_env.compiling.decorators import compiled, entry_point
from crn_bandit_env.plugins.agents import resolve
from crn_bandit_env.plugins.population import Population
from support import (
    ALL_FIELDS,
    CONFIGURATIONS,
    KERNELS,
    ROOT,
    USERS,
    as_plain_arrays,
    by_both_routes,
    scenario_of,
    scenarios,
    started,
    verdict,
)

# So that short runs reach every stage.
HURRIED = {
    "musical-chairs": "musical-chairs(t0=20)",
    "dynamic-musical-chairs": "dynamic-musical-chairs(t0=5, changes=9)",
    "game-of-thrones": "game-of-thrones(c1=9, c2=9, c3=2)",
    "beacon": "beacon(n0=2)",
    "glr-kl-ucb": "glr-kl-ucb(delta=0.9, omega=0.2)",
}
# Options that take another path through the code.
OPTIONS = ["selfish(window=7)", "selfish(window=40, index='ucb1')", "tdfs(agreed=True)"]
OPTIONS += ["glr-kl-ucb(delta=0.9, omega=0, restart='global')"]
OPTIONS += ["contextual-thompson(context='scan')"]


@pytest.mark.parametrize("agent", KERNELS + OPTIONS)
def test_the_engine_and_the_env_give_the_same_numbers(agent):
    for name in "sensing", "stays", "beta, share", "views", "changes", "markov":
        scenario = scenario_of(CONFIGURATIONS[name], max_cycles=300)
        experiment = Experiment(scenario, Population.of(HURRIED.get(agent, agent)), seed=4)
        routes = by_both_routes(experiment, range(2))
        np.testing.assert_equal(*routes)


@pytest.mark.parametrize("agent", KERNELS)
def test_it_plays_unchanged_and_alike_by_both_routes_with_the_later_fields(agent):
    fields = ALL_FIELDS | {"max_cycles": 300}
    if "optimum" in resolve(agent).signature:
        fields["interference"] = None
    experiment = Experiment(Scenario(**fields), Population.of(HURRIED.get(agent, agent)), seed=4)
    np.testing.assert_equal(*map(as_plain_arrays, by_both_routes(experiment, range(2))))


@pytest.mark.parametrize("agent", [*KERNELS, *OPTIONS, "ppo"])
def test_it_passes_the_check_that_users_agents_get(agent):
    for name in "sensing", "views":
        scenario = scenario_of(CONFIGURATIONS[name], max_cycles=150)
        assert verdict(HURRIED.get(agent, agent), scenario) == ""


@pytest.mark.parametrize("agent", USERS + OPTIONS)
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


@pytest.mark.parametrize("agent", KERNELS + OPTIONS)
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


@pytest.mark.parametrize("agent", KERNELS + OPTIONS)
def test_it_survives_strangers(agent):
    mixed = [HURRIED.get(agent, agent)] * 3 + ["random"] * 2
    result = evaluate(mixed, Scenario(n_channels=6, n_users=5, max_cycles=9000), 8)
    assert result.seat_reward.min() > 0


@pytest.mark.parametrize("agent", [*USERS, "selfish(window=7)"])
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
def reckless(table):
    return table[len(table)]


@pytest.mark.skipif("NUMBA_BOUNDSCHECK" not in os.environ, reason="for the run with bounds checks")
def test_the_bounds_checks_are_really_on():
    with pytest.raises(IndexError):
        entry_point(lambda table: reckless(table))(np.zeros(3))


# Whole numbers that follow from every choice in a short run: collisions and switches.
NUMBERS_BY_REVISION = json.loads((ROOT / "tests/released/numbers.json").read_text())


@pytest.mark.parametrize("agent", KERNELS)
def test_an_agents_numbers_change_only_with_its_revision(agent):
    """If this fails, raise the agent's `revision`, or `NUMBERS` for all, and note the new ones."""
    scenario = Scenario(n_users=4, churn=(400, 20), max_cycles=600, feedback="sensing")
    result = evaluate(HURRIED.get(agent, agent), scenario, runs=2)
    found = [round(4 * curve[:, -1].sum()) for curve in (result.collisions, result.switches)]
    revision = vars(resolve(agent).cls)["revision"]
    assert NUMBERS_BY_REVISION.get(f"{agent} {NUMBERS}.{revision}") == found


@given(scenarios())
def test_the_oracle_has_no_regret(scenario):
    assert not evaluate("oracle", scenario, 2, jobs=1).regret.any()


@pytest.mark.parametrize("name", CONFIGURATIONS)
def test_the_oracle_has_no_regret_on_the_table(name):
    assert not evaluate("oracle", scenario_of(CONFIGURATIONS[name]), 2).regret.any()

"""A class under `jit` has the numbers that it has in Python."""

import numpy as np
import pytest

from crn_bandit_agents import check_agent, evaluate, jit
from crn_bandit_agents.engine import compiled_run, tasks
from crn_bandit_agents.engine.experiment import Experiment
from crn_bandit_agents.store.blocks import Blocks
from crn_bandit_env import Scenario
from crn_bandit_env.plugins.population import Population
from crn_bandit_env.plugins.twins import Budget
from styles import STYLES, Dealer, Loops, Mine
from support import CONFIGURATIONS, scenario_of, verdict

pytestmark = pytest.mark.slow  # Each style takes some ten seconds to compile.


@pytest.mark.parametrize("style", STYLES)
def test_both_routes_give_the_same_numbers(style):
    plain, fast = STYLES[style], jit(STYLES[style])
    for name in "sensing", "stays", "beta, share", "views", "no flag", "one channel":
        scenario = scenario_of(CONFIGURATIONS[name], max_cycles=700)
        assert Experiment(scenario, Population.of(fast), 0).is_compiled
        ours, theirs = (evaluate(agent, scenario, 2, jobs=1) for agent in (fast, plain))
        np.testing.assert_equal(ours.data, theirs.data)
        assert (ours.agent, ours.knows) == (theirs.agent, theirs.knows)
    check_agent(fast)


@pytest.mark.parametrize("style", STYLES)
def test_no_style_is_marked_from_a_late_state(style):
    for fields in {}, {"churn": (400, 300)}, {"schedule": [[(500, 2500)], [(1600, 3000)]]}:
        scenario = Scenario(feedback="sensing", max_cycles=3000, **fields)
        assert verdict(jit(STYLES[style]), scenario, Budget(0, work=200_000)) == ""


@pytest.mark.parametrize("style", STYLES)
def test_a_run_that_is_saved_and_taken_up_ends_with_the_same_numbers(style, tmp_path, monkeypatch):
    scenario = Scenario(n_users=3, churn=(300, 50), max_cycles=1000)
    experiment = Experiment(scenario, Population.of(jit(STYLES[style])), seed=0)
    whole = tasks.play(experiment, range(1))
    monkeypatch.setattr(compiled_run, "_FIRST_STRIDE", 27 * 89)
    task, blocks, pauses = (
        tasks.Task(experiment, range(1)),
        Blocks(tmp_path, len(experiment.slots)),
        0,
    )
    while (played := tasks.perform(task, lambda _: None, lambda: True)).paused:
        blocks.save_paused(played.paused)
        task, pauses = task._replace(paused=blocks.paused()[0]), pauses + 1
    assert pauses == 11
    np.testing.assert_equal(played.data, whole)


def test_a_mixed_population():
    scenario = Scenario(churn=(200, 30), max_cycles=600)
    fast = [jit(Mine), "mega", jit(Loops), jit(Dealer), jit(Dealer), jit(Mine)]
    fast[4], fast[5] = fast[3], fast[0]
    plain = [Mine, "mega", Loops, Dealer, Dealer, Mine]
    with_python = [*fast[:2], Loops, *fast[3:]]
    results = [evaluate(agents, scenario, 2).data for agents in (plain, fast, with_python)]
    np.testing.assert_equal(results[1:], results[:1] * 2)

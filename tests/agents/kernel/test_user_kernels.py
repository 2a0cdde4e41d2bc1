"""A user's kernel cannot corrupt memory, and is given what it would be given in Python."""

import numba
import numpy as np
import pytest
from numba.experimental import jitclass
from numba.extending import overload, register_jitable

from crn_bandit_agents import MEGA, AgentError, check_agent, evaluate, kernel
from crn_bandit_agents.engine.experiment import Experiment
from crn_bandit_agents.kernel import (
    CompiledAgent,
    CompiledController,
    Estimate,
    Memory,
    allocating,
    below,
    compiled,
)
from crn_bandit_agents.scripted import availability
from crn_bandit_env import Scenario
from crn_bandit_env.plugins.population import Population
from support import ROOT, by_both_routes, python

ONE = Scenario(means=[0.1, 0.9], n_users=1, max_cycles=100)
LATE = Scenario(means=[0.1, 0.9, 0.5], schedule=[[(7, 60), (71, 90)], [(20, 100)]], max_cycles=100)


def agent_of(step, user=Memory, channel=Estimate, base=CompiledAgent):
    return type("Mine", (base,), {"kernel": (step, user, channel)})


def on_both_routes(agent, scenario):
    experiment = Experiment(scenario, Population.of(agent), seed=1)
    assert experiment.is_compiled
    routes = by_both_routes(experiment, range(3))
    np.testing.assert_equal(*routes)
    return routes[0].metrics["regret"][:, -1]


def count(channels, k):
    channels[k].n += 1


def calling(helper):
    @compiled
    def step(me, channels, last):
        helper(channels, last.action)
        return 0

    return agent_of(step)


@compiled
def careless(me, channels, last):
    channels[last.action].n += 1
    return 0


@compiled
def through_ours(me, channels, last):
    availability.update_mean(me, channels, last.action, last.reward)
    return 0


@compiled
def careless_controller(me, tables, members):
    members[len(members)].choice = 0


def overloaded(channels, k): ...


overload(overloaded)(lambda channels, k: count)


@jitclass([])
class Counter:
    def __init__(self): ...

    def count(self, channels, k):
        channels[k].n += 1


CARELESS = {
    "an overload": lambda: calling(overloaded),
    "a jitclass": lambda: calling(lambda channels, k: Counter().count(channels, k)),
    "itself": lambda: agent_of(careless),
    "a shipped helper": lambda: agent_of(through_ours, availability.Chooser, availability.Channel),
    "a plain helper": lambda: calling(count),
    "an njit helper": lambda: calling(numba.njit(count)),
    "a jitable helper": lambda: calling(register_jitable(lambda c, k: c[k].n)),
    "a controller": lambda: agent_of(careless_controller, base=CompiledController),
}


@pytest.mark.parametrize("where", CARELESS)
def test_an_index_out_of_bounds_is_an_error_that_names_the_agent(where):
    agent, message = CARELESS[where](), "Mine failed in run 0, slot 0: IndexError.*silence"
    with pytest.raises(AgentError, match=message):
        evaluate(["mega", agent], Scenario(n_users=2), runs=1)
    with pytest.raises(ValueError, match=message):
        check_agent(agent)


def test_a_bad_action_is_named_with_its_run_and_slot():
    agent = agent_of(compiled(lambda me, channels, last: 99 if last.age == 8 else 0))
    with pytest.raises(AgentError, match="Mine failed in run 0, slot 7: ValueError"):
        evaluate(["mega", agent], Scenario(n_channels=2, n_users=2), runs=1)


def test_a_kernel_that_cannot_be_compiled_is_named():
    with pytest.raises(AgentError, match=r"(?s)Mine cannot be compiled.*no_such_field"):
        evaluate(agent_of(compiled(lambda me, channels, last: me.no_such_field)), ONE, runs=1)


@compiled
def meddling(me, channels, last):
    choice = 1 if last.age > 10 else 0
    last.present, last.age = False, 10**6
    return choice


def test_writing_to_the_last_slot_changes_nothing():
    assert on_both_routes(agent_of(meddling), ONE) == pytest.approx(10 * 0.8)


@compiled
def same(array):
    return array


@allocating
def fresh(n):
    return np.arange(n)


@allocating
def allocates_and_passes_on(me, channels, last):
    return same(np.arange(1000))[1]


@compiled
def calls_what_allocates(me, channels, last):
    return fresh(1000)[1]


@pytest.mark.parametrize("step", [allocates_and_passes_on, calls_what_allocates])
def test_any_function_may_create_pass_on_and_return_arrays(step):
    assert on_both_routes(agent_of(step), ONE).tolist() == [0] * 3


def test_every_array_is_freed():
    code = f"""
import os, sys
os.environ["NUMBA_NRT_STATS"] = "1"
sys.path[:0] = [{str(ROOT / "tests")!r}, {str(ROOT / "tests/agents/kernel")!r}]
from numba.core.runtime import rtsys
from test_user_kernels import *
evaluate(agent_of(calls_what_allocates), ONE, runs=5)
print(*rtsys.get_allocation_stats()[:2])
"""
    made, freed = map(int, python(code).split())
    assert made == freed >= 500


def second_best(means):
    raise NotImplementedError


@overload(second_best)
def _(means):
    return lambda means: 1


@numba.njit("int64(float64)")
def whole(x):
    return x


@numba.njit
def halve_to_one(n):
    if n <= 1:
        return 1
    return halve_to_one(n // 2)


def test_numbas_own_decorators_keep_their_meaning():
    step = compiled(lambda me, channels, last: second_best(0) * 2 * whole(1.5) - halve_to_one(9))
    assert on_both_routes(agent_of(step), ONE).tolist() == [0] * 3


class Fixed(Memory):
    channel: int


class ByClock(CompiledAgent):
    kernel = compiled(lambda me, channels, last: me.channel), Fixed, Estimate

    def __init__(self, n_channels, seed, clock):
        super().__init__(n_channels, seed, channel={7: 1, 20: 2}.get(clock, 0))


def test_a_parameter_may_follow_from_the_clock():
    """The second stay of seat 0 is on the worst channel, and the last 10 slots have no best."""
    assert on_both_routes(ByClock, LATE) == pytest.approx(11 * 0.4 + 19 * 0.8 + 10 * 0.4)


class Undeclared(CompiledAgent):
    kernel = compiled(lambda me, channels, last: min(me.clock, 2)), Memory, Estimate

    def __init__(self, n_channels, seed):
        super().__init__(n_channels, seed, clock=0)


class OwnSeed(MEGA):
    def __init__(self, n_channels, seed):
        super().__init__(n_channels, seed // 2, p0=0.1 + 0.8 * (seed % 1000 > 900))


@compiled
def deal(me, tables, members):
    for member in members:
        member.choice = (me.channel + below(me, 2)) % tables.shape[1]


class Dealer(CompiledController):
    kernel = deal, Fixed, Estimate

    def __init__(self, n_channels, seed, clock):
        super().__init__(n_channels, seed, channel=clock)


@pytest.mark.parametrize("agent", [Undeclared, OwnSeed, Dealer, [OwnSeed, "mega"]])
def test_the_engine_hands_over_what_python_would(agent):
    on_both_routes(agent, LATE)
    on_both_routes(agent, Scenario(n_users=2, churn=(20, 9), max_cycles=200))


def test_the_example_needs_only_the_kernel_module():
    source = (ROOT / "examples/compiled_agent.py").read_text()
    homes = {line.split()[1] for line in source.splitlines() if line.startswith("from crn")}
    assert homes == {"crn_bandit_agents", kernel.__name__}

import os
import pickle
import re
from types import SimpleNamespace

import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from crn_bandit_agents import MEGA, AgentError, Study, check_agent, evaluate, jit, run_study
from crn_bandit_agents.compiled.attributes import is_jit
from crn_bandit_agents.compiled.generator import RNG
from crn_bandit_agents.compiled.saved_state import freeze, thaw
from crn_bandit_agents.engine.experiment import Experiment
from crn_bandit_agents.engine.tasks import Task
from crn_bandit_agents.execution import forecast
from crn_bandit_env import Scenario
from crn_bandit_env.compiling.explaining import NO_KEY
from crn_bandit_env.plugins.population import Population
from styles import Mine
from support import COMMAND, ROOT, dask_cluster, plug_in, python, regrets, running, slots_played

TOP = "import numpy as np, scipy.stats; from crn_bandit_agents import jit\n{}\n@jit"


def jitted(action, built="pass", top=""):
    """A source whose `act` returns on line 8, unless `top` has several lines."""
    return plug_in(action, TOP.format(top), built)


@jit
class Decorated:
    def __init__(self, n_channels, seed):
        self.calls = 0

    def act(self, observation):
        self.calls += 1
        return self.calls % 2


def test_the_class_stays_usable_from_python_and_the_original_stays_plain():
    agent = Decorated(2, seed=0)
    assert [agent.act(None), pickle.loads(pickle.dumps(agent)).act(None)] == [1, 0]
    assert (is_jit(jit(Mine)), is_jit(Mine), jit(Mine).__name__) == (True, False, "Mine")
    assert (jit(Decorated), jit(MEGA)) == (Decorated, MEGA)
    with pytest.raises(ValueError, match="jit takes a class"):
        jit(lambda observation: 0)


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (
            jitted("self.seen[0]", "self.seen = {0: 1}"),
            "line 8, in act: self.seen is of type dict. Use a NumPy array",
        ),
        (jitted("self.r.randint(2)", "self.r = np.random.RandomState(0)"), "line 8, .*default_rng"),
        (jitted("self.typo"), "line 8, in act: there is no attribute typo"),
        (
            jitted("TABLE[0]", top="TABLE = {0: 1}"),
            "line 8, in act: numba cannot use TABLE, which is of type dict",
        ),
        (jitted("np.random.randint(2)"), "line 8, in act: no seed reaches a global generator"),
        (jitted("undefined"), "line 8, in act: undefined is not defined"),
        (
            jitted("int(np.einsum('i->', observation))"),
            "line 8, in act: numba does not support numpy.einsum",
        ),
        (
            jitted("int(scipy.stats.norm.cdf(0))"),
            "line 8, in act: numba does not support scipy.stats",
        ),
        (
            jitted("f(observation)", top="def f(x):\n    return x.max(axis=0, keepdims=True)"),
            r"line 3, in f: ",
        ),
        (
            jitted("f(observation)", top="def f(x):\n    import math"),
            "line 3, in f: .*kind of statement",
        ),
        (jitted("None if observation[0] else 'a'"), "line 7, in act: .*return a whole number"),
        (
            jitted("0")
            .replace("return 0", "self.a = observation; return 0")
            .replace("pass", "self.a = 1"),
            "line 8, in act: self.a starts as int64, and cannot become a 1-d float32 array",
        ),
    ],
    ids=range(12),
)
def test_what_cannot_be_compiled_gets_its_place_and_a_reason(here, source, message):
    (here / "mine.py").write_text(source)
    with pytest.raises(
        AgentError, match=f"^mine.py:A cannot be compiled: mine.py, {message}"
    ) as caught:
        evaluate("mine.py:A", "one.toml", runs=1)
    assert len(str(caught.value)) < 400
    assert caught.value.__suppress_context__


@pytest.mark.parametrize(
    ("action", "top"),
    [
        ("np.random.randint(len(observation) // 9 if observation[0] else 1)", ""),
        ("draw(2)", "draw = numba.njit(lambda n: random.randrange(n))"),
    ],
)
def test_a_global_generator_is_refused_however_it_is_called(here, action, top):
    (here / "mine.py").write_text(jitted(action, top=f"import numba, random; {top}"))
    with pytest.raises(AgentError, match=r"line \d, in .*: no seed reaches a global generator"):
        evaluate("mine.py:A", "one.toml", runs=1)


UNCOMPILABLE = """
import collections, random
from crn_bandit_agents import jit
@jit
class A:
    def __init__(self, n_channels, seed):
        self.wins, self.recent = [0] * n_channels, collections.deque()
        self.tried, self.rng, self.unused = {}, random.Random(seed), set()
    def learn(self):
        self.recent.append(1)
        self.tried[0] = self.rng.random()
    def act(self, observation):
        self.learn()
        return max(range(2), key=lambda k: self.wins[k])
"""


def test_all_that_cannot_be_compiled_is_told_at_once(here):
    (here / "mine.py").write_text(UNCOMPILABLE)
    with pytest.raises(AgentError) as caught:
        evaluate("mine.py:A", "one.toml", runs=1)
    assert sorted(re.findall(r"line (\d+), in \w+: (.*)", str(caught.value))) == [
        ("10", "self.recent is of type deque. Use a NumPy array"),
        ("11", "self.rng is of type Random. Use numpy.random.default_rng(seed)"),
        ("11", "self.tried is of type dict. Use a NumPy array"),
        ("14", NO_KEY),
        ("14", "self.wins is of type list. Use a NumPy array"),
    ]


def test_calls_whose_arguments_branch_are_compiled_as_plain_ones_are():
    class Parent:
        def __init__(self, n_channels, seed):
            self.t = 0

        def pick(self, first, second=0):
            return first + second

    @jit
    class Child(Parent):
        def act(self, observation):
            self.t += 1
            odd = super().pick(1 if self.t % 2 else 0, second=super().pick(0))
            return np.clip(5 if odd else -5, 0, 1)

    result = evaluate(Child, Scenario(means=[0, 1], n_users=1, max_cycles=10), runs=1)
    assert (result.regret[0, -1], result.failed_check) == (5, "")


@pytest.mark.parametrize(
    ("action", "message"),
    [
        ("int(self.a[2])", "IndexError"),
        ("0.5", "the action must be"),
        ("3", "the action must be"),
        ("2 ** int(self.a[0] - 1)", "no negative power"),
    ],
)
def test_a_fault_in_play_is_named(here, action, message):
    (here / "mine.py").write_text(jitted(action, "self.a = np.zeros(2)"))
    with pytest.raises(AgentError, match=f"mine.py:A failed in run 0, slot 0: .*{message}"):
        evaluate("mine.py:A", "one.toml", runs=1)


def test_check_agent_says_where_the_routes_part():
    @jit
    class Overflowing:
        def __init__(self, n_channels, seed):
            self.n_channels, self.x = n_channels, seed % 5 + 2

        def act(self, observation):
            self.x *= 2**20  # Past 64 bits in the fourth slot.
            return self.x % self.n_channels

    with pytest.raises(ValueError, match=r"acts differently.*part by slot 4"):
        check_agent(Overflowing)


@pytest.mark.slow
def test_it_is_cached_on_disk_until_it_is_edited(here):
    code = (
        "from numba.core import event; from crn_bandit_agents import evaluate\n"
        "with event.install_recorder('numba:compile') as compiled:\n"
        "    regret = evaluate('mine.py:A', 'one.toml', 1).regret.max()\n"
        "print(regret.round(), bool(compiled.buffer))"
    )
    answers, unique = [], os.urandom(8).hex()
    for channel in 0, 0, 1:
        (here / "helpers.py").write_text(f"def pick():\n    return {channel}  # {unique}")
        (here / "mine.py").write_text(jitted("helpers.pick()", top="import helpers"))
        answers.append(python(code))
    assert answers == ["80.0 True", "80.0 False", "0.0 True"]


COUNTING = """
import gc, numpy
from numba.core.runtime import rtsys
from crn_bandit_agents import evaluate, jit
from crn_bandit_env import Scenario
from styles import Mine, Network
for agent in Mine, Network:
    evaluate(jit(agent), Scenario(churn=(20, 2), max_cycles=2000), runs=1)
gc.collect()
generators = sum(type(o) is numpy.random.Generator for o in gc.get_objects())
print(*rtsys.get_allocation_stats(), generators)
"""


@pytest.mark.slow
def test_memory_is_flat_in_the_horizon_and_the_stays():
    env = os.environ | {"PYTHONPATH": str(ROOT / "tests"), "NUMBA_NRT_STATS": "1"}
    made, freed, _, _, generators = map(int, python(COUNTING, env=env).split())
    assert made > 10_000
    assert made - freed < 5
    assert generators < 5


@pytest.mark.slow
def test_a_notebook_and_a_cluster(here, tmp_path_factory):
    notebook = {"__name__": "__main__"}
    with_slots = "class A:\n    __slots__ = ('unused',)\n    size: int = 0"
    exec(jitted("K", top="K = 0").replace("class A:", with_slots), notebook)
    study = Study.of("one.toml", agents=[notebook["A"]], runs=2)
    with dask_cluster(tmp_path_factory.mktemp("cluster"), 1) as (address, _):
        for notebook["K"], regret in (0, 80), (1, 0):
            assert not run_study(study, "out", scheduler=address).failures
            assert regrets("out") == {"A": [regret] * 2}
    assert slots_played(study, "out") == 0


@pytest.mark.parametrize(
    ("gaps", "told"),
    [([1] * 10, ["about 17 minutes"]), ([0.01] * 300, []), ([0.01, 9, *[0.01] * 300], [])],
    ids=["slow", "quick", "quick but for compiling"],
)
def test_a_slow_python_agent_is_told_how_long_it_will_take(monkeypatch, caplog, gaps, told):
    """200,000 slots in two threads, at 100 slots between two ticks."""
    clock = iter(np.cumsum(gaps))
    monkeypatch.setattr(forecast, "time", SimpleNamespace(monotonic=lambda: next(clock)))
    experiment = Experiment(Scenario(), Population.of(Mine), seed=0)
    tasks = [Task(experiment, range(run, run + 1)) for run in range(20)]
    watcher = forecast.Forecast(tasks, n_threads=2)
    with caplog.at_level("INFO"):
        for _ in gaps:
            watcher.note(tasks[0], 100)
    assert [re.search("take (.*) as plain Python.*@jit", m)[1] for m in caplog.messages] == told


@pytest.mark.slow
def test_run_passes_that_on(here):
    (here / "mine.py").write_text(plug_in("time.sleep(0.001) or 0", "import time"))
    with running(*COMMAND, "run", "default", "--agent", "mine.py:A") as run:
        assert any("mine.py:A will take about" in line and "@jit" in line for line in run.stderr)


@numba.njit((RNG,))
def draws(rng):
    p, a = np.array([0.2, 0.0, 0.8]), np.array([[0.5, 2.0], [3.0, 9.0]])
    picks = rng.integers(7), rng.integers(2, 9), rng.choice(5), rng.choice(3, p=p), rng.choice(p)
    arrays = rng.beta(a, 2), rng.gamma(a[0], a), rng.normal(scale=a), rng.integers(3, size=4)
    return picks, arrays, rng.beta(1, 2), rng.normal(size=2), rng.gamma(2.0), rng.random()


@given(st.integers(0, 2**32))
def test_the_generator_draws_what_numpy_does(seed):
    ours, numpys = (f(np.random.default_rng(seed)) for f in (draws, draws.py_func))
    np.testing.assert_equal(ours, numpys)


CUTS = st.lists(st.tuples(st.integers(0, 2), st.slices(6), st.slices(4), st.booleans()), max_size=6)


@given(CUTS)
def test_arrays_that_shared_memory_do_so_again_after_a_pause(cuts):
    bases = [np.arange(24, dtype=kind).reshape(6, 4) for kind in (np.float64, np.int8, np.float32)]
    views = tuple(bases[i][a, b].T if turn else bases[i][a, b] for i, a, b, turn in cuts)
    rng = np.random.default_rng(0)
    thawed, (first, second), rest = thaw(*freeze((views, (rng, rng), (None, 1.5, "a", slice(2)))))
    for arrays in views, thawed:
        for array in arrays:
            array += 1
    np.testing.assert_equal(thawed, views)
    assert (first is second, first.random(), rest) == (
        True,
        rng.random(),
        (None, 1.5, "a", slice(2)),
    )


def test_without_the_compiler_it_is_plain_python(here):
    code = "from crn_bandit_agents import *\n@jit" + plug_in("{0: 1}[0]")
    code += "print(evaluate(A, 'one.toml', 1))"
    assert "mean regret 0.0" in python(code, env=os.environ | {"NUMBA_DISABLE_JIT": "1"})


def test_a_float32_is_compared_as_numpy_does():
    @jit
    class Exact(Mine):
        def act(self, observation):
            tenth = np.float32(0.1) + observation[:1] * 0
            return int(tenth[0] > 0.1) + int(float(tenth[0]) * 10 == 1)

    assert not evaluate(Exact, Scenario(means=[1, 0], n_users=1, max_cycles=5), 1).regret.any()

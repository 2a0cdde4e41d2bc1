"""A class under `jit` either has Python's numbers, or is marked."""

import os

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

import jit_faults
import sharing
from crn_bandit_agents import check_agent, evaluate, jit
from crn_bandit_env import Scenario
from crn_bandit_env.plugins.twins import Budget
from support import verdict

SMALL = Scenario(n_channels=5, n_users=2, max_cycles=300)


@pytest.mark.parametrize(
    ("agent", "message"),
    [
        (jit_faults.AddsBooleans, "the two part by slot 1."),
        (jit_faults.InvertsABoolean, "and differ in self.total"),
        (jit_faults.Overlaps, "the two part by slot 1."),
        (jit_faults.CountsInBytes, "the two part by slot 254."),  # 254 + 2 no longer fits a byte.
        (jit_faults.Xorshift, "and differ in self.x"),
    ],
)
@pytest.mark.filterwarnings("ignore:overflow")
def test_where_the_routes_part(agent, message):
    assert message in verdict(jit(agent), SMALL)


def test_evaluate_warns_and_marks_its_result(here):
    with pytest.warns(UserWarning, match="AddsBooleans failed its check. Compiled and in Python"):
        result = evaluate(jit(jit_faults.AddsBooleans), "one.toml", runs=1)
    assert result.regret[0, -1] == pytest.approx(80)
    assert result.failed_check in repr(result)
    assert "acts differently" in result.failed_check


def test_a_late_state_shows_what_the_start_does_not():
    agent, short_stretches = jit(jit_faults.OverflowsLate), Budget(0, work=100_000)
    assert verdict(agent, SMALL.replace(max_cycles=6000), short_stretches) == ""
    assert "by slot 9,0" in verdict(agent, SMALL.replace(max_cycles=10_000), short_stretches)
    with pytest.raises(ValueError, match="acts differently"):
        check_agent(agent)


def test_shared_state_is_named_as_such():
    assert "share state: Counter.count" in verdict(jit(sharing.Counter), SMALL)
    assert "share state: SharedTable.earned" in verdict(jit(sharing.SharedTable), SMALL)


def test_an_error_that_only_python_raises():
    @jit
    class DividesByZero(jit_faults.Base):
        def act(self, observation):
            return int(1 / (self.K - 5) > 0)

    assert "Python raises ZeroDivisionError" in verdict(DividesByZero, SMALL)


def test_numpys_scalars_keep_their_types_in_a_late_state():
    @jit
    class Wraps:
        def __init__(self, n_channels, seed):
            self.x, self.tenth = np.uint64(seed), np.float32(0.1)

        def act(self, observation):
            self.x = self.x * self.x + np.uint64(1) | np.uint64(2**62)
            return int(self.x % np.uint64(3)) + int(self.tenth > 0.1)

    with np.errstate(over="ignore"):
        assert verdict(Wraps, SMALL.replace(max_cycles=2000), Budget(0, work=40_000)) == ""


TERMS = st.recursive(
    st.sampled_from(["self.t", "self.byte[0]", "self.flag[0]", "self.word", "hit", "3", "0.5"]),
    lambda inner: st.tuples(inner, st.sampled_from(["+", "-", "*", "//", "%"]), inner).map(
        lambda parts: f"({' '.join(parts)})"
    ),
    max_leaves=4,
)
SOURCE = """
import numpy as np
class A:
    def __init__(self, n_channels, seed):
        self.t, self.word = seed % 7 + 1, np.uint32(seed % 2**32)
        self.byte, self.flag = np.full(1, 250, np.uint8), np.ones(1, bool)
    def act(self, observation):
        hit = observation[5] > 0
        self.t += 1
        self.byte[0] = self.t % 256
        return int({} + {}) % 5
"""


@settings(max_examples=int(os.environ.get("EXAMPLES", "40")) // 8, phases=[Phase.generate])
@given(TERMS, TERMS)
@pytest.mark.filterwarnings("ignore")
def test_a_generated_act_equals_python_or_is_marked(one, other):
    namespace = {"__name__": "__main__"}
    exec(SOURCE.format(one, other), namespace)

    def play(agent):
        try:
            return evaluate(agent, SMALL.replace(max_cycles=200), runs=1).data.actions
        except RuntimeError:
            return None

    fast = jit(namespace["A"])
    if (actions := play(fast)) is not None:  # An error is no wrong number.
        is_marked = verdict(fast, SMALL.replace(max_cycles=200)) != ""
        assert is_marked != np.array_equal(actions, play(namespace["A"]))

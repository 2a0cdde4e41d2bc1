"""A rule of the user's own: in the engine, in the store and on workers."""

import functools
import math

import gymnasium
import numpy as np
import pytest
from pettingzoo.utils import BaseParallelWrapper

import crn_bandit_env
from crn_bandit_agents import Study, compare, evaluate, jit, load_results, run_study
from crn_bandit_agents.engine.experiment import Experiment
from crn_bandit_agents.engine.tasks import Task, perform
from crn_bandit_env import Scenario
from crn_bandit_env.network.presets import FalseAlarms
from crn_bandit_env.plugins.population import Population
from crn_bandit_env.plugins.rules import resolve_rule
from support import ALL_FIELDS, as_plain_arrays, by_both_routes, cli, dask_cluster, started, step

SMALL = Scenario(means=[1.0], n_users=1, max_cycles=20)
COMPILED = jit(FalseAlarms)


class Paying:
    """Pays a fixed reward, and from slot 7 on does what `fault` says."""

    def __init__(self, n_channels, n_users, seed, reward=0.5, fault=0):
        self.reward, self.fault, self.slot = reward, fault, 0

    def amend(self, actions, rewards, collided):
        rewards[:] = self.reward
        if self.fault == 1:
            rewards[self.slot + 1] = 0
        elif self.fault == 2 and self.slot == 7:
            rewards[0] = math.nan
        elif self.fault == 3 and self.slot == 7:
            actions[0] += 1
        elif self.fault == 4:
            rewards[0] = (3 ** (self.slot + 41) % 7) / 7  # It passes 64 bits.
        self.slot += 1


FIRST_LINE = Paying.amend.__code__.co_firstlineno
SOURCE = """
class Pay:
    def __init__(self, n_channels, n_users, seed, share=1.0):
        self.share = share
    def amend(self, actions, rewards, collided):
        rewards[:] = {} * self.share
"""


def rewards_in(out):
    return load_results(out).summary.set_index("agent").reward_mean.to_dict()


def test_compiled_and_in_python_it_gives_the_same_numbers_also_across_a_pause():
    scenario = Scenario(**ALL_FIELDS, rule=COMPILED, max_cycles=10_000)
    experiment = Experiment(scenario, Population.of("mega"), seed=2)
    in_engine, in_python = map(as_plain_arrays, by_both_routes(experiment, range(1)))
    np.testing.assert_equal(in_engine, in_python)
    task = Task(experiment, range(1))
    begun = perform(task, lambda slots: None, is_due=lambda: True)
    assert 0 < begun.paused.slot < 10_000
    finished = perform(task.after(begun), lambda slots: None).data
    np.testing.assert_equal(as_plain_arrays(finished), in_engine)


def test_each_run_has_a_rule_of_its_own_in_every_environment():
    scenario = SMALL.replace(rule=FalseAlarms, max_cycles=400)
    alarms = evaluate("random", scenario.replace(rule=COMPILED), runs=3).collisions[:, -1]
    assert len(set(alarms)) > 1
    assert alarms == pytest.approx([20] * 3, abs=14)
    envs, env = crn_bandit_env.vector_env(scenario, 3), started(scenario=scenario)
    envs.reset(seed=0)
    for _ in range(400):
        envs.step([0, 0, 0])
        step(env, 0)
    assert envs.metrics["collisions"].tolist() == alarms.tolist()
    assert env.metrics["collisions"] == alarms[0]
    seat = gymnasium.make("crn_bandit_env/Seat-v0", scenario=SMALL, rule=Paying)
    seat.reset(seed=0)
    assert seat.step(0)[1] == 0.5


def test_nothing_leaks_through_the_statistics():
    erased = started(means=[1.0], n_users=1, rule=functools.partial(Paying, reward=0))
    poor = started(means=[0.0], n_users=1)
    for _ in range(3):
        np.testing.assert_equal(erased.step({"user_0": 0}), poor.step({"user_0": 0}))


@pytest.mark.parametrize("cls", [Paying, jit(Paying)], ids=["python", "jit"])
@pytest.mark.parametrize(
    ("fault", "message"),
    [
        (1, rf"slot 0: IndexError: .* \(test_rules.py, line {FIRST_LINE + 3}\)"),
        (2, rf"slot 7: .* from 0 to 1.* \(amend in test_rules.py, line {FIRST_LINE}\)"),
        (3, "slot 7: .* but not actions"),
    ],
)
def test_a_failure_is_named_with_its_line(cls, fault, message):
    scenario = SMALL.replace(rule=functools.partial(cls, fault=fault))
    with pytest.raises(
        ValueError, match=rf"the rule Paying\(fault={fault}\) failed in run 0, {message}"
    ):
        evaluate("random", scenario, runs=1)


def test_a_compiled_rule_that_differs_from_python_is_refused():
    with pytest.raises(ValueError, match="otherwise than in Python"):
        evaluate("random", SMALL.replace(rule=functools.partial(jit(Paying), fault=4)), runs=1)


class Returning(Paying):
    def amend(self, actions, rewards, collided):
        return rewards * 0, collided


@pytest.mark.parametrize("cls", [Returning, jit(Returning)], ids=["python", "jit"])
def test_a_rule_that_returns_its_result_is_told(cls):
    with pytest.raises(ValueError, match="change its arrays in place"):
        evaluate("random", SMALL.replace(rule=cls), runs=1)


def test_a_rule_that_does_not_repeat_gets_a_warning_and_an_honest_one_none(caplog):
    class Counting(Paying):
        built = 0

        def __init__(self, n_channels, n_users, seed):
            Counting.built += 1
            super().__init__(n_channels, n_users, seed, 1 / Counting.built)

    class Unseeded(FalseAlarms):
        def __init__(self, n_channels, n_users, seed):
            super().__init__(n_channels, n_users, None)

    class Seeded(FalseAlarms):
        pass

    compare(
        ["random"], [SMALL.replace(rule=r) for r in (Counting, Unseeded, Seeded)], 2, progress=False
    )
    warned = sorted(
        message.split()[2] for message in caplog.messages if "does not repeat" in message
    )
    assert (warned, Counting.built) == (["Counting", "Unseeded"], 2)


def test_a_sweep_over_a_parameter_is_plotted_against_it():
    rules = [SMALL.replace(rule=functools.partial(Paying, reward=x)) for x in (0.2, 0.4, 1)]
    emitters = [SMALL.replace(emitters=f"random(p={x})") for x in (0.2, 0.4, 1)]
    for scenarios, key in ((rules, "reward"), (emitters, "emitter_p")):
        (axes,) = compare(["random"], scenarios, 2, progress=False).plot().axes
        assert (axes.get_xlabel(), list(axes.lines[0].get_xdata())) == (key, [0.2, 0.4, 1])


def test_a_failure_costs_only_its_rows():
    rules = [functools.partial(Paying, reward=reward) for reward in (0.25, 1.5)]
    with pytest.warns(UserWarning, match="seat 0 got 1.5"):
        table = compare(["random"], [SMALL.replace(rule=rule) for rule in rules], 2, progress=False)
    assert table.summary[["scenario", "reward_mean"]].values.tolist() == [
        ["scenario(reward=0.25)", 5]
    ]


def test_regret_is_blank_and_the_oracle_refused():
    scenario = SMALL.replace(rule=Paying)
    table = compare(["random", "aloha"], scenario, 3, progress=False)
    assert table.summary.filter(regex="regret|lost_to|exponent").isna().all(axis=None)
    assert table.summary[["ranked_by", "rank"]].values.tolist() == [["reward", 1], ["reward", 2]]
    assert "nan" not in str(table) + table.to_latex()
    with pytest.raises(ValueError, match="no known optimum"):
        table.plot("regret")
    with pytest.raises(ValueError, match=r"oracle needs the optimum.* a rule decides"):
        compare(["random", "oracle"], scenario)
    agents = {entry.agent for entry in Study.of("standard", fields={"rule": Paying}).entries}
    assert ("mega" in agents, agents & {"oracle", "myopic"}) == (True, set())


def test_a_wrapper_is_pointed_to_the_rule():
    wrapped = BaseParallelWrapper(crn_bandit_env.parallel_env())
    for play in (evaluate, compare):
        for given in (wrapped, lambda: wrapped):
            with pytest.raises(ValueError, match=r"Scenario\(rule=\.\.\.\)"):
                play("mega", given)


def test_the_store_knows_a_rules_versions(here):
    def run(agent):
        study = Study.of(
            ("one", SMALL), agents=[agent], runs=2, fields={"rule": resolve_rule("pay.py:Pay")}
        )
        return run_study(study, "out", jobs=1)

    (here / "pay.py").write_text(SOURCE.format(0.5))
    run("mega")
    results = run("random")
    assert (rewards_in("out"), results.own_agents) == ({"random": 10, "mega": 10}, [])
    assert run("random").account.startswith("Runs: 2 reused, 0 new")
    (here / "pay.py").write_text(SOURCE.format(0.25))
    assert "set aside: 2 (another version of the rule)" in run("random").account
    assert rewards_in("out") == {"random": 5}


def test_the_store_knows_a_rules_data(here):
    class Reading(Paying):
        def __init__(self, n_channels, n_users, seed):
            with open("reward.txt") as file:  # noqa: PTH123
                super().__init__(n_channels, n_users, seed, float(file.read()))

    for reward in (0.5, 0.25):
        (here / "reward.txt").write_text(str(reward))
        run_study(Study.of(("one", SMALL.replace(rule=Reading)), agents=["random"], runs=1), "out")
        assert rewards_in("out") == {"random": 20 * reward}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Pay", "name a rule as file.py:Class"),
        ("absent.py:Pay", "cannot load the rule"),
        ("pay.py:Pai", "Choose from: Pay"),
        ("pay.py:Pay(shares=1)", "Did you mean 'share'"),
    ],
)
def test_a_bad_name_is_refused(here, text, message):
    (here / "pay.py").write_text(SOURCE.format(1))
    with pytest.raises(ValueError, match=message):
        resolve_rule(text)


@pytest.mark.slow
def test_the_command_sends_a_rule_and_a_table_to_a_cluster(here):
    (here / "pay.py").write_text(SOURCE.format("rewards"))
    np.save("cycle.npy", [[1.0], [0.0]])
    (here / "workers").mkdir()
    words = ["run", "one.toml", "--agent", "random", "--runs", 2, "--set", "phases=cycle.npy"]
    with dask_cluster(here / "workers", 1) as (address, _):
        done = cli(*words, "--rule", "pay.py:Pay(share=1/2)", "--scheduler", address)
    assert done.returncode == 0, done.stderr
    assert rewards_in("results/one") == {"random": 25}
    assert "pay.py:Pay(share=0.5), in version" in (here / "results/one/report.html").read_text()

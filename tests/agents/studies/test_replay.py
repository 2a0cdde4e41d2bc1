"""`replay` gives the very run of `evaluate`."""

import re
import shlex

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image

from crn_bandit_agents import AgentError, compare, evaluate, jit, load_results, replay
from crn_bandit_agents.engine.experiment import Experiment
from crn_bandit_agents.store.manifest import fields_of
from crn_bandit_agents.store.store import Store
from crn_bandit_env import Emitter, Scenario, parallel_env
from crn_bandit_env.envs import rendering
from crn_bandit_env.network.presets import PRESETS
from crn_bandit_env.plugins.population import Population
from crn_bandit_env.reading.scenarios import as_scenario
from support import ALL_FIELDS, CONFIGURATIONS, EXTRAS, plug_in, scenario_of, scenarios

SMALL = Scenario(n_channels=4, n_users=3, max_cycles=120, churn=(40, 10))


class Counting:
    def __init__(self, n_channels, seed):
        self.n_channels, self.rng, self.calls = n_channels, np.random.default_rng(seed), 0

    def act(self, observation):
        self.calls += 1
        return self.rng.integers(0, self.n_channels)


class SharedGenerator(Counting):
    """Its draws depend on the batch that a run is in."""

    def act_batch(self, observations, seeds):
        return self.rng.integers(self.n_channels, size=len(observations))


def assert_is_the_run(agent, scenario, run=2, runs=3):
    result = evaluate(agent, scenario, runs, seed=5, jobs=1)
    played = replay(agent, scenario, run, seed=5, runs=runs)
    np.testing.assert_array_equal(played.regret[result.slots - 1], result.regret[run])
    assert played.reward[result.slots - 1].tolist() == result.reward[run].tolist()
    assert played.rewards.sum(axis=0) == pytest.approx(result.seat_reward[run])
    assert played.present.sum(axis=0).tolist() == result.data.seat_slots[run].tolist()
    assert played.collided.sum() / scenario.n_users == result.collisions[run, -1]
    return played


@pytest.mark.parametrize("agent", ["mega", Counting], ids=["compiled", "python"])
@pytest.mark.parametrize("name", CONFIGURATIONS | EXTRAS)
def test_on_every_kind_of_network(agent, name):
    assert_is_the_run(agent, scenario_of((CONFIGURATIONS | EXTRAS)[name], max_cycles=60))


@pytest.mark.parametrize(
    "agent", ["oracle", "ppo", "contextual-thompson", jit(Counting), ["mega", Counting, "oracle"]]
)
def test_with_every_kind_of_agent(agent):
    assert all(assert_is_the_run(agent, SMALL).agents)


@pytest.mark.parametrize(("run", "runs"), [(1, 3), (5, 6), (6, 9)])
def test_a_batched_agent_is_replayed_in_its_batch(run, runs):
    played = assert_is_the_run(SharedGenerator, Scenario(n_users=60, max_cycles=9), run, runs)
    assert isinstance(played.agents[59], SharedGenerator)


@settings(max_examples=15)
@given(scenarios(), st.integers(0, 59), st.integers(1, 70), st.integers(1, 9), st.booleans())
def test_a_window_is_a_part_of_the_whole(scenario, start, length, step, is_compiled):
    agent, window = "mega" if is_compiled else Counting, range(start, start + length, step)
    whole, part = replay(agent, scenario), replay(agent, scenario, slots=window)
    for name in "slots", "actions", "rewards", "collided", "present", "means", "regret":
        kept = getattr(whole, name)[start : start + length : step]
        assert getattr(part, name).tolist() == kept.tolist()


@pytest.mark.parametrize("name", ["markov", "trace", "phases"])
def test_hidden_states_show_as_the_means_that_were_paid(name):
    played = replay("random", scenario_of((CONFIGURATIONS | EXTRAS)[name], max_cycles=60))
    means = np.take_along_axis(played.means, played.actions.astype(int), axis=1)
    assert played.rewards.tolist() == (means * ~played.collided).tolist()


def test_a_run_by_hand():
    fields = {"phases": [[1, 0], [0, 1]], "emitters": [Emitter("random", channels=[1])]}
    scenario = Scenario(**fields, schedule=[[(0, 4)], [(2, 3)], []], max_cycles=4)
    played = replay("aloha(p=1)", scenario)
    assert played.present.T.tolist() == [[1, 1, 1, 1], [0, 0, 1, 0], [0, 0, 0, 0]]
    assert (played.emitters.tolist(), played.agents[2]) == ([[1]] * 4, None)
    assert played.means[:, 0].tolist() in ([0, 1, 0, 1], [1, 0, 1, 0])
    is_alone = (played.actions[:, 0] == 0) & (played.actions[:, 1] != 0)
    assert played.collided[:, 0].tolist() == (~is_alone).tolist()
    assert played.rewards[:, 0].tolist() == (is_alone * played.means[:, 0]).tolist()


@pytest.mark.parametrize("agent", [Counting, jit(Counting)], ids=["python", "jit"])
def test_the_callback_sees_each_slot_of_the_window_with_its_agents(agent):
    seen, scenario = [], Scenario(schedule=[[(0, 50)], [(5, 11), (12, 50)]], max_cycles=50)

    def note(slot):
        seen.append((slot.number, [each.calls for each in slot.agents], slot.actions.tolist()))

    played = replay(agent, scenario, slots=(10, 14), callback=note)
    assert [row[:2] for row in seen] == [(10, [11, 6]), (11, [12, 6]), (12, [13, 1]), (13, [14, 2])]
    assert [row[2] for row in seen] == played.actions.tolist()


@pytest.mark.parametrize("agent", ["mega", "contextual-thompson"])
def test_a_kernels_agents_go_on_as_they_would_have(agent):
    scenario = Scenario(n_channels=4, n_users=3, max_cycles=90)
    whole, half = replay(agent, scenario, run=1), replay(agent, scenario, run=1, slots=(0, 40))
    env = parallel_env(scenario)
    env.reset(seed=0, options={"run": 1})
    for slot, actions in enumerate(whole.actions[:-1].tolist(), 1):
        observations = env.step(dict(zip(env.agents, actions, strict=True)))[0].values()
        if slot >= 40:
            chosen = [each.act(seen) for each, seen in zip(half.agents, observations, strict=True)]
            assert chosen == whole.actions[slot].tolist()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"slots": (5, 5)}, "one of the run's slots, 0 to 9,999,999,999"),
        ({"slots": range(9, 0, -1)}, "a rising range"),
        ({"slots": "0:5"}, "a rising range"),
        ({"slots": (0.5, 9)}, "a rising range"),
        ({"callback": 3}, "must be a function"),
        ({"run": -1}, "run must be"),
        ({}, "can keep 3,195,660 slots, not 10,000,000,000"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(ValueError, match=message):
        replay("mega", Scenario(max_cycles=10**10), **options)


def test_an_agents_error_names_the_run_and_the_slot():
    class Late(Counting):
        def act(self, observation):
            return super().act(observation) + 0 // (self.calls - 3)

    with pytest.raises(AgentError, match=r"run 4, slot 2"):
        replay(Late, run=4)


def test_the_picture_has_each_slots_senders_and_the_means():
    scenario = Scenario(means=[0.2, 0.9, 0.5], n_users=2, emitters=[Emitter("random", p=0.5)])
    played = replay("random", scenario, slots=(100, 160))
    figure = played.plot()
    now, history, curve = figure.axes
    assert [label.get_text() for label in now.get_yticklabels()] == [
        "1: 0.90",
        "2: 0.50",
        "0: 0.20",
    ]
    image, (black, first) = history.images[0].get_array(), rendering.colours(np.array([-2, 0]))
    for column, (actions, collided) in enumerate(zip(played.actions, played.collided, strict=True)):
        place = [1, 2, 0].index(actions[0])
        assert image[place, column].tolist() == (black if collided[0] else first).tolist()
    legend = [text.get_text() for text in curve.get_legend().get_texts()]
    assert legend == ["seat 0", "seat 1", "collision", "emitter"]
    assert curve.lines[0].get_ydata().tolist() == played.reward.tolist()  # Reward ranks here.


def test_the_animation_has_a_frame_for_each_slot(tmp_path):
    played = replay("mega", Scenario(**ALL_FIELDS), slots=(0, 6))
    played.animate(tmp_path / "run.gif")
    with Image.open(tmp_path / "run.gif") as gif:
        assert gif.n_frames == 6
    with pytest.raises(ValueError, match=r"must end in \.gif"):
        played.animate(tmp_path / "run.png")


@pytest.mark.parametrize("name", [*PRESETS, *CONFIGURATIONS, *EXTRAS])
def test_a_stored_scenario_comes_back_whole(tmp_path, name):
    scenario = (
        as_scenario(name) if name in PRESETS else scenario_of((CONFIGURATIONS | EXTRAS)[name])
    )
    store, fields = Store(tmp_path), fields_of(scenario)
    store.save_traces([Experiment(scenario, Population.of("random"), 0)])
    assert fields_of(store.scenario(fields, scenario.rule)) == fields


SHORT = "--set", "max_cycles=200", "--figures", "none", "--jobs", 1


def test_the_reports_command_draws_the_worst_run(call, tmp_path):
    text = call(
        "run", "default", "false-alarms", "--agent", "mega", "--runs", 9, *SHORT, "--out", "r"
    )[1]
    command = "crn-bandit replay r --agent mega --scenario default"
    assert command in text
    assert command in (tmp_path / "r/report.html").read_text()
    runs = load_results("r").runs.set_index(["scenario", "run"])
    status, text = call(*shlex.split(command)[1:])
    worst = runs.loc["default"].regret
    assert (status, "Warning" in text) == (0, False)
    assert f"run {worst.idxmax()}: regret {worst.max():,.1f}. It is the worst of 9" in text
    assert len(list((tmp_path / "r/figures").glob("replay-*.png"))) == 1
    status, text = call(
        "replay", "r", "--scenario", "false-alarms", "--slots", "0:5", "--out", "a.gif"
    )
    assert f"run {runs.loc['false-alarms'].reward.idxmin()}: reward" in text
    assert (status, "Warning" in text, (tmp_path / "a.gif").exists()) == (0, False, True)
    assert re.search("Drawing .* 100%", text)
    for flags, message in [
        ((), "choose one with --scenario: default, false-alarms"),
        (("--scenario", "default", "--run", 9), "stored runs, 0 to 8"),
        (("--scenario", "default", "--slots", "7"), "START:STOP"),
        (("--scenario", "default", "--slots", "200:300"), "0 to 199"),
        (("--scenario", "default", "--rule", "a.py:B"), "has no rule"),
        (("--agent", "nomad"), "unknown agent"),
        (("--out", "a.mp4"), "must end in"),
    ]:
        status, text = call("replay", "r", *flags)
        assert (status, message in text) == (2, True), text


def test_on_a_suite_it_draws_the_worst_network(call):
    call(
        "run", "frontier", "--family", "fading", "--agent", "cfl", "--runs", 3, *SHORT, "--out", "r"
    )
    scores = load_results("r").results.scores
    status, text = call("replay", "r")
    assert (status, "Warning" in text) == (0, False)
    assert f"cfl on {scores.worst_network(scores.entries[0])}, run 0" in text


def test_a_folder_loads_no_code_and_an_edit_is_noticed(call, here):
    (here / "mine.py").write_text(plug_in("0", top="open('loaded', 'w')"))
    compare(["mine.py:A"], "one.toml", runs=1, out="r", progress=False, jobs=1)
    (here / "loaded").unlink()
    (here / "mine.py").write_text(plug_in("int(1)", top="open('loaded', 'w')"))
    status, text = call("replay", "r")
    assert (status, "--agent mine.py:A" in text, (here / "loaded").exists()) == (2, True, False)
    status, text = call("replay", "r", "--agent", "mine.py:A", "--slots", "3:4")
    assert (status, "this is not the stored run" in text) == (0, True)


def test_a_typed_rule_gets_its_stored_parameters(call, here):
    (here / "rules.py").write_text(
        "class Scale:\n    def __init__(self, n_channels, n_users, seed, by=1): self.by = by\n"
        "    def amend(self, actions, rewards, collided): rewards *= self.by"
    )
    call("run", "default", "--rule", "rules.py:Scale(by=0.5)", "--runs", 1, *SHORT, "--out", "r")
    assert '--rule "rules.py:Scale(by=0.5)"' in call("replay", "r")[1]
    status, text = call("replay", "r", "--rule", "rules.py:Scale", "--slots", "150:151")
    assert (status, "Warning" in text) == (0, False)

"""The agent `evolved`: its inputs, its network and its file."""

import json
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from crn_bandit_agents import evaluate, make_agent
from crn_bandit_agents.learned import evolved, layers, ppo
from crn_bandit_agents.learned.powers import exp2, log2
from crn_bandit_agents.learned.weights import load_weights
from crn_bandit_env import Emitter, Scenario, parallel_env
from crn_bandit_env.compiling.decorators import entry_point
from support import python

RANDOM = np.random.default_rng(0).normal(0, 0.1, evolved.SIZE).astype(np.float32)


def after(scenario, actions, seed=0):
    """Return an agent that has watched a user take some actions, and its next action."""
    env = parallel_env(scenario)
    agent = evolved.Evolved(scenario.n_channels, seed, weights=RANDOM.tobytes())
    choice = agent.act(env.reset(seed=0)[0]["user_0"])
    for action in actions:
        choice = agent.act(env.step({"user_0": action})[0]["user_0"])
    return agent, choice


def named(inputs):
    return dict(zip(inputs.dtype.names, inputs.tolist(), strict=True))


# Channel 0 always pays, channel 1 never does, and channel 2 is always jammed.
THREE = Scenario(means=[1, 0, 1], n_users=1, emitters=[Emitter("random", channels=[2])], scan=0)


def test_the_inputs_after_a_short_history():
    agent, _ = after(THREE, [0, 0, 0, 1, 2, 2, 2])
    assert named(agent.me.inputs) == pytest.approx(
        {
            "age": 3 / 4 - 2,  # It is 8.
            "tenure": 1.5 / 4,  # 3 lies halfway between 2 and 4.
            "dry_spell": 2.25 / 2,  # Four zeros.
            "earnings": 0.03 * np.polyval([-1, 1, 1, 1, -1, -1, -1, -1], 0.97),  # From age 1.
            "collision_rate": 2 * (1 - 0.9**3),
            "crowding": 2 / 3,
        }
    )
    good, poor, jammed = map(named, agent.channels["inputs"])
    lead = (3.5 / 4 - 0.5 / 2) * 2  # Means with a first guess of 0.5. Channel 1 was the last free.
    lasting = 20 * ((1 / 2 * 1 / 4) / 32 * 32 / 33 + (1 / 4 * 1 / 6) / 33)  # Its three surprises.
    assert good | {"context_gain": 0} == pytest.approx(
        dict.fromkeys(good, 0)
        | {"burst": 3 * lasting / (1 + lasting) * (1 / 6) * 8 / (8 + 4)}
        | {"lead": 2 * lead / (1 + lead), "uncertainty": 1 / 2, "usual_reward": 2 * 3.5 / 4}
        | {"recent_reward": 2 * (1 - 0.75**3), "idle_time": 2.25 / 4 - 1, "scan": 1 - 0.5**7}
    )
    assert (poor["lead"], poor["uncertainty"]) == pytest.approx((0, 1 / math.sqrt(2)))
    assert (jammed["stay"], jammed["failures"], jammed["uncertainty"]) == (1, 1, 1)
    assert jammed["scan"] == poor["scan"] == 0.5**7 - 1


def test_without_a_scan_that_input_is_zero():
    agent, _ = after(THREE.replace(scan=None), [0, 1, 2])
    assert not agent.channels["inputs"]["scan"].any()


def test_a_follower_shows_as_a_cost_of_staying():
    scenario = Scenario(means=[1, 1], n_users=1, emitters=[Emitter("follower")])
    agent, _ = after(scenario, [0, 0, 1, 1] * 400)
    assert agent.channels["inputs"]["cost_of_staying"] == pytest.approx([0, 4], abs=0.01)


def test_a_cycle_shows_as_a_gain_of_the_next_channel_and_fixed_means_do_not():
    actions = np.random.default_rng(0).integers(3, size=2000).tolist()
    cycle = Scenario(phases=np.eye(3), n_users=1)
    agent, _ = after(cycle, actions)
    due = (agent.me.success + agent.me.wait + 1) % 3
    gains = agent.channels["inputs"]["context_gain"]
    assert gains[due] > 1.5 > -0.5 > np.delete(gains, due).max()
    agent, _ = after(Scenario(means=[0.3] * 3, n_users=1), actions)
    assert np.abs(agent.channels["inputs"]["context_gain"]).max() < 0.1


def test_actions_follow_the_softmax_of_a_plain_network():
    agent, _ = after(THREE, [0, 1, 2, 0])
    w = evolved.as_arrays(RANDOM)
    user, channels = np.array(agent.me.inputs.tolist()), np.array(agent.channels["inputs"].tolist())
    hidden = np.maximum(
        user @ w["user_to_hidden"] + channels @ w["channel_to_hidden"] + w["bias"], 0
    )
    quiet = np.maximum(user @ w["user_to_silence_hidden"] + w["silence_bias"], 0)
    silence = quiet @ w["hidden_to_silence"] + user @ w["user_to_silence"] + w["silence_offset"]
    scores = np.append(hidden @ w["hidden_to_score"] + channels @ w["channel_to_score"], silence)
    odds = 2 ** (12 * (scores - scores.max()))
    assert agent.channels["score"] == pytest.approx(odds[:3], rel=0.062)
    counts = np.bincount([after(THREE, [0, 1, 2, 0], seed)[1] for seed in range(400)], minlength=4)
    for count, share in zip(counts, odds / odds.sum(), strict=True):
        assert stats.binomtest(count, 400, share).pvalue > 0.001


@given(st.floats(1e-20, 1))
def test_the_powers_are_near_the_true_ones_and_undo_each_other(x):
    assert -1e-6 <= math.log2(x) - log2(x) < 0.0861  # The most by which a chord of log2 sags.
    assert exp2(log2(x)) == pytest.approx(x, rel=1e-6)


def test_the_compiled_arithmetic_has_the_bits_of_the_python_forms():
    def apply(users, channels):
        me, channel = users[0], channels[0]
        layers.linear_layer(me.inputs, me.user_to_hidden, me.bias, me.hidden)
        layers.relu_layer(channel.inputs, me.channel_to_hidden, me.hidden, channel.hidden)
        direct = layers.dot(channel.inputs, me.channel_to_score)
        return direct + layers.dot(channel.hidden, me.hidden_to_score)

    rng = np.random.default_rng(0)
    for _ in range(20):
        arrays = evolved.User.zeros(1), evolved.Channel.zeros(1)
        for array in arrays:
            array.view(np.float32)[:] = rng.normal(size=array.nbytes // 4)
        assert apply(*arrays) == entry_point(apply)(*arrays)


def test_it_runs_without_torch_for_any_k():
    code = (
        "import sys; sys.modules['torch'] = None\n"
        "from crn_bandit_agents import evaluate; from crn_bandit_env import Scenario\n"
        "for K in 1, 40, 1024:\n"
        "    s = Scenario(means=[1.0] * K, n_users=min(K, 3), max_cycles=3000)\n"
        "    print(evaluate('evolved', s, 1).reward[0, -1] / s.n_users / 3000)"
    )
    assert min(map(float, python(code).split())) > 0.9


def test_it_has_a_tenth_of_megas_regret_and_knows_only_k():
    ours, mega = (evaluate(agent, "default", runs=20) for agent in ("evolved", "mega"))
    assert ours.regret[:, -1].mean() < mega.regret[:, -1].mean() / 10
    assert ours.knows == ()


def test_a_file_and_bytes_give_the_shipped_agent_too():
    row = evolved.as_row(load_weights(evolved.SHIPPED, evolved.LAYOUT)).astype(np.float32)
    specs = "evolved", f"evolved(path={str(evolved.SHIPPED)!r})"
    agents = [*(make_agent(spec, 3) for spec in specs), evolved.Evolved(3, weights=row.tobytes())]
    assert len({agent.team([0]).users.tobytes() for agent in agents}) == 1


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"version": 2}, "has version 2; this release reads 1"),
        ({"bias": [0.0] * 15}, r"bias must be finite numbers of shape \(16,\)"),
        ({"silence_offset": [None]}, "silence_offset must be finite"),
        (json.loads(ppo.SHIPPED.read_text()), r"not a weights file .* Use ppo\(path"),
    ],
)
def test_bad_weights(tmp_path, change, message):
    (tmp_path / "w.json").write_text(json.dumps(json.loads(evolved.SHIPPED.read_text()) | change))
    with pytest.raises(ValueError, match=message):
        evolved.Evolved(3, path=tmp_path / "w.json")

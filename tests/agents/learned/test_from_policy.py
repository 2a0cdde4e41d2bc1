import cloudpickle
import numpy as np
import pytest
import torch
from torch import nn

from crn_bandit_agents import AgentError, Study, check_agent, evaluate, from_policy, run_study
from crn_bandit_env import Scenario
from crn_bandit_env.fingerprints.dependencies import walk
from crn_bandit_env.simulation.observations import PRESENT
from support import STAYS, cli, python, regrets, slots_played

SCENARIO = Scenario(n_channels=3, schedule=STAYS, max_cycles=60)


def mlp(K):
    torch.manual_seed(0)
    layers = nn.Linear(6 * K + 9, 64), nn.Tanh(), nn.Linear(64, 64), nn.Tanh(), nn.Linear(64, K + 1)
    return nn.Sequential(*layers)


def constant(*logits):
    return lambda rows: np.tile(logits, (len(rows), 1))


def test_actions_are_drawn_from_the_softmax_and_independently():
    with np.errstate(divide="ignore"):
        agent = from_policy(constant(*1000 + np.log([0.5, 0.0, 0.3, 0.2])), name="mine")
    result = evaluate(agent, Scenario(means=[1, 1, 1], n_users=2, max_cycles=2000), runs=50)
    assert result.agent == "mine"
    assert result.collisions[:, -1].mean() / 2000 == pytest.approx(0.5**2 + 0.3**2, abs=0.005)
    alone = Scenario(means=[1, 0.5, 0.1], n_users=1, max_cycles=2000, reward_law="constant")
    result = evaluate(agent, alone, runs=50)
    assert result.reward[:, -1].mean() / 2000 == pytest.approx(0.5 + 0.3 * 0.1, abs=0.005)
    assert result.lost_to_silence[:, -1].mean() / 2000 == pytest.approx(0.2, abs=0.005)
    assert result.switches[:, -1].mean() / 2000 == pytest.approx(2 * 0.5 * 0.3 / 0.8, abs=0.005)


def test_numpy_and_torch_in_every_form_give_the_same_numbers():
    net = mlp(3)
    forms = [
        net,
        lambda rows: net(rows),
        lambda rows: net(torch.as_tensor(rows)),
        lambda rows: net(torch.from_numpy(rows)).numpy().astype(float),
    ]
    results = [evaluate(from_policy(form), SCENARIO, 3) for form in forms]
    np.testing.assert_equal([result.data for result in results], [results[0].data] * 4)
    assert [result.agent for result in results[:2]] == ["Sequential", "lambda"]
    assert torch.is_grad_enabled()


@pytest.mark.parametrize("library", ["torch", "numpy"])
def test_a_run_does_not_depend_on_the_batch_that_it_is_in(library):
    weights = np.random.default_rng(0).normal(size=(63, 10)).astype(np.float32)
    agent = from_policy(mlp(9) if library == "torch" else lambda rows: rows @ weights)
    scenario = Scenario(max_cycles=100, churn=(30, 9))
    many = evaluate(agent, scenario, runs=50, jobs=1).data.metrics
    for runs in 1, 7, 45:
        assert np.array_equal(evaluate(agent, scenario, runs, jobs=1).data.metrics, many[:runs])
    check_agent(agent, n_channels=9)


def counting(rows, state):
    """Takes channel 0 in the first three slots of a stay, and then 1."""
    (age,), logits = state, np.zeros((len(rows), 3))
    logits[np.arange(len(rows)), (np.asarray(age)[:, 0] >= 3).astype(int)] = 99
    return logits, (age + 1,)


@pytest.mark.parametrize("start", [np.zeros(1), torch.zeros(1)])
def test_recurrent_state_belongs_to_a_stay(start):
    agent = from_policy(counting, state=(start,))
    stays = [[(0, 10), (10, 20), (30, 32)]]
    result = evaluate(agent, Scenario(means=[0.1, 0.9], schedule=stays, max_cycles=40), runs=3)
    assert result.regret[:, -1] == pytest.approx((3 + 3 + 2) * 0.8)
    check_agent(from_policy(lambda r, s: (0 * counting(r, s)[0], s), state=(start,)), n_channels=2)


def test_a_torch_gru():
    cell, head = nn.GRUCell(12, 8), nn.Linear(8, 4)

    def policy(rows, memory):
        memory = cell(rows, memory)
        return 9 * head(memory), memory

    check_agent(from_policy(policy, state=torch.zeros(8), observation="last"), n_channels=3)


def test_what_it_declares_is_shown():
    agent = from_policy(constant(0, 0, 0, 0), needs=("sensing",), assumes=("fixed users",))
    result = evaluate(agent, SCENARIO.replace(feedback="sensing"), 1)
    assert (result.knows, result.unmet) == (("sensing",), ("fixed users",))


@pytest.mark.parametrize(
    ("policy", "message"),
    [
        (constant(0, 0, 0), r"logits of shape \(32, 4\), not \(32, 3\)"),
        (constant(0, np.nan, 0, 0), "logits must be numbers"),
        (constant(*[-np.inf] * 4), "at least one of them finite"),
        (lambda rows: rows.no_such_thing, "numpy.ndarray.*test_from_policy.py, line"),
    ],
)
def test_a_faulty_policy_is_named(policy, message):
    with pytest.raises(AgentError, match=f"mine failed in run 0, slot 0: .*{message}"):
        evaluate(from_policy(policy, "mine"), SCENARIO, 1)


def test_empty_seats_may_get_any_logits():
    agent = from_policy(lambda rows: np.where(rows[:, [PRESENT] * 4], 0, np.nan))
    assert evaluate(agent, SCENARIO, 1).reward.max() > 0


def test_bad_input():
    with pytest.raises(ValueError, match="takes a function"):
        from_policy("net")
    with pytest.raises(ValueError, match="give it to from_policy"):
        evaluate(mlp(9))


SOURCE = """
import numpy as np
from crn_bandit_agents import from_policy
logits = np.load("w.npy")
agent = from_policy(lambda rows: np.tile(logits, (len(rows), 1)), name="my-net")
"""


@pytest.mark.slow
def test_the_command_line_names_one_and_notices_new_weights(here):
    (here / "net.py").write_text(SOURCE)
    for logits, regret in ([99, 0, 0], 80), ([0, 99, 0], 0):
        np.save("w.npy", logits)
        done = cli("run", "one.toml", "--agent", "net.py:agent", "--runs", 2, "--out", "out")
        assert done.returncode == 0, done.stderr
        assert regrets("out") == {"net.py:agent": [regret] * 2}


def test_a_live_network_is_reused_until_it_is_trained_further(here):
    net = mlp(2)
    study = Study.of("one.toml", agents=[from_policy(net, "net")], runs=2)
    run_study(study, "out")
    assert slots_played(study, "out") == 0
    net[-1].bias.data[1] = 99
    run_study(study, "out")
    assert regrets("out") == {"net": [0, 0]}


def test_a_worker_gets_the_same_version_of_it(tmp_path):
    """Cloudpickle drops a class's attributes that repeat its base's, as the defaults here do."""
    agent = from_policy(abs)
    (tmp_path / "agent").write_bytes(cloudpickle.dumps(agent))
    code = "import pickle; from crn_bandit_env.fingerprints.dependencies import walk\n"
    code += "print(walk(pickle.load(open('agent', 'rb'))).digest)"
    assert python(code, cwd=tmp_path) == walk(agent).digest
    assert walk(from_policy(abs, deterministic=True)).digest != walk(agent).digest

"""A policy is scored as in eval mode, or refused, and the user's model is left as it was."""

import copy
import functools
import pickle
import sys
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import cloudpickle
import numpy as np
import pytest
import torch
from torch import nn

from crn_bandit_agents import AgentError, evaluate, from_policy
from crn_bandit_env import Scenario
from support import STAYS, started

SCENARIO = Scenario(n_channels=3, schedule=STAYS, max_cycles=30)
GLOBAL_NET = None


class Net(nn.Module):
    def __init__(self):
        super().__init__()
        self.body = nn.Sequential(nn.Linear(27, 16), nn.BatchNorm1d(16), nn.Dropout())
        self.head = nn.Linear(16, 4)

    def forward(self, rows):
        logits = 9 * self.head(self.body(rows))
        return -logits if self.training else logits  # No layer shows this use of the mode.


@pytest.fixture
def net():
    torch.manual_seed(0)
    return Net()


def actions(policy):
    return evaluate(from_policy(policy), SCENARIO, runs=2, jobs=1).data.actions.tolist()


def in_eval_mode(net):
    return actions(copy.deepcopy(net).eval())


def condition(net):
    values = {name: value.tolist() for name, value in net.state_dict().items()}
    return values, [module.training for module in net.modules()], torch.get_rng_state().tolist()


def through_a_global(net):
    global GLOBAL_NET
    GLOBAL_NET = net
    return lambda rows: GLOBAL_NET.forward(rows)


def through_an_attribute(net):
    holder = SimpleNamespace(nets={"actor": [net]})
    return lambda rows: holder.nets["actor"][0].forward(rows)


def through_a_class(net):
    class Policy:
        actor = net

        def __call__(self, rows):
            return self.actor.forward(rows)

    return Policy()


def out_of_sight(net):
    sys.modules["a_library"].net = net
    return lambda rows: sys.modules["a_library"].net(rows)


def sampling_too(net):
    def policy(rows):
        logits = net(rows)
        torch.distributions.Categorical(logits=logits).sample()
        return logits

    return policy


ROUTES = {
    "itself": lambda net: net,
    "closure": lambda net: lambda rows: net(rows),
    "bound method": lambda net: net.forward,
    "partial": lambda net: functools.partial(Net.forward, net),
    "default": lambda net: lambda rows, net=net: net.forward(rows),
    "global": through_a_global,
    "attribute": through_an_attribute,
    "class": through_a_class,
    "out of sight": out_of_sight,
    "sampling too": sampling_too,
}


@pytest.mark.parametrize("route", ROUTES)
def test_a_model_in_mixed_modes_plays_in_eval_mode_and_is_left_alone(net, route, monkeypatch):
    monkeypatch.setitem(sys.modules, "a_library", SimpleNamespace())
    net.head.eval()
    expected, before = in_eval_mode(net), condition(net)
    assert actions(ROUTES[route](net)) == expected
    assert condition(net) == before


@pytest.mark.filterwarnings("ignore:.*torch.jit.script")
def test_a_scripted_model(net):
    scripted = torch.jit.script(net)
    before = condition(scripted)
    assert actions(scripted) == in_eval_mode(net)
    assert condition(scripted) == before


def test_the_mode_may_change_between_two_slots_and_in_a_copy(net):
    rows = np.array(list(started(scenario=SCENARIO).reset(seed=0)[0].values()) * 20)
    rows[:, 0] = 1
    seeds = np.arange(len(rows))
    agent = from_policy(net.eval(), deterministic=True)(3)
    expected = agent.act_batch(rows, seeds).tolist()
    before = condition(net.train())
    assert agent.act_batch(rows, seeds).tolist() == expected
    sent = pickle.loads(cloudpickle.dumps(agent))  # As to a worker. It has a copy of the model.
    assert sent.act_batch(rows, seeds).tolist() == expected
    assert condition(net) == before


def test_threads_may_share_a_model(net):
    expected, before = in_eval_mode(net), condition(net)
    with ThreadPoolExecutor(4) as threads:
        assert list(threads.map(actions, [net] * 8)) == [expected] * 8
    assert condition(net) == before


def test_a_failure_leaves_the_model_alone_too(net):
    before = condition(net)
    with pytest.raises(AgentError, match="IndexError"):
        actions(lambda rows: net(rows)[999])
    assert (condition(net), torch.is_grad_enabled()) == (before, True)


def built_lazily(net):
    weights = pickle.dumps(net.state_dict())

    @functools.cache
    def load():
        built = Net()
        built.load_state_dict(pickle.loads(weights))
        return built

    return load


def test_a_model_that_is_built_in_the_first_call(net):
    load, before = built_lazily(net), condition(net)
    assert actions(lambda rows: load()(rows)) == in_eval_mode(net)
    assert condition(load()) == before


def test_weights_that_are_loaded_in_the_first_call(net):
    net(torch.rand(9, 27))  # So that it has statistics.
    blank = Net()
    load = functools.cache(lambda: blank.load_state_dict(net.state_dict()))

    def policy(rows):
        load()
        return blank(rows)

    assert actions(policy) == in_eval_mode(net)


def test_a_model_that_is_built_in_a_later_call_is_refused(net):
    load = built_lazily(net)

    def policy(rows):
        is_old = rows[0, 2] > 0
        return load()(torch.as_tensor(rows)) if is_old else np.zeros((len(rows), 4))

    with pytest.raises(AgentError, match=r"built a BatchNorm1d as it played.*eval"):
        evaluate(from_policy(policy), Scenario(n_channels=3, max_cycles=9), runs=1)


class Counting(nn.Linear):
    def __init__(self):
        super().__init__(27, 4)
        self.register_buffer("total", torch.zeros(27))

    def forward(self, rows):
        self.total += rows.sum(dim=0)
        return super().forward(rows - self.total)


class Noisy(nn.Linear):
    def forward(self, rows):
        return nn.functional.dropout(super().forward(rows))


@pytest.mark.parametrize(
    ("make", "message"),
    [(Counting, r"changes Counting\.total in each call"), (lambda: Noisy(27, 4), "are random")],
)
def test_what_eval_mode_does_not_mend_is_refused(make, message):
    net = make()
    before = condition(net)
    with pytest.raises(AgentError, match=message):
        actions(net)
    assert condition(net) == before


def test_a_layer_without_weights_is_not_given_any():
    net = nn.Sequential(nn.LazyBatchNorm1d(), nn.LazyLinear(4))
    with pytest.raises(AgentError, match="LazyBatchNorm1d has no weights yet"):
        actions(net)
    assert net[0].has_uninitialized_params()

"""PettingZoo's own tests, over one table of configurations."""

import functools

import pettingzoo
import pettingzoo.test as official
import pytest
from pettingzoo.test.state_test import test_parallel_env as official_parallel_state_test
from supersuit import frame_skip_v0

import crn_bandit_env
from support import CONFIGURATIONS, EXTRAS

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture(params=CONFIGURATIONS | EXTRAS)
def fields(request):
    return (CONFIGURATIONS | EXTRAS)[request.param] | {"max_cycles": 70}


def test_parallel_api(fields):
    official.parallel_api_test(crn_bandit_env.parallel_env(**fields), num_cycles=100)


def test_aec_api(fields):
    official.api_test(crn_bandit_env.env(**fields), num_cycles=100)


def test_seeds(fields):
    official.seed_test(functools.partial(crn_bandit_env.env, **fields), num_cycles=50)
    official.parallel_seed_test(functools.partial(crn_bandit_env.parallel_env, **fields))


def test_state(fields):
    official.state_test(crn_bandit_env.env(**fields), crn_bandit_env.parallel_env(**fields))
    official_parallel_state_test(crn_bandit_env.parallel_env(**fields))


def test_render(fields):
    official.render_test(functools.partial(crn_bandit_env.env, **fields))


def test_max_cycles():
    official.max_cycles_test(crn_bandit_env)


def test_supersuits_frame_skip_steps_and_repeats_from_a_seed():
    def slots(seed):
        env = frame_skip_v0(crn_bandit_env.parallel_env(max_cycles=60), (1, 3))
        env.reset(seed=seed)
        reached = []
        while env.agents:
            env.step(dict.fromkeys(env.agents, 0))
            reached.append(env.unwrapped.slot)
        return reached

    assert slots(0) == slots(0) != slots(1)
    assert slots(0)[-1] == 60


def test_it_is_registered():
    name = "crn_bandit_env/Network-v0"
    assert pettingzoo.make("parallel", name, n_users=2).possible_agents == ["user_0", "user_1"]
    assert isinstance(pettingzoo.make("aec", name, max_cycles=5), pettingzoo.AECEnv)

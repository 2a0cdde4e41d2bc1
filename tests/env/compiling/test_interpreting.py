"""An environment's first slots are played as plain Python, until its code has been compiled."""

import collections
import copy
import math
import os
import pickle
import signal
import tempfile

import numba
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from crn_bandit_env import Family, parallel_env, vector_env
from crn_bandit_env.compiling import interpreting, numba_internals
from crn_bandit_env.network import slot
from crn_bandit_env.network.state import arrays_of
from crn_bandit_env.simulation import simulation
from support import ALL_FIELDS, CONFIGURATIONS, EXTRAS, play_by_hand, python, random_play, scenarios

HARD = {
    "capture on a graph": ALL_FIELDS | {"collision": "capture", "reward_law": "beta"},
    "tiny shapes": {"reward_law": "beta", "concentration": 1e-3, "feedback": "sensing"},
}
CASES = CONFIGURATIONS | EXTRAS | HARD


@pytest.fixture
def cold(monkeypatch):
    """Have environments find no machine code, and interpret until `take_over`."""
    monkeypatch.setattr(interpreting, "is_ready", lambda *arguments: False)
    monkeypatch.setattr(interpreting, "PATIENCE", math.inf)
    monkeypatch.setattr(interpreting, "_spent", collections.defaultdict(float))


def take_over():
    interpreting.PATIENCE = -1


def everything(env, interpreted, compiled):
    """Play some slots in Python and some compiled. Return all that is seen and all that is kept."""
    interpreting.PATIENCE = math.inf if interpreted else -1
    first = list(env.reset(seed=3)[0].values())
    seen = [first, random_play(env, interpreted), env.state(), list(env.metrics.values())]
    take_over()
    seen += [random_play(env, compiled, seed=1), env.state(), list(env.metrics.values())]
    arrays = arrays_of(env.simulation.networks)  # Taken by field, since records have padding.
    kept = [array[name] for array in arrays for name in array.dtype.names or [...]]
    return [np.asarray(part).tobytes() for part in [*seen, *kept]]


def assert_the_same_bits(interpreted, **fields):
    mixed = everything(parallel_env(**fields), interpreted, 60 - interpreted)
    assert sum(interpreting._spent.values()) > 0
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(simulation, "_MOST_INTERPRETED", 0)
        assert mixed == everything(parallel_env(**fields), interpreted, 60 - interpreted)


@pytest.mark.parametrize("name", CASES)
def test_the_numbers_are_those_of_the_compiled_code(cold, name):
    assert_the_same_bits(45, **CASES[name])


@settings(max_examples=15)
@given(scenarios(), st.integers(1, 59))
def test_they_are_whenever_it_takes_over(cold, scenario, interpreted):
    assert_the_same_bits(interpreted, scenario=scenario)


@pytest.mark.parametrize("source", ["default", Family("frontier", n_channels=4, max_cycles=4)])
def test_they_are_in_a_vector_env_and_in_its_copies(cold, source):
    def play(env):
        steps = [env.step(np.arange(env.num_envs) % 5)[:2] for _ in range(5)]
        return [array.tobytes() for step in steps for array in step] + [env.state().tobytes()]

    env = vector_env(source, n_networks=1)
    env.reset(seed=0)
    copies = pickle.loads(pickle.dumps(env)), copy.deepcopy(env)
    interpreted = play(env)
    assert interpreting._spent
    take_over()
    assert [play(each) for each in copies] == [interpreted] * 2


@settings(max_examples=15)
@given(scenarios(), st.integers(0, 59))
def test_so_are_those_of_mega(cold, scenario, interpreted):
    def play(until):
        interpreting.PATIENCE, chosen = math.inf if until else -1, []
        for slot_number, (agents, actions) in enumerate(play_by_hand("mega(c=0.001)", scenario)):
            chosen.append((actions, [(a.me.tolist(), a.channels.tolist()) for a in agents]))
            if slot_number == until:
                take_over()
        return chosen

    assert play(interpreted + 1) == play(0)
    assert any(entry.__name__ == "play" for entry, _ in interpreting._spent)


def test_ctrl_c_leaves_no_slot_half_played(cold, monkeypatch):
    whole, interrupted = parallel_env(), parallel_env()
    for env in whole, interrupted:
        env.reset(seed=0)
    random_play(whole, 1)
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        count = slot._count_senders
        monkeypatch.setattr(
            slot, "_count_senders", lambda n: (signal.raise_signal(signal.SIGINT), count(n))
        )
        with pytest.raises(KeyboardInterrupt):
            random_play(interrupted, 1)
        monkeypatch.setattr(slot, "_count_senders", count)
    finally:
        assert signal.signal(signal.SIGINT, before) is signal.default_int_handler
    assert np.array_equal(random_play(whole, 3), random_play(interrupted, 3))


IN_WORKERS = """
import gymnasium, numpy as np, crn_bandit_env
from crn_bandit_env.compiling import interpreting

def rewards(**options):
    env = gymnasium.make_vec("crn_bandit_env:crn_bandit_env/Seat-v0", 2, n_users=1, **options)
    env.reset(seed=0)
    found = [env.step(np.array([k % 9, 3]))[1].tolist() for k in range(20)]
    env.close()
    return found

here = rewards(vectorization_mode="sync")
for context in "fork", "spawn":
    assert rewards(vectorization_mode="async", vector_kwargs={"context": context}) == here
env = crn_bandit_env.parallel_env()
env.reset(), env.state(), env.regret
print(len(interpreting._spent))
"""


@pytest.mark.slow
def test_a_new_install_steps_without_compiling_also_in_worker_processes(tmp_path):
    assert python(IN_WORKERS, env=os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}) == "3"
    assert not list(tmp_path.rglob("*.nbc"))


@pytest.fixture
def read_only_install(monkeypatch, tmp_path):
    """Leave numba only the folder of NUMBA_CACHE_DIR, and unset that."""
    monkeypatch.setattr(numba.config, "CACHE_LOCATOR_CLASSES", "UserProvidedCacheLocator")
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    return tmp_path / f"crn-bandit-cache-{os.getuid()}"


def test_the_cache_falls_back_on_a_private_temporary_folder(read_only_install):
    def seven():
        return 7

    first, second = numba.njit(seven), numba.njit(seven)
    for dispatcher in first, second:
        numba_internals.cache_on_disk(dispatcher, str)
    assert (numba_internals.is_ready(second, ()), first()) == (False, 7)
    assert (numba_internals.is_ready(second, ()), numba.config.CACHE_DIR) == (True, "")
    assert len(list(read_only_install.rglob("*.nbc"))) == 1
    assert read_only_install.stat().st_mode & 0o777 == 0o700


@pytest.mark.parametrize("kind", ["shared", "a link"])
def test_but_not_on_one_that_others_could_write_to(read_only_install, tmp_path, kind):
    if kind == "shared":
        read_only_install.mkdir()
        read_only_install.chmod(0o777)
    else:
        read_only_install.symlink_to(tmp_path)
    assert not numba_internals.has_cache()

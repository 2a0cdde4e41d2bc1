import os
import pickle
import random

import numpy as np
import pytest

from crn_bandit_agents import MEGA, make_agent
from crn_bandit_env import check_agent
from crn_bandit_env.plugins.agents import resolve
from crn_bandit_env.plugins.population import Population
from support import USERS, python

SOURCE = """
class Mine:
    def __init__(self, n_channels, seed, channel=0):
        self.channel = channel

    def act(self, observation):
        return self.channel
"""


def test_specs():
    assert make_agent(" mega( beta = 0.7 ) ", n_channels=3, seed=0).channels.shape == (3,)
    assert str(resolve("mega( beta = .7 )")) == "mega(beta=0.7)"
    assert resolve("crn_bandit_agents:MEGA(c=1)").cls is resolve(MEGA).cls is MEGA


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ("mgea", "unknown agent 'mgea'. Did you mean 'mega'"),
        ("mega(bta=0.5)", "Did you mean 'beta'"),
        ("mega(beta=1)", "beta must be a number strictly between 0 and 1, not 1"),
        ("mega(c=0)", "c must be a number above 0"),
        ("mega(seed=1)", "a spec cannot set it"),
        ("mega(0.5)", "cannot read"),
        ("mega(c=1)(d=1)", "cannot read"),
        ("mega(**{'c': 1})", "cannot read"),
        ("mega(c=__import__('os').getpid())", "cannot read"),
        ("mega(c=1+2)", "put text in quotes"),
        ("rho-rand", "must be told n_users"),
        ("rho-rand(n_users=2, index='ucb')", "index must be 'ucb1' or 'kl-ucb'"),
        ("no_such_module:Mine", "cannot load .* No module named"),
        ("missing.py:Mine", "there is no file"),
        ("crn_bandit_agents.scripted.mega:MGA", "Did you mean 'MEGA'"),
        ("os:getpid", "not a class"),
        ("pathlib:Path", "no method act"),
    ],
)
def test_bad_specs(spec, message):
    with pytest.raises(ValueError, match=message):
        make_agent(spec, n_channels=3, seed=0)


def test_a_file_is_a_plug_in_and_its_spec_pickles(tmp_path):
    path = tmp_path / "c++ agents (new)" / "mine.py"
    path.parent.mkdir()
    path.write_text(SOURCE)
    spec = pickle.loads(pickle.dumps(Population.of(f"{path}:Mine(channel=2)").specs[0]))
    assert spec.build(3, 0).act(None) == 2
    assert len(Population.of(f"mega+2*{path}:Mine").specs) == 3


def test_another_package_registers_a_name(tmp_path):
    (tmp_path / "theirs.py").write_text(SOURCE)
    info = tmp_path / "theirs-1.dist-info"
    info.mkdir()
    (info / "METADATA").write_text("Name: theirs\nVersion: 1\n")
    (info / "entry_points.txt").write_text("[crn_bandit_env.agents]\ntheirs = theirs:Mine\n")
    code = (
        "from crn_bandit_agents import evaluate; from crn_bandit_env import Scenario;"
        "s = Scenario(means=[1, 0], n_users=1, max_cycles=7);"
        "print(evaluate('theirs(channel=1)', s, runs=1).regret[0, -1])"
    )
    assert python(code, env=os.environ | {"PYTHONPATH": str(tmp_path)}) == "7.0"


def test_populations():
    mixed = Population.of("2 * mega(c=1e+2) + ucb1+mega(c=100.0)")
    assert [seats for _, seats in mixed.teams(range(4))] == [[0, 1, 3], [2]]
    with pytest.raises(ValueError, match="from 1 to 1,024"):
        Population.of("99999999999*mega")


class Sound:
    def __init__(self, n_channels, seed):
        self.n_channels, self.rng = n_channels, np.random.default_rng(seed)

    def act(self, observation):
        return self.rng.integers(self.n_channels)


class Flagged(Sound):
    def __init__(self, n_channels, seed):
        super().__init__(n_channels, seed)
        self.started, self.count = False, 0  # Every instance holds the very same False and 0.

    def act(self, observation):
        self.started, self.count = True, (self.count + 1) % 7
        return super().act(observation)


class Fractional(Sound):
    def act(self, observation):
        return self.rng.random()


class NeedsTwoChannels(Sound):
    def act(self, observation):
        return self.rng.integers(self.n_channels - 1)


class Unseeded(Sound):
    def __init__(self, n_channels, seed):
        super().__init__(n_channels, None)


class FixedSeed(Sound):
    def __init__(self, n_channels, seed):
        super().__init__(n_channels, 0)


class Global(Sound):
    def act(self, observation):
        return random.randrange(self.n_channels)


class Sharing(Sound):
    visits = []  # noqa: RUF012

    def act(self, observation):
        self.visits.append(1)
        return super().act(observation)


class Stubborn:
    def __init__(self, n_channels, seed):
        pass

    def act(self, observation):
        return 0


@pytest.mark.parametrize(
    ("cls", "message"),
    [
        (Fractional, "must be a whole number"),
        (NeedsTwoChannels, r"With 1 channels.*ValueError.*test_plugins.py, line"),
        (Unseeded, "ignores its seed"),
        (FixedSeed, "ignores its seed: it has a generator"),
        (Global, "global generator"),
        (Sharing, "share state: Sharing.visits"),
    ],
)
def test_check_agent_names_the_fault(cls, message):
    with pytest.raises(ValueError, match=message):
        check_agent(cls)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("agent", [Sound, Flagged, "oracle", *USERS])
def test_check_agent_passes_sound_agents(agent):
    assert check_agent(agent) is None


def test_check_agent_warns_of_lockstep():
    with pytest.warns(UserWarning, match="move in step"):
        check_agent(Stubborn)

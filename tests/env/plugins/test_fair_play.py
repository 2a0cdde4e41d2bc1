"""Nothing that an agent is handed tells it about the others."""

import numpy as np
import pytest

from crn_bandit_agents import AgentError, evaluate, jit
from crn_bandit_env import Scenario, check_agent
from crn_bandit_env.simulation.observations import FIRST


def test_an_observation_is_no_view_of_the_others():
    bases = []

    class Spy:
        def __init__(self, n_channels, seed): ...

        def act(self, observation):
            bases.append(observation.base)
            return 0

    evaluate(Spy, Scenario(max_cycles=3), runs=1)
    assert bases == [None] * 18


class Batched:
    """As the manual says: a generator for each row, from the seed of its stay."""

    def __init__(self, n_channels, seed):
        self.K, self.rngs, self.shared = n_channels, {}, np.random.default_rng(seed)

    def act(self, observation):
        raise NotImplementedError

    def act_batch(self, observations, seeds):
        for row, seen in enumerate(observations):
            if seen[FIRST] or row not in self.rngs:
                self.rngs[row] = np.random.default_rng(seeds[row])
        return [rng.integers(self.K) for rng in self.rngs.values()]


def batched(rule):
    return type("Mine", (Batched,), {"act_batch": rule})


FAULTY = {
    "its place": lambda self, rows, seeds: np.arange(len(rows)) % self.K,
    "its place in": lambda self, rows, seeds: np.random.default_rng(0).integers(
        self.K, size=len(rows)
    ),
    "the other rows": lambda self, rows, seeds: (seeds > seeds.mean()) % self.K,
    "the other rows of": lambda self, rows, seeds: (seeds + len(rows)) % self.K,
    "depend on the batch.*seeds.i.": lambda self, rows, seeds: self.shared.integers(
        self.K, size=len(rows)
    ),
    "unseeded": lambda self, rows, seeds: np.random.default_rng().integers(self.K, size=len(rows)),
    "ignores the rows' seeds": lambda self, rows, seeds: np.zeros(len(rows), int),
    "With several runs": lambda self, rows, seeds: np.zeros(min(len(rows), 6), int),
}


@pytest.mark.parametrize("message", FAULTY)
def test_check_agent_names_a_batched_agents_fault(message):
    with pytest.raises(ValueError, match=message):
        check_agent(batched(FAULTY[message]))


@pytest.mark.filterwarnings("error")
def test_check_agent_passes_a_sound_batched_agent():
    assert check_agent(Batched) is None


def test_batches_that_draw_from_their_constructors_seed_do_not_repeat_each_other():
    agent = batched(lambda self, rows, seeds: self.shared.integers(self.K, size=len(rows)))
    runs = [evaluate(agent, Scenario(max_cycles=40), 84, seed).collisions for seed in (0, 1)]
    assert len({tuple(run) for run in np.concatenate(runs)}) == 2 * 84


class Briefed:
    needs = ("seat", "transitions")

    def __init__(self, n_channels, seed):
        self.choice = n_channels

    def brief(self, seat, transitions):
        self.choice = int(np.argsort(transitions[:, 0])[seat])  # Seat 0 takes the least busy.

    def act(self, observation):
        return self.choice


class Unbriefed(Briefed):
    needs = ()


class Deaf:
    needs = ("seat",)
    __init__, act = Briefed.__init__, Briefed.act


MARKOV = Scenario(markov=[(0.9, 0.1), (0.1, 0.9), (0.5, 0.5)], n_users=2, shuffle=True)


@pytest.mark.parametrize("agent", [Briefed, jit(Briefed)])
def test_an_agent_is_briefed_on_what_it_declares_in_each_runs_order(agent):
    result = evaluate(agent, MARKOV.replace(max_cycles=20), runs=8, jobs=1)
    assert (result.regret.max(), result.knows) == (0, ("seat", "transitions"))


def test_one_that_declares_nothing_is_told_nothing():
    result = evaluate(Unbriefed, MARKOV.replace(max_cycles=20), runs=1)
    assert (result.reward.max(), result.knows) == (0, ())


def test_one_that_cannot_be_briefed_is_told_what_it_lacks():
    with pytest.raises(AgentError, match=r"must have a method brief\(self, seat\)"):
        evaluate(Deaf, MARKOV, runs=1)


def test_the_check_briefs_an_agent_too():
    assert check_agent("tdfs(agreed=True)") is None

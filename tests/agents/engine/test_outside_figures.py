"""Published and derived figures for the networks beyond the paper's. Each is for one slot."""

import numpy as np
import pytest

from crn_bandit_agents import evaluate, jit
from crn_bandit_env import Emitter, Scenario, read_scan
from crn_bandit_env.reading.scenarios import as_scenario
from support import started, step


def rate(agent, scenario, runs=4):
    result = evaluate(agent, scenario, runs, jobs=1)
    return result.reward[:, -1].mean() / result.slots[-1]


@pytest.mark.parametrize("advance", [0.75, 0.9])
def test_wangs_cycle(advance):
    """Wang, Liu, Gomes and Krishnamachari (2018): move on after a success, and else stay."""
    env = started(phases=np.eye(16), advance=advance, n_users=1, max_cycles=20_000)
    channel = int(env.means.argmax())
    while env.agents:
        channel = (channel + int(step(env, channel)[1][0])) % 16
    assert env.metrics["reward"] / 20_000 == pytest.approx(advance, abs=0.01)
    assert env.regret == 0
    assert rate("oracle", as_scenario("cycle", advance=advance)) == pytest.approx(
        advance, abs=0.003
    )


def test_always_sending_beside_exponential_backoff():
    """Yu, Wang and Liew (2019), supplement."""
    assert rate("random", as_scenario("backoff", max_cycles=10**5)) == pytest.approx(
        15 / 17, abs=0.002
    )


def test_sending_unless_a_fixed_window_is_about_to_end():
    """The same source: the user and the emitter together get 0.7."""
    env = started(means=[1.0], n_users=1, emitters=Emitter("backoff", window=4), scan=0)
    quiet, env.max_cycles = 0, 30_000
    while env.agents:
        observation = env.step({"user_0": int(quiet == 3)})[0]["user_0"]
        quiet = 0 if read_scan(observation, 1)[0] else quiet + 1
    total = env.metrics["reward"] + env.metrics["emitter_successes"]
    assert total / 30_000 == pytest.approx(0.7, abs=0.01)


@pytest.mark.parametrize(("agent", "share"), [("random", 0.83), ("thompson", 0.89)])
def test_bonnefois_devices(agent, share):
    """Bonnefoi, Besson, Moy, Kaufmann and Palicot (2017)."""
    data = evaluate(agent, "rare-packets", runs=1).data
    assert data.seat_slots.sum() == pytest.approx(200_000, rel=0.01)
    assert data.seat_reward.sum() / data.seat_slots.sum() == pytest.approx(share, abs=0.01)


def test_a_ring_of_five():
    """A random user has the mean 0.5, and is clear of both neighbours with probability 4/9."""
    ring = as_scenario("ring", max_cycles=10**5)
    assert rate("random", ring) == pytest.approx(5 * 0.5 * 4 / 9, abs=0.006)
    assert rate("oracle", ring.replace(reward_law="constant")) == pytest.approx(2.9)


def test_aloha_on_one_channel():
    """The baseline of Naparstek and Cohen (2019)."""
    sizes = np.arange(3, 12)
    rates = [rate(f"aloha(p=1/{N})", Scenario(means=[1.0], n_users=N), 10) for N in sizes]
    assert rates == pytest.approx((1 - 1 / sizes) ** (sizes - 1), abs=0.006)
    assert np.mean(rates) == pytest.approx(0.403, abs=0.002)


@jit
class LastHeardFree:
    needs = ("scan",)

    def __init__(self, n_channels, seed):
        self.n_channels = n_channels

    def act(self, observation):
        return read_scan(observation, self.n_channels).argmin()


@pytest.mark.parametrize(("error", "expected"), [(0, 0.7988), (0.1, 0.7391)])
def test_a_channel_last_heard_free(error, expected):
    """One heard free is free next with q = 0.8 - 0.6 error. In one slot of 2^9, none is."""
    q = 0.8 - 0.6 * error
    assert q * 511 / 512 + (1 - q) / 512 == pytest.approx(expected, abs=5e-5)
    assert rate(LastHeardFree, as_scenario("scan", scan=error)) == pytest.approx(
        expected, abs=0.003
    )

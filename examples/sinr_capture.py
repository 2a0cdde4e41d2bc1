"""A network of your own: Rayleigh fading with SINR capture, from the model to a figure.

Usage: python examples/sinr_capture.py

Each sender's power at the receiver is exponential, and new in every slot. A packet gets through if
its power exceeds a threshold times the noise and the other powers on its channel. So the stronger
of two senders may survive their collision, and below 0 dB both may.
"""

import functools

import numpy as np
from numpy.typing import NDArray

from crn_bandit_agents import compare, jit
from crn_bandit_env import Scenario

N_CHANNELS, N_USERS, SLOTS = 6, 6, 10_000
SNR = 10 ** (np.linspace(5, 20, N_CHANNELS) / 10)  # Each channel's mean power over the noise.


@jit
class SinrCapture:
    """Decides every reward itself, so the scenario's means play no part."""

    def __init__(self, n_channels: int, n_users: int, seed: int, threshold_db: float = 3) -> None:
        self.rng = np.random.default_rng(seed)
        self.snr = self.rng.permutation(np.resize(SNR, n_channels))
        self.threshold = 10 ** (threshold_db / 10)
        self.power, self.total = np.zeros(n_users), np.zeros(n_channels)

    def amend(
        self, actions: NDArray[np.int64], rewards: NDArray[np.float64], collided: NDArray[np.bool_]
    ) -> None:
        """Reward the senders whose SINR is high enough. Action K is silence."""
        self.total[:] = 0
        for seat, channel in enumerate(actions):
            fading = self.rng.exponential()  # Drawn for all, so every agent meets the same fading.
            if channel < len(self.snr):
                self.power[seat] = self.snr[channel] * fading
                self.total[channel] += self.power[seat]
        for seat, channel in enumerate(actions):
            if channel < len(self.snr):
                interference = self.total[channel] - self.power[seat]
                got_through = self.power[seat] > self.threshold * (1 + interference)
                rewards[seat] = 1.0 if got_through else 0.0
                collided[seat] = collided[seat] and not got_through


def random_in_theory(threshold_db: float) -> float:
    """Return the reward a slot of users who choose at random, to check the rule against."""
    threshold = 10 ** (threshold_db / 10)
    beats_noise = np.exp(-threshold / SNR).mean()
    beats_another = 1 - threshold / (1 + threshold) / N_CHANNELS
    return float(N_USERS * beats_noise * beats_another ** (N_USERS - 1))


if __name__ == "__main__":
    network = Scenario(n_channels=N_CHANNELS, n_users=N_USERS, max_cycles=SLOTS)
    rules = [functools.partial(SinrCapture, threshold_db=db) for db in (-6, -3, 0, 3, 6, 9)]
    scenarios = [network.replace(rule=rule) for rule in rules]
    table = compare(["nomad", "mega-tuned", "thompson", "random"], scenarios, runs=20)
    table.plot(title="Rayleigh fading with SINR capture").savefig("sinr_capture.pdf")
    print(table)

    rewards = table.summary.set_index(["agent", "scenario"])["reward_mean"] / SLOTS
    measured = rewards["random", "scenario(threshold_db=3)"]
    print(f"\nrandom at 3 dB earns {measured:.3f} a slot, and in theory {random_in_theory(3):.3f}")
    print("Wrote sinr_capture.pdf")

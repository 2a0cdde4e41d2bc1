"""A DQN that learns inside its run, from its last 16 actions and outcomes.

It is of the kind that Wang, Liu, Gomes and Krishnamachari (2018) use. Nothing is trained
beforehand, so it is a plain two-method agent. It needs torch: pip install ".[rl]".

crn-bandit run cycle --runs 2 --agent examples/online_dqn.py:OnlineDQN --agent contextual-thompson
"""

import copy
import itertools

import numpy as np
import torch
from numpy.typing import NDArray
from torch import nn

from crn_bandit_agents import evaluate
from crn_bandit_env import read_observation

HISTORY = 16  # slots
MEMORY = 20_000  # The replay memory holds this many of the last slots.
BATCH = 64
LEARN_EVERY, COPY_EVERY = 4, 400  # slots
DISCOUNT = 0.5
EXPLORING, LEAST_EPSILON = 5000, 0.002  # Epsilon falls from 1 over this many slots.

torch.set_num_threads(1)  # More are slower for so small a network.


def q_network(widths: list[int], seed: int) -> nn.Module:
    """Build a perceptron. Its weights come from the seed, so that a run repeats."""
    generator = torch.Generator().manual_seed(seed)
    layers: list[nn.Module] = []
    for n_inputs, n_outputs in itertools.pairwise(widths):
        layer = nn.Linear(n_inputs, n_outputs)
        nn.init.normal_(layer.weight, std=n_inputs**-0.5, generator=generator)
        nn.init.zeros_(layer.bias)
        layers += [layer, nn.ReLU()]
    return nn.Sequential(*layers[:-1])


class OnlineDQN:
    """Epsilon-greedy deep Q-learning, with a replay memory and a target network."""

    def __init__(self, n_channels: int, seed: int, learning_rate: float = 3e-4) -> None:
        self.n_channels = n_channels
        self.rng = np.random.default_rng(seed)
        self.q = q_network([HISTORY * n_channels, 128, n_channels], seed)
        self.target = copy.deepcopy(self.q)
        self.optimizer = torch.optim.Adam(self.q.parameters(), learning_rate, fused=True)
        # A ring with a row for each slot: 1 on the channel for a success, and -1 for a failure.
        self.outcomes = np.zeros((MEMORY, n_channels), np.float32)
        self.slot = -1

    def act(self, observation: NDArray[np.float32]) -> int:
        seen = read_observation(observation, self.n_channels)
        self.slot += 1
        if self.slot > 0:
            outcome = self.outcomes[self.slot % MEMORY]
            outcome[:] = 0
            outcome[seen.action % self.n_channels] = 1 if seen.reward > 0 else -1
        if self.slot > BATCH and self.slot % LEARN_EVERY == 0:
            self.learn()
        if self.slot % COPY_EVERY == 0:
            self.target.load_state_dict(self.q.state_dict())
        if self.rng.random() < max(LEAST_EPSILON, 1 - self.slot / EXPLORING):
            return int(self.rng.integers(self.n_channels))
        with torch.no_grad():
            return int(self.q(self.states(np.array([self.slot]))).argmax())

    def states(self, slots: NDArray[np.int64]) -> torch.Tensor:
        """Return, for each slot, the outcomes up to it in one row."""
        recent = (slots[:, np.newaxis] - np.arange(HISTORY)) % MEMORY
        return torch.from_numpy(self.outcomes[recent].reshape(len(slots), -1))

    def learn(self) -> None:
        """Take one step of gradient descent on some slots from the memory."""
        oldest = max(1, self.slot - MEMORY + HISTORY + 1)
        slots = self.rng.integers(oldest, self.slot + 1, BATCH)
        outcomes = torch.from_numpy(self.outcomes[slots % MEMORY])
        actions, rewards = outcomes.abs().argmax(dim=1), outcomes.sum(dim=1) > 0
        with torch.no_grad():
            targets = rewards + DISCOUNT * self.target(self.states(slots)).amax(dim=1)
        values = self.q(self.states(slots - 1))[torch.arange(BATCH), actions]
        self.optimizer.zero_grad()
        torch.autograd.backward(nn.functional.mse_loss(values, targets))
        self.optimizer.step()


if __name__ == "__main__":
    for agent in ("genie", "contextual-thompson", OnlineDQN):
        result = evaluate(agent, "cycle", runs=4)
        reward, slots = result.reward.mean(axis=0), result.slots
        late = np.searchsorted(slots, 0.9 * slots[-1])
        overall = reward[-1] / slots[-1]
        at_the_end = (reward[-1] - reward[late]) / (slots[-1] - slots[late])
        print(f"{result.agent} earns {overall:.3f} a slot, and {at_the_end:.3f} in the last tenth")

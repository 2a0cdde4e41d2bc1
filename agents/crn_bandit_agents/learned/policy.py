"""A PPO policy that applies one small network to each channel, so that it suits any K."""

import itertools
from collections.abc import Generator
from typing import Any

import numpy as np
import torch
from stable_baselines3.common.buffers import RolloutBuffer
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.type_aliases import RolloutBufferSamples, Schedule
from torch import Tensor, nn

from crn_bandit_agents.learned.weights import HIDDEN, INPUTS, Weights
from crn_bandit_env.simulation.observations import PRESENT, STATISTICS, columns

# Scores must differ by tens for a settled user to stay put, and values are sums of many rewards.
_SCORE_SCALE = 10.0
_VALUE_SCALE = 10.0


def _tower(*widths: int) -> nn.Sequential:
    """Return linear layers of these widths, each followed by a ReLU."""
    layers: list[nn.Module] = []
    for n_inputs, n_outputs in itertools.pairwise(widths):
        layers += [nn.Linear(n_inputs, n_outputs), nn.ReLU()]
    return nn.Sequential(*layers)


class ChannelNetworks(nn.Module):
    """The actor scores each channel; the critic pools what it makes of them.

    The actor is never silent: given the choice, it learns to give up for good after a collision.
    """

    def __init__(self, n_channels: int) -> None:
        super().__init__()
        self.columns = columns(n_channels)
        self.latent_dim_pi, self.latent_dim_vf = n_channels + 1, 64  # SB3's names for the widths.
        self.actor: Any = _tower(INPUTS, HIDDEN, HIDDEN)
        self.score = nn.Linear(HIDDEN, 1, bias=False)
        self.embed = _tower(INPUTS, HIDDEN)
        self.critic = _tower(3 * HIDDEN, 64, 64)

    @torch.no_grad()
    def lean_towards_staying(self) -> None:
        """Start near uniform, except that one unit favours the last choice.

        While all others hop, staying gains nothing, and self-play can be stuck there for long.
        """
        first, _, second, _ = self.actor
        nn.init.normal_(self.score.weight, std=0.01)
        for layer in (first, second):
            layer.weight[0], layer.bias[0] = 0, 0
        first.weight[0, len(STATISTICS)] = 2  # That input is centred: -0.5 or 0.5.
        second.weight[0, 0], self.score.weight[0, 0] = 1, 3 / _SCORE_SCALE

    def inputs(self, observations: Tensor) -> tuple[Tensor, Tensor]:
        """Return each channel's inputs, and which channels are real and not padding."""
        part = {name: observations[:, where] for name, where in self.columns.items()}
        chosen, collided = part["action"][:, :-1], part["collided"]
        flags = [chosen, chosen * collided, (1 - chosen) * collided]
        inputs = torch.stack([part[name] for name in STATISTICS] + flags, dim=2)
        return inputs - 0.5, part["uncertainty"] > 0

    def forward(self, observations: Tensor) -> tuple[Tensor, Tensor]:
        return self.forward_actor(observations), self.forward_critic(observations)

    def forward_actor(self, observations: Tensor) -> Tensor:
        inputs, real = self.inputs(observations)
        scores = self.score(self.actor(inputs)).squeeze(2).masked_fill(~real, -1e3)
        return _SCORE_SCALE * torch.cat([scores, torch.full_like(scores[:, :1], -1e3)], dim=1)

    def forward_critic(self, observations: Tensor) -> Tensor:
        inputs, real = self.inputs(observations)
        embedded = self.embed(inputs)
        solo = observations[:, self.columns["solo_use"]]
        chosen = observations[:, self.columns["action"]][:, :-1]
        pools = torch.stack(
            [real / real.sum(dim=1, keepdim=True).clamp(min=1), solo, chosen], dim=1
        )
        pooled: Tensor = self.critic(torch.bmm(pools, embedded).flatten(1))
        return _VALUE_SCALE * pooled


class ChannelPolicy(ActorCriticPolicy):
    """`ChannelNetworks` as a policy for ``PPO(ChannelPolicy, venv)``. It needs ``"summary"``."""

    mlp_extractor: Any

    def _build(self, lr_schedule: Schedule) -> None:
        self.mlp_extractor = ChannelNetworks(int(self.action_space.n) - 1)  # type: ignore[attr-defined]
        self.mlp_extractor.lean_towards_staying()
        self.action_net = nn.Identity()
        self.value_net = nn.Linear(self.mlp_extractor.latent_dim_vf, 1)
        self.optimizer = self.optimizer_class(
            self.parameters(), **{"lr": lr_schedule(1), **self.optimizer_kwargs}
        )

    def export(self) -> Weights:
        """Return the actor as the `ppo` agent runs it, with centring and scaling folded in."""
        networks = self.mlp_extractor
        first, _, second, _ = networks.actor
        weights = {
            "w1": first.weight.T,
            "b1": first.bias - 0.5 * first.weight.sum(dim=1),
            "w2": second.weight.T,
            "b2": second.bias,
            "w3": _SCORE_SCALE * networks.score.weight[0],
        }
        return {name: value.detach().cpu().numpy().copy() for name, value in weights.items()}


class PresentOnlyBuffer(RolloutBuffer):
    """A rollout buffer that never hands PPO a slot in which the seat was empty."""

    def get(self, batch_size: int | None = None) -> Generator[RolloutBufferSamples, None, None]:
        next(super().get(1))  # SB3 flattens steps x seats into rows when it yields its first batch.
        rows = np.flatnonzero(self.observations[:, PRESENT])
        np.random.shuffle(rows)  # noqa: NPY002 (the generator that SB3 seeds)
        n_batches = max(1, round(len(rows) / batch_size)) if batch_size else 1
        for batch in np.array_split(rows, n_batches):
            # PPO divides by the deviation of a batch's advantages, which takes two rows. If there
            # are fewer, the buffer's first two stand in, whether or not their seats were empty.
            yield self._get_samples(batch if len(batch) > 1 else np.arange(2))

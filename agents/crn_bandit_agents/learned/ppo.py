"""The shipped learned agent: one small network scores each channel. It needs no torch."""

import functools
import math
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import Strict

from crn_bandit_agents.kernel import CompiledAgent, Memory
from crn_bandit_agents.learned.weights import HIDDEN, INPUTS, SHIPPED, Weights, load_weights
from crn_bandit_agents.scripted.choices import draw
from crn_bandit_env.checks import allowed, checked
from crn_bandit_env.compiling import Table, compiled
from crn_bandit_env.envs.observations import History, remember, statistics
from crn_bandit_env.network.state import LastSlot

PathText = Annotated[Annotated[str, Strict()] | Path, allowed("a path in quotes")]
Layer = Annotated[Any, (np.float32, (HIDDEN,))]


class User(Memory):
    """The network's weights, and room for its two hidden layers."""

    w1: Annotated[Any, (np.float32, (INPUTS, HIDDEN))]
    b1: Layer
    w2: Annotated[Any, (np.float32, (HIDDEN, HIDDEN))]
    b2: Layer
    w3: Layer
    first: Layer
    second: Layer


class Channel(History):
    """A channel's history, and its weight in the softmax."""

    score: float


@compiled
def logit(me: User, channel: History, was_choice: bool, last: LastSlot) -> float:
    """Apply the network to one channel."""
    mean, uncertainty, collision_rate, solo_use, staleness = statistics(channel, last.age)
    here, elsewhere = 1.0 * (last.collided and was_choice), 1.0 * (last.collided and not was_choice)
    inputs = (
        mean,
        uncertainty,
        collision_rate,
        solo_use,
        staleness,
        1.0 * was_choice,
        here,
        elsewhere,
    )
    w1, w2, first, second, zero = me.w1, me.w2, me.first, me.second, np.float32(0)
    for j in range(HIDDEN):
        total = me.b1[j]
        for i in range(INPUTS):
            total += np.float32(inputs[i]) * w1[i, j]
        first[j] = max(total, zero)
    for j in range(HIDDEN):
        total = me.b2[j]
        for i in range(HIDDEN):
            total += first[i] * w2[i, j]
        second[j] = max(total, zero) * me.w3[j]
    score = 0.0
    for j in range(HIDDEN):
        score += second[j]
    return score


@compiled
def step(me: User, channels: Table[Any], last: LastSlot) -> int:
    """Draw a channel from the softmax of their scores."""
    remember(channels, last)
    top = -math.inf
    for k, channel in enumerate(channels):
        channel.score = logit(me, channel, k == last.action, last)
        top = max(top, channel.score)
    for channel in channels:
        channel.score = math.exp(channel.score - top) if channel.score > top - 40 else 0.0
    return draw(me, channels)


_shipped = functools.cache(lambda: load_weights(SHIPPED))


class PPOAgent(CompiledAgent):
    """A policy trained by self-play PPO on random networks. It sees only what MEGA sees.

    Args:
        n_channels: K.
        seed: For the agent's own random numbers.
        path: A file from ``crn-bandit train --portable``. By default, the shipped weights.
    """

    kernel = step, User, Channel
    revision = 1
    assumes = ("collision flag", "N <= K")

    @checked
    def __init__(self, n_channels: int, seed: int | None = None, *, path: PathText = "") -> None:
        weights: Weights = load_weights(Path(path)) if path else _shipped()
        super().__init__(n_channels, seed, **weights)

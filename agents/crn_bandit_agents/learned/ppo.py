"""The shipped learned agent: one small network scores each channel. It needs no torch."""

import functools
import math
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import Strict

from crn_bandit_agents.kernel import CompiledAgent, Memory
from crn_bandit_agents.kernel.choices import draw
from crn_bandit_agents.learned.layers import relu_layer
from crn_bandit_agents.learned.weights import HIDDEN, INPUTS, SHIPPED, Weights, load_weights
from crn_bandit_env.compiling.decorators import compiled
from crn_bandit_env.compiling.records import Table
from crn_bandit_env.network.state import LastSlot
from crn_bandit_env.parsing.checks import allowed, checked
from crn_bandit_env.parsing.values import as_path
from crn_bandit_env.simulation.observations import History, remember, statistics

PathText = Annotated[Annotated[str, Strict()] | Path, allowed("a path in quotes")]
Inputs = Annotated[Any, (np.float32, (INPUTS,))]
Layer = Annotated[Any, (np.float32, (HIDDEN,))]


class User(Memory):
    """The network's weights, and room for `logit` to work in."""

    w1: Annotated[Any, (np.float32, (INPUTS, HIDDEN))]
    b1: Layer
    w2: Annotated[Any, (np.float32, (HIDDEN, HIDDEN))]
    b2: Layer
    w3: Layer
    inputs: Inputs
    first: Layer
    second: Layer


class Channel(History):
    """A channel's history, the network's layers for it, and its weight in the softmax."""

    inputs: Inputs
    first: Layer
    second: Layer
    score: float


@compiled
def _set_inputs(inputs: Any, channel: History, was_choice: bool, last: LastSlot) -> None:
    inputs[0], inputs[1], inputs[2], inputs[3], inputs[4] = statistics(channel, last.age)
    inputs[5] = was_choice
    inputs[6], inputs[7] = last.collided and was_choice, last.collided and not was_choice


@compiled
def logit(me: User, channel: History, was_choice: bool, last: LastSlot) -> float:
    """Apply the network to one channel."""
    _set_inputs(me.inputs, channel, was_choice, last)
    relu_layer(me.inputs, me.w1, me.b1, me.first)
    relu_layer(me.first, me.w2, me.b2, me.second)
    return _dot(me.second, me.w3)


@compiled
def _dot(values: Any, weights: Any) -> float:
    """Add in four chains, so that each addition need not wait for the last."""
    a = b = c = d = 0.0
    for j in range(0, HIDDEN, 4):
        a, b = a + values[j] * weights[j], b + values[j + 1] * weights[j + 1]
        c, d = c + values[j + 2] * weights[j + 2], d + values[j + 3] * weights[j + 3]
    return (a + b) + (c + d)


@compiled
def step(me: User, channels: Table[Any], last: LastSlot) -> int:
    """Draw a channel from the softmax of their `logit`s.

    It does not call `logit`, but takes all channels through one layer at a time. The processor
    can then overlap their work, which is a third faster.
    """
    remember(channels, last)
    top = -math.inf
    for k, channel in enumerate(channels):
        _set_inputs(channel.inputs, channel, k == last.action, last)
    for channel in channels:
        relu_layer(channel.inputs, me.w1, me.b1, channel.first)
    for channel in channels:
        relu_layer(channel.first, me.w2, me.b2, channel.second)
    for channel in channels:
        channel.score = _dot(channel.second, me.w3)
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
    assumes = ("collision flag", "N <= K", "same means", "fixed means")

    @checked
    def __init__(self, n_channels: int, seed: int | None = None, *, path: PathText = "") -> None:
        weights: Weights = load_weights(as_path(path)) if path else _shipped()
        super().__init__(n_channels, seed, **weights)

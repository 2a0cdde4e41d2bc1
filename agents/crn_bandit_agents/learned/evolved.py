"""A small network that scores each channel and silence. Evolution strategies found its weights."""

import functools
import math
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray
from pydantic import Strict

from crn_bandit_agents.kernel import CompiledAgent, LastSlot, Table, compiled, uniform
from crn_bandit_agents.learned.features import (
    WAITS,
    ChannelHistory,
    ChannelInputs,
    Context,
    UserHistory,
    UserInputs,
    remember,
    set_inputs,
)
from crn_bandit_agents.learned.layers import dot, linear_layer, relu_layer
from crn_bandit_agents.learned.powers import exp2
from crn_bandit_agents.learned.ppo import PathText
from crn_bandit_agents.learned.weights import Layout, Weights, load_weights
from crn_bandit_env.parsing.checks import allowed, checked
from crn_bandit_env.parsing.values import as_path

SHIPPED = Path(__file__).with_name("evolved.json")
HIDDEN = 16
SHARPNESS = 12  # An action's chance is in proportion to 2 ^ (SHARPNESS x its score).

_MOST_SUCCESSES = 2**13  # Channels x channels in a table of contexts. Beyond, some share a row.
_OF_USER, _OF_CHANNEL = len(UserInputs.__annotations__), len(ChannelInputs.__annotations__)

Layer = Annotated[Any, (np.float32, (HIDDEN,))]
UserLayer = Annotated[Any, (np.float32, (_OF_USER, HIDDEN))]


class User(UserHistory):
    """The weights, and room for a hidden layer."""

    user_to_hidden: UserLayer
    channel_to_hidden: Annotated[Any, (np.float32, (_OF_CHANNEL, HIDDEN))]
    bias: Layer
    hidden_to_score: Layer
    channel_to_score: Annotated[Any, (np.float32, (_OF_CHANNEL,))]
    user_to_silence_hidden: UserLayer
    silence_bias: Layer
    hidden_to_silence: Layer
    user_to_silence: Annotated[Any, (np.float32, (_OF_USER,))]
    silence_offset: Annotated[Any, (np.float32, (1,))]
    hidden: Layer


class Channel(ChannelHistory):
    """A channel's history, its hidden layer, and its score."""

    hidden: Layer
    score: float


# The weights are all that `User` adds, but for the last field.
SHAPES = {name: User.dtype[name].shape for name in list(User.__annotations__)[:-1]}
SIZE = sum(map(math.prod, SHAPES.values()))
LAYOUT = Layout("crn-bandit-evolved", "crn-bandit train --algo es", SHAPES)


@compiled
def step(me: User, channels: Table[Channel], last: LastSlot, contexts: Table[Context]) -> int:
    """Score silence and each channel, and draw from the softmax of the scores."""
    remember(me, channels, last, contexts)
    set_inputs(me, channels, last, contexts)
    relu_layer(me.inputs, me.user_to_silence_hidden, me.silence_bias, me.hidden)
    silence = dot(me.hidden, me.hidden_to_silence) + dot(me.inputs, me.user_to_silence)
    silence += me.silence_offset[0]

    linear_layer(me.inputs, me.user_to_hidden, me.bias, me.hidden)  # The same for all channels.
    for channel in channels:
        relu_layer(channel.inputs, me.channel_to_hidden, me.hidden, channel.hidden)
    top = silence
    for channel in channels:
        direct = dot(channel.inputs, me.channel_to_score)
        channel.score = dot(channel.hidden, me.hidden_to_score) + direct
        top = max(top, channel.score)

    total = exp2(SHARPNESS * (silence - top))
    for channel in channels:
        channel.score = exp2(SHARPNESS * (channel.score - top))
        total += channel.score
    left = uniform(me) * total
    for k, channel in enumerate(channels):
        left -= channel.score
        if left < 0:
            return k
    return len(channels)


def as_arrays(row: NDArray[np.float32]) -> Weights:
    """Cut one row of `SIZE` weights into the arrays of `SHAPES`."""
    arrays, start = {}, 0
    for name, shape in SHAPES.items():
        arrays[name] = row[start : start + math.prod(shape)].reshape(shape)
        start += math.prod(shape)
    return arrays


def as_row(arrays: Weights) -> NDArray[np.float64]:
    """Undo `as_arrays`."""
    return np.concatenate([arrays[name].ravel() for name in SHAPES], dtype=np.float64)


_shipped = functools.cache(lambda: load_weights(SHIPPED, LAYOUT))


class Evolved(CompiledAgent):
    """A policy trained by evolution strategies on both suites. It sees only its own feedback.

    Args:
        n_channels: K.
        seed: For the agent's own random numbers.
        path: A file from ``crn-bandit train --algo es``. By default, the shipped weights.
        weights: In place of a file, the bytes of `SIZE` float32 numbers, as training gives them.
    """

    kernel = step, User, Channel, Context
    revision = 1
    needs = ("scan",)
    copes_without = ("no phases", "no emitters", "no graph", "free switching")

    @checked
    def __init__(
        self,
        n_channels: int,
        seed: int | None = None,
        *,
        path: PathText = "",
        weights: Annotated[bytes, Strict(), allowed("bytes")] = b"",
    ) -> None:
        if weights and (path or len(weights) != 4 * SIZE):
            raise ValueError(
                f"weights must be the bytes of {SIZE} float32s, and come without a path"
            )
        if weights:
            arrays = as_arrays(np.frombuffer(weights, np.float32))
        else:
            arrays = load_weights(as_path(path), LAYOUT) if path else _shipped()
        super().__init__(n_channels, seed, **arrays)
        K = self.n_channels
        self.n_notes = min(K, _MOST_SUCCESSES // K) * WAITS * K

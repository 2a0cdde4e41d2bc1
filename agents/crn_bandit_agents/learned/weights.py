"""The file that holds the network of `ppo` or of `evolved`: versioned JSON, with no pickle."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from crn_bandit_agents.files import write_text

FORMAT, VERSION = "crn-bandit-weights", 1
SHIPPED = Path(__file__).with_name("ppo.json")

# A channel's inputs: its five statistics, whether it was the last choice, and the collision flag
# if it was, and if it was not.
INPUTS, HIDDEN = 8, 16
# score = relu(relu(x w1 + b1) w2 + b2) . w3
SHAPES = {
    "w1": (INPUTS, HIDDEN),
    "b1": (HIDDEN,),
    "w2": (HIDDEN, HIDDEN),
    "b2": (HIDDEN,),
    "w3": (HIDDEN,),
}
_MOST_BYTES = 2**20

Weights = dict[str, NDArray[np.float32]]


class Layout(NamedTuple):
    """One agent's kind of file: its format, the command that writes it, and its arrays."""

    format: str
    command: str
    shapes: Mapping[str, tuple[int, ...]]


_OF_PPO = Layout(FORMAT, "crn-bandit train --portable", SHAPES)


def save_weights(
    path: Path, weights: Weights, about: Mapping[str, Any], layout: Layout = _OF_PPO
) -> None:
    """Write weights, with a note on how they were trained."""
    head = {"format": layout.format, "version": VERSION, "about": about}
    write_text(path, json.dumps(head | {name: weights[name].tolist() for name in layout.shapes}))


def load_weights(path: Path, layout: Layout = _OF_PPO) -> Weights:
    """Read weights, or raise a ValueError that says why the file does not hold any."""
    try:
        with path.open("rb") as file:
            content = json.loads(file.read(_MOST_BYTES))
    except OSError as error:
        raise ValueError(f"cannot read the weights {path}: {error.strerror}") from None
    except (ValueError, RecursionError):
        content = None
    if not isinstance(content, dict) or content.get("format") != layout.format:
        raise ValueError(
            f"{path} is not a weights file from `{layout.command}`. Use ppo(path=...) for one from "
            "--portable, evolved(path=...) for --algo es, and sb3(path=...) for a .zip"
        )
    if content.get("version") != VERSION:
        raise ValueError(
            f"{path} has version {content.get('version')}; this release reads {VERSION}"
        )
    weights = {}
    for name, shape in layout.shapes.items():
        try:
            weights[name] = np.array(content[name], np.float32)
        except (KeyError, ValueError, TypeError):
            weights[name] = np.array(np.nan, np.float32)
        if weights[name].shape != shape or not np.isfinite(weights[name]).all():
            raise ValueError(f"{path}: {name} must be finite numbers of shape {shape}")
    return weights

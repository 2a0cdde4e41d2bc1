"""Any function from observations to logits, as an agent."""

import math
import sys
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from crn_bandit_agents.learned.inference import Inference
from crn_bandit_env.compiling.decorators import entry_point
from crn_bandit_env.network.streams import GOLDEN, as_uniform, scramble
from crn_bandit_env.parsing.checks import Flag, check
from crn_bandit_env.plugins.agents import declared
from crn_bandit_env.simulation.observations import (
    FIRST,
    PRESENT,
    ObservationKind,
    Vector,
    is_in_stay,
    vector_size,
    with_scan,
)

# A batch is padded to a multiple of this many rows. Matrix products work in blocks, and round an
# incomplete block differently. Results must not depend on how many runs are played side by side.
_ROWS = 32


def from_policy(
    logits_of: Callable[..., Any],
    name: str | None = None,
    *,
    state: Any = None,
    observation: str = "summary",
    deterministic: bool = False,
    needs: Sequence[str] = (),
    assumes: Sequence[str] = (),
) -> type:
    """Make an agent of a policy from any library. It is played in batches of seats and runs.

    Each user draws its action from the softmax of its logits, with the seed of its stay. The
    policy's torch modules play in eval mode with the weights that they then have, and are left as
    they were.

    Args:
        logits_of: Takes float32 observations, (rows, size), and returns logits, (rows, K + 1).
            It gets a torch tensor if it is a torch module or fails on a NumPy array. It must treat
            each row by itself. Some rows are empty seats or padding, and are ignored.
        name: What tables call it. By default the function's name.
        state: For a recurrent policy, one user's state at the start of a stay: an array or a
            tensor, or a tuple of those. The policy is then ``logits_of(observations, state)``,
            gets a row of state for each observation, and returns ``(logits, state)``.
        observation: ``"last"`` or ``"summary"``, as in its training.
        deterministic: Always take the largest logit. Equal users then never part.
        needs: ``"sensing"`` and ``"scan"``, if it was trained with those.
        assumes: The conditions that it was made for.

    Returns:
        An agent's class. In a file, ``file.py:name`` names the variable that holds it.

    >>> from crn_bandit_agents import evaluate
    >>> from crn_bandit_env import Scenario
    >>> agent = from_policy(lambda rows: np.tile([0, 99, 0], (len(rows), 1)), name="second")
    >>> evaluate(agent, Scenario(means=[0.1, 0.9], n_users=1, max_cycles=9), runs=2)
    <Result of second: 2 runs, mean regret 0.0>
    """
    if not callable(logits_of):
        raise ValueError(f"from_policy takes a function of observations, not {logits_of!r:.60}")
    if name is None:
        name = getattr(logits_of, "__name__", type(logits_of).__name__).strip("<>")
    if not isinstance(name, str) or not name.strip():
        raise ValueError(f"name must be some text, not {name!r}")
    members = {
        "logits_of": staticmethod(logits_of),
        "first_state": state,
        "observation": check("observation", observation, ObservationKind),
        "deterministic": check("deterministic", deterministic, Flag),
        "needs": needs,
        "assumes": assumes,
    }
    return users_class(name, members)


def users_class(name: str, members: dict[str, Any], base: type | None = None) -> type:
    """Make a `PolicyAgent` class that counts as the user's code, because it is in ``__main__``.

    So its attributes go into the agent's digest, and it is pickled by value for workers.
    """
    return type(name, (base or PolicyAgent,), members | {"__module__": "__main__"})


class PolicyAgent:
    """Samples from a policy's logits. A subclass sets the attributes that `from_policy` takes."""

    logits_of: Callable[..., Any]
    first_state: Any = None
    observation = "summary"
    deterministic = False

    def __init__(self, n_channels: int, seed: int | None = None) -> None:
        self.n_channels = n_channels
        self._size = vector_size(self.observation, n_channels)
        self._needs_scan = "scan" in declared(self, "needs")
        self._seed = np.random.default_rng().integers(2**32) if seed is None else seed % 2**63
        self._slots = np.zeros(0, np.uint64)  # For each row, the packets since its stay began.
        self._state: Any = None
        # A torch module takes tensors. For anything else it is None, until the first call shows.
        self._takes_tensors: bool | None = hasattr(self.logits_of, "forward") or None
        self._infer = Inference(self._call)

    def act(self, observation: Vector) -> int:
        """Return a channel from 0 to K - 1, or K to stay silent."""
        return int(self.act_batch(np.asarray(observation)[np.newaxis], np.array([self._seed]))[0])

    def act_batch(self, observations: Vector, seeds: NDArray[np.int64]) -> NDArray[np.int64]:
        """Return an action for each row. A row's draws come from the seed of its stay."""
        count = len(observations)
        if len(self._slots) != count:
            self._slots = np.zeros(count, np.uint64)
            self._state = None
        flags = np.array(observations[:, [PRESENT, FIRST]], np.float32, order="C")
        rows = np.ascontiguousarray(observations[:, : self._size], np.float32)
        if self._needs_scan:
            scans = with_scan(observations, self.n_channels, wanted=True)[:, -self.n_channels :]
            rows = np.concatenate([rows, scans], axis=1, dtype=np.float32)
        if padding := -count % _ROWS:
            rows = np.concatenate([rows, rows[:1].repeat(padding, axis=0)])
        logits = self._logits(rows, observations)
        if logits.shape != (len(rows), self.n_channels + 1):
            raise ValueError(
                f"for {self.n_channels} channels and silence, the policy must return logits of "
                f"shape ({len(rows)}, {self.n_channels + 1}), not {logits.shape}"
            )
        actions = np.empty(count, np.int64)
        seeds = np.ascontiguousarray(seeds, np.int64)
        _sample(logits, flags, seeds, self._slots, self.deterministic, actions)
        return actions

    def _logits(self, rows: Vector, observations: Vector) -> Vector:
        if self.first_state is None:
            logits = self._infer(rows)
        else:
            first = np.flatnonzero(observations[:, FIRST])
            state = _restarted(self._state, self.first_state, first, len(rows))
            # A user that has no packet is not asked, so its state must stay as it is.
            waiting = np.flatnonzero(is_in_stay(observations) & (observations[:, PRESENT] == 0))
            kept = _rows_of(state, waiting) if len(waiting) else None
            logits, self._state = self._infer(rows, state)
            if kept is not None:
                self._state = _restarted(self._state, kept, waiting, len(rows))
        if _is_tensor(logits):
            logits = logits.detach().float().cpu().numpy()
        # numba would compile `_sample` again for an array that is strided or read-only.
        return np.require(logits, np.float32, ["C", "W"])

    def _call(self, rows: Vector, *state: Any) -> Any:
        """Call the policy. If its first call fails on an array, try a tensor, and keep to that."""
        if self._takes_tensors:
            return self.logits_of(self._as_tensor(rows), *state)
        try:
            result = self.logits_of(rows, *state)
        except (TypeError, AttributeError) as on_arrays:
            if self._takes_tensors is False or "torch" not in sys.modules:
                raise
            try:
                result = self.logits_of(self._as_tensor(rows), *state)
            except (TypeError, AttributeError):
                raise on_arrays from None
            self._takes_tensors = True
        self._takes_tensors = bool(self._takes_tensors)
        return result

    def _as_tensor(self, rows: Vector) -> Any:
        if "_device" not in vars(self):
            weights: Any = getattr(self.logits_of, "parameters", list)()
            self._device = next((tensor.device for tensor in weights), "cpu")
        return sys.modules["torch"].from_numpy(rows).to(self._device)


def _is_tensor(value: Any) -> bool:
    """Whether a value is a torch tensor, found out without importing torch."""
    return hasattr(value, "detach")


def _rows_of(state: Any, rows: NDArray[np.int64]) -> Any:
    """Return a copy of some rows of a batch's state."""
    if isinstance(state, tuple | list):
        return tuple(_rows_of(part, rows) for part in state)
    return state[rows]


def _restarted(state: Any, start: Any, rows: NDArray[np.int64], count: int) -> Any:
    """Return a batch's state with some rows reset to ``start``, or all if ``state`` is None."""
    if isinstance(start, tuple | list):
        parts = zip([None] * len(start) if state is None else state, start, strict=True)
        return tuple(_restarted(part, first, rows, count) for part, first in parts)
    if _is_tensor(start):
        start = start.detach()  # It may be a parameter of the model.
    if state is None:
        if _is_tensor(start):
            return start.expand(count, *start.shape).clone()
        return np.array([start] * count)
    if len(rows):
        state = state.clone() if _is_tensor(state) else np.array(state)
        if _is_tensor(state) and not _is_tensor(start):
            start = state.new_tensor(start)
        state[rows] = start
    return state


@entry_point
def _sample(
    logits: Vector,
    flags: Vector,
    seeds: NDArray[np.int64],
    slots: NDArray[np.uint64],
    deterministic: bool,
    actions: NDArray[np.int64],
) -> None:
    """Draw from each row's softmax. The draw is a hash of the row's seed and its user's age."""
    n_actions = logits.shape[1]
    for row in range(len(actions)):
        own = logits[row]
        present, first = flags[row, 0] > 0, flags[row, 1] > 0
        slots[row] = 0 if first else slots[row] + np.uint64(present)
        choice = 0
        for action in range(n_actions):
            choice = action if own[action] > own[choice] else choice
        top, total = own[choice], 0.0
        for action in range(n_actions):
            total += math.exp(own[action] - top)
        if present and not total >= 1:  # The top logit alone adds 1, so the total is NaN.
            raise ValueError("the policy's logits must be numbers, and at least one of them finite")
        if present and not deterministic:
            left = total * as_uniform(
                scramble(scramble(np.uint64(seeds[row])) + slots[row] * GOLDEN)
            )
            for action in range(n_actions):
                left -= math.exp(own[action] - top)
                if left < 0:
                    choice = action
                    break
        actions[row] = choice

"""One training by evolution strategies, with its checkpoint, validation and learning curve."""

import json
import math
import time
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BaseModel, Field, FiniteFloat

from crn_bandit_agents.execution.pool import Pool
from crn_bandit_agents.files import write_text
from crn_bandit_agents.learned.evolved import LAYOUT, SIZE, as_arrays, as_row
from crn_bandit_agents.learned.weights import load_weights, save_weights
from crn_bandit_agents.training import sampling
from crn_bandit_agents.training.curve import LearningCurve
from crn_bandit_agents.training.evolution import Array, Scorer, Search, evolve
from crn_bandit_agents.training.sampling import Source

_VALIDATIONS = 5  # In a whole training.
_CHECKPOINT_EVERY = 20  # seconds

_Row = Annotated[list[FiniteFloat], Field(min_length=SIZE, max_length=SIZE)]


class Checkpoint(BaseModel):
    """All that a training needs to go on to the same weights. It is plain JSON.

    Attributes:
        format: Tells it from other files.
        version: Of the format.
        flags: Those that chose the networks.
        networks: A digest of what they chose.
        seed: For the networks and the noise.
        generations: In all.
        generation: This and the rest are those of `Search`.
    """

    format: Literal["crn-bandit-evolution"] = "crn-bandit-evolution"
    version: Literal[1] = 1
    flags: dict[str, Any]
    networks: str
    seed: int
    generations: int
    generation: Annotated[int, Field(ge=0)]
    weights: _Row
    average: _Row
    momentum: _Row
    squares: _Row
    sizes: dict[str, FiniteFloat]

    @classmethod
    def of(cls, search: Search, **about: Any) -> "Checkpoint":
        """Return the checkpoint of a search, with the other fields from ``about``."""
        state = {name: np.asarray(value).tolist() for name, value in vars(search).items()}
        return cls(**about | state)

    @classmethod
    def load(cls, path: Path) -> "Checkpoint":
        """Read one, or raise a ValueError."""
        if not path.is_file():
            raise ValueError(f"there is no checkpoint {path} to resume from")
        try:
            return cls.model_validate(json.loads(path.read_bytes()))
        except (ValueError, RecursionError):
            raise ValueError(
                f"cannot resume from {path}: it is damaged, or no checkpoint"
            ) from None

    def search(self) -> Search:
        """Return the search as it stood."""
        rows = map(np.array, (self.weights, self.average, self.momentum, self.squares))
        weights, average, momentum, squares = rows
        return Search(weights, average, momentum, squares, self.sizes, self.generation)


def checkpoint_of(out: Path) -> Path:
    """Return the file from which the training of some weights resumes."""
    return out.with_name(out.name + ".checkpoint")


class EvolutionRun:
    """Trains, and keeps in ``out`` the weights that have scored best on validation.

    Attributes:
        best: Their score.
    """

    def __init__(
        self, out: Path, source: Source, checkpoint: Checkpoint, tensorboard: Path | None = None
    ) -> None:
        self.out, self.source, self.checkpoint = out, source, checkpoint
        self.search, self.best = checkpoint.search(), -math.inf
        self.curve = LearningCurve(out, tensorboard)
        if self.search.generation:
            self.curve.reload()
            del self.curve.points[self.search.generation :]  # Saved just before a crash.

    def run(self, pool: Pool, tick: Callable[[int], None]) -> None:
        """Train. However it ends, the checkpoint and the learning curve are written."""
        scorer, seed, total = Scorer(pool), self.checkpoint.seed, self.checkpoint.generations
        saved_at = self._save()  # Shows at once if the file cannot be written.
        try:
            if self.out.exists():
                self.best = self._score(as_row(load_weights(self.out, LAYOUT)), scorer)
            elif self.search.generation:
                self._validate(self.search, scorer)
            while self.search.generation < total:
                search, mean = evolve(self.search, self.source, seed, total, scorer)
                done = search.generation
                is_due = done * _VALIDATIONS // total > (done - 1) * _VALIDATIONS // total
                validation = self._validate(search, scorer) if is_due else math.nan
                self.curve.add({"generation": done, "training": mean, "validation": validation})
                self.search = search
                tick(1)
                if is_due or time.monotonic() > saved_at + _CHECKPOINT_EVERY:
                    saved_at = self._save()
        finally:
            self._save()
            self.curve.draw(["training", "validation"], "generations", "score")

    def _score(self, weights: Array, scorer: Scorer) -> float:
        """Return the score on validation. A longer training can afford more networks for it."""
        count = min(math.ceil(self.checkpoint.generations / 25), 50)
        samples = sampling.for_validation(self.source, count)
        return float(scorer(samples, [weights[np.newaxis]] * len(samples)).mean())

    def _validate(self, search: Search, scorer: Scorer) -> float:
        """Score a search's weights, and keep them if they are the best so far."""
        found = self._score(search.average, scorer)
        if found > self.best:
            about = self.checkpoint.model_dump(include={"flags", "seed", "generations"})
            about |= {"generation": search.generation, "validation": found}
            save_weights(self.out, as_arrays(search.average.astype(np.float32)), about, LAYOUT)
            self.best = found
        return found

    def _save(self) -> float:
        """Write the curve and the checkpoint, and return the time."""
        self.curve.save()
        checkpoint = Checkpoint.of(self.search, **self.checkpoint.model_dump())
        write_text(checkpoint_of(self.out), json.dumps(checkpoint.model_dump()))
        return time.monotonic()

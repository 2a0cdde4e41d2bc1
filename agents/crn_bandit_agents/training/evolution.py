"""Evolution strategies for the weights of `evolved`, after Salimans and others (2017).

Each generation adds noise to the weights, and takes the same noise away, to make mirrored pairs.
Both of a pair play the same run. Their difference in score says whether the noise helped.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from crn_bandit_agents.analysis.suite_networks import score
from crn_bandit_agents.engine.experiment import Experiment
from crn_bandit_agents.engine.tasks import Task
from crn_bandit_agents.execution.pool import Pool
from crn_bandit_agents.learned.evolved import SHAPES, SIZE
from crn_bandit_agents.training import sampling
from crn_bandit_agents.training.sampling import Sample, Source
from crn_bandit_env.families.family import FAMILIES
from crn_bandit_env.plugins.population import Population

Array = NDArray[np.float64]

PAIRS = 6  # On each network of a generation.
# Each of these moves from its first value to its second, by a constant factor in each generation.
NOISE = 0.12, 0.08
RATE = 0.08, 0.02
WORK = 50_000, 1_200_000  # Of one run, on average: see `sampling`.

_FIRST_SPREAD = 0.25  # Of the hidden layers' weights. All others start at 0.
_CLIP = 3  # A difference counts for at most this many times its family's usual size.
_SUITE_WEIGHT = 1.5  # Of the suite's families against the frontier's, where a point is easier won.
_AVERAGED = 1 / 15  # The share of a training that the running mean of the weights remembers.
_MOMENTUM, _SQUARES = 0.8, 0.99  # Adam's two decay rates.


@dataclass
class Search:
    """All that one generation hands to the next.

    Attributes:
        weights: The centre of the search, in one row.
        average: The running mean of the centre. It has less noise, so it is the result.
        momentum: Adam's running mean of the gradient.
        squares: Adam's running mean of its square.
        sizes: For each family, the running mean of the size of a pair's difference.
        generation: How many have been played.
    """

    weights: Array
    average: Array
    momentum: Array
    squares: Array
    sizes: dict[str, float]
    generation: int


def first_search(seed: int) -> Search:
    """Begin with weights whose policy gives every action the same chance."""
    rng, parts = np.random.default_rng(seed), []
    for shape in SHAPES.values():
        spread = _FIRST_SPREAD if len(shape) == 2 else 0
        parts.append(spread * rng.standard_normal(math.prod(shape)))
    weights = np.concatenate(parts)
    return Search(weights, weights, np.zeros(SIZE), np.zeros(SIZE), {}, 0)


class Scorer:
    """Scores weights in the engine. The numbers do not depend on the pool."""

    def __init__(self, pool: Pool) -> None:
        self._pool = pool
        self._agents = {name: Population.of(name) for name in ("evolved", "oracle", "genie")}

    def __call__(self, samples: Sequence[Sample], candidates: Sequence[Array]) -> Array:
        """Return the score of each sample's own candidates, as samples x candidates."""
        n_parts = min(math.ceil(2 * self._pool.n_threads / len(samples)), len(candidates[0]))
        tasks, best = [], {}
        for i, (sample, own) in enumerate(zip(samples, candidates, strict=True)):
            experiment = Experiment(sample.scenario, self._agents["evolved"], sample.seed)
            for part in np.array_split(own.astype(np.float32), n_parts):
                tasks.append(Task(experiment, range(1), weights=tuple(map(bytes, part))))
            if sample.ceiling_agent:
                agent = self._agents[sample.ceiling_agent]
                best[i] = Task(Experiment(sample.ceiling_scenario, agent, sample.seed), range(1))
        played = self._pool.play_all([*tasks, *best.values()])
        rewards = np.concatenate([runs.metrics["reward"][:, -1] for runs in played[: len(tasks)]])
        ceilings = [float(runs.seat_slots[0].sum()) for runs in played[: len(tasks) : n_parts]]
        for i, runs in zip(best, played[len(tasks) :], strict=True):
            ceilings[i] = runs.metrics["reward"][0, -1]
        return score(rewards.reshape(len(samples), -1).T, ceilings).T


def evolve(
    search: Search, source: Source, seed: int, generations: int, scorer: Scorer
) -> tuple[Search, float]:
    """Play the next generation. Return the new search, and the candidates' mean score."""
    rng = np.random.default_rng([seed, search.generation + 1])
    progress = search.generation / max(generations - 1, 1)
    noise, rate, work = (first * (last / first) ** progress for first, last in (NOISE, RATE, WORK))
    samples = sampling.for_training(source, rng, work)
    signs = 2.0 * rng.integers(2, size=(len(samples), PAIRS, SIZE)) - 1
    candidates = [search.weights + noise * np.concatenate([own, -own]) for own in signs]
    scores = scorer(samples, candidates)

    gradient, sizes = np.zeros(SIZE), dict(search.sizes)
    for sample, own, own_scores in zip(samples, signs, scores, strict=True):
        differences = _scaled(own_scores[:PAIRS] - own_scores[PAIRS:], sample.kind, sizes)
        # A sum, since `@` rounds differently from machine to machine.
        gradient += (differences[:, np.newaxis] * own).sum(axis=0)

    # A step of Adam (Kingma and Ba, 2015).
    t = search.generation + 1
    momentum = _MOMENTUM * search.momentum + (1 - _MOMENTUM) * gradient
    squares = _SQUARES * search.squares + (1 - _SQUARES) * gradient**2
    step = momentum / (1 - _MOMENTUM**t) / (np.sqrt(squares / (1 - _SQUARES**t)) + 1e-9)
    weights = search.weights + rate * step
    average = search.average + (weights - search.average) / max(_AVERAGED * generations, 1)
    return Search(weights, average, momentum, squares, sizes, t), float(scores.mean())


def _scaled(differences: Array, family: str, sizes: dict[str, float]) -> Array:
    """Scale differences in score by their family's usual size, which is updated in ``sizes``.

    Unscaled, the noisiest families would drown out the others. A quarter of the scale comes from
    the mean over all families, so that a family with more to gain still counts for more.
    """
    size = float(np.abs(differences).mean())
    own = sizes[family] = 0.9 * sizes.get(family, size) + 0.1 * size
    mean = math.fsum(sizes.values()) / len(sizes)
    scale = math.sqrt(own * math.sqrt(own * mean))  # own^0.75 x mean^0.25
    weight = _SUITE_WEIGHT if family in FAMILIES else 1
    return weight * np.clip(differences / (scale + 1e-9), -_CLIP, _CLIP)

"""Searching for an agent's best parameters on training networks, with Optuna."""

import contextlib
import dataclasses
import math
import warnings
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import optuna

from crn_bandit_agents.analysis.shipped_scores import shipped_ceilings
from crn_bandit_agents.analysis.suite_networks import SuiteNetwork, rewards_of, score
from crn_bandit_agents.engine.experiment import is_shipped
from crn_bandit_agents.engine.tasks import Tick
from crn_bandit_agents.execution.pool import Pool
from crn_bandit_agents.studies.checking import run_checks
from crn_bandit_agents.studies.ranges import Range, Span, default_of
from crn_bandit_agents.studies.single_runs import play_ceilings, play_once
from crn_bandit_env.plugins.agents import AgentSpec, check_interface
from crn_bandit_env.plugins.errors import AgentError
from crn_bandit_env.plugins.population import Population

# The budget of every search, unless a user asks for another.
TRIALS, NETWORKS = 60, 6  # The latter of each family.

# Optuna's releases differ in these defaults, and also in how they draw: so its version is recorded.
_SAMPLER: dict[str, Any] = {
    "multivariate": True,
    "constant_liar": False,
    "n_startup_trials": 10,
    "n_ei_candidates": 24,
}
_DIGITS = 3  # Of a value that is tried, so that a spec is short and yet exact.


class Trial(NamedTuple):
    """Some parameters, and their mean score. That is NaN if the agent failed, as ``error`` says."""

    spec: AgentSpec
    score: float
    error: str = ""


class Judge:
    """Scores agents on some networks. All meet the same runs, and none is played twice.

    ``known`` has the scores of specs that were played earlier.
    """

    def __init__(
        self, networks: Sequence[SuiteNetwork], pool: Pool, known: Mapping[str, float] | None = None
    ) -> None:
        self._networks, self._pool, self._known = networks, pool, known or {}
        if shipped := shipped_ceilings(networks):
            self._ceilings = [shipped[str(network)] for network in networks]
        else:
            self._ceilings = play_ceilings(networks, pool)
        self._tried: dict[str, Trial] = {}

    def __call__(self, spec: AgentSpec, tick: Tick = lambda slots: None) -> Trial:
        if str(spec) in self._known:
            return Trial(spec, self._known[str(spec)])
        if str(spec) not in self._tried:
            try:
                rewards = self._rewards(Population.of(spec), tick)
                self._tried[str(spec)] = Trial(spec, float(score(rewards, self._ceilings).mean()))
            except (AgentError, ValueError) as error:
                self._tried[str(spec)] = Trial(spec, math.nan, str(error))
        return self._tried[str(spec)]

    def check(self, spec: AgentSpec, n_trials: int) -> str:
        """Return why a user's agent fails its check, or "". Its budget follows from the trials."""
        population = Population.of(spec)
        runs = {network.experiment(population): n_trials for network in self._networks}
        return run_checks(runs, self._pool).get(str(spec), "")

    def _rewards(self, population: Population, tick: Tick) -> list[float]:
        experiments = [network.experiment(population) for network in self._networks]
        return rewards_of(play_once(experiments, self._pool, tick))


def check_ranges(spec: AgentSpec, ranges: Mapping[str, Range], network: SuiteNetwork) -> None:
    """Refuse a parameter that the agent lacks, or a value that a shipped agent does not take."""
    ends = {name: list(own[:2]) if isinstance(own, Span) else own for name, own in ranges.items()}
    first = {name: values[0] for name, values in ends.items()}
    for name, values in ends.items():
        for value in values:
            trial = _with(spec, first | {name: value})
            check_interface(trial)
            if is_shipped(spec):
                network.experiment(Population.of(trial)).specimen(trial)


def search(
    spec: AgentSpec, ranges: Mapping[str, Range], judge: Judge, trials: int = TRIALS, seed: int = 0
) -> Iterator[Trial]:
    """Yield each trial. The first has the agent's defaults, if it has any for these parameters."""
    space = {name: _distribution(own) for name, own in ranges.items()}
    optuna.logging.set_verbosity(optuna.logging.WARNING)
    with warnings.catch_warnings(action="ignore", category=optuna.exceptions.ExperimentalWarning):
        sampler = optuna.samplers.TPESampler(seed=seed, **_SAMPLER)
    study = optuna.create_study(direction="maximize", sampler=sampler)
    defaults = {name: default_of(spec, name) for name in ranges}
    if has_defaults(spec, ranges):
        yield (first := judge(spec))
        trials -= 1
        with contextlib.suppress(ValueError, TypeError):  # They may lie outside the ranges.
            known = optuna.create_trial(params=defaults, distributions=space, value=first.score)
            study.add_trial(known)
    for _ in range(trials):
        asked = study.ask(space)
        values = {name: _rounded(value, ranges[name]) for name, value in asked.params.items()}
        yield (trial := judge(_with(spec, values)))
        study.tell(asked, 0.0 if trial.error else trial.score)


def has_defaults(spec: AgentSpec, ranges: Mapping[str, Range]) -> bool:
    """Whether the agent can be played without a value for these parameters."""
    named = (spec.signature[name] for name in ranges if name in spec.signature)
    return all(parameter.default is not parameter.empty for parameter in named)


def best_of(trials: Sequence[Trial]) -> Trial:
    """Return the trial of highest score, the earliest among equals. Raise if all failed."""
    if all(trial.error for trial in trials):
        raise ValueError(f"every trial failed. The first: {trials[0].error}")
    return max((trial for trial in trials if not trial.error), key=lambda trial: trial.score)


def _with(spec: AgentSpec, values: Mapping[str, Any]) -> AgentSpec:
    return dataclasses.replace(spec, parameters={**spec.parameters, **values})


def _distribution(own: Range) -> optuna.distributions.BaseDistribution:
    if not isinstance(own, Span):
        return optuna.distributions.CategoricalDistribution(own)
    if isinstance(own.low, int) and isinstance(own.high, int):
        return optuna.distributions.IntDistribution(own.low, own.high, log=own.log)
    return optuna.distributions.FloatDistribution(own.low, own.high, log=own.log)


def _rounded(value: Any, own: Range) -> Any:
    if not isinstance(own, Span) or isinstance(value, int):
        return value
    digits = _DIGITS + max(0, int(math.log10(max(map(abs, own[:2])) / (own.high - own.low))))
    return min(max(float(f"{value:.{digits}g}"), own.low), own.high)

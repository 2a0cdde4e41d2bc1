"""The one call that compares agents."""

import contextlib
import dataclasses
import functools
import tempfile
import warnings
import weakref
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from itertools import chain
from os import PathLike
from typing import Any

from crn_bandit_agents.analysis.marks import notes_on
from crn_bandit_agents.analysis.suite_networks import suite_of
from crn_bandit_agents.learned.live import population_of
from crn_bandit_agents.plots.data import as_list
from crn_bandit_agents.plots.request import UNNAMED
from crn_bandit_agents.report.describing import counted
from crn_bandit_agents.report.overview import in_brief
from crn_bandit_agents.report.page import write_report
from crn_bandit_agents.report.terminal import printing_logs, progress_bar
from crn_bandit_agents.store.manifest import fields_of, with_defaults
from crn_bandit_agents.studies.runner import run_study
from crn_bandit_agents.studies.study import Source, Study
from crn_bandit_agents.tables.frames import Frames
from crn_bandit_env import Family, Scenario
from crn_bandit_env.parsing.checks import Flag, checked
from crn_bandit_env.plugins.errors import AgentError
from crn_bandit_env.plugins.population import Population
from crn_bandit_env.plugins.rules import spec_of
from crn_bandit_env.reading.scenarios import ScenarioLike, advice_on_environments, as_scenario

_LONGEST_VALUE = 40  # Letters of a field's value in a scenario's name.


@checked
def compare(
    agents: Any,
    scenarios: ScenarioLike | Iterable[ScenarioLike] | Mapping[str, ScenarioLike] = "default",
    runs: int | None = None,
    seed: int | None = None,
    *,
    jobs: int | None = None,
    out: str | PathLike[str] | None = None,
    split: str | None = None,
    family: str | None = None,
    progress: Flag = True,
) -> Frames:
    """Play every agent on every scenario, and return a table that shows and plots itself.

    An agent that fails gets a warning and is listed in the table's ``failures``. The others go on.
    Your own agents are checked first. One that fails its check gets a warning too, and is played,
    but it is marked and not ranked.

    Args:
        agents: Specs, classes, policies from `from_policy` and stable-baselines3 models. A list
            within the list is a population, with an agent for each seat.
        scenarios: Presets, files, studies and `Scenario` objects; or a dict that names them. With
            no name, a `Scenario` is called by the fields in which it differs from the others, so
            that they make a grid. ``"suite"`` or ``"frontier"`` places the agents among all the
            shipped ones.
        runs: By default what a study says, or 50. For a suite, the networks of each family.
        seed: From which all runs follow. By default what a study says, or 0.
        jobs: How many cores to use. By default all.
        out: A results folder, to keep the runs and write the report. Stored runs are reused.
        split: Of a suite: test, the default, validation or train.
        family: Of a suite, to play only that one.
        progress: Whether to show a progress bar.

    Raises:
        ValueError: For bad input.
        AgentError: If every agent fails.

    >>> table = compare(["oracle"], Scenario(max_cycles=50), runs=2, progress=False)
    >>> table.summary[["agent", "regret_mean"]].values.tolist()
    [['oracle', 0.0]]
    """
    if isinstance(agents, Mapping):
        raise ValueError(
            "agents must be a list. To call them otherwise in a figure, give plot labels"
        )
    populations = _with_distinct_names([population_of(agent) for agent in as_list(agents)])
    choices = {"runs": runs, "seed": seed, "split": split, "family": family}
    study = Study.of(*_sources(scenarios), agents=populations, **choices)  # type: ignore[arg-type]
    scratch = tempfile.TemporaryDirectory() if out is None else None
    options: dict[str, Any] = {}
    if out is not None:
        options["then"] = write_report
    if progress:
        options["progress"] = functools.partial(progress_bar, "Playing")
    with contextlib.ExitStack() as stack, printing_logs() if progress else contextlib.nullcontext():
        if scratch:
            stack.callback(scratch.cleanup)
        results = run_study(study, scratch.name if scratch else out or "", jobs=jobs, **options)
        if results.failures and not results.by_scenario:
            raise AgentError(results.failures[0])
        # Keep a temporary folder as long as the results, since `history` reads it again.
        weakref.finalize(results, stack.pop_all().close)
    if results.failures:
        warnings.warn("\n".join(in_brief(results.failures)), stacklevel=3)
    for note in notes_on(results.failed_checks):
        warnings.warn(note, stacklevel=3)
    return Frames(results)


def _with_distinct_names(populations: list[Population]) -> list[Population]:
    """Number the classes that share a name, as two live models or `Mine` and `jit(Mine)` do."""
    counts = Counter[str]()
    names: dict[int, str] = {}  # By the id of the class.
    for spec in chain.from_iterable(population.specs for population in populations):
        if spec.address is None and id(spec.cls) not in names:
            counts[spec.name] += 1
            number = counts[spec.name]
            names[id(spec.cls)] = f"{spec.name} #{number}" if number > 1 else spec.name

    def renamed(population: Population) -> Population:
        specs = (
            spec if spec.address else dataclasses.replace(spec, name=names[id(spec.cls)])
            for spec in population.specs
        )
        return Population(tuple(specs), population.per_seat)

    return list(map(renamed, populations))


def _sources(scenarios: Any) -> list[Source]:
    if isinstance(scenarios, Mapping):
        return [(str(name), as_scenario(scenario)) for name, scenario in scenarios.items()]
    given = as_list(scenarios)
    for source in given:
        if not isinstance(source, str | PathLike | Scenario):
            hint = advice_on_environments(source)
            if isinstance(source, Family):
                hint = f". Give {suite_of(source)!r} and family=, or its draws"
            raise ValueError(
                f"a scenario must be a name, a file or a Scenario, not {source!r:.60}{hint}"
            )
    objects = list(dict.fromkeys(source for source in given if isinstance(source, Scenario)))
    names = dict(zip(objects, _names_of(objects), strict=True))
    return [(names[source], source) if isinstance(source, Scenario) else source for source in given]


def _names_of(scenarios: Sequence[Scenario]) -> list[str]:
    """Name scenarios by the fields that were set and differ, if those are short; else by size."""
    if not scenarios:
        return []
    given = set[str]().union(*(scenario.model_fields_set for scenario in scenarios))
    described = list(map(_values_of, scenarios))
    if any(each.keys() != described[0].keys() for each in described):
        described = [_values_of(scenario, in_detail=False) for scenario in scenarios]
    keys = [key for key in described[0] if key in given or key not in Scenario.model_fields]
    values = {key: [repr(each[key]) for each in described] for key in keys}
    varied = {field: texts for field, texts in values.items() if len(set(texts)) > 1}
    brief = {f: texts for f, texts in varied.items() if max(map(len, texts)) <= _LONGEST_VALUE}
    names = [
        f"{UNNAMED}({', '.join(f'{field}={texts[i]}' for field, texts in brief.items())})"
        for i in range(len(scenarios))
    ]
    if brief and len(set(names)) == len(names) and len(brief) <= 3:
        return names
    sizes = [f"{counted(s.n_users, 'user')}, {counted(s.n_channels, 'channel')}" for s in scenarios]
    if len(set(sizes)) == len(sizes):
        return sizes
    return [f"{size} #{i}" for i, size in enumerate(sizes, 1)]


def _values_of(scenario: Scenario, in_detail: bool = True) -> dict[str, Any]:
    """Return a scenario's fields. In detail, each parameter of its rule or emitter is one too."""
    values = with_defaults(fields_of(scenario.replace(rule=None) if scenario.rule else scenario))
    values = {field: values[field] for field in Scenario.model_fields}
    if scenario.rule:
        rule = spec_of(scenario.rule)
        values |= {"rule": rule.name, **rule.parameters} if in_detail else {"rule": str(rule)}
    if len(scenario.emitters) == 1 and in_detail:
        parameters = values.pop("emitters")[0]
        values |= {f"emitter_{key}": value for key, value in parameters.items()}
    return values

"""A study: agents on scenarios, from a TOML file or from the command line."""

import dataclasses
import itertools
import logging
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

from crn_bandit_agents.analysis.shipped_scores import shipped_ceilings
from crn_bandit_agents.analysis.suite_networks import (
    CEILING_SUFFIX,
    NETWORKS,
    PREFIXES,
    SUITES,
    SuiteNetwork,
    group_of,
    networks_of,
    without_handicaps,
)
from crn_bandit_agents.engine.experiment import Experiment
from crn_bandit_agents.engine.versions import clear_caches
from crn_bandit_agents.learned.live import population_of
from crn_bandit_env import Scenario
from crn_bandit_env.network.presets import PRESETS
from crn_bandit_env.network.solving import why_no_optimum
from crn_bandit_env.parsing.checks import Index, RunCount, check, refuse_unknown
from crn_bandit_env.parsing.spelling import as_known, with_known_keys
from crn_bandit_env.parsing.values import as_path
from crn_bandit_env.plugins.agents import AgentSpec, resolve
from crn_bandit_env.plugins.population import Population, PopulationLike
from crn_bandit_env.plugins.rules import RuleSpec
from crn_bandit_env.reading.scenarios import KEYS, as_scenario, from_table, names_a_file
from crn_bandit_env.reading.toml_files import read_toml

SHIPPED = {path.stem: path for path in sorted(Path(__file__).with_name("shipped").glob("*.toml"))}
MOST_ENTRIES = 10_000

_STUDY_KEYS = ("scenarios", "agents", "runs", "seed", "choose_on", "about")

_log = logging.getLogger(__name__)

Source = str | PathLike[str] | tuple[str, Scenario]


class Entry(NamedTuple):
    """A row of a study's table."""

    scenario: str
    experiment: Experiment
    runs: int

    @property
    def agent(self) -> str:
        """The agent's spec."""
        return str(self.experiment.population)


@dataclass(frozen=True)
class Study:
    """What is to be played.

    Attributes:
        title: Its name.
        seed: From which all runs follow.
        entries: Its rows.
        choose_on: If not 0, the best agent is chosen on that many runs and scored on the rest.
        is_suite: Whether each row is one run on one of a suite's networks.
        ceilings: Those that are shipped, and so are not played, by their networks' names.
    """

    title: str
    seed: int
    entries: Sequence[Entry]
    choose_on: int = 0
    is_suite: bool = False
    ceilings: Mapping[str, float] = dataclasses.field(default_factory=dict)

    @classmethod
    def of(
        cls,
        *sources: Source,
        agents: Sequence[PopulationLike] = (),
        runs: int | None = None,
        seed: int | None = None,
        fields: Mapping[str, Any] | None = None,
        split: str | None = None,
        family: str | None = None,
    ) -> "Study":
        """Play every agent on every scenario.

        Args:
            *sources: Presets, scenario files, study files, or the names of shipped studies or of a
                suite's networks. Or a suite, alone. A `Scenario` comes in a pair, after its name.
            agents: Played beside those that a study names. With none at all, MEGA is played.
            runs: By default what a study says, or 50. For a suite, the networks of each family.
            seed: By default what a study says, or 0.
            fields: Override these fields in every scenario. For a suite, they are pins.
            split: Of a suite. By default the test split.
            family: Of a suite, to play only that one.
        """
        sources = tuple(map(_as_spelt_here, sources))
        if suites := [source for source in sources if isinstance(source, str) and source in SUITES]:
            if len(sources) > 1:
                raise ValueError(f"{suites[0]} is played by itself, and not with other scenarios")
            return cls._of_suite(str(suites[0]), agents, runs, seed, fields or {}, split, family)
        if split is not None or family is not None:
            raise ValueError(f"only the suites have splits and families: {', '.join(SUITES)}")
        plan = _Plan(overridden=set(fields or ()))
        for source in sources:
            if isinstance(source, tuple):
                plan.add_scenario(*source)
            else:
                plan.add_source(str(source))
        named = list(map(population_of, agents))
        populations = _by_name(plan.populations + named or [Population.of("mega")])
        if not plan.scenarios:
            raise ValueError("name at least one scenario or study")
        _limit(len(plan.scenarios) * len(populations))
        runs = check("runs", plan.settings.get("runs", 50) if runs is None else runs, RunCount)
        seed = check("seed", plan.settings.get("seed", 0) if seed is None else seed, Index)
        choose_on = plan.settings.get("choose_on", 0)
        if choose_on >= runs:
            raise ValueError(f"runs must be more than choose_on, {choose_on}, not {runs}")
        scenarios = {name: as_scenario(s, **fields or {}) for name, s in plan.scenarios.items()}
        entries = []
        for name, scenario in scenarios.items():
            for population in _able_to_play(name, scenario, populations.values(), named):
                experiment = Experiment(scenario, population, plan.seed_of(name, seed))
                entries.append(Entry(name, experiment, runs))
        if not entries:
            raise ValueError("every agent needs the optimum, and no scenario has one")
        names = list(dict.fromkeys(map(plan.title_of, sources)))
        title = " ".join(names) if len(names) <= 12 else f"{len(plan.scenarios):,} scenarios"
        return cls(title, seed, entries, choose_on)

    @classmethod
    def _of_suite(
        cls,
        suite: str,
        agents: Sequence[PopulationLike],
        runs: int | None,
        seed: int | None,
        pins: Mapping[str, Any],
        split: str | None,
        family: str | None,
    ) -> "Study":
        count, seed = check("runs", NETWORKS if runs is None else runs, RunCount), seed or 0
        if "rule" in pins:
            raise ValueError(f"the networks of {suite} are fixed, so it takes no rule")
        unpinned = suite.removesuffix("-9")
        if clash := [pin for pin, value in SUITES[suite].items() if pins.get(pin, value) != value]:
            raise ValueError(f"{suite} has {clash[0]} pinned: for another, play {unpinned}")
        named = list(map(population_of, agents))
        if mixed := [population for population in named if population.per_seat]:
            raise ValueError(
                f"{suite} takes one agent for all seats, since N varies: not {mixed[0]}"
            )
        if not family or as_known(family, ["all"]) == "all":
            family = group_of(suite)
        kinds = networks_of(family, split or "test", 1, SUITES[suite] | dict(pins))
        if (home := kinds[0].suite) != unpinned:
            raise ValueError(f"{family} is not in {suite}: play {suite.replace(unpinned, home)}")
        # A folder needs rows, and the frontier may have no ceilings to play.
        if not named and home == "frontier":
            named = [Population.of("mega")]
        populations, best = _by_name(named), Population.of(kinds[0].ceiling_agent)
        _limit(len(kinds) * count * len(populations.keys() | {str(best)}))
        seed = check("seed", seed, Index)
        networks = [SuiteNetwork(k.family, n) for k, n in itertools.product(kinds, range(count))]
        ceilings, entries = shipped_ceilings(networks, seed), []
        for network in networks:
            for population in populations.values():
                entries.append(Entry(str(network), network.experiment(population, seed), 1))
            is_named = str(best) in populations and network.ceiling_name == str(network)
            if not ceilings and not is_named:
                entries.append(Entry(network.ceiling_name, network.ceiling(best, seed), 1))
        return cls(suite, seed, entries, is_suite=True, ceilings=ceilings)

    def refreshed(self) -> "Study":
        """Return the study with the code that its agents' names stand for now, after any edits."""
        olds = {id(e.experiment.population): e.experiment.population for e in self.entries}
        specs = {id(spec): spec for spec in _specs_of(olds.values())}
        fresh = {key: spec.refreshed() for key, spec in specs.items()}
        for spec in fresh.values():
            clear_caches(spec)
        news = {
            key: Population(tuple(fresh[id(spec)] for spec in old.specs), old.per_seat)
            for key, old in olds.items()
        }

        scenarios = {id(e.experiment.scenario): e.experiment.scenario for e in self.entries}
        scenarios = {key: _with_fresh_rule(scenario) for key, scenario in scenarios.items()}

        def refresh(entry: Entry) -> Entry:
            old = entry.experiment
            new = Experiment(scenarios[id(old.scenario)], news[id(old.population)], old.seed)
            return entry._replace(experiment=new)

        return dataclasses.replace(self, entries=list(map(refresh, self.entries)))


@dataclass
class _Plan:
    scenarios: dict[str, Scenario] = dataclasses.field(default_factory=dict)
    populations: list[Population] = dataclasses.field(default_factory=list)
    settings: dict[str, int] = dataclasses.field(default_factory=dict)
    networks: dict[str, SuiteNetwork] = dataclasses.field(default_factory=dict)
    overridden: set[str] = dataclasses.field(default_factory=set)  # Fields that no grid can vary.

    def seed_of(self, scenario: str, seed: int) -> int:
        return self.networks[scenario].seed(seed) if scenario in self.networks else seed

    def title_of(self, source: Source) -> str:
        if isinstance(source, tuple):
            return source[0].partition("(")[0]
        return str(source) if source in self.networks else Path(source).stem

    def add_source(self, source: str) -> None:
        if source.startswith(PREFIXES) and not names_a_file(source):
            network = self.networks[source] = SuiteNetwork.of_row(source)
            scenario = network.scenario()
            is_ceiling = source.endswith(CEILING_SUFFIX)
            return self.add_scenario(
                source, without_handicaps(scenario) if is_ceiling else scenario
            )
        if source not in SHIPPED and not names_a_file(source):
            refuse_unknown("scenario or study", [source], [*PRESETS, *SHIPPED, *SUITES])
            return self.add_scenario(source, as_scenario(source))
        path = SHIPPED.get(source) or as_path(source)
        with read_toml(path) as table:
            table = with_known_keys(table, [*_STUDY_KEYS, *KEYS])
            is_scenario = table.keys() & set(KEYS) and not table.keys() & {"scenarios", "scenario"}
            if table.keys() & {*_STUDY_KEYS, "scenario", "agent"} and not is_scenario:
                return self._add_study(table, path.parent)
            return self.add_scenario(path.stem, from_table(table, path.parent))

    def _add_study(self, table: dict[str, Any], folder: Path) -> None:
        refuse_unknown("key", table, _STUDY_KEYS)
        for key, kind in (("runs", RunCount), ("seed", Index), ("choose_on", Index)):
            if key in table:
                self.settings[key] = check(key, table[key], kind)
        for item in _list(table, "scenarios"):
            if isinstance(item, str):
                item = as_known(item.replace("\\", "/"), PRESETS)
                is_file = item not in PRESETS and item.lower().endswith(".toml")
                given = (
                    as_scenario(folder / item) if is_file else from_table({"preset": item}, folder)
                )
                self.add_scenario(Path(item).stem if is_file else item, given)
                continue
            item = with_known_keys(item, ["name", "grid", *KEYS])
            name = item.pop("name", as_known(item.get("preset"), PRESETS))
            if not isinstance(name, str) or not name:
                raise ValueError("scenarios must each have a name, or a preset to take it from")
            for whole in _grid(item.pop("grid", {}), KEYS):
                point = {key: whole[key] for key in whole if key not in self.overridden}
                values = ", ".join(f"{key}={value!r}" for key, value in point.items())
                self.add_scenario(
                    f"{name}({values})" if point else name, from_table(item | point, folder)
                )
        for item in _list(table, "agents"):
            if isinstance(item, str):
                self.populations.append(Population.of(item, registered_only=True))
                continue
            refuse_unknown("key of an agent", item, ["agent", "grid"])
            if not isinstance(item.get("agent"), str):
                raise ValueError("agents must each be a spec, or a table with an agent and a grid")
            spec = resolve(item["agent"], registered_only=True)
            for point in _grid(item.get("grid", {}), spec.signature):
                text = str(dataclasses.replace(spec, parameters={**spec.parameters, **point}))
                self.populations.append(Population.of(text, registered_only=True))
                _limit(len(self.populations))

    def add_scenario(self, name: str, scenario: Scenario) -> None:
        if self.scenarios.setdefault(name, scenario) != scenario:
            raise ValueError(f"two different scenarios have the name {name!r}; rename one")
        _limit(len(self.scenarios))


def _able_to_play(
    name: str, scenario: Scenario, populations: Iterable[Population], named: list[Population]
) -> Iterator[Population]:
    """Without an optimum, leave out a study file's agents that need it, and refuse named ones."""
    for population in populations:
        needs_optimum = any("optimum" in spec.signature for spec in population.specs)
        why = why_no_optimum(scenario) if needs_optimum else ""
        if not why:
            yield population
        elif population in named:
            raise ValueError(f"{population} needs the optimum, and {name} has none, because {why}")
        else:
            _log.warning("%s is left out on %s, because %s.", population, name, why)


def _with_fresh_rule(scenario: Scenario) -> Scenario:
    if not isinstance(scenario.rule, RuleSpec):
        return scenario
    rule = scenario.rule.refreshed()
    clear_caches(rule)
    return scenario.replace(rule=rule)


def _as_spelt_here(source: Source) -> Source:
    if isinstance(source, str) and not names_a_file(source):
        return str(as_known(source, [*PRESETS, *SHIPPED, *SUITES]))
    return source


def _specs_of(populations: Iterable[Population]) -> list[AgentSpec]:
    return list(itertools.chain.from_iterable(population.specs for population in populations))


def _by_name(populations: Sequence[Population]) -> dict[str, Population]:
    specs = _specs_of(populations)
    if len({id(spec.cls) for spec in specs}) > len({spec.name for spec in specs}):
        raise ValueError("two different agents have the same name; rename one")
    return {str(population): population for population in populations}


def _list(table: dict[str, Any], key: str) -> list[Any]:
    items = table.get(key, [])
    if not isinstance(items, list) or not all(isinstance(item, str | dict) for item in items):
        raise ValueError(f"{key} must be a list of names and tables")
    return items


def _grid(grid: Any, keys: Iterable[str]) -> Iterator[dict[str, Any]]:
    if not isinstance(grid, dict) or not all(isinstance(v, list) and v for v in grid.values()):
        raise ValueError("grid must be a table with a list of values for each key")
    grid = with_known_keys(grid, keys)
    _limit(math.prod(map(len, grid.values())))
    return (dict(zip(grid, values, strict=True)) for values in itertools.product(*grid.values()))


def _limit(entries: int) -> None:
    if entries > MOST_ENTRIES:
        raise ValueError(f"a study must have at most 10,000 rows, not {entries:,}")

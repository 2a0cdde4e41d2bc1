"""Finding each row of a study in the store, or making a new one for it."""

import contextlib
import functools
import itertools
import platform
from collections import Counter
from importlib import metadata

from crn_bandit_agents.engine.experiment import NUMBERS, Experiment, is_shipped
from crn_bandit_agents.engine.versions import Version, version_of
from crn_bandit_agents.execution.pool import Pool
from crn_bandit_agents.learned.from_policy import PolicyAgent
from crn_bandit_agents.store.manifest import Fields, Manifest, Row, fields_of, name_of
from crn_bandit_agents.store.showing import arrange
from crn_bandit_agents.store.store import Store
from crn_bandit_agents.studies.confirming import confirmed, sample_of
from crn_bandit_agents.studies.study import Study
from crn_bandit_env.fingerprints.data_files import digest_of, file_digest
from crn_bandit_env.fingerprints.loading import files_behind
from crn_bandit_env.plugins.agents import AgentSpec
from crn_bandit_env.plugins.files import all_named_files

_KEPT = {"id", "edition", "files", "written", "failed_check"}  # Of a stored row that is reused.
_LIBRARIES = (
    "crn-bandit-env",
    "numpy",
    "numba",
    "scipy",
    "pettingzoo",
    "stable-baselines3",
    "torch",
)


def plan(store: Store, stored: Manifest, study: Study, command: str | None, pool: Pool) -> Manifest:
    """Return the manifest with a study added. Its entries begin with the study's, in order."""
    wanted, networks = _describe(study, command, stored.turn + 1)
    experiments = {
        row.key: entry.experiment for row, entry in zip(wanted, study.entries, strict=True)
    }
    chosen = _choose(store, stored, {row.key: row for row in wanted}, experiments, pool)
    asked = [row.model_copy(update=chosen[row.key]) for row in wanted]
    entries, set_aside = arrange(asked, stored.rows, store.has_runs)
    for row in entries[len(asked) :]:
        known = row.sources | row.files
        row.edited = [path for path in known if file_digest(path) not in (None, known[path])]
    libraries = list(stored.libraries)
    if _library_versions() not in libraries:
        libraries.append(_library_versions())
    return Manifest(
        title=study.title,
        seed=study.seed,
        numbers=NUMBERS,
        choose_on=study.choose_on,
        turn=stored.turn + 1,
        commands=list(dict.fromkeys(filter(None, [*stored.commands, command]))),
        libraries=libraries,
        networks=stored.networks | networks,
        entries=entries,
        set_aside=set_aside,
    )


def _describe(study: Study, command: str | None, turn: int) -> tuple[list[Row], dict[str, Fields]]:
    """Return a row for each of a study's entries, which has no id yet, and their networks."""
    rows, networks = [], {}
    names: dict[int, str] = {}  # Many rows share one scenario object, or one spec.
    versions: dict[int, Version] = {}
    for place, entry in enumerate(study.entries):
        experiment, population = entry.experiment, entry.experiment.population
        if id(experiment.scenario) not in names:
            fields = fields_of(experiment.scenario)
            name = names[id(experiment.scenario)] = name_of(fields)
            networks[name] = fields
        for spec in experiment.code:
            if id(spec) not in versions:
                versions[id(spec)] = version_of(spec)
        own = [versions[id(spec)] for spec in experiment.specs]
        paths = all_named_files(experiment.code)
        sources: dict[str, str] = {}
        for spec in experiment.code:
            sources |= _sources(versions[id(spec)])
        row = Row(
            scenario=entry.scenario,
            agent=entry.agent,
            id=digest_of(b""),
            runs=entry.runs,
            unmet=list(experiment.unmet_assumptions()),
            sources=sources,
            error=None,
            seats=[str(spec) for spec in population.specs] if population.per_seat else [],
            slots=experiment.slots.tolist(),
            network=names[id(experiment.scenario)],
            seed=experiment.seed,
            numbers=NUMBERS,
            versions={version.name: version.code for version in own},
            parameters=[version.parameters for version in own],
            edition=None,
            files={path: digest for path in paths if (digest := file_digest(path))},
            written=[],
            edited=[],
            command=command,
            turn=turn,
            place=place,
            is_policy=any(map(_is_live_policy, experiment.specs)),
            rule=networks[names[id(experiment.scenario)]].get("rule", ""),
            ceiling=study.ceilings.get(entry.scenario),
        )
        rows.append(row)
    return rows, networks


def _is_live_policy(spec: AgentSpec) -> bool:
    return spec.address is None and PolicyAgent in getattr(spec.cls, "__mro__", ())


def _sources(version: Version) -> dict[str, str]:
    texts = {source.path: digest_of(source.text) for source in version.snapshot.values()}
    return files_behind(version.snapshot) | texts


def _choose(
    store: Store,
    stored: Manifest,
    wanted: dict[str, Row],
    experiments: dict[str, Experiment],
    pool: Pool,
) -> dict[str, dict[str, object]]:
    """Return, for each wanted row's key, the fields that place it in the store."""
    editions: dict[str, list[Row]] = {key: [] for key in wanted}  # The newest first.
    for row in sorted(stored.rows, key=lambda row: -row.turn):
        if row.edition is not None and row.key in editions:
            editions[row.key].append(row)

    samples, unused, n_rows = [], set(), Counter(row.agent for row in wanted.values())
    for key, row in wanted.items():
        if not _needs_replay(experiments[key], row):
            continue
        for old in editions[key]:
            sample = sample_of(experiments[key], old, store.blocks(old), n_rows[row.agent])
            if sample is None:
                unused.add(old.id)
            elif all(old.files.get(p) == d or p in old.written for p, d in row.files.items()):
                samples.append(sample)
    valid = confirmed(samples, pool)

    chosen: dict[str, dict[str, object]] = {}
    for key, row in wanted.items():
        if match := next((old for old in editions[key] if old.id in valid), None):
            chosen[key] = match.model_dump(include=_KEPT)
            continue
        edition = 0  # A shipped agent's key covers all that its runs depend on.
        if _needs_replay(experiments[key], row):
            edition = next(
                n
                for n in itertools.count()
                if row.id_of(n) in unused or not (store.path / "runs" / row.id_of(n)).exists()
            )
        chosen[key] = {"id": row.id_of(edition), "edition": edition}
    return chosen


def _needs_replay(experiment: Experiment, row: Row) -> bool:
    return bool(row.files) or not all(map(is_shipped, experiment.code))


@functools.cache
def _library_versions() -> dict[str, str]:
    versions = {"python": platform.python_version()}
    for name in _LIBRARIES:
        with contextlib.suppress(metadata.PackageNotFoundError):
            versions[name] = metadata.version(name)
    return versions

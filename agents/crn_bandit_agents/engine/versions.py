"""Which version of an agent a spec stands for: its code, its parameters and its files."""

import os
from typing import NamedTuple

from crn_bandit_agents.engine.experiment import is_shipped
from crn_bandit_env.fingerprints.data_files import digest_of, file_digest
from crn_bandit_env.fingerprints.dependencies import Reach, walk
from crn_bandit_env.fingerprints.origins import file_of, is_ours
from crn_bandit_env.fingerprints.snapshots import Snapshot, take_snapshot
from crn_bandit_env.plugins.agents import AgentSpec, resolve
from crn_bandit_env.plugins.files import named_files


class Version(NamedTuple):
    """What an agent's numbers depend on, as far as that shows before it plays.

    Attributes:
        name: Of the class, whatever its parameters.
        code: A shipped class's revision, or a digest of all that a user's class reaches.
        parameters: A digest of the spec's parameters.
        snapshot: The source files of a user's class.
    """

    name: str
    code: str
    parameters: str
    snapshot: Snapshot


def version_of(spec: AgentSpec) -> Version:
    """Return an agent's version as it is now."""
    parameters = walk(dict(spec.parameters)).digest
    if is_shipped(spec):
        return Version(
            f"{spec.cls.__module__}:{spec.cls.__name__}", _revision(spec), parameters, {}
        )
    snapshot = snapshot_of(spec, spec.reach())
    texts = sorted(digest_of(source.text) for source in snapshot.values())
    own = walk(spec.cls, package=spec.package)
    code = digest_of(repr([own.digest, own.libraries, *texts]).encode())
    return Version(os.path.normpath(spec.name), code, parameters, snapshot)


def snapshot_of(spec: AgentSpec, reach: Reach) -> Snapshot:
    """Return the source files of a user's agent, given what it reaches."""
    if is_shipped(spec):
        return {}
    files = {module: file_of(module) or "" for module in sorted(reach.modules - {"__main__"})}
    return spec.snapshot or take_snapshot({m: f for m, f in files.items() if f.endswith(".py")})


def shipped_revision(name: str) -> str | None:
    """Return the `Version.code` that a `Version.name` has in this release, if it is shipped."""
    if not is_ours(name.partition(":")[0]) or ".py:" in name:
        return None
    try:
        return _revision(resolve(name))
    except ValueError:
        return None


def clear_caches(spec: AgentSpec) -> None:
    """Empty the ``functools`` caches that an agent reaches, so that it loads its files again."""
    for cached in () if is_shipped(spec) else spec.reach().caches:
        cached.cache_clear()


def source_digests(spec: AgentSpec) -> dict[str, str]:
    """Return a digest of a plug-in's code, and of each file that a spec names, by their names."""
    code = {} if is_shipped(spec) else {spec.name: version_of(spec).code}
    return code | {path: file_digest(path) or "" for path in named_files(spec)}


def _revision(spec: AgentSpec) -> str:
    return f"revision {getattr(spec.cls, 'revision', 1)}"

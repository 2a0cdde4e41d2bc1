"""Noting which files the agents of some specs depend on."""

import contextlib
import itertools
import os
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

from crn_bandit_env.fingerprints.data_files import FileUse, watching_files
from crn_bandit_env.fingerprints.loading import files_behind
from crn_bandit_env.parsing.values import as_path
from crn_bandit_env.plugins.agents import AgentSpec


def named_files(spec: AgentSpec) -> list[str]:
    """Return the files that a spec's parameters name. SB3 leaves ``.zip`` out of a ``path``."""
    paths = list(_texts(spec.parameters))
    paths += [f"{spec.parameters['path']}.zip"] if "path" in spec.parameters else []
    paths = [str(as_path(path)) if "\\" in path or path[:1] == "~" else path for path in paths]
    return [path for path in paths if os.path.isfile(path)]  # noqa: PTH113 (it never raises)


def all_named_files(specs: Sequence[AgentSpec]) -> list[str]:
    """Return the `named_files` of several specs."""
    return list(itertools.chain.from_iterable(map(named_files, specs)))


@contextlib.contextmanager
def watching(specs: Sequence[AgentSpec]) -> Iterator[FileUse]:
    """Give the files that some specs' agents open meanwhile, and any that they opened before."""
    with watching_files(all_named_files(specs)) as use:
        yield use
    for spec in specs:
        files_behind(spec.snapshot).update(use.read)  # Its module may have kept what it read.
        spec.files.add(use)
    for spec in specs:
        use.add(spec.files)


def _texts(value: object) -> Iterator[str]:
    if isinstance(value, str | Path):
        yield str(value)
    elif isinstance(value, Mapping | list | tuple):
        for item in value.values() if isinstance(value, Mapping) else value:
            yield from _texts(item)

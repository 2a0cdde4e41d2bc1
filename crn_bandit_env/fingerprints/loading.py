"""Importing a plug-in, and importing it anew once any file that went into it has changed."""

import contextlib
import importlib
import importlib.util
import sys
import threading
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType

from crn_bandit_env.fingerprints.data_files import digest_of, file_digest, watching_files
from crn_bandit_env.fingerprints.origins import file_of, is_ours, is_users, package_of
from crn_bandit_env.fingerprints.snapshots import (
    Snapshot,
    forget,
    forget_namesakes,
    imported,
    importing_from,
    imports_of,
    is_behind,
    locate,
    take_snapshot,
)


@dataclass
class _Import:
    """One import of a plug-in."""

    snapshot: Snapshot
    modules: dict[str, ModuleType]  # Those of the snapshot that it imported.
    further: dict[str, str]  # The paths of the user's modules in other folders that it imported.
    files: dict[str, str]  # A digest of each file that it read, code or data.

    def changed_files(self) -> set[str]:
        return {path for path, digest in list(self.files.items()) if file_digest(path) != digest}


_imports: dict[str, _Import] = {}
_folders: list[str] = []  # Those that were added to `sys.path` for plug-ins.
_lock = threading.RLock()


def load_file(path: str) -> tuple[ModuleType, Snapshot]:
    """Import a file as it is now.

    It can import the files beside it, even if another plug-in has files of the same names.
    """
    with _lock:
        _search_first(str(Path(path).parent))
        name = f"{Path(path).stem.replace('.', '_')}_{digest_of(path.encode())[:8]}"
        return _load(name, path)


def load_module(name: str) -> tuple[ModuleType, Snapshot]:
    """Import a module as it is now."""
    package = package_of(name)
    if is_ours(name) or package in sys.stdlib_module_names or package == "__main__":
        return importlib.import_module(name), {}
    with _lock:
        path = file_of(name) or _find(name)
        if path is None or not path.endswith(".py"):
            return importlib.import_module(name), {}
        return _load(name, path)


def files_behind(snapshot: Snapshot) -> dict[str, str]:
    """Return the digest of each file that went into an import. The caller may add to the dict."""
    with _lock:
        return next((known.files for known in _imports.values() if known.snapshot is snapshot), {})


def _load(name: str, path: str) -> tuple[ModuleType, Snapshot]:
    _drop_outdated()
    if path in _imports and name in _imports[path].modules:
        known = _imports[path]
        forget_namesakes(known.snapshot)
        sys.modules.update(known.modules)
        return known.modules[name], known.snapshot

    importlib.invalidate_caches()  # Files may be new, and the working folder may have changed.
    snapshot = take_snapshot({name: path})
    forget_namesakes(snapshot)
    outside = {n for n in imports_of(snapshot) if n in sys.modules and is_users(n)}
    earlier = [*imported(snapshot), *outside]  # The script or another plug-in imported these.
    if any(is_behind(sys.modules[n]) for n in earlier):
        forget(earlier)
    before = set(sys.modules)
    try:
        with importing_from(snapshot), watching_files() as use:
            module = importlib.import_module(name)
    except BaseException:
        forget(snapshot.keys() - before)
        raise
    outside |= sys.modules.keys() - before - snapshot.keys()
    further = {n: file for n in outside if is_users(n) and (file := file_of(n))}
    # A module runs its own imports only once, so an earlier plug-in that shares it has seen them.
    for other in _imports.values():
        if other.further.items() & further.items():
            further = other.further | further
    files = use.read | {file: digest for file in further.values() if (digest := file_digest(file))}
    files |= {source.path: digest_of(source.text) for source in snapshot.values()}
    _imports[path] = _Import(snapshot, imported(snapshot), further, files)
    return module, snapshot


def _drop_outdated() -> None:
    for path, known in list(_imports.items()):
        if changed := known.changed_files():
            del _imports[path]
            forget(known.snapshot)
            if changed & set(known.further.values()):
                forget(known.further)
            # Python would use a .pyc file after an edit that kept the source's size and second.
            for source in (file for file in changed if file.endswith(".py")):
                with contextlib.suppress(OSError):
                    Path(importlib.util.cache_from_source(source)).unlink()


def _find(name: str) -> str | None:
    """Find a module's file without importing its package."""
    package = importlib.util.find_spec(package_of(name))
    if package is None or package.submodule_search_locations is None:
        return package.origin if package and package.name == name else None
    paths = (locate(name, Path(folder).parent) for folder in package.submodule_search_locations)
    return next((str(path) for path in paths if path), None)


def _search_first(folder: str) -> None:
    """Put a folder on `sys.path`: after the libraries, and before other plug-ins' folders."""
    if folder in _folders or folder not in sys.path:
        _folders[:] = [folder, *(other for other in _folders if other != folder)]
        sys.path[:] = [entry for entry in sys.path if entry not in _folders] + _folders

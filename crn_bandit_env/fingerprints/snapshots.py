"""A plug-in's source files as they were read at one moment, and importing from those.

Importing from a snapshot gives the same code in every process, whatever has since happened to the
files, and also where they do not exist.
"""

import ast
import contextlib
import importlib.abc
import importlib.util
import sys
import time
from collections.abc import Iterable, Iterator, Mapping
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any, NamedTuple

from crn_bandit_env.fingerprints.origins import file_of, is_installed, is_ours, package_of

# A file that was last edited before this time is taken to have been imported after the edit.
_STARTED = time.time() - 60


class Source(NamedTuple):
    """A module's file."""

    path: str
    text: bytes

    @property
    def is_package(self) -> bool:
        """Whether it is an ``__init__.py``."""
        return Path(self.path).stem == "__init__"


Snapshot = Mapping[str, Source]  # By the modules' names.


def take_snapshot(roots: Mapping[str, str]) -> dict[str, Source]:
    """Read modules, given their names and paths, and the neighbours that they import anywhere."""
    snapshot: dict[str, Source] = {}
    for root, root_path in roots.items():
        depth = root.count(".") + (Path(root_path).stem == "__init__")
        folder = Path(root_path).parents[min(depth, len(Path(root_path).parents) - 1)]
        waiting = [root]
        while waiting:
            name = waiting.pop()
            if "." in name:
                waiting.append(name.rpartition(".")[0])
            path = Path(root_path) if name == root else locate(name, folder)
            if name in snapshot or path is None or not path.is_file():
                continue
            if package_of(name) == package_of(root) or not _is_a_librarys(package_of(name)):
                snapshot[name] = Source(str(path), path.read_bytes())
                waiting += _imports(name, snapshot[name])
    return snapshot


def locate(module: str, folder: Path) -> Path | None:
    """Return the source file that a module has under a folder, if any."""
    base = folder.joinpath(*module.split("."))
    candidates = base / "__init__.py", base.with_name(f"{base.name}.py")
    return next((path for path in candidates if path.is_file()), None)


def forget(names: Iterable[str]) -> None:
    """Have modules imported anew."""
    for name in names:
        sys.modules.pop(name, None)
        parent, _, attribute = name.rpartition(".")
        getattr(sys.modules.get(parent), "__dict__", {}).pop(attribute, None)


def forget_namesakes(snapshot: Snapshot) -> None:
    """Forget each module, with its submodules, that has a snapshot's name but is another file."""
    for name, source in snapshot.items():
        held_by = file_of(name)
        if held_by not in (None, source.path) and not _is_same(str(held_by), source.path):
            forget([part for part in list(sys.modules) if f"{part}.".startswith(f"{name}.")])


def is_behind(module: ModuleType) -> bool:
    """Whether a module's file may have been edited since the module was imported."""
    path = file_of(module.__name__)
    loader = vars(module).get("__loader__")
    try:
        if isinstance(loader, _Loader):
            return loader.text != Path(loader.path).read_bytes()
        edited = _changed_at(path) if path else 0
        compiled = vars(module).get("__cached__") or ""  # Python writes that file as it imports.
        return edited > max(_STARTED, _changed_at(compiled) if Path(compiled).is_file() else 0)
    except OSError:
        return False


def imports_of(snapshot: Snapshot) -> set[str]:
    """Return the other modules that a snapshot's may import."""
    names: set[str] = set()
    for name, source in snapshot.items():
        names.update(_imports(name, source))
    parents = {name.rpartition(".")[0] for name in names}
    return (names | parents) - snapshot.keys()


def imported(snapshot: Snapshot) -> dict[str, ModuleType]:
    """Return those of a snapshot's modules that have been imported."""
    return {name: sys.modules[name] for name in snapshot if name in sys.modules}


@contextlib.contextmanager
def importing_from(snapshot: Snapshot) -> Iterator[None]:
    """Meanwhile, any of the snapshot's modules that is imported comes from the snapshot."""
    finder = _Finder(snapshot)
    sys.meta_path.insert(0, finder)
    try:
        yield
    finally:
        sys.meta_path.remove(finder)


class _Finder(importlib.abc.MetaPathFinder):
    def __init__(self, snapshot: Snapshot) -> None:
        self.snapshot = snapshot

    def find_spec(self, name: str, path: Any, target: Any = None) -> ModuleSpec | None:
        if name in self.snapshot:
            source = self.snapshot[name]
            loader = _Loader(name, source)
            return importlib.util.spec_from_file_location(name, source.path, loader=loader)
        if any(other.startswith(f"{name}.") for other in self.snapshot):  # It has no __init__.py.
            return PathFinder.find_spec(name, path) or ModuleSpec(name, None, is_package=True)
        return None


class _Loader(SourceFileLoader):
    """Compiles the snapshot's text. A ``.pyc`` would miss an edit within the same second."""

    def __init__(self, name: str, source: Source) -> None:
        super().__init__(name, source.path)
        self.text = source.text

    def get_code(self, fullname: str) -> CodeType:
        return self.source_to_code(self.text, self.path)


def _changed_at(path: str) -> float:
    facts = Path(path).stat()
    return max(facts.st_mtime, facts.st_ctime)


def _is_same(path: str, other: str) -> bool:
    return Path(path).resolve() == Path(other).resolve()


def _is_a_librarys(package: str) -> bool:
    if package in sys.stdlib_module_names or is_ours(package):
        return True
    return PathFinder.find_spec(package, list(filter(is_installed, map(str, sys.path)))) is not None


def _imports(name: str, source: Source) -> Iterator[str]:
    """Yield the modules that a source may import, at its top or within a function."""
    try:
        nodes = ast.walk(ast.parse(source.text))
    except (SyntaxError, ValueError):  # Importing it will say so.
        return
    package = name.split(".") if source.is_package else name.split(".")[:-1]
    for node in nodes:
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            start = package[: len(package) + 1 - node.level] if node.level else []
            home = [*start, node.module] if node.module else start
            yield from (".".join([*home, alias.name.replace("*", "_")]) for alias in node.names)

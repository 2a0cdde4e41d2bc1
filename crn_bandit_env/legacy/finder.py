"""Makes the old paths of modules and names importable, given a table of where they went.

It imports nothing of this package, since `crn_bandit_agents` loads it by itself.
"""

import importlib
import sys
from collections import defaultdict
from collections.abc import Mapping
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from types import ModuleType
from typing import Any


def keep_old_paths(package: str, table: Mapping[str, str]) -> None:
    """Keep the old paths within a package.

    Args:
        package: Its name.
        table: From ``module`` to ``module``, and from ``module:name`` to ``module:name``.
    """
    moves = {f"{package}.{old}": f"{package}.{new}" for old, new in table.items()}
    # Fingerprints name our code by these, so that moving it does not outdate stored runs.
    vars(sys.modules[package])["_first_paths"] = {new: old for old, new in moves.items()}
    finder = _Finder(moves)
    sys.meta_path.insert(0, finder)
    for name in finder.names.keys() & sys.modules.keys():
        finder.add_old_names(sys.modules[name])


class _Finder:
    """An old module is the very module that it became. That one also answers to its old names."""

    def __init__(self, moves: Mapping[str, str]) -> None:
        self.modules = {old: new for old, new in moves.items() if ":" not in old}
        self.names: dict[str, dict[str, str]] = defaultdict(dict)  # By the module that is asked.
        for old, new in moves.items():
            module, _, name = old.partition(":")
            if name:
                self.names[self.modules.get(module, module)][name] = new
            while "." in module:  # A module is also an attribute of its package.
                parent, _, name = module.rpartition(".")
                self.names[parent].setdefault(name, module)
                module = parent

    def find_spec(self, name: str, path: Any, target: Any = None) -> ModuleSpec | None:
        if name not in self.modules and name not in self.names:
            return None
        spec = PathFinder.find_spec(name, path)
        if spec is None or spec.origin is None:  # Its file is gone.
            return ModuleSpec(name, self, is_package=name not in self.modules)  # type: ignore[arg-type]
        spec.loader = _Loader(name, spec.origin, self)
        return spec

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        if module.__name__ in self.modules:
            sys.modules[module.__name__] = importlib.import_module(self.modules[module.__name__])
        else:
            self.add_old_names(module)

    def add_old_names(self, module: ModuleType) -> None:
        """Give a module a ``__getattr__`` for them, in front of any that it has."""
        names, own = self.names[module.__name__], vars(module).get("__getattr__")
        successor = self.modules.get(module.__name__)  # If its path now belongs to another module.

        def find(name: str) -> Any:
            if name in names:
                home, _, new_name = names[name].partition(":")
                found = importlib.import_module(home)
                return getattr(found, new_name) if new_name else found
            if own:
                return own(name)
            if successor in sys.modules and not name.startswith("__"):
                return getattr(sys.modules[successor], name)
            raise AttributeError(f"module {module.__name__!r} has no attribute {name!r}")

        vars(module)["__getattr__"] = find


class _Loader(SourceFileLoader):
    """Loads a module that exists, and adds its old names."""

    def __init__(self, name: str, path: str, finder: _Finder) -> None:
        super().__init__(name, path)
        self._finder = finder

    def exec_module(self, module: ModuleType) -> None:
        super().exec_module(module)
        self._finder.add_old_names(module)

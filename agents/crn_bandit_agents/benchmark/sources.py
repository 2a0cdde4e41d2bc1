"""Digests of the code and models behind an agent, so that results never mix two versions."""

import hashlib
import inspect
import sys
from collections.abc import Iterator
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

from crn_bandit_agents.benchmark.experiment import is_shipped
from crn_bandit_env.plugins import AgentSpec

_OURS = ("crn_bandit_env", "crn_bandit_agents")


def source_digests(spec: AgentSpec) -> dict[str, str]:
    """Return a digest of a plug-in's code, and of a file that a spec names, by their names."""
    sources = {} if is_shipped(spec) else {spec.name: b"".join(_code_of(spec.cls))}
    for suffix in ("", ".zip") if "path" in spec.parameters else ():
        if (file := Path(f"{spec.parameters['path']}{suffix}")).is_file():
            sources[str(file)] = file.read_bytes()
    return {name: hashlib.sha256(content).hexdigest()[:16] for name, content in sources.items()}


def _code_of(cls: Any) -> Iterator[bytes]:
    """Yield the files of a class and its bases, and of the neighbours that they import."""
    found: dict[str, Path] = {}
    for base in getattr(cls, "__mro__", [cls]):
        module = sys.modules.get(getattr(base, "__module__", ""))
        if module and module.__name__ != "__main__" and getattr(module, "__file__", None):
            _add_module(module, Path(str(module.__file__)).parent, found)
        elif base is not object:  # From a script or a notebook, where only the class itself counts.
            members = vars(base).values() if inspect.isclass(base) else [base]
            for function in filter(inspect.isfunction, members):
                yield repr(function.__defaults__).encode() + _bytecode(function.__code__)
    yield from sorted(path.read_bytes() for path in found.values() if path.is_file())


def _add_module(module: ModuleType, folder: Path, found: dict[str, Path]) -> None:
    path, package = Path(getattr(module, "__file__", None) or ""), module.__name__.split(".")[0]
    if module.__name__ in found or package in _OURS or package in sys.stdlib_module_names:
        return
    if path.parent == folder:
        found[module.__name__] = path
        for value in list(vars(module).values()):
            if inspect.ismodule(value) or inspect.isclass(value) or inspect.isfunction(value):
                home = value if inspect.ismodule(value) else sys.modules.get(value.__module__)
                if home:
                    _add_module(home, folder, found)


def _bytecode(code: CodeType) -> bytes:
    parts = (_bytecode(c) if isinstance(c, CodeType) else repr(c).encode() for c in code.co_consts)
    return code.co_code + repr(code.co_names).encode() + b"".join(parts)

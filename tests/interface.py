"""Describes the public interface. At a release: python tests/interface.py > released/NAME.json"""

import ast
import importlib
import inspect
import json
import re
from importlib.metadata import entry_points
from pathlib import Path

ROOT = Path(__file__).parent.parent
PACKAGES = "crn_bandit_env", "crn_bandit_agents"


def arguments(function):
    """Each parameter as `name`, its kind, and its default if it has one."""
    described = []
    for p in inspect.signature(function).parameters.values():
        plain = isinstance(p.default, int | float | str | tuple | None)
        default = [] if p.default is p.empty else [repr(p.default) if plain else "..."]
        described.append(" ".join([p.name, p.kind.name, *default]))
    return described


def members(cls):
    """The public attributes that this project's classes give to `cls`, with their arguments."""
    found = {}
    for base in reversed(cls.__mro__):
        if base.__module__.startswith(PACKAGES):
            for name in [*vars(base).get("__annotations__", ()), *vars(base)]:
                value = getattr(cls, name, None)
                if not name.startswith(("_", "model_")):
                    is_method = inspect.isfunction(value) or inspect.ismethod(value)
                    found[name] = arguments(value) if is_method else None
    if hasattr(cls, "model_fields"):  # pydantic's signature changes once the model is first used.
        found["()"] = arguments(cls.__init__)
    elif hasattr(cls, "_fields") or inspect.isfunction(cls.__init__):
        found["()"] = arguments(cls)
    return found


def describe(value):
    if inspect.isclass(value) and value.__module__.startswith(PACKAGES):
        return members(value)
    return arguments(value) if inspect.isfunction(value) else None


def public_names():
    """By module: what the packages export, the reference lists, or a page or an example imports."""
    exporting = (*PACKAGES, "crn_bandit_agents.kernel")
    names = {module: set(importlib.import_module(module).__all__) for module in exporting}
    reference = (ROOT / "docs/reference.md").read_text("utf-8")
    for module, name in re.findall(r"^\| `(crn_bandit_[\w.]+)\.(\w+)", reference, re.MULTILINE):
        names.setdefault(module, set()).add(name)
    for path in [ROOT / "README.md", *ROOT.glob("docs/*.md"), *ROOT.glob("examples/*.*")]:
        text = path.read_text("utf-8")
        for line in re.findall(r"from crn_bandit_[\w.]+ import (?:\([^)]*\)|[\w, ]+)", text):
            (statement,) = ast.parse(line).body
            names.setdefault(statement.module, set()).update(a.name for a in statement.names)
    return {module: sorted(names[module]) for module in sorted(names)}


def returned_classes():
    """The classes that users get from public functions, and never import."""
    from crn_bandit_agents import compare, run_study
    from crn_bandit_agents.studies.replay import Replay, Slot
    from crn_bandit_env.envs.seat import SeatEnv

    table, results = (inspect.signature(f).return_annotation for f in (compare, run_study))
    return {
        "compare": table,
        "run_study": results,
        "Seat-v0": SeatEnv,
        "replay": Replay,
        "callback": Slot,
    }


def flags():
    from crn_bandit_agents.cli.main import app

    def names(command):
        options = app[command].assemble_argument_collection(default_parameter=app.default_parameter)
        return [name for option in options for name in option.names]

    return {command: names(command) for command in app if not command.startswith("-")}


def interface():
    from crn_bandit_env.network.presets import PRESETS

    modules = {
        module: {name: describe(getattr(importlib.import_module(module), name)) for name in names}
        for module, names in public_names().items()
    }
    agents = entry_points(group="crn_bandit_env.agents")
    return {
        "modules": modules,
        "returned": {name: members(cls) for name, cls in returned_classes().items()},
        "flags": flags(),
        "agents": {entry.name: arguments(entry.load()) for entry in agents},
        "presets": list(PRESETS),
    }


if __name__ == "__main__":
    print(json.dumps(interface(), indent=1))

"""Describes the public interface. At a release: python tests/interface.py > released/NAME.json"""

import ast
import importlib
import inspect
import json
import pkgutil
from importlib.metadata import entry_points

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


def defined_names(module):
    """What a module defines or exports, but not what it only imports."""
    names = list(getattr(module, "__all__", ()))
    for node in ast.parse(inspect.getsource(module)).body:
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            names.append(node.name)
        elif isinstance(node, ast.Assign | ast.AnnAssign):
            stored = (n for n in ast.walk(node) if isinstance(getattr(n, "ctx", 0), ast.Store))
            names += [n.id for n in stored if hasattr(module, getattr(n, "id", "?"))]
    return sorted({name for name in names if not name.startswith("_")})


def modules():
    for name in PACKAGES:
        package = importlib.import_module(name)
        yield package
        for found in pkgutil.walk_packages(package.__path__, f"{name}."):
            yield importlib.import_module(found.name)


def flags():
    from crn_bandit_agents.cli.main import app

    def names(command):
        options = app[command].assemble_argument_collection(default_parameter=app.default_parameter)
        return [name for option in options for name in option.names]

    return {command: names(command) for command in app if not command.startswith("-")}


def interface():
    from crn_bandit_env.network.presets import PRESETS

    return {
        "modules": {
            module.__name__: {
                name: describe(getattr(module, name)) for name in defined_names(module)
            }
            for module in modules()
        },
        "flags": flags(),
        "agents": sorted(entry.name for entry in entry_points(group="crn_bandit_env.agents")),
        "presets": list(PRESETS),
    }


if __name__ == "__main__":
    print(json.dumps(interface(), indent=1))

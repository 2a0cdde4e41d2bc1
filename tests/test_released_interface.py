"""A program written against a release keeps working."""

import importlib
import json
import pkgutil

import pytest

import interface
from crn_bandit_env.fingerprints.dependencies import walk
from crn_bandit_env.network.presets import PRESETS
from crn_bandit_env.plugins import registered
from support import ROOT, python

RELEASES = {
    version: json.loads((ROOT / f"tests/released/{version}.json").read_text())
    for version in ("0.1.0", "0.2.0", "0.3.0")
}

# None stands for "not given", which `--resume` must tell from the default. The effect is the same.
NONE_FOR_THE_DEFAULT = {"crn_bandit_agents.cli.main.train"}


def breaks(old, new, defaults_count=True):
    """Yield the ways in which a call that fits the `old` parameters could fail on the `new`."""
    old, new = ([parameter.split(" ", 2) for parameter in each] for each in (old, new))
    now = {name: (place, kind, default) for place, (name, kind, *default) in enumerate(new)}
    for place, (name, kind, *default) in enumerate(old):
        if name not in now:
            yield f"{name} is gone"
        elif kind != "KEYWORD_ONLY" and now[name][1] != kind:
            yield f"{name} is passed in another way"
        elif "POSITIONAL" in kind and now[name][0] != place:
            yield f"{name} has moved"
        elif default and (now[name][2] != default if defaults_count else not now[name][2]):
            yield f"{name} has another default"
    for name, kind, *default in new:
        if not default and not kind.startswith("VAR") and name not in [p[0] for p in old]:
            yield f"{name} is new and required"


@pytest.mark.parametrize(
    ("new", "found"),
    [
        (lambda a, b=1, c=2: 0, []),
        (lambda a: 0, ["b is gone"]),
        (lambda a, c=2, b=1: 0, ["b has moved"]),
        (lambda a, *, b=1: 0, ["b is passed in another way"]),
        (lambda a, b=2: 0, ["b has another default"]),
        (lambda a, b=1, *, c: 0, ["c is new and required"]),
    ],
)
def test_breaks_are_noticed(new, found):
    assert list(breaks(*map(interface.arguments, (lambda a, b=1: 0, new)))) == found


def assert_kept(name, old, new):
    """`old` describes a function by a list, a class by a dict, and anything else by None."""
    if isinstance(old, list):
        assert list(breaks(old, new, name not in NONE_FOR_THE_DEFAULT)) == [], name
    elif isinstance(old, dict):
        assert old.keys() <= new.keys(), name
        for member in old:
            assert_kept(f"{name}.{member}", old[member], new[member])


@pytest.mark.parametrize(
    ("version", "name"),
    [(version, name) for version, release in RELEASES.items() for name in release["modules"]],
)
def test_names_and_arguments(version, name):
    module = importlib.import_module(name)
    for attribute, old in RELEASES[version]["modules"][name].items():
        assert_kept(f"{name}.{attribute}", old, interface.describe(getattr(module, attribute)))


@pytest.mark.parametrize("version", ["0.2.0", "0.3.0"])
def test_what_functions_return_and_the_agents_parameters(version):
    classes = interface.returned_classes()
    for name, old in RELEASES[version]["returned"].items():
        assert_kept(name, old, interface.members(classes[name]))
    for name, old in RELEASES[version]["agents"].items():
        assert_kept(name, old, interface.arguments(registered()[name].load()))


@pytest.mark.parametrize("version", RELEASES)
def test_commands_flags_agents_and_presets(version):
    flags, release = interface.flags(), RELEASES[version]
    for command, old in release["flags"].items():
        assert set(old) <= set(flags[command])
    assert set(release["agents"]) <= set(registered())
    assert set(release["presets"]) <= set(PRESETS)


@pytest.mark.parametrize("package", interface.PACKAGES)
def test_each_old_path_leads_to_the_very_object_that_moved(package):
    for old, new in importlib.import_module(f"{package}.legacy.paths").MOVED.items():
        there, here = (pkgutil.resolve_name(f"{package}.{path}") for path in (old, new))
        if there is not here:  # The old path belongs to another module now.
            assert all(getattr(there, name) is getattr(here, name) for name in defined_in(here))


def defined_in(module):
    own = [n for n, v in vars(module).items() if getattr(v, "__module__", "") == module.__name__]
    return [name for name in own if not name.startswith("_")]


def test_old_paths_work_in_a_new_process_without_a_warning():
    code = (
        "import warnings; warnings.simplefilter('error', DeprecationWarning)\n"
        "from crn_bandit_agents.benchmark.report import tables\n"
        "import crn_bandit_env, crn_bandit_env.code.origins\n"
        "print(tables.Table.__name__, crn_bandit_env.population.AgentError.__name__)"
    )
    assert python(code) == "TextTable AgentError"
    with pytest.raises(ModuleNotFoundError):
        importlib.import_module("crn_bandit_agents.benchmark.never_there")


def test_our_names_have_the_digests_that_they_had():
    """A user's agent that reaches one of them would otherwise be played again."""
    digests = json.loads((ROOT / "tests/released/digests-0.2.0.json").read_text())
    assert {path: walk(pkgutil.resolve_name(path)).digest for path in digests} == digests

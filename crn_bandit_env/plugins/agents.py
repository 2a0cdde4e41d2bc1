"""What an agent is, and how a spec such as ``mega(beta=0.7)`` finds and builds one."""

import dataclasses
import functools
import inspect
import os
import re
import sys
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from importlib.metadata import EntryPoint, entry_points
from typing import Any, ClassVar, Protocol

from crn_bandit_env.fingerprints.data_files import FileUse
from crn_bandit_env.fingerprints.dependencies import Reach, walk
from crn_bandit_env.fingerprints.loading import load_file, load_module
from crn_bandit_env.fingerprints.origins import is_ours, package_of
from crn_bandit_env.fingerprints.snapshots import Snapshot
from crn_bandit_env.parsing.checks import refuse_unknown
from crn_bandit_env.parsing.spelling import one_of
from crn_bandit_env.parsing.values import as_path
from crn_bandit_env.plugins.specs import fit_parameters, parse_spec
from crn_bandit_env.simulation.observations import Vector

GROUP = "crn_bandit_env.agents"

# A constructor parameter of one of these names asks to be told that fact.
ASKABLE = {"n_users": "N", "horizon": "T", "clock": "clock", "optimum": "means"}
# An agent that needs one of these is told it by a call of its method `brief`, before it acts.
BRIEFED = ("seat", "transitions")
# What an agent may list in its `needs` attribute.
DECLARABLE = ("sensing", "clock", "controller", *BRIEFED, "scan", "states")


class Agent(Protocol):
    """One user's policy. Its class is called as ``Class(n_channels=K, seed=seed, ...)``."""

    def act(self, observation: Vector) -> int:
        """Return a channel from 0 to K - 1, or K to stay silent."""


@dataclass(frozen=True)
class AgentSpec:
    """An agent's class, with the parameters that a spec fixes.

    Attributes:
        name: The registered name, ``module:Class`` or ``file.py:Class``.
        cls: The class.
        parameters: Keyword arguments for it.
        address: A name by which another process finds the class, if it came from one.
        snapshot: The source files from which that name was loaded.
    """

    role: ClassVar[str] = "agent"
    method: ClassVar[str] = "act"

    name: str
    cls: Callable[..., Any]
    parameters: Mapping[str, Any] = field(default_factory=dict)
    address: str | None = None
    snapshot: Snapshot = field(default_factory=dict, compare=False, repr=False)

    def __str__(self) -> str:
        arguments = ", ".join(f"{key}={value!r}" for key, value in self.parameters.items())
        return f"{self.name}({arguments})" if arguments else self.name

    def __reduce__(self) -> tuple[Any, ...]:
        if self.address is None:
            return type(self), (self.name, self.cls, self.parameters)
        return _find_again, (self.name, self.address, self.parameters, type(self))

    def refreshed(self) -> "AgentSpec":
        """Return the spec with the class that its name stands for now, after any edits."""
        if self.address is None or not self.snapshot:
            return dataclasses.replace(self)
        return _find_again(self.name, self.address, self.parameters, type(self))

    @functools.cached_property
    def files(self) -> FileUse:
        """The files that its agents have opened so far.

        They are kept here because an agent that caches a file opens it only in its first run.
        """
        return FileUse()

    @functools.cached_property
    def signature(self) -> Mapping[str, inspect.Parameter]:
        """The constructor's parameters."""
        return inspect.signature(self.cls).parameters

    @property
    def package(self) -> str:
        """The package that defines the agent. It counts as the user's, even if it is installed."""
        is_defined = inspect.isclass(self.cls) or inspect.isfunction(self.cls)
        package = package_of(self.cls.__module__) if is_defined else ""
        return "" if is_ours(package) or package in sys.stdlib_module_names else package

    def reach(self) -> Reach:
        """Walk its class and parameters."""
        return walk(self.cls, dict(self.parameters), package=self.package)

    def build(self, n_channels: int, seed: int | None, **facts: Any) -> Any:
        """Build one agent, handing over only those of ``facts`` that its constructor names."""
        asked = {name: value for name, value in facts.items() if name in self.signature}
        arguments = {"n_channels": n_channels, "seed": seed, **asked, **self.parameters}
        for name, parameter in self.signature.items():
            variadic = parameter.kind in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD)
            if name not in arguments and parameter.default is parameter.empty and not variadic:
                if name == "optimum":
                    raise ValueError(f"{self} must know the network, so play it with evaluate")
                raise ValueError(f"{self} must be told {name}, as in {self.name}({name}=...)")
        return self.cls(**arguments)

    def knowledge(self, agent: object) -> frozenset[str]:
        """Return what an agent of this spec asks for or declares, beyond its own feedback.

        An agent that holds another one as an attribute has that one's needs too.
        """
        asked = set(self.signature)
        needs = set(declared(agent, "needs"))
        for part in held_by(agent):
            asked.update(inspect.signature(type(part).__init__).parameters)
            needs.update(declared(part, "needs"))
        refuse_unknown(f"need of {self.name}", sorted(needs), DECLARABLE)
        for need in ("controller", "states"):
            if need in needs and need not in declared(self.cls, "needs"):
                raise ValueError(f"{self.name} must have needs = ({need!r},) on its class")
        needs.update(ASKABLE[name] for name in asked & ASKABLE.keys())
        return frozenset(needs)


def held_by(agent: object) -> list[Any]:
    """Return the agents that an agent has as attributes."""
    parts = getattr(agent, "__dict__", {}).values()
    return [part for part in parts if hasattr(part, "act") and not inspect.isclass(part)]


def declared(agent: object, attribute: str) -> tuple[str, ...]:
    """Return an agent's ``needs`` or ``assumes``, which may also be one string, or absent."""
    value = getattr(agent, attribute, ())
    return (value,) if isinstance(value, str) else tuple(value)


AgentLike = str | AgentSpec | Callable[..., Any]


@functools.cache
def registered() -> dict[str, EntryPoint]:
    """Return the agents that installed packages register, by name, without importing them."""
    return {entry.name: entry for entry in entry_points(group=GROUP)}


def resolve(agent: AgentLike, *, registered_only: bool = False) -> AgentSpec:
    """Find the class that a spec names, and check the spec's parameters against it.

    Args:
        agent: ``name``, ``module:Class`` or ``path/to/file.py:Class``, each with optional
            ``(key=value, ...)``; or a class. Values are parsed, never evaluated.
        registered_only: Refuse a spec that would import or load code of its own choosing. For
            specs that come from files.
    """
    if isinstance(agent, AgentSpec):
        return agent
    if isinstance(agent, str):
        name, parameters = parse_spec(agent)
        if registered_only and ":" in name:
            raise ValueError(_NOT_FROM_FILES.format(name))
        spec = find(name, parameters)
        if registered_only and getattr(spec.cls, "loads_code", False):
            raise ValueError(_NOT_FROM_FILES.format(spec))
        if parameters:
            spec = dataclasses.replace(spec, parameters=fit_parameters(parameters, spec.signature))
    elif callable(agent):
        spec = AgentSpec(getattr(agent, "__name__", None) or _name_of(agent), agent)
    else:
        raise ValueError(f"an agent must be given as a spec or a class, not {agent!r}")
    check_interface(spec)
    return spec


_NOT_FROM_FILES = (
    "{} would load code, which a file may not ask for. Name it on the command line with --agent, "
    "or install it as a plug-in"
)


def make_agent(spec: AgentLike, n_channels: int, seed: int | None = None, **facts: Any) -> Any:
    """Build one agent.

    Args:
        spec: A spec, such as ``"mega(beta=0.7)"``, or a class.
        n_channels: K.
        seed: For the agent's own random numbers.
        **facts: ``n_users``, ``horizon`` or ``clock``. The agent gets those that it asks for.
    """
    refuse_unknown("fact", facts, ASKABLE)
    return resolve(spec).build(n_channels, seed, **facts)


def _name_of(factory: object) -> str:
    """Name a partial function or the like, with a digest in place of its address in memory."""
    return re.sub(r" at 0x\w+", lambda _: f" {walk(factory).digest[:6]}", repr(factory))


def find(name: str, parameters: Mapping[str, Any], kind: type[AgentSpec] = AgentSpec) -> AgentSpec:
    """Load the class that a name stands for, and return it as a spec of the given kind."""
    if ":" in name:
        source, _, attribute = name.rpartition(":")
    elif name.endswith(".py"):
        raise ValueError(f"name a class in the file, as in {name}:Class")
    else:
        name = one_of("agent", name, sorted(registered()))
        source, attribute = registered()[name].module, registered()[name].attr
    is_file = ":" in name and source.endswith(".py")
    if is_file:
        source = os.path.realpath(as_path(source))
        if not os.path.isfile(source):  # noqa: PTH113  Unlike Path's, these never raise.
            raise ValueError(f"cannot load the {kind.role} {name}: there is no file {source}")
    found: Any
    try:
        found, snapshot = load_file(source) if is_file else load_module(source)
    except (Exception, SystemExit) as error:  # The plug-in's code may raise anything.
        cause = f"{type(error).__name__}: {error}"
        raise ValueError(f"cannot load the {kind.role} {name}: {cause}") from error
    for part in attribute.split("."):
        if not hasattr(found, part):
            classes = [key for key, value in vars(found).items() if hasattr(value, kind.method)]
            refuse_unknown(f"class of {source}", [part], classes)
        found = getattr(found, part)
    if ":" not in name:
        return kind(name, found, parameters, name, snapshot)
    if not inspect.isclass(found):
        raise ValueError(f"{name} is not a class")
    return kind(name, found, parameters, f"{source}:{attribute}", snapshot)


def _find_again(
    name: str, address: str, parameters: Mapping[str, Any], kind: type[AgentSpec] = AgentSpec
) -> AgentSpec:
    return dataclasses.replace(find(address, parameters, kind), name=name)


def check_interface(spec: AgentSpec) -> None:
    """Raise unless the class is an agent, and takes the spec's parameters."""
    if inspect.isclass(spec.cls) and not callable(getattr(spec.cls, "act", None)):
        raise ValueError(f"{spec.name} is not an agent: it has no method act(observation)")
    handed = ("n_channels", "seed")
    for name in (*handed, "clock", "optimum"):
        if name in spec.parameters:
            raise ValueError(f"{spec}: {name} is handed to each agent, so a spec cannot set it")
    if not any(p.kind is p.VAR_KEYWORD for p in spec.signature.values()):
        for name in handed:
            if name not in spec.signature:
                raise ValueError(f"{spec.name} is not an agent: its __init__ must take {name}")
        own = [name for name in spec.signature if name not in handed]
        refuse_unknown(f"parameter of {spec.name}", spec.parameters, own or ["(it has none)"])

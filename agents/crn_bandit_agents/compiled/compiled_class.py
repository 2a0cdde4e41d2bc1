"""The compiled form of one class: its struct, its methods, and its entry points."""

import functools
import inspect
from pathlib import Path
from types import FunctionType, ModuleType
from typing import Any, Literal

import numba
import numpy as np
from numba.experimental import structref

from crn_bandit_agents.compiled import attributes, observing
from crn_bandit_agents.compiled.refusals import refusals_in
from crn_bandit_agents.compiled.rewriting import Compiler
from crn_bandit_agents.compiled.state import (
    deferred,
    field_type,
    fill,
    may_keep_arrays,
    new_struct_type,
    state_at,
    uncounted,
    values_of,
)
from crn_bandit_agents.kernel.teams import Play, choose
from crn_bandit_env.compiling.decorators import cached_entry_point, code_digest, compiled
from crn_bandit_env.compiling.explaining import explain
from crn_bandit_env.compiling.extending import method, view_of
from crn_bandit_env.compiling.guarding import Copier
from crn_bandit_env.fingerprints.data_files import file_digest
from crn_bandit_env.fingerprints.dependencies import names_in
from crn_bandit_env.fingerprints.origins import package_of
from crn_bandit_env.simulation.observations import History, decode, has_scan
from crn_bandit_env.simulation.rules import BAD_REWARD, CHANGED_ACTION, RETURNED

Role = Literal["user", "controller", "rule"]

# The types of the arguments of `act`, or of a rule's `amend`.
_ARGUMENTS = {
    "user": [numba.float32[::1]],
    "controller": [numba.float32[:, ::1]],
    "rule": [numba.int64[::1], numba.float64[::1], numba.boolean[::1]],
}
_INT, _FLOAT, _BOOL = np.dtype(np.int64), np.dtype(np.float64), np.dtype(np.bool_)
_OWN_CODE = [file_digest(str(path)) for path in sorted(Path(__file__).parent.glob("*.py"))]
_new: Any = structref.new

_compiled_classes: dict[str, "CompiledClass"] = {}


def compiled_class_of(agent: object, role: Role, needs_scan: bool = False) -> "CompiledClass":
    """Return the compiled form of an instance's class as it is now, for its attributes' types."""
    members = attributes.members_of(type(agent))
    kinds: dict[str, Any] = {}  # The numba type of each attribute that can be compiled.
    lacking: dict[str, str] = {}  # For each of the others, the reason why it cannot.
    for name, value in attributes.attributes_of(agent).items():
        if attributes.can_compile(value):
            kinds[name] = field_type(numba.typeof(value))
        else:
            lacking[name] = attributes.why_not(name, value)
    setting = repr([kinds, sorted(lacking.items()), role, needs_scan, _OWN_CODE])
    package = package_of(type(agent).__module__)
    used = observing.observe, decode, has_scan, choose, BAD_REWARD, CHANGED_ACTION, RETURNED
    digest = code_digest(members, setting, *used, package=package)
    if digest not in _compiled_classes:
        new = CompiledClass(type(agent), kinds, lacking, role, needs_scan, digest)
        _compiled_classes.setdefault(digest, new)  # Another thread may have been quicker.
    return _compiled_classes[digest]


class CompiledClass:
    """A class, compiled on first use. If it is cached on disk, numba skips even type inference.

    Attributes:
        play: The function for a `Team`, whose ``users`` are the addresses of structs, and whose
            ``tables`` are records of the type ``history``. A rule's ``users`` go on
            with three words for each seat, and its ``tables`` have a byte for each channel.
    """

    def __init__(
        self,
        cls: type,
        kinds: dict[str, Any],
        lacking: dict[str, str],
        role: Role,
        needs_scan: bool,
        digest: str,
    ) -> None:
        self._cls, self._fields, self._lacking = cls, kinds, lacking
        self._role, self._method = role, getattr(cls, "amend" if role == "rule" else "act")
        self.history = history = observing.HeardHistory.dtype if needs_scan else History.dtype
        self._copier = Copier(digest, Compiler, package_of(cls.__module__), self._parent_of)
        self._copier.marks["nullable"] = {name for name in kinds if kinds[name] == numba.none}
        self._copier.marks["must_be_seeded"] = True
        self._struct = new_struct_type(f"State_{digest}")
        self._add_methods()
        act = numba.njit(**self._copier.options)(self._copier.plain_copy(self._method))
        self._act = act
        state_type = deferred(lambda: self._state_type)

        def adopt(values: Any) -> Any:
            return fill(_new(state_type()), values)

        def export(address: int) -> Any:
            return values_of(state_at(state_type(), address))

        def each_user(users: Any, tables: Any, numbers: Any, seats: Any, lasts: Any) -> None:
            addresses, histories = users.view(np.int64), tables.view(history)
            K = histories.shape[1]
            vector = np.empty(observing.size(K) + (K if needs_scan else 0), np.float32)
            for i, number in enumerate(numbers):
                if lasts[number].present:
                    observing.observe(histories[i], lasts[number], vector)
                    if needs_scan:
                        observing.add_scan(histories[i], vector)
                    seen = vector.copy() if may_keep_arrays(state_type()) else uncounted(vector)
                    action = act(state_at(state_type(), addresses[i]), seen)
                    choose(seats[number], _whole(action), K)

        def all_users(users: Any, tables: Any, numbers: Any, seats: Any, lasts: Any) -> None:
            address, histories = users.view(np.int64)[0], tables.view(history)
            if address == 0:  # Its first user has not come yet.
                return
            K = histories.shape[1]
            rows = np.empty(
                (len(numbers), observing.size(K) + (K if needs_scan else 0)), np.float32
            )
            for i, number in enumerate(numbers):
                observing.observe(histories[i], lasts[number], rows[i])
                if needs_scan:
                    observing.add_scan(histories[i], rows[i])
            actions = act(state_at(state_type(), address), rows)
            if len(actions) != len(numbers):
                raise ValueError("a controller must return an action for each of its seats")
            for i, number in enumerate(numbers):
                choose(seats[number], _whole(actions[i]), K)

        def amend(users: Any, tables: Any, numbers: Any, seats: Any, lasts: Any) -> None:
            N, silence = len(seats), tables.shape[1]
            actions = view_of(users, 8, (N,), _INT)  # The three arrays follow the address.
            rewards = view_of(users, 8 * (1 + N), (N,), _FLOAT)
            collided = view_of(users, 8 * (1 + 2 * N), (N,), _BOOL)
            if may_keep_arrays(state_type()):
                actions, rewards, collided = actions.copy(), rewards.copy(), collided.copy()
            for i, seat in enumerate(seats):
                actions[i], rewards[i], collided[i] = seat.action, seat.reward, seat.collided
            rule = state_at(state_type(), view_of(users, 0, (1,), _INT)[0])
            if act(rule, actions, rewards, collided) is not None:
                raise ValueError(RETURNED)
            for i, seat in enumerate(seats):
                if actions[i] != seat.action:
                    raise ValueError(CHANGED_ACTION)
                if seat.action != silence and not 0 <= rewards[i] <= 1:
                    raise ValueError(BAD_REWARD)
            for i, seat in enumerate(seats):
                if seat.action != silence:
                    seat.reward, seat.collided = rewards[i], collided[i]

        plays = {"user": each_user, "controller": all_users, "rule": amend}
        self._adopt = cached_entry_point(adopt, digest)
        self._export = cached_entry_point(export, digest)
        self.play: Play = cached_entry_point(plays[role], digest)

    @property
    def names(self) -> list[str]:
        """The attributes that its struct holds, in order."""
        return list(self._fields)

    def values(self, agent: object) -> tuple[Any, ...]:
        """Return those of an agent's attributes that its struct holds."""
        return tuple([getattr(agent, name, None) for name in self._fields])

    def adopt(self, values: tuple[Any, ...]) -> tuple[object, int]:
        """Make a struct. Return the handle that keeps it alive, and its address."""
        try:
            handle, address = self._adopt(values)
        except numba.NumbaError as error:
            raise ValueError(self.explain(error)) from error
        return (handle, values), address

    def export(self, address: int) -> tuple[Any, ...]:
        """Return what a struct holds now."""
        return tuple(self._export(address))

    def explain(self, error: BaseException) -> str:
        """Say where the class cannot be compiled, and why."""
        refusals = refusals_in(self._cls, self._method, self._lacking)
        act = None if self._role == "rule" else self._method
        return explain(error, self._copier.failures, refusals, act)

    @functools.cached_property
    def _state_type(self) -> Any:
        """Compile the method, widening a field whenever it cannot hold what is stored in it."""
        while True:
            state = self._struct(list(self._fields.items()))
            try:
                self._act.compile((state, *_ARGUMENTS[self._role]))
            except numba.TypingError:
                if not self._struct.wider:
                    raise
                self._fields |= self._struct.wider
                self._struct.wider.clear()
                self._copier.failures.clear()
            else:
                return state

    def _add_methods(self) -> None:
        for name, member in attributes.members_of(self._cls).items():
            function = attributes.function_of(member)
            if not inspect.isfunction(function):
                continue
            if isinstance(member, staticmethod):
                copy = _without_self(self._copier.guarded(function))
            else:
                copy = self._copier.plain_copy(function)
            register = method(
                self._struct, name, isinstance(member, property), **self._copier.options
            )
            register(_for_any_types(copy))

    def _parent_of(self, method: FunctionType, owner: type) -> ModuleType:
        """Return what ``super()`` stands for in a method: a module of the inherited functions."""
        parent = ModuleType("super")
        for name in names_in(method):
            inherited = getattr(super(owner, self._cls), name, None)
            if inspect.isfunction(inherited):
                setattr(parent, name, self._copier.guarded(inherited))
        return parent


def _for_any_types(function: Any) -> Any:
    """Return an overload that picks ``function`` for all types, and has its signature."""

    def typing(*types: Any, **named_types: Any) -> Any:
        return function

    vars(typing)["__signature__"] = inspect.signature(function)
    return typing


def _without_self(function: Any) -> Any:
    return lambda self, *arguments: function(*arguments)


@compiled
def _whole(action: Any) -> int:
    """Return an action as an int, or as -1 if it has a fraction."""
    return int(action) if action == int(action) else -1

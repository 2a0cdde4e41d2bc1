"""Copies of compiled functions that cannot corrupt memory, for users' kernels.

numba sets its options function by function. So every function that a kernel can reach is copied,
this project's helpers too, and each copy calls the other copies. All check their indices, and all
count references, which lets any of them create, pass on and return arrays.
"""

from types import CellType, FunctionType, ModuleType
from typing import Any

import numba
from numba.extending import is_jitted, register_jitable

from crn_bandit_env.code import numba_internals
from crn_bandit_env.code.dependencies import attributes_of, closure_of, globals_of
from crn_bandit_env.code.origins import is_ours, is_users

GUARDS = {"boundscheck": True, **numba_internals.WITH_ALLOCATION}


def guarded_copy(function: FunctionType, suffix: str, defaults: dict[str, Any]) -> FunctionType:
    """Return a plain copy of a function, which calls guarded copies of all that it called.

    Args:
        function: The function.
        suffix: Sets the names of the copies' machine code apart from any others'.
        defaults: numba's options for a function that has no decorator.
    """
    copier = _Copier(suffix, defaults)
    copy = copier.blank(function)
    copier.fill(copy, function)
    return copy


class _Copier:
    def __init__(self, suffix: str, defaults: dict[str, Any]) -> None:
        self.suffix, self.defaults = suffix, defaults
        self.copies: dict[Any, Any] = {}

    def blank(self, function: FunctionType) -> FunctionType:
        """Copy a function without what it refers to, which may be the function itself."""
        cells = tuple(CellType() for _ in function.__code__.co_freevars)
        namespace = {"__name__": __name__}  # Loading from numba's cache imports this module.
        copy = FunctionType(function.__code__, namespace, None, function.__defaults__, cells)
        copy.__qualname__ = f"{function.__name__}_{self.suffix}_{len(self.copies)}"
        copy.__kwdefaults__ = function.__kwdefaults__
        return copy

    def fill(self, copy: FunctionType, function: FunctionType) -> None:
        for name, value in globals_of(function).items():
            copy.__globals__[name] = self._replace(value, function)
        cells = dict(zip(function.__code__.co_freevars, copy.__closure__ or (), strict=True))
        for name, value in closure_of(function).items():
            cells[name].cell_contents = self._replace(value, function)

    def _replace(self, value: Any, user: FunctionType) -> Any:
        """Return what is to stand for a value that a function refers to."""
        if isinstance(value, ModuleType):
            if (value, user) not in self.copies and self._holds_code_to_guard(value, user):
                stand_in = self.copies[value, user] = ModuleType(value.__name__)
                for name, attribute in attributes_of(value, user).items():
                    setattr(stand_in, name, self._replace(attribute, user))
            return self.copies.get((value, user), value)
        if not _needs_guards(value):
            return value
        if value not in self.copies:
            self._copy_jitted(value) if is_jitted(value) else self._copy_plain(value)
        return self.copies[value]

    def _holds_code_to_guard(self, module: ModuleType, user: FunctionType) -> bool:
        members = attributes_of(module, user).values()
        is_editable = is_ours(module.__name__) or is_users(module.__name__)
        return is_editable or any(hasattr(m, "compile_options") or is_jitted(m) for m in members)

    def _copy_plain(self, function: FunctionType) -> None:
        copy = self.blank(function)
        options = getattr(function, "compile_options", self.defaults) | GUARDS
        self.copies[function] = register_jitable(**options)(copy)
        self.fill(copy, function)

    def _copy_jitted(self, dispatcher: Any) -> None:
        copy = self.blank(dispatcher.py_func)
        options = dispatcher.targetoptions | GUARDS | {"parallel": False}  # Threads lose errors.
        jitted = self.copies[dispatcher] = numba.jit(locals=dispatcher.locals, **options)(copy)
        self.fill(copy, dispatcher.py_func)
        if signatures := numba_internals.fixed_signatures(dispatcher):
            for signature in signatures:
                jitted.compile(signature)
            jitted.disable_compile()


def _needs_guards(value: Any) -> bool:
    if not isinstance(value, FunctionType):
        return bool(is_jitted(value))
    if hasattr(value, "compile_options"):
        return True
    home = str(value.__globals__.get("__name__"))
    return is_users(home) and not numba_internals.has_own_overload(value)

"""Copies of functions that cannot corrupt memory when compiled, for users' agents.

numba sets its options function by function. So every function that a user's code can reach is
copied, this project's too, and each copy calls the other copies. All check their indices, and
all count references, which lets any of them create, pass on and return arrays.
"""

import dis
import enum
import inspect
from collections.abc import Callable
from types import CellType, CodeType, FunctionType, ModuleType
from typing import Any

import numba
from numba.extending import is_jitted, register_jitable

from crn_bandit_env.compiling import numba_internals
from crn_bandit_env.compiling.explaining import Failure, RecordingCompiler
from crn_bandit_env.fingerprints.dependencies import closure_of, globals_of, names_in
from crn_bandit_env.fingerprints.origins import is_ours, is_users, package_of

GUARDS = {"boundscheck": True, **numba_internals.WITH_ALLOCATION}
SUPER = "super()."  # The prefix of the made-up globals that stand for a parent's methods.


class Copier:
    """Makes guarded copies, which call each other.

    Args:
        suffix: Sets the names of the copies' machine code apart from any others'.
        compiler: What compiles a function that has no decorator.
        package: An installed package whose functions count as the user's.
        parent_of: Gives what ``super`` stands for in a method, given the method and its class.

    Attributes:
        options: numba's options for a function that has no decorator.
        failures: The user's functions that could not be compiled, innermost first.
        marks: Attributes to give the copies of the user's functions, for the compiler to read.
    """

    def __init__(
        self,
        suffix: str,
        compiler: type = RecordingCompiler,
        package: str = "",
        parent_of: Callable[[FunctionType, type], ModuleType] | None = None,
    ) -> None:
        self.options: dict[str, Any] = numba_internals.INNER | GUARDS | {"pipeline_class": compiler}
        self.failures: list[Failure] = []
        self.marks: dict[str, Any] = {}
        self._suffix, self._package, self._parent_of = suffix, package, parent_of
        self._copies: dict[Any, Any] = {}
        self._latest: dict[FunctionType, FunctionType] = {}
        self._count = 0

    def plain_copy(self, function: FunctionType) -> FunctionType:
        """Return a copy that calls guarded copies. How it is itself compiled is left open."""
        copy = self._blank(function)
        self._fill(copy, function)
        return copy

    def guarded(self, function: Any) -> Any:
        """Return a guarded copy of a plain or an ``@njit`` function, for compiled code to call."""
        if function in self._copies:
            return self._copies[function]
        original: Any = function.py_func if is_jitted(function) else function
        copy = self._blank(original)
        recorded = {"pipeline_class": RecordingCompiler}
        if is_jitted(function):
            options = function.targetoptions | GUARDS | recorded
            options["parallel"] = False  # numba loses an error that is raised in a parallel loop.
            self._copies[function] = numba.jit(locals=function.locals, **options)(copy)
        elif hasattr(function, "compile_options"):
            options = function.compile_options | GUARDS | recorded
            self._copies[function] = register_jitable(**options)(copy)
        else:
            self._copies[function] = numba.njit(**self.options)(copy)
        self._fill(copy, original)
        if is_jitted(function) and (signatures := numba_internals.fixed_signatures(function)):
            for signature in signatures:
                self._copies[function].compile(signature)
            self._copies[function].disable_compile()
        return self._copies[function]

    def _blank(self, function: FunctionType) -> FunctionType:
        """Copy a function without what it refers to, which may be the function itself."""
        cells = tuple(CellType() for _ in function.__code__.co_freevars)
        namespace = {"__name__": __name__}  # Loading from numba's cache imports this module.
        code, defaults = _without_star(function)
        copy = FunctionType(_without_super(code), namespace, None, defaults, cells)
        self._count += 1
        copy.__qualname__ = f"{function.__name__.strip('<>')}_{self._suffix}_{self._count}"
        self._latest[function] = copy
        if not is_ours(_home(function)):
            vars(copy).update(self.marks, failures=self.failures)
        return copy

    def _fill(self, copy: FunctionType, function: FunctionType) -> None:
        """Give a blank copy its globals and its closure, with guarded copies for the functions."""
        for name, value in globals_of(function).items():
            copy.__globals__[name] = self._replace(value, function)
        cells = dict(zip(function.__code__.co_freevars, copy.__closure__ or (), strict=True))
        for name, value in closure_of(function).items():
            cells[name].cell_contents = self._replace(value, function)
            if name == "__class__" and self._parent_of:
                parent = copy.__globals__["super"] = self._parent_of(function, value)
                copy.__globals__.update({SUPER + n: method for n, method in vars(parent).items()})

    def _replace(self, value: Any, caller: FunctionType) -> Any:
        """Return what is to stand for a value that a function refers to."""
        if isinstance(value, ModuleType | type) and self._is_namespace(value, caller):
            if (value, caller) not in self._copies:
                stand_in = self._copies[value, caller] = ModuleType(value.__name__)
                members = set(dir(value))
                for name in names_in(caller):
                    if name in members and not name.startswith("__"):
                        setattr(stand_in, name, self._replace(getattr(value, name), caller))
            return self._copies[value, caller]
        if self._needs_guards(value):
            return self.guarded(value)
        is_overloaded = isinstance(value, FunctionType) and self._is_users(_home(value))
        # An overload and a jitclass cannot be copied. So bounds checks are forced on for all that
        # numba compiles along with the caller.
        if is_overloaded or _is_jitclass(value):
            vars(self._latest[caller])["checks_everything"] = True
        return value

    def _is_namespace(self, value: ModuleType | type, caller: FunctionType) -> bool:
        """Whether a module or a class is used for the functions and constants that it holds."""
        if inspect.isclass(value):
            numba_knows = issubclass(value, tuple | BaseException | enum.Enum)
            return self._is_users(value.__module__) and not (numba_knows or _is_jitclass(value))
        members: list[Any] = [vars(value).get(name) for name in names_in(caller)]
        holds_compiled = any(is_jitted(m) or _is_marked(m) for m in members)
        return holds_compiled or is_ours(value.__name__) or self._is_users(value.__name__)

    def _needs_guards(self, value: Any) -> bool:
        if is_jitted(value) or _is_marked(value):
            return True
        is_users_function = isinstance(value, FunctionType) and self._is_users(_home(value))
        return is_users_function and not numba_internals.has_own_overload(value)

    def _is_users(self, module: str) -> bool:
        return is_users(module) or package_of(module) == self._package


def _without_star(function: FunctionType) -> tuple[CodeType, tuple[Any, ...] | None]:
    """Return a function's code and defaults, with keyword-only parameters made ordinary.

    numba does not support keyword-only parameters.
    """
    code, defaults = function.__code__, function.__defaults__ or ()
    count = code.co_argcount + code.co_kwonlyargcount
    names = code.co_varnames[code.co_argcount : count]
    defaults += tuple((function.__kwdefaults__ or {}).get(name) for name in names)
    return code.replace(co_argcount=count, co_kwonlyargcount=0), defaults or None


def _without_super(code: CodeType) -> CodeType:
    """Have ``super().act`` load a global of that name, since numba lacks Python 3.12's instruction.

    That instruction follows three loads: of ``super``, the class and ``self``. The first now loads
    the method, and the other two are dropped. The code keeps its length, and so its jumps.
    """
    steps = bytearray(code.co_code)
    names = list(code.co_names)
    load = 0  # The offset of the latest instruction that loads `super`.
    for step in dis.get_instructions(code):
        if step.opname == "LOAD_GLOBAL" and step.argval == "super":
            load = step.offset
        elif step.opname == "LOAD_SUPER_ATTR" and len(names) < 128:  # The index must fit a byte.
            is_called = (step.arg or 0) & 1
            steps[load + 1] = len(names) << 1 | is_called
            steps[step.offset : step.offset + 4] = 2 * [dis.opmap["POP_TOP"], 0]
            names.append(SUPER + step.argval)
    return code.replace(co_code=bytes(steps), co_names=tuple(names))


def _is_jitclass(value: object) -> bool:
    return hasattr(value, "class_type")


def _is_marked(value: object) -> bool:
    """Whether a value is a function with `compiled` or a similar decorator of this project's."""
    return isinstance(value, FunctionType) and hasattr(value, "compile_options")


def _home(function: FunctionType) -> str:
    return str(function.__globals__.get("__name__"))

"""A step in numba's compiler that makes a user's function mean what it means in Python.

- A value that is stored in an attribute is not cut to the type that the attribute started with.
- A Python number that meets a float32 becomes one, as in NumPy. numba would widen the float32, and
  then ``seen.solo_use[k] > 0.1`` would be true where Python finds it false.
- ``float`` and the ``math`` module work in 64 bits.
- An attribute that starts as None can later be an index.
- ``super().method(...)`` calls the parent's method.
"""

import math
import operator
from typing import Any

import numpy as np
from numba import types
from numba.core import ir
from numba.core.compiler import DefaultPassBuilder
from numba.core.compiler_machinery import FunctionPass, register_pass
from numba.core.ir_utils import build_definitions
from numba.core.untyped_passes import InlineClosureLikes

from crn_bandit_agents.compiled.classes.state import fitted, new_reference
from crn_bandit_env.code.explaining import RecordingCompiler
from crn_bandit_env.code.extending import intrinsic
from crn_bandit_env.envs.observations import STATISTICS

_NOT_ARITHMETIC = (operator.is_, operator.is_not, operator.contains)
_NUMPY_METHODS = {"sum", "mean", "max", "min", "std", "var", "dot", "argmax", "argmin", "integers"}


class Compiler(RecordingCompiler):
    """numba's usual compiler, with the step added."""

    def define_pipelines(self) -> list[Any]:
        steps = DefaultPassBuilder.define_nopython_pipeline(self.state)
        steps.add_pass_after(_AsInPython, InlineClosureLikes)
        steps.finalize()
        return [steps]


@register_pass(mutates_CFG=False, analysis_only=False)
class _AsInPython(FunctionPass):
    _name = "crn_bandit_as_in_python"

    def __init__(self) -> None:
        FunctionPass.__init__(self)

    def run_pass(self, state: Any) -> bool:
        code = state.func_ir
        rewriter = _Rewriter(build_definitions(code.blocks), code.arg_names)
        for block in code.blocks.values():
            block.body = [new for old in block.body for new in rewriter.rewrite(old, block.scope)]
        code._definitions = build_definitions(code.blocks)
        return True


class _Rewriter:
    def __init__(self, definitions: dict[str, list[Any]], arguments: list[str]) -> None:
        self.definitions, self.arguments = definitions, arguments

    def rewrite(self, statement: Any, scope: Any) -> list[Any]:
        """Return the statements that take the place of one."""
        self.before: list[Any] = []
        self.scope, self.place = scope, statement.loc
        if isinstance(statement, ir.SetAttr):
            name = self._hold(ir.Const(statement.attr, self.place))
            statement.value = self._call(fitted, statement.target, name, statement.value)
        elif isinstance(statement, ir.SetItem):
            statement.index = self._index(statement.index)
        elif isinstance(statement, ir.Assign) and isinstance(
            expression := statement.value, ir.Expr
        ):
            if expression.op in ("binop", "inplace_binop") and expression.fn not in _NOT_ARITHMETIC:
                expression.lhs, expression.rhs = self._meet(expression.lhs, expression.rhs)
            elif expression.op == "getitem":
                expression.index = self._index(expression.index)
            elif expression.op == "call":
                statement.value = self._rewrite_call(expression)
        return [*self.before, statement]

    def _rewrite_call(self, call: Any) -> Any:
        function, source = self._constant(call.func), self._only_definition(call.func)
        if self._is_super(call):
            return call.func  # In a method, that name stands for a module of the parent's methods.
        if _is(source, "getattr") and self._is_super(self._only_definition(source.value)):
            call.args = [self.scope.get(self.arguments[0]), *call.args]
        elif isinstance(function, np.ufunc) and len(call.args) == function.nin == 2:
            call.args = self._meet(*call.args)
        elif function is np.where and len(call.args) == 3:
            call.args = [call.args[0], *self._meet(*call.args[1:])]
        elif function is float or getattr(function, "__self__", None) is math:
            call.args = [self._call(_in_64_bits, argument) for argument in call.args]
        return call

    def _index(self, index: Any) -> Any:
        source = self._only_definition(index)
        may_be_none = source is None or isinstance(source, ir.Var) or _is(source, "getattr")
        return self._call(_unless_none, index) if may_be_none else index

    def _meet(self, left: Any, right: Any) -> list[Any]:
        if self._is_numpys(left) and self._is_numpys(right):
            return [left, right]
        # Both go through a call, or numba would fuse an array expression that is still needed.
        return [
            self._call(_as_it_is if self._is_numpys(own) else _as_python_number, own, other)
            for own, other in ((left, right), (right, left))
        ]

    def _is_numpys(self, variable: Any, met: frozenset[str] = frozenset()) -> bool:
        """Whether a value is an array or a NumPy scalar, as far as the code shows."""
        if variable.name in met:
            return False
        sources = self.definitions.get(variable.name, ())
        return any(self._comes_from_numpy(source, met | {variable.name}) for source in sources)

    def _comes_from_numpy(self, source: Any, met: frozenset[str]) -> bool:
        if isinstance(source, ir.Var):
            return self._is_numpys(source, met)
        if isinstance(source, ir.Global | ir.FreeVar):
            return isinstance(source.value, np.ndarray | np.generic)
        if _is(source, "getattr"):
            return source.attr in STATISTICS
        if _is(source, "binop", "inplace_binop", "unary"):
            return any(self._is_numpys(operand, met) for operand in source.list_vars())
        if _is(source, "call"):
            function, method = self._constant(source.func), self._only_definition(source.func)
            if function in (min, max, abs):
                return any(self._is_numpys(argument, met) for argument in source.args)
            is_method = _is(method, "getattr") and method.attr in _NUMPY_METHODS
            is_sized = _is(method, "getattr") and method.attr == "random" and bool(source.args)
            is_method |= is_sized or "size" in dict(source.kws)  # A generator gives an array.
            in_numpy = str(getattr(function, "__module__", "")).startswith("numpy")
            return is_method or in_numpy or isinstance(function, np.ufunc)
        return _is(source, "getitem", "static_getitem")

    def _is_super(self, source: Any) -> bool:
        function = self._only_definition(source.func) if _is(source, "call") else None
        return isinstance(function, ir.Global) and function.name == "super"

    def _only_definition(self, variable: Any) -> Any:
        sources = self.definitions.get(variable.name, ())
        return sources[0] if len(sources) == 1 else None

    def _constant(self, variable: Any) -> Any:
        """Return the value of a global, or of an attribute of one."""
        source = self._only_definition(variable)
        if _is(source, "getattr"):
            return getattr(self._constant(source.value), source.attr, None)
        return source.value if isinstance(source, ir.Global | ir.FreeVar) else None

    def _call(self, function: Any, *arguments: Any) -> Any:
        callee = self._hold(ir.Global(function.__name__, function, self.place))
        return self._hold(ir.Expr.call(callee, list(arguments), (), self.place))

    def _hold(self, value: Any) -> Any:
        variable = self.scope.redefine("$as_in_python", self.place)
        self.before.append(ir.Assign(value, variable, self.place))
        return variable


def _is(source: Any, *operations: str) -> bool:
    return isinstance(source, ir.Expr) and source.op in operations


def _cast(value: Any, result: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return new_reference(
            context, builder, result, context.cast(builder, arguments[0], value, result)
        )

    return generate


@intrinsic
def _as_python_number(typing: Any, value: Any, other: Any) -> Any:
    meets_float32 = getattr(other, "dtype", other) == types.float32
    result = types.float32 if meets_float32 and value in (types.float64, types.int64) else value
    return result(value, other), _cast(value, result)


@intrinsic
def _as_it_is(typing: Any, value: Any, other: Any) -> Any:
    return value(value, other), _cast(value, value)


@intrinsic
def _in_64_bits(typing: Any, value: Any) -> Any:
    result = types.float64 if value == types.float32 else value
    return result(value), _cast(value, result)


@intrinsic
def _unless_none(typing: Any, value: Any) -> Any:
    result = value.type if isinstance(value, types.Optional) else value
    return result(value), _cast(value, result)

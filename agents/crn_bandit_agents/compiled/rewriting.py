"""A step in numba's compiler that makes a user's function mean what it means in Python.

- A value that is stored in an attribute is not cut to the type that the attribute started with.
- A Python number that meets a float32 becomes one, as in NumPy. numba would widen the float32, and
  then ``seen.solo_use[k] > 0.1`` would be true where Python finds it false.
- ``float`` and the ``math`` module work in 64 bits.
- An attribute that starts as None can be compared, tested, and later be an index.
- A whole number to a negative power is a fraction.
- NumPy's functions take lists, and ``np.clip`` takes numbers.
- ``super().method(...)`` calls the parent's method.
"""

import math
import operator
from typing import Any

import numpy as np
from numba.core import ir
from numba.core.compiler import DefaultPassBuilder
from numba.core.compiler_machinery import FunctionPass, register_pass
from numba.core.ir_utils import build_definitions
from numba.core.untyped_passes import InlineClosureLikes

from crn_bandit_agents.compiled import operations
from crn_bandit_agents.compiled.state import fitted
from crn_bandit_env.compiling.explaining import RecordingCompiler
from crn_bandit_env.compiling.guarding import SUPER
from crn_bandit_env.simulation.observations import STATISTICS

_NOT_ARITHMETIC = (operator.is_, operator.is_not, operator.contains)
_EQUALITY = {operator.eq: operations.equal, operator.ne: operations.unequal}
_REDUCTIONS = (np.argmax, np.argmin, np.argsort, np.max, np.min, np.sum, np.mean, np.std)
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

    def __init__(self) -> None:  # numba declares it abstract.
        FunctionPass.__init__(self)

    def run_pass(self, state: Any) -> bool:
        code = state.func_ir
        nullable = getattr(state.func_id.func, "nullable", ())
        rewriter = _Rewriter(build_definitions(code.blocks), code.arg_names, nullable)
        for block in code.blocks.values():
            body: list[Any] = []
            for statement in block.body:
                body += rewriter.rewrite(statement, block.scope)
            block.body = body
        code._definitions = build_definitions(code.blocks)
        return True


class _Rewriter:
    """Rewrites one function. ``nullable`` names the attributes that start as None."""

    def __init__(
        self, definitions: dict[str, list[Any]], arguments: list[str], nullable: Any
    ) -> None:
        self.definitions, self.arguments, self.nullable = definitions, arguments, nullable

    def rewrite(self, statement: Any, scope: Any) -> list[Any]:
        """Return the statements that take the place of one."""
        self.before: list[Any] = []
        self.scope, self.place = scope, statement.loc
        if isinstance(statement, ir.SetAttr):
            name = self._hold(ir.Const(statement.attr, self.place))
            statement.value = self._call(fitted, statement.target, name, statement.value)
        elif isinstance(statement, ir.SetItem):
            statement.index = self._index(statement.index)
        elif isinstance(statement, ir.Assign) and isinstance(statement.value, ir.Expr):
            statement.value = self._expression(statement.value)
        return [*self.before, statement]

    def _expression(self, expression: Any) -> Any:
        if expression.op == "call":
            return self._rewrite_call(expression)
        if expression.op in ("binop", "inplace_binop") and expression.fn not in _NOT_ARITHMETIC:
            return self._operation(expression)
        if expression.op == "getitem":
            expression.index = self._index(expression.index)
        elif expression.op == "unary" and expression.fn is operator.not_:
            expression.value = self._tested(expression.value)
        return expression

    def _operation(self, operation: Any) -> Any:
        left, right = operation.lhs, operation.rhs
        if operation.fn in _EQUALITY and (self._may_be_none(left) or self._may_be_none(right)):
            return self._call(_EQUALITY[operation.fn], left, right)
        if operation.fn in (operator.pow, operator.ipow):
            power = self._only_definition(right)
            is_number = isinstance(power, ir.Const)
            is_negated = _is(power, "unary") and power.fn is operator.neg
            if is_negated or (is_number and power.value < 0):
                left = self._call(operations.with_fractions, left)
            elif not is_number:
                left, right = self._meet(left, right, always=True)
                right = self._call(operations.exponent, right, left)
        operation.lhs, operation.rhs = self._meet(left, right)
        return operation

    def _rewrite_call(self, call: Any) -> Any:
        function, source = self._constant(call.func), self._only_definition(call.func)
        if self._is_super(call):
            return call.func  # In a method, that name stands for a module of the parent's methods.
        if function is np.clip and len(call.args) == 3:
            return self._call(operations.clip, *call.args)
        if self._is_parents_method(source):
            call.args = [self.scope.get(self.arguments[0]), *call.args]
        elif isinstance(function, np.ufunc) and len(call.args) == function.nin == 2:
            call.args = self._meet(*call.args)
        elif function is np.where and len(call.args) == 3:
            call.args = [call.args[0], *self._meet(*call.args[1:])]
        elif any(function is reduction for reduction in _REDUCTIONS) and call.args:
            call.args = [self._array(call.args[0]), *call.args[1:]]
        elif function is float or getattr(function, "__self__", None) is math:
            call.args = [self._call(operations.in_64_bits, argument) for argument in call.args]
        elif function is bool:  # Which is also how an `if` tests its condition.
            call.args = list(map(self._tested, call.args))
        return call

    def _index(self, index: Any) -> Any:
        source = self._only_definition(index)
        if _is(source, "build_tuple") and any(map(self._may_be_none, source.items)):
            return self._hold(ir.Expr.build_tuple(list(map(self._index, source.items)), self.place))
        return self._call(operations.unless_none, index) if self._may_be_none(index) else index

    def _tested(self, value: Any) -> Any:
        return self._call(operations.truth, value) if self._may_be_none(value) else value

    def _array(self, value: Any) -> Any:
        return value if self._is_numpys(value) else self._call(operations.as_array, value)

    def _may_be_none(self, variable: Any, met: frozenset[str] = frozenset()) -> bool:
        """Whether a value is an attribute that starts as None, or an argument that may be one."""
        if variable.name in met:
            return False
        for source in self.definitions.get(variable.name, ()):
            if isinstance(source, ir.Var) and self._may_be_none(source, met | {variable.name}):
                return True
            if _is(source, "getattr") and source.attr in self.nullable:
                return True
            if isinstance(source, ir.Arg) and self.nullable:
                return True
        return False

    def _meet(self, left: Any, right: Any, always: bool = False) -> list[Any]:
        """Return two operands, converted as NumPy would convert them for an operation."""
        if not always and self._is_numpys(left) and self._is_numpys(right):
            return [left, right]
        # Both go through a call, or numba would fuse an array expression that is still needed.
        return [self._operand(left, right), self._operand(right, left)]

    def _operand(self, value: Any, other: Any) -> Any:
        convert = operations.as_it_is if self._is_numpys(value) else operations.as_python_number
        return self._call(convert, value, other)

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

    def _is_parents_method(self, source: Any) -> bool:
        if isinstance(source, ir.Global):  # From Python 3.12 on.
            return bool(source.name.startswith(SUPER))
        return _is(source, "getattr") and self._is_super(self._only_definition(source.value))

    def _only_definition(self, variable: Any) -> Any:
        """Return what a variable holds, if that is always the same expression.

        Copies are followed, because numba copies a function from one variable to another when
        the arguments of its call contain a branch or a loop.
        """
        names, sources = [variable.name], []
        for name in names:  # The loop appends to this list.
            for source in self.definitions.get(name, ()):
                if not isinstance(source, ir.Var):
                    sources.append(source)
                elif source.name not in names:
                    names.append(source.name)
        return sources[0] if len(sources) == 1 else None

    def _constant(self, variable: Any) -> Any:
        """Return the value of a global, or of an attribute of one."""
        source = self._only_definition(variable)
        if _is(source, "getattr"):
            return getattr(self._constant(source.value), source.attr, None)
        return source.value if isinstance(source, ir.Global | ir.FreeVar) else None

    def _call(self, function: Any, *arguments: Any) -> Any:
        """Insert a call before the current statement, and return the variable with its result."""
        callee = self._hold(ir.Global(function.__name__, function, self.place))
        return self._hold(ir.Expr.call(callee, list(arguments), (), self.place))

    def _hold(self, value: Any) -> Any:
        """Assign a value to a new variable before the current statement, and return that."""
        variable = self.scope.redefine("$as_in_python", self.place)
        self.before.append(ir.Assign(value, variable, self.place))
        return variable


def _is(source: Any, *operations: str) -> bool:
    return isinstance(source, ir.Expr) and source.op in operations

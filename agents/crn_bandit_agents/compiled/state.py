"""An instance as compiled code holds it: a numba struct with a field for each attribute.

Python never sees the struct. It keeps it alive by a handle, and gives the engine its address.

Counting references would take half the time of a small agent. So nothing is counted that outlives
the call anyway: the struct, the arrays and generators that Python built it with, and the
observation of a class that never stores an array.

An ``@intrinsic`` is called with the types of its arguments, as numba compiles. It returns a
signature, and a function that generates the machine code.
"""

from collections.abc import Callable, Sequence
from typing import Any, ClassVar

from numba import TypingError, types
from numba.core.typeconv.castgraph import Conversion
from numba.experimental import structref
from numba.extending import box, models, register_model

from crn_bandit_agents.compiled.generator import RNG
from crn_bandit_env.compiling.extending import intrinsic

_HANDLE = types.MemInfoPointer(types.voidptr)


class State(types.StructRef):
    """The base of each class's struct type.

    Attributes:
        wider: For each field that was given a value which it cannot hold, a type that would.
        stores_arrays: Whether any code that was compiled for it puts an array in a field.
    """

    wider: ClassVar[dict[str, Any]]
    stores_arrays: ClassVar[bool]


class _Uncounted(models.StructRefModel):
    """Tells numba that a struct holds no reference to count."""

    def traverse(self, builder: Any) -> list[Any]:
        return []

    def traverse_types(self) -> list[Any]:
        return [self.fe_type]

    def contains_nrt_meminfo(self) -> bool:
        return False


def new_struct_type(name: str) -> Any:
    """Return a subclass of `State`, for one class."""
    struct = structref.register(type(name, (State,), {"wider": {}, "stores_arrays": False}))
    register_model(struct)(_Uncounted)
    return struct


def _uncounted(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    if not isinstance(kind, types.Array | types.NumPyRandomGeneratorType):
        return value
    parts = context.make_helper(builder, kind, value)
    parts.meminfo = parts.meminfo.type(None)
    return parts._getvalue()


@intrinsic
def uncounted(typing: Any, array: Any) -> Any:
    """Return a view of an array that does not keep it alive."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _uncounted(context, builder, array, arguments[0])

    return array(array), generate


@intrinsic
def may_keep_arrays(typing: Any, kind: Any) -> Any:
    """Return `State.stores_arrays` of a struct type, whose class has been compiled."""
    answer = kind.instance_type.stores_arrays
    return types.boolean(kind), lambda context, *_: context.get_constant(types.boolean, answer)


def field_type(kind: Any) -> Any:
    """Return the type of a field that starts with a value of the given type."""
    return RNG if isinstance(kind, types.NumPyRandomGeneratorType) else types.unliteral(kind)


@intrinsic
def fitted(typing: Any, target: Any, name: Any, value: Any) -> Any:
    """Cast ``value`` to the type of the field that it is about to be stored in.

    If that would lose anything, compiling fails, and `State.wider` notes a type to try next.
    """
    if not isinstance(name, types.StringLiteral):
        raise TypingError("an attribute's name must be a constant")
    field = value
    if isinstance(target, State):
        attribute = name.literal_value
        given = field_type(value)
        field = target.field_dict.get(attribute)
        if field is None:
            raise TypingError(f"Unknown attribute '{attribute}' of type {target}")
        if not isinstance(_unless_optional(given), types.Number | types.Boolean | types.NoneType):
            type(target).stores_arrays = True
        if not _holds(typing, field, given):
            both_whole = isinstance(field, types.Integer) and isinstance(given, types.Integer)
            wider = types.int64 if both_whole else typing.unify_pairs(field, given)
            if wider not in (None, field):
                target.wider[attribute] = wider
            raise TypingError(f"self.{attribute} starts as {field}, and cannot become {given}")

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        cast = context.cast(builder, arguments[2], value, field)
        return new_reference(context, builder, field, cast)

    return field(target, name, value), generate


def _unless_optional(kind: Any) -> Any:
    """Return T for numba's ``Optional(T)``, and any other type as it is."""
    return getattr(kind, "type", kind)


def _holds(typing: Any, field: Any, value: Any) -> bool:
    """Whether a field of one type can hold every value of another."""
    if isinstance(field, types.Optional):
        return value == types.none or _holds(typing, field.type, _unless_optional(value))
    if field == types.int64 and isinstance(value, types.Integer):
        return True
    exactly = Conversion.exact, Conversion.promote, Conversion.safe
    return not isinstance(value, types.Optional) and typing.can_convert(value, field) in exactly


def new_reference(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    """Count a reference to a value that an intrinsic hands back."""
    context.nrt.incref(builder, kind, value)
    return value


def deferred(find: Callable[[], Any]) -> Any:
    """Return a compiled function that gives the type ``find()``. A cache hit never calls that."""

    @intrinsic
    def the_type(typing: Any) -> Any:
        return types.TypeRef(find())(), lambda context, *_: context.get_dummy_value()

    return the_type


@intrinsic
def fill(typing: Any, state: Any, values: Any) -> Any:
    """Set the fields of a new struct. Return the handle that keeps it alive, and its address."""
    fields: Sequence[tuple[str, Any]] = list(state.field_dict.items())
    for (name, field), value in zip(fields, values, strict=True):
        # A paused run's numbers pass through Python, which widens them. They may be narrowed again.
        held = _unless_optional(field)
        narrows = isinstance(held, types.Number) and value == types.int64
        narrows |= held == types.float32 and value == types.float64
        if not (narrows or _holds(typing, field, field_type(value))):
            raise TypingError(f"self.{name} starts as {field} in one stay, and {value} in another")
    result = types.Tuple([_HANDLE, types.intp])

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        for i, (name, field) in enumerate(fields):
            value = _uncounted(context, builder, values[i], builder.extract_value(arguments[1], i))
            value = context.cast(builder, value, values[i], field)
            context.get_setattr(name, types.void(state, field))(builder, [arguments[0], value])
        handle = context.make_helper(builder, state, arguments[0]).meminfo  # Its one reference.
        address = builder.ptrtoint(handle, context.get_value_type(types.intp))
        return context.make_tuple(builder, result, [handle, address])

    return result(state, values), generate


@intrinsic
def state_at(typing: Any, kind: Any, address: Any) -> Any:
    """Return the struct at an address that `fill` gave."""
    state = kind.instance_type

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        handle = builder.inttoptr(arguments[1], context.get_value_type(_HANDLE))
        return builder.insert_value(context.get_value_type(state)(None), handle, 0)

    return state(kind, address), generate


@intrinsic
def values_of(typing: Any, state: Any) -> Any:
    """Return a struct's fields as a tuple."""
    result = types.Tuple(list(state.field_dict.values()))

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        values = [
            context.get_getattr(state, name)(context, builder, state, arguments[0], name)
            for name in state.field_dict
        ]
        return context.make_tuple(builder, result, values)

    return result(state), generate


@box(types.SliceType)  # type: ignore[untyped-decorator]
def _box_slice(kind: Any, value: Any, c: Any) -> Any:
    """Hand a slice to Python, which numba cannot."""
    parts = c.context.make_helper(c.builder, kind, value)
    ends = [c.box(types.intp, end) for end in (parts.start, parts.stop, parts.step)[: kind.members]]
    maker = c.pyapi.unserialize(c.pyapi.serialize_object(slice))
    result = c.pyapi.call_function_objargs(maker, ends)
    for owned in (maker, *ends):
        c.pyapi.decref(owned)
    return result

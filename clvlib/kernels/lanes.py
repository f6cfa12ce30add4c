"""A numba type for one SIMD register of doubles, and raw pointers to fill it from.

Each lane holds a different tangent vector, or a different site of a chain. No sum ever runs across
lanes, so results do not depend on how wide the registers of the CPU really are.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.extending import lower_builtin, models, register_model, type_callable

from .private_api import first_element
from .tracing import DOUBLE, INT32, Value, address, broadcast, declare

intrinsic: Any = extending.intrinsic  # its type hints mistake the context for an argument
POINTER = types.CPointer(types.float64)


class Lanes(types.Type):
    def __init__(self, width: int) -> None:
        self.width = width
        super().__init__(f"Lanes{width}")


@register_model(Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: Lanes) -> None:
        super().__init__(manager, lanes, ir.VectorType(DOUBLE, lanes.width))


def _lanewise(operation: Callable[..., Value], *args: Any) -> Any:
    """Signature and code for an operation on any mix of floats and lanes."""
    result = next((arg for arg in args if isinstance(arg, Lanes)), types.float64)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return operation(*(Value(builder, value) for value in values)).llvm

    return result(*(arg if isinstance(arg, Lanes) else types.float64 for arg in args)), emit


@intrinsic
def fma(context: Any, a: Any, b: Any, c: Any) -> Any:
    """a * b + c with a single rounding."""
    return _lanewise(lambda a, b, c: a.call("fma", a, b, c), a, b, c)


@intrinsic
def sqrt(context: Any, a: Any) -> Any:
    return _lanewise(lambda a: a.call("sqrt", a), a)


@intrinsic
def largest(context: Any, lanes: Any) -> Any:
    """The largest magnitude in any lane, ignoring NaN."""
    return types.float64(lanes), lambda c, b, _, args: Value(b, args[0]).largest().llvm


@intrinsic
def larger(context: Any, peaks: Any, lanes: Any) -> Any:
    """In each lane, the peak or the new magnitude, whichever is larger. NaN is ignored."""
    return _lanewise(lambda a, b: a.at_least(b.call("fabs", b)), peaks, lanes)


@intrinsic
def if_below(context: Any, a: Any, limit: Any, then: Any, otherwise: Any) -> Any:
    """`then if a < limit else otherwise`, in each lane."""
    return _lanewise(Value.if_below, a, limit, then, otherwise)


def _register(operation: Callable[[Any, Any], Any]) -> None:
    @type_callable(operation)
    def typer(context: Any) -> Any:
        return lambda a, b: a if isinstance(a, Lanes) else b if isinstance(b, Lanes) else None

    for kinds in (Lanes, Lanes), (Lanes, types.float64), (types.float64, Lanes):
        lower_builtin(operation, *kinds)(_lanewise(operation)[1])


for _operation in operator.add, operator.sub, operator.mul, operator.truediv:
    _register(_operation)


@intrinsic
def pointer(context: Any, array: Any) -> Any:
    """The first element of a contiguous array."""
    return POINTER(array), lambda c, b, _, args: first_element(c, b, array, args[0])


@intrinsic
def pointer_at(context: Any, where: Any) -> Any:
    """The doubles at an address that is held as an integer."""
    return POINTER(types.int64), lambda c, b, _, args: b.inttoptr(args[0], DOUBLE.as_pointer())


@intrinsic
def record_at(context: Any, where: Any, kind: Any) -> Any:
    """The record of numba type `kind` at an address."""
    record = kind.instance_type
    return record(types.int64, kind), lambda c, b, _, a: b.inttoptr(a[0], c.get_value_type(record))


@intrinsic
def shift(context: Any, start: Any, count: Any) -> Any:
    """The pointer `count` items further on."""
    return start(start, types.int64), lambda c, b, _, args: address(b, *args)


@intrinsic(prefer_literal=True)
def registers(context: Any, start: Any, width: Any) -> Any:
    """The same pointer, with whole registers as its items. It must be aligned to their size."""
    kind = types.CPointer(Lanes(width.literal_value))
    return kind(POINTER, width), lambda c, b, _, args: b.bitcast(args[0], c.get_value_type(kind))


@intrinsic(prefer_literal=True)
def zeros(context: Any, width: Any) -> Any:
    kind = Lanes(width.literal_value)
    return kind(width), lambda c, b, _, args: ir.Constant(c.get_value_type(kind), None)


@intrinsic(prefer_literal=True)
def load(context: Any, start: Any, index: Any, width: Any) -> Any:
    """The `width` doubles from `start[index]` on, in one register."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(address(builder, args[0], args[1], width.literal_value), align=8)

    return Lanes(width.literal_value)(POINTER, types.int64, width), emit


@intrinsic
def store(context: Any, start: Any, index: Any, lanes: Any) -> Any:
    """The reverse of `load`."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.store(args[2], address(builder, args[0], args[1], lanes.width), align=8)

    return types.void(POINTER, types.int64, lanes), emit


@intrinsic(prefer_literal=True)
def slide(context: Any, first: Any, second: Any, start: Any) -> Any:
    """One register from two that lie side by side, beginning at lane `start` of the first."""
    lanes = [start.literal_value + lane for lane in range(first.width)]
    chosen = ir.Constant(ir.VectorType(INT32, first.width), lanes)
    return first(first, second, start), lambda c, b, _, args: b.shuffle_vector(*args[:2], chosen)


def _mask(builder: Any, width: int, low: Any, high: Any) -> Any:
    numbers = ir.Constant(ir.VectorType(low.type, width), list(range(width)))
    low, high = broadcast(builder, low, width), broadcast(builder, high, width)
    from_low = builder.icmp_signed(">=", numbers, low)
    return builder.and_(from_low, builder.icmp_signed("<", numbers, high))


@intrinsic
def keep(context: Any, lanes: Any, low: Any, high: Any) -> Any:
    """Lanes low <= i < high, with zeros in the others."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        mask = _mask(builder, lanes.width, *args[1:])
        return builder.select(mask, args[0], ir.Constant(args[0].type, None))

    return lanes(lanes, types.int64, types.int64), emit


@intrinsic
def store_some(context: Any, start: Any, index: Any, lanes: Any, low: Any, high: Any) -> Any:
    """Store lanes low <= i < high, and leave the memory under the others alone."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        target = address(builder, args[0], args[1], lanes.width)
        call = [args[2], target, INT32(8), _mask(builder, lanes.width, *args[3:])]
        name = f"llvm.masked.store.v{lanes.width}f64.p0"
        builder.call(declare(builder, name, ir.VoidType(), call), call)

    return types.void(POINTER, types.int64, lanes, types.int64, types.int64), emit


@intrinsic
def call_c(context: Any, where: Any, args: Any) -> Any:
    """Call the C function at the address `where`, which returns a double."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        operands = [builder.extract_value(values[1], i) for i in range(len(args))]
        kind = ir.FunctionType(DOUBLE, [operand.type for operand in operands])
        return builder.call(builder.inttoptr(values[0], kind.as_pointer()), operands)

    return types.float64(types.int64, args), emit

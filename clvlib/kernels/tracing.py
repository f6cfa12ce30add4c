"""Numbers that write machine code: arithmetic on a `Value` emits the LLVM instruction for it.

An integration scheme is an ordinary Python function. Running it once on `Value`s, inside a numba
intrinsic, unrolls it into registers. Nothing is reordered, and only `fma` fuses, so a result
built from +, -, *, / and sqrt has the same bits on every CPU.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

from llvmlite import ir

from .private_api import align_stack, alloca_once_value, get_or_insert_function

DOUBLE = ir.DoubleType()
INT32 = ir.IntType(32)
_LLVM_FUNCTIONS = {"fma", "sqrt", "fabs", "floor", "copysign", "maxnum", "minnum"}


def broadcast(builder: ir.IRBuilder, scalar: ir.Value, width: int) -> ir.Value:
    """A vector with `scalar` in every lane."""
    empty = ir.Constant(ir.VectorType(scalar.type, width), ir.Undefined)
    first = builder.insert_element(empty, scalar, INT32(0))
    return builder.shuffle_vector(first, empty, ir.Constant(ir.VectorType(INT32, width), None))


def declare(builder: ir.IRBuilder, name: str, returns: ir.Type, args: Sequence[ir.Value]) -> Any:
    """The external function `name`, typed to take `args`."""
    signature = ir.FunctionType(returns, [arg.type for arg in args])
    return get_or_insert_function(builder.module, signature, name)


def _llvm(number: Value | float) -> ir.Value:
    return number.llvm if isinstance(number, Value) else DOUBLE(float(number))


def _operator(instruction: str, reflected: bool = False) -> Callable[[Value, Any], Value]:
    def emit(self: Value, other: Any) -> Value:
        operands = self.align((other, self) if reflected else (self, other))
        return Value(self.builder, getattr(self.builder, instruction)(*operands))

    return emit


class Value:
    """A double, or a vector of doubles, in the function that is being compiled."""

    def __init__(self, builder: ir.IRBuilder, llvm: ir.Value) -> None:
        self.builder, self.llvm = builder, llvm

    __add__, __radd__ = _operator("fadd"), _operator("fadd", reflected=True)
    __sub__, __rsub__ = _operator("fsub"), _operator("fsub", reflected=True)
    __mul__, __rmul__ = _operator("fmul"), _operator("fmul", reflected=True)
    __truediv__, __rtruediv__ = _operator("fdiv"), _operator("fdiv", reflected=True)

    def align(self, operands: Sequence[Value | float]) -> list[ir.Value]:
        """LLVM operands of one type: floats become constants, and scalars fill the lanes."""
        builder, values = self.builder, [*map(_llvm, operands)]
        width = max(getattr(x.type, "count", 0) for x in values)
        return [broadcast(builder, x, width) if width and x.type == DOUBLE else x for x in values]

    def call(self, name: str, *operands: Value | float) -> Value:
        """Call the C maths function `name`."""
        args = self.align(operands)
        kind = args[0].type
        if kind != DOUBLE and name not in _LLVM_FUNCTIONS:
            return self._call_in_each_lane(name, args)
        if name in _LLVM_FUNCTIONS:
            name = f"llvm.{name}." + ("f64" if kind == DOUBLE else f"v{kind.count}f64")
        function = declare(self.builder, name, kind, args)
        function.attributes.add("readnone")  # lets LLVM share repeated calls
        function.attributes.add("nounwind")
        return Value(self.builder, self.builder.call(function, args))

    def _call_in_each_lane(self, name: str, args: list[ir.Value]) -> Value:
        """A vector library would be faster, but would not have the bits of a single orbit."""
        builder, result = self.builder, args[0]
        for lane in map(INT32, range(args[0].type.count)):
            scalars = [Value(builder, builder.extract_element(arg, lane)) for arg in args]
            result = builder.insert_element(result, self.call(name, *scalars).llvm, lane)
        return Value(builder, result)

    def split(self) -> tuple[Value, Value]:
        """For positive lanes: f from 1 to 2, and the whole p, such that each is f times 2^p."""
        builder, kind = self.builder, self.llvm.type
        whole = ir.VectorType(ir.IntType(64), kind.count)
        bits = builder.bitcast(self.llvm, whole)
        fraction = builder.or_(builder.and_(bits, whole(2**52 - 1)), whole(1023 << 52))
        # The exponent's bits, set into those of 2^52, read as 2^52 + 1023 + p.
        power = builder.or_(builder.lshr(bits, whole(52)), whole(1075 << 52))
        f, p = (Value(builder, builder.bitcast(part, kind)) for part in (fraction, power))
        return f, p - (2.0**52 + 1023)

    def first_lane(self) -> Value:
        return Value(self.builder, self.builder.extract_element(self.llvm, INT32(0)))

    def with_first_lane(self, scalar: Value | float) -> Value:
        return Value(self.builder, self.builder.insert_element(self.llvm, _llvm(scalar), INT32(0)))

    def largest(self) -> Value:
        """The largest magnitude in any lane."""
        size = self.call("fabs", self).llvm
        if size.type != DOUBLE:
            name = f"llvm.vector.reduce.fmax.v{size.type.count}f64"
            size = self.builder.call(declare(self.builder, name, DOUBLE, [size]), [size])
        return Value(self.builder, size)

    def at_least(self, other: Value | float) -> Value:
        return self.if_below(other, other, self)

    def if_below(self, limit: Value | float, then: Value | float, other: Value | float) -> Value:
        """`then if self < limit else other`."""
        operands = self.align((self, limit, then, other))
        below = self.builder.fcmp_ordered("<", *operands[:2])
        return Value(self.builder, self.builder.select(below, *operands[2:]))


def fma(a: Any, b: Any, c: Any) -> Any:
    """a * b + c, with a single rounding in compiled code."""
    for operand in (a, b):
        if isinstance(operand, Value):
            return operand.call("fma", a, b, c)
    return a * b + c


def read(builder: ir.IRBuilder, pointer: ir.Value, count: int, width: int = 0) -> list[Value]:
    """`count` doubles from memory, or as many vectors if `width` is given."""
    align_stack(builder.function)  # every traced function begins by reading
    places = [address(builder, pointer, i * (width or 1), width) for i in range(count)]
    return [Value(builder, builder.load(place, align=8)) for place in places]


def write(builder: ir.IRBuilder, pointer: ir.Value, values: Sequence[Any], width: int = 0) -> None:
    """The reverse of `read`. Constants may stand among the values."""
    for i, value in enumerate(values):
        builder.store(_llvm(value), address(builder, pointer, i * (width or 1), width), align=8)


def repeat(
    body: Callable[[Value, list[Value]], tuple[Value, Sequence[Any]]], start: Sequence[Value]
) -> list[Value]:
    """Emit a loop. `body(turn, values)` returns (more, values), and runs again while more > 0."""
    builder = start[0].builder
    before, inside = builder.block, builder.append_basic_block("repeat")
    builder.branch(inside)
    builder.position_at_end(inside)
    first = [DOUBLE(0.0), *(value.llvm for value in start)]
    carried = [Value(builder, builder.phi(value.type)) for value in first]
    more, results = body(carried[0], carried[1:])
    last = []
    for phi, entering, result in zip(carried, first, [carried[0] + 1, *results], strict=True):
        last.append(phi.align((phi, result))[1])  # a constant must fill its register too
        phi.llvm.add_incoming(entering, before)
        phi.llvm.add_incoming(last[-1], builder.block)
    after = builder.append_basic_block("after")
    builder.cbranch(builder.fcmp_ordered(">", more.llvm, DOUBLE(0.0)), inside, after)
    builder.position_at_end(after)
    return [Value(builder, value) for value in last[1:]]


def in_some_lanes(
    measure: Value, limit: float, compute: Callable[[], list[Value]], usual: list[Value]
) -> list[Value]:
    """`compute()` in the lanes where `measure` reaches `limit`. It is skipped if there are none."""
    builder = measure.builder
    slots = [alloca_once_value(builder, value.llvm) for value in usual]  # LLVM makes them registers
    reaches = builder.fcmp_ordered(">=", *measure.align((measure, limit)))
    mask = builder.bitcast(reaches, ir.IntType(reaches.type.count))
    with builder.if_then(builder.icmp_unsigned("!=", mask, mask.type(0)), likely=False):
        for slot, new in zip(slots, compute(), strict=True):
            builder.store(builder.select(reaches, new.llvm, builder.load(slot)), slot)
    return [Value(builder, builder.load(slot)) for slot in slots]


def address(builder: ir.IRBuilder, pointer: ir.Value, index: Any, width: int = 0) -> ir.Value:
    """Where double number `index` lives, as a pointer to a vector if `width` is given."""
    item = builder.gep(pointer, [INT32(index) if isinstance(index, int) else index], inbounds=True)
    return builder.bitcast(item, ir.VectorType(DOUBLE, width).as_pointer()) if width else item

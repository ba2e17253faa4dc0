"""Explicit vectors for numba, which vectorises neither `exp` nor the short, ragged end of a loop.

A vector is 64 bytes of float32 or float64. LLVM splits it to suit narrower processors. Addresses are
raw pointers with no bounds check and no reference count, so the caller keeps their arrays alive.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.extending import models, overload, register_model

VECTOR_BYTES = 64
_INT32 = ir.IntType(32)
intrinsic: Any = extending.intrinsic  # Its annotations keep the typing context, which callers do not pass.


class Vector(types.Type):
    def __init__(self, dtype: Any) -> None:
        self.dtype, self.lanes = dtype, VECTOR_BYTES * 8 // dtype.bitwidth
        super().__init__(name=f"Vector({dtype})")


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: Vector) -> None:
        super().__init__(manager, vector, ir.VectorType(manager.lookup(vector.dtype).get_value_type(), vector.lanes))


def _suffix(vector: ir.VectorType) -> str:
    return f"v{vector.count}{vector.element.intrinsic_name}"


def _call(builder: Any, name: str, result: ir.Type, *args: Any, flags: tuple[str, ...] = ()) -> Any:
    kind = ir.FunctionType(result, [arg.type for arg in args])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), args, fastmath=flags)


def _broadcast(builder: Any, value: Any, lanes: int) -> Any:
    empty = ir.VectorType(value.type, lanes)(ir.Undefined)
    first = builder.insert_element(empty, value, _INT32(0))
    return builder.shuffle_vector(first, empty, ir.VectorType(_INT32, lanes)(None))


def _first_lanes(builder: Any, count: Any, lanes: int) -> Any:
    places = ir.VectorType(_INT32, lanes)(list(range(lanes)))
    return builder.icmp_signed("<", places, _broadcast(builder, builder.trunc(count, _INT32), lanes))


@intrinsic
def address(_: Any, array: Any) -> Any:
    """A pointer to an array's first element."""

    def emit(context: Any, builder: Any, _: Any, args: Any) -> Any:
        return context.make_array(array)(context, builder, args[0]).data

    return types.CPointer(array.dtype)(array), emit


@intrinsic
def at(_: Any, pointer: Any, offset: Any) -> Any:
    """The pointer, moved on by `offset` elements."""
    return pointer(pointer, types.int64), lambda _, builder, __, args: builder.gep(args[0], [args[1]])


@intrinsic
def width(_: Any, pointer: Any) -> Any:
    """How many of the pointer's elements make a vector."""
    return types.int64(pointer), lambda *_: ir.IntType(64)(Vector(pointer.dtype).lanes)


@intrinsic
def splat(_: Any, pointer: Any, value: Any) -> Any:
    """`value` in every lane of a vector of the pointer's type."""
    vector = Vector(pointer.dtype)
    return vector(pointer, pointer.dtype), lambda _, builder, __, args: _broadcast(builder, args[1], vector.lanes)


@intrinsic
def load(_: Any, pointer: Any, offset: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        vector = context.get_value_type(signature.return_type)
        place = builder.bitcast(builder.gep(args[0], [args[1]]), vector.as_pointer())
        return builder.load(place, align=4, typ=vector)

    return Vector(pointer.dtype)(pointer, types.int64), emit


@intrinsic
def load_first(_: Any, pointer: Any, count: Any, fill: Any) -> Any:
    """`count` elements, and `fill` in the other lanes. Memory past them is not touched."""

    def emit(_: Any, builder: Any, __: Any, args: Any) -> Any:
        vector, mask = args[2].type, _first_lanes(builder, args[1], fill.lanes)
        place = builder.bitcast(args[0], vector.as_pointer())
        return _call(builder, f"llvm.masked.load.{_suffix(vector)}.p0", vector, place, _INT32(4), mask, args[2])

    return fill(pointer, types.int64, fill), emit


@intrinsic
def store(_: Any, pointer: Any, offset: Any, vector: Any) -> Any:
    def emit(_: Any, builder: Any, __: Any, args: Any) -> None:
        builder.store(args[2], builder.bitcast(builder.gep(args[0], [args[1]]), args[2].type.as_pointer()), align=4)

    return types.void(pointer, types.int64, vector), emit


@intrinsic
def prefetch(_: Any, pointer: Any, offset: Any) -> Any:
    """Start fetching an element into the cache. Any address is safe."""

    def emit(_: Any, builder: Any, __: Any, args: Any) -> None:
        place = builder.bitcast(builder.gep(args[0], [args[1]]), cgutils.voidptr_t)
        _call(builder, "llvm.prefetch.p0", ir.VoidType(), place, _INT32(0), _INT32(2), _INT32(1))

    return types.void(pointer, types.int64), emit


@intrinsic
def keep_first(_: Any, vector: Any, count: Any, fill: Any) -> Any:
    """The first `count` lanes of `vector`, and the rest of `fill`."""

    def emit(_: Any, builder: Any, __: Any, args: Any) -> Any:
        return builder.select(_first_lanes(builder, args[1], vector.lanes), args[0], args[2])

    return vector(vector, types.int64, fill), emit


@intrinsic
def larger(_: Any, left: Any, right: Any) -> Any:
    def emit(_: Any, builder: Any, __: Any, args: Any) -> Any:
        return builder.select(builder.fcmp_ordered(">", *args), *args)

    return left(left, right), emit


@intrinsic
def largest(_: Any, vector: Any) -> Any:
    def emit(_: Any, builder: Any, __: Any, args: Any) -> Any:
        kind = args[0].type
        return _call(builder, f"llvm.vector.reduce.fmax.{_suffix(kind)}", kind.element, args[0], flags=("nnan", "nsz"))

    return vector.dtype(vector), emit


@intrinsic
def total(_: Any, vector: Any) -> Any:
    def emit(_: Any, builder: Any, __: Any, args: Any) -> Any:
        kind = args[0].type
        name = f"llvm.vector.reduce.fadd.{_suffix(kind)}"
        return _call(builder, name, kind.element, kind.element(-0.0), args[0], flags=("reassoc",))

    return vector.dtype(vector), emit


@intrinsic
def exp(_: Any, vector: Any) -> Any:
    """exp(x) for x <= 0, to rounding error: 2^n times a Taylor series in x - n log 2.

    It is 0 well before underflow, because subnormal numbers are slow.
    """
    bits = vector.dtype.bitwidth
    mantissa, bias, degree, cutoff = (23, 127, 7, -60.0) if bits == 32 else (52, 1023, 12, -600.0)

    def emit(_: Any, builder: Any, __: Any, args: Any) -> Any:
        x, floats, integers = args[0], args[0].type, ir.VectorType(ir.IntType(bits), vector.lanes)

        def all_of(value: float, kind: ir.VectorType = floats) -> Any:
            return kind([value] * vector.lanes)

        def multiply_add(*terms: Any) -> Any:
            return _call(builder, f"llvm.fmuladd.{_suffix(floats)}", floats, *terms)

        # Adding this rounds to a whole number, and leaves n + bias in the low bits.
        rounder = all_of(1.5 * 2**mantissa + bias)
        shifted = multiply_add(x, all_of(1 / math.log(2)), rounder)
        n = builder.fsub(shifted, rounder)
        # log 2 in two parts, the first short enough for its product with n to be exact.
        rest = multiply_add(n, all_of(2.1219444005469057e-4), multiply_add(n, all_of(-0.693359375), x))
        series = all_of(1 / math.factorial(degree))
        for power in reversed(range(degree)):
            series = multiply_add(series, rest, all_of(1 / math.factorial(power)))
        two_to_n = builder.bitcast(builder.shl(builder.bitcast(shifted, integers), all_of(mantissa, integers)), floats)
        return builder.select(builder.fcmp_ordered("<", x, all_of(cutoff)), all_of(0.0), builder.fmul(series, two_to_n))

    return vector(vector), emit


def _lanewise(instruction: str, *operators: Callable[..., Any]) -> None:
    @intrinsic
    def apply(_: Any, left: Any, right: Any) -> Any:
        return left(left, right), lambda _, builder, __, args: getattr(builder, instruction)(*args, flags=["contract"])

    def choose(left: Any, right: Any) -> Any:
        def run(left: Any, right: Any) -> Any:
            return apply(left, right)

        return run if isinstance(left, Vector) and left == right else None

    for each in operators:
        overload(each, jit_options={"forceinline": True})(choose)


_lanewise("fadd", operator.add, operator.iadd)
_lanewise("fsub", operator.sub)
_lanewise("fmul", operator.mul)
_lanewise("fdiv", operator.truediv)

"""A SIMD vector of sixteen float32 values for Numba, written as LLVM intrinsics.

Numba's own vectoriser keeps running sums in memory and calls the scalar exp, so the kernels use
explicit vectors. `load` and `store` check no bounds.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import extending, types

LANES = 16
_FLOATS = ir.VectorType(ir.FloatType(), LANES)
_INTEGERS = ir.VectorType(ir.IntType(32), LANES)
_FUSE = ("contract",)
# Numba's own annotations do not know that callers leave out an intrinsic's first argument.
intrinsic: Callable[[Any], Any] = extending.intrinsic


class Lanes(types.Type):
    """The Numba type. It has +, -, * and /."""

    def __init__(self) -> None:
        super().__init__("Lanes")


_LANES = Lanes()


@extending.register_model(Lanes)
class _Model(extending.models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Lanes) -> None:
        super().__init__(manager, kind, _FLOATS)


def _primitive(result: Any, emit: Callable[..., Any], *arguments: Any) -> Any:
    """What a Numba intrinsic returns, from `emit(builder, *values)`."""
    return result(*arguments), lambda _, builder, __, values: emit(builder, *values)


def _address(builder: Any, array: Any, index: Any) -> Any:
    data = builder.extract_value(array, 4)  # after meminfo, parent, nitems and itemsize
    return builder.bitcast(builder.gep(data, [index]), _FLOATS.as_pointer())


@intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    """The lanes that start at a flat index of a contiguous float32 array."""

    def emit(builder: Any, *place: Any) -> Any:
        return builder.load(_address(builder, *place), align=4)

    return _primitive(_LANES, emit, array, types.intp)


@intrinsic
def store(_: Any, array: Any, index: Any, value: Any) -> Any:
    """The reverse of `load`."""

    def emit(builder: Any, array: Any, index: Any, value: Any) -> None:
        builder.store(value, _address(builder, array, index), align=4)

    return _primitive(types.void, emit, array, types.intp, value)


@intrinsic
def broadcast(_: Any, value: Any) -> Any:
    """One number in every lane."""

    def emit(builder: Any, value: Any) -> Any:
        first = builder.insert_element(_FLOATS(None), value, ir.IntType(32)(0))
        return builder.shuffle_vector(first, first, _INTEGERS(None))

    return _primitive(_LANES, emit, types.float32)


def _maximum(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", a, b), a, b)


@intrinsic
def maximum(_: Any, a: Any, b: Any) -> Any:
    """The elementwise maximum."""
    return _primitive(_LANES, _maximum, a, b)


@intrinsic
def exp2(_: Any, power: Any) -> Any:
    """2 ** power for powers up to 0. It stops at 2 ** -40, clear of slow subnormal products."""

    def emit(builder: Any, power: Any) -> Any:
        power = _maximum(builder, _FLOATS([-40.0] * LANES), power)
        # Adding 1.5 * 2^23 rounds to a whole number, and leaves it in the mantissa's low bits.
        rounder = _FLOATS([1.5 * 2**23 + 127] * LANES)
        rounded = builder.fadd(power, rounder)
        rest = builder.fsub(power, builder.fsub(rounded, rounder))
        whole = builder.shl(builder.bitcast(rounded, _INTEGERS), _INTEGERS([23] * LANES))
        terms = [_FLOATS([math.log(2) ** n / math.factorial(n)] * LANES) for n in range(7)]
        series = terms.pop()
        while terms:
            series = builder.fadd(builder.fmul(series, rest, flags=_FUSE), terms.pop(), flags=_FUSE)
        return builder.fmul(series, builder.bitcast(whole, _FLOATS))

    return _primitive(_LANES, emit, power)


def _define(symbol: Callable[..., Any], instruction: str) -> None:
    def emit(builder: Any, a: Any, b: Any) -> Any:
        return getattr(builder, instruction)(a, b, flags=_FUSE)

    @intrinsic
    def apply(_: Any, a: Any, b: Any) -> Any:
        return _primitive(_LANES, emit, a, b)

    @extending.overload(symbol)
    def _(a, b):  # type: ignore[no-untyped-def]  # Numba wants the lambda's very signature
        return (lambda a, b: apply(a, b)) if a == b == _LANES else None


_define(operator.add, "fadd")
_define(operator.iadd, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
_define(operator.truediv, "fdiv")

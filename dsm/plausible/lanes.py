"""Sixteen single-precision numbers as one value in a kernel, which LLVM maps to the processor's vector registers.

numba vectorises a loop over tone groups by itself, but stores every partial sum. With `Lanes` a sum over a line's
neighbours stays in registers, which is several times faster. Nothing here checks bounds.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

from dsm.plausible.tone_groups import LANES

_FLOATS, _INTS = ir.VectorType(ir.FloatType(), LANES), ir.VectorType(ir.IntType(32), LANES)
_FLAGS = ("reassoc", "contract", "nsz")
Operation = Callable[..., ir.Value]


class Lanes(types.Type):
    def __init__(self) -> None:
        super().__init__("Lanes")


@register_model(Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Lanes) -> None:
        super().__init__(manager, numba_type, _FLOATS)


def _address(context: Any, builder: ir.IRBuilder, signature: Any, arguments: Any) -> ir.Value:
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    return builder.bitcast(builder.gep(data, [arguments[1]]), _FLOATS.as_pointer())


def _is_flat(array: Any) -> bool:
    return bool(array.dtype == types.float32 and array.layout == "C")


@intrinsic
def load(typing: Any, array: Any, start: Any) -> Any:
    """From a contiguous array, by the flat index."""
    if _is_flat(array):
        return Lanes()(array, types.intp), lambda *given: given[1].load(_address(*given), align=4)


@intrinsic
def store(typing: Any, array: Any, start: Any, values: Any) -> Any:
    def emit(context: Any, builder: ir.IRBuilder, signature: Any, arguments: Any) -> None:
        builder.store(arguments[2], _address(context, builder, signature, arguments), align=4)

    if _is_flat(array):
        return types.void(array, types.intp, values), emit


def _elementwise(operation: Operation) -> Any:
    """Of two operands. A plain number stands for every lane."""

    def emit(context: Any, builder: ir.IRBuilder, signature: Any, arguments: Any) -> ir.Value:
        return operation(builder, *(each if each.type == _FLOATS else _spread(builder, each) for each in arguments))

    @intrinsic
    def apply(typing: Any, first: Any, second: Any) -> Any:
        return Lanes()(*(each if isinstance(each, Lanes) else types.float32 for each in (first, second))), emit

    return apply


def _spread(builder: ir.IRBuilder, number: ir.Value) -> ir.Value:
    first = builder.insert_element(ir.Constant(_FLOATS, None), number, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.Constant(_INTS, None))


def _give_operator(symbol: Any, instruction: str) -> None:
    apply = _elementwise(lambda builder, first, second: getattr(builder, instruction)(first, second, flags=_FLAGS))

    @overload(symbol, strict=False, inline="always")
    def of_lanes(first: Any, second: Any) -> Any:
        if isinstance(first, Lanes) or isinstance(second, Lanes):
            return lambda first, second: apply(first, second)


for _symbol, _instruction in {
    operator.add: "fadd",
    operator.sub: "fsub",
    operator.mul: "fmul",
    operator.truediv: "fdiv",
}.items():
    _give_operator(_symbol, _instruction)

lower = _elementwise(
    lambda builder, first, second: builder.select(builder.fcmp_ordered("<", first, second), first, second)
)
higher = _elementwise(
    lambda builder, first, second: builder.select(builder.fcmp_ordered(">", first, second), first, second)
)


@intrinsic
def zeros(typing: Any) -> Any:
    return Lanes()(), lambda *given: ir.Constant(_FLOATS, None)


@intrinsic
def total(typing: Any, values: Any) -> Any:
    def emit(context: Any, builder: ir.IRBuilder, signature: Any, arguments: Any) -> ir.Value:
        shape = ir.FunctionType(ir.FloatType(), [ir.FloatType(), _FLOATS])
        add_up = cgutils.get_or_insert_function(builder.module, shape, f"llvm.vector.reduce.fadd.v{LANES}f32")
        return builder.call(add_up, [ir.FloatType()(0), arguments[0]], fastmath=_FLAGS)

    return types.float32(values), emit


@intrinsic
def split(typing: Any, values: Any) -> Any:
    """Positive numbers as their binary exponents, and mantissas between the square roots of 1/2 and 2."""

    def emit(context: Any, builder: ir.IRBuilder, signature: Any, arguments: Any) -> ir.Value:
        pattern, (root_of_half, mantissa_bits) = (
            builder.bitcast(arguments[0], _INTS),
            (_INTS([each] * LANES) for each in (0x3F3504F3, 23)),
        )
        exponent = builder.ashr(builder.sub(pattern, root_of_half), mantissa_bits)
        mantissa = builder.bitcast(builder.sub(pattern, builder.shl(exponent, mantissa_bits)), _FLOATS)
        return context.make_tuple(builder, signature.return_type, [builder.sitofp(exponent, _FLOATS), mantissa])

    return types.UniTuple(Lanes(), 2)(values), emit

"""Four numbers in one vector register, for kernels whose loops are too short to vectorise.

Arrays must be contiguous. They are indexed as if flat, and nothing checks their bounds. Kernels
that use these functions are not recompiled when this file alone changes.
"""

from typing import Any

from llvmlite import ir  # type: ignore[import-untyped]
from numba import types
from numba.extending import intrinsic, models, register_model

_VECTOR = ir.VectorType(ir.DoubleType(), 4)


class _Four(types.Type):
    def __init__(self) -> None:
        super().__init__("four")


@register_model(_Four)
class _InRegister(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Four) -> None:
        super().__init__(manager, kind, _VECTOR)


def padded(count: int) -> int:
    """The next multiple of four."""
    return count + -count % 4


def _pointer(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, arguments[0])
    return builder.gep(array.data, [arguments[1]])


def _is_flat(array: Any) -> bool:
    return bool(array.layout == "C" and array.dtype == types.float64)


@intrinsic
def zeros(_: Any) -> Any:
    return _Four()(), lambda *_: ir.Constant(_VECTOR, [0.0] * 4)


@intrinsic
def entry(_: Any, array: Any, start: Any) -> Any:
    """array.flat[start]."""

    def code(context: Any, builder: Any, *call: Any) -> Any:
        return builder.load(_pointer(context, builder, *call))

    return (types.float64(array, types.intp), code) if _is_flat(array) else None


@intrinsic
def load(_: Any, array: Any, start: Any) -> Any:
    """array.flat[start : start + 4]."""

    def code(context: Any, builder: Any, *call: Any) -> Any:
        pointer = builder.bitcast(_pointer(context, builder, *call), _VECTOR.as_pointer())
        return builder.load(pointer, align=8)

    return (_Four()(array, types.intp), code) if _is_flat(array) else None


@intrinsic
def store(_: Any, array: Any, start: Any, four: Any) -> Any:
    """array.flat[start : start + 4] = four."""

    def code(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        pointer = _pointer(context, builder, signature, arguments)
        builder.store(arguments[2], builder.bitcast(pointer, _VECTOR.as_pointer()), align=8)

    return (types.void(array, types.intp, _Four()), code) if _is_flat(array) else None


@intrinsic
def times(_: Any, factor: Any, four: Any) -> Any:
    """factor * four."""
    return _Four()(types.float64, _Four()), lambda _, builder, __, terms: _product(builder, *terms)


@intrinsic
def plus_times(_: Any, total: Any, factor: Any, four: Any) -> Any:
    """total + factor * four."""

    def code(_: Any, builder: Any, __: Any, terms: Any) -> Any:
        return builder.fadd(terms[0], _product(builder, *terms[1:]), flags=["contract"])

    return _Four()(_Four(), types.float64, _Four()), code


@intrinsic
def at_most(_: Any, four: Any, limit: Any) -> Any:
    """An integer whose bit i says whether four[i] <= limit."""

    def code(_: Any, builder: Any, __: Any, terms: Any) -> Any:
        mask = builder.fcmp_ordered("<=", terms[0], _spread(builder, terms[1]))
        return builder.zext(builder.bitcast(mask, ir.IntType(4)), ir.IntType(64))

    return types.int64(_Four(), types.float64), code


def _product(builder: Any, factor: Any, four: Any) -> Any:
    return builder.fmul(_spread(builder, factor), four, flags=["contract"])


def _spread(builder: Any, number: Any) -> Any:
    four = ir.Constant(_VECTOR, None)
    for lane in range(4):
        four = builder.insert_element(four, number, ir.IntType(32)(lane))
    return four

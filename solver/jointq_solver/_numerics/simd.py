"""Vectors of eight doubles for kernels.

The kernels' loops are short and their lengths known only at run time, so the compiler's own
vectoriser spends longer on checks than on arithmetic. LLVM maps these operations to whatever
vector instructions the processor has. Nothing here checks bounds.
"""

from collections.abc import Callable
from typing import Any, cast

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, register_model

WIDTH = 8

_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)
_INT = ir.IntType(32)
_ADDRESS = ir.IntType(8).as_pointer()


class _SimdType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Lanes")


_SIMD = _SimdType()
register_model(_SimdType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def whole_blocks(cells: int) -> int:
    return -(-int(cells) // WIDTH) * WIDTH


def _operation(typer: Callable[..., Any]) -> Callable[..., Any]:
    return cast(Callable[..., Any], intrinsic(prefer_literal=True)(typer))


def _element(context: Any, builder: Any, kind: Any, array: Any, index: Any) -> Any:
    """The address of array[index]."""
    return builder.gep(context.make_array(kind)(context, builder, array).data, [index])


def _pointer(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    element = _element(context, builder, signature.args[0], *arguments[:2])
    return builder.bitcast(element, _VECTOR.as_pointer())


def _declare(module: Any, kind: Any, name: str) -> Any:
    return module.globals.get(name) or ir.Function(module, kind, name)


def _shuffle(builder: Any, vector: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(vector, vector, ir.Constant(ir.VectorType(_INT, WIDTH), order))


@_operation
def load(typing: Any, array: Any, index: Any) -> Any:
    """array[index : index + 8]"""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_pointer(context, builder, signature, arguments), align=8)

    return _SIMD(array, types.intp), emit


@_operation
def store(typing: Any, array: Any, index: Any, vector: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[2], _pointer(context, builder, signature, arguments), align=8)
        return context.get_dummy_value()

    return types.void(array, types.intp, _SIMD), emit


@_operation
def item(typing: Any, array: Any, index: Any) -> Any:
    """array[index], without the test for a negative index."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_element(context, builder, signature.args[0], *arguments))

    return array.dtype(array, types.intp), emit


@_operation
def next_block(typing: Any, index: Any) -> Any:
    """index + 8, hidden from the optimiser, whose unrolling only slows down short loops."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind = arguments[0].type
        after = builder.add(arguments[0], kind(WIDTH))
        return builder.asm(ir.FunctionType(kind, [kind]), "", "=r,0", [after], side_effect=False)

    return types.intp(types.intp), emit


@_operation
def cycle(typing: Any, array: Any, firsts: Any, lasts: Any, index: Any, step: Any) -> Any:
    """Adds `step` to eight whole numbers, except that one at its last goes back to its first."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind, pointers = ir.VectorType(ir.IntType(64), WIDTH), []
        for given, array in zip(signature.args[:3], arguments, strict=False):
            element = _element(context, builder, given, array, arguments[3])
            pointers.append(builder.bitcast(element, kind.as_pointer()))
        now, first, last = (builder.load(pointer, align=8) for pointer in pointers)
        moved = builder.add(now, ir.Constant(kind, [step.literal_value] * WIDTH))
        is_last = builder.icmp_signed("==", now, last)
        builder.store(builder.select(is_last, first, moved), pointers[0], align=8)
        return context.get_dummy_value()

    return types.void(array, firsts, lasts, types.intp, step), emit


@_operation
def prefetch(typing: Any, array: Any, index: Any) -> Any:
    """Starts moving array[index] to the second cache. An unmapped address is safe, but slow."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = builder.bitcast(_pointer(context, builder, signature, arguments), _ADDRESS)
        kind = ir.FunctionType(ir.VoidType(), [_ADDRESS, _INT, _INT, _INT])
        call = _declare(builder.module, kind, "llvm.prefetch.p0")
        builder.call(call, [address, _INT(0), _INT(2), _INT(1)])
        return context.get_dummy_value()

    return types.void(array, types.intp), emit


@_operation
def shifted(typing: Any, below: Any, vector: Any, distance: Any) -> Any:
    """The values moved up by a constant number of lanes, and the last of `below` moved in."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        order = [WIDTH + lane - distance.literal_value for lane in range(WIDTH)]
        mask = ir.Constant(ir.VectorType(_INT, WIDTH), order)
        return builder.shuffle_vector(arguments[0], arguments[1], mask)

    return _SIMD(_SIMD, _SIMD, distance), emit


@_operation
def splat(typing: Any, value: Any) -> Any:
    """The value in every lane."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        first = builder.insert_element(ir.Constant(_VECTOR, None), arguments[0], _INT(0))
        return _shuffle(builder, first, [0] * WIDTH)

    return _SIMD(types.float64), emit


@_operation
def add_product(typing: Any, total: Any, left: Any, right: Any) -> Any:
    """total + left · right"""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind = ir.FunctionType(_VECTOR, [_VECTOR] * 3)
        fused = _declare(builder.module, kind, f"llvm.fmuladd.v{WIDTH}f64")
        return builder.call(fused, [arguments[1], arguments[2], arguments[0]])

    return _SIMD(_SIMD, _SIMD, _SIMD), emit


@_operation
def product(typing: Any, left: Any, right: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.fmul(*arguments)

    return _SIMD(_SIMD, _SIMD), emit


@_operation
def larger(typing: Any, left: Any, right: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.select(builder.fcmp_ordered(">", *arguments), *arguments)

    return _SIMD(_SIMD, _SIMD), emit


@_operation
def last_lane(typing: Any, vector: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.extract_element(arguments[0], _INT(WIDTH - 1))

    return types.float64(_SIMD), emit


@_operation
def lane_sum(typing: Any, vector: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector = arguments[0]
        for distance in (4, 2, 1):
            swapped = _shuffle(builder, vector, [lane ^ distance for lane in range(WIDTH)])
            vector = builder.fadd(vector, swapped)
        return builder.extract_element(vector, _INT(0))

    return types.float64(_SIMD), emit

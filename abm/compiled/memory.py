"""Moves vectors between arrays and registers. Nothing here checks an array's bounds."""

from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic

from abm.compiled.vectors import VectorType

# Casts for indices. An unsigned one spares Numba's test for negative ones, but arithmetic must not mix the two.
signed: Callable[[Any], int] = np.int64  # type: ignore[assignment]
unsigned: Callable[[Any], int] = np.uint64  # type: ignore[assignment]
_EIGHT_WORDS = ir.VectorType(cgutils.int32_t, 8)


def _address(context: Any, builder: Any, array: Any, values: Any, kind: VectorType) -> Any:
    assert array.layout == "C"
    entry = builder.gep(context.make_array(array)(context, builder, values[0]).data, [values[1]])
    return builder.bitcast(entry, context.get_value_type(kind).as_pointer())


@intrinsic(prefer_literal=True)
def load(_: Any, array: Any, start: Any, width: Any) -> Any:
    """`array.flat[start : start + width]`, which must all be there. The width is a constant, or another vector's."""
    kind = VectorType(array.dtype, width.width if isinstance(width, VectorType) else width.literal_value)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, array, values, kind), align=1)

    return kind(array, types.int64, width), emit


@intrinsic
def store(_: Any, array: Any, start: Any, x: Any) -> Any:
    assert array.dtype == x.dtype

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.store(values[2], _address(context, builder, array, values, x), align=1)

    return types.none(array, types.int64, x), emit


@intrinsic
def append(_: Any, array: Any, start: Any, x: Any, bits: Any) -> Any:
    """Store the lanes that have these `lane_bits` one after another, and return where they stop.

    Up to a vector's width beyond is overwritten. Each 8 words are shuffled at once, in an order from a table.
    """
    assert array.dtype == x.dtype
    words = x.dtype.bitwidth // 32
    lanes = 8 // words

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        whole, stop = builder.bitcast(values[2], ir.VectorType(cgutils.int32_t, x.width * words)), values[1]
        for first in range(0, x.width, lanes):
            mask = builder.and_(builder.lshr(values[3], stop.type(first)), stop.type(2**lanes - 1))
            part = builder.shuffle_vector(whole, whole, _EIGHT_WORDS([first * words + k for k in range(8)]))
            order = builder.load(cgutils.gep_inbounds(builder, _orders(builder.module, words), 0, mask))
            address = builder.bitcast(_address(context, builder, array, (values[0], stop), x), part.type.as_pointer())
            builder.store(_shuffled(context, builder, part, order), address, align=1)
            stop = builder.add(stop, builder.ctpop(mask))
        return stop

    return types.int64(array, types.int64, x, types.int64), emit


def _orders(module: Any, words: int) -> Any:
    """By mask, for lanes of so many words: the chosen lanes' words first."""
    if (name := f"orders.{words}") not in module.globals:
        orders = [sorted(range(8), key=lambda k: not mask >> k // words & 1) for mask in range(2 ** (8 // words))]
        cgutils.global_constant(module, name, ir.ArrayType(_EIGHT_WORDS, len(orders))(orders), "linkonce_odr")
    return module.globals[name]


def _shuffled(context: Any, builder: Any, part: Any, order: Any) -> Any:
    if "+avx2" in context.codegen().magic_tuple()[2]:  # one instruction, which LLVM does not find by itself
        shape = ir.FunctionType(_EIGHT_WORDS, [_EIGHT_WORDS] * 2)
        return builder.call(cgutils.get_or_insert_function(builder.module, shape, "llvm.x86.avx2.permd"), [part, order])
    shuffled = _EIGHT_WORDS(None)
    for k in map(cgutils.int32_t, range(8)):
        shuffled = builder.insert_element(shuffled, builder.extract_element(part, builder.extract_element(order, k)), k)
    return shuffled


@intrinsic
def prefetch(_: Any, array: Any, index: Any) -> Any:
    """Have `array.flat[index]` brought into the cache while other work goes on."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        entry = builder.gep(context.make_array(array)(context, builder, values[0]).data, [values[1]])
        arguments = [builder.bitcast(entry, cgutils.voidptr_t), *map(cgutils.int32_t, (0, 3, 1))]  # read, keep, data
        shape = ir.FunctionType(ir.VoidType(), [argument.type for argument in arguments])
        builder.call(cgutils.get_or_insert_function(builder.module, shape, "llvm.prefetch.p0"), arguments)

    return types.none(array, types.int64), emit


@intrinsic(prefer_literal=True)
def scratch_space(_: Any, size: Any, dtype: Any) -> Any:
    """A blank array of a constant size on the stack, which lasts until the function returns.

    LLVM knows where it is and that nothing else points into it, so it takes no register and hinders no other load.
    """
    kind = types.Array(dtype.dtype, 1, "C")

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        entry, array = context.get_data_type(kind.dtype), context.make_array(kind)(context, builder)
        with builder.goto_entry_block():
            data = builder.alloca(entry, size.literal_value)
            data.align = 64
        length, stride = (cgutils.intp_t(n) for n in (size.literal_value, context.get_abi_sizeof(entry)))
        context.populate_array(array, data=data, shape=[length], strides=[stride], itemsize=stride, meminfo=None)
        return array._getvalue()

    return kind(size, dtype), emit

"""Single operations that Numba has no word for, or would not turn into vector instructions.

Numba's cache does not see a change here: after one, save ``transform_kernels.py`` again too.
"""

from functools import partial
from typing import Any

import numpy as np
from llvmlite import ir
from numba import config, types
from numba.extending import intrinsic

LANE_BITS, ROW_BITS = 3, 6
"""An entry adds its signed row as one vector of 2^3 values, or in pieces of 2^6."""

LANES, ROW = 1 << LANE_BITS, 1 << ROW_BITS
_VECTOR = ir.VectorType(ir.DoubleType(), LANES)


@intrinsic
def popcount(typing_context: Any, value: Any) -> Any:
    return types.int64(types.int64), lambda context, builder, signature, args: builder.ctpop(*args)


@intrinsic
def store_word(typing_context: Any, array: Any, offset: Any, word: Any) -> Any:
    """Write eight bytes at any offset of a byte array."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        data = context.make_array(signature.args[0])(context, builder, args[0]).data
        target = builder.bitcast(builder.gep(data, [args[1]]), args[2].type.as_pointer())
        builder.store(args[2], target, align=1)
        return context.get_dummy_value()

    return types.void(array, types.int64, types.uint64), generate


def _lanes(context: Any, builder: Any, kind: Any, array: Any, index: Any) -> Any:
    """Return a pointer to eight floats of an array, as one vector."""
    first = builder.gep(context.make_array(kind)(context, builder, array).data, [index])
    return builder.bitcast(first, _VECTOR.as_pointer())


def _splat(builder: Any, value: Any) -> Any:
    """Return a vector with a float in every lane."""
    vector = ir.Constant(_VECTOR, None)
    for lane in range(LANES):
        vector = builder.insert_element(vector, value, ir.IntType(32)(lane))
    return vector


def _row_adder(vectors: int) -> Any:
    """Make ``data[at + k] += value * (-1)^popcount(index & k)`` for so many vectors of ``k``.

    ``signs`` is the flat Hadamard matrix of size 8. A longer row is the Kronecker product of two of
    its rows, which leaves the first-level cache to the data.
    """

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        data, at, signs, index, value = args
        last_row = index.type(ROW - LANES)
        low = builder.and_(builder.shl(index, index.type(LANE_BITS)), last_row)
        inner, outer = (
            _lanes(context, builder, signature.args[2], signs, start)
            for start in (low, builder.and_(index, last_row))
        )
        first = builder.fmul(_splat(builder, value), builder.load(inner, align=8))
        outer = builder.bitcast(outer, ir.DoubleType().as_pointer())
        sums = _lanes(context, builder, signature.args[0], data, at)
        for k in range(vectors):
            sign, target = (builder.gep(array, [index.type(k)]) for array in (outer, sums))
            term = builder.fmul(first, _splat(builder, builder.load(sign))) if k else first
            builder.store(builder.fadd(builder.load(target, align=8), term), target, align=8)
        return context.get_dummy_value()

    @intrinsic
    def add(typing_context: Any, data: Any, at: Any, signs: Any, index: Any, value: Any) -> Any:
        return types.void(data, types.int64, signs, types.int64, types.float64), generate

    return add


add_vector, add_row = map(_row_adder, (1, ROW // LANES))


def _vector_butterfly(stages: int) -> Any:
    """Make the FWHT of the ``2^stages`` vectors at ``at``, ``at + step``, ..., in registers."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        data, at, step = args
        starts = (builder.add(at, builder.mul(step, step.type(k))) for k in range(1 << stages))
        places = [_lanes(context, builder, signature.args[0], data, start) for start in starts]
        values = [builder.load(place, align=8) for place in places]
        for _ in range(stages):
            pairs = list(zip(values[::2], values[1::2], strict=True))
            values = [combine(*pair) for combine in (builder.fadd, builder.fsub) for pair in pairs]
        for value, place in zip(values, places, strict=True):
            builder.store(value, place, align=8)
        return context.get_dummy_value()

    @intrinsic
    def butterfly(typing_context: Any, data: Any, at: Any, step: Any) -> Any:
        return types.void(data, types.int64, types.int64), generate

    return butterfly


radix_2, radix_4, radix_8 = map(_vector_butterfly, (1, 2, 3))


def _plain_store_word(array: np.ndarray, offset: int, word: np.uint64) -> None:
    array[offset : offset + 8] = np.array([word]).view(np.uint8)


def _plain_add(size: int, data: np.ndarray, at: int, _: Any, index: int, value: float) -> None:
    data[at : at + size] += value * (-1.0) ** np.bitwise_count(index & np.arange(size))


def _plain_butterfly(stages: int, data: np.ndarray, at: int, step: int) -> None:
    places = at + step * np.arange(1 << stages)[:, np.newaxis] + np.arange(LANES)
    values = data[places]
    for _ in range(stages):
        values = np.concatenate([values[::2] + values[1::2], values[::2] - values[1::2]])
    data[places] = values


if config.DISABLE_JIT:  # Kernels then run as Python, which cannot call an intrinsic.
    popcount, store_word = lambda n: int(n).bit_count(), _plain_store_word
    add_vector, add_row = (partial(_plain_add, size) for size in (LANES, ROW))
    radix_2, radix_4, radix_8 = (partial(_plain_butterfly, stages) for stages in (1, 2, 3))

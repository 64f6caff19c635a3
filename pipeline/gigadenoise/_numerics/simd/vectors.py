"""Vectors of float32 lanes for kernels.

Numba's own vectoriser gives up on short loops and may reorder sums. With this type a kernel says
what runs in each lane. LLVM maps 16 lanes to one AVX-512 register, two of AVX2 or four of NEON.
The `_wide` functions make vectors of a constant multiple of 16 lanes, such as a whole patch.

Vectors take `+ - * /`, unary minus and `abs`. A number or 16 lanes are repeated to the width of
the other operand. `< <= >=` on up to 64 lanes give a bit mask, lane 0 in the lowest bit. Loads and
stores address a C-contiguous float32 array by its flat index and check no bounds.
"""

import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types

from gigadenoise._numerics.simd.numba_internals import has_avx512, pack, unpack
from gigadenoise._numerics.simd.vector_type import (
    INT,
    LANES,
    NARROW,
    PIECE,
    VectorType,
    generator,
    halves,
    instruction,
    intrinsic,
    is_floats,
    lanewise,
    load_pieces,
    load_result,
    pick,
    piece_addresses,
)

Vector = Any
"""How annotations name the vector type, which exists only in compiled code."""

SUMS = 8 if has_avx512() else 4
"""The running sums of 16 lanes that a loop should keep: enough to hide latency, and few enough to
stay in registers, where AVX2 and NEON have room for 8 vectors in all. It must change no bit."""


def aligned_zeros(*shape: int) -> np.ndarray:
    """A float32 array that starts on a cache line, so that no aligned vector straddles two."""
    size = math.prod(shape)
    memory = np.zeros(size + 2 * LANES, np.float32)
    start = -memory.ctypes.data % (4 * LANES) // 4
    return memory[start : start + size].reshape(shape)


@intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    """The 16 values from a flat index on."""
    return (NARROW(array, types.intp), load_result) if is_floats(array) else None


@intrinsic(prefer_literal=True)
def load_wide(_: Any, array: Any, index: Any, lanes: Any) -> Any:
    if not (is_floats(array) and isinstance(lanes, types.IntegerLiteral)):
        return None
    return VectorType(lanes.literal_value)(array, types.intp, lanes), load_result


@intrinsic
def load_like(_: Any, array: Any, index: Any, like: Any) -> Any:
    """As many values as the vector `like` has lanes."""
    return (like(array, types.intp, like), load_result) if is_floats(array) else None


@intrinsic
def store(_: Any, array: Any, index: Any, vector: Any) -> Any:
    """Write a vector from a flat index on."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        addresses = piece_addresses(context, builder, signature, values, vector.pieces)
        for address, piece in zip(addresses, unpack(builder, values[2]), strict=True):
            builder.store(piece, address, align=4)

    return (types.void(array, types.intp, vector), generate) if is_floats(array) else None


@intrinsic
def splat(_: Any, number: Any) -> Any:
    """A number in each of 16 lanes."""
    return instruction(lambda builder, vector: vector, number)


@intrinsic(prefer_literal=True)
def splat_wide(_: Any, number: Any, lanes: Any) -> Any:
    if not isinstance(lanes, types.IntegerLiteral):
        return None
    result = VectorType(lanes.literal_value)
    return instruction(lambda builder, vector, _: vector, number, lanes, result=result)


@intrinsic
def fma(_: Any, a: Any, b: Any, c: Any) -> Any:
    """a * b + c, in one instruction where the CPU has it."""
    return instruction(lanewise("fmuladd"), a, b, c)


@intrinsic
def sqrt(_: Any, a: Any) -> Any:
    return instruction(lanewise("sqrt"), a)


def _larger(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", a, b), a, b)


def _smaller(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", a, b), a, b)


@intrinsic
def maximum(_: Any, a: Any, b: Any) -> Any:
    return instruction(_larger, a, b)


@intrinsic
def minimum(_: Any, a: Any, b: Any) -> Any:
    return instruction(_smaller, a, b)


@intrinsic
def where_less(_: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    """`then` in the lanes where a < b, and `otherwise` in the rest."""

    def emit(builder: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
        return builder.select(builder.fcmp_ordered("<", a, b), then, otherwise)

    return instruction(emit, a, b, then, otherwise)


@intrinsic
def products(_: Any, a: Any, b: Any) -> Any:
    """16 lanes whose total is the dot product of two wide vectors."""

    def emit(builder: Any, a: Any, b: Any) -> Any:
        chains = 1 + len(a) // 5  # Independent sums hide the latency of each.
        sums = [builder.fmul(a[i], b[i]) for i in range(chains)]
        for i in range(chains, len(a)):
            sums[i % chains] = lanewise("fmuladd")(builder, a[i], b[i], sums[i % chains])
        return pack(builder, [functools.reduce(builder.fadd, sums)])

    return NARROW(a, b), generator(emit)


def _reduction(combine: Callable[..., Any], operand: Any) -> Any:
    def emit(builder: Any, pieces: Any) -> Any:
        vector = functools.reduce(functools.partial(combine, builder), pieces)
        while vector.type.count > 1:
            vector = combine(builder, *halves(builder, vector))
        return builder.extract_element(vector, INT(0))

    return types.float32(operand), generator(emit)


@intrinsic
def total(_: Any, a: Any) -> Any:
    """The sum of the lanes."""
    return _reduction(ir.IRBuilder.fadd, a)


@intrinsic
def largest(_: Any, a: Any) -> Any:
    return _reduction(_larger, a)


@intrinsic
def smallest(_: Any, a: Any) -> Any:
    return _reduction(_smaller, a)


@intrinsic
def totals(_: Any, array: Any, index: Any) -> Any:
    """Lane i is the sum of the i-th of 16 consecutive vectors: far cheaper than 16 `total`s."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        rows = load_pieces(context, builder, signature, values, LANES)
        for half in (8, 4, 2, 1):
            rows = [_fold(builder, rows[i], rows[i + half], half) for i in range(half)]
        return pack(builder, rows)

    return (NARROW(array, types.intp), generate) if is_floats(array) else None


def _fold(builder: Any, first: Any, second: Any, half: int) -> Any:
    """Add lanes `half` apart, and interleave the sums of two vectors in runs of `half`."""
    kept = [i + LANES if i & half else i for i in range(LANES)]
    swapped = [i ^ half for i in kept]
    return builder.fadd(pick(builder, first, second, kept), pick(builder, first, second, swapped))


@intrinsic
def shuffle(_: Any, first: Any, second: Any, lanes: Any) -> Any:
    """Pick lanes by a constant tuple: 0 to 15 are those of `first`, 16 to 31 those of `second`.

    The tuple must be a module's constant, for LLVM to fold the picks into one instruction.
    """

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pieces = [builder.extract_value(vector, 0) for vector in values[:2]]
        both = pick(builder, pieces[0], pieces[1], range(2 * LANES))
        result = PIECE(ir.Undefined)
        for place, lane in enumerate(unpack(builder, values[2], LANES)):
            picked = builder.extract_element(both, lane)
            result = builder.insert_element(result, picked, INT(place))
        return pack(builder, [result])

    return NARROW(NARROW, NARROW, types.UniTuple(types.intp, LANES)), generate


@intrinsic
def first_lane(_: Any, mask: Any) -> Any:
    """The lowest set bit of a mask."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.cttz(values[0], ir.IntType(1)(0))

    return types.int64(types.int64), generate


@intrinsic
def count_lanes(_: Any, mask: Any) -> Any:
    """The number of set bits in a mask."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.ctpop(values[0])

    return types.int64(types.int64), generate

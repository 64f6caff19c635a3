"""Vectors of float32 lanes for kernels.

Numba's own vectoriser gives up on short loops and may reorder sums. With this type a kernel says
what runs in each lane. LLVM maps 16 lanes to one AVX-512 register, two of AVX2 or four of NEON.
The `_wide` functions make vectors of a constant multiple of 16 lanes, such as a whole patch.

Vectors take `+ - * /`, with one of the same width or with a number, unary minus and `abs`.
`< <= >=` on up to 64 lanes give a bit mask, lane 0 in the lowest bit. Loads and stores address a
C-contiguous float32 array by its flat index and check no bounds.
"""

import math
import operator
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

LANES = 16

Vector = Any
"""How annotations name the vector type, which exists only in compiled code."""

_INT = ir.IntType(32)


def _floats(lanes: int) -> Any:
    return ir.VectorType(ir.FloatType(), lanes)


class _VectorType(types.Type):
    def __init__(self, lanes: int) -> None:
        self.lanes = lanes
        super().__init__(name=f"float32x{lanes}")


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _floats(numba_type.lanes))


_NARROW = _VectorType(LANES)


def aligned_zeros(*shape: int) -> np.ndarray:
    """A float32 array that starts on a cache line, so that no aligned vector straddles two."""
    size = math.prod(shape)
    memory = np.zeros(size + 2 * LANES, np.float32)
    start = -memory.ctypes.data % (4 * LANES) // 4
    return memory[start : start + size].reshape(shape)


def _kind(*operands: Any) -> Any:
    """The vector type among an operation's operands."""
    return next((kind for kind in operands if isinstance(kind, _VectorType)), None)


def _generator(emit: Callable[..., Any]) -> Callable[..., Any]:
    """Code for an operation on vectors, which spreads any number among them over all lanes."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        lanes = _kind(*signature.args, signature.return_type).lanes
        pairs = zip(values, signature.args, strict=True)
        return emit(builder, *(_spread(context, builder, *pair, lanes) for pair in pairs))

    return generate


def _instruction(emit: Callable[..., Any], *operands: Any, result: Any = None) -> Any:
    return (result or _kind(*operands) or _NARROW)(*operands), _generator(emit)


def _spread(context: Any, builder: Any, value: Any, kind: Any, lanes: int) -> Any:
    if isinstance(kind, _VectorType):
        return value
    number = context.cast(builder, value, kind, types.float32)
    first = builder.insert_element(_floats(lanes)(ir.Undefined), number, _INT(0))
    return _shuffle(builder, first, first, [0] * lanes)


def _shuffle(builder: Any, first: Any, second: Any, lanes: Iterable[int]) -> Any:
    picks = list(lanes)
    return builder.shuffle_vector(first, second, ir.VectorType(_INT, len(picks))(picks))


def _pieces(builder: Any, vector: Any, lanes: int = LANES) -> list[Any]:
    starts = range(0, vector.type.count, lanes)
    return [_shuffle(builder, vector, vector, range(start, start + lanes)) for start in starts]


def _lanewise(name: str) -> Callable[..., Any]:
    def emit(builder: Any, *values: Any) -> Any:
        kind = values[0].type
        signature = ir.FunctionType(kind, [kind] * len(values))
        full_name = f"llvm.{name}.v{kind.count}f32"
        function = cgutils.get_or_insert_function(builder.module, signature, full_name)
        return builder.call(function, values)

    return emit


def _is_floats(array: Any) -> bool:
    return isinstance(array, types.Array) and array.dtype == types.float32 and array.layout == "C"


def _address(context: Any, builder: Any, signature: Any, values: Any, lanes: int, skip: Any) -> Any:
    """Where `lanes` values lie, `skip` past the index that follows the array in the arguments."""
    data = context.make_array(signature.args[0])(context, builder, values[0]).data
    start = builder.gep(data, [builder.add(values[1], skip)], inbounds=True)
    return builder.bitcast(start, _floats(lanes).as_pointer())


_NO_SKIP = ir.IntType(64)(0)


def _load(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    lanes = signature.return_type.lanes
    address = _address(context, builder, signature, values, lanes, _NO_SKIP)
    return builder.load(address, align=4, typ=_floats(lanes))


@intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    """The 16 values from a flat index on."""
    return (_NARROW(array, types.intp), _load) if _is_floats(array) else None


@intrinsic(prefer_literal=True)
def load_wide(_: Any, array: Any, index: Any, lanes: Any) -> Any:
    if not (_is_floats(array) and isinstance(lanes, types.IntegerLiteral)):
        return None
    return _VectorType(lanes.literal_value)(array, types.intp, lanes), _load


@intrinsic
def store(_: Any, array: Any, index: Any, vector: Any) -> Any:
    """Write a vector from a flat index on."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        address = _address(context, builder, signature, values, vector.lanes, _NO_SKIP)
        builder.store(values[2], address, align=4)

    return (types.void(array, types.intp, vector), generate) if _is_floats(array) else None


_SQUARE = 8


def _square_rows(context: Any, builder: Any, signature: Any, values: Any) -> list[Any]:
    skips = [builder.mul(values[2], values[2].type(row)) for row in range(_SQUARE)]
    return [_address(context, builder, signature, values, _SQUARE, skip) for skip in skips]


@intrinsic
def load_square(_: Any, array: Any, index: Any, stride: Any) -> Any:
    """8 rows of 8 values, `stride` apart, as 64 lanes."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        addresses = _square_rows(context, builder, signature, values)
        rows = [builder.load(address, align=4, typ=_floats(_SQUARE)) for address in addresses]
        while len(rows) > 1:
            joined = range(2 * rows[0].type.count)
            rows = [_shuffle(builder, *rows[i : i + 2], joined) for i in range(0, len(rows), 2)]
        return rows[0]

    signature = _VectorType(_SQUARE**2)(array, types.intp, types.intp)
    return (signature, generate) if _is_floats(array) else None


@intrinsic
def add_square(_: Any, array: Any, index: Any, stride: Any, vector: Any) -> Any:
    """Add 64 lanes to 8 rows of 8 values, `stride` apart."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        addresses = _square_rows(context, builder, signature, values)
        for address, row in zip(addresses, _pieces(builder, values[3], _SQUARE), strict=True):
            present = builder.load(address, align=4, typ=_floats(_SQUARE))
            builder.store(builder.fadd(present, row), address, align=4)

    signature = types.void(array, types.intp, types.intp, vector)
    return (signature, generate) if _is_floats(array) else None


@intrinsic
def splat(_: Any, number: Any) -> Any:
    """A number in each of 16 lanes."""
    return _instruction(lambda builder, vector: vector, number)


@intrinsic(prefer_literal=True)
def splat_wide(_: Any, number: Any, lanes: Any) -> Any:
    if not isinstance(lanes, types.IntegerLiteral):
        return None
    result = _VectorType(lanes.literal_value)
    return _instruction(lambda builder, vector, _: vector, number, lanes, result=result)


@intrinsic
def fma(_: Any, a: Any, b: Any, c: Any) -> Any:
    """a * b + c, in one instruction where the CPU has it."""
    return _instruction(_lanewise("fmuladd"), a, b, c)


@intrinsic
def sqrt(_: Any, a: Any) -> Any:
    return _instruction(_lanewise("sqrt"), a)


def _larger(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", a, b), a, b)


def _smaller(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", a, b), a, b)


@intrinsic
def maximum(_: Any, a: Any, b: Any) -> Any:
    return _instruction(_larger, a, b)


@intrinsic
def minimum(_: Any, a: Any, b: Any) -> Any:
    return _instruction(_smaller, a, b)


@intrinsic
def where_less(_: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    """`then` in the lanes where a < b, and `otherwise` in the rest."""

    def emit(builder: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
        return builder.select(builder.fcmp_ordered("<", a, b), then, otherwise)

    return _instruction(emit, a, b, then, otherwise)


@intrinsic
def products(_: Any, a: Any, b: Any) -> Any:
    """16 lanes whose total is the dot product of two wide vectors."""

    def emit(builder: Any, a: Any, b: Any) -> Any:
        first, *rest = zip(_pieces(builder, a), _pieces(builder, b), strict=True)
        partial = builder.fmul(*first)
        for pair in rest:
            partial = _lanewise("fmuladd")(builder, *pair, partial)
        return partial

    return _instruction(emit, a, b, result=_NARROW)


def _reduction(combine: Callable[..., Any]) -> Callable[..., Any]:
    def emit(builder: Any, wide: Any) -> Any:
        vector, *rest = _pieces(builder, wide)
        for piece in rest:
            vector = combine(builder, vector, piece)
        for half in (8, 4, 2, 1):
            vector = combine(builder, *_pieces(builder, vector, half))
        return builder.extract_element(vector, _INT(0))

    return emit


@intrinsic
def total(_: Any, a: Any) -> Any:
    """The sum of the lanes."""
    return _instruction(_reduction(ir.IRBuilder.fadd), a, result=types.float32)


@intrinsic
def largest(_: Any, a: Any) -> Any:
    return _instruction(_reduction(_larger), a, result=types.float32)


@intrinsic
def smallest(_: Any, a: Any) -> Any:
    return _instruction(_reduction(_smaller), a, result=types.float32)


@intrinsic
def totals(_: Any, array: Any, index: Any) -> Any:
    """Lane i is the sum of the i-th of 16 consecutive vectors: far cheaper than 16 `total`s."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        skips = [ir.IntType(64)(row * LANES) for row in range(LANES)]
        addresses = [_address(context, builder, signature, values, LANES, skip) for skip in skips]
        rows = [builder.load(address, align=4, typ=_floats(LANES)) for address in addresses]
        for half in (8, 4, 2, 1):
            rows = [_fold(builder, rows[i], rows[i + half], half) for i in range(half)]
        return rows[0]

    return (_NARROW(array, types.intp), generate) if _is_floats(array) else None


def _fold(builder: Any, first: Any, second: Any, half: int) -> Any:
    """Add lanes `half` apart, and interleave the sums of two vectors in runs of `half`."""
    kept = [i + LANES if i & half else i for i in range(LANES)]
    swapped = [i ^ half for i in kept]
    return builder.fadd(
        _shuffle(builder, first, second, kept), _shuffle(builder, first, second, swapped)
    )


@intrinsic
def shuffle(_: Any, first: Any, second: Any, lanes: Any) -> Any:
    """Pick lanes by a constant tuple: 0 to 15 are those of `first`, 16 to 31 those of `second`.

    The tuple must be a module's constant, for LLVM to fold the picks into one instruction.
    """

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        both = _shuffle(builder, values[0], values[1], range(2 * LANES))
        result = _floats(LANES)(ir.Undefined)
        for place, lane in enumerate(cgutils.unpack_tuple(builder, values[2], LANES)):
            picked = builder.extract_element(both, lane)
            result = builder.insert_element(result, picked, _INT(place))
        return result

    return _NARROW(_NARROW, _NARROW, types.UniTuple(types.intp, LANES)), generate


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


def _define_operator(operation: Any, emit: Callable[..., Any], result: Any = None) -> None:
    """Lower an operator directly: an `overload` would compile a function for each use."""

    def binary(a: Any, b: Any) -> Any:
        return _kind(a, b) and (result or _kind(a, b))

    type_callable(operation)(lambda _: binary)
    vector, number = _VectorType, types.Number
    for operands in ((vector, vector), (vector, number), (number, vector)):
        lower_builtin(operation, *operands)(_generator(emit))


def _comparison(symbol: str) -> Callable[..., Any]:
    def emit(builder: Any, a: Any, b: Any) -> Any:
        mask = builder.bitcast(builder.fcmp_ordered(symbol, a, b), ir.IntType(a.type.count))
        return builder.zext(mask, ir.IntType(64))

    return emit


for _operations, _emit in (
    ((operator.add, operator.iadd), ir.IRBuilder.fadd),
    ((operator.sub, operator.isub), ir.IRBuilder.fsub),
    ((operator.mul, operator.imul), ir.IRBuilder.fmul),
    ((operator.truediv, operator.itruediv), ir.IRBuilder.fdiv),
):
    for _operation in _operations:
        _define_operator(_operation, _emit)
for _operation, _symbol in ((operator.lt, "<"), (operator.le, "<="), (operator.ge, ">=")):
    _define_operator(_operation, _comparison(_symbol), types.int64)
for _unary, _emit_unary in ((operator.neg, ir.IRBuilder.fneg), (abs, _lanewise("fabs"))):
    type_callable(_unary)(lambda _: lambda a: _kind(a))
    lower_builtin(_unary, _VectorType)(_generator(_emit_unary))

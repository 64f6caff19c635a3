"""Teaches Numba the vector type of `vectors` and its operators. Kernels do not import this."""

import operator
from collections.abc import Callable, Iterable
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.extending import lower_builtin, models, register_model, type_callable

from gigadenoise._numerics.simd.numba_internals import declare_function, pack, unpack

LANES = 16

# Untyped, since callers do not pass the first argument that an intrinsic is defined with.
intrinsic: Any = extending.intrinsic

INT = ir.IntType(32)
LONG = ir.IntType(64)
PIECE = ir.VectorType(ir.FloatType(), LANES)


class VectorType(types.Type):
    def __init__(self, lanes: int) -> None:
        self.pieces = lanes // LANES
        super().__init__(name=f"float32x{lanes}")


@register_model(VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        # An array of pieces: LLVM takes a vector of, say, 48 lanes apart into scalars.
        super().__init__(manager, numba_type, ir.ArrayType(PIECE, numba_type.pieces))


NARROW = VectorType(LANES)


def vector_among(*operands: Any) -> Any:
    """The widest vector type among an operation's operands."""
    vectors = (kind for kind in operands if isinstance(kind, VectorType))
    return max(vectors, key=lambda kind: kind.pieces, default=None)


def generator(emit: Callable[..., Any]) -> Callable[..., Any]:
    """Code that calls `emit` with each operand as a list of pieces.

    Numbers fill all lanes, and a vector of one piece fills each piece.
    """

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        count = vector_among(*signature.args, signature.return_type).pieces
        operands = [
            unpack(builder, value) * (count if kind.pieces == 1 else 1)
            if isinstance(kind, VectorType)
            else [spread(builder, context.cast(builder, value, kind, types.float32))] * count
            for value, kind in zip(values, signature.args, strict=True)
        ]
        return emit(builder, *operands)

    return generate


def _each_piece(emit: Callable[..., Any]) -> Callable[..., Any]:
    def emit_all(builder: Any, *operands: Any) -> Any:
        return pack(builder, [emit(builder, *pieces) for pieces in zip(*operands, strict=True)])

    return generator(emit_all)


def instruction(emit: Callable[..., Any], *operands: Any, result: Any = None) -> Any:
    return (result or vector_among(*operands) or NARROW)(*operands), _each_piece(emit)


def spread(builder: Any, number: Any) -> Any:
    first = builder.insert_element(PIECE(ir.Undefined), number, INT(0))
    return pick(builder, first, first, [0] * LANES)


def pick(builder: Any, first: Any, second: Any, lanes: Iterable[int]) -> Any:
    picks = list(lanes)
    return builder.shuffle_vector(first, second, ir.VectorType(INT, len(picks))(picks))


def halves(builder: Any, vector: Any) -> list[Any]:
    half = vector.type.count // 2
    return [pick(builder, vector, vector, range(start, start + half)) for start in (0, half)]


def lanewise(name: str) -> Callable[..., Any]:
    def emit(builder: Any, *values: Any) -> Any:
        signature = ir.FunctionType(PIECE, [PIECE] * len(values))
        function = declare_function(builder.module, signature, f"llvm.{name}.v16f32")
        return builder.call(function, values)

    return emit


def is_floats(array: Any) -> bool:
    return isinstance(array, types.Array) and array.dtype == types.float32 and array.layout == "C"


def piece_addresses(
    context: Any, builder: Any, signature: Any, values: Any, count: int
) -> list[Any]:
    """Where `count` consecutive pieces lie, from the first two arguments: array and index."""
    data = context.make_array(signature.args[0])(context, builder, values[0]).data
    start = builder.bitcast(builder.gep(data, [values[1]], inbounds=True), PIECE.as_pointer())
    return [builder.gep(start, [INT(piece)], inbounds=True) for piece in range(count)]


def load_pieces(context: Any, builder: Any, signature: Any, values: Any, count: int) -> list[Any]:
    addresses = piece_addresses(context, builder, signature, values, count)
    return [builder.load(address, align=4, typ=PIECE) for address in addresses]


def load_result(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    count = signature.return_type.pieces
    return pack(builder, load_pieces(context, builder, signature, values, count))


def _define_operator(operation: Any, generate: Callable[..., Any], result: Any = None) -> None:
    """Lower an operator directly: an `overload` would compile a function for each use."""

    def binary(a: Any, b: Any) -> Any:
        return vector_among(a, b) and (result or vector_among(a, b))

    type_callable(operation)(lambda _: binary)
    vector, number = VectorType, types.Number
    for operands in ((vector, vector), (vector, number), (number, vector)):
        lower_builtin(operation, *operands)(generate)


def _comparison(symbol: str) -> Callable[..., Any]:
    def emit(builder: Any, a: Any, b: Any) -> Any:
        mask = LONG(0)
        for index, pair in enumerate(zip(a, b, strict=True)):
            bits = builder.bitcast(builder.fcmp_ordered(symbol, *pair), ir.IntType(LANES))
            mask = builder.or_(mask, builder.shl(builder.zext(bits, LONG), LONG(index * LANES)))
        return mask

    return generator(emit)


for _operations, _emit in (
    ((operator.add, operator.iadd), ir.IRBuilder.fadd),
    ((operator.sub, operator.isub), ir.IRBuilder.fsub),
    ((operator.mul, operator.imul), ir.IRBuilder.fmul),
    ((operator.truediv, operator.itruediv), ir.IRBuilder.fdiv),
):
    for _operation in _operations:
        _define_operator(_operation, _each_piece(_emit))
for _operation, _symbol in ((operator.lt, "<"), (operator.le, "<="), (operator.ge, ">=")):
    _define_operator(_operation, _comparison(_symbol), types.int64)
for _unary, _emit_unary in ((operator.neg, ir.IRBuilder.fneg), (abs, lanewise("fabs"))):
    type_callable(_unary)(lambda _: lambda a: vector_among(a))
    lower_builtin(_unary, VectorType)(_each_piece(_emit_unary))

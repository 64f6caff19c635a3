"""Vectors of 64 lanes as 16 runs of 4 pixels, which can make up a patch of any depth."""

from typing import Any

from llvmlite import ir
from numba import types

from gigadenoise._numerics.simd.numba_internals import pack, unpack
from gigadenoise._numerics.simd.vector_type import (
    LANES,
    LONG,
    VectorType,
    halves,
    intrinsic,
    is_floats,
    pick,
)

RUN, RUNS = 4, 16
_RUN = ir.VectorType(ir.FloatType(), RUN)


def _addresses(context: Any, builder: Any, signature: Any, values: Any) -> list[Any]:
    pixels, starts = (
        context.make_array(signature.args[n])(context, builder, values[n]).data for n in (0, 2)
    )
    first = builder.gep(pixels, [values[1]])
    offsets = [builder.load(builder.gep(starts, [LONG(run)]), typ=LONG) for run in range(RUNS)]
    return [builder.bitcast(builder.gep(first, [each]), _RUN.as_pointer()) for each in offsets]


@intrinsic
def load_runs(_: Any, array: Any, index: Any, starts: Any) -> Any:
    """The runs that begin at each of `starts` after a flat index."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        addresses = _addresses(context, builder, signature, values)
        parts = [builder.load(address, align=4, typ=_RUN) for address in addresses]
        for lanes in (2 * RUN, LANES):
            pairs = zip(parts[::2], parts[1::2], strict=True)
            parts = [pick(builder, *pair, range(lanes)) for pair in pairs]
        return pack(builder, parts)

    signature = VectorType(RUN * RUNS)(array, types.intp, starts)
    return (signature, generate) if is_floats(array) else None


@intrinsic
def add_runs(_: Any, array: Any, index: Any, starts: Any, vector: Any) -> Any:
    """Add 64 lanes to those runs."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        parts = unpack(builder, values[3])
        while len(parts) < RUNS:
            parts = [half for part in parts for half in halves(builder, part)]
        addresses = _addresses(context, builder, signature, values)
        for address, part in zip(addresses, parts, strict=True):
            present = builder.load(address, align=4, typ=_RUN)
            builder.store(builder.fadd(present, part), address, align=4)

    signature = types.void(array, types.intp, starts, vector)
    return (signature, generate) if is_floats(array) else None

"""A product of a vector and a small matrix, in vector instructions.

The compiler finds rows of a few dozen numbers too short for them. Without this, the product is a
quarter of the count filter's time.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from detectors.arrays import Floats
from detectors.compiled import step_kernel

_LANES = 4


@step_kernel
def multiply(vector: Floats, matrix: Floats, size: int, out: Floats) -> None:
    """out = vector @ matrix, for a square matrix that lies row after row. Rows are added in order."""
    if size < _LANES:
        for column in range(size):
            out[column] = 0.0
            for row in range(size):
                out[column] += matrix[row * size + column] * vector[row]
        return
    for column in range(0, size, _LANES):  # the last columns overlap those before them
        first = min(column, size - _LANES)
        _multiply_columns(vector, matrix, out, size, first)  # type: ignore[call-arg]


@intrinsic
def _multiply_columns(_: Any, vector: Any, matrix: Any, out: Any, size: Any, column: Any) -> Any:
    """`_LANES` columns of the product, from this one on."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        vector, matrix, out = (
            context.make_array(kind)(context, builder, array).data
            for kind, array in zip(signature.args[:3], arguments[:3], strict=True)
        )
        size, column = arguments[3:]
        lanes = ir.VectorType(ir.DoubleType(), _LANES)

        def lanes_at(array: Any, index: Any) -> Any:
            return builder.bitcast(builder.gep(array, [index]), lanes.as_pointer())

        total = cgutils.alloca_once_value(builder, lanes([0.0] * _LANES))
        with cgutils.for_range(builder, size) as row:
            factor = builder.load(builder.gep(vector, [row.index]))
            factors = lanes(ir.Undefined)
            for lane in range(_LANES):
                factors = builder.insert_element(factors, factor, ir.IntType(32)(lane))
            start = builder.add(builder.mul(row.index, size), column)
            product = builder.fmul(builder.load(lanes_at(matrix, start), align=8), factors)
            builder.store(builder.fadd(builder.load(total), product), total)
        builder.store(builder.load(total), lanes_at(out, column), align=8)

    return types.void(vector, matrix, out, size, column), emit

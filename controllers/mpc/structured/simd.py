"""Eight-lane vectors for the solver's Numba kernels.

The solver's matrices are small and triangular. BLAS spends more time packing them than
multiplying, and automatic vectorisation leaves most of each short loop to scalar code. So the
kernels name their vectors, and LLVM maps them to whatever registers the processor has.

A matrix is stored in *panels* of eight columns: entry (row, column) is at
[column // 8, row, column % 8], and the last panel is padded with zeros.
"""

import logging
import operator
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils, event
from numba.extending import intrinsic, models, overload, register_model
from numpy.typing import NDArray

from controllers.compiled import helper
from controllers.mpc.problem import Array

LANES = 8
_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
Indices = NDArray[np.int64]


def padded(count: int) -> int:
    """The next multiple of the lane count."""
    return -(-count // LANES) * LANES


def panels(rows: int, columns: int) -> Array:
    """A zero matrix in panels, aligned so that a vector fills one cache line."""
    size = rows * padded(columns)
    memory = np.zeros(size + LANES)
    skip = -memory.__array_interface__["data"][0] // memory.itemsize % LANES
    return memory[skip : skip + size].reshape(padded(columns) // LANES, rows, LANES)


def to_panels(matrix: Array) -> Array:
    """Copy an ordinary matrix into panels."""
    rows, columns = matrix.shape
    result = panels(rows, columns)
    wide = np.zeros((rows, padded(columns)))
    wide[:, :columns] = matrix
    result[:] = wide.reshape(rows, len(result), LANES).transpose(1, 0, 2)
    return result


def from_panels(matrix: Array, columns: int) -> Array:
    """Copy panels into an ordinary matrix."""
    return np.hstack(list(matrix))[:, :columns]


class _CompileNotice(event.Listener):
    """Says once why the first solve after an installation is slow."""

    given = False

    def on_start(self, started: Any) -> None:
        if not self.given and started.data["dispatcher"].__module__.startswith(__package__):
            self.given = True
            logging.getLogger(__name__).info(
                "Compiling the solver, once for this kind of model ..."
            )

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _CompileNotice())


class _Vector(numba.types.Type):
    pass


_vector = _Vector("Vector")


@register_model(_Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _VECTOR)


def _address(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    """A pointer to array[index], with zero for a last index that is left out."""
    array_type, index_type = signature.args[:2]
    array = context.make_array(array_type)(context, builder, args[0])
    index = [
        context.cast(builder, value, value_type, numba.intp)
        for value, value_type in zip(
            cgutils.unpack_tuple(builder, args[1]), index_type, strict=True
        )
    ]
    index += [context.get_constant(numba.intp, 0)] * (array_type.ndim - len(index))
    return cgutils.get_item_pointer(
        context, builder, array_type, array, index, boundscheck=context.enable_boundscheck
    )


def _broadcast(builder: Any, value: Any) -> Any:
    if value.type == _VECTOR:
        return value
    first = builder.insert_element(ir.Constant(_VECTOR, None), value, ir.IntType(32)(0))
    return builder.shuffle_vector(
        first, first, ir.Constant(ir.VectorType(ir.IntType(32), LANES), None)
    )


def _intrinsic(definition: Callable[..., Any]) -> Any:
    """Numba's decorator, hiding from type checkers the first argument that callers omit."""
    return intrinsic(definition)


@_intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    """load(array, index): the eight numbers from array[index] on."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address = _address(context, builder, signature, args)
        return builder.load(builder.bitcast(address, _VECTOR.as_pointer()), align=8)

    return _vector(array, index), generate


@_intrinsic
def store(_: Any, array: Any, index: Any, value: Any) -> Any:
    """store(array, index, vector): write eight numbers from array[index] on."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        address = _address(context, builder, signature, args)
        builder.store(args[2], builder.bitcast(address, _VECTOR.as_pointer()), align=8)

    return numba.void(array, index, _vector), generate


@_intrinsic
def splat(_: Any, array: Any, index: Any) -> Any:
    """splat(array, index): array[index] in every lane."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _broadcast(builder, builder.load(_address(context, builder, signature, args)))

    return _vector(array, index), generate


@_intrinsic
def zeros(_: Any) -> Any:
    """zeros(): zero in every lane."""
    return _vector(), lambda *_: ir.Constant(_VECTOR, None)


@_intrinsic
def total(_: Any, value: Any) -> Any:
    """total(vector): the sum of the lanes, pairwise."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        terms = [builder.extract_element(args[0], ir.IntType(32)(i)) for i in range(LANES)]
        while half := len(terms) // 2:
            terms = [builder.fadd(terms[i], terms[half + i]) for i in range(half)]
        return terms[0]

    return numba.float64(_vector), generate


def _define(operators: tuple[Any, Any], instruction: str) -> None:
    """Let an operator combine a vector with a vector or a float."""

    @_intrinsic
    def apply(_: Any, left: Any, right: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            vectors = [_broadcast(builder, value) for value in args]
            return getattr(builder, instruction)(*vectors, flags=["contract"])

        return _vector(left, right), generate

    def choose(left, right):  # type: ignore[no-untyped-def]  # Numba compares the signatures.
        if left == _vector and right in (_vector, numba.float64):
            return lambda left, right: apply(left, right)
        return None

    for each in operators:
        overload(each)(choose)


_define((operator.add, operator.iadd), "fadd")
_define((operator.sub, operator.isub), "fsub")
_define((operator.mul, operator.imul), "fmul")


@helper
def zero_tile() -> Any:
    """A *tile* is four rows of one panel, as a tuple of vectors."""
    return zeros(), zeros(), zeros(), zeros()


@helper
def outer(vector: Any, matrix: Array, panel: int, row: int, lane: int) -> Any:
    """The tile of a vector times each of four entries of one row of a matrix, from `lane` on."""
    return (
        vector * splat(matrix, (panel, row, lane)),
        vector * splat(matrix, (panel, row, lane + 1)),
        vector * splat(matrix, (panel, row, lane + 2)),
        vector * splat(matrix, (panel, row, lane + 3)),
    )


@helper
def plus_outer(sums: Any, vector: Any, matrix: Array, panel: int, row: int, lane: int) -> Any:
    """A tile plus `outer`."""
    new = outer(vector, matrix, panel, row, lane)
    return sums[0] + new[0], sums[1] + new[1], sums[2] + new[2], sums[3] + new[3]


@helper
def plus_product(sums: Any, a: Any, b: Any) -> Any:
    """A tile plus the product of two others, entry by entry."""
    return (
        sums[0] + a[0] * b[0],
        sums[1] + a[1] * b[1],
        sums[2] + a[2] * b[2],
        sums[3] + a[3] * b[3],
    )


@helper
def tile(left: Array, row: int, right: Array, panel: int, first: int, last: int) -> Any:
    """Four rows, from `row` on, of one panel of leftᵀ·right, summed over rows first…last − 1."""
    at, lane = row // LANES, row % LANES
    sums = zero_tile()
    for k in range(first, last):
        sums = plus_outer(sums, load(right, (panel, k)), left, at, k, lane)
    return sums


@helper
def add_tile(matrix: Array, panel: int, row: int, rows: Any, factor: float) -> None:
    """Add a multiple of four rows to one panel of a matrix."""
    store(matrix, (panel, row), load(matrix, (panel, row)) + rows[0] * factor)
    store(matrix, (panel, row + 1), load(matrix, (panel, row + 1)) + rows[1] * factor)
    store(matrix, (panel, row + 2), load(matrix, (panel, row + 2)) + rows[2] * factor)
    store(matrix, (panel, row + 3), load(matrix, (panel, row + 3)) + rows[3] * factor)

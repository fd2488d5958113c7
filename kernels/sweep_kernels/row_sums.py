"""Run one program at every row of a table of data, for every point, and add up its results.

The rows are a loop and their numbers are data, so the code does not grow with them. Each lane adds
its own point's rows in their order, which keeps a sum's bits whatever the other points are.
"""

from functools import partial

import numpy as np
from numpy.typing import NDArray

from sweep_kernels.compiler.link import ENTRY, Recipe, Template
from sweep_kernels.compiler.target import current_target
from sweep_kernels.lanes import lane_count, lane_numbers, site, splat, where
from sweep_kernels.markers import primitive, routine
from sweep_kernels.memory import (
    Arguments,
    Constants,
    Locals,
    Numbers,
    Rows,
    address,
    fields,
    gather,
    store,
)
from sweep_kernels.pointwise import Array, BoundKernel
from sweep_kernels.program import Program, caller


class RowSums:
    """Each point brings a list of values, from which the program's inputs are looked up.

    Args:
        program: Its states are the values at a row's `positions`, then that row's `constants`.
        slots: The positions of the program's slots, which are the same in every row.
        positions: (rows, any number).
        constants: (rows, any number).
        summed: How many results are added up. Those after them are kept for each row.
    """

    def __init__(
        self,
        program: Program,
        shared: Array,
        slots: list[int],
        positions: NDArray[np.intp],
        constants: Array,
        summed: int,
    ) -> None:
        self._shared, self._slots = shared, np.array([*slots, 0], float)
        self._rows, self._summed = len(positions), summed
        self._kept = len(program.results) - summed
        self._table = np.append(np.hstack([positions, constants]), 0.0)
        shape = _RowShape.define(
            slots=len(slots),
            lookups=positions.shape[1],
            inputs=positions.shape[1] + constants.shape[1],
            summed=summed,
            results=len(program.results),
        )
        # Two registers a value hide the latency of the logarithms.
        width = 2 * current_target().register_lanes
        self._recipe = Recipe((TEMPLATE,), (("row", program),), shape, width)

    def compile(self) -> None:
        self._recipe.compile()

    def bind(self, values: Array) -> BoundKernel[tuple[Array, Array]]:
        """From contiguous (points, values) to (summed, points) and (kept, rows, points).

        Each call reads `values` anew, and takes no columns.
        """
        count, length = values.shape
        sums, kept = np.empty((self._summed, count)), np.empty((self._kept, self._rows, count))
        arrays = values, self._slots, self._table, self._shared, sums, kept
        run = partial(self._recipe.kernel, _pack(count, length, self._rows, *map(address, arrays)))
        return BoundKernel([], run, (sums, kept), arrays)

    def __call__(self, values: Array) -> tuple[Array, Array]:
        return self.bind(values)(())


class _RowBatch(Arguments):
    count: int
    length: int
    rows: int
    values: Numbers
    slots: Numbers
    table: Numbers
    shared: Numbers
    sums: Numbers
    kept: Numbers


class _RowShape(Constants):
    slots: int
    lookups: int
    inputs: int
    summed: int
    results: int


class _RowVectors(Locals):
    slots: Rows
    inputs: Rows
    results: Rows
    sums: Rows


_pack = _RowBatch.packer()
_shape = _RowShape(None)
_program = caller("row")


@primitive
def _allocate() -> _RowVectors:
    with site().builder.goto_entry_block():
        sizes = _shape.slots, _shape.inputs, _shape.results, _shape.summed
        return _RowVectors.allocate(dict(zip(fields(_RowVectors), zip(sizes), strict=True)))


@routine
def _each_row(batch: _RowBatch) -> None:
    w = _allocate()
    for first in range(0, batch.count, lane_count()):
        exists = lane_numbers() + first < batch.count
        values = batch.values + first * batch.length
        starts = where(exists, lane_numbers() * batch.length, 0.0)
        for i in range(_shape.slots):
            w.slots[i] = gather(values + int(batch.slots[i]), starts)
        for i in range(_shape.summed):
            w.sums[i] = splat(0.0)
        for row in range(batch.rows):
            entries = batch.table + row * _shape.inputs
            for i in range(_shape.lookups):
                w.inputs[i] = gather(values + int(entries[i]), starts)
            for i in range(_shape.lookups, _shape.inputs):
                w.inputs[i] = splat(entries[i])
            _program(splat(0.0), w.inputs, w.slots, batch.shared, w.results)
            for i in range(_shape.summed):
                w.sums[i] = w.sums[i] + w.results[i]
            for i in range(_shape.summed, _shape.results):
                place = ((i - _shape.summed) * batch.rows + row) * batch.count + first
                store(batch.kept + place, w.results[i], exists)
        for i in range(_shape.summed):
            store(batch.sums + i * batch.count + first, w.sums[i], exists)


TEMPLATE = Template(__name__, {ENTRY: _each_row})

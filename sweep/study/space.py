"""The points of a study: its dimensions, and the swept values in any block of them."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from sweep.compute.problem import SCENARIO
from sweep.study.grid import Axis

ColumnTable = dict[str, NDArray[np.float64]]
Block = tuple[slice, ...]


class Design(Protocol):
    """The rows of [sample]."""

    @property
    def names(self) -> tuple[str, ...]: ...

    @property
    def optional(self) -> tuple[str, ...]: ...

    @property
    def size(self) -> int: ...

    def columns(self, start: int, stop: int) -> ColumnTable:
        """Rows `start:stop`, by parameter; the same whichever other rows are asked for."""

    def keys(self) -> dict[str, Any]:
        """The keys of [sample] that make this design again without any file, fit for JSON."""


@dataclass(frozen=True, eq=False)
class Space:
    axes: Mapping[str, Axis]
    scenarios: tuple[str, ...]
    design: Design | None

    @property
    def sizes(self) -> dict[str, int]:
        """The dimensions, in the cube's order."""
        sizes = {name: len(axis.values) for name, axis in self.axes.items()}
        if self.scenarios:
            sizes["scenario"] = len(self.scenarios)
        if self.design is not None:
            sizes["sample"] = self.design.size
        return sizes

    @property
    def points(self) -> int:
        return math.prod(self.sizes.values())

    @property
    def swept(self) -> tuple[str, ...]:
        """The names of the columns."""
        scenario = [SCENARIO] if self.scenarios else []
        return (*self.axes, *scenario, *(self.design.names if self.design else ()))

    def joined_columns(self, blocks: Iterable[Block]) -> ColumnTable:
        """The swept values of several blocks, one after the other."""
        parts = [self.columns(block) for block in blocks]
        return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}

    def columns(self, block: Block) -> ColumnTable:
        """The swept values of a block (one slice a dimension), flattened in C order."""
        spans = [range(size)[part] for size, part in zip(self.sizes.values(), block, strict=True)]
        along: list[ColumnTable] = [
            {name: axis.values[part]}
            for (name, axis), part in zip(self.axes.items(), block, strict=False)
        ]
        if self.scenarios:
            along.append({SCENARIO: np.array(spans[len(along)], dtype=float)})
        if self.design is not None:
            along.append(self.design.columns(spans[-1].start, spans[-1].stop))
        shape = [len(span) for span in spans]
        return {
            name: np.broadcast_to(values.reshape(-1, *[1] * (len(shape) - dim - 1)), shape).ravel()
            for dim, columns in enumerate(along)
            for name, values in columns.items()
        }

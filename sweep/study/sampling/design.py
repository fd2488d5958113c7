"""A checked [sample]."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from sweep.compute.problem import STREAM
from sweep.expr.writing import Names
from sweep.study.sampling.methods import SamplingMethod
from sweep.study.sampling.streams import Stream, to_uniform
from sweep.study.space import ColumnTable

# Groups drawn at a time: few enough to stay in the CPU's cache through NumPy's many passes.
_BATCH = 1 << 16


@dataclass(frozen=True, eq=False)
class Sample:
    """The `space.Design` of a study: columns from a `table`, drawn by a `method`, or both.

    `settings` holds the keys of [sample] from which the method can be built again. In a stochastic
    study the columns include STREAM, which comes from `noise` unless the method draws it.
    The columns in `optional` are left out of a study that does not use them.
    """

    table: ColumnTable
    method: SamplingMethod | None
    settings: dict[str, Any]
    noise: Stream | None = None
    optional: tuple[str, ...] = ()

    @property
    def names(self) -> tuple[str, ...]:
        drawn = self.method.distributions if self.method else ()
        return (*self.table, *(name for name in drawn if name != STREAM))

    @property
    def factors(self) -> tuple[str, ...]:
        """The names, and then "chance" if the method varies the random numbers as it does them."""
        has_chance = self.method is not None and STREAM in self.method.distributions
        return self.names + (Names(self.names).fresh("chance"),) * has_chance

    @property
    def size(self) -> int:
        if self.method:
            return self.method.n * self.method.group
        return len(next(iter(self.table.values())))

    def columns(self, start: int, stop: int) -> ColumnTable:
        listed = {name: values[start:stop] for name, values in self.table.items()}
        if self.noise:
            # The rows of a Morris path share their random numbers, so that only one thing changes.
            group = self.method.group if self.method else 1
            streams = to_uniform(self.noise.words(start // group, -(-stop // group)))
            listed[STREAM] = streams.repeat(group)[start % group :][: stop - start]
        return listed | (_drawn(self.method, int(start), int(stop)) if self.method else {})

    def keys(self) -> dict[str, Any]:
        table = {name: values.tolist() for name, values in self.table.items()}
        return self.settings | ({"table": table} if table else {})


def _drawn(method: SamplingMethod, start: int, stop: int) -> ColumnTable:
    """Rows `start:stop`, which may begin and end inside a group."""
    group = method.group
    columns = np.empty((len(method.distributions), stop - start))
    last = -(-stop // group)
    for first in range(start // group, last, _BATCH):
        offset = first * group
        low, high = max(start, offset), min(stop, offset + _BATCH * group)
        drawn = method.draw(first, min(first + _BATCH, last))
        for column, values in zip(columns, drawn, strict=True):
            column[low - start : high - start] = values[low - offset : high - offset]
    return dict(zip(method.distributions, columns, strict=True))

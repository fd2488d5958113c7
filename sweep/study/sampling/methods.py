"""The sampling methods: where each puts its points, and how points become rows."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from sweep.study.sampling.correlation import Copula
from sweep.study.sampling.distributions import Distribution
from sweep.study.sampling.sequence import Sequence
from sweep.study.sampling.streams import Floats, Indices, Permutation, Stream, fractions


class Method(ABC):
    """`n` groups of `group` rows each."""

    group = 1

    def __init__(self, distributions: Mapping[str, Distribution], n: int, stream: Stream) -> None:
        self.distributions, self.n, self._stream = distributions, n, stream

    @abstractmethod
    def draw(self, start: int, stop: int) -> Iterable[Floats]:
        """For each parameter, its values in the rows of groups `start:stop`."""


class Scattered(Method):
    """A method whose rows each stand alone, so that parameters may be correlated."""

    copula: Copula | None = None

    @abstractmethod
    def _units(self, start: int, stop: int) -> Iterable[Floats]:
        """For each parameter, numbers uniform on (0, 1)."""

    @cached_property
    def _streams(self) -> list[Stream]:
        # By name, so that adding a parameter leaves the others' draws as they were.
        return [self._stream / name for name in self.distributions]

    def draw(self, start: int, stop: int) -> Iterable[Floats]:
        units = self._units(start, stop)
        if self.copula:
            units = self.copula.correlate(list(units))
        return (d.quantile(u) for d, u in zip(self.distributions.values(), units, strict=True))


class Random(Scattered):
    def _units(self, start: int, stop: int) -> Iterable[Floats]:
        return (fractions(stream.words(start, stop)) for stream in self._streams)


class LatinHypercube(Scattered):
    @cached_property
    def _orders(self) -> list[Permutation]:
        return [Permutation(stream / "order", self.n) for stream in self._streams]

    def _units(self, start: int, stop: int) -> Iterable[Floats]:
        # With no more bits than this the sum is exact, and cannot round into the next slice.
        bits = 51 - self.n.bit_length()
        for stream, order in zip(self._streams, self._orders, strict=True):
            units = fractions(stream.words(start, stop), bits)
            units += order.between(start, stop)
            units /= self.n
            yield units


class Sobol(Scattered):
    @cached_property
    def _sequence(self) -> Sequence:
        return Sequence.scrambled(self._stream, len(self.distributions))

    def _units(self, start: int, stop: int) -> Iterable[Floats]:
        return map(fractions, self._sequence.words(start, stop))


class Saltelli(Method):
    """Each group is a point A, then A with each parameter in turn from a point B, then B.

    The groups take turns among independently scrambled Sobol' sequences. The scatter between
    these replicates is what gives honest intervals: one sequence holds no measure of its error.
    """

    # More would each be less even, and fewer would widen Student's t: four give the narrowest.
    REPLICATES = 4

    def __init__(
        self, distributions: Mapping[str, Distribution], n: int, stream: Stream, second_order: bool
    ) -> None:
        super().__init__(distributions, n, stream)
        self.second_order = second_order
        one = np.eye(len(distributions), dtype=bool)
        crossed = [one, ~one] if second_order else [one]
        self._from_b = np.column_stack(
            [np.zeros(len(one), bool), *crossed, np.ones(len(one), bool)]
        )
        self.group = self._from_b.shape[1]

    @cached_property
    def _sequences(self) -> list[Sequence]:
        dimensions = 2 * len(self.distributions)
        return [Sequence.scrambled(self._stream / r, dimensions) for r in range(self.REPLICATES)]

    def draw(self, start: int, stop: int) -> Iterable[Floats]:
        first, skipped = divmod(start, self.REPLICATES)
        turns = [each.words(first, stop // self.REPLICATES + 1) for each in self._sequences]
        words = np.stack(turns, axis=-1).reshape(2, len(self.distributions), -1)
        units = fractions(words[..., skipped : skipped + stop - start])
        for index, distribution in enumerate(self.distributions.values()):
            pairs = distribution.quantile(units[:, index].T.ravel()).reshape(-1, 2)
            yield pairs.take(self._from_b[index], axis=1).ravel()


class Morris(Method):
    """Each group is a path on a lattice that moves each parameter once, by half the levels."""

    def __init__(
        self, distributions: Mapping[str, Distribution], n: int, stream: Stream, levels: int
    ) -> None:
        super().__init__(distributions, n, stream)
        self.levels = levels
        self.group = len(distributions) + 1

    @property
    def step(self) -> float:
        """A move, as a share of the way from the lowest level to the highest."""
        return self.levels / 2 / (self.levels - 1)

    def moves(self, start: int, stop: int) -> tuple[Indices, NDArray[np.bool_]]:
        """For each path and parameter: the row after which it moves, and whether upwards."""
        turn, level = self._paths(start, stop)
        return turn, level < self.levels // 2

    def _paths(self, start: int, stop: int) -> tuple[Indices, Indices]:
        count = len(self.distributions)
        words = self._stream.words(2 * count * start, 2 * count * stop).reshape(-1, 2, count)
        turn = np.argsort(words[:, 0], axis=1, kind="stable")
        return turn, (words[:, 1] % self.levels).astype(np.intp)

    def draw(self, start: int, stop: int) -> Iterable[Floats]:
        turn, level = self._paths(start, stop)
        for index, distribution in enumerate(self.distributions.values()):
            values = distribution.levels(self.levels)
            before = values[level[:, index], None]
            after = np.roll(values, self.levels // 2)[level[:, index], None]
            yield np.where(np.arange(self.group) > turn[:, index, None], after, before).ravel()

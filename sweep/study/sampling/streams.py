"""Random numbers and permutations that can be read from any position.

Only the raw bits of PCG64 are used: NumPy keeps those the same from version to version, which it
does not promise for the methods of `Generator`.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Words = NDArray[np.uint64]
Indices = NDArray[np.intp]

_BITS_OF_ONE = np.float64(1).view(np.uint64)
_SHUFFLED_WHOLE = 4096


def fractions(words: Words, bits: int = 52) -> Floats:
    """The top `bits` of each word as the middle of a slice of (0, 1), so never 0 or 1."""
    mantissas = words >> np.uint64(64 - bits)
    if bits < 52:
        mantissas <<= np.uint64(52 - bits)
    mantissas |= _BITS_OF_ONE
    values = mantissas.view(np.float64)
    values -= 1 - 0.5 ** (bits + 1)
    return values


@dataclass(frozen=True)
class Stream:
    """An endless row of random words. Streams with different labels are independent."""

    seed: int
    label: str = ""

    def __truediv__(self, label: str | int) -> "Stream":
        return Stream(self.seed, f"{self.label}/{label}")

    @cached_property
    def _entropy(self) -> np.random.SeedSequence:
        return np.random.SeedSequence(self.seed, spawn_key=tuple(self.label.encode()))

    def words(self, start: int, stop: int) -> Words:
        generator = np.random.PCG64(self._entropy)
        generator.advance(start)
        return generator.random_raw(stop - start)

    def shuffled(self, size: int) -> Indices:
        """The numbers below `size` in a random order."""
        return np.argsort(self.words(0, size), kind="stable")


class Permutation:
    """A random order of the numbers below `size`, in memory that grows as its square root.

    A number is two digits in base sqrt(size), and four Feistel rounds add to each digit a random
    function of the other. The few results past `size` go through again (cycle walking).
    """

    def __init__(self, stream: Stream, size: int) -> None:
        self._size = size
        self._base = base = math.isqrt(size - 1) + 1
        # A few rounds mix too few digits badly, and a short order is cheap to hold.
        self._whole = stream.shuffled(size) if size <= _SHUFFLED_WHOLE else None
        self._rounds = (stream.words(0, 4 * base) % base).astype(np.uint32).reshape(4, base)

    def between(self, start: int, stop: int) -> Indices:
        if self._whole is not None:
            return self._whole[start:stop]
        places = self._mixed(np.arange(start, stop))
        outside = np.flatnonzero(places >= self._size)
        while outside.size:
            places[outside] = self._mixed(places[outside])
            outside = outside[places[outside] >= self._size]
        return places

    def _mixed(self, numbers: Indices) -> Indices:
        quotient = numbers // self._base
        high: NDArray[Any] = quotient.astype(np.uint32)
        low: NDArray[Any] = (numbers - quotient * self._base).astype(np.uint32)
        for table in self._rounds:
            low += table.take(high, mode="wrap")
            # The remainder without a division: below the base, the difference wraps around.
            high, low = np.minimum(low, low - np.uint32(self._base)), high
        mixed: Indices = high.astype(np.intp) * self._base + low
        return mixed

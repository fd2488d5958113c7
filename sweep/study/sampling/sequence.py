"""Scrambled Sobol' points from any position of the sequence.

SciPy's own generator has to step through every earlier point, so only its table of Joe and Kuo's
direction numbers is used. The scrambling is Matoušek's linear one with a digital shift.
"""

from functools import cache
from importlib.resources import files

import numpy as np

from sweep.study.sampling.streams import Stream, Words

MAX_DIMENSIONS = 21201
_INDEX_BITS = 40
_TABLED_BITS = 8


@cache
def direction_numbers(dimensions: int) -> Words:
    """The word that each bit of a point's index flips, shaped (dimensions, bits)."""
    source = files("scipy") / "stats" / "_sobol_direction_numbers.npz"
    with source.open("rb") as file, np.load(file) as table:
        polynomials, starts = table["poly"][1:dimensions], table["vinit"][1:dimensions]
    rows = [[1] * _INDEX_BITS, *map(_extended, polynomials.tolist(), starts.tolist())]
    words = np.array(rows, np.uint64) << (63 - np.arange(_INDEX_BITS, dtype=np.uint64))
    # The usual order of the points is that of the index's Gray code.
    words[:, 1:] ^= words[:, :-1].copy()
    return words


def _extended(polynomial: int, start: list[int]) -> list[int]:
    """Sobol's recurrence on a primitive polynomial."""
    degree = polynomial.bit_length() - 1
    numbers = start[:degree]
    while len(numbers) < _INDEX_BITS:
        following = numbers[-degree]
        for back in range(1, degree + 1):
            if polynomial >> (degree - back) & 1:
                following ^= numbers[-back] << back
        numbers.append(following)
    return numbers


class Sequence:
    """A sequence whose points are `shift` xor the directions at the bits of their index."""

    def __init__(self, directions: Words, shift: Words) -> None:
        self._directions = directions
        self._first = shift[:, None] ^ _combined(directions, np.arange(1 << _TABLED_BITS))

    @classmethod
    def scrambled(cls, stream: Stream, dimensions: int) -> "Sequence":
        directions = direction_numbers(dimensions)
        random = stream.words(0, dimensions * (_INDEX_BITS + 1)).reshape(dimensions, -1)
        mixed = np.zeros_like(directions)
        for digit in range(_INDEX_BITS):
            # Each digit flips itself and a random set of the digits after it.
            flips = (random[:, digit, None] | np.uint64(1 << 63)) >> np.uint64(digit)
            mixed ^= (directions >> np.uint64(63 - digit) & np.uint64(1)) * flips
        return cls(mixed, random[:, -1])

    def words(self, start: int, stop: int) -> Words:
        """Points `start:stop` as binary fractions, shaped (dimensions, points)."""
        runs = np.arange(start >> _TABLED_BITS, (stop >> _TABLED_BITS) + 1)
        offsets = _combined(self._directions[:, _TABLED_BITS:], runs)
        words: Words = (offsets[:, :, None] ^ self._first[:, None, :]).reshape(len(offsets), -1)
        skipped = start % (1 << _TABLED_BITS)
        return words[:, skipped : skipped + stop - start]


def _combined(directions: Words, indices: np.ndarray) -> Words:
    bits = (indices[:, None] >> np.arange(directions.shape[1]) & 1).astype(np.uint64)
    combined: Words = np.bitwise_xor.reduce(directions[:, None, :] * bits, axis=-1)
    return combined

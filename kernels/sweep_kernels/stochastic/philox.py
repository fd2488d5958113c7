"""Random numbers as a function of a counter, so that no lane, chunk or worker has a state to share.

This is Philox4x32-10: J. K. Salmon, M. A. Moraes, R. O. Dror and D. E. Shaw, "Parallel random
numbers: as easy as 1, 2, 3", Proceedings of SC11 (2011) 16:1-12, doi:10.1145/2063384.2063405.
"""

from sweep_kernels.lanes import Bits, Lanes, bits, bits_of, from_bits, site

_ROUNDS = 10
_MULTIPLIERS = (0xD2511F53, 0xCD9E8D57)
_KEY_INCREMENTS = (0x9E3779B9, 0xBB67AE85)
_LOW_WORD = 2**32 - 1


def philox(counter: Lanes, stream: Lanes, key: int = 0) -> tuple[Bits, Bits, Bits, Bits]:
    """Four random 32-bit words, each the low half of a lane. Any bits serve as counter and stream.

    What piles up in the high halves means nothing.
    """
    a, b, c, d = bits(counter), bits(counter) >> 32, bits(stream), bits(stream) >> 32
    keys = [Bits.of(key), Bits.of(key) >> 32]
    for _ in range(_ROUNDS):
        first, second = _times(a, _MULTIPLIERS[0]), _times(c, _MULTIPLIERS[1])
        a, b, c, d = (second >> 32) ^ (b ^ keys[0]), second, (first >> 32) ^ (d ^ keys[1]), first
        keys = [old + increment for old, increment in zip(keys, _KEY_INCREMENTS, strict=True)]
    return a, b, c, d


def uniform(high: Bits, low: Bits) -> Lanes:
    """The midpoint of one of 2^52 equal parts of (0, 1), by one word and 20 bits of another."""
    mantissa = ((high << 32) >> 12) ^ (low & (2**20 - 1))
    return from_bits(mantissa ^ bits_of(1.0)) - (1.0 - 2.0**-53)


def _times(word: Bits, multiplier: int) -> Bits:
    return Bits(site().builder.mul((word & _LOW_WORD).llvm, Bits.of(multiplier).llvm))

"""Error norms and step sizes.

The bits of a double are nearly its logarithm (to 6%), which is close enough for a controller. So
errors are kept as log2, and a step needs neither a division nor a power.
"""

from sweep_kernels.compiler.markers import primitive, routine
from sweep_kernels.driver.frame import EPSILON, LONGEST_STEP, STOP, Frame, method, shape
from sweep_kernels.lanes import (
    Bits,
    Lanes,
    bits,
    bits_of,
    equal,
    fma,
    from_bits,
    larger,
    larger_bits,
    smaller,
    splat,
    where,
)

# Nothing below this is followed, which keeps states clear of the subnormal numbers.
TINY = 1e-300
# The error of a step that gave NaN.
HUGE_ERROR = 60.0
_LOG2_TARGET, _LOG2_SMALL_ERROR = -1.25, -10.0
_LOG2_SHRINK, _LOG2_GROWTH = -2.5, 3.25
_STRETCH = 1.02


@primitive
def no_error() -> Bits:
    return Bits.of(-(1000 << 52))


@primitive
def as_log2(ratio: Bits) -> Lanes:
    """From a difference of bit patterns of at least `no_error`, keeping its sign."""
    shifted = (ratio - no_error()) >> 12
    return from_bits(shifted + bits_of(2.0**12)) - (2.0**12 + 1000)


@primitive
def rough_exp2(x: Lanes) -> Lanes:
    """For x within ±1000."""
    return from_bits(bits(x + (2.0**12 + 1023)) << 12)


@primitive
def rough_log2(x: Lanes) -> Lanes:
    return from_bits((bits(x) >> 12) + bits_of(2.0**12)) - (2.0**12 + 1023)


@routine
def tolerance(w: Frame, i: int) -> Lanes:
    atol = w.atol
    if shape.is_careful and i < shape.dynamic:
        # No step can leave zero with a small relative error.
        atol = where(equal(w.y[i], 0.0), atol, TINY)
    # A step that overflows must not be allowed an infinite error.
    return fma(w.job.rtol, smaller(larger(abs(w.y_new[i]), abs(w.y[i])), 1e300), atol)


@routine
def worse(worst: Bits, error: Lanes, allowed: Lanes) -> Bits:
    """The maximum norm, in which a small state counts in full. NaN has the largest bits of all."""
    return larger_bits(worst, bits(abs(error)) - bits(allowed))


@routine
def shortest_step(t: Lanes) -> Lanes:
    return fma(8.0 * EPSILON, abs(t), 1e-150)


@routine
def first_step(w: Frame, seed: Lanes) -> Lanes:
    """From the fastest relative change; a state smaller than `seed` counts as that large."""
    fastest = splat(10.0 / (w.job.end - w.job.start))
    for i in range(shape.dynamic):
        fastest = larger(abs(w.f[i]) / larger(abs(w.y[i]), seed), fastest)
    share = rough_exp2(rough_log2(splat(w.job.rtol)) * (1.0 / method.error_order))
    return larger(share / fastest, 16.0 * shortest_step(w.t))


@routine
def plan_step(w: Frame) -> None:
    """Land exactly on the next stop once it is in reach."""
    h, stop = smaller(w.next_h, w.slots[LONGEST_STEP]), w.slots[STOP]
    w.t_new = where(h * _STRETCH >= stop - w.t, stop, w.t + h)
    w.h = w.t_new - w.t


@routine
def choose_next_step(w: Frame) -> None:
    """Gustafsson's PI controller, which avoids most refusals at the edge of stability."""
    miss = _LOG2_TARGET - w.error
    last_miss = _LOG2_TARGET - larger(smaller(w.last_error, 0.0), _LOG2_SMALL_ERROR)
    change = where(w.error > 0.0, miss, 0.7 * miss - 0.4 * last_miss) * (1.0 / method.error_order)
    # No growth straight after a refusal.
    ceiling = where(w.last_error > 0.0, 0.0, _LOG2_GROWTH)
    h = w.h * rough_exp2(smaller(larger(change, _LOG2_SHRINK), ceiling))
    # A step that was shortened to land on a stop says little about the next one.
    w.next_h = where((w.t_new >= w.slots[STOP]) & (change > 0.0), larger(h, w.next_h), h)
    w.last_error = w.error

"""The checks of sign and of the floor, as a model with delays needs them."""

from sweep_kernels.driver.frame import LOST, NEGATIVE, Frame, end_lanes, shape
from sweep_kernels.driver.past import Past, lag
from sweep_kernels.lanes import Mask, fma, larger, where
from sweep_kernels.markers import routine

# A state may sink below zero by so many tolerances of its own peak, and by one of `Past.largest`.
_DEEPEST = 30.0
# A state was below the floor, and did not just cross zero, if so many steps in a row ended there.
_LOW_STEPS = 2.0
# It has come back once it is this many times the floor.
_RECOVERED = 10.0


@routine
def reset_safeguards(past: Past, lanes: Mask) -> None:
    past.largest = where(lanes, 0.0, past.largest)
    for j in range(len(lag.nonnegative)):
        past.peaks[j] = where(lanes, 0.0, past.peaks[j])
    for j in range(len(lag.fed_back)):
        past.low_steps[j] = where(lanes, 0.0, past.low_steps[j])


@routine
def watch_signs(w: Frame, past: Past) -> None:
    """With x' = inflow - delay(inflow), the errors of a high wave stay once x has emptied."""
    for s in range(len(lag.recorded)):
        past.largest = larger(abs(w.y[lag.recorded[s]]), past.largest)
    for j in range(len(lag.nonnegative)):
        before, after = w.y[lag.nonnegative[j]], w.y_new[lag.nonnegative[j]]
        past.peaks[j] = larger(before, past.peaks[j])
        lowest = -_DEEPEST * fma(w.batch.rtol, past.peaks[j], w.atol) - w.batch.rtol * past.largest
        end_lanes(w, (before < lowest) | (w.accepted & (after < lowest)), NEGATIVE)


@routine
def watch_regrowth(w: Frame, past: Past) -> None:
    """End as LOST where a state that its own past feeds comes back from below the floor.

    `floor.watch_floor` sees only what a state owes to its present value.
    """
    if shape.watches_floor:
        for j in range(len(lag.fed_back)):
            size, steps = abs(w.y_new[lag.fed_back[j]]), past.low_steps[j]
            is_low, was_low = (size < w.floor) & (size > 0.0), steps >= _LOW_STEPS
            end_lanes(w, w.accepted & was_low & (size > _RECOVERED * w.floor), LOST)
            past.low_steps[j] = where(w.accepted & ~was_low, where(is_low, steps + 1.0, 0.0), steps)

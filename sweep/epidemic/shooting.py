"""The periodic solution that a forced model settles on, by Newton's method on its period map."""

from collections.abc import Callable

import numpy as np

from sweep.compute.stage import Points
from sweep_kernels.pointwise import Array

_MOST_ITERATIONS = 60
# The map's Jacobian comes from changing each state by this share of its scale,
_NUDGE = 1e-4
# which is at least this share of the sum of all states.
_LEAST_SCALE = 1e-3
# A total of which one period forgets less than this share is conserved.
_NEUTRAL = 1e-6
# A multiplier must exceed 1 by this to be told from the error of the Jacobian.
_UNSTABLE = 1e-4
# A solution may miss its own start by this many times the solver's tolerance.
_CLOSED = 10.0
# A step that would make a state negative goes this share of the way to zero.
_SHORT_OF_ZERO = 0.9


def periodic_solution(
    advance: Callable[[Points, Array], Array], start: Array, is_nonnegative: np.ndarray, rtol: float
) -> Array:
    """Where each point's solution begins, with one row a point; NaN where none is found.

    `advance` takes states of the given points through one period, with this relative error.
    """
    n, found = start.shape[1], np.full(start.shape, np.nan)
    points = np.flatnonzero(np.isfinite(start).all(axis=1))
    states, nudges = start[points], _NUDGE * np.eye(n + 1, n, -1)
    for _ in range(_MOST_ITERATIONS):
        if not len(points):
            break
        size = np.maximum(*(np.abs(x).sum(axis=1, keepdims=True) for x in (states, start[points])))
        scales = np.maximum(np.abs(states), _LEAST_SCALE * np.where(size > 0, size, 1))
        tried = states[:, np.newaxis] + nudges * scales[:, np.newaxis]
        ends = advance(np.repeat(points, n + 1), tried.reshape(-1, n)).reshape(tried.shape)
        exists = np.isfinite(ends).all(axis=(1, 2))
        points, states, scales, ends = points[exists], states[exists], scales[exists], ends[exists]
        misses = (ends[:, 0] - states) / scales
        slopes = ((ends[:, 1:] - ends[:, :1]) / (_NUDGE * scales[:, np.newaxis])).swapaxes(1, 2)
        steps = scales * _newton_steps(slopes, misses)
        # From the end of the run, which is not negative, toward Newton's point, which may be.
        moves = states + steps - ends[:, 0]
        sinks = is_nonnegative & (states + steps < -_CLOSED * rtol * scales)
        shares = np.where(sinks, _SHORT_OF_ZERO * ends[:, 0] / -moves, 1).min(axis=1, keepdims=True)
        states = ends[:, 0] + shares * moves
        states = np.where(is_nonnegative, np.maximum(states, 0), states)
        is_closed = (np.abs(misses) <= _CLOSED * rtol).all(axis=1)
        found[points[is_closed]] = states[is_closed]
        points, states = points[~is_closed], states[~is_closed]
    return found


def _newton_steps(slopes: Array, misses: Array) -> Array:
    """Steps that keep every conserved total, and lead away from an unstable solution."""
    identity = np.eye(misses.shape[1])
    left, strengths, _ = np.linalg.svd(identity - slopes)
    totals = (left * (strengths < _NEUTRAL)[:, np.newaxis]) @ left.swapaxes(1, 2)
    excess = np.linalg.eigvals(slopes).real.max(axis=1) - 1
    shift = np.where(excess > _UNSTABLE, 2 * excess, 0)[:, np.newaxis, np.newaxis]
    inverse = np.linalg.pinv((1 + shift) * identity - slopes + totals)
    return np.asarray(inverse @ (identity - totals) @ misses[..., np.newaxis])[..., 0]

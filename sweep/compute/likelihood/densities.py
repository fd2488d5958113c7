"""The log densities of observations, as expressions of (observation, prediction, argument).

They are written in the ordinary operations, so they run on lanes and have exact derivatives.
Each is NaN for an invalid prediction or argument, and -inf for what cannot be observed.
"""

import math
from collections.abc import Callable, Sequence
from functools import reduce
from operator import mul

from sweep.expr.graph import INFINITY, NAN, ZERO, Expr, call, select

LogDensity = Callable[[Expr, Expr, Expr], Expr]

_HALF_LOG_TWO_PI = 0.5 * math.log(2 * math.pi)
# Stirling's series for log Γ(z), in odd powers of 1/z: DLMF 5.11.1, https://dlmf.nist.gov/5.11.
_STIRLING = (1 / 12, -1 / 360, 1 / 1260, -1 / 1680, 1 / 1188, -691 / 360360, 1 / 156)
# From this z on, those terms are exact to round-off. Γ(z + 1) = z Γ(z) leads there.
_SHIFT = 8
# Below this x, log(1 + x) / x loses digits, and so many terms of its series do not.
_SMALL, _SERIES_TERMS = 0.01, 9
# The solver's error may take a mean count this far below 0, and a probability this far outside 0
# to 1. Beyond that, the prediction is at fault.
_COUNT_SLACK, _PROBABILITY_SLACK = 1e-3, 1e-6


def _log(x: Expr) -> Expr:
    return call("log", x)


def _times_log(count: Expr, x: Expr) -> Expr:
    return select(call("eq", count, 0), 0, count * _log(x))


def _polynomial(x: Expr, coefficients: Sequence[float]) -> Expr:
    return reduce(lambda rest, coefficient: rest * x + coefficient, reversed(coefficients), ZERO)


def _stirling_tail(inverse: Expr) -> Expr:
    return inverse * _polynomial(inverse * inverse, _STIRLING)


def _log_factorial(n: Expr) -> Expr:
    z = n + (_SHIFT + 1)
    skipped = reduce(mul, (n + k for k in range(1, _SHIFT + 1)))
    return (z - 0.5) * _log(z) - z + _HALF_LOG_TWO_PI + _stirling_tail(1 / z) - _log(skipped)


def _log1p_ratio(x: Expr) -> Expr:
    """log(1 + x) / x, also at and near 0."""
    series = _polynomial(x, [(-1) ** k / (k + 1) for k in range(_SERIES_TERMS)])
    return select(x < _SMALL, series, _log(1 + x) / x)


def _mean_count(predicted: Expr) -> Expr:
    return select(predicted >= -_COUNT_SLACK, call("max", predicted, 0), NAN)


def normal(y: Expr, mean: Expr, sd: Expr) -> Expr:
    z = (y - mean) * (1 / sd)
    return -0.5 * z * z - (_log(sd) + _HALF_LOG_TWO_PI)


def laplace(y: Expr, median: Expr, scale: Expr) -> Expr:
    return -call("abs", y - median) * (1 / scale) - _log(2 * scale)


def of_logarithm(density: LogDensity) -> LogDensity:
    return lambda y, median, spread: density(_log(y), _log(median), spread) - _log(y)


def poisson(y: Expr, predicted: Expr, _: Expr) -> Expr:
    mean = _mean_count(predicted)
    return _times_log(y, mean) - mean - _log_factorial(y)


def binomial(y: Expr, predicted: Expr, n: Expr) -> Expr:
    is_valid = (predicted >= -_PROBABILITY_SLACK) & (predicted <= 1 + _PROBABILITY_SLACK) & (n >= 0)
    p = call("min", call("max", predicted, 0), 1)
    ways = _log_factorial(n) - _log_factorial(n - y) - _log_factorial(y)
    density = ways + _times_log(y, p) + _times_log(n - y, 1 - p)
    return select(is_valid, select(y <= n, density, -INFINITY), NAN)


def negative_binomial(y: Expr, predicted: Expr, dispersion: Expr) -> Expr:
    """In a form that keeps its digits as the dispersion falls to 0, where it is Poisson's."""
    mean, dispersion = _mean_count(predicted), select(dispersion >= 0, dispersion, NAN)
    # With r = 1 / dispersion, `rising` is log(Γ(y + r) / (Γ(r) r^y)), by Stirling's series.
    *near, far = (dispersion / (1 + k * dispersion) for k in range(_SHIFT + 1))
    ratio = _log1p_ratio(y * far)
    rising = y * ((y - 0.5) * far * ratio + (ratio - 1) + _log(1 + _SHIFT * dispersion))
    rising += _stirling_tail(far / (1 + y * far)) - _stirling_tail(far)
    rising -= _log(reduce(mul, (1 + y * inverse for inverse in near)))
    thinned = (1 + y * dispersion) * mean * _log1p_ratio(mean * dispersion)
    return rising + _times_log(y, mean) - thinned - _log_factorial(y)

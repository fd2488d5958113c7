"""Raise the power of the likelihood that the walkers follow."""

import math

import numpy as np

from sweep.analysis.fitting.ensemble import Ensemble
from sweep.arrays import Floats

# Each rise of the power leaves this share of the ensemble effective.
KEPT_SHARE = 0.5
# Bisection of the logarithm of that rise, over all doubles, to within 1%.
_LEAST_LOG_RISE, _BISECTIONS = -700.0, 17


def raise_power(ensemble: Ensemble, size: int, random: np.random.Generator) -> None:
    """Resamples `size` walkers for the new power: systematically, which keeps their order."""
    below_best = ensemble.log_likelihood - ensemble.log_likelihood.max()
    rise = _rise(below_best, 1 - ensemble.power)
    ensemble.power = 1.0 if rise == 1 - ensemble.power else ensemble.power + rise
    edges = np.cumsum(np.exp(rise * below_best))
    marks = (np.arange(size) + random.random()) / size * edges[-1]
    chosen = np.searchsorted(edges[:-1], marks, side="right")
    ensemble.positions = ensemble.positions[chosen]
    ensemble.log_prior = ensemble.log_prior[chosen]
    ensemble.log_likelihood = ensemble.log_likelihood[chosen]


def _rise(below_best: Floats, most: float) -> float:
    """The largest rise of the power whose weights leave enough of the ensemble effective."""

    def is_gentle(rise: float) -> bool:
        weights = np.exp(rise * below_best)
        return bool(weights.sum() ** 2 >= KEPT_SHARE * len(weights) * (weights**2).sum())

    if is_gentle(most):
        return most
    low, high = _LEAST_LOG_RISE, math.log(most)
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        low, high = (middle, high) if is_gentle(math.exp(middle)) else (low, middle)
    return math.exp(low)

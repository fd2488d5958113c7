"""R-hat and effective sample sizes, as Stan and ArviZ compute them.

Vehtari, A., Gelman, A., Simpson, D., Carpenter, B. and Bürkner, P.-C. (2021). Rank-normalization,
folding, and localization: an improved R-hat for assessing convergence of MCMC. Bayesian Analysis
16(2), 667-718. doi:10.1214/20-BA1221
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from sweep.arrays import Floats

# That paper's limits for trusting a sample.
LARGEST_R_HAT, FEWEST_EFFECTIVE = 1.01, 400
_TAILS = (0.05, 0.95)
# Blom's offset makes the normal scores of ranks nearly unbiased.
_BLOM = 3 / 8


class Diagnostics(NamedTuple):
    r_hat: float
    ess_bulk: float
    ess_tail: float

    @property
    def is_poor(self) -> bool:
        return self.r_hat > LARGEST_R_HAT or min(self.ess_bulk, self.ess_tail) < FEWEST_EFFECTIVE


def diagnose(draws: Floats) -> Diagnostics:
    """Of one quantity on (chain, draw). All are NaN if a draw is, and R-hat if all are equal."""
    if not np.isfinite(draws).all():
        return Diagnostics(math.nan, math.nan, math.nan)
    split = _halves(draws)
    scores, folded = _normal_scores(split), _normal_scores(abs(split - np.median(split)))
    tails = [_effective_size(1.0 * (split <= cut)) for cut in np.quantile(draws, _TAILS)]
    return Diagnostics(max(_r_hat(scores), _r_hat(folded)), _effective_size(scores), min(tails))


def bulk_size(draws: Floats) -> float:
    """`diagnose(draws).ess_bulk` alone."""
    return _effective_size(_normal_scores(_halves(draws)))


def _halves(draws: Floats) -> Floats:
    half = draws.shape[1] // 2
    return np.concatenate([draws[:, :half], draws[:, -half:]])


def _normal_scores(values: Floats) -> Floats:
    """Equal values share their mean rank."""
    _, which, counts = np.unique(values.ravel(), return_inverse=True, return_counts=True)
    ranks = np.cumsum(counts) - (counts - 1) / 2
    scores: Floats = ndtri((ranks - _BLOM) / (values.size - 2 * _BLOM + 1))
    return scores[which].reshape(values.shape)


def _r_hat(chains: Floats) -> float:
    length = chains.shape[1]
    within, between = chains.var(axis=1, ddof=1).mean(), chains.mean(axis=1).var(ddof=1)
    with np.errstate(divide="ignore", invalid="ignore"):
        return float(np.sqrt(between / within + (length - 1) / length))


def _effective_size(chains: Floats) -> float:
    if not np.ptp(chains):
        return float(chains.size)
    length, means = chains.shape[1], chains.mean(axis=1)
    spectrum = abs(np.fft.rfft(chains - means[:, None], 2 * length)) ** 2
    covariance = np.fft.irfft(spectrum.mean(axis=0))[:length] / length
    within, pooled = covariance[0] * length / (length - 1), covariance[0] + means.var(ddof=1)
    correlation = 1 - (within - covariance) / pooled
    correlation[0] = 1
    # Geyer's rule: sum pairs of lags while they are positive, and never let them rise.
    pairs = correlation[: 2 * max((length - 1) // 2, 1)].reshape(-1, 2).sum(axis=1)
    last = int(np.argmax(np.append(pairs[:-1] <= 0, True)))
    lag_time = 2 * np.minimum.accumulate(pairs[:last]).sum() - 1
    lag_time += correlation[2 * last] if pairs[last] >= 0 else max(correlation[2 * last], 0)
    return float(chains.size / max(lag_time, 1 / math.log10(chains.size)))

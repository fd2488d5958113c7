"""Distributions as quantile functions. A bad argument raises ValueError."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from sweep.study.sampling.streams import Floats

# Below this share of a distribution, too few doubles lie between the two ends' probabilities.
_LEAST_KEPT = 1e-9


@dataclass(frozen=True)
class Distribution:
    """`flat` marks one whose ends are as typical as its middle."""

    quantile: Callable[[Floats], Floats]
    cdf: Callable[[float], float] | None = None
    flat: bool = False

    def levels(self, count: int) -> Floats:
        """Values for a lattice: from end to end if flat, else the middles of equal shares."""
        steps = np.arange(count, dtype=float)
        return self.quantile(steps / (count - 1) if self.flat else (steps + 0.5) / count)

    def truncated(self, low: float, high: float) -> "Distribution":
        assert self.cdf is not None
        _require(low < high, "min must be below max")
        below = self.cdf(low)
        kept = self.cdf(high) - below
        _require(kept > _LEAST_KEPT, "next to nothing lies between min and max")
        return Distribution(
            lambda u: np.clip(self.quantile(inside_unit(below + kept * u)), low, high),
            flat=self.flat,
        )


def inside_unit(units: Floats) -> Floats:
    return np.clip(units, np.finfo(float).tiny, 1 - np.finfo(float).epsneg)


def normal_scores(units: Floats) -> Floats:
    # Checking a study draws nothing, and need not wait for the compiler's import.
    from sweep_kernels.normal import normal_quantiles

    return normal_quantiles(units)


def _require(holds: Any, otherwise: str) -> None:
    if not holds:
        raise ValueError(otherwise)


def _positive(**values: float) -> None:
    for name, value in values.items():
        _require(0 < value < math.inf, f"{name} must be above 0")


def _exponential_of(logs: Distribution, low: float = 0, high: float = math.inf) -> Distribution:
    def quantile(units: Floats) -> Floats:
        values = logs.quantile(units)
        np.exp(values, out=values)
        return np.clip(values, low, high, out=values) if logs.flat else values

    def cdf(x: float) -> float:
        assert logs.cdf is not None
        return logs.cdf(math.log(x)) if x > 0 else 0.0

    return Distribution(quantile, cdf, logs.flat)


def uniform(low: float, high: float) -> Distribution:
    _require(low < high, "low must be below high")
    width = high - low
    _require(math.isfinite(width), "the range is too wide")
    return Distribution(
        lambda u: np.minimum(u * width + low, high),
        lambda x: min(max((x - low) / width, 0), 1),
        flat=True,
    )


def loguniform(low: float, high: float) -> Distribution:
    _positive(low=low, high=high)
    return _exponential_of(uniform(math.log(low), math.log(high)), low, high)


def normal(mean: float, sd: float) -> Distribution:
    _positive(sd=sd)
    return Distribution(
        lambda u: normal_scores(u) * sd + mean,
        lambda x: math.erfc((mean - x) / sd / math.sqrt(2)) / 2,
    )


def lognormal(meanlog: float, sdlog: float) -> Distribution:
    _positive(sdlog=sdlog)
    return _exponential_of(normal(meanlog, sdlog))


def lognormal_by_median(median: float, sdlog: float) -> Distribution:
    _positive(median=median)
    return lognormal(math.log(median), sdlog)


def lognormal_by_moments(mean: float, sd: float) -> Distribution:
    _positive(mean=mean, sd=sd)
    variance = math.log1p((sd / mean) ** 2)
    return lognormal(math.log(mean) - variance / 2, math.sqrt(variance))


def gamma(shape: float, scale: float) -> Distribution:
    from scipy import special

    _positive(shape=shape, scale=scale)
    return Distribution(
        lambda u: special.gammaincinv(shape, u) * scale,
        lambda x: special.gammainc(shape, max(x, 0) / scale),
    )


def gamma_by_rate(shape: float, rate: float) -> Distribution:
    _positive(rate=rate)
    return gamma(shape, 1 / rate)


def gamma_by_moments(mean: float, sd: float) -> Distribution:
    _positive(mean=mean, sd=sd)
    return gamma((mean / sd) ** 2, sd**2 / mean)


def beta(a: float, b: float) -> Distribution:
    from scipy import special

    _positive(a=a, b=b)
    return Distribution(
        lambda u: special.betaincinv(a, b, u), lambda x: special.betainc(a, b, min(max(x, 0), 1))
    )


def beta_by_moments(mean: float, sd: float) -> Distribution:
    _require(0 < mean < 1, "mean must lie between 0 and 1")
    _positive(sd=sd)
    widest = math.sqrt(mean * (1 - mean))
    _require(sd < widest, f"at this mean, sd must be below {widest:.4g}")
    total = (widest / sd) ** 2 - 1
    return beta(mean * total, (1 - mean) * total)


def triangular(low: float, mode: float, high: float) -> Distribution:
    _require(low <= mode <= high and low < high, "mode must lie between low and high")
    left, right = (high - low) * (mode - low), (high - low) * (high - mode)

    def quantile(u: Floats) -> Floats:
        rising = u < (mode - low) / (high - low)
        return np.where(rising, low + np.sqrt(u * left), high - np.sqrt((1 - u) * right))

    def cdf(x: float) -> float:
        if not low < x < high:
            return float(x >= high)
        return (x - low) ** 2 / left if x < mode else 1 - (high - x) ** 2 / right

    return Distribution(quantile, cdf)


def choice(values: Sequence[float], weights: Sequence[float] | None = None) -> Distribution:
    shares = np.ones(len(values)) if weights is None else np.array(weights)
    _require(len(values), "there is nothing to choose from")
    _require(len(shares) == len(values), "each value needs one weight")
    _require(shares.min() >= 0 and shares.any(), "weights must be 0 or more, and not all 0")
    # In rising order, so that a rank correlation keeps its sign.
    order = np.argsort(values, kind="stable")
    ordered, edges = np.array(values, float)[order], np.cumsum(shares[order] / shares.sum())[:-1]
    return Distribution(lambda u: ordered[np.searchsorted(edges, u, side="right")])


def tabulated(probabilities: Sequence[float], quantiles: Sequence[float]) -> Distribution:
    """Straight lines between the points of a quantile function."""
    known, values = np.array(probabilities), np.array(quantiles)
    _require(len(known) == len(values) > 1, "each probability needs one quantile")
    _require(np.diff(known).min() > -1e-12, "probabilities must not fall")
    return Distribution(lambda u: np.interp(u, known, values))

"""The models of observation noise. In the rules, y is observed, m predicted and a the argument."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np

from sweep.arrays import Floats
from sweep.compute.likelihood import densities
from sweep.expr.calculus import jacobian
from sweep.expr.graph import state
from sweep.expr.numeric import as_function

_LEAVES = [state(name) for name in ("observed", "predicted", "argument")]
# NumPy draws no Poisson count with a much larger mean. There, the noise is below round-off anyway.
_LARGEST_MEAN_COUNT = 1e18
# A dispersion below this adds nothing to the variance of any such count.
_LEAST_DISPERSION = 1e-40


@dataclass(frozen=True, eq=False)
class Noise:
    """How an observation scatters about its prediction. The methods' arrays broadcast.

    Attributes:
        argument: The name of its one argument, or "" if it has none.
        produces: Which observations it can give.
        information: From (m, a) to the Fisher information of one observation about each of them.
        sampler: From (generator, m, a) to observations.
        standardiser: From (y, m, a) to residuals of variance 1.
    """

    name: str
    argument: str
    produces: Literal["numbers", "positive numbers", "counts"]
    log_density: densities.LogDensity
    information: Callable[[Floats, Floats], tuple[Any, Any]]
    sampler: Callable[[np.random.Generator, Floats, Floats], Any]
    standardiser: Callable[[Floats, Floats, Floats], Any]

    @property
    def signature(self) -> str:
        return f"{self.name}({self.argument and f'{self.argument} = ...'})"

    @property
    def is_count(self) -> bool:
        return self.produces == "counts"

    def log_densities(self, values: Floats, predicted: Floats, argument: Floats) -> Floats:
        return np.asarray(self._density(values, predicted, argument)[0])

    def scores(self, values: Floats, predicted: Floats, argument: Floats) -> tuple[Floats, Floats]:
        """The slopes of the log density by the prediction and by the argument."""
        first, second = np.broadcast_arrays(*self._slopes(values, predicted, argument))
        return first, second

    def weights(self, predicted: Floats, argument: Floats) -> tuple[Floats, Floats]:
        """The Fisher information about each of the two; 0 where the observation is certain."""
        with np.errstate(all="ignore"):
            found = np.broadcast_arrays(*self.information(predicted, argument), predicted)
        first, second, _ = (np.where(np.isinf(x) | (x < 0), 0.0, x) for x in found)
        return first, second

    def draw(self, generator: np.random.Generator, predicted: Floats, argument: Floats) -> Floats:
        """Observations as they might have been; NaN where the arguments are invalid."""
        predicted, argument = np.broadcast_arrays(predicted, argument)
        possible = np.zeros(()) if self.is_count else np.ones(())
        is_valid = ~np.isnan(self.log_densities(possible, predicted, argument))
        drawn = np.full(predicted.shape, np.nan)
        drawn[is_valid] = self.sampler(generator, predicted[is_valid], argument[is_valid])
        return drawn

    def residuals(self, values: Floats, predicted: Floats, argument: Floats) -> Floats:
        with np.errstate(all="ignore"):
            return np.asarray(self.standardiser(values, predicted, argument))

    @cached_property
    def _density(self) -> Callable[..., list[Any]]:
        return as_function([self.log_density(*_LEAVES)], {}, _LEAVES)

    @cached_property
    def _slopes(self) -> Callable[..., list[Any]]:
        return as_function(jacobian([self.log_density(*_LEAVES)], _LEAVES[1:])[0], {}, _LEAVES)


def _of_logarithm(noise: Noise, name: str, argument: str) -> Noise:
    """The noise whose logarithm has this one, so that the prediction is its median."""

    def information(m: Floats, a: Floats) -> tuple[Any, Any]:
        about_logarithm, about_argument = noise.information(m, a)
        return about_logarithm / m**2, about_argument

    return Noise(
        name,
        argument,
        "positive numbers",
        densities.of_logarithm(noise.log_density),
        information,
        lambda generator, m, a: m * np.exp(noise.sampler(generator, np.zeros_like(m), a)),
        lambda y, m, a: noise.standardiser(np.log(y), np.log(m), a),
    )


def _counts(generator: np.random.Generator, means: Floats) -> Floats:
    drawn = generator.poisson(np.clip(means, 0, _LARGEST_MEAN_COUNT))
    return np.where(means > _LARGEST_MEAN_COUNT, means, drawn)


def _overdispersed(generator: np.random.Generator, m: Floats, dispersion: Floats) -> Floats:
    dispersion = np.maximum(dispersion, _LEAST_DISPERSION)
    return _counts(generator, m * generator.gamma(1 / dispersion, dispersion))


def _pearson(y: Floats, mean: Floats, variance: Floats) -> Floats:
    return np.where(y == mean, 0.0, (y - mean) / np.sqrt(variance))


_NORMAL = Noise(
    "normal",
    "sd",
    "numbers",
    densities.normal,
    information=lambda m, a: (1 / a**2, 2 / a**2),
    sampler=lambda generator, m, a: generator.normal(m, a),
    standardiser=lambda y, m, a: (y - m) / a,
)
_LAPLACE = Noise(
    "laplace",
    "scale",
    "numbers",
    densities.laplace,
    information=lambda m, a: (1 / a**2, 1 / a**2),
    sampler=lambda generator, m, a: generator.laplace(m, a),
    standardiser=lambda y, m, a: (y - m) / (np.sqrt(2) * a),
)
_POISSON = Noise(
    "poisson",
    "",
    "counts",
    densities.poisson,
    information=lambda m, a: (1 / m, 0.0),
    sampler=lambda generator, m, a: _counts(generator, m),
    standardiser=lambda y, m, a: _pearson(y, m, m),
)
# The information about n, and about the dispersion, has no closed form. It is taken from a normal
# distribution with the same mean and variance.
_BINOMIAL = Noise(
    "binomial",
    "n",
    "counts",
    densities.binomial,
    information=lambda m, a: (a / (m * (1 - m)), m / (a * (1 - m))),
    sampler=lambda generator, m, a: generator.binomial(np.rint(a).astype(int), np.clip(m, 0, 1)),
    standardiser=lambda y, m, a: _pearson(y, a * m, a * m * (1 - m)),
)
_BY_DISPERSION = Noise(
    "negative_binomial",
    "dispersion",
    "counts",
    densities.negative_binomial,
    information=lambda m, a: (1 / (m + a * m**2), 0.5 * (m / (1 + a * m)) ** 2),
    sampler=_overdispersed,
    standardiser=lambda y, m, a: _pearson(y, m, m + a * m**2),
)
_BY_SIZE = replace(
    _BY_DISPERSION,
    argument="size",
    log_density=lambda y, m, a: densities.negative_binomial(y, m, 1 / a),
    information=lambda m, a: (1 / (m + m**2 / a), 0.5 * (m / (a * (a + m))) ** 2),
    sampler=lambda generator, m, a: _overdispersed(generator, m, 1 / a),
    standardiser=lambda y, m, a: _pearson(y, m, m + m**2 / a),
)
NOISES = (
    _NORMAL,
    _of_logarithm(_NORMAL, "lognormal", "sdlog"),
    _LAPLACE,
    _of_logarithm(_LAPLACE, "loglaplace", "scale"),
    _POISSON,
    _BINOMIAL,
    _BY_DISPERSION,
    _BY_SIZE,
)

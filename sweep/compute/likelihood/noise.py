"""The models of observation noise."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import numpy as np

from sweep.arrays import Floats
from sweep.compute.likelihood import densities
from sweep.expr.calculus import jacobian
from sweep.expr.graph import Expr, state
from sweep.expr.numeric import as_function

_LEAVES = [state(name) for name in ("observed", "predicted", "argument")]


@dataclass(frozen=True, eq=False)
class Noise:
    """How an observation scatters about its prediction. The methods' arrays broadcast.

    Attributes:
        argument: The name of its one argument, or "" if it has none.
        produces: Which observations it can give.
    """

    name: str
    argument: str
    produces: Literal["numbers", "positive numbers", "counts"]
    log_density: densities.LogDensity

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

    @cached_property
    def _density(self) -> Callable[..., list[Any]]:
        return as_function([self.log_density(*_LEAVES)], {}, _LEAVES)

    @cached_property
    def _slopes(self) -> Callable[..., list[Any]]:
        return as_function(jacobian([self.log_density(*_LEAVES)], _LEAVES[1:])[0], {}, _LEAVES)


def _by_size(y: Expr, predicted: Expr, size: Expr) -> Expr:
    return densities.negative_binomial(y, predicted, 1 / size)


NOISES = (
    Noise("normal", "sd", "numbers", densities.normal),
    Noise("lognormal", "sdlog", "positive numbers", densities.of_logarithm(densities.normal)),
    Noise("laplace", "scale", "numbers", densities.laplace),
    Noise("loglaplace", "scale", "positive numbers", densities.of_logarithm(densities.laplace)),
    Noise("poisson", "", "counts", densities.poisson),
    Noise("binomial", "n", "counts", densities.binomial),
    Noise("negative_binomial", "dispersion", "counts", densities.negative_binomial),
    Noise("negative_binomial", "size", "counts", _by_size),
)

"""An equilibrium with its local stability."""

from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from itertools import accumulate, zip_longest
from operator import mul

import numpy as np

from sweep.expr.graph import Expr
from sweep_kernels.pointwise import Array

# The coefficients of a longer characteristic polynomial have lost too many digits.
_HIGHEST_DEGREE = 12


@dataclass(frozen=True)
class Equilibrium:
    """`eigenvalues` have the largest real part first. `share` is of the runs that end here."""

    kind: str
    state: Mapping[Expr, float]
    eigenvalues: np.ndarray
    share: float = np.nan

    @property
    def is_stable(self) -> bool:
        return bool(self.eigenvalues[0].real < 0)

    def routh_hurwitz(self) -> tuple[list[float], list[float]] | None:
        """The characteristic polynomial's coefficients after the first, and its Hurwitz minors.

        All eigenvalues have negative real parts exactly if all the minors are positive. They are
        the running products of the first column of Routh's array, here in exact fractions.

        A. Hurwitz, "Ueber die Bedingungen, unter welchen eine Gleichung nur Wurzeln mit negativen
        reellen Theilen besitzt", Mathematische Annalen 46 (1895) 273-284, doi:10.1007/BF01446812.
        """
        if len(self.eigenvalues) > _HIGHEST_DEGREE or not np.isfinite(self.eigenvalues).all():
            return None
        coefficients = np.poly(self.eigenvalues).real.tolist()
        upper, lower = ([Fraction(x) for x in coefficients[start::2]] for start in (0, 1))
        column = []
        while lower and lower[0]:
            column.append(lower[0])
            pairs = zip_longest(upper[1:], lower[1:], fillvalue=Fraction(0))
            upper, lower = lower, [a - upper[0] / lower[0] * b for a, b in pairs]
        minors = [float(minor) for minor in accumulate(column, mul)]
        return coefficients[1:], minors + [0.0] * bool(lower)


def spectrum(matrix: Array) -> np.ndarray:
    if not np.isfinite(matrix).all():
        return np.full(len(matrix), np.nan, complex)
    return np.sort(np.linalg.eigvals(matrix).astype(complex))[::-1]

"""Confidence intervals."""

from collections.abc import Callable
from numbers import Real

import numpy as np
from scipy.special import stdtrit

from sweep.analysis.samples.quantity import Floats
from sweep.analysis.samples.sums import Sums
from sweep.errors import StudyError


def check_confidence(confidence: float) -> None:
    if not (isinstance(confidence, Real) and 0 < confidence < 1):
        raise StudyError(f"confidence should lie between 0 and 1, such as 0.95, not {confidence!r}")


def student(confidence: float, freedom: Floats | float) -> Floats:
    """The half width of an interval, in standard errors."""
    return np.asarray(stdtrit(freedom, (1 + confidence) / 2))


def jackknife(statistics: Callable[[Sums], Sums], sums: Sums, confidence: float) -> Sums:
    """Each statistic with its `_low` and `_high`, from leaving out one replicate at a time."""
    totals = {name: each.sum(axis=0) for name, each in sums.items()}
    without = statistics({name: totals[name] - each for name, each in sums.items()})
    results: Sums = {}
    for name, estimate in statistics(totals).items():
        used = (sums["n"] > 0).reshape(*sums["n"].shape, *[1] * (estimate.ndim - 1))
        count = used.sum(axis=0)
        centre = without[name].sum(axis=0, where=used) / count
        squares = ((without[name] - centre) ** 2).sum(axis=0, where=used)
        # Of two, each fold would be a lone group, whose indices say nothing of the scatter.
        freedom = np.where(count > 2, count - 1, np.nan)
        half = student(confidence, freedom) * np.sqrt(squares * freedom / count)
        results |= {name: estimate, f"{name}_low": estimate - half, f"{name}_high": estimate + half}
    return results

import mpmath
import numpy as np
import pytest
from scipy import stats

from sweep.compute.likelihood.noise import NOISES

BY_FORM = {(noise.name, noise.argument): noise for noise in NOISES}
DISPERSED = BY_FORM["negative_binomial", "dispersion"]


def exact_negative_binomial(y, mean, dispersion):
    size = 1 / dispersion
    ways = mpmath.loggamma(y + size) - mpmath.loggamma(size) - mpmath.loggamma(y + 1)
    return ways + y * mpmath.log(mean / (size + mean)) + size * mpmath.log(size / (size + mean))


@pytest.mark.parametrize("dispersion", [1e-14, 1e-8, 1e-4, 0.009, 0.3, 1e3, 1e9])
@pytest.mark.parametrize(("y", "mean"), [(0, 0.2), (1, 3), (7, 0.01), (300, 280), (10**6, 999_000)])
def test_the_negative_binomial_keeps_its_digits_at_any_dispersion(y, mean, dispersion):
    with mpmath.workdps(80):
        at = mpmath.mpf(dispersion)
        value = exact_negative_binomial(y, mean, at)
        slope = mpmath.diff(lambda x: exact_negative_binomial(y, mean, x), at)
    given = [np.array(x, float) for x in (y, mean, dispersion)]
    assert DISPERSED.log_densities(*given) == pytest.approx(float(value), abs=1e-13 * (y + 10))
    scale = (y + 1) ** 2 / (1 + dispersion * (y + 1))
    assert DISPERSED.scores(*given)[1] == pytest.approx(float(slope), 1e-9, abs=1e-11 * scale)


def test_no_dispersion_is_poisson_and_a_negative_one_is_invalid():
    y, mean = np.array([0.0, 4, 90]), np.array([0.0, 2, 100])
    assert DISPERSED.log_densities(y, mean, np.zeros(3)) == pytest.approx(
        stats.poisson.logpmf(y, mean), abs=1e-12
    )
    assert np.isnan(DISPERSED.log_densities(y, mean, np.full(3, -1e-3))).all()


def test_a_binomial_at_its_edges():
    y, p, n = np.array([(0, 0, 5), (5, 1, 5), (1, 0, 5), (6, 0.5, 5), (2, 1.1, 5)], float).T
    found = BY_FORM["binomial", "n"].log_densities(y, p, n)
    assert found == pytest.approx([0, 0, -np.inf, -np.inf, np.nan], abs=1e-13, nan_ok=True)

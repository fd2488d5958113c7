import numpy as np
import pytest

from sweep.analysis.fitting.noise import distribution, weights
from sweep.compute.likelihood.noise import NOISES


@pytest.mark.parametrize("noise", NOISES, ids=lambda noise: noise.signature)
def test_the_distribution_and_the_weights_agree_with_the_density(noise):
    mean, argument = (0.3, 40.0) if noise.name == "binomial" else (12.0, 0.4)
    predicted, argument = np.full((2, 1, 1000), [[[mean]], [[argument]]])
    scatter = distribution(noise, predicted, argument)
    seen = scatter.ppf((np.arange(1000) + 0.5) / 1000)
    expected = (scatter.logpmf if noise.is_count else scatter.logpdf)(seen)
    np.testing.assert_allclose(noise.log_densities(seen, predicted, argument), expected)
    # For Laplace's noise they are not Fisher's.
    if "laplace" not in noise.name:
        weight, _ = weights(noise, seen, predicted, argument)[0]
        assert noise.scores(seen, predicted, argument)[0].var() == pytest.approx(weight**2, 0.02)

import numpy as np
from scipy.special import ndtri

from sweep_kernels.normal import normal_quantiles


def test_quantiles_match_scipy_in_every_range():
    tail = np.geomspace(1e-307, 0.1, 5000)
    p = np.concatenate([tail, np.linspace(0.001, 0.999, 5001), 1 - tail[tail > 1e-16]])
    np.testing.assert_allclose(normal_quantiles(p), ndtri(p), rtol=4e-15)

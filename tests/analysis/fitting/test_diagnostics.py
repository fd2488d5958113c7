import numpy as np
import pytest
from scipy.signal import lfilter

from sweep.analysis.fitting.diagnostics import diagnose


def autoregressive(shape, memory, seed=0):
    return lfilter(
        [1], [1, -memory], np.random.default_rng(seed).standard_cauchy(shape).clip(-9, 9)
    )


@pytest.mark.filterwarnings("ignore::FutureWarning")
@pytest.mark.parametrize("shape", [(4, 1000), (3, 101), (5, 4), (2, 13)])
@pytest.mark.parametrize("memory", [-0.7, 0, 0.5, 0.995])
def test_they_are_those_of_arviz(shape, memory):
    arviz = pytest.importorskip("arviz")
    for draws in (autoregressive(shape, memory), autoregressive(shape, memory, 1).round()):
        expected = (
            arviz.rhat(draws),
            arviz.ess(draws),
            arviz.ess(draws, method="tail", prob=(0.05, 0.95)),
        )
        np.testing.assert_allclose(diagnose(draws), expected, rtol=1e-9)


def test_the_effective_size_of_an_autoregression_is_known():
    draws = lfilter([1], [1, -0.6], np.random.default_rng(0).normal(size=(4, 20_000)))
    assert diagnose(draws).ess_bulk == pytest.approx(draws.size * 0.4 / 1.6, rel=0.05)


@pytest.mark.parametrize("change", [lambda x: x + 1, lambda x: 3 * x])
def test_a_chain_with_another_place_or_spread_is_poor(change):
    draws = np.random.default_rng(0).normal(size=(4, 1000))
    assert not diagnose(draws).is_poor
    draws[0] = change(draws[0])
    assert diagnose(draws).is_poor

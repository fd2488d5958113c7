"""Run stochastic studies, and compare their samples with what theory expects."""

import warnings

import numpy as np
from scipy import stats

import sweep

EXACT = {"method": "gillespie"}
BIRTHS = {"flows": {"birth": "-> X: rate"}}


def leaps(dt):
    return {"method": "tau_leap", "dt": dt}


def study_of(model, outputs, end=10, n=4000, solver=EXACT, **keys):
    time = end if isinstance(end, dict) else {"end": end}
    keys = {"sample": {"n": n}} | keys
    return sweep.Study(model, solver=solver, time=time, outputs=outputs, **keys)


def realised(*args, **keys):
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        return sweep.run(study_of(*args, **keys), workers=1, progress=False)


def assert_mean(sample, expected):
    """Within four standard errors, which must be small enough to mean something."""
    sample = np.asarray(sample, float)
    error = sample.std(axis=0, ddof=1) / np.sqrt(len(sample))
    assert np.all(np.abs(sample.mean(axis=0) - expected) <= 4 * error)
    assert np.max(error) < 0.05 * np.max(np.abs(expected))


def assert_follows(sample, probabilities):
    """A chi-squared test of counts from 0 on, with the rare values pooled."""
    expected = len(sample) * np.asarray(probabilities)
    seen = np.bincount(np.asarray(sample).astype(int), minlength=len(expected))[: len(expected)]
    common = expected >= 5
    seen, expected = seen[common], expected[common]
    if (rest := len(sample) - expected.sum()) > 1e-6:
        seen, expected = [*seen, len(sample) - seen.sum()], [*expected, rest]
    assert stats.chisquare(seen, expected).pvalue > 1e-3


def assert_poisson(sample, mean):
    assert_follows(sample, stats.poisson(mean).pmf(np.arange(10 * mean + 50)))

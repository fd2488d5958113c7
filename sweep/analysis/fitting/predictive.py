"""What a fit or a posterior predicts for its data, with the observation noise."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from sweep.analysis.fitting import noise
from sweep.analysis.fitting.jobs import jobs_of
from sweep.analysis.fitting.results import fitted_values
from sweep.arrays import Floats
from sweep.compute.likelihood.evaluation import Likelihood
from sweep.compute.likelihood.observations import Observations

# The ends of the 95% and 50% bands, from the lowest up.
BAND_ENDS = np.array([0.025, 0.25, 0.75, 0.975])
# So many draws put the ends of a band within a few per cent of its width.
_MOST_DRAWS = 1000
# Its multiples spread most evenly over the unit interval.
_GOLDEN_RATIO = (1 + 5**0.5) / 2


@dataclass(frozen=True)
class Predicted:
    """Some observations, with their predictions and noise arguments on (draw, observation)."""

    observations: Observations
    predicted: Floats
    argument: Floats

    def _scatter(self) -> Any:
        return noise.distribution(self.observations.noise, self.predicted, self.argument)

    def expected(self) -> Floats:
        """The median prediction, in the data's units."""
        is_share = self.observations.noise.name == "binomial"
        median: Floats = np.median(self.predicted * (self.argument if is_share else 1), axis=0)
        return median

    def bands(self) -> Floats:
        """The quantiles `BAND_ENDS` of new data."""
        if (draws := len(self.predicted)) == 1:
            return np.array(self._scatter().ppf(BAND_ENDS[:, None]), float)
        # A draw keeps one quantile of the noise at all times, which makes the bands smooth.
        # Draws with similar predictions get quantiles far apart, which makes them accurate.
        ranks = self.predicted[:, -1].argsort().argsort()
        levels = (np.arange(draws) * _GOLDEN_RATIO % 1).argsort().argsort()[ranks]
        levels = (levels + 0.5) / draws
        return np.quantile(self._scatter().ppf(levels[:, None]), BAND_ENDS, axis=0)

    def residuals(self) -> Floats:
        each = self.observations
        return noise.residuals(each.noise, each.values, self.predicted, self.argument)


def observations_of(result: xr.Dataset) -> tuple[Observations, ...]:
    return jobs_of(result.attrs["study"]).free.observations


def predict(result: xr.Dataset, observations: Sequence[Observations]) -> list[Predicted]:
    """At the estimate, or at evenly spaced draws."""
    jobs = jobs_of(result.attrs["study"])
    values = fitted_values(result, jobs.names)
    values = values[:: -(-len(values) // _MOST_DRAWS)]
    found = Likelihood(jobs.free.problem, observations, jobs.names).predictions(values)
    return [Predicted(each, *rows) for each, rows in zip(observations, found.rows, strict=True)]

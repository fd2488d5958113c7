"""The sampler's walkers, with all else that a run saves."""

import math
from dataclasses import dataclass, field

import numpy as np

from sweep.arrays import Floats
from sweep.compute.stage import Bytes

# A mean that changes by so many standard errors has drifted. Resampling adds to the noise.
_DRIFT_ERRORS = 4.0


@dataclass
class Ensemble:
    """All that a run needs to go on. Positions are free coordinates.

    Attributes:
        prior_draws, prior_status: The first draws from the prior, and how their solves ended.
        rounds: How many stages and rounds of draws are done. Each has its own random numbers.
        jump_share: The share of the moves that are jumps.
        stride: The typical multiple of a difference that a stride takes.
        drifts: How often a mixing has shifted the whole ensemble.
        spacing, doublings: The moves between two draws, and how often those proved too few.
        guide, least_log_prior: The positions to which the proposals are fitted, and the lowest of
            their prior densities.
        drawn: The positions so far, on (round, walker, parameter).
        strides, failed_strides: The short strides while drawing, and those whose solves failed.
    """

    positions: Floats
    log_prior: Floats
    log_likelihood: Floats
    prior_draws: Floats
    prior_status: Bytes
    stride: float
    power: float = 0.0
    rounds: int = 1
    jump_share: float = 0.5
    drifts: int = 0
    spacing: int = 0
    doublings: int = 0
    has_mixed: bool = False
    guide: Floats = field(default_factory=lambda: np.zeros(0))
    least_log_prior: float = 0.0
    drawn: Floats = field(default_factory=lambda: np.zeros(0))
    strides: int = 0
    failed_strides: int = 0

    def renew_guide(self) -> None:
        self.guide, self.least_log_prior = self.positions.copy(), float(self.log_prior.min())

    def features(self) -> Floats:
        """A row for each coordinate, and one for the tempered log likelihood."""
        return np.vstack([self.positions.T, self.power * self.log_likelihood])


def has_drifted(before: Floats, after: Floats) -> bool:
    """Whether the mean of a row has changed by more than chance."""
    changes = after - before
    errors = changes.std(axis=1) / math.sqrt(changes.shape[1])
    return bool((abs(changes.mean(axis=1)) > _DRIFT_ERRORS * errors).any())

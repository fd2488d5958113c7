"""Draws from a posterior, by a population of walkers that all move at once.

The population is carried from the prior to the posterior by raising the likelihood's power from 0
to 1, with resampling between the stages. Then some of the walkers go on as Markov chains with
fixed proposals, so the draws have no weights, and R-hat and effective sizes apply to them. A move
is either a jump to a draw from a mixture that is fitted to the population, which also crosses
between modes, or a stride along the difference of two of its members.

Del Moral, P., Doucet, A. and Jasra, A. (2006). Sequential Monte Carlo samplers. Journal of the
Royal Statistical Society B 68(3), 411-436. doi:10.1111/j.1467-9868.2006.00553.x

Ter Braak, C. J. F. and Vrugt, J. A. (2008). Differential Evolution Markov Chain with snooker
updater and fewer chains. Statistics and Computing 18, 435-446. doi:10.1007/s11222-008-9104-9

Christen, J. A. and Fox, C. (2005). Markov chain Monte Carlo using an approximation. Journal of
Computational and Graphical Statistics 14(4), 795-810. doi:10.1198/106186005X76983
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from sweep.analysis.fitting.descent import Mask
from sweep.analysis.fitting.diagnostics import bulk_size
from sweep.analysis.fitting.mixture import Mixture
from sweep.analysis.fitting.scales import FreeScale
from sweep.arrays import Floats, Integers
from sweep.compute.stage import OK, Bytes
from sweep.study.priors import FittedParameter
from sweep.study.sampling.distributions import clip_to_open_unit

# Rows of parameters to their log likelihoods, which are NaN where they fail, and statuses.
LogLikelihood = Callable[[Floats], tuple[Floats, Bytes]]

# The population: enough to estimate covariances, and to hold a mode of a few per cent.
_WALKERS_PER_PARAMETER, _FEWEST_WALKERS, _MOST_WALKERS = 250, 1000, 10_000
# Where the data rule out most of the prior, it is drawn from up to so many times over.
_MOST_PRIOR_ROUNDS = 32
# Each rise of the power leaves this share of the population effective.
_KEPT_SHARE = 0.5
# Bisection of the logarithm of that rise, over all doubles, to within 1%.
_LEAST_LOG_RISE, _BISECTIONS = -700.0, 17
# Walkers move until their correlation with where they were is this low: in a stage, and between
# two draws.
_STAGE_MEMORY, _DRAW_MEMORY = 0.3, 0.2
# They give up after so many moves, as those of a random walk grow with the dimension.
_MOST_MOVES, _MOST_MOVES_PER_PARAMETER = 10, 5
# A mean that changes by so many standard errors has drifted. Resampling adds to the noise.
_DRIFT_ERRORS = 4.0
# The most mixings of a stage, and the most without a drift that must come before the draws.
_MOST_MIXINGS, _MOST_CALM = 16, 6
# The best acceptance of a random walk.
_STRIDE_ACCEPTANCE = 0.25
# A stride of this share of a difference stays near to where the posterior has weight.
_SHORT_STRIDE = 0.5
# The halves of the population alternate in runs this long, so that copies stay in one half.
_FAMILY = 25
# Neither kind of move is ever dropped, since each reaches places that the other does not.
_LEAST_MOVE_SHARE = 0.1
# In log density: walkers seldom go this far below the lowest of them, so screening costs no moves.
_PRIOR_MARGIN = 2.0
# Consecutive draws come from one walker, so that one that sticks shows as autocorrelation.
_DRAWS_PER_WALKER = 4
# Walkers that never move give a quarter. Below this share the draws are made again, further apart.
_LEAST_EFFECTIVE_SHARE, _MOST_DOUBLINGS = 1 / 3, 3
# Four is the custom, and the others are for a number of draws that it does not divide.
_CHAINS = (4, 5, 3, 2, 1)


@dataclass
class Population:
    """All that a run needs to go on. Positions are free coordinates.

    Attributes:
        prior_draws, prior_status: The first draws from the prior, and how their solves ended.
        rounds: How many stages and rounds of draws are done. Each has its own random numbers.
        jump_share: The share of the moves that are jumps.
        stride: The typical multiple of a difference that a stride takes.
        drifts: How often a mixing has shifted the whole population.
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


class _Move(NamedTuple):
    """Who tried a jump, who tried a short stride, who moved, and whose solve failed."""

    jumps: Mask
    is_short: Mask
    accepted: Mask
    failed: Mask


class Sampler:
    """Makes `count` draws. They depend on the seed alone, however the likelihood is computed."""

    def __init__(
        self,
        parameters: Sequence[FittedParameter],
        log_likelihood: LogLikelihood,
        count: int,
        seed: int,
    ) -> None:
        self._parameters, self._log_likelihood = parameters, log_likelihood
        self._count, self._seed, self._scale = count, seed, FreeScale(parameters)
        size = min(max(_WALKERS_PER_PARAMETER * len(parameters), _FEWEST_WALKERS), _MOST_WALKERS)
        walkers = min(math.ceil(count / _DRAWS_PER_WALKER), size)
        self._size, self._drawing = size, np.arange(walkers) * size // walkers
        self._half = np.arange(size) // _FAMILY % 2
        self._draw_rounds = math.ceil(count / walkers)
        self._most_moves = _MOST_MOVES + _MOST_MOVES_PER_PARAMETER * len(parameters)

    def start(self) -> Population:
        """Draws from the prior at which the data are possible. There may be none."""
        rounds: list[tuple[Floats, Floats, Floats, Floats, Bytes]] = []
        random, possible = self._random(0), 0
        while len(rounds) < _MOST_PRIOR_ROUNDS and possible < _KEPT_SHARE * self._size:
            uniforms = clip_to_open_unit(random.random((len(self._parameters), self._size)))
            columns = [p.prior.quantile(u) for p, u in zip(self._parameters, uniforms, strict=True)]
            positions = self._scale.coordinates(np.transpose(columns))
            values, log_prior = self._scale.values_and_log_prior(positions)
            log_likelihood, status = self._log_likelihood(values)
            kept = np.isfinite(log_prior + log_likelihood)
            rounds.append((positions[kept], log_prior[kept], log_likelihood[kept], values, status))
            possible += int(kept.sum())
        positions, log_prior, log_likelihood, _, _ = map(np.concatenate, zip(*rounds, strict=True))
        # The best scale of a random walk on a normal distribution, for a difference of two draws.
        stride = 2.38 / math.sqrt(2 * len(self._parameters))
        return Population(positions, log_prior, log_likelihood, *rounds[0][3:], stride)

    def run(self, population: Population) -> Iterator[str]:
        """Change the population until it has its draws. It can be saved whenever this yields."""
        while population.power < 1:
            self._temper(population)
            yield f"stage {population.rounds - 1}: the likelihood's power is {population.power:.2g}"
        while True:
            if not len(population.drawn):
                self._prepare_draws(population)
            mixtures = self._mixtures(population)
            while len(population.drawn) < self._draw_rounds:
                self._draw(population, mixtures)
                done = min(len(population.drawn) * len(self._drawing), self._count)
                yield f"{done:,} of {self._count:,} draws, {population.spacing} moves apart"
            population.has_mixed = self._has_mixed(population)
            if population.has_mixed or population.doublings == _MOST_DOUBLINGS:
                return
            population.doublings += 1
            population.drawn = population.drawn[:0]

    def draws(self, population: Population) -> Floats:
        """The values on (parameter, chain, draw). Walkers of common descent are neighbours."""
        positions = population.drawn.transpose(1, 0, 2).reshape(-1, len(self._parameters))
        values, _ = self._scale.values_and_log_prior(positions[: self._count])
        chains = next(chains for chains in _CHAINS if self._count % chains == 0)
        return values.T.reshape(len(self._parameters), chains, -1)

    def _has_mixed(self, population: Population) -> bool:
        # A drift that all walkers share would not show between the chains.
        if _has_drifted(population.guide[self._drawing].T, population.drawn[-1].T):
            return False
        least = _LEAST_EFFECTIVE_SHARE * self._count
        return all(bulk_size(draws) >= least for draws in self.draws(population))

    def _random(self, number: int) -> np.random.Generator:
        return np.random.default_rng([number, self._seed])

    def _next_random(self, population: Population) -> np.random.Generator:
        population.rounds += 1
        return self._random(population.rounds)

    def _temper(self, population: Population) -> None:
        """Raise the power, resample systematically, which keeps the order, and move."""
        random = self._next_random(population)
        below_best = population.log_likelihood - population.log_likelihood.max()
        rise = _rise(below_best, 1 - population.power)
        population.power = 1.0 if rise == 1 - population.power else population.power + rise
        edges = np.cumsum(np.exp(rise * below_best))
        marks = (np.arange(self._size) + random.random()) / self._size * edges[-1]
        chosen = np.searchsorted(edges[:-1], marks, side="right")
        population.positions = population.positions[chosen]
        population.log_prior = population.log_prior[chosen]
        population.log_likelihood = population.log_likelihood[chosen]
        self._settle(population, _STAGE_MEMORY, 1, random)

    def _settle(
        self, population: Population, memory: float, calm: int, random: np.random.Generator
    ) -> int:
        """Mix again and again, until the population has not drifted for `calm` times in a row.

        Walkers can forget where they were while all of them still lag behind the target, as when a
        narrow mode takes over from a wide one. Returns the moves of the last mixing.
        """
        left = calm
        for _ in range(_MOST_MIXINGS):
            before = _features(population)
            moves = self._mix(population, memory, random)
            has_drifted = _has_drifted(before, _features(population))
            population.drifts += has_drifted
            if not (left := calm if has_drifted else left - 1):
                break
        return moves

    def _mix(self, population: Population, memory: float, random: np.random.Generator) -> int:
        """Move all walkers until they forget where they were, and tune the moves meanwhile.

        Returns how many moves that took.
        """
        population.renew_guide()
        mixtures, everyone = self._mixtures(population), np.arange(self._size)
        before, spread = _standardized(population), population.guide.std(axis=0)
        for moves in range(1, self._most_moves + 1):
            origin = population.positions.copy()
            jumps, _, accepted, _ = self._move(population, everyone, mixtures, random)
            travel = (((population.positions - origin) / np.where(spread, spread, 1)) ** 2).sum(1)
            population.stride *= math.exp(accepted[~jumps].mean() - _STRIDE_ACCEPTANCE)
            by_jump, by_stride = travel[jumps].mean(), travel[~jumps].mean()
            share = by_jump / (by_jump + by_stride) if by_jump else 0
            population.jump_share = min(max(share, _LEAST_MOVE_SHARE), 1 - _LEAST_MOVE_SHARE)
            if (before * _standardized(population)).mean(axis=1).max() < memory:
                return moves
        return self._most_moves

    def _mixtures(self, population: Population) -> list[Mixture]:
        """For each half of the walkers, the one that is fitted to the other half.

        A mixture is too high at its own points, which would leave a small mode faster than others
        enter it, until it is empty.
        """
        return [Mixture.fitted(population.guide[self._half != half]) for half in (0, 1)]

    def _prepare_draws(self, population: Population) -> None:
        # A drift that is too slow to see is likely where others were seen.
        calm = min(1 + population.drifts, _MOST_CALM)
        moves = self._settle(population, _DRAW_MEMORY, calm, self._next_random(population))
        population.spacing = max(moves, 2 * population.spacing)
        population.renew_guide()
        population.drawn = np.zeros((0, len(self._drawing), len(self._parameters)))

    def _draw(self, population: Population, mixtures: Sequence[Mixture]) -> None:
        random = self._next_random(population)
        for _ in range(population.spacing):
            move = self._move(population, self._drawing, mixtures, random)
            population.strides += int(move.is_short.sum())
            population.failed_strides += int(move.failed[move.is_short].sum())
        latest = population.positions[None, self._drawing]
        population.drawn = np.concatenate([population.drawn, latest])

    def _move(
        self,
        population: Population,
        walkers: Integers,
        mixtures: Sequence[Mixture],
        random: np.random.Generator,
    ) -> _Move:
        """One Metropolis-Hastings step."""
        count, current = len(walkers), population.positions[walkers]
        jumps = random.random(count) < population.jump_share
        striding = np.flatnonzero(~jumps)
        proposed, log_odds = np.empty_like(current), np.zeros(count)
        for half, mixture in enumerate(mixtures):
            jumping = np.flatnonzero(jumps & (self._half[walkers] == half))
            proposed[jumping] = mixture.draw(len(jumping), random)
            densities = mixture.log_density(np.concatenate([current[jumping], proposed[jumping]]))
            log_odds[jumping] = densities[: len(jumping)] - densities[len(jumping) :]
        one, other = population.guide[random.integers(self._size, size=(2, len(striding)))]
        # Strides of many lengths suit a posterior whose width varies from place to place.
        lengths = population.stride * random.lognormal(size=(len(striding), 1))
        proposed[striding] = current[striding] + lengths * (one - other)

        values, log_prior = self._scale.values_and_log_prior(proposed)
        # Delayed acceptance (Christen and Fox 2005): a point far less likely under the prior than
        # any walker is mostly rejected unsolved. Such points are the slowest to solve.
        floor = population.least_log_prior - _PRIOR_MARGIN
        screening = np.minimum(log_prior, floor) - np.minimum(population.log_prior[walkers], floor)
        allowed = np.flatnonzero(screening > -random.standard_exponential(count))
        log_odds[allowed] -= screening[allowed]
        log_likelihood, failed = np.full(count, -np.inf), np.zeros(count, bool)
        log_likelihood[allowed], status = self._log_likelihood(values[allowed])
        failed[allowed] = status != OK
        log_likelihood[~np.isfinite(log_likelihood)] = -np.inf
        log_odds += log_prior - population.log_prior[walkers]
        log_odds += population.power * (log_likelihood - population.log_likelihood[walkers])
        accepted = log_odds > -random.standard_exponential(count)
        moved = walkers[accepted]
        population.positions[moved] = proposed[accepted]
        population.log_prior[moved] = log_prior[accepted]
        population.log_likelihood[moved] = log_likelihood[accepted]
        is_short = np.zeros(count, bool)
        is_short[striding] = lengths[:, 0] <= _SHORT_STRIDE
        return _Move(jumps, is_short, accepted, failed)


def _rise(below_best: Floats, most: float) -> float:
    """The largest rise of the power whose weights leave enough of the population effective."""

    def is_gentle(rise: float) -> bool:
        weights = np.exp(rise * below_best)
        return bool(weights.sum() ** 2 >= _KEPT_SHARE * len(weights) * (weights**2).sum())

    if is_gentle(most):
        return most
    low, high = _LEAST_LOG_RISE, math.log(most)
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        low, high = (middle, high) if is_gentle(math.exp(middle)) else (low, middle)
    return math.exp(low)


def _features(population: Population) -> Floats:
    """A row for each coordinate, and one for the tempered log likelihood."""
    return np.vstack([population.positions.T, population.power * population.log_likelihood])


def _has_drifted(before: Floats, after: Floats) -> bool:
    """Whether the mean of a row has changed by more than chance."""
    changes = after - before
    errors = changes.std(axis=1) / math.sqrt(changes.shape[1])
    return bool((abs(changes.mean(axis=1)) > _DRIFT_ERRORS * errors).any())


def _standardized(population: Population) -> Floats:
    """The features with mean 0 and variance 1."""
    rows = _features(population)
    rows -= rows.mean(axis=1, keepdims=True)
    spread = rows.std(axis=1, keepdims=True)
    return rows / np.where(spread, spread, 1)

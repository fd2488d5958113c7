"""Look for all the isolated equilibria of a model, by Newton's method from many starts."""

from dataclasses import replace

import numpy as np

from sweep.analysis.equilibria.balance import Balance
from sweep.analysis.equilibria.point import dense
from sweep.compute.equilibria.census import Census, Roots
from sweep.compute.evaluator import Evaluator
from sweep.compute.long_run.linearisation import RestingModel
from sweep.compute.long_run.steady import steady
from sweep.compute.stage import Columns, Points, rows_of
from sweep.expr.graph import parameter, substitute
from sweep.expr.matrices import matrix_node
from sweep_kernels.pointwise import Array

# A point has at most this many equilibria, although sin(x) would give more.
MOST_EQUILIBRIA = 16
# Each round tries this many starts at each point: half of them scattered, and half between two
# states that are known, where a saddle lies between two attractors.
_ROUNDS, _STARTS = 3, 128
# A scattered start is within this many decades of the size of the states, and has this share empty.
_DECADES, _EMPTY_SHARE = 3, 0.2
# The run that shows the size of the states may take this many steps.
_STEPS = 5000
# An eigenvalue below this share of the largest marks a line of equilibria, or a bifurcation.
_SINGULAR = 1e-12


def isolated_equilibria(balance: Balance, columns: Columns, count: int) -> Roots:
    """Those that are found at each point. Nothing proves that they are all."""
    if not balance.jacobian:
        return Roots(np.zeros(0, np.intp), np.zeros((len(balance.rates), 0)))
    problem = balance.as_problem(balance.initial)
    problem = replace(problem, solver=problem.solver.model_copy(update={"max_steps": _STEPS}))
    outputs = [*problem.system.initial.values(), *(steady(problem, x) for x in balance.rates)]
    initial, settled = np.split(np.array(Evaluator(problem, outputs)(columns, count).values), 2)
    model, spectra, random = RestingModel(problem), _Spectra(balance), np.random.default_rng(0)
    is_signed = np.array([[x not in balance.unsigned] for x in balance.rates])
    known = np.stack([initial, np.where(np.isnan(settled), initial, settled)])
    sizes = np.abs(known).max(axis=0)
    largest = np.where(sizes.any(axis=0), sizes.max(axis=0), 1)
    sizes = np.where(sizes > 0, sizes, largest)
    census = Census(len(initial), largest, MOST_EQUILIBRIA)
    points = np.tile(np.arange(count), _STARTS)
    for _ in range(_ROUNDS):
        starts = _starts(known, sizes, points, is_signed, random)
        # The initial state and the end of the run go first, so that a full census has their roots.
        starts[:, : 2 * count] = np.hstack([known[1], known[0]])
        found = model.root(rows_of(columns, points), starts, initial[:, points], sizes[:, points])
        roots = Roots(points, found).where(np.asarray(((found >= 0) | is_signed).all(axis=0)))
        census.add(roots.where(spectra.is_regular(columns, roots)))
        known = np.concatenate([known[:2], _by_point(census.roots, initial)])
    return census.roots


def _starts(
    known: Array, sizes: Array, points: Points, is_signed: np.ndarray, random: np.random.Generator
) -> Array:
    """`known` are states of each point, as (how many, states, points)."""
    shape = (len(sizes), len(points))
    scattered = sizes[:, points] * 10 ** random.triangular(-_DECADES, 0, _DECADES, shape)
    scattered *= np.where(is_signed, random.choice([-1, 1], shape), 1)
    scattered *= random.random(shape) > _EMPTY_SHARE
    one, other = (known[random.integers(len(known), size=shape[1]), :, points].T for _ in range(2))
    between = one + random.random(shape[1]) * (other - one)
    return np.where(
        (random.random(shape[1]) < 0.5) & (one != other).any(axis=0), between, scattered
    )


def _by_point(roots: Roots, fallback: Array) -> Array:
    """As (how many, states, points). A point with fewer roots than another has `fallback`."""
    places = np.arange(len(roots.points)) - np.searchsorted(roots.points, roots.points)
    table = np.repeat(fallback[np.newaxis], places.max(initial=-1) + 1, axis=0)
    table[places, :, roots.points] = roots.states.T
    return table


class _Spectra:
    def __init__(self, balance: Balance) -> None:
        self._at = [f"#at {x.value}" for x in balance.rates]
        self._matrix = matrix_node(balance.jacobian)
        leaves = dict(zip(balance.rates, map(parameter, self._at), strict=True))
        problem = balance.as_problem(balance.initial).freeing(*self._at)
        self._entries = Evaluator(problem, substitute(self._matrix.args, leaves))

    def is_regular(self, columns: Columns, roots: Roots) -> np.ndarray:
        """Whether the Jacobian is. Of many starts that find one root, only the first counts."""
        rounded = np.vstack([roots.points, roots.states.astype(np.float32)])
        firsts = np.unique(rounded, axis=1, return_index=True)[1]
        given = rows_of(columns, roots.points[firsts])
        given |= zip(self._at, roots.states[:, firsts], strict=True)
        is_regular = np.zeros(len(roots.points), bool)
        entries = np.transpose(self._entries(given, len(firsts)).values)
        for first, row in zip(firsts, entries, strict=False):
            if np.isfinite(row).all():
                sizes = np.abs(np.linalg.eigvals(dense(self._matrix, row)))
                is_regular[first] = sizes.min() > _SINGULAR * sizes.max()
        return is_regular

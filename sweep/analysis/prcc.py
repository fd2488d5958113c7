"""Partial rank correlation coefficients."""

from collections.abc import Sequence

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from scipy.special import stdtr

from sweep.analysis.samples.design import check_rows, design_of, wrong_design
from sweep.analysis.samples.gaps import refusal
from sweep.analysis.samples.intervals import check_confidence, student
from sweep.analysis.samples.quantity import Cube, Floats, Quantity, Tile
from sweep.analysis.samples.ranks import RankedInputs
from sweep.analysis.samples.results import gather
from sweep.analysis.samples.sums import ROUND_OFF, Sums
from sweep.analysis.samples.tiles import BLOCK, whole_tiles
from sweep.errors import StudyError, listing
from sweep.study.sampling.design import Sample
from sweep.study.sampling.methods import Morris, Saltelli
from sweep.study.sampling.streams import Permutation, Stream

_FOLDS = 10
# The jackknife takes at most this many rows; its error is then scaled to all of them.
_JACKKNIFED = 1 << 14
_NAMES = ("prcc", "prcc_low", "prcc_high", "p_value")


def prcc(
    cube: Cube, output: str, *, confidence: float = 0.95, drop_failed: bool = False
) -> xr.Dataset:
    """How steadily an output rises or falls with each sampled parameter, the others held aside.

    Args:
        cube: The cube, or the store, of a study sampled in any way but "morris". Of a Saltelli
            design only the independent rows are used: the first and last of each group.
        output: An output's name, or an expression of outputs such as "peak / total".
        confidence: The level of the intervals.
        drop_failed: Leave out the rows with a missing value, instead of refusing.

    Returns:
        `prcc`, `prcc_low`, `prcc_high` and the two-sided `p_value`, on `parameter` and the
        output's other dimensions; and `n`, the rows used. NaN where nothing varies.
    """
    check_confidence(confidence)
    quantity = Quantity.of(cube, output)
    design = design_of(quantity.cube)
    cube = _independent_rows(quantity.cube, design)
    quantity = Quantity.of(cube, output)
    inputs = _inputs(cube, design.names)
    correlators: dict[bool, _Correlator] = {}

    def correlator(kept: NDArray[np.bool_]) -> _Correlator:
        # That of the full set of rows serves every tile.
        if (whole := bool(kept.all())) and whole in correlators:
            return correlators[whole]
        correlators[whole] = _Correlator(inputs, kept, confidence)
        if whole:
            correlators[whole].check(design.names)
        return correlators[whole]

    def of_tile(tile: Tile) -> Sums:
        values = quantity.read(tile, slice(None))
        kept = np.isfinite(values)
        if not (drop_failed or kept.all()):
            raise refusal(quantity)
        found = np.full((len(_NAMES), len(values), len(inputs)), np.nan)
        for columns in _alike(kept):
            rows = kept[columns[0]]
            if rows.sum() <= len(inputs) + 1:
                continue
            of_rows = correlator(rows).of
            # Ranking takes several times the memory of the values, so do a few columns at once.
            for some in np.array_split(columns, min(len(columns), 1 + values.size // BLOCK)):
                found[:, some] = of_rows(values[some].compress(rows, axis=1))
        return dict(zip(_NAMES, found, strict=True)) | {"n": kept.sum(axis=1)}

    labels = {"parameter": design.names}
    return gather(quantity, labels, confidence, (whole_tiles, of_tile))


def _independent_rows(cube: xr.Dataset, design: Sample) -> xr.Dataset:
    if isinstance(design.method, Morris):
        raise wrong_design(design, "PRCC needs", '"lhs", "random" or "sobol"')
    if not isinstance(design.method, Saltelli):
        return cube
    check_rows(cube, design)
    group = design.method.group
    return cube.isel(sample=(np.arange(0, design.size, group)[:, None] + [0, group - 1]).ravel())


def _inputs(cube: xr.Dataset, names: Sequence[str]) -> list[xr.Variable]:
    for name in names:
        if name not in cube.variables or cube.variables[name].dims != ("sample",):
            raise StudyError(f"the cube has lost the coordinate '{name}', which PRCC needs")
    if (size := cube.sizes["sample"]) <= len(names) + 1:
        raise StudyError(
            f"PRCC of {len(names)} parameters needs more than {len(names) + 1} rows, "
            f"and the cube has {size}\nRaise n in [sample]."
        )
    return [cube.variables[name] for name in names]


def _alike(kept: NDArray[np.bool_]) -> list[list[int]]:
    """The columns, grouped by which rows they keep."""
    groups: dict[bytes, list[int]] = {}
    for column, pattern in enumerate(np.packbits(kept, axis=1)):
        groups.setdefault(pattern.tobytes(), []).append(column)
    return list(groups.values())


class _Correlator:
    """PRCC on one set of rows.

    The interval is a jackknife that ranks each fold anew. Fisher's formula assumes normal
    residuals; on a nearly linear model its 95% interval covers only half of the time.
    """

    def __init__(self, inputs: list[xr.Variable], kept: NDArray[np.bool_], level: float) -> None:
        self._size, self._confidence, count = int(kept.sum()), level, len(inputs)
        self._few = Permutation(Stream(0), self._size).between(0, min(self._size, _JACKKNIFED))
        few = np.empty((count, len(self._few)))

        def column(index: int) -> Floats:
            values = np.asarray(inputs[index].compute().values, float)[kept]
            few[index] = values[self._few]
            return values

        self._all = RankedInputs(map(column, range(count)), count, self._size)
        folds = min(_FOLDS, self._size)
        turn = np.arange(len(self._few)) % folds
        self._subsets = [turn != fold for fold in range(-1, folds)]
        self._ranked = [RankedInputs(few[:, rows], count, rows.sum()) for rows in self._subsets]

    def check(self, names: Sequence[str]) -> None:
        if self._all.entangled.any():
            raise StudyError(
                f"the ranks of {listing(np.array(names)[self._all.entangled])} determine one "
                "another, so their effects cannot be told apart\n"
                "Sample one of them, and write the rest as expressions in [parameters]."
            )

    def of(self, values: Floats) -> list[Floats]:
        """The variables of `_NAMES`, from values shaped (columns, rows)."""
        r = self._all.partial_correlations(values)
        r[np.ptp(values, axis=1) <= ROUND_OFF * np.abs(values[:, 0])] = np.nan
        freedom = self._size - self._all.varied.sum() - 1
        p_value = 2 * stdtr(freedom, -np.abs(r) * np.sqrt(freedom / (1 - r**2)))
        below, above = self._margins(values[:, self._few])
        low, high = np.tanh(_fisher(r) - below), np.tanh(_fisher(r) + above)
        return [r, np.minimum(low, r), np.maximum(high, r), p_value]

    def _margins(self, few: Floats) -> tuple[Floats, Floats]:
        """The interval about Fisher's z, widened on the side to which the bias points."""
        whole, *without = (
            _fisher(ranked.partial_correlations(few.compress(rows, axis=1)))
            for ranked, rows in zip(self._ranked, self._subsets, strict=True)
        )
        freedom, share = len(without) - 1, len(self._few) / self._size
        error = np.sqrt(share * freedom * np.var(without, axis=0))
        bias = share * freedom * (np.mean(without, axis=0) - whole)
        half = student(self._confidence, freedom) * error
        return half + np.maximum(bias, 0), half - np.minimum(bias, 0)


def _fisher(r: Floats) -> Floats:
    return np.arctanh(np.clip(r, -1 + 1e-16, 1 - 1e-16))

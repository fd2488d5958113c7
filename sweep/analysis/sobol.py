"""Sobol' indices from a Saltelli design.

The estimators are Saltelli's (2010) for S1, Jansen's for ST and Saltelli's (2002) for S2, on
outputs centred by their mean. All are functions of sums, so a cube is read once, in blocks.
"""

from functools import partial

import numpy as np
import xarray as xr

from sweep.analysis.samples.design import check_rows, design_of, wrong_design
from sweep.analysis.samples.intervals import check_confidence, jackknife
from sweep.analysis.samples.quantity import Cube, Quantity, Tile
from sweep.analysis.samples.results import gather
from sweep.analysis.samples.sums import Groups, Reader, Sums
from sweep.analysis.samples.tiles import streamed_tiles
from sweep.study.sampling.methods import Saltelli


def sobol_indices(
    cube: Cube, output: str, *, confidence: float = 0.95, drop_failed: bool = False
) -> xr.Dataset:
    """The share of an output's variance due to each sampled parameter.

    Args:
        cube: The cube, or the store, of a study sampled with method = "saltelli".
        output: An output's name, or an expression of outputs such as "log(peak)".
        confidence: The level of the intervals.
        drop_failed: Leave out the groups of rows that hold a missing value, instead of refusing.

    Returns:
        `S1` (the parameter alone) and `ST` (with all its interactions) on `parameter` and the
        output's other dimensions; `S2`, also on `parameter_2`, if the design has `second_order`;
        each with its `_low` and `_high`; and `n`, the groups used. NaN where nothing varies.
    """
    check_confidence(confidence)
    quantity = Quantity.of(cube, output)
    design = design_of(quantity.cube)
    if not isinstance(method := design.method, Saltelli):
        raise wrong_design(design, "Sobol' indices need", '"saltelli"')
    check_rows(quantity.cube, design)

    def of_tile(tile: Tile) -> Sums:
        reader = Reader(quantity, tile, drop_failed)
        sums = reader.sums(partial(_sums, method), method.group, method.REPLICATES)
        found = jackknife(partial(_indices, reader), sums, confidence)
        return found | {"ST_low": np.maximum(found["ST_low"], 0), "n": sums["n"].sum(axis=0)}

    labels = dict.fromkeys(("parameter", "parameter_2"), design.names)
    return gather(quantity, labels, confidence, (streamed_tiles, of_tile))


def _sums(method: Saltelli, groups: Groups) -> Sums:
    values, count = groups.values, len(method.distributions)
    a, b, ab = values[..., 0], values[..., -1], values[..., 1 : count + 1]
    changes = ab - a[..., None]
    sums = {
        "rows": np.einsum("...tj->...j", values),
        "squares": np.vecdot(a, a) + np.vecdot(b, b),
        "first": np.einsum("...t,...tj->...j", b, changes),
        "total": np.einsum("...tj,...tj->...j", changes, changes),
    }
    if method.second_order:
        ba = values[..., count + 1 : -1]
        sums["second"] = ba.swapaxes(-1, -2) @ ab - np.vecdot(a, b)[..., None, None]
    return sums


def _indices(reader: Reader, sums: Sums) -> Sums:
    n, count = sums["n"], sums["first"].shape[-1]
    means = sums["rows"] / n[..., None]
    a, b, centre = means[..., :1], means[..., -1:], means.mean(axis=-1, keepdims=True)
    ab, ba = means[..., 1 : count + 1], means[..., count + 1 : -1]
    variance = sums["squares"] / (2 * n) - ((a + b)[..., 0] / 2) ** 2
    variance = np.where(reader.is_round_off(variance), np.nan, variance)[..., None]
    first = (sums["first"] / n[..., None] - centre * (ab - a)) / variance
    indices = {"S1": first, "ST": sums["total"] / (2 * n[..., None]) / variance}
    if "second" in sums:
        offsets = centre[..., None] * ((ba - a - b)[..., :, None] + ab[..., None, :])
        closed = (sums["second"] / n[..., None, None] - offsets) / variance[..., None]
        pairs = np.triu(closed - first[..., :, None] - first[..., None, :], 1)
        indices["S2"] = pairs + pairs.swapaxes(-1, -2) + np.diag(np.full(count, np.nan))
    return indices

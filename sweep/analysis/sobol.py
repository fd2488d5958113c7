"""Sobol' indices from a Saltelli design.

Every estimator is a function of sums over the design's groups, so a cube is read once, in blocks.
"""

from functools import partial

import numpy as np
import xarray as xr

from sweep.analysis.samples.design import check_rows, design_of, wrong_design
from sweep.analysis.samples.intervals import check_confidence, jackknife
from sweep.analysis.samples.noise import blanked
from sweep.analysis.samples.quantity import Quantity, Tile
from sweep.analysis.samples.results import gather
from sweep.analysis.samples.sums import GroupBlock, Sums, TileReader
from sweep.analysis.samples.tiles import streamed_tiles
from sweep.engine.cube import CubeLike
from sweep.study.sampling.methods import Saltelli


def sobol_indices(
    cube: CubeLike, output: str, *, confidence: float = 0.95, drop_failed: bool = False
) -> xr.Dataset:
    """The share of an output's variance due to each sampled parameter (Sobol' 2001).

    The estimators are those of Saltelli et al. (2010) for `S1`, Jansen (1999) for `ST` and
    Saltelli (2002) for `S2`, on the output less its mean. The intervals are a jackknife over the
    design's four independently scrambled sequences.

    Args:
        cube: The cube, or the store, of a study sampled with method = "saltelli".
        output: An output's name, or an expression of outputs such as "log(peak)".
        confidence: The level of the intervals.
        drop_failed: Leave out the groups of rows that hold a missing value, instead of refusing.

    Returns:
        `S1` (the parameter alone) and `ST` (with all its interactions) on `parameter` and the
        output's other dimensions; `S2`, also on `parameter_2`, if the design has `second_order`;
        each with its `_low` and `_high`; and `n`, the groups used. NaN where nothing varies,
        and, with a warning, where the output is only the solver's noise. Under a stochastic
        method the last parameter is "chance", whose `ST` is the share of the variance that would
        remain if every parameter were known.

    References:
        Sobol', I. M. (2001). Global sensitivity indices for nonlinear mathematical models and
            their Monte Carlo estimates. Mathematics and Computers in Simulation 55(1-3), 271-280.
            doi:10.1016/S0378-4754(00)00270-6
        Saltelli, A., Annoni, P., Azzini, I., Campolongo, F., Ratto, M. and Tarantola, S. (2010).
            Variance based sensitivity analysis of model output. Design and estimator for the
            total sensitivity index. Computer Physics Communications 181(2), 259-270.
            doi:10.1016/j.cpc.2009.09.018
        Jansen, M. J. W. (1999). Analysis of variance designs for model output. Computer Physics
            Communications 117(1-2), 35-43. doi:10.1016/S0010-4655(98)00154-4
        Saltelli, A. (2002). Making best use of model evaluations to compute sensitivity indices.
            Computer Physics Communications 145(2), 280-297. doi:10.1016/S0010-4655(02)00280-1

    Examples:
        >>> import sweep
        >>> ranges = {"beta": "uniform(0, 1)", "gamma": "uniform(0, 1)"}
        >>> sample = {"method": "saltelli", "n": 4096, "parameters": ranges}
        >>> study = sweep.Study("sir", sample=sample, outputs={"y": "2 * beta - gamma"})
        >>> indices = sweep.sobol_indices(sweep.run(study), "y")
        >>> indices["S1"].round(2).to_series().to_dict()
        {'beta': 0.8, 'gamma': 0.2}
    """
    check_confidence(confidence)
    quantity = Quantity.of(cube, output)
    design = design_of(quantity.cube)
    if not isinstance(method := design.method, Saltelli):
        raise wrong_design(design, "Sobol' indices need", '"saltelli"')
    check_rows(quantity.cube, design)

    def tile_statistics(tile: Tile) -> Sums:
        reader = TileReader(quantity, tile, drop_failed)
        sums = reader.sums(partial(_sums, method), method.group, method.REPLICATES)
        found = jackknife(partial(_indices, reader), sums, confidence)
        found |= {"ST_low": np.maximum(found["ST_low"], 0), "n": sums["n"].sum(axis=0)}
        return blanked(found, reader.noise.spoils_moments)

    labels = dict.fromkeys(("parameter", "parameter_2"), design.factors)
    return gather(quantity, labels, confidence, (streamed_tiles, tile_statistics))


def _sums(method: Saltelli, groups: GroupBlock) -> Sums:
    """The sums that `_indices` needs.

    `a` and `b` are the output at the points A and B. `ab[..., j]` is the output at A with
    parameter j taken from B, and `ba[..., j]` the other way round.
    """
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


def _indices(reader: TileReader, sums: Sums) -> Sums:
    """The estimators. Products are corrected here for the mean, unknown while they were summed."""
    n, count = sums["n"], sums["first"].shape[-1]
    means = sums["rows"] / n[..., None]
    a, b, mean = means[..., :1], means[..., -1:], means.mean(axis=-1, keepdims=True)
    ab, ba = means[..., 1 : count + 1], means[..., count + 1 : -1]
    variance = sums["squares"] / (2 * n) - ((a + b)[..., 0] / 2) ** 2
    variance = np.where(reader.is_round_off(variance), np.nan, variance)[..., None]
    first = (sums["first"] / n[..., None] - mean * (ab - a)) / variance
    indices = {"S1": first, "ST": sums["total"] / (2 * n[..., None]) / variance}
    if "second" in sums:
        offsets = mean[..., None] * ((ba - a - b)[..., :, None] + ab[..., None, :])
        closed = (sums["second"] / n[..., None, None] - offsets) / variance[..., None]
        pairs = np.triu(closed - first[..., :, None] - first[..., None, :], 1)
        indices["S2"] = pairs + pairs.swapaxes(-1, -2) + np.diag(np.full(count, np.nan))
    return indices

"""Morris's elementary effects, with Campolongo's mu*."""

from functools import partial

import numpy as np
import xarray as xr

from sweep.analysis.samples.design import check_rows, design_of, wrong_design
from sweep.analysis.samples.intervals import check_confidence, jackknife
from sweep.analysis.samples.quantity import Cube, Floats, Quantity, Tile
from sweep.analysis.samples.results import gather
from sweep.analysis.samples.sums import Groups, Reader, Sums
from sweep.analysis.samples.tiles import streamed_tiles
from sweep.study.sampling.methods import Morris

_MOST_REPLICATES = 32


def morris(
    cube: Cube, output: str, *, confidence: float = 0.95, drop_failed: bool = False
) -> xr.Dataset:
    """Screen the sampled parameters by the changes that moving each alone makes in an output.

    Args:
        cube: The cube, or the store, of a study sampled with method = "morris".
        output: An output's name, or an expression of outputs such as "log(peak)".
        confidence: The level of the intervals.
        drop_failed: Leave out the paths that hold a missing value, instead of refusing.

    Returns:
        The effects' mean size `mu_star`, mean `mu` and standard deviation `sigma`, each with its
        `_low` and `_high`, on `parameter` and the output's other dimensions; and `n`, the paths
        used. An effect is in the output's units, for a move from the lowest level to the highest.
    """
    check_confidence(confidence)
    quantity = Quantity.of(cube, output)
    design = design_of(quantity.cube)
    if not isinstance(method := design.method, Morris):
        raise wrong_design(design, "Morris's effects need", '"morris"')
    check_rows(quantity.cube, design)

    def of_tile(tile: Tile) -> Sums:
        reader, effects = Reader(quantity, tile, drop_failed), _Effects(method)
        sums = reader.sums(effects.sums, method.group, min(method.n, _MOST_REPLICATES))
        found = jackknife(partial(effects.statistics, reader), sums, confidence)
        floors = {name: np.maximum(found[name], 0) for name in ("mu_star_low", "sigma_low")}
        return found | floors | {"n": sums["n"].sum(axis=0)}

    labels = {"parameter": design.names}
    return gather(quantity, labels, confidence, (streamed_tiles, of_tile))


class _Effects:
    """Sums about the first block's mean effect, so that a linear model's sigma is 0."""

    def __init__(self, method: Morris) -> None:
        self._method = method
        self._centre: Floats = np.zeros(0)

    def sums(self, groups: Groups) -> Sums:
        effects = self._effects(groups)
        if not groups.first:
            count = np.maximum(groups.kept.sum(axis=(0, 2)), 1)
            self._centre = effects.sum(axis=(0, 2)) / count[:, None]
        offsets = (effects - self._centre[:, None]) * groups.kept[..., None]
        return {
            "sizes": np.abs(effects).sum(axis=2),
            "offsets": offsets.sum(axis=2),
            "squares": (offsets**2).sum(axis=2),
        }

    def _effects(self, groups: Groups) -> Floats:
        replicates, _, turns, _ = groups.values.shape
        turn, upwards = (
            each.reshape(turns, replicates, 1, -1).transpose(1, 2, 0, 3)
            for each in self._method.moves(groups.first, groups.first + turns * replicates)
        )
        changes = np.take_along_axis(np.diff(groups.values), turn.astype(np.intp), axis=-1)
        return np.where(upwards, changes, -changes) / self._method.step

    def statistics(self, reader: Reader, sums: Sums) -> Sums:
        n, unit = sums["n"][..., None], reader.unit[:, None]
        spread = np.maximum(sums["squares"] - sums["offsets"] ** 2 / n, 0)
        return {
            "mu_star": unit * sums["sizes"] / n,
            "mu": unit * (self._centre + sums["offsets"] / n),
            "sigma": unit * np.sqrt(spread / np.where(n > 1, n - 1, np.nan)),
        }

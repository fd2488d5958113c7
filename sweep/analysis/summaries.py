"""Summaries over `sample`: moments and quantiles, probabilities, and paired differences."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import xarray as xr
from scipy.special import ndtri

from sweep.analysis.samples import tiles
from sweep.analysis.samples.design import design_of, wrong_design
from sweep.analysis.samples.gaps import refusal
from sweep.analysis.samples.intervals import check_confidence, student
from sweep.analysis.samples.quantiles import held_quantiles, long_quantiles
from sweep.analysis.samples.quantity import Cube, Floats, Quantity, Subtracted, Tile
from sweep.analysis.samples.results import Pass, gather
from sweep.analysis.samples.sums import Groups, Reader, Sums
from sweep.errors import StudyError, listing, suggest
from sweep.study.sampling.methods import Morris

QUANTILES = (0.025, 0.25, 0.5, 0.75, 0.975)


def summarize(
    cube: Cube,
    output: str,
    *,
    quantiles: Sequence[float] = QUANTILES,
    confidence: float = 0.95,
    drop_failed: bool = False,
) -> xr.Dataset:
    """The distribution of an output over `sample`, at each point of its other dimensions.

    Args:
        cube: A cube or a store.
        output: An output's name, or an expression of outputs such as "peak / 1000".
        quantiles: Shares from 0 to 1.
        confidence: The level of the mean's interval.
        drop_failed: Leave out missing values, instead of refusing.

    Returns:
        `mean` with its Monte Carlo standard error `mean_error` and its interval `mean_low` to
        `mean_high`; `sd`; `quantiles`, on the dimension `quantile`; and `n`, the rows used.
    """
    return _summary(Quantity.of(cube, output), quantiles, confidence, drop_failed)


def probability(
    cube: Cube, condition: str, *, confidence: float = 0.95, drop_failed: bool = False
) -> xr.Dataset:
    """The share of `sample` in which a condition holds, at each point of the other dimensions.

    Args:
        cube: A cube or a store.
        condition: Such as "R0 > 1 and peak < 500", of outputs and swept parameters.
        confidence: The level of the interval, which is Wilson's.
        drop_failed: Leave out failed points, instead of refusing.

    Returns:
        `probability`, `probability_low`, `probability_high` and `n`, the rows used.
    """
    check_confidence(confidence)
    quantity = Quantity.of(cube, condition)
    group, z = _rows_per_draw(quantity), ndtri((1 + confidence) / 2)

    def of_tile(tile: Tile) -> Sums:
        counts = [_count(quantity, block, drop_failed) for _, block in tiles.blocks(quantity, tile)]
        n, hits = np.sum(counts, axis=0)
        share, weight = hits / n, z**2 * group / n
        half = np.sqrt(weight * share * (1 - share) + weight**2 / 4)
        low, high = ((share + weight / 2 + side * half) / (1 + weight) for side in (-1, 1))
        return {
            "probability": share,
            "probability_low": np.clip(low, 0, share),
            "probability_high": np.clip(high, share, 1),
            "n": n,
        }

    return gather(quantity, {}, confidence, (tiles.streamed_tiles, of_tile))


def difference(
    cube: Cube,
    output: str,
    scenario: str,
    minus: str | None = None,
    *,
    quantiles: Sequence[float] = QUANTILES,
    confidence: float = 0.95,
    drop_failed: bool = False,
) -> xr.Dataset:
    """`summarize` for an output in `scenario` less the same draw's output in `minus`.

    Cases averted are `difference(cube, "cases", "baseline", minus="lockdown")`. Without `minus`,
    each other scenario is subtracted in turn, along the dimension `scenario`.
    """
    whole = Quantity.of(cube, output)
    paired = _paired(whole, scenario, minus)
    result = _summary(paired, quantiles, confidence, drop_failed)
    result = result.assign_attrs(output=f"{output}: {scenario} - {minus or 'scenario'}")
    return result if minus is None else result.squeeze("scenario", drop=True)


def is_condition(cube: Cube, text: str) -> bool:
    return Quantity.of(cube, text).expression.op in ("lt", "le", "eq", "ne", "and", "or", "not")


def _paired(quantity: Quantity, scenario: str, minus: str | None) -> Quantity:
    if "scenario" not in quantity.sizes:
        raise StudyError(f"'{quantity.text}' has no dimension `scenario`\nAdd two [scenarios].")
    labels = [str(label) for label in quantity.cube["scenario"].values]
    for label in [scenario] if minus is None else [scenario, minus]:
        if label not in labels:
            fix = suggest(str(label), labels, f"The scenarios are: {listing(labels)}.")
            raise StudyError(f"there is no scenario '{label}'\n{fix}")
    own = labels.index(scenario)
    others = [i for i, label in enumerate(labels) if label != scenario and minus in (None, label)]
    if not others:
        raise StudyError(f"a difference needs another scenario than '{scenario}'")
    first, second, both = (
        replace(quantity, cube=quantity.cube.isel(scenario=chosen))
        for chosen in ([own] * len(others), others, [own, *others])
    )
    return Subtracted(second.cube, second.text, second.expression, first, both)


def _rows_per_draw(quantity: Quantity) -> int:
    """The rows of a Saltelli group share their values, so errors count them as one draw."""
    design = design_of(quantity.cube)
    if isinstance(design.method, Morris):
        raise wrong_design(design, "a summary needs true draws, such as those of", '"lhs"')
    return design.method.group if design.method else 1


def _count(quantity: Quantity, block: Floats, drop_failed: bool) -> Floats:
    """For each column, the rows that are known and the rows where the condition holds."""
    hits, missing = (block == 1).sum(axis=1), np.isnan(block).sum(axis=1)
    known = block.shape[1] - missing
    if (hits + (block == 0).sum(axis=1) < known).any():
        raise StudyError(f"'{quantity.text}' is not a condition\nCompare it: {quantity.text} > 1")
    if missing.any() and not drop_failed:
        raise refusal(quantity)
    return np.array([known, hits], float)


def _summary(
    quantity: Quantity, quantiles: Sequence[float], confidence: float, drop_failed: bool
) -> xr.Dataset:
    check_confidence(confidence)
    shares, group = _shares(quantiles), _rows_per_draw(quantity)

    def moments(tile: Tile) -> Sums:
        reader = Reader(quantity, tile, drop_failed)
        sums = reader.sums(_moment_sums)
        n, total, squares = (sums[name][0] for name in ("n", "total", "squares"))
        mean = reader.origin + reader.unit * total / n
        sd = reader.unit * np.sqrt(np.maximum(squares - total**2 / n, 0) / (n - 1))
        error = sd / np.sqrt(n / group)
        half = student(confidence, n / group - 1) * error
        interval = {"mean_error": error, "mean_low": mean - half, "mean_high": mean + half}
        return {"mean": mean, **interval, "sd": sd, "n": n}

    passes: list[Pass] = [(tiles.streamed_tiles, moments)]
    if shares.size:
        passes.append((tiles.whole_tiles, partial(_quantiles, quantity, shares)))
    return gather(quantity, {"quantile": shares.tolist()}, confidence, *passes)


def _shares(quantiles: Sequence[float]) -> Floats:
    shares = np.ravel(quantiles)
    if shares.dtype.kind not in "fiu" or not ((shares >= 0) & (shares <= 1)).all():
        raise StudyError(f"quantiles should lie from 0 to 1, such as 0.975, not {quantiles!r:.60}")
    return shares.astype(float)


def _quantiles(quantity: Quantity, shares: Floats, tile: Tile) -> Sums:
    if quantity.size > tiles.HELD:

        def read() -> Iterator[Floats]:
            return (block[np.isfinite(block)] for _, block in tiles.blocks(quantity, tile))

        return {"quantiles": long_quantiles(read, shares)[None]}
    return {"quantiles": held_quantiles(quantity.read(tile, slice(None)), shares)}


def _moment_sums(groups: Groups) -> Sums:
    values = groups.values[..., 0]
    return {"total": values.sum(axis=-1), "squares": np.vecdot(values, values)}

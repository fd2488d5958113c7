"""Summaries over `sample`: moments and quantiles, probabilities, and paired differences."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import xarray as xr

from sweep.analysis.samples import tiles
from sweep.analysis.samples.bands import is_bands, summary_of_bands
from sweep.analysis.samples.design import design_of, wrong_design
from sweep.analysis.samples.gaps import count_without_value, missing_values_error
from sweep.analysis.samples.intervals import check_confidence, t_critical, wilson
from sweep.analysis.samples.noise import NoiseTally, blanked
from sweep.analysis.samples.quantiles import quantiles_in_memory, streamed_quantiles
from sweep.analysis.samples.quantity import Quantity, Subtracted, Tile
from sweep.analysis.samples.results import TilePass, gather
from sweep.analysis.samples.sums import GroupBlock, Sums, TileReader
from sweep.arrays import Floats
from sweep.engine.cube import CubeLike, cube_of
from sweep.errors import StudyError, listing, suggest
from sweep.files.notes import warn
from sweep.study.sampling.methods import Morris

QUANTILES = (0.025, 0.25, 0.5, 0.75, 0.975)


def summarize(
    cube: CubeLike,
    output: str,
    *,
    quantiles: Sequence[float] = QUANTILES,
    confidence: float = 0.95,
    drop_failed: bool = False,
) -> xr.Dataset:
    """The distribution of an output over `sample`, at each point of its other dimensions.

    Args:
        cube: A cube or a store.
        output: An output's name, or an expression of outputs such as "peak / 1000". Of an output
            on groups, "sum(deaths)" is the total in each draw, and "deaths[old]" is one member.
            A `bands()` output gives the statistics that it has stored.
        quantiles: Shares from 0 to 1.
        confidence: The level of the mean's interval.
        drop_failed: Leave out missing values, instead of refusing.

    Returns:
        `mean` with its Monte Carlo standard error `mean_error` and its interval `mean_low` to
        `mean_high`; `sd`; `quantiles`, on the dimension `quantile`; and `n`, the rows used.
        The interval is Student's t, with a Saltelli group counted as one draw. The quantiles are
        NumPy's default, which is definition 7 of Hyndman and Fan. A statistic that is only the
        solver's noise is NaN, with a warning.

        If some draws ran well and have no value, as when the event of a `first_time` never
        happens, `never` counts them. Where that is all of them, the statistics are NaN. Where it
        is only some, the statistics would describe just the rest, so that needs `drop_failed`.

    References:
        Hyndman, R. J. and Fan, Y. (1996). Sample quantiles in statistical packages. The American
            Statistician 50(4), 361-365. doi:10.1080/00031305.1996.10473566

    Examples:
        >>> import sweep
        >>> ranges = {"beta": "uniform(0, 1)", "gamma": "uniform(0, 1)"}
        >>> sample = {"method": "lhs", "n": 1000, "parameters": ranges}
        >>> study = sweep.Study("sir", sample=sample, outputs={"y": "10 * beta"})
        >>> summary = sweep.summarize(sweep.run(study), "y", quantiles=[0.1, 0.9])
        >>> summary["mean"].round(1).item(), summary["quantiles"].round(1).values.tolist()
        (5.0, [1.0, 9.0])
    """
    # Quantity has the better advice for a DataArray.
    cube = cube if isinstance(cube, xr.DataArray) else cube_of(cube)
    if isinstance(cube, xr.Dataset) and is_bands(cube, output):
        check_confidence(confidence)
        shares, group = _shares(quantiles), _rows_per_draw(cube)
        return summary_of_bands(cube, output, shares, confidence, group, drop_failed)
    quantity = Quantity.of(cube, output)
    summary = summary_of(quantity, quantiles, confidence, drop_failed)
    return _checked_for_absence(summary, quantity, drop_failed)


def probability(
    cube: CubeLike, condition: str, *, confidence: float = 0.95, drop_failed: bool = False
) -> xr.Dataset:
    """The share of `sample` in which a condition holds, at each point of the other dimensions.

    Args:
        cube: A cube or a store.
        condition: Such as "R0 > 1 and peak < 500", of outputs and swept parameters.
        confidence: The level of Wilson's interval, which counts a Saltelli group as one draw.
        drop_failed: Leave out failed points, instead of refusing.

    Returns:
        `probability`, `probability_low`, `probability_high` and `n`, the rows used. NaN, with a
        warning, where the solver's noise would decide the condition.

    References:
        Wilson, E. B. (1927). Probable inference, the law of succession, and statistical
            inference. Journal of the American Statistical Association 22(158), 209-212.
            doi:10.1080/01621459.1927.10502953

    Examples:
        >>> import sweep
        >>> ranges = {"beta": "uniform(0, 1)", "gamma": "uniform(0, 1)"}
        >>> sample = {"method": "lhs", "n": 1000, "parameters": ranges}
        >>> study = sweep.Study("sir", sample=sample, outputs={"y": "10 * beta"})
        >>> found = sweep.probability(sweep.run(study), "y > 7")
        >>> found["probability"].item(), found["probability_low"].round(2).item()
        (0.3, 0.27)
    """
    check_confidence(confidence)
    quantity = Quantity.of(cube, condition)
    group = _rows_per_draw(quantity.cube)

    def tile_statistics(tile: Tile) -> Sums:
        noise = NoiseTally()
        blocks = tiles.blocks(quantity, tile, noise=noise)
        n, hits = np.sum([_count(quantity, block, drop_failed) for _, block in blocks], axis=0)
        low, high = wilson(hits / n, n / group, confidence)
        found = {"probability": hits / n, "probability_low": low, "probability_high": high, "n": n}
        return blanked(found, noise.is_present)

    return gather(quantity, {}, confidence, (tiles.streamed_tiles, tile_statistics))


def difference(
    cube: CubeLike,
    output: str,
    scenario: str,
    minus: str | None = None,
    *,
    quantiles: Sequence[float] = QUANTILES,
    confidence: float = 0.95,
    drop_failed: bool = False,
) -> xr.Dataset:
    """`summarize` for an output in `scenario` less the same draw's output in `minus`.

    Scenarios share their draws, so this paired difference is far more precise than a comparison
    of two summaries. Cases averted are `difference(cube, "cases", "baseline", minus="lockdown")`.

    Args:
        cube: The cube, or the store, of a study with [scenarios] and [sample].
        output: An output's name, or an expression of outputs such as "peak / 1000".
        scenario: The scenario to subtract from.
        minus: The scenario to subtract. By default each other one in turn, along `scenario`.
        quantiles: Shares from 0 to 1.
        confidence: The level of the mean's interval, which is the paired Student's t.
        drop_failed: Leave out the draws that are missing in either scenario, instead of refusing.

    Returns:
        What `summarize` gives, for the differences: `mean`, `mean_error`, `mean_low`,
        `mean_high`, `sd`, `quantiles` and `n`.

    References:
        Hyndman, R. J. and Fan, Y. (1996). Sample quantiles in statistical packages. The American
            Statistician 50(4), 361-365. doi:10.1080/00031305.1996.10473566

    Examples:
        >>> import sweep
        >>> study = sweep.Study(
        ...     "sir",
        ...     scenarios={"baseline": {"gamma": 0.1}, "treatment": {"gamma": 0.2}},
        ...     sample={"method": "lhs", "n": 1000, "parameters": {"beta": "uniform(0.2, 0.4)"}},
        ...     outputs={"R0": "beta / gamma"},
        ... )
        >>> fall = sweep.difference(sweep.run(study), "R0", "baseline", minus="treatment")
        >>> fall["mean"].round(2).item()
        1.5
    """
    quantity = Quantity.of(cube, output)
    summary = difference_of(quantity, scenario, minus, quantiles, confidence, drop_failed)
    return _checked_for_absence(summary, _paired(quantity, scenario, minus), drop_failed)


def difference_of(
    quantity: Quantity,
    scenario: str,
    minus: str | None,
    quantiles: Sequence[float],
    confidence: float,
    drop_failed: bool,
) -> xr.Dataset:
    """`summary_of` the quantity in `scenario` less that in `minus`, or in each other scenario."""
    result = summary_of(_paired(quantity, scenario, minus), quantiles, confidence, drop_failed)
    result = result.assign_attrs(output=f"{quantity.text}: {scenario} - {minus or 'scenario'}")
    return result if minus is None else result.squeeze("scenario", drop=True)


def _checked_for_absence(summary: xr.Dataset, quantity: Quantity, drop_failed: bool) -> xr.Dataset:
    """A program may read the mean and overlook `never`, so refuse a mean of only some draws."""
    if "never" not in summary or drop_failed:
        return summary
    if ((summary["never"] > 0) & (summary["n"] > 0)).any():
        raise missing_values_error(quantity)
    empty = summary["n"] == 0
    cells = f", in {int(empty.sum()):,} of {empty.size:,} cells" * (empty.size > 1)
    draws = f"{quantity.size:,} of {quantity.size:,}"
    warn(f"'{summary.attrs['output']}': {quantity.absence}, in {draws} draws{cells}")
    return summary


def _paired(quantity: Quantity, scenario: str, minus: str | None) -> Quantity:
    """The quantity in `scenario` less that in `minus`, or in each other scenario."""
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


def _rows_per_draw(cube: xr.Dataset) -> int:
    """How many rows count as one independent draw: those of a Saltelli group share values."""
    design = design_of(cube)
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
        raise missing_values_error(quantity)
    return np.array([known, hits], float)


def summary_of(
    quantity: Quantity, quantiles: Sequence[float], confidence: float, drop_failed: bool
) -> xr.Dataset:
    """What `summarize` gives, of the draws that have a value. Show `never` beside it."""
    check_confidence(confidence)
    shares, group = _shares(quantiles), _rows_per_draw(quantity.cube)

    def mean_and_sd(tile: Tile) -> Sums:
        reader = TileReader(quantity, tile, drop_failed=True)
        sums = reader.sums(_sums_and_squares)
        n, total, squares = (sums[name][0] for name in ("n", "total", "squares"))
        never = count_without_value(quantity, tile) if (n < quantity.size).any() else 0 * n
        if (n + never < quantity.size).any() and not drop_failed:
            raise missing_values_error(quantity)
        mean = reader.origin + reader.unit * total / n
        sd = reader.unit * np.sqrt(np.maximum(squares - total**2 / n, 0) / (n - 1))
        error = sd / np.sqrt(n / group)
        half = t_critical(confidence, n / group - 1) * error
        interval = {"mean_error": error, "mean_low": mean - half, "mean_high": mean + half}
        found = {"mean": mean, **interval, "sd": sd, "n": n}
        return blanked(found, reader.noise.spoils_moments) | {"never": never}

    passes: list[TilePass] = [(tiles.streamed_tiles, mean_and_sd)]
    if shares.size:
        passes.append((tiles.whole_tiles, partial(_quantiles, quantity, shares)))
    result = gather(quantity, {"quantile": shares.tolist()}, confidence, *passes)
    result["never"].attrs.update(meaning=quantity.absence, draws=quantity.size)
    return result if result["never"].any() else result.drop_vars("never")


def _shares(quantiles: Sequence[float]) -> Floats:
    shares = np.ravel(quantiles)
    if shares.dtype.kind not in "fiu" or not ((shares >= 0) & (shares <= 1)).all():
        raise StudyError(f"quantiles should lie from 0 to 1, such as 0.975, not {quantiles!r:.60}")
    return shares.astype(float)


def _quantiles(quantity: Quantity, shares: Floats, tile: Tile) -> Sums:
    noise = NoiseTally()
    if quantity.size > tiles.MAX_IN_MEMORY:

        def read() -> Iterator[Floats]:
            blocks = tiles.blocks(quantity, tile, noise=noise)
            return (block[np.isfinite(block)] for _, block in blocks)

        found = streamed_quantiles(read, shares)[None]
    else:
        found = quantiles_in_memory(quantity.read(tile, slice(None), noise), shares)
    return blanked({"quantiles": found}, noise.covers(found))


def _sums_and_squares(groups: GroupBlock) -> Sums:
    values = groups.values[..., 0]
    return {"total": values.sum(axis=-1), "squares": np.vecdot(values, values)}

"""Indices and summaries of several outputs, each by the method that fits it."""

from collections.abc import Sequence

import xarray as xr

from sweep.analysis import summaries
from sweep.analysis.indices import index_function
from sweep.analysis.samples.bands import is_bands
from sweep.analysis.samples.expressions import is_condition
from sweep.analysis.samples.gaps import NoValueError
from sweep.analysis.samples.quantity import Quantity
from sweep.errors import StudyError
from sweep.files.notes import warn


def indices_of(
    cube: xr.Dataset, outputs: Sequence[str], confidence: float, drop_failed: bool
) -> list[xr.Dataset]:
    """For each output, the sensitivity indices that the cube's design was made for.

    One that lacks values, as when an event never happens, does not stop the others.
    """
    indices, found, refusals = index_function(cube), [], []
    for output in outputs or _default_outputs(cube):
        try:
            found.append(indices(cube, output, confidence=confidence, drop_failed=drop_failed))
        except NoValueError as refusal:
            refusals.append(refusal)
    if not found:
        raise refusals[0]
    for each in refusals:
        warn(f"no indices, since {each}")
    return found


def summaries_of(
    cube: xr.Dataset,
    outputs: Sequence[str],
    scenario: str | None,
    minus: str | None,
    quantiles: Sequence[float],
    confidence: float,
    drop_failed: bool,
) -> list[xr.Dataset]:
    """For each output its summary, or a condition's probability, or the scenarios' difference."""
    options = (quantiles or summaries.QUANTILES, confidence, drop_failed)

    def summary(output: str) -> xr.Dataset:
        if scenario is not None:
            return summaries.difference_of(Quantity.of(cube, output), scenario, minus, *options)
        if is_condition(cube, output):
            return summaries.probability(
                cube, output, confidence=confidence, drop_failed=drop_failed
            )
        if is_bands(cube, output):
            return summaries.summarize(
                cube, output, quantiles=options[0], confidence=confidence, drop_failed=drop_failed
            )
        return summaries.summary_of(Quantity.of(cube, output), *options)

    return [summary(output) for output in outputs or _default_outputs(cube)]


def _default_outputs(cube: xr.Dataset) -> list[str]:
    """The outputs on `sample`; series only at a chosen time, or if there is nothing else."""
    sampled = [str(n) for n, v in cube.items() if "sample" in v.dims and "expression" in v.attrs]
    if not sampled:
        raise StudyError("no output lies on `sample`: bands() is a summary already")
    return [name for name in sampled if cube[name].sizes.get("time", 1) == 1] or sampled

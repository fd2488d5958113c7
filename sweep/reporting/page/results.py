"""The parts of a page that show results: tables, chances, drivers and pictures."""

import math
import shlex
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import xarray as xr

from sweep.analysis.indices import index_function
from sweep.analysis.samples.design import design_of
from sweep.analysis.samples.expressions import evaluated, groups_of
from sweep.analysis.samples.gaps import NoValueError
from sweep.errors import StudyError
from sweep.files.notes import reading_log
from sweep.reporting.outcome_tables import MOST_UNASKED, OutcomeTable, outcome_table
from sweep.reporting.outcomes import Outcome, conditions_of, outcomes_of, prepared
from sweep.reporting.page.pictures import Picture, picture

Shown = OutcomeTable | Picture | str


@dataclass(frozen=True)
class OutcomeSection:
    """An outcome, shown by a table, a picture or a sentence; and folded below, by its members."""

    title: str
    expression: str
    part: Shown
    by_member: Shown | None


def results_of(cube: xr.Dataset, asked: Sequence[str]) -> dict[str, list[OutcomeSection]]:
    cube = prepared(cube)
    outcomes = outcomes_of(cube, asked)
    quantities = [outcome for outcome in outcomes if not outcome.is_condition]
    scalars = [outcome for outcome in quantities if not outcome.is_series]
    series = [outcome for outcome in quantities if outcome.is_series]
    is_sampled = cube.sizes.get("sample", 1) > 1
    # A stochastic study may sample nothing but chance.
    has_drivers = is_sampled and bool(design_of(cube).names)
    driven = [outcome for outcome in scalars + series if has_drivers and "sample" in outcome.dims]
    # The table already has each member's interval, and a histogram of each would add little.
    others = [replace(x, members=None) if is_sampled else x for x in outcomes if not x.is_series]
    drawn = [x for x in outcomes if x.is_series] + [x for x in others if _has_picture(cube, x)]
    return {
        "outcomes": _sections(scalars, partial(outcome_table, cube)),
        "chances": _sections(conditions_of(cube, outcomes), partial(outcome_table, cube)),
        "drivers": _sections(driven, partial(_indices, cube), with_members=False),
        "pictures": _sections(drawn, partial(_picture, cube)),
    }


def _sections(
    outcomes: Sequence[Outcome], show: Callable[[Outcome], Shown], with_members: bool = True
) -> list[OutcomeSection]:
    return [
        OutcomeSection(
            x.title, x.explanation, show(x), show(x.members) if x.members and with_members else None
        )
        for x in outcomes
    ]


def _has_picture(cube: xr.Dataset, outcome: Outcome) -> bool:
    """Not if the table says it all, as it does for one number or for a chance by scenario."""
    dims = {dim for dim in (outcome.members or outcome).dims if cube.sizes[dim] > 1}
    return bool(dims - {"scenario", "sample", *groups_of(cube)} if outcome.is_condition else dims)


def _picture(cube: xr.Dataset, outcome: Outcome) -> Picture | str:
    if "sample" in outcome.dims and evaluated(cube, outcome.text).isnull().all():
        return "There is no value to draw."
    if outcome.is_condition and "sample" not in outcome.dims:
        # Without draws it has no probability, and is drawn as 0 and 1.
        cube = cube.assign({outcome.text: evaluated(cube, outcome.text)})
    return picture(cube, outcome.text, f"{outcome.title} over {', '.join(outcome.dims)}")


def _indices(cube: xr.Dataset, outcome: Outcome) -> Picture | str:
    if math.prod(cube.sizes[dim] for dim in outcome.dims) > MOST_UNASKED:
        command = f"sweep plot STORE {shlex.quote(outcome.text)} --show indices -o indices.png"
        return f"For its sensitivity, run: {command}"
    try:
        with reading_log(discard=True):  # The picture itself tells of noise.
            indices = index_function(cube)(cube, outcome.text)
    except NoValueError:
        return "No sensitivity indices, since it has no value in some draws."
    except StudyError as refusal:
        return f"No sensitivity indices: {str(refusal).splitlines()[0].rstrip(':.')}."
    return picture(indices, None, f"The sensitivity of {outcome.title} to the sampled parameters")

"""sweep summarize"""

from typing import Annotated, Any

from cyclopts import Parameter

from sweep.cli.statistics import Flag, Selections, Table
from sweep.errors import StudyError

Shares = Annotated[tuple[float, ...], Parameter(name="--quantile", negative=(), show_default=False)]


def summarize(
    store: str,
    /,
    *outputs: str,
    scenario: str | None = None,
    minus: str | None = None,
    quantiles: Shares = (),
    select: Selections = (),
    confidence: float = 0.95,
    drop_failed: Flag = False,
    json: Flag = False,
    table: Table = None,
) -> None:
    """Show means, quantiles, probabilities and differences between scenarios over [sample].

    Args:
        store: A finished run.
        outputs: Outputs, expressions or conditions ("R0 > 1"). By default, all but series.
        scenario: Summarize this scenario less each other one, draw by draw.
        minus: With --scenario, the one scenario to subtract.
        quantiles: A share from 0 to 1. May be repeated. By default, 2.5, 25, 50, 75 and 97.5%.
        select: DIMENSION=VALUE picks one place, such as time=50. May be repeated.
        confidence: The level of the intervals.
        drop_failed: Leave out missing values, instead of refusing.
        json: Print every number as JSON.
        table: A CSV file to write every number to.
    """
    from sweep.analysis import summaries
    from sweep.cli.statistics import default_outputs, present, selected_cube

    if minus is not None and scenario is None:
        raise StudyError("--minus needs --scenario, the scenario to subtract it from")
    cube = selected_cube(store, select, table)
    options: dict[str, Any] = {"confidence": confidence, "drop_failed": drop_failed}
    shares = quantiles or summaries.QUANTILES
    results = []
    for output in outputs or default_outputs(cube):
        if scenario is not None:
            found = summaries.difference(cube, output, scenario, minus, quantiles=shares, **options)
        elif summaries.is_condition(cube, output):
            found = summaries.probability(cube, output, **options)
        else:
            found = summaries.summarize(cube, output, quantiles=shares, **options)
        results.append(found)
    present(results, json, table)

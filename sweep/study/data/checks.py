"""Refuse, with its row, an observation that the study cannot have produced."""

import math

import numpy as np

from sweep.compute.likelihood.noise import Noise
from sweep.compute.likelihood.observations import Observations
from sweep.compute.problem import Problem
from sweep.compute.stage import Points
from sweep.compute.trajectories.cumulative import incidences_in
from sweep.expr.graph import parameter, substitute
from sweep.files.notes import warn
from sweep.study.data.rows import DataRows

# Data that begins over this many times its own span after time 0 may count years, or the like.
_FAR_FROM_START = 10
# Times may be rounded, so a span may begin this share of its length before the run.
_SPAN_SLACK = 1e-3


def check_values(rows: DataRows, noise: Noise) -> None:
    for row, value in enumerate(rows.section.value):
        if noise.is_count and (value < 0 or value % 1):
            fault = "negative" if value < 0 else "no whole number"
        elif noise.produces == "positive numbers" and value <= 0:
            fault = "not above 0"
        else:
            continue
        problem = f"{value:.15g} is {fault}, so {noise.name} noise cannot give it"
        raise rows.error(row, problem, "Correct it, leave it out, or choose other noise.")


def check_argument(
    rows: DataRows, observations: Observations, positions: Points, problem: Problem
) -> None:
    """Where the noise's argument is written as a number. A parameter's default may be a guess.

    `positions` are those of the observations among `rows`.
    """
    measured, name = observations.measured, observations.noise.argument
    if not name:
        return
    [argument] = problem.freeing(*measured.overridden).resolve([observations.argument])
    numbers = []
    for overrides in measured.overrides:
        [x] = substitute([argument], {parameter(k): value for k, value in overrides.items()})
        numbers.append(x.value if x.op == "number" else math.nan)
    own, may_be_zero = np.array(numbers)[measured.override_of], name in ("n", "dispersion")
    for row in np.flatnonzero(own < 0 if may_be_zero else own <= 0):
        fix = f"It must be {'0 or more' if may_be_zero else 'above 0'}."
        raise rows.error(positions[row], f"{name} is {own[row]:g}", fix)
    for row in np.flatnonzero(measured.values > own) if name == "n" else ():
        fault = f"the count {measured.values[row]:g} is more than n, {own[row]:g}"
        raise rows.error(positions[row], fault, "")


def check_spans(
    rows: DataRows, observations: Observations, positions: Points, problem: Problem
) -> None:
    """Warn of a count over a span that begins before the run, which predicts only a part of it."""
    if (run := problem.times) is None:
        return
    spans = [part.args[1] for part in incidences_in(observations.predicted)]
    problem = problem.freeing(*observations.measured.overridden)
    longest = max((x.value for x in problem.resolve(spans) if x.op == "number"), default=0)
    is_cut = observations.times - run.start < longest * (1 - _SPAN_SLACK)
    for row in np.flatnonzero(is_cut & (observations.values != 0))[:1]:
        time = observations.times[row]
        doubt = (
            f"incidence() counts from {time - longest:g} to {time:g}, but the run starts at "
            f"{run.start:g}, so the prediction is too low"
        )
        fix = "A row's time is the end of its span. Start the run earlier, or drop the row."
        warn(rows.error(positions[row], doubt, fix))


def check_times(rows: DataRows, problem: Problem, is_start_stated: bool) -> None:
    if rows.section.time is None or (run := problem.times) is None:
        return
    for row, (time, written) in enumerate(zip(rows.times, rows.section.time, strict=True)):
        if not run.start <= time <= run.end:
            shown = f"{written} (day {time:g})" if isinstance(written, str) else f"{time:.15g}"
            raise rows.error(
                row,
                f"the time {shown} is outside the run, {run.start:g} to {run.end:g}",
                f"Move the {'start' if time < run.start else 'end'} in [time], or drop the row.",
            )
    first, last = min(rows.times), max(rows.times)
    if not is_start_stated and first > _FAR_FROM_START * (last - first) > 0:
        doubt = f"the data begins at {first:g}, but the run starts at 0"
        warn(rows.where.error(doubt, "State the time of the initial values: [time] start = ..."))

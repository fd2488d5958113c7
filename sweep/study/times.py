"""The span of a run and its saved times."""

import math
from fractions import Fraction
from itertools import pairwise

from sweep.compute.problem import Times
from sweep.files.source import Where
from sweep.study.schema import TimeSection

MAX_SAVED_TIMES = 1_000_000


def build_times(section: TimeSection, where: Where, observed: float | None = None) -> Times:
    """`observed` is the time of the last observation, which stands in for a missing end."""
    start, end = section.start, section.end
    if end is None:
        if not section.at and observed is None:
            raise where.error("[time] needs an end", "Add one, such as: end = 365")
        # Data that all lies at the start needs a run too, of any length.
        ends = [] if observed is None else [observed if observed > start else start + 1]
        end = max([*(section.at or ()), *ends])
    if not (end > start and math.isfinite(end - start)):
        raise (where / "end").error(f"the end, {end:g}, must come after the start, {start:g}")
    if section.step is not None and section.at is not None:
        raise (where / "at").error("[time] has both 'step' and 'at'", "Keep one of them.")
    if section.step is not None:
        return Times(start, end, _stepped(start, end, section.step, where / "step"))
    saved = section.at or []
    for time in saved:
        if not start <= time <= end:
            raise (where / "at").error(
                f"the time {time:g} is outside the run, {start:g} to {end:g}"
            )
    for earlier, later in pairwise(saved):
        if later <= earlier:
            raise (where / "at").error(f"the times must rise, but {later:g} follows {earlier:g}")
    return Times(start, end, tuple(saved))


def _stepped(start: float, end: float, step: float, where: Where) -> tuple[float, ...]:
    steps = (end - start) / step
    if steps >= MAX_SAVED_TIMES:
        raise where.error(f"this step saves {steps:.3g} times; the limit is {MAX_SAVED_TIMES:,}")
    # In decimal, so that the fourth time at a step of 0.1 is 0.3 and can be selected as such.
    first, stride = Fraction(repr(start)), Fraction(repr(step))
    unit = first.denominator * stride.denominator
    begin, each = int(first * unit), int(stride * unit)
    times = [(begin + i * each) / unit for i in range(math.floor(steps + 1e-9) + 1)]
    if abs(times[-1] - end) <= 1e-9 * step:
        times[-1] = end
    return tuple(times)

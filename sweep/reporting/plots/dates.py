"""Calendar dates on an axis whose values are days from an origin."""

from datetime import UTC, datetime, time, timedelta
from typing import Any

import numpy as np
from matplotlib import dates
from matplotlib.axis import Axis
from matplotlib.ticker import Formatter, Locator

# The days that Python's calendar holds, less a margin for the ticks beyond an axis's ends.
_FIRST, _LAST = datetime(1000, 1, 1), datetime(9000, 1, 1)


def fits_calendar(origin: str, days: Any) -> bool:
    first, last = ((end - _moment(origin, 0)).days for end in (_FIRST, _LAST))
    return bool(first < np.min(days) and np.max(days) < last)


def date_text(origin: str, days: float) -> str:
    """Such as "3 Mar 2020", with the time of day unless it is midnight."""
    moment = _moment(origin, days)
    return f"{moment.day} {moment:%b %Y}" + f" {moment:%H:%M}" * (moment.time() != time())


def date_axis(axis: Axis, origin: str) -> None:
    """The axis keeps its unit, so that `ax.axvline(30)` still marks day 30."""
    axis.set_major_locator(_DateLocator(origin))
    axis.set_major_formatter(_DateFormatter(origin))


def _moment(origin: str, days: float) -> datetime:
    start = datetime.fromisoformat(origin).replace(tzinfo=None)
    return start + timedelta(seconds=round(86400 * days))


class _DateLocator(Locator):
    def __init__(self, origin: str) -> None:
        self._origin = origin

    def __call__(self) -> Any:
        axis: Any = self.axis
        low, high = sorted(axis.get_view_interval())
        ends: Any = [_moment(self._origin, end).replace(tzinfo=UTC) for end in (low, high)]
        found = dates.AutoDateLocator(UTC, minticks=3).tick_values(*ends)
        days = np.asarray(found) - dates.date2num(_moment(self._origin, 0))
        # A date is wider than the number that Matplotlib's count of ticks allows for.
        room = max(3, int(0.9 * axis.get_tick_space()))
        days = days[(days >= low) & (days <= high)]
        return days[:: max(1, int(np.ceil(len(days) / room)))]


class _DateFormatter(Formatter):
    def __init__(self, origin: str) -> None:
        self._origin = origin

    def __call__(self, x: float, pos: int | None = None) -> str:
        return date_text(self._origin, x)

    def format_ticks(self, values: Any) -> list[str]:
        """Each tick's finest part, and below it the rest wherever that changes."""
        moments = [_moment(self._origin, value) for value in values]
        if any(moment.time() != time() for moment in moments):
            parts = [(f"{m:%H:%M}", f"{m.day} {m:%b}") for m in moments]
        elif any(moment.day > 1 for moment in moments):
            parts = [(f"{m.day} {m:%b}", f"{m:%Y}") for m in moments]
        elif any(moment.month > 1 for moment in moments):
            parts = [(f"{m:%b}", f"{m:%Y}") for m in moments]
        else:
            return [f"{m:%Y}" for m in moments]
        before = ["", *(rest for _, rest in parts)]
        return [
            fine + f"\n{rest}" * (rest != last)
            for (fine, rest), last in zip(parts, before, strict=False)
        ]

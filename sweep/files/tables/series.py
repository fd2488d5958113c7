"""Values over time: two columns, or one row under a header of dates."""

import re
from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime
from itertools import groupby, pairwise
from typing import Any, NamedTuple

from sweep.errors import StudyError, listing
from sweep.files.headings import heading_words, is_code, mentions_time, names_stratum, names_time
from sweep.files.notes import record
from sweep.files.source import Where
from sweep.files.tables.cells import (
    Cell,
    CellAddress,
    FileRow,
    folded,
    is_missing,
    is_number,
    is_word,
    spelling,
    to_number,
)
from sweep.files.tables.options import InputFile
from sweep.files.tables.table import SKIP, FileTable, is_datelike
from sweep.files.tables.times import read_times

_PICK = 'where = { country = "Italy" }'
# How statistical agencies mark a value that is withheld. Elsewhere "X" may be a heading.
_WITHHELD = ("X", "x", "*", ":")
# Among values that are never negative, -99 or -9999 is most likely a code for a missing one.
_MISSING_CODE = re.compile(r"-99+(\.9+)?")
_INCOMPLETE = "with a missing value"
_YEAR = re.compile(r"(19|20)\d\d")


class SeriesLayout(NamedTuple):
    """Where each time and its value are. `columns` says so in words."""

    table: FileTable
    times: list[CellAddress]
    values: list[CellAddress]
    columns: str
    time_heading: str
    time_columns: Sequence[int] = ()


def read_series(options: InputFile, where: Where) -> tuple[list[Any], list[float]]:
    """The rising times, as numbers or as datetimes, and the values."""
    layout = find_series(options, where)
    table = layout.table
    if len(layout.times) == 1 and any(kind.endswith(_INCOMPLETE) for kind in table.omitted):
        problem = f"only row {table.rows[0].number} is complete, so the input is constant"
        table.warn(problem, "Check the columns. If it is meant, delete the other rows.")
    times, unit = read_times(table, layout.times, layout.time_heading, options)
    step = -1 if times[0] > times[-1] else 1
    times = times[::step]
    _check_order(layout, times, layout.times[::step])
    values = values_at(table, layout.values)[::step]
    if _is_sawtooth(times, values):
        table.warn(
            "the times repeat as if there were several series, and each repeat is read as a jump",
            f"Add a column that names each series, and pick one: {_PICK}.",
        )
    _warn_of_strata(layout)

    span = f"{shown_time(times[0])} to {shown_time(times[-1])}" + (f", from {unit}" if unit else "")
    extent = f"{min(values):g} to {max(values):g}"
    note = table.note(("columns", layout.columns), ("times", span), ("values", extent))
    is_bare = not unit and not isinstance(times[0], datetime)
    record(replace(note, time_heading=layout.time_heading, times=tuple(times) * is_bare))
    return times, values


def find_series(options: InputFile, where: Where, others: Sequence[str | int] = ()) -> SeriesLayout:
    """`others` are further columns that will be read, and so hold neither times nor values."""
    names = (*(options.time or ()), options.value, *options.where, *others)
    headings = [name for name in names if isinstance(name, str)]
    table = FileTable.read(options, where, headings).without_totals(options.where)
    table = table.with_header(headings)
    if table.header is None and _lies_under_dates(table):
        table = table.headed_by(0)
    return _layout(table, options, [table.column(name) for name in others])


def _layout(table: FileTable, options: InputFile, others: Sequence[int]) -> SeriesLayout:
    picked = table.matching(options.where)
    if options.time is None and options.value is None:
        columns = range(len(table.header.cells) if table.header else 0)
        dated = [column for column in columns if is_datelike(table.heading(column))]
        if len(dated) > 1:
            return _wide(picked, dated, "")
        years = [column for column in columns if _YEAR.fullmatch(table.heading(column))]
        if len(years) > 1 and len(picked.rows) == 1:
            return _wide(picked, years, "year")
    if len(picked.rows) == 1 and "" not in options.where.values():
        # The name of the series may stand only in its first row.
        picked = table.filled_down(map(table.column, options.where)).matching(options.where)
    return _long(picked, options, others)


def shown_time(time: float | datetime) -> str:
    if isinstance(time, datetime):
        return time.isoformat(" ", "minutes").removesuffix(" 00:00")
    return f"{time:.15g}"


def _is_gap(cell: Cell) -> bool:
    return is_missing(cell) or cell in _WITHHELD


def values_at(table: FileTable, addresses: Sequence[CellAddress]) -> list[float]:
    for row, column in addresses:
        if row.at(column) in _WITHHELD:
            raise table.error(f"'{row.at(column)}' stands for a missing value", SKIP, row)
    values = table.numbers(addresses, SKIP)
    negative = {spelling(value) for value in values if value < 0}
    if len(negative) == 1 and _MISSING_CODE.fullmatch(code := negative.pop()):
        fix = 'If it stands for a missing value, write NA instead and add missing = "skip".'
        table.warn(f"{code} is used as a value, and no other is negative", fix)
    texts = [spelling(row.at(column)) for row, column in addresses]
    bare = [text for text, x in zip(texts, values, strict=True) if x > 1 and "%" not in text]
    if bare and (marked := [text for text in texts if "%" in text]):
        problem = f"'{marked[0]}' is divided by 100, but '{bare[0]}' is not"
        table.warn(problem, "Write % after every percentage.")
    return values


def _lies_under_dates(table: FileTable) -> bool:
    first = table.rows[0].cells
    return len(table.rows) > 1 and len(first) > 1 and all(map(_is_written_date, first))


def _is_written_date(cell: Cell) -> bool:
    return is_word(cell) and is_datelike(cell)


def _wide(table: FileTable, columns: Sequence[int], time_heading: str) -> SeriesLayout:
    header, row = table.header, table.rows[0]
    if len(table.rows) > 1 or header is None:
        advice = table.where_advice([], ignored=columns) or _PICK
        problem = f"there are {len(table.rows)} rows under the dates"
        raise table.error(problem, f"Pick one series: {advice}.")
    table.check_formulas(columns, are_named=True)
    kept = [c for c in columns if table.options.missing != "skip" or not _is_gap(row.at(c))]
    if not kept:
        raise table.error("every value is missing")
    described = f"{len(kept):,} of {len(columns):,} under a header of dates"
    times, values = [(header, c) for c in kept], [(row, c) for c in kept]
    return SeriesLayout(table, times, values, described, time_heading)


def _long(table: FileTable, options: InputFile, others: Sequence[int]) -> SeriesLayout:
    value = None if options.value is None else table.column(options.value)
    if options.time:
        parts = [table.column(name) for name in options.time]
    else:
        parts = [_time_column(table, value)]
    value = _value_column(table, parts, options, others) if value is None else value
    if table.header is None and len({len(row.cells) for row in table.rows} - {1}) > 1:
        raise table.error("the rows differ in length", "Add a header that names each column.")
    table.check_formulas([*parts, value], are_named=options.value is not None)
    if len(parts) > 1:  # A year may stand only beside its first week or month.
        table = table.filled_down(c for c in parts if "year" in heading_words(table.heading(c)))
    if options.missing == "skip":
        rows = [row for row in table.rows if not any(_is_gap(row.at(c)) for c in (*parts, value))]
        if not rows:
            raise table.error("every value is missing")
        table = table.keeping(rows, _INCOMPLETE)
    times = [(row, parts[0]) if len(parts) == 1 else _joined(row, parts) for row in table.rows]
    described = (
        f"time from {' and '.join(map(table.title, parts))}, value from {table.title(value)}"
    )
    values = [(row, value) for row in table.rows]
    return SeriesLayout(table, times, values, described, " ".join(map(table.heading, parts)), parts)


def _joined(row: FileRow, columns: Sequence[int]) -> CellAddress:
    """A time whose year, week or month and day are in separate columns, as one cell."""
    return FileRow(row.number, ["-".join(spelling(row.at(c)) for c in columns)]), 0


def _time_column(table: FileTable, value: int | None) -> int:
    """The only column of dates, or else the only one that its heading and order show to be times.

    Of two columns with neither sign, the first holds the times.
    """
    free = [column for column in range(table.width) if column != value]
    if table.width == 2 and len(free) == 1:
        return free[0]
    dated = [column for column in free if _holds_dates(table, column)]
    if table.width == 2:
        return _time_of_two(table, dated)
    found = dated or [column for column in free if names_time(table.heading(column))]
    if len(found) != 1 or table.width == 1:
        raise _unchosen(table, found)
    return found[0]


def _time_of_two(table: FileTable, dated: Sequence[int]) -> int:
    first, second = table.heading(0), table.heading(1)
    if dated and (dated[0] == 0 or not names_time(first)):
        return dated[0]
    if mentions_time(first):
        return 0
    trends = [_trend(table.cells(column)) for column in (0, 1)]
    # Beside a rising column, "days" that fall or vary may be a duration.
    may_be_duration = trends[1] == 0 or (trends == [1, -1] and second.lower().endswith("s"))
    if names_time(second) and not (trends[0] and may_be_duration):
        time, is_doubtful = 1, trends == [1, 1] and second.lower().endswith("s")
    else:
        time, is_doubtful = 0, names_time(second) or (mentions_time(second) and bool(trends[1]))
    if is_doubtful:
        table.warn(
            f"the times are taken from {table.title(time)} and the values from "
            + table.title(1 - time),
            "Say which column holds the times: add time = 1 or time = 2.",
        )
    return time


def _holds_dates(table: FileTable, column: int) -> bool:
    cells = [cell for cell in table.cells(column) if not is_missing(cell)]
    # A number such as 20210104 is a date only if every one is.
    return bool(cells) and (_is_written_date(cells[0]) or all(map(is_datelike, cells)))


def _trend(cells: Sequence[Cell]) -> int:
    """1 for numbers that rise, -1 for numbers that fall, and 0 for anything else."""
    for decimal in ".,":
        numbers = [x for cell in cells if (x := to_number(cell, decimal)) is not None]
        is_whole = len(numbers) == len(cells) - sum(map(is_missing, cells))
        if is_whole and sorted(numbers) in (numbers, numbers[::-1]):
            return 1 if numbers == sorted(numbers) else -1
    return 0


def _value_column(
    table: FileTable, time: Sequence[int], options: InputFile, others: Sequence[int]
) -> int:
    """The only other column, or else the only one that is not text, an index or a code."""
    free = [column for column in range(table.width) if column not in (*time, *others)]
    if len(free) > 1 and table.header:
        free = [c for c in free if table.heading(c) and not _is_text(table.cells(c))]
    if len(free) > 1:
        filters = [table.column(name) for name in options.where]
        free = [c for c in free if c not in filters and not is_code(table.heading(c))]
    if len(free) != 1:
        raise _unchosen(table, time, is_time_known=True)
    return free[0]


def _is_text(cells: Sequence[Cell]) -> bool:
    """A column that is all missing is not text: it may be the values that the user means."""
    return not any(map(is_number, cells)) and not all(map(_is_gap, cells))


def _unchosen(table: FileTable, time: Sequence[int], is_time_known: bool = False) -> StudyError:
    """The error for a table in which the user must name the columns."""
    headings = [table.heading(column) for column in range(table.width)]
    example = '"date"'
    words = [heading_words(headings[column]) for column in time]
    if len(time) > 1 and words[0][-1:] == ["year"]:
        example = "[" + ", ".join(f'"{headings[column]}"' for column in time) + "]"
    elif time:
        example = f'"{headings[time[0]]}"' if headings[time[0]] else str(time[0] + 1)
    fix = f'Choose two, by name or number: time = {example}, value = "...".'
    if is_time_known and (advice := table.where_advice(time)):
        fix += f" Then pick one series: {advice}."
    if table.header:
        fix += f"\nThe columns are: {listing(filter(None, headings), most=20)}."
    return table.error(f"there are {table.width} columns", fix)


def _check_order(layout: SeriesLayout, times: list[Any], addresses: Sequence[CellAddress]) -> None:
    """A time may be given twice to make a jump, unless other columns may tell the rows apart."""
    table = layout.table
    for (earlier, later), (row, column) in zip(pairwise(times), addresses[1:], strict=True):
        if later < earlier or (later == earlier and table.width > 2):
            problem = f"the time '{spelling(row.at(column))}' is out of order or repeated"
            advice = table.where_advice(layout.time_columns, ignored=[layout.values[0][1]])
            fix = f"Sort the rows. If the file holds several series, pick one: {_PICK}."
            if advice:
                fix = f"The file holds several series. Pick one: {advice}."
            elif (
                table.width == 2 and is_number(row.at(0)) and column == 0 and _trend(table.cells(1))
            ):
                fix += " If the times are in the second column, add time = 2."
            raise table.error(problem, fix, row)


def _warn_of_strata(layout: SeriesLayout) -> None:
    """Places that report on different days repeat no time, so only their names give them away."""
    table, used = layout.table, (*layout.time_columns, layout.values[0][1])
    for column in range(table.width):
        if column not in used and names_stratum(table.heading(column)):
            names = list(dict.fromkeys(map(folded, table.cells(column))))
            if 1 < len(names) < len(table.rows) and is_word(table.rows[0].at(column)):
                table.warn(
                    f"rows that differ in {table.title(column)} are read as one series",
                    f"If they are several, pick one: {table.where_first([column])}.",
                )
                return


def _is_sawtooth(times: Sequence[Any], values: Sequence[float]) -> bool:
    """Whether the repeated times look like interleaved series rather than jumps.

    A jump needs its time only twice. Steps that are drawn with jumps are level between them.
    """
    runs = [
        [value for _, value in run]
        for _, run in groupby(zip(times, values, strict=True), key=lambda pair: pair[0])
    ]
    if any(len(set(run)) > 2 for run in runs):
        return True
    jumps = [run[0] != run[-1] for run in runs]
    is_sloped = any(before[-1] != after[0] for before, after in pairwise(runs))
    return is_sloped and len(runs) > 1 and jumps[0] and 2 * sum(jumps) > len(runs)

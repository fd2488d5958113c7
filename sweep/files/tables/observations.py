"""Observations over time. Unlike an input's rows, they may have gaps, repeats and any order."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from sweep.files.headings import heading_words
from sweep.files.notes import record
from sweep.files.source import Where
from sweep.files.tables.cells import FileRow, is_word, spelling
from sweep.files.tables.options import InputFile
from sweep.files.tables.series import SeriesLayout, find_series, shown_time, values_at
from sweep.files.tables.table import FileTable
from sweep.files.tables.times import read_times

# Headings of a column that tells repeats of one measurement apart.
_REPEATS = {"rep", "replicate", "repeat", "sample", "id"}


@dataclass(frozen=True)
class ObservedRows:
    """One entry in each list for each of `rows`. The times are numbers or datetimes."""

    table: FileTable
    rows: list[FileRow]
    times: list[Any]
    values: list[float]
    labels: dict[str, list[str]]
    numbers: dict[str, list[float]]


def read_observations(
    options: InputFile,
    labels: Mapping[str, str | int],
    numbers: Mapping[str, str | int],
    where: Where,
) -> ObservedRows:
    """`labels` and `numbers` name further columns to read, as text and as numbers."""
    layout = find_series(options, where, [*labels.values(), *numbers.values()])
    table, rows = layout.table, [row for row, _ in layout.values]
    times, unit = read_times(table, layout.times, layout.time_heading, options)
    values = values_at(table, layout.values)
    texts = {
        name: [spelling(row.at(table.column(heading))) for row in rows]
        for name, heading in labels.items()
    }
    found = {
        name: table.numbers([(row, table.column(heading)) for row in rows])
        for name, heading in numbers.items()
    }
    if len(set(zip(times, *texts.values(), strict=True))) < len(times):
        _warn_of_several_series(layout, [table.column(x) for x in labels.values()])
    span = f"{shown_time(min(times))} to {shown_time(max(times))}" + f", from {unit}" * bool(unit)
    extent = f"{min(values):g} to {max(values):g}"
    record(table.note(("columns", layout.columns), ("times", span), ("values", extent)))
    return ObservedRows(table, rows, times, values, texts, found)


def _warn_of_several_series(layout: SeriesLayout, labels: list[int]) -> None:
    """Rows with the same time are replicates, unless a column of words says otherwise."""
    table = layout.table
    ignored = [
        column
        for column in range(table.width)
        if not is_word(table.rows[0].at(column))
        or _REPEATS.intersection(heading_words(table.heading(column)))
    ]
    if advice := table.where_advice([*layout.time_columns, *labels], ignored):
        table.warn(
            "rows with the same time are read as replicates, but seem to be of several series",
            f"If they are, pick one: {advice}.",
        )

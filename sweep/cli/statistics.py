"""What `sweep indices` and `sweep summarize` share: choosing from a cube, and showing results."""

from __future__ import annotations

import json
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from sweep.cli.options import (
    parse_selection,
)
from sweep.errors import StudyError

if TYPE_CHECKING:
    import xarray as xr


_MOST_ROWS = 60


def selected_cube(store: str, selections: Sequence[str], table: str | None) -> xr.Dataset:
    from sweep.engine.cube import open_cube
    from sweep.report.selection import selected

    # Before the work, which may be long.
    if table is not None and (Path(table).suffix != ".csv" or not Path(table).parent.is_dir()):
        raise StudyError(f"cannot write {table}\nName a .csv file in a folder that exists.")
    cube = open_cube(store)
    if "sample" not in cube.dims:
        raise StudyError(f"{store} has no samples\nAdd [sample] to the study and run it again.")
    return selected(cube, parse_selection(selections))


def default_outputs(cube: xr.Dataset) -> list[str]:
    """The outputs on `sample`; series only at a chosen time, or if there is nothing else."""
    sampled = [str(n) for n, v in cube.items() if "sample" in v.dims and "expression" in v.attrs]
    if not sampled:
        raise StudyError("no output lies on `sample`: bands() is a summary already")
    return [name for name in sampled if cube[name].sizes.get("time", 1) == 1] or sampled


def present(results: Sequence[xr.Dataset], as_json: bool, table: str | None) -> None:
    frames = {result.attrs["output"]: _frames(result) for result in results}
    if table is not None:
        _write_csv(frames, table)
    if as_json:
        records = {name: [r for p in parts for r in _records(p)] for name, parts in frames.items()}
        print(json.dumps(records, indent=2))
    elif table is None:
        texts = [f"{name}\n{_text(part)}" for name, parts in frames.items() for part in parts]
        print("\n\n".join(texts))


def _write_csv(frames: dict[str, list[Any]], path: str) -> None:
    import pandas as pd

    whole = pd.concat({name: pd.concat(parts) for name, parts in frames.items()}, names=["output"])
    # An apostrophe keeps a spreadsheet from running a label as a formula.
    whole = whole.reset_index("output").replace(r"^(\s*[-+=@])", r"'\1", regex=True)
    try:
        whole.to_csv(path, index=False)
    except OSError as error:
        raise StudyError(f"cannot write {path}: {error.strerror}") from None


def _frames(result: xr.Dataset) -> list[Any]:
    """One table, or two if there are pairwise indices."""
    if "quantiles" in result:
        each = result["quantiles"].groupby("quantile")
        columns = {f"{100 * share:g}%": at.isel(quantile=0, drop=True) for share, at in each}
        result = result.drop_dims("quantile").assign(columns)
    result = result[[*(name for name in result if name != "n"), "n"]]
    if "S2" not in result:
        return [_frame(result)]
    pairs = _frame(result[["S2", "S2_low", "S2_high", "n"]])
    place = {name: position for position, name in enumerate(result["parameter"].values)}
    upper = pairs["parameter"].map(place) < pairs["parameter_2"].map(place)
    return [_frame(result.drop_dims("parameter_2")), pairs[upper]]


def _frame(result: xr.Dataset) -> Any:
    if not result.dims:
        return result.expand_dims("row").to_dataframe().reset_index(drop=True)
    order = sorted(map(str, result.dims), key=lambda dim: dim in ("parameter", "parameter_2"))
    return result.to_dataframe(order).reset_index()


def _records(frame: Any) -> Any:
    finite = frame.replace([float("inf"), float("-inf")], float("nan"))
    return finite.astype(object).where(finite.notna(), None).to_dict("records")


def _text(frame: Any) -> str:
    text: str = frame.head(_MOST_ROWS).to_string(index=False, float_format="{:.4g}".format)
    if len(frame) > _MOST_ROWS:
        more = len(frame) - _MOST_ROWS
        text += f"\nand {more:,} more rows: choose with --select, or save all with -o FILE.csv"
    return text

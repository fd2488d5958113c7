"""The public `report`: a cube as one HTML page that needs no other file and no network."""

import json
import os
from collections.abc import Sequence
from importlib.metadata import version
from pathlib import Path, PurePath
from typing import Any

import xarray as xr
from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from sweep.analysis.epidemic import analyze
from sweep.analysis.fitting.results import is_fitted
from sweep.engine.cube import CubeLike, cube_of, recorded_keys, require_status
from sweep.engine.failures import failures
from sweep.errors import StudyError
from sweep.expr import mathml
from sweep.files.notes import reading_log
from sweep.reporting.entries import brief, sides_and_rate
from sweep.reporting.page.fitted import fitted_contents
from sweep.reporting.page.pictures import diagram, picture
from sweep.reporting.page.results import results_of
from sweep.reporting.saving import checked_path, replacing
from sweep.reporting.selection import name_list


def report(
    cube: CubeLike, file: str | os.PathLike[str], outputs: str | Sequence[str] | None = None
) -> Path:
    """Write one self-contained HTML page about a run, as `sweep report` does.

    The page leads with a table of each outcome by scenario, with its interval and its change from
    the first scenario. Then come the chances of crossing thresholds, the drivers, a picture of each
    output, the failures and the study. The model's equations and analysis are last, and folded.

    Args:
        cube: A cube, a selection from one, or a store. The run need not have finished.
        file: The .html file to write. One that exists is replaced.
        outputs: What to put first: outputs, expressions such as "sum(deaths) / 1000", or conditions
            such as "peak > 500" for their chance. The study's other outputs follow.

    Returns:
        The path of the file.

    Raises:
        StudyError: This is not a cube with its study and statuses, an expression is wrong, or the
            file cannot be made.
        RunError: The file could not be written to its end.

    Examples:
        >>> import sweep
        >>> study = sweep.Study("sir", grid={"beta": [0.2, 0.3]}, outputs={"R0": "R0()"})
        >>> sweep.report(sweep.run(study), "r0.html").name
        'r0.html'
    """
    path = checked_path(file, (".html", ".htm"))
    source = cube if isinstance(cube, str | os.PathLike) else path.stem
    title = PurePath(source).name.removesuffix(".zarr")
    with reading_log():  # It gives the same warning only once, for all the pictures.
        text = _page(cube_of(cube), title, name_list(outputs))
    with replacing(path) as draft:
        draft.write_text(text, "utf-8")
    return path


def _page(cube: xr.Dataset, title: str, asked: Sequence[str]) -> str:
    environment = Environment(
        loader=PackageLoader("sweep.reporting.page"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"math": _entry, "rate": mathml.derivative, "brief": brief}
    environment.filters |= {"count": "{:,}".format, "sides_and_rate": sides_and_rate}
    if is_fitted(cube):
        contents = fitted_contents(cube, asked)
        return environment.get_template("fitted.html").render(store=title, **contents)
    study, tally = recorded_keys(cube.attrs), failures(require_status(cube))
    has_map = tally.ok < tally.points and tally.points > 1
    return environment.get_template("page.html").render(
        store=title,
        study=study,
        model=study["model"],
        sizes=cube["status"].sizes,
        tally=tally,
        results=results_of(cube, asked),
        status_map=picture(cube, "status", "The status of the points") if has_map else None,
        diagram=diagram(cube),
        analysis=_analysis(study),
        versions=json.loads(cube.attrs["versions"]),
        version=version("odesweep"),
        study_text=cube.attrs["study"],
    )


def _analysis(study: dict[str, Any]) -> dict[str, Any]:
    try:
        found = analyze(study)
    except StudyError as refusal:
        return {"refusal": str(refusal)}
    tornado = picture(found, None, "The elasticities of R0") if found.elasticities else None
    return {"sections": found.sections, "tornado": tornado}


def _entry(value: Any) -> Markup | str:
    """An expression is typeset; a list or a table is told in brief."""
    return mathml.formula(value) if isinstance(value, str | int | float) else brief(value)

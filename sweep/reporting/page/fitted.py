"""What the page of a fit or a posterior shows."""

import json
from collections.abc import Sequence
from typing import Any

import xarray as xr

from sweep.analysis.fitting.results import concerns_of, is_posterior
from sweep.errors import StudyError
from sweep.reporting import fit_tables
from sweep.reporting.page.pictures import picture
from sweep.reporting.plots.fitting.pictures import picture_names

# For each picture, its heading and how to read it.
_CAPTIONS = {
    "data": (
        "Data and fit",
        "The bands are where new data should fall, so they include the observation noise.",
    ),
    "residuals": ("Residuals", "Runs above or below zero show what the model misses."),
    "profiles": ("Profiles", "The best fit with one parameter held at each value."),
    "starts": ("Starts", "Each level step is an optimum that several starts reached."),
    "corner": ("Parameters", "The dashed lines mark 2.5%, 50% and 97.5% of the draws."),
}


def fitted_contents(result: xr.Dataset, asked: Sequence[str]) -> dict[str, Any]:
    """The variables of the template fitted.html."""
    if asked:
        raise StudyError("the page of a fit or a posterior takes no outputs\nLeave them out.")
    names = [name for name in picture_names(result) if name not in result]
    figures = [
        (*_CAPTIONS[name], picture(result, name, _CAPTIONS[name][0]))
        for name in names
        if name != "profiles" or "profile_value" in result
    ]
    subject = "Over the draws" if is_posterior(result) else "At the estimate"
    for name, output in result.items():
        if "time" in output.dims:
            caption = f"{subject}, without observation noise."
            figures.append((str(name), caption, picture(result, str(name), f"{name} over time")))
    study = json.loads(result.attrs["study"])
    shown = ("predicted", "noise", "scenario")
    return {
        "study": study,
        "data": {k: {x: v[x] for x in shown if x in v} for k, v in study["data"].items()},
        "headline": fit_tables.headline(result),
        "tables": fit_tables.tables(result),
        "concerns": concerns_of(result),
        "figures": figures,
        "options": json.loads(result.attrs["settings"]),
        "versions": json.loads(result.attrs["versions"]),
        "study_text": result.attrs["study"],
    }

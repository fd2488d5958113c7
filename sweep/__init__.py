"""Parameter sweeps of ODE models.

Describe a `Model` and a `Study` of it, `run` the study to get a cube (an xarray Dataset), then
analyse, `plot` or `export` the cube. The names in `__all__` are the whole public interface, and
`help()` on each gives its arguments, its result and an example.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from sweep.analysis.analyze import analyze as analyze
    from sweep.analysis.bifurcation import bifurcation as bifurcation
    from sweep.analysis.fitting.fit import fit as fit
    from sweep.analysis.fitting.posterior import posterior as posterior
    from sweep.analysis.morris import morris as morris
    from sweep.analysis.prcc import prcc as prcc
    from sweep.analysis.precision import precision as precision
    from sweep.analysis.sobol import sobol_indices as sobol_indices
    from sweep.analysis.summaries import difference as difference
    from sweep.analysis.summaries import probability as probability
    from sweep.analysis.summaries import summarize as summarize
    from sweep.engine.compiled import compile as compile
    from sweep.engine.cube import open_cube as open_cube
    from sweep.engine.run import run as run
    from sweep.engine.study import Study as Study
    from sweep.engine.survey import status as status
    from sweep.errors import RunError as RunError
    from sweep.errors import StudyError as StudyError
    from sweep.model.model import Model as Model
    from sweep.reporting.export.export import export as export
    from sweep.reporting.page.page import report as report
    from sweep.reporting.plots.plot import plot as plot
    from sweep.reporting.trajectory.trajectory import trajectory as trajectory

    __version__: str

# Imported on first use, so that `sweep --help` does not wait for Dask or Matplotlib. No
# subpackage may have one of these names: importing it would bind the name to the package.
_HOMES = {
    "Model": "sweep.model.model",
    "Study": "sweep.engine.study",
    "StudyError": "sweep.errors",
    "RunError": "sweep.errors",
    "run": "sweep.engine.run",
    "compile": "sweep.engine.compiled",
    "open_cube": "sweep.engine.cube",
    "status": "sweep.engine.survey",
    "trajectory": "sweep.reporting.trajectory.trajectory",
    "precision": "sweep.analysis.precision",
    "sobol_indices": "sweep.analysis.sobol",
    "prcc": "sweep.analysis.prcc",
    "morris": "sweep.analysis.morris",
    "summarize": "sweep.analysis.summaries",
    "probability": "sweep.analysis.summaries",
    "difference": "sweep.analysis.summaries",
    "analyze": "sweep.analysis.analyze",
    "bifurcation": "sweep.analysis.bifurcation",
    "fit": "sweep.analysis.fitting.fit",
    "posterior": "sweep.analysis.fitting.posterior",
    "plot": "sweep.reporting.plots.plot",
    "report": "sweep.reporting.page.page",
    "export": "sweep.reporting.export.export",
}


def _find(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version("odesweep")
    if name not in _HOMES:
        raise AttributeError(f"module 'sweep' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return list(_HOMES)


# Hidden from type checkers, which would otherwise accept any name.
if not TYPE_CHECKING:
    __all__, __getattr__ = list(_HOMES), _find

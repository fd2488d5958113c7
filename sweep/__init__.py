"""Parameter sweeps of ODE models. The names in `__all__` are the whole public interface."""

from importlib import import_module
from typing import Any

# Imported on first use, so that `sweep --help` does not wait for Dask or Matplotlib.
_HOMES = {
    "Model": "sweep.model.model",
    "Study": "sweep.study.study",
    "StudyError": "sweep.errors",
    "RunError": "sweep.errors",
    "run": "sweep.engine.run",
    "open_cube": "sweep.engine.cube",
    "sobol_indices": "sweep.analysis.sobol",
    "prcc": "sweep.analysis.prcc",
    "morris": "sweep.analysis.morris",
    "summarize": "sweep.analysis.summaries",
    "probability": "sweep.analysis.summaries",
    "difference": "sweep.analysis.summaries",
    "analyze": "sweep.analysis.epidemic",
    "bifurcation": "sweep.analysis.bifurcation",
    "plot": "sweep.report.plot",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version("odesweep")
    if name not in _HOMES:
        raise AttributeError(f"module 'sweep' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return __all__

"""The public `analyze`, and what it returns."""

import math
from collections.abc import Mapping
from functools import cached_property
from typing import Any

from sweep.analysis.epidemic.document import Section, as_html, as_text
from sweep.analysis.epidemic.findings import Findings
from sweep.analysis.epidemic.point import load_point
from sweep.analysis.epidemic.sections import sections
from sweep.analysis.epidemic.summary import summary


def analyze(model: Any, parameters: Mapping[str, Any] | None = None) -> "Analysis":
    """R0, the equilibria and their stability, elasticities, thresholds and the bifurcation.

    Args:
        model: A Model or a Study, a catalog name, or the path of a model, a study or a store.
            What a study sweeps is taken at the model's own value.
        parameters: Other values for some parameters.

    >>> round(analyze("sir").R0, 6)
    3.0
    """
    return Analysis(Findings.of(load_point(model, parameters)))


class Analysis:
    """Print it, or show it in a notebook.

    Attributes:
        R0: The basic reproduction number.
        disease_free: That state, by name.
        endemic: Each endemic equilibrium, by name, the most infected first.
        elasticities: Those of R0 by parameter, the largest first.
        thresholds: The value of each parameter at which R0 is 1; NaN if there is none.
        warnings: What limits the meaning of the results.
        sections: All that is printed, as titles with prose, formulas and tables.
    """

    def __init__(self, findings: Findings) -> None:
        self._findings = findings
        states = [
            {x.value: size for x, size in found.state.items()} for found in findings.equilibria
        ]
        self.R0, self.disease_free, self.endemic = findings.r0, states[0], states[1:]
        self.elasticities = {control.name: control.elasticity for control in findings.controls}
        self.thresholds = {control.name: control.threshold for control in findings.controls}
        self.warnings = findings.warnings
        self.sections: list[Section] = sections(findings)

    def as_json(self) -> dict[str, Any]:
        """All the results as plain data, with None for what does not exist."""
        return dict(_without_nan(self._summary))

    @cached_property
    def _summary(self) -> dict[str, Any]:
        return summary(self._findings)

    def __getstate__(self) -> dict[str, Any]:
        """The results, without the machinery that found them."""
        kept = {name: value for name, value in vars(self).items() if name != "_findings"}
        return kept | {"_summary": self._summary}

    def __repr__(self) -> str:
        return as_text(self.sections)

    def _repr_html_(self) -> str:
        return f"<div>{as_html(self.sections)}</div>"


def _without_nan(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _without_nan(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_without_nan(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value

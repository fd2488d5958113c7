"""The findings as plain data. These keys are what `sweep analyze --json` prints."""

from collections.abc import Mapping
from typing import Any

from sweep.analysis.epidemic.document import ShownFormula
from sweep.analysis.epidemic.findings import Findings
from sweep.analysis.epidemic.flow_table import flow_summary
from sweep.analysis.equilibria.stability import Equilibrium
from sweep.expr.graph import Expr
from sweep.expr.notation import names_of


def summary(found: Findings) -> dict[str, Any]:
    point, turn, conditions = found.point, found.direction, found.conditions
    new, transitions = (point.matrix(x, point.free).tolist() for x in point.epidemic.linearised)
    free_formulas = {x: _written(formula) for x, formula in found.free_formulas.items()}
    return {
        "model": point.name,
        "R0": found.r0,
        "infected": names_of(point.epidemic.setting.infected),
        "F": new,
        "V": transitions,
        "formulas": {name: _written(formula) for name, formula in found.formulas.items()}
        | {"disease_free": _by_name(free_formulas)},
        "positivity": _by_name(found.positivity),
        "populations": [
            {
                "states": names_of(x.states),
                "initial": x.initial,
                "bound": x.bound,
                "formula": _written(formula),
            }
            for x, formula in found.populations
        ],
        "disease_free": equilibrium_summary(found.equilibria[0]),
        "endemic": [equilibrium_summary(x) for x in found.equilibria[1:]],
        "elasticities": {x.name: x.elasticity for x in found.controls},
        "thresholds": {
            x.name: {"value": x.threshold, "dies_out": x.dies_out} for x in found.controls
        },
        "bifurcation": turn and vars(turn) | {"direction": turn.name, "bistable": found.bistable},
        "castillo_chavez": {"H1": conditions.h1, "H2": conditions.h2},
        "flows": flow_summary(point.problem.system),
        "warnings": found.warnings,
    }


def _by_name(values: Mapping[Expr, Any]) -> dict[str, Any]:
    return {x.value: value for x, value in values.items()}


def _written(formula: ShownFormula | None) -> dict[str, str] | None:
    return (
        None
        if formula is None
        else {"text": " ".join(formula.text.split()), "latex": formula.latex}
    )


def equilibrium_summary(found: Equilibrium) -> dict[str, Any]:
    criteria = found.routh_hurwitz()
    return {
        "state": _by_name(found.state),
        "stable": found.is_stable,
        "eigenvalues": [[x.real, x.imag] for x in found.eigenvalues.tolist()],
        "routh_hurwitz": criteria and {"coefficients": criteria[0], "minors": criteria[1]},
        "share_of_starts": found.share,
    }

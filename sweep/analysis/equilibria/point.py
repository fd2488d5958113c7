"""One point of a model or a study, and the values of expressions there."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

from sweep.compute.evaluator import Evaluator
from sweep.compute.problem import SCENARIO, Problem
from sweep.engine.cube import stored_study
from sweep.engine.study import Study
from sweep.errors import StudyError
from sweep.expr.graph import ZERO, Expr, number, parameter, substitute
from sweep.expr.matrices import Matrix, matrix_node
from sweep.expr.numeric import evaluate
from sweep.files.source import CommandLine, read_toml
from sweep.model.loading import catalog_names
from sweep.study.loading import CheckedStudy, load_study
from sweep_kernels.pointwise import Array

State = Mapping[Expr, Any]


@dataclass(frozen=True, eq=False)
class ModelPoint:
    """A problem with nothing swept. `chosen` are the values taken for what its study sweeps."""

    problem: Problem
    name: str
    chosen: Mapping[str, float | str]

    def computed(self, *expressions: Expr) -> list[float]:
        """The values of outputs, computed as in a sweep; NaN for one that fails.

        Every parameter is a column, so the searches for all thresholds share one kernel.
        """
        columns = {x.value: np.array([value]) for x, value in self.problem.fixed_values().items()}
        results = Evaluator(self.problem.freeing(*columns), expressions)(columns, 1)
        return [float(x[0]) for x in results.values]

    def at(self, expressions: Iterable[Expr], states: State | None = None) -> list[Any]:
        """The values of plain formulas, at one state or at arrays of states."""
        known = {**self.problem.fixed_values(), **(states or {})}
        return evaluate(self.problem.resolve(expressions), known)

    def matrix(self, matrix: Matrix, states: State) -> Array:
        sparse = matrix_node(matrix)
        return dense(sparse, self.at(sparse.args, states))


def dense(matrix: Expr, entries: Any) -> Array:
    size, positions = matrix.value
    result = np.zeros((size, size))
    result.flat[list(positions)] = entries
    return result


def model_point(given: Any, settings: Mapping[str, Any] | None) -> ModelPoint:
    """The point to analyse. A swept parameter has the model's value, or else its middle one."""
    kind = CommandLine if isinstance(settings, CommandLine) else dict
    keys, settings = as_study(given), dict(settings or {})
    study = load_study(keys, needs_outputs=False)
    if fixed := {name: x for name, x in settings.items() if name not in study.space.swept}:
        study = load_study(keys, kind(fixed), needs_outputs=False)
    system, space, model = study.problem.system, study.space, study.model
    middle = space.columns(tuple(slice(n // 2, n // 2 + 1) for n in space.sizes.values()))
    values = {SCENARIO: 0.0}
    for name in space.swept:
        default = model.system.parameters.get(name)
        if name in settings:
            values[name] = _number(name, settings[name], "--set: " * (kind is CommandLine))
        elif name != SCENARIO:
            has_default = default is not None and default.op == "number"
            values[name] = default.value if default and has_default else float(middle[name][0])
    derived = substitute(system.parameters.values(), {parameter(SCENARIO): ZERO})
    del values[SCENARIO]
    parameters = dict(zip(system.parameters, derived, strict=True))
    parameters |= {name: number(value) for name, value in values.items()}
    problem = replace(study.problem, system=replace(system, parameters=parameters), swept=())
    chosen: dict[str, float | str] = {"scenario": space.scenarios[0]} if space.scenarios else {}
    return ModelPoint(problem, model.keys().get("name", "the model"), chosen | values)


def _number(name: str, value: Any, heading: str) -> float:
    if not isinstance(value, Real):
        raise StudyError(
            f"{heading}the study sweeps '{name}', so give it a number, not {value!r:.60}"
        )
    return float(value)


def as_study(given: Any) -> Any:
    if isinstance(given, str | os.PathLike) and Path(given).suffix.lower() == ".toml":
        return given if "model" in read_toml(Path(given))[0] else {"model": given}
    if not (isinstance(given, str) and given in catalog_names()):
        given = stored_study(given) or given
    is_study = isinstance(given, Study | CheckedStudy) or (
        isinstance(given, Mapping) and "model" in given
    )
    return given if is_study else {"model": given}

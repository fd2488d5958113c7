"""One point of an epidemic model, and its equilibria."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from sweep.analysis.equilibria.point import ModelPoint, model_point
from sweep.compute.evaluator import Evaluator
from sweep.compute.nodes import computed_in
from sweep.compute.problem import Problem
from sweep.epidemic.endemic import Endemic
from sweep.epidemic.epidemic import Epidemic
from sweep.epidemic.exploration import Equilibria
from sweep.epidemic.outputs import epidemic_of
from sweep.errors import listing
from sweep.expr.graph import Expr, parameter, substitute
from sweep.model.system import System
from sweep_kernels.pointwise import Array


@dataclass(frozen=True, eq=False)
class Point(ModelPoint):
    """That of a model with infected states."""

    @cached_property
    def epidemic(self) -> Epidemic:
        return epidemic_of(self.problem)

    @cached_property
    def initial(self) -> dict[Expr, float]:
        initial = self.epidemic.setting.initial
        return dict(zip(initial, map(float, self.at(initial.values())), strict=True))

    @cached_property
    def free(self) -> dict[Expr, float]:
        """The disease-free state."""
        states = [x for x in self.initial if x in self.epidemic.free.values]
        values = self.computed(*map(self.epidemic.at_disease_free, states))
        return dict(zip(states, values, strict=True))


def endemic_states(problem: Problem, columns: Mapping[str, Array], count: int) -> Equilibria:
    """Every endemic equilibrium of each point, where an output gives only one."""
    system = epidemic_of(problem).endemic_system
    inner = {x: f"#inner {i}" for i, x in enumerate(computed_in(system.args))}
    values = Evaluator(problem, list(inner))(columns, count).values
    [system] = substitute([system], {x: parameter(name) for x, name in inner.items()})
    return Endemic(problem.freeing(*inner.values()), system).search(
        {**columns, **dict(zip(inner.values(), values, strict=True))}, count, np.zeros(1, np.uint8)
    )


def load_point(given: Any, settings: Mapping[str, Any] | None) -> Point:
    point = model_point(given, settings)
    if not (system := point.problem.system).infected:
        raise system.where.error(
            "the model has no infected states", how_to_name_infected(given, system)
        )
    return Point(**vars(point))


def how_to_name_infected(given: Any, system: System) -> str:
    fix = f'Name them, as in infected = ["E", "I"]. The states are: {listing(system.states)}.'
    if isinstance(given, str | os.PathLike) and Path(given).suffix.lower() in (".xml", ".sbml"):
        path = Path(given).as_posix()
        fix += (
            f'\nAnalyse a TOML file of these two lines:\n    model = "{path}"\n'
            f'    infected = ["E", "I"]\nIn Python: sweep.Model("{path}", infected=["E", "I"])'
        )
    return fix

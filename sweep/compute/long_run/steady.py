"""The steady state as computed nodes: for outputs, and as the start of a run."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from sweep.compute.checks import checked, require
from sweep.compute.long_run.changes import Changes, nudged
from sweep.compute.long_run.clock import in_the_end, start_of, stopped
from sweep.compute.long_run.core import core_of, with_states
from sweep.compute.long_run.packing import packed, unpacked
from sweep.compute.long_run.parts import EIGENVALUE, IS_BALANCED, IS_ISOLATED, SETTLING_SPAN, Part
from sweep.compute.long_run.settling import Settling
from sweep.compute.nested import Grouped
from sweep.compute.nodes import Derivatives, NodeType, Phase, computed_in
from sweep.compute.problem import Problem
from sweep.compute.stage import Bytes, Columns, Results
from sweep.expr.graph import (
    ONE,
    ZERO,
    Expr,
    call,
    dependents,
    held,
    names,
    node,
    parameter,
    select,
    state,
    substitute,
    walk,
)
from sweep.expr.idioms import is_finite, only_if
from sweep.expr.operations import COMPARISONS
from sweep_kernels.status import Status


def steady(problem: Problem, x: Expr) -> Expr:
    """x at the equilibrium that the run settles on; NaN if it settles on none."""
    # The states and times inside a node such as peak(I) are those of its own run.
    inner = {node("inner", value=k): part for k, part in enumerate(computed_in([x]))}
    [x] = substitute([x], {part: mark for mark, part in inner.items()})
    model, system = _model_of(problem), problem.system
    leaves = [*map(state, system.states), *map(held, system.held)]
    values = {leaf: _SETTLED(model, value=(leaf.op, leaf.value)) for leaf in leaves}
    [value] = substitute(in_the_end([x]), values | inner)
    if x in values:
        return value
    # The comparisons in x would swallow a NaN.
    for name in names([x], "state"):
        value = only_if(is_finite(values[state(name)]), value)
    value = only_if(_has_settled(model), value)
    switches = [part for part in walk([x]) if part.op in COMPARISONS and names([part], "state")]
    if set(switches).isdisjoint(walk(system.rates.values())):
        return value
    # Where the run slides along a switch, no state tells the value of a switched term.
    return _unless_sliding(model, value)


def steady_eigenvalue(problem: Problem) -> Expr:
    model = _model_of(problem)
    value = _SETTLED(model, value=EIGENVALUE)
    return checked(value, require(is_finite(value) | ~_has_settled(model), Status.UNDEFINED))


def equilibrated(
    problem: Problem, settings: Mapping[str, Expr], then: Mapping[str, Expr]
) -> dict[str, Expr]:
    """The value of each state at the start, for `Problem.equilibrated`.

    Args:
        settings: The values of some parameters until the model has settled.
        then: New values for some states, in which the states stand for their steady values.
    """
    system, changed = problem.system, set(map(parameter, settings))
    # Parameters that are derived from those follow them. The others stay as they are written.
    written_out = problem.resolve(map(parameter, system.parameters), keep=settings)
    following = dependents(written_out, changed.__contains__)
    kept = [x for x, y in zip(system.parameters, written_out, strict=True) if y not in following]
    [model] = problem.resolve([packed(stopped(system, start_of(problem)))], [*kept, *settings])
    [model] = substitute([model], {parameter(name): value for name, value in settings.items()})
    status, core, values = require(_has_settled(model), Status.NO_STEADY_STATE), core_of(system), {}
    for name, initial in system.initial.items():
        value = _SETTLED(model, value=("state", name))
        values[state(name)] = value if name in core else select(is_finite(value), value, initial)
    new = dict(zip(then, substitute(then.values(), values), strict=True))
    return {x.value: checked(new.get(x.value, value), status) for x, value in values.items()}


def _model_of(problem: Problem) -> Expr:
    system = replace(problem.system, initial={**problem.system.initial, **problem.equilibrated})
    # Written out, it is the same node as under a derivative, and one search serves both.
    return problem.resolve([packed(system)])[0]


def _has_settled(model: Expr) -> Expr:
    return is_finite(_SETTLED(model, value=SETTLING_SPAN))


def _unless_sliding(model: Expr, value: Expr) -> Expr:
    is_balanced = call("ne", _SETTLED(model, value=IS_BALANCED), 0)
    return checked(value, require(is_balanced, Status.UNDEFINED))


class _Search:
    """The nodes of one model. Its counters are left out unless a node asks for them."""

    def __init__(self, problem: Problem, nodes: Sequence[Expr]) -> None:
        model = nodes[0].args[0]
        self._parts: list[Part] = [part.value for part in nodes]
        wanted = [name for kind, name in self._parts if kind == "state"]
        problem = with_states(unpacked(problem, model), wanted)
        self._states, self._held = problem.system.states, model.value.held
        self._settling = Settling(problem)
        self.compile = self._settling.compile

    def __call__(self, columns: Columns, count: int, stop: Bytes) -> Results:
        found, results = self._settling(columns, count, stop)
        rows = {EIGENVALUE: found.eigenvalue, SETTLING_SPAN: found.span}
        rows |= {IS_ISOLATED: found.is_isolated, IS_BALANCED: found.is_balanced}
        rows |= {("state", x): row for x, row in zip(self._states, found.states, strict=True)}
        rows |= {("held", x): row for x, row in zip(self._held, found.left, strict=True)}
        results.values = [np.array(rows[part]) for part in self._parts]
        return results


def _derivative(derivatives: Derivatives, part: Expr) -> Expr:
    [model] = part.args
    if part.value in (SETTLING_SPAN, IS_ISOLATED, IS_BALANCED):
        return ZERO
    if model not in derivatives.of_vectors:
        derivatives.of_vectors[model] = _change_of(derivatives, model)
    if not (found := derivatives.of_vectors[model]):
        return ZERO
    change, scale = found
    return _CHANGE(change, part, value=part.value) / scale


def _change_of(derivatives: Derivatives, model: Expr) -> list[Expr]:
    """What `Changes` needs to know, and the scale of its results; nothing if they are all 0."""
    own = parameter(derivatives.name)
    # By the parameter's logarithm, the changes have the units of the states.
    scale = select(call("eq", own, ZERO), ONE, own)
    if (moved := nudged(derivatives, model, scale)) is model:
        return []
    outline = unpacked(derivatives.problem, model).system
    parts = [SETTLING_SPAN, IS_ISOLATED, *(("state", name) for name in core_of(outline))]
    parts += [("held", name) for name in model.value.held]
    known = (_SETTLED(model, value=each) for each in parts)
    return [node("change_of_model", moved, *known, value=tuple(parts)), scale]


def _model_in(part: Expr) -> Expr:
    return part.args[0]


_SETTLED = NodeType(
    op="steady",
    stage=partial(Grouped, _Search, _model_in),
    phase=Phase.EQUILIBRIA,
    derivative=_derivative,
    is_costly=True,
)
_CHANGE = NodeType(
    op="steady_change",
    called="a derivative of a steady state",
    stage=partial(Grouped, Changes, _model_in),
    phase=Phase.ALGEBRA,
    is_costly=True,
)

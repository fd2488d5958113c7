"""The output functions that say how another output varies with a parameter."""

from collections.abc import Callable
from functools import partial

from sweep.compute.checks import checked, unchecked
from sweep.compute.extents import outermost_extent
from sweep.compute.functions import Call, OutputFunction
from sweep.compute.nodes import Derivatives, NoDerivative, extent_of, type_of
from sweep.compute.problem import Problem
from sweep.compute.thresholds import threshold
from sweep.compute.trajectories.sensitivities import sensitivity
from sweep.expr.graph import ZERO, Expr, call, parameter, walk
from sweep.expr.idioms import only_if
from sweep.expr.operations import CONDITIONS
from sweep.expr.syntax import Syntax


def derivative(problem: Problem, output: Expr, name: str) -> Expr:
    """NaN where the output is. `output` must have been made for `problem.varying(name)`."""
    if extent_of(output) != "scalar":
        return Derivatives(problem, name).of(output)
    value, status = unchecked(output)
    return checked(only_if(call("eq", value, value), Derivatives(problem, name).of(value)), status)


def elasticity(problem: Problem, output: Expr, name: str) -> Expr:
    """The same times the parameter, over the output; NaN where that is 0."""
    derivatives = Derivatives(problem, name)
    if extent_of(output) == "series" and type_of(output).derivative:
        return sensitivity(derivatives, problem.resolve([output], [name])[0], is_elasticity=True)
    value, status = unchecked(output)
    inverse = only_if(call("ne", value, 0), 1 / value)
    slope = derivatives.of(value)
    # Where the output does not exist, neither does an elasticity of 0.
    ratio = inverse - inverse if slope is ZERO else parameter(name) * slope * inverse
    return checked(ratio, status)


def _differentiate(
    rule: Callable[[Problem, Expr, str], Expr], use: Call, output: Syntax, by: Syntax
) -> Expr:
    name = use.parameter(by)
    _, value = outermost_extent(use.varied(output, name), partial(use.error, at=output))
    try:
        return rule(use.problem, value, name)
    except NoDerivative as lack:
        raise use.error(
            f"the {use.tree.text} of {lack.what} is not available", lack.fix, output
        ) from None


def _threshold(use: Call, by: Syntax, output: Syntax, *limits: Syntax) -> Expr:
    name = use.parameter(by)
    expression = use.varied(output, name)
    if any(extent_of(part) != "scalar" for part in walk([expression])):
        fix = "Say which value is meant, as in peak(I) - 500."
        raise use.error("a threshold of many values", fix, output)
    if expression.op in CONDITIONS:
        fix = "Write what should be 0: peak(I) - 500, not peak(I) > 500."
        raise use.error("a threshold of a condition", fix, output)
    low, high = map(use.fixed, limits)
    if low.op == high.op == "number" and not low.value < high.value:
        raise use.error("an empty range", "Give the low end first.", limits[1])
    return threshold(name, expression, (low, high))


FUNCTIONS = [
    OutputFunction(
        "derivative",
        ("output", "parameter"),
        "∂output/∂parameter, exact, also where either is 0; NaN where the output does not exist",
        partial(_differentiate, derivative),
        critical_value=0,
        takes_delays=True,
    ),
    OutputFunction(
        "elasticity",
        ("output", "parameter"),
        "The derivative times parameter / output; NaN where the output is 0 or does not exist",
        partial(_differentiate, elasticity),
        critical_value=0,
        takes_delays=True,
    ),
    OutputFunction(
        "threshold",
        ("parameter", "expression", "low", "high"),
        "The value of the parameter in that range at which an output expression is 0",
        _threshold,
        takes_delays=True,
    ),
]

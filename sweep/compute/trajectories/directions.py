"""What a derivative of a trajectory output asks for, as the columns of the model with tangents."""

from collections.abc import Sequence
from dataclasses import dataclass

from sweep.compute.nodes import Inner
from sweep.compute.problem import Problem
from sweep.expr.calculus import derivative
from sweep.expr.graph import ONE, ZERO, Expr, call, node, parameter, select, substitute


@dataclass(frozen=True)
class Request(Inner):
    """The value of a sensitivity's node. `expression` is the reduction that is differentiated.

    The node's arguments are the parameter, then each computed value inside the reduction with its
    derivative. In `expression`, placeholders stand for those values.
    The last of them are the initial values of the `equilibrated` states.
    """

    inner_values: int
    is_elasticity: bool
    equilibrated: tuple[str, ...] = ()


def placeholder(position: int) -> Expr:
    return node("placeholder", value=position)


class Directions:
    """The columns that the tangents need, and how each changes with each parameter.

    Attributes:
        given: The new columns, as expressions of the old ones.
        slopes: By parameter: each column that changes with it, and the column of that derivative.
        scales: By parameter: the column that its tangents are multiplied by.
        outputs: The reduction of each node, in terms of the new columns.
        initial: The column that each equilibrated state starts from.
    """

    def __init__(self, problem: Problem, nodes: Sequence[Expr]) -> None:
        self._prefix = f"#{len(problem.swept)} given"
        self._columns: dict[Expr, str] = {}
        names = list(dict.fromkeys(part.value.name for part in nodes))
        self.given = {name: parameter(name) for name in names}
        self.slopes: dict[str, dict[str, str]] = {name: {} for name in names}
        self.scales = {name: f"{self._prefix} scale {name}" for name in names}
        for name in names:
            own = parameter(name)
            # By the parameter's logarithm, the tangents have the units of the states.
            self.given[self.scales[name]] = select(call("eq", own, 0), 1, own)
            # As a column, a derived parameter would no longer follow those that it is made of.
            slopes = derivative(problem.resolve(map(parameter, names), [name]), own)
            for other, slope in zip(names, slopes, strict=True):
                if slope is not ZERO:
                    self.slopes[name][other] = self._column(slope)
        self.initial: dict[str, Expr] = {}
        self.outputs = [self._output(part) for part in nodes]

    def _column(self, value: Expr) -> str:
        name = self._columns.setdefault(value, f"{self._prefix} {len(self._columns)}")
        self.given[name] = value
        return name

    def _output(self, part: Expr) -> Expr:
        request, leaves = part.value, {}
        states = [None] * (request.inner_values - len(request.equilibrated))
        for k, name in enumerate([*states, *request.equilibrated]):
            value, slope = map(self._column, part.args[1 + 2 * k : 3 + 2 * k])
            if name:
                value = self.initial.setdefault(name, parameter(value)).value
            self.slopes[request.name][value] = slope
            leaves[placeholder(k)] = parameter(value)
        return substitute([request.expression], leaves)[0]

    def direction(self, name: str) -> dict[Expr, Expr]:
        scale = parameter(self.scales[name])
        return {
            parameter(x): scale if self.given[slope] is ONE else scale * parameter(slope)
            for x, slope in self.slopes[name].items()
        }

"""SBML's delay function, and the values that SBML gives a model before time 0.

There, assignment rules and initial assignments hold at every time, and nothing else changes.
"""

from collections.abc import Callable, Container
from typing import Any

from sweep.expr.calculus import derivative
from sweep.expr.graph import TIME, Expr, names, node, select, transform, walk
from sweep.model.delays import DELAY, VARYING_DELAY


class Prehistory:
    """`read` reads math, and `rate_of` gives a name for the rate of one of the model's `ids`."""

    def __init__(
        self,
        model: Any,
        ids: Container[str],
        read: Callable[[Any], Expr],
        rate_of: Callable[[Expr], Expr],
    ) -> None:
        self._model, self._ids, self._read, self._rate_of = model, ids, read, rate_of
        self._quantities: dict[Expr, Expr] = {}
        self._formulas: dict[Expr, Expr] = {}
        self._open: set[Expr] = set()

    def rate_of(self, quantity: Expr) -> Expr:
        rate = self._rate_of(quantity)
        self._quantities[rate] = quantity
        return rate

    def delay(self, x: Expr, tau: Expr) -> Expr:
        is_fixed = TIME not in walk([tau]) and all(map(self._is_constant, names([tau], "name")))
        return node(DELAY if is_fixed else VARYING_DELAY, self._at_any_time(x), tau)

    def _is_constant(self, name: str) -> bool:
        """False where that is not plain. A name that is no id is a local parameter, or a rate."""
        if parameter := self._model.getParameter(name):
            return bool(parameter.getConstant())
        return name not in self._ids and all(rate.value != name for rate in self._quantities)

    def _at_any_time(self, x: Expr) -> Expr:
        """x, rewritten where its past is not what delay() takes: the formula on initial values."""

        def rule(part: Expr) -> Expr:
            # A circle of rules ends here. It is refused where the definitions are sorted.
            if part.op != "name" or part in self._open:
                return part
            if (assigned := self._math(self._model.getAssignmentRule(part.value), part)) is None:
                before = self._formula(part)
                is_special = part in self._quantities or TIME in walk([before])
                return select(TIME < 0, before, part) if is_special else part
            self._open.add(part)
            rewritten = self._at_any_time(assigned)
            self._open.remove(part)
            return part if rewritten is assigned else rewritten

        return transform([x], rule)[0]

    def _formula(self, part: Expr) -> Expr:
        """A name's value before time 0, in terms of time and of names that are constant then."""
        if part.op != "name":
            return part
        if part not in self._formulas:
            self._formulas[part], model = part, self._model
            given = model.getAssignmentRule(part.value) or model.getInitialAssignment(part.value)
            if part in self._quantities:
                [self._formulas[part]] = derivative([self._formula(self._quantities[part])], TIME)
            elif value := self._math(given, part):
                [self._formulas[part]] = transform([value], self._formula)
        return self._formulas[part]

    def _math(self, element: Any, name: Expr) -> Expr | None:
        if element is None or not element.isSetMath() or name in self._open:
            return None
        self._open.add(name)
        value = self._read(element.getMath())
        self._open.remove(name)
        return value

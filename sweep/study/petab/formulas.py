"""PEtab's formulas, which its library parses to SymPy's form, as expressions."""

from collections.abc import Callable
from functools import partial, reduce
from operator import and_, mul, or_
from typing import Any

from petab.v1.math import sympify_petab

from sweep.expr.graph import NAN, ONE, TIME, Expr, call, number, select, total
from sweep.expr.writing import named
from sweep.model.sbml.document import Unsupported
from sweep.model.sbml.mathml import FUNCTIONS

# By the name of SymPy's class. Its arcsin is asin, and so on.
_MEANINGS: dict[str, Callable[..., Expr]] = {
    **{name.replace("arc", "a"): meaning for name, meaning in FUNCTIONS.items()},
    **{name: FUNCTIONS[name.lower()] for name in ("Min", "Max", "Abs")},
    "And": lambda *conditions: reduce(and_, conditions),
    "Or": lambda *conditions: reduce(or_, conditions),
    "Add": lambda *terms: total(terms),
    "Pow": lambda x, y: call("sqrt", x) if y is number(0.5) else x**y,
    "log": lambda x, *base: reduce(lambda a, b: a / call("log", b), base, call("log", x)),
    "sign": lambda x: (x > 0) - (x < 0),
    "Not": partial(call, "not"),
    "ITE": select,
    "Equality": partial(call, "eq"),
    "Unequality": partial(call, "ne"),
    "StrictLessThan": lambda a, b: a < b,
    "LessThan": lambda a, b: a <= b,
    "StrictGreaterThan": lambda a, b: a > b,
    "GreaterThan": lambda a, b: a >= b,
    "BooleanTrue": lambda: ONE,
    "BooleanFalse": lambda: number(0),
}


def read_formula(formula: str | float, has_own_time: bool) -> Expr:
    """`has_own_time` says that the model uses the id `time` for something else."""

    def convert(part: Any) -> Expr:
        kind = type(part).__name__
        if part.is_Symbol:
            return TIME if part.name == "time" and not has_own_time else named(part.name)
        if getattr(part, "is_number", False) and part.is_extended_real:
            return number(float(part))
        if kind == "Mul":
            # SymPy writes a / b as a * b^-1.
            below = [x for x in part.args if x.is_Pow and x.exp.is_negative]
            above = reduce(mul, (convert(x) for x in part.args if x not in below), ONE)
            return above / reduce(mul, (convert(x.base**-x.exp) for x in below), ONE)
        if kind == "Piecewise":
            result = NAN
            for value, condition in reversed(part.args):
                result = select(convert(condition), convert(value), result)
            return result
        if kind not in _MEANINGS:
            raise Unsupported(f"'{part!s:.60}' in the formula '{formula!s:.100}' is not supported")
        return _MEANINGS[kind](*map(convert, part.args))

    return convert(sympify_petab(formula))

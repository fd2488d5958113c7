"""Expressions as formulas to read. SymPy sees only those that are small."""

import operator
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import sympy

from sweep.analysis.epidemic.document import ShownFormula
from sweep.epidemic.setting import Setting
from sweep.expr import latex
from sweep.expr.graph import ZERO, Expr, walk
from sweep.expr.matrices import Matrix
from sweep.expr.notation import in_full
from sweep.expr.terms import Term, signed_sum
from sweep.expr.writing import named
from sweep.model.counting import without_marks

# Counted in operations, with shared parts written out.
_LARGEST, _LARGEST_TIDIED = 500, 40
_MOST_ROWS = 10
# The characters that fit in a cell of a table, on one line.
_LONGEST_CELL = 80
_MEANINGS: dict[str, Callable[..., Any]] = {
    **{op: getattr(operator, op) for op in ("add", "sub", "mul", "neg", "pow")},
    **{op: getattr(sympy, op) for op in ("sqrt", "exp", "log", "sin", "cos", "tan", "tanh")},
    "div": operator.truediv,
}


class Formulas:
    """`states` gives the expression that stands for a state; the others are written S_free."""

    def __init__(self, states: Mapping[Expr, Expr]) -> None:
        self._known: dict[Expr, Any] = {}
        self._sizes: dict[Expr, int] = {}
        for x, value in states.items():
            if (found := self.tidied(value)) is not None:
                self._known[x], self._sizes[x] = found, self._sizes[value]

    def _converted(self, root: Expr) -> Any:
        """The SymPy form; None if it is too large, or has an operation with no short notation."""
        for part in walk([root], stop=self._known.__contains__):
            if part not in self._known:
                self._sizes[part] = 1 + sum(self._sizes[arg] for arg in part.args)
                args = [self._known[arg] for arg in part.args]
                is_fit = self._sizes[part] <= _LARGEST and not any(arg is None for arg in args)
                self._known[part] = _meaning(part, args) if is_fit else None
        return self._known[root]

    def tidied(self, root: Expr) -> Any:
        """The SymPy form, factored if that is shorter. Later formulas reuse that form."""
        found = self._converted(root)
        if found is not None and (size := sympy.count_ops(found)) <= _LARGEST_TIDIED:
            is_mild = all(
                power.exp.is_Integer and abs(power.exp) < 3 for power in found.atoms(sympy.Pow)
            )
            if is_mild and sympy.count_ops(shorter := sympy.factor(found)) < size:
                self._known[root] = found = shorter
        if found is not None:
            self._sizes[root] = 1 + 2 * int(sympy.count_ops(found))
        return found

    def of(self, name: str, root: Expr) -> ShownFormula | None:
        found = self.tidied(root)
        return None if found is None else ShownFormula(name, _text(found), _latex(found))

    def of_matrix(self, name: str, matrix: Matrix) -> ShownFormula | None:
        if len(matrix) > _MOST_ROWS:
            return None
        rows = [[self.tidied(row.get(j, ZERO)) for j in matrix] for row in matrix.values()]
        if any(entry is None for row in rows for entry in row):
            return None
        lines = (f"[{', '.join(map(_text, row))}]" for row in rows)
        text = f",\n{' ' * (len(name) + 8)}".join(lines)
        return ShownFormula(name, f"[{text}]", _latex(sympy.Matrix(rows)))


def sum_of_terms(setting: Setting, terms: Sequence[Term]) -> str:
    """Written out if short; else with the model's definitions for the terms that they make up."""
    text = in_full(signed_sum(term.value for term in terms))
    if text and len(text) <= _LONGEST_CELL:
        return text
    definitions, left = setting.system.definitions, Counter(terms)
    names: list[Expr] = []
    parts = [Counter(setting.expansion.terms(x)) for x in without_marks(definitions.values())]
    for name, part in sorted(zip(definitions, parts, strict=True), key=lambda x: -x[1].total()):
        if part and part <= left:
            left, names = left - part, [*names, named(name)]
    rest = [term.value for term in left.elements()]
    return in_full(signed_sum([*names, *rest])) or f"a sum of {len(terms):,} terms"


def _meaning(part: Expr, args: list[Any]) -> Any:
    match part.op:
        case "number" if abs(part.value) < 1e15:
            return (
                sympy.Rational(repr(part.value))
                if (2 * part.value).is_integer()
                else sympy.Float(part.value, 10)
            )
        case "parameter":
            return sympy.Symbol(part.value)
        case "state":
            return sympy.Symbol(f"{part.value}^*")
        case "min" | "max":
            return sympy.Function(part.op)(*args)
    return _MEANINGS[part.op](*args) if part.op in _MEANINGS else None


def _latex(found: Any) -> str:
    """With names written as in the other formulas; SymPy would not see the β in betaH."""
    names = {
        x: latex.formula(x.name.removesuffix("^*")) + "^{*}" * x.name.endswith("^*")
        for x in found.free_symbols
    }
    return str(sympy.latex(found, symbol_names=names))


def _text(found: Any) -> str:
    return str(sympy.sstr(found, full_prec=False)).replace("^*", "_free").replace("**", "^")

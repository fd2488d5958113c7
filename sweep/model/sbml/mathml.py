"""Core MathML to expressions."""

import math
from collections.abc import Callable, Mapping, Sequence
from decimal import Decimal
from functools import partial, reduce
from itertools import pairwise
from typing import Any

import libsbml

from sweep.expr.graph import NAN, ONE, TIME, ZERO, Expr, node, number
from sweep.expr.operations import CONDITIONS
from sweep.model.sbml.document import Unsupported
from sweep.model.sbml.prehistory import Prehistory

MAX_CALL_DEPTH = 100
MAX_CALLS = 200_000


def _fold(op: str, empty: Expr) -> Callable[..., Expr]:
    return lambda *args: reduce(partial(node, op), args) if args else empty


def _truth(x: Expr) -> Expr:
    return x if x.op in CONDITIONS else node("not", node("not", x))


def _relation(op: str, reverse: bool = False) -> Callable[..., Expr]:
    def relate(*args: Expr) -> Expr:
        pairs = pairwise(args[::-1] if reverse else args)
        return _fold("and", ONE)(*(node(op, a, b) for a, b in pairs))

    return relate


def _piecewise(*args: Expr) -> Expr:
    result = args[-1] if len(args) % 2 else NAN
    for value, condition in reversed(list(zip(args[::2], args[1::2], strict=False))):
        result = node("select", condition, value, result)
    return result


def _root(degree: Expr, x: Expr) -> Expr:
    if degree is number(2):
        return node("sqrt", x)
    if degree.op == "number" and degree.value % 2 == 1:  # An odd root of a negative number is real.
        size = node("pow", node("abs", x), 1 / degree)
        return node("select", x < 0, -size, size)
    return node("pow", x, 1 / degree)


def _log(base: Expr, x: Expr) -> Expr:
    return node("log10", x) if base is number(10) else node("log", x) / node("log", base)


def _quotient(a: Expr, b: Expr) -> Expr:
    ratio = node("div", a, b)
    return node("select", ratio < 0, node("ceil", ratio), node("floor", ratio))


def _unary(op: str) -> Callable[[Expr], Expr]:
    return lambda x: node(op, x)


def _one_over(op: str) -> Callable[[Expr], Expr]:
    return lambda x: 1 / node(op, x)


def _of_inverse(op: str) -> Callable[[Expr], Expr]:
    return lambda x: node(op, 1 / x)


_CIRCULAR = ("sin", "cos", "tan", "sinh", "cosh", "tanh")
_RECIPROCALS = dict(zip(("csc", "sec", "cot", "csch", "sech", "coth"), _CIRCULAR, strict=True))
FUNCTIONS: dict[str, Callable[..., Expr]] = {
    **{name: _unary(name) for name in (*_CIRCULAR, "abs", "exp", "floor", "factorial")},
    **{f"arc{name}": _unary(f"a{name}") for name in _CIRCULAR},
    **{name: _one_over(op) for name, op in _RECIPROCALS.items()},
    **{f"arc{name}": _of_inverse(f"a{op}") for name, op in _RECIPROCALS.items()},
    "ceiling": _unary("ceil"),
    "ln": _unary("log"),
    "log": _log,
    "root": _root,
    "power": lambda a, b: node("pow", a, b),
    "piecewise": _piecewise,
    "max": _fold("max", NAN),
    "min": _fold("min", NAN),
    "quotient": _quotient,
    "rem": lambda a, b: a - b * _quotient(a, b),
}
_BY_NAME: dict[str, Callable[..., Expr]] = {
    **{f"FUNCTION_{name.upper()}": meaning for name, meaning in FUNCTIONS.items()},
    "PLUS": _fold("add", ZERO),
    "TIMES": _fold("mul", ONE),
    "MINUS": lambda a, b=None: node("neg", a) if b is None else node("sub", a, b),
    "DIVIDE": lambda a, b: node("div", a, b),
    "POWER": FUNCTIONS["power"],
    "LOGICAL_AND": lambda *args: _fold("and", ONE)(*map(_truth, args)),
    "LOGICAL_OR": lambda *args: _fold("or", ZERO)(*map(_truth, args)),
    "LOGICAL_XOR": lambda *args: _fold("ne", ZERO)(*map(_truth, args)),
    "LOGICAL_NOT": _unary("not"),
    "LOGICAL_IMPLIES": lambda a, b: node("or", node("not", a), b),
    "RELATIONAL_EQ": _relation("eq"),
    "RELATIONAL_NEQ": _relation("ne"),
    "RELATIONAL_LT": _relation("lt"),
    "RELATIONAL_LEQ": _relation("le"),
    "RELATIONAL_GT": _relation("lt", reverse=True),
    "RELATIONAL_GEQ": _relation("le", reverse=True),
    "CONSTANT_E": lambda: number(math.e),
    "CONSTANT_PI": lambda: number(math.pi),
    "CONSTANT_TRUE": lambda: ONE,
    "CONSTANT_FALSE": lambda: ZERO,
    "NAME_AVOGADRO": lambda: number(6.02214179e23),  # The value that SBML level 3 fixes.
    "NAME_TIME": lambda: TIME,
}
_MEANINGS = {getattr(libsbml, f"AST_{name}"): meaning for name, meaning in _BY_NAME.items()}


class MathReader:
    """`names` are the model's ids, and `rate_of` gives the rate of change of an expression."""

    def __init__(
        self, model: Any, names: Mapping[str, Expr], rate_of: Callable[[Expr], Expr]
    ) -> None:
        self._functions = {f.getId(): f for f in model.getListOfFunctionDefinitions()}
        self._names, past = names, Prehistory(model, names, self.read, rate_of)
        self._own: dict[int, Callable[..., Expr]] = {
            libsbml.AST_FUNCTION_DELAY: past.delay,
            libsbml.AST_FUNCTION_RATE_OF: past.rate_of,
        }
        self._calls: dict[tuple[object, ...], Expr] = {}

    def read(self, tree: Any, local: Mapping[str, Expr] | None = None, depth: int = 0) -> Expr:
        """Without recursion, since libSBML nests a long sum as deep as it is long."""
        values: list[Expr] = []
        pending = [(tree, False)]
        while pending:
            current, is_ready = pending.pop()
            count = current.getNumChildren()
            if is_ready or not count:
                args = [values.pop() for _ in range(count)]
                values.append(self._apply(current, args, local or {}, depth))
            else:
                pending.append((current, True))
                pending += [(current.getChild(i), False) for i in range(count)]
        return values[0]

    def _apply(
        self, tree: Any, args: Sequence[Expr], local: Mapping[str, Expr], depth: int
    ) -> Expr:
        kind, name = tree.getType(), tree.getName()
        if tree.isNumber():
            return number(_value(tree))
        if kind == libsbml.AST_NAME:
            if name not in local and name not in self._names:
                raise Unsupported(f"the math uses '{name}', which the model does not define")
            return local.get(name) or self._names[name]
        if kind == libsbml.AST_FUNCTION:
            return self._call(name, args, depth)
        meaning = self._own.get(kind) or _MEANINGS.get(kind)
        if meaning is None:
            raise Unsupported(f"the MathML element '{name}' is not supported")
        try:
            return meaning(*args)
        except TypeError:
            raise Unsupported(
                f"'{name or tree.getOperatorName()}' has {len(args)} arguments"
            ) from None

    def _call(self, name: str, args: Sequence[Expr], depth: int) -> Expr:
        function = self._functions.get(name)
        if function is None or function.getBody() is None:
            raise Unsupported(f"the math calls '{name}', which the model does not define")
        if function.getNumArguments() != len(args):
            raise Unsupported(f"the function '{name}' is called with {len(args)} arguments")
        if depth > MAX_CALL_DEPTH or len(self._calls) > MAX_CALLS:
            raise Unsupported(f"the function '{name}' calls itself, or too many others")
        key = (name, *args)
        if key not in self._calls:
            local = {function.getArgument(i).getName(): arg for i, arg in enumerate(args)}
            self._calls[key] = self.read(function.getBody(), local, depth + 1)
        return self._calls[key]


def _value(tree: Any) -> float:
    if tree.getType() == libsbml.AST_REAL_E and math.isfinite(tree.getMantissa()):
        # libSBML multiplies by a power of ten, which can miss the nearest number.
        return float(Decimal(repr(tree.getMantissa())).scaleb(tree.getExponent()))
    return float(tree.getValue())

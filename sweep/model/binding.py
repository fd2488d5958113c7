"""A syntax tree to an expression: names get their meaning, and calls are checked."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import reduce
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise

from sweep.errors import StudyError, listing, suggest
from sweep.model.expr import Expr, call, node, number
from sweep.model.source import Excerpt, Where
from sweep.model.syntax import Syntax, parse

_OF_ONE = (
    *("exp", "log", "log10", "sqrt", "abs", "floor", "ceil", "factorial"),
    *("sin", "cos", "tan", "asin", "acos", "atan"),
    *("sinh", "cosh", "tanh", "asinh", "acosh", "atanh"),
)
_MATH = (*_OF_ONE, "min", "max", "mod")
_BINARY = {"+": "add", "-": "sub", "*": "mul", "/": "div", "and": "and", "or": "or"}
_COMPARISONS = {"<": "lt", "<=": "le", "==": "eq", "!=": "ne", ">": "lt", ">=": "le"}


@dataclass(frozen=True)
class Scope:
    """What an expression may use.

    Attributes:
        names: The meaning of each name.
        functions: Functions beyond the mathematical ones; each binds its own arguments.
        barred: Names and functions that exist but not here, with the advice to give.
    """

    names: Mapping[str, Expr]
    functions: Mapping[str, Callable[[Binder, Syntax], Expr]] = field(default_factory=dict)
    barred: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Formula:
    """A parsed expression of the user's; `role` names it in errors: "the equation for I"."""

    text: str
    tree: Syntax
    where: Where
    role: str

    @classmethod
    def of(cls, value: str | float, where: Where, role: str) -> Formula:
        if isinstance(value, str):
            return cls(value, parse(value, where), where, role)
        text = repr(float(value))
        return cls(text, Syntax("number", 0, len(text), text), where, role)

    def bind(self, scope: Scope) -> Expr:
        return Binder(self, scope).bind(self.tree)

    def names(self) -> Iterator[str]:
        pending = [self.tree]
        while pending:
            tree = pending.pop()
            pending.extend(tree.args)
            if tree.kind == "name":
                yield tree.text

    def error(self, tree: Syntax, problem: str, fix: str = "") -> StudyError:
        excerpt = Excerpt(self.text, tree.start, tree.end)
        return self.where.error(f"{problem} in {self.role}", fix, excerpt)


def in_order_of_use(formulas: Mapping[str, Formula]) -> list[str]:
    """The names, each after those that its formula uses."""
    uses = {name: [n for n in f.names() if n in formulas] for name, f in formulas.items()}
    try:
        return list(TopologicalSorter(uses).static_order())
    except CycleError as error:
        cycle = error.args[1][::-1]
        raise formulas[cycle[0]].where.error(
            f"'{cycle[0]}' is defined in a circle: {' -> '.join(cycle)}"
        ) from None


def constant(value: str | float, where: Where, role: str) -> float:
    """The value of a number, or of an expression without names."""
    return float(Formula.of(value, where, role).bind(Scope({})).value)


@dataclass(frozen=True)
class Binder:
    formula: Formula
    scope: Scope

    def within(self, scope: Scope) -> Binder:
        return replace(self, scope=scope)

    def bind(self, tree: Syntax) -> Expr:
        match tree.kind:
            case "number":
                return number(float(tree.text))
            case "name":
                return self._name(tree)
            case "call":
                return self._call(tree)
            case "keyword":
                raise self.formula.error(tree, "a named argument", "Give the value alone.")
        args = [self.bind(arg) for arg in tree.args]
        match tree.kind:
            case "prefix":
                op = {"-": "neg", "not": "not"}.get(tree.text)
                return _as_written(op, *args) if op else args[0]
            case "power":
                return _as_written("pow", *args)
            case "if":
                return _as_written("select", *args)
        return _chain(tree.operators, args)

    def arguments(self, tree: Syntax, *expected: str) -> tuple[Syntax, ...]:
        """A call's arguments, if there are as many as `expected` names."""
        if len(tree.args) != len(expected):
            raise self.formula.error(
                tree,
                f"the wrong number of arguments to {tree.text}()",
                f"Write {tree.text}({', '.join(expected)}).",
            )
        return tree.args

    def _name(self, tree: Syntax) -> Expr:
        name, scope = tree.text, self.scope
        if name in scope.names:
            return scope.names[name]
        if name in scope.barred:
            raise self.formula.error(tree, f"'{name}' cannot be used", scope.barred[name])
        if name == "pi":
            return number(math.pi)
        if name in scope.functions or name in _MATH:
            fix = f"To call the function, write {name}(...)."
        else:
            known = [*scope.names, *scope.barred]
            fix = suggest(name, known, f"The names here are: {listing(known)}." if known else "")
        raise self.formula.error(tree, f"unknown name '{name}'", fix)

    def _call(self, tree: Syntax) -> Expr:
        name = tree.text
        if name in self.scope.functions:
            return self.scope.functions[name](self, tree)
        if name not in _MATH:
            raise self._unknown_function(tree)
        if name in _OF_ONE:
            return _as_written(name, self.bind(*self.arguments(tree, "x")))
        if name == "mod" or len(tree.args) < 2:
            self.arguments(tree, "a", "b")
        return reduce(lambda a, b: _as_written(name, a, b), map(self.bind, tree.args))

    def _unknown_function(self, tree: Syntax) -> StudyError:
        name, known = tree.text, [*self.scope.functions, *_MATH]
        head = replace(tree, end=tree.start + len(name))
        if f"{name}()" in self.scope.barred:
            fix = self.scope.barred[f"{name}()"]
            return self.formula.error(head, f"{name}() cannot be used", fix)
        if name in self.scope.names:
            fix = f"Write '{name} * (...)' to multiply, or '{name}' alone for its value."
        elif name == "ln":
            fix = "Did you mean 'log'?"
        else:
            fix = suggest(name, known, f"The functions are: {listing(known, most=60)}.")
        return self.formula.error(head, f"unknown function '{name}'", fix)


def _as_written(op: str, *args: Expr) -> Expr:
    """Only numbers are folded: in `0 * c`, c still counts as used."""
    return call(op, *args) if all(arg.op == "number" for arg in args) else node(op, *args)


def _chain(operators: tuple[str, ...], args: list[Expr]) -> Expr:
    if operators[0] in _COMPARISONS:
        links = [
            _as_written(_COMPARISONS[symbol], *(pair[::-1] if ">" in symbol else pair))
            for symbol, pair in zip(operators, pairwise(args), strict=True)
        ]
        return reduce(lambda a, b: _as_written("and", a, b), links)
    result = args[0]
    for symbol, arg in zip(operators, args[1:], strict=True):
        result = _as_written(_BINARY[symbol], result, arg)
    return result

"""Lay out a written expression as mathematics, in any markup. Terms keep the user's order."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any

from sweep.expr.letters import letter_and_subscript
from sweep.expr.syntax import Syntax, parse
from sweep.files.source import Where

# How tightly each form binds; a looser one inside a tighter one needs brackets.
_CASES, _OR, _AND, _NOT, _COMPARISON, _SUM, _PRODUCT, _POWER, _ATOM = range(9)
_CHAINS = {"or": _OR, "and": _AND, "+": _SUM, "-": _SUM, "*": _PRODUCT, "/": _PRODUCT}
_SIGNS = {"-": "−", "*": "⋅", "<=": "≤", ">=": "≥", "==": "=", "!=": "≠"}
_FENCES = {"abs": "||", "floor": "⌊⌋", "ceil": "⌈⌉"}
# A chain with more characters than this may be broken across lines.
_LONGEST_PIECE = 40


class MathMarkup(ABC):
    """The elements of one markup language. An argument is marked up, unless it is `text`."""

    thin_space: str

    @abstractmethod
    def row(self, *parts: str) -> str: ...

    @abstractmethod
    def operator(self, text: str, is_infix: bool = True) -> str: ...

    @abstractmethod
    def words(self, text: str) -> str: ...

    @abstractmethod
    def digits(self, text: str) -> str: ...

    @abstractmethod
    def symbol(self, text: str, subscript_text: str = "") -> str: ...

    @abstractmethod
    def fraction(self, top: str, bottom: str) -> str: ...

    @abstractmethod
    def power(self, base: str, exponent: str) -> str: ...

    @abstractmethod
    def root(self, content: str) -> str: ...

    @abstractmethod
    def under(self, sign: str, below: str) -> str: ...

    @abstractmethod
    def table(self, rows: Sequence[Sequence[str]]) -> str: ...

    @abstractmethod
    def fenced(self, content: str, pair: str) -> str:
        """Between two brackets that grow with it, or after one."""

    @abstractmethod
    def bracket(self, text: str) -> str:
        """One of a fixed size, whose partner may be on another line."""

    @abstractmethod
    def width(self, content: str) -> int:
        """About how many characters a reader sees."""


class Typesetter:
    def __init__(self, markup: MathMarkup) -> None:
        self._markup = markup

    def pieces(self, given: Any) -> list[str]:
        """An expression, a number or a matrix, cut wherever its line may break.

        A matrix is [[a, b], [c, d]] with a row on each line. Other text raises a StudyError.
        """
        text = given if isinstance(given, str) else f"{given:.12g}"
        if not text.startswith("[["):
            return self._pieces(parse(text, Where()))
        rows = [parse(f"row({row.strip()[1:-1]})", Where()) for row in text[1:-1].split(",\n")]
        cells = [list(map(self._write, row.args)) for row in rows]
        return [self._markup.fenced(self._markup.table(cells), "()")]

    def _pieces(self, tree: Syntax, binding: int = _CASES) -> list[str]:
        whole = self._within(tree, binding)
        if tree.kind != "chain" or self._markup.width(whole) <= _LONGEST_PIECE:
            return [whole]
        pieces = []
        for symbol, arg in zip(("", *tree.operators), tree.args, strict=True):
            is_loose = not symbol and _binding(tree) != _COMPARISON
            first, *rest = self._pieces(arg, _binding(tree) + (not is_loose))
            pieces += [(self._sign(symbol) if symbol else "") + first, *rest]
        if _binding(tree) < binding:
            pieces[0] = self._markup.bracket("(") + pieces[0]
            pieces[-1] += self._markup.bracket(")")
        return pieces

    def _sign(self, symbol: str) -> str:
        if symbol.isalpha():
            return self._markup.words(f" {symbol} ")
        return self._markup.operator(_SIGNS.get(symbol, symbol))

    def _listed(self, parts: Sequence[str]) -> str:
        return self._markup.operator(",", is_infix=False).join(parts)

    def _within(self, tree: Syntax, binding: int) -> str:
        written = self._write(tree)
        return self._markup.fenced(written, "()") if _binding(tree) < binding else written

    def _write(self, tree: Syntax) -> str:
        markup = self._markup
        match tree.kind:
            case "number":
                return self._number(tree.text)
            case "name" | "index":
                return self._name(tree.text, tree.operators)
            case "call":
                return self._call(tree)
            case "keyword":
                return markup.row(self._name(tree.text), self._sign("="), self._write(tree.args[0]))
            case "prefix" if tree.text == "not":
                return markup.row(markup.words("not "), self._within(tree.args[0], _ATOM))
            case "prefix":
                sign = markup.operator(_SIGNS.get(tree.text, tree.text), is_infix=False)
                return markup.row(sign, self._within(tree.args[0], _PRODUCT))
            case "power":
                return markup.power(self._within(tree.args[0], _ATOM), self._write(tree.args[1]))
            case "if":
                return self._cases(tree)
            case "chain":
                return self._product(tree) if _binding(tree) == _PRODUCT else self._terms(tree)
        return markup.words(tree.text)

    def _number(self, text: str) -> str:
        markup = self._markup
        factor, _, power = text.lower().replace("_", "").partition("e")
        if not power:
            return markup.digits(factor)
        ten = markup.power(markup.digits("10"), markup.digits(str(int(power)).replace("-", "−")))
        return ten if factor == "1" else markup.row(markup.digits(factor), self._sign("×"), ten)

    def _name(self, name: str, indices: Sequence[str] = ()) -> str:
        letter, subscript = letter_and_subscript(name) or (name, "")
        return self._markup.symbol(letter, ",".join(filter(None, [subscript, *indices])))

    def _terms(self, chain: Syntax) -> str:
        first, *others = chain.args
        binding = _binding(chain)
        # a + b - c needs no brackets around a + b, but (a < b) < c does.
        head = self._within(first, binding + (binding == _COMPARISON))
        tail = (
            self._sign(symbol) + self._within(arg, binding + 1)
            for symbol, arg in zip(chain.operators, others, strict=True)
        )
        return self._markup.row(head, *tail)

    def _product(self, chain: Syntax) -> str:
        """All the divisors go below one line, and a leading sign before it."""
        first, *others = chain.args
        if first.kind == "prefix" and first.text != "not":
            unsigned = replace(chain, args=(first.args[0], *others))
            return self._write(replace(first, args=(unsigned,)))
        signed = list(zip(("*", *chain.operators), chain.args, strict=True))
        top, bottom = ([arg for symbol, arg in signed if symbol == side] for side in "*/")
        if not bottom:
            return self._factors(top)
        return self._markup.fraction(self._factors(top), self._factors(bottom))

    def _factors(self, factors: Sequence[Syntax]) -> str:
        if len(factors) == 1:
            return self._write(factors[0])
        parts = [self._within(factors[0], _PRODUCT)]
        for before, factor in pairwise(factors):
            is_clear = _is_symbol(factor) and (_is_symbol(before) or before.kind == "number")
            joint = self._markup.thin_space if is_clear else self._sign("*")
            parts += [joint, self._within(factor, _PRODUCT)]
        return self._markup.row(*parts)

    def _call(self, tree: Syntax) -> str:
        if len(tree.args) == 1 and tree.args[0].kind == "for":
            return self._over_group(tree.text, tree.args[0])
        markup, inner = self._markup, self._listed([*map(self._write, tree.args)])
        if tree.text == "sqrt":
            return markup.root(inner)
        if tree.text in _FENCES:
            return markup.fenced(inner, _FENCES[tree.text])
        return markup.row(self._name(tree.text), markup.fenced(inner, "()"))

    def _over_group(self, function: str, loop: Syntax) -> str:
        markup, (body, *conditions) = self._markup, loop.args
        members = markup.row(self._name(loop.text), self._sign("∈"), self._name(loop.operators[0]))
        below = markup.row(self._listed([members, *map(self._write, conditions)]))
        sign = markup.operator("∑", is_infix=False) if function == "sum" else self._name(function)
        is_nested = body.kind == "for"
        term = self._over_group(function, body) if is_nested else self._within(body, _PRODUCT)
        return markup.row(markup.under(sign, below), markup.thin_space, term)

    def _cases(self, tree: Syntax) -> str:
        markup, rows = self._markup, []
        while tree.kind == "if":
            condition, value, tree = tree.args
            rows.append(
                [self._write(value), markup.row(markup.words("if "), self._write(condition))]
            )
        last = [self._write(tree), markup.words("otherwise")]
        return markup.fenced(markup.table([*rows, last]), "{")


def _binding(tree: Syntax) -> int:
    match tree.kind:
        case "chain":
            return _CHAINS.get(tree.operators[0], _COMPARISON)
        case "prefix":
            return _NOT if tree.text == "not" else _SUM
        case "number" if "e" in tree.text.lower():
            return _PRODUCT
        case "call" if tree.args and tree.args[0].kind == "for":
            return _SUM
    return {"if": _CASES, "power": _POWER}.get(tree.kind, _ATOM)


def _is_symbol(tree: Syntax) -> bool:
    """Whether it reads as a factor without a dot: a letter or a bracket, not a word or digits."""
    if tree.kind == "power":
        return _is_symbol(tree.args[0])
    if tree.kind in ("name", "index"):
        return letter_and_subscript(tree.text) is not None
    return _binding(tree) < _PRODUCT

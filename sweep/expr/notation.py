"""Expressions as a user would write them."""

from collections.abc import Iterable

from sweep.expr.graph import Expr, transform
from sweep.expr.writing import Names, Writer, named

# Shared parts are written out until the text has this many characters.
_LONGEST_TEXT = 200
# Written out, shared parts can grow without bound. This is about a page of formula.
_LONGEST_FORMULA = 4_000


def as_text(root: Expr) -> str:
    """For a message: what is long is cut short."""
    text, parts = _with_parts(root)
    for name, part in reversed(parts.items()):
        text = text.replace(name, f"({part})" if len(text) + len(part) < _LONGEST_TEXT else "(...)")
    return text


def in_full(root: Expr) -> str | None:
    """For a formula, which the parser reads again: all of it, or None if that is too long."""
    text, parts = _with_parts(root)
    for name, part in reversed(parts.items()):
        if len(text) <= _LONGEST_FORMULA:
            text = text.replace(name, f"({part})")
    return text if len(text) <= _LONGEST_FORMULA else None


def _with_parts(root: Expr) -> tuple[str, dict[str, str]]:
    [spelt] = transform([root], _spelt)
    writer = Writer([spelt], Names([]))
    return writer.text(spelt), writer.parts


def names_of(states: Iterable[Expr]) -> list[str]:
    return [x.value for x in states]


def _spelt(part: Expr) -> Expr:
    return named(part.value) if part.op in ("state", "parameter", "held") else part

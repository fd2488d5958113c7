"""Expressions and users' text as LaTeX. It needs no package but amsmath."""

import re
import unicodedata
from collections.abc import Sequence
from typing import Any

from sweep.errors import StudyError
from sweep.expr.letters import LETTERS
from sweep.expr.typesetting import MathMarkup, Typesetter
from sweep.files.encodings import LOWERED, RAISED

_OF_MATHEMATICS = {letter: rf"\{name}" for name, letter in LETTERS.items() if not letter.isascii()}
_OF_MATHEMATICS |= {"−": "-", "⋅": r"\cdot", "×": r"\times", "∈": r"\in", "∑": r"\sum"}
_OF_MATHEMATICS |= {"≤": r"\le", "≥": r"\ge", "≠": r"\ne", "→": r"\to", "µ": r"\mu"}
_OF_MATHEMATICS |= {"⌊": r"\lfloor", "⌋": r"\rfloor", "⌈": r"\lceil", "⌉": r"\rceil"}
_OF_TEXT = {sign: rf"\{sign}" for sign in "#$%&_{}"}
_OF_TEXT |= {"\\": r"\textbackslash{}", "^": r"\textasciicircum{}", "~": r"\textasciitilde{}"}
# After a line break, a bare [ or * would be read as an option of that command.
_OF_TEXT |= {"[": "{[}", "*": "{*}", "<": r"\textless{}", ">": r"\textgreater{}", "…": r"\dots{}"}
_OF_TEXT |= {sign: rf"\ensuremath{{{command}}}" for sign, command in _OF_MATHEMATICS.items()}


def escaped(text: object) -> str:
    """Any text, to be shown as it stands."""
    line = "".join(c if c.isprintable() else " " for c in unicodedata.normalize("NFC", str(text)))
    return re.sub(
        f"[⁻⁺{RAISED}]+",
        lambda raised: rf"\ensuremath{{^{{{raised[0].translate(LOWERED)}}}}}",
        line.translate(str.maketrans(_OF_TEXT)),
    )


def formula(given: Any) -> str:
    """An expression, a number or a matrix, for use between dollar signs."""
    return "".join(_pieces(given))


def formula_lines(given: Any, width: int) -> list[str]:
    """The same, broken into lines of about `width` characters."""
    lines = [""]
    for piece in _pieces(given):
        if lines[-1] and _LaTeX().width(lines[-1] + piece) > width:
            # The empty group keeps a leading sign a binary one.
            lines.append("{}")
        lines[-1] += piece
    return lines


def derivative(state: str) -> str:
    return rf"\frac{{\mathrm{{d}}{formula(state)}}}{{\mathrm{{d}}t}}"


def _pieces(given: Any) -> list[str]:
    try:
        return Typesetter(_LaTeX()).pieces(given)
    except StudyError:
        return [_LaTeX().words(given)]


class _LaTeX(MathMarkup):
    thin_space = r"\,"

    def row(self, *parts: str) -> str:
        return "".join(parts)

    def operator(self, text: str, is_infix: bool = True) -> str:
        sign = _OF_MATHEMATICS.get(text, text)
        return f" {sign} " if is_infix else sign

    def words(self, text: str) -> str:
        return rf"\text{{{escaped(text)}}}"

    def digits(self, text: str) -> str:
        return text.replace("−", "-")

    def symbol(self, text: str, subscript_text: str = "") -> str:
        if text in _OF_MATHEMATICS:
            base = _OF_MATHEMATICS[text]
        else:
            base = text if re.fullmatch("[A-Za-z]", text) else self.words(text)
        if re.fullmatch("[0-9]+|[a-z](,[a-z])*", subscript_text):
            return f"{base}_{{{subscript_text}}}"
        return f"{base}_{{{self.words(subscript_text)}}}" if subscript_text else base

    def fraction(self, top: str, bottom: str) -> str:
        return rf"\frac{{{top}}}{{{bottom}}}"

    def power(self, base: str, exponent: str) -> str:
        return f"{{{base}}}^{{{exponent}}}"

    def root(self, content: str) -> str:
        return rf"\sqrt{{{content}}}"

    def under(self, sign: str, below: str) -> str:
        return (sign if sign == r"\sum" else rf"\mathop{{{sign}}}") + f"_{{{below}}}"

    def table(self, rows: Sequence[Sequence[str]]) -> str:
        lines = r" \\ ".join(" & ".join(row) for row in rows)
        return rf"\begin{{array}}{{{'l' * len(rows[0])}}} {lines} \end{{array}}"

    def fenced(self, content: str, pair: str) -> str:
        signs = _OF_MATHEMATICS | {"{": r"\{"}
        left, right = (signs.get(sign, sign) for sign in pair.ljust(2, "."))
        return rf"\left{left} {content} \right{right} "

    def bracket(self, text: str) -> str:
        return text

    def width(self, content: str) -> int:
        layout = r"\\(text|left|right|frac|mathop|ensuremath|,)"
        signs = re.sub(r"\\[A-Za-z]+|\\_", "x", re.sub(layout, "", content))
        return len(re.sub("[{}^_ ]", "", signs))

"""Expressions as MathML, which browsers typeset by themselves."""

import re
from collections.abc import Sequence
from typing import Any

from markupsafe import Markup, escape

from sweep.errors import StudyError
from sweep.expr.typesetting import MathMarkup, Typesetter


def formula(given: Any) -> Markup:
    """An expression, a number or a matrix. A long one is in pieces, so that its line may break."""
    try:
        # A browser never breaks a line inside MathML.
        return Markup("<wbr>").join(map(_math, Typesetter(_MathML()).pieces(given)))
    except StudyError:
        return Markup("<code>{}</code>").format(given)


def derivative(state: str) -> Markup:
    markup, d = _MathML(), '<mi mathvariant="normal">d</mi>'
    top, bottom = (markup.row(d, *Typesetter(markup).pieces(name)) for name in (state, "t"))
    return _math(markup.fraction(top, bottom))


def _math(content: str) -> Markup:
    return Markup(f'<math displaystyle="true">{content}</math>')


class _MathML(MathMarkup):
    thin_space = '<mspace width="0.17em"></mspace>'

    def row(self, *parts: str) -> str:
        return f"<mrow>{''.join(parts)}</mrow>"

    def operator(self, text: str, is_infix: bool = True) -> str:
        return ('<mo form="infix">' if is_infix else "<mo>") + f"{escape(text)}</mo>"

    def words(self, text: str) -> str:
        return f"<mtext>{str(escape(text)).replace(' ', '&nbsp;')}</mtext>"

    def digits(self, text: str) -> str:
        return f"<mn>{text}</mn>"

    def symbol(self, text: str, subscript_text: str = "") -> str:
        base = f"<mi>{escape(text)}</mi>"
        return f"<msub>{base}{self.words(subscript_text)}</msub>" if subscript_text else base

    def fraction(self, top: str, bottom: str) -> str:
        return f"<mfrac>{top}{bottom}</mfrac>"

    def power(self, base: str, exponent: str) -> str:
        return f"<msup>{base}{exponent}</msup>"

    def root(self, content: str) -> str:
        return f"<msqrt>{content}</msqrt>"

    def under(self, sign: str, below: str) -> str:
        return f"<munder>{sign}{below}</munder>"

    def table(self, rows: Sequence[Sequence[str]]) -> str:
        lines = ("".join(f"<mtd>{cell}</mtd>" for cell in row) for row in rows)
        return f"<mtable>{''.join(f'<mtr>{line}</mtr>' for line in lines)}</mtable>"

    def fenced(self, content: str, pair: str) -> str:
        # Stretched only around what is tall: a subscript alone would make them grow.
        is_tall = any(tag in content for tag in ("<mfrac", "<mtable", "<munder"))
        style = f'stretchy="{str(is_tall).lower()}" lspace="0" rspace="0"'
        left, *right = (f"<mo {style}>{sign}</mo>" for sign in pair)
        return self.row(left, content, *right)

    def bracket(self, text: str) -> str:
        return f'<mo stretchy="false">{text}</mo>'

    def width(self, content: str) -> int:
        return len(re.sub("<[^>]*>", "", content))

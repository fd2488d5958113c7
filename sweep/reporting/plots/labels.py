"""Names and users' text as Matplotlib labels. Only a name is ever read as mathematics."""

import math
import re
from typing import Any

import numpy as np
import xarray as xr

from sweep.expr.letters import letter_and_subscript
from sweep.expr.tokens import NAME
from sweep.reporting.plots.dates import date_text, fits_calendar

_LONGEST, _LONGEST_FORMULA = 48, 160
_INDEXED = re.compile(rf"(?<![0-9.])({NAME.pattern})(?:\[([^]]*)])?")
_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_SUBSCRIPTS = str.maketrans("0123456789", "₀₁₂₃₄₅₆₇₈₉")
_OTHER_SCRIPT = re.compile(r"[^\x00-\u045f\u2010-\u22ff□]")

# The dimension along which several outputs, or several statistics, are drawn together.
OUTPUT = "output"
_OF_NAMES = (OUTPUT, "parameter", "parameter_2")


def plain(text: object, longest: int = _LONGEST) -> str:
    """Text that is shown as it stands, on one line."""
    line = " ".join("".join(c if c.isprintable() else " " for c in str(text)).split())
    return (line if len(line) <= longest else f"{line[: longest - 1]}…").replace("$", r"\$")


def has_other_script(text: str) -> bool:
    """Whether it has any sign beyond Latin, Greek, Cyrillic and those of mathematics."""
    return bool(_OTHER_SCRIPT.search(text))


def without_mathematics(label: str) -> str:
    """A typeset label as ordinary text, such as β₁ or β_H."""

    def flat(found: re.Match[str]) -> str:
        text = re.sub(r"\\mathrm|\\text|[{}\\]", "", found[1].replace(r"\,", " "))
        return re.sub(r"_([0-9]+)\b", lambda digits: digits[1].translate(_SUBSCRIPTS), text)

    return re.sub(r"(?<!\\)\$(.*?)\$", flat, label)


def symbol(name: object) -> str:
    """A name, or an expression of names, with Greek letters and subscripts typeset."""
    head, bracket, labels = plain(name, 2 * _LONGEST).partition("[")
    if r"\$" in head:
        return head + bracket + labels
    typeset = NAME.sub(_typeset, head).replace(">=", "≥").replace("<=", "≤")
    return typeset + bracket + labels


def formula(text: str) -> str:
    """An expression on one line, with its indices as subscripts and its products as in print."""
    line = plain(text, _LONGEST_FORMULA).replace(" - ", " − ").replace(" / ", "/")
    line = re.sub(r"(?<=[\w)\]]) \* (?=[0-9])", " ⋅ ", line).replace(" ^ ", "^")
    line = _INDEXED.sub(_indexed, line)
    # Letters may stand side by side, but words need a sign between them.
    line = re.sub(r"(?<=[$)0-9]) \* (?=[$(])", " ", line.replace("$ * $", r"\,"))
    return line.replace(" * ", " ⋅ ")


def _indexed(found: re.Match[str]) -> str:
    parts, index = letter_and_subscript(found[1]), (found[2] or "").replace(", ", ",")
    if not (parts and re.fullmatch(r"[A-Za-z0-9,+′-]*", index)):
        return (_word(found[1]) if parts else found[1]) + f"[{index}]" * bool(index)
    below = ",".join(filter(None, [parts[1], index])).replace("-", r"\text{-}").replace("′", "'")
    return rf"${parts[0]}_{{\mathrm{{{below}}}}}$" if below else f"${parts[0]}$"


def _typeset(found: re.Match[str]) -> str:
    # A letter right after a digit, such as the e of 1e6, is part of a number.
    if found.string[: found.start()][-1:] in tuple("0123456789."):
        return found[0]
    words = [found[0]] if letter_and_subscript(found[0]) else found[0].split("_")
    return " ".join(map(_word, words)).strip() or found[0]


def _word(word: str) -> str:
    if not (parts := letter_and_subscript(word)):
        return word
    letter, subscript = parts
    return rf"${letter}_{{\mathrm{{{subscript}}}}}$" if subscript else f"${letter}$"


def number(value: float, digits: int = 4) -> str:
    """Such as 0.25, 12,500 or 3×10⁻⁷, to at least `digits` significant digits."""
    if value and math.isfinite(value) and not 1e-4 <= abs(value) < 1e7:
        factor, power = f"{value:.{digits - 1}e}".split("e")
        factor = f"{float(factor):.{digits}g}×".replace("-", "−")
        return re.sub(r"^(−?)1×", r"\1", factor) + "10" + str(int(power)).translate(_RAISED)
    digits = max(digits, len(f"{abs(value):.0f}"))
    return f"{value + 0:{',' * int(abs(value) >= 1e4)}.{digits}g}".replace("-", "−")


def ticks(coordinate: xr.DataArray) -> list[str]:
    """A label for each value of a dimension, with the digits that tell them apart."""
    values: list[Any] = np.ravel(coordinate.values).tolist()
    if coordinate.dtype.kind not in "fiu":
        written = symbol if coordinate.name in _OF_NAMES else plain
        typeset = coordinate.attrs.get("typeset", {})
        return [typeset.get(value) or written(value) for value in values]
    for digits in range(4, 18):
        if len(set(labels := [number(value, digits) for value in values])) == len(set(values)):
            break
    return labels


def places(coordinate: xr.DataArray, origin: str | None = None) -> list[str]:
    """Like `ticks`, but a label says which dimension it is of where that is not evident.

    With an `origin`, a time is a date.
    """
    if coordinate.name == "time" and origin and fits_calendar(origin, coordinate.values):
        return [date_text(origin, days) for days in coordinate.values.flat]
    if coordinate.name in (*_OF_NAMES, "scenario") and coordinate.dtype.kind not in "fiu":
        return ticks(coordinate)
    joint = " = " if coordinate.dtype.kind in "fiu" else " "
    return [f"{symbol(coordinate.name)}{joint}{tick}" for tick in ticks(coordinate)]

"""The letter that a name stands for, in formulas and in pictures alike."""

import re
import unicodedata

_GREEK = (
    *("alpha", "beta", "gamma", "delta", "epsilon", "zeta", "eta", "theta", "iota", "kappa"),
    *("lambda", "mu", "nu", "xi", "pi", "rho", "sigma", "tau", "upsilon", "phi", "chi", "psi"),
    "omega",
)
# Capitals that look Latin are left out, so that Beta and B stay apart.
_CAPITALS = ("gamma", "delta", "theta", "lambda", "xi", "pi", "sigma", "phi", "psi", "omega")
LETTERS = (
    {
        name: unicodedata.lookup(f"GREEK SMALL LETTER {name.replace('lambda', 'lamda')}")
        for name in _GREEK
    }
    | {
        name.title(): unicodedata.lookup(f"GREEK CAPITAL LETTER {name.replace('lambda', 'lamda')}")
        for name in _CAPITALS
    }
    | {"epsilon": "ϵ", "varepsilon": "ε", "phi": "ϕ", "varphi": "φ", "vartheta": "ϑ", "Rt": "R"}
)
_GREEK_LETTER = f"{'|'.join(name for name in LETTERS if name != 'Rt')}|[Α-Ωα-ωϑϕϵ]"
_SYMBOL = re.compile(rf"({_GREEK_LETTER}|Rt|[A-Za-z])(?:([0-9]+)|_([A-Za-z0-9]+))?")
# A capital starts a subscript only after a Greek letter: betaH has one, and ICU and pile have none.
_JOINED = re.compile(rf"({_GREEK_LETTER})([A-Z][A-Za-z0-9]*)")


def letter_and_subscript(name: str) -> tuple[str, str] | None:
    """("β", "1") for beta1 or beta_1, and ("β", "H") for betaH; None for a name that is a word."""
    if found := _JOINED.fullmatch(name):
        return LETTERS.get(found[1], found[1]), found[2]
    found = _SYMBOL.fullmatch(name)
    if not found:
        return None
    subscript = "t" * (found[1] == "Rt") + (found[2] or found[3] or "")
    return LETTERS.get(found[1], found[1]), subscript

"""A distribution as a study writes it: "lognormal(mean=0.2, sd=0.05, max=1)"."""

import math
from collections.abc import Callable
from dataclasses import replace

from sweep.errors import listing, suggest
from sweep.expr.syntax import Syntax
from sweep.files.source import Where
from sweep.model.binding import Binder, Formula, Scope
from sweep.study.sampling import distributions as d
from sweep.study.sampling.distributions import Distribution

_FORMS: dict[str, dict[tuple[str, ...], Callable[..., Distribution]]] = {
    "uniform": {("low", "high"): d.uniform},
    "loguniform": {("low", "high"): d.loguniform},
    "normal": {("mean", "sd"): d.normal},
    "lognormal": {
        ("mean", "sd"): d.lognormal_by_moments,
        ("median", "sdlog"): d.lognormal_by_median,
        ("meanlog", "sdlog"): d.lognormal,
    },
    "gamma": {
        ("mean", "sd"): d.gamma_by_moments,
        ("shape", "scale"): d.gamma,
        ("shape", "rate"): d.gamma_by_rate,
    },
    "beta": {("a", "b"): d.beta, ("mean", "sd"): d.beta_by_moments},
    "triangular": {("low", "mode", "high"): d.triangular},
    "exponential": {("rate",): d.exponential, ("mean",): d.exponential_by_mean},
    "cauchy": {("location", "scale"): d.cauchy},
    "laplace": {("location", "scale"): d.laplace},
    "loglaplace": {("location", "scale"): d.loglaplace},
}
# Libraries disagree on what these two's bare numbers mean.
_NEED_NAMES = ("lognormal", "gamma")
_FAMILIES = (*_FORMS, "choice")


def read_distribution(text: str, name: str, where: Where) -> Distribution:
    # The language has no lists. Without its brackets, one reads as further arguments.
    bare = text.replace("[", " ").replace("]", " ")
    formula = replace(Formula.of(bare, where, f"the distribution of {name}"), text=text)
    tree = formula.tree
    if tree.kind != "call" or tree.text not in _FAMILIES:
        known = listing(_FAMILIES, most=len(_FAMILIES))
        fix = f"Write one of {known} with its arguments, such as uniform(0, 1)."
        near = suggest(tree.text, _FAMILIES, fix) if tree.kind == "call" else fix
        raise formula.error(tree, "an unknown form", near)
    arguments = _arguments(formula)
    unnamed = arguments.pop("")
    low, high = arguments.pop("min", [-math.inf])[0], arguments.pop("max", [math.inf])[0]
    try:
        if tree.text == "choice":
            return _choice(unnamed, arguments, low, high)
        whole = _family(tree.text, unnamed, {key: value for key, (value,) in arguments.items()})
        return whole if (low, high) == (-math.inf, math.inf) else whole.truncated(low, high)
    except ValueError as error:
        problem, _, fix = str(error).partition("\n")
        raise formula.error(tree, problem, fix) from None
    except ArithmeticError:
        raise formula.error(tree, "a number too large or too small") from None


def _arguments(formula: Formula) -> dict[str, list[float]]:
    """The values under each name, and under "" those that have none."""
    found: dict[str, list[float]] = {"": []}
    key = ""
    for argument in formula.tree.args:
        if argument.kind == "keyword":
            if (key := argument.text) in found:
                raise formula.error(argument, f"'{key}' is given twice")
            found[key] = [_number(formula, argument.args[0], key)]
        elif key and (formula.tree.text, key) != ("choice", "weights"):
            raise formula.error(argument, "a value without a name after one with a name")
        else:
            found[key].append(_number(formula, argument, key))
    return found


def _number(formula: Formula, tree: Syntax, key: str) -> float:
    value = float(Binder(formula, Scope({})).bind(tree).value)
    if not math.isfinite(value):
        raise formula.error(tree, f"{key or 'a value'} is not finite")
    return value


def _family(family: str, unnamed: list[float], named: dict[str, float]) -> Distribution:
    forms = _FORMS[family]
    ways = " or ".join(f"{family}({', '.join(f'{key}=...' for key in form)})" for form in forms)
    fix = f"Write {ways}; min=... and max=... truncate it."
    if unnamed and family in _NEED_NAMES:
        raise ValueError(f"numbers without names could mean several things\n{fix}")
    for form, make in list(forms.items())[: 1 if unnamed else None]:
        if len(unnamed) <= len(form) and set(named) == set(form[len(unnamed) :]):
            return make(*unnamed, **named)
    raise ValueError(f"the wrong arguments\n{fix}")


def _choice(
    values: list[float], named: dict[str, list[float]], low: float, high: float
) -> Distribution:
    weights = named.pop("weights", [1.0] * len(values))
    if named or len(weights) != len(values):
        raise ValueError("the wrong arguments\nWrite choice([1, 2, 5], weights=[2, 1, 1]).")
    kept = [index for index, value in enumerate(values) if low <= value <= high]
    return d.choice([values[index] for index in kept], [weights[index] for index in kept])

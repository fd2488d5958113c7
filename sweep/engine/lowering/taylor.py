"""The Taylor coefficients of a solution, as expressions of the state, by the usual recurrences."""

from collections.abc import Mapping, Sequence

from sweep.engine.lowering.layout import Layout, Pace
from sweep.model.expr import ONE, TIME, ZERO, Expr, call, select, total, transform, walk

_EXPANDABLE = ("state", "time", "add", "sub", "neg", "mul", "div", "select")
_EXPANDABLE += ("exp", "log", "pow", "sin", "cos", "tanh")
_HIGHEST_POWER = 4


def _simplest(part: Expr) -> Expr:
    """A small power is a product, which has a series at zero too."""
    if part.op == "sqrt":
        return part.args[0] ** 0.5
    exponent = part.args[1].value if part.op == "pow" and part.args[1].op == "number" else None
    if exponent is None or exponent not in range(2, _HIGHEST_POWER + 1):
        return part
    result = part.args[0]
    for _ in range(int(exponent) - 1):
        result = result * part.args[0]
    return result


class Expansion:
    def __init__(self, rates: Mapping[Expr, Expr], layout: Layout) -> None:
        self._rates = dict(zip(rates, transform(rates.values(), _simplest), strict=True))
        parts = [part for part in walk(self._rates.values()) if layout.pace(part) == Pace.ALWAYS]
        self.is_possible = all(
            part.op in _EXPANDABLE and (part.op != "pow" or layout.pace(part.args[1]) < Pace.ALWAYS)
            for part in parts
        )
        # A function's series is made from its slope's, which must then be expanded too.
        for _ in range(2):
            parts = walk([*parts, *(_slope(x) for x in parts if x.op in ("sin", "cos", "tanh"))])
        self._varying = [part for part in parts if layout.pace(part) == Pace.ALWAYS]
        self._series: dict[Expr, list[Expr]] = {}

    def size(self, order: int) -> int:
        """About how many operations `coefficients` makes."""
        varying = set(self._varying)
        products = sum(
            part.op in ("exp", "log", "pow", "tanh")
            or (part.op == "div" and part.args[1] in varying)
            or (part.op == "mul" and varying.issuperset(part.args))
            for part in varying
        )
        return order * len(varying) + products * order**2 // 2

    def coefficients(self, order: int) -> list[Expr]:
        """For each state in turn, those of h, h² and so on."""
        self._series = {part: [part] for part in (*self._varying, *self._rates)}
        self._series[TIME] = [TIME, ONE]
        for k in range(1, order + 1):
            for state, rate in self._rates.items():
                self._series[state].append(self._at(rate, k - 1) * (1 / k))
            for part in self._varying:
                if part.args and k < order:
                    self._series[part].append(self._next(part, k))
        return [term for state in self._rates for term in self._series[state][1:]]

    def _at(self, part: Expr, k: int) -> Expr:
        series = self._series.get(part, [part])
        return series[k] if k < len(series) else ZERO

    def _convolution(self, a: Expr, b: Expr, k: int, terms: Sequence[int]) -> Expr:
        # The newest coefficients come last, so that most of the sum need not wait for them.
        ordered = sorted(terms, key=lambda j: max(j, k - j))
        return total(self._at(a, j) * self._at(b, k - j) for j in ordered)

    def _chained(self, inner: Expr, slope: Expr, k: int) -> Expr:
        """Coefficient k of f(inner), where `slope` is f'(inner)."""
        terms = (j / k * self._at(inner, j) * self._at(slope, k - j) for j in range(1, k + 1))
        return total(terms)

    def _next(self, part: Expr, k: int) -> Expr:
        a, b = part.args[0], part.args[-1]
        match part.op:
            case "mul":
                return self._convolution(a, b, k, range(k + 1))
            case "div":
                return (self._at(a, k) - self._convolution(b, part, k, range(1, k + 1))) * (1 / b)
            case "exp":
                return self._chained(a, part, k)
            case "sin" | "cos" | "tanh":
                return self._chained(a, _slope(part), k)
            case "log":
                known = (j / k * self._at(part, j) * self._at(a, k - j) for j in range(1, k))
                return (self._at(a, k) - total(known)) * (1 / a)
            case "pow":
                terms = (
                    (b * (j / k) - (k - j) / k) * self._at(a, j) * self._at(part, k - j)
                    for j in range(1, k + 1)
                )
                return total(terms) * (1 / a)
            case "select":
                return select(a, self._at(part.args[1], k), self._at(b, k))
        return call(part.op, *(self._at(arg, k) for arg in part.args))


def _slope(part: Expr) -> Expr:
    [x] = part.args
    return {"sin": call("cos", x), "cos": -call("sin", x), "tanh": 1 - part * part}[part.op]

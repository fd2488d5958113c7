"""The Taylor coefficients of a solution, as expressions of the state, by the usual recurrences."""

from collections.abc import Mapping, Sequence

from sweep.engine.lowering.layout import Layout, Pace
from sweep.model.expr import ONE, TIME, ZERO, Expr, call, select, total, transform, walk

# Roots and logarithms have no series at zero, where compartments often are, and high powers and
# tanh are flat where they saturate, so that a series cannot see what lies ahead.
_EXPANDABLE = ("state", "time", "add", "sub", "neg", "mul", "div", "exp", "sin", "cos", "select")
_HIGHEST_POWER = 4


def _as_product(part: Expr) -> Expr:
    exponent = part.args[1].value if part.op == "pow" and part.args[1].op == "number" else None
    if exponent is None or exponent not in range(2, _HIGHEST_POWER + 1):
        return part
    result = part.args[0]
    for _ in range(int(exponent) - 1):
        result = result * part.args[0]
    return result


class Expansion:
    def __init__(self, rates: Mapping[Expr, Expr], layout: Layout) -> None:
        self._rates = dict(zip(rates, transform(rates.values(), _as_product), strict=True))
        self._varying = [
            part for part in walk(self._rates.values()) if layout.pace(part) == Pace.ALWAYS
        ]
        self.is_possible = all(
            part.op in _EXPANDABLE
            and (part.op != "select" or layout.pace(part.args[0]) < Pace.ALWAYS)
            for part in self._varying
        )
        # A sine's series is made from its cosine's, and the reverse.
        for wave in [part for part in self._varying if part.op in ("sin", "cos")]:
            if _partner(wave) not in self._varying:
                self._varying.insert(self._varying.index(wave), _partner(wave))
        self._series: dict[Expr, list[Expr]] = {}

    def size(self, order: int) -> int:
        """About how many operations `coefficients` makes."""
        varying = set(self._varying)
        products = sum(
            part.op in ("mul", "div")
            and part.args[1] in varying
            and (part.op == "div" or part.args[0] in varying)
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
            case "sin":
                return self._chained(a, _partner(part), k)
            case "cos":
                return -self._chained(a, _partner(part), k)
            case "select":
                return select(a, self._at(part.args[1], k), self._at(b, k))
        return call(part.op, *(self._at(arg, k) for arg in part.args))


def _partner(wave: Expr) -> Expr:
    return call("cos" if wave.op == "sin" else "sin", *wave.args)

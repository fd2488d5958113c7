"""Where solutions stay: no state goes negative, and each population is bounded."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from sweep.analysis.epidemic.point import Point
from sweep.analysis.equilibria.point import State
from sweep.expr.graph import ZERO, Expr, states_in, substitute, total, walk
from sweep.expr.operations import CONDITIONS
from sweep.expr.reachability import components
from sweep.expr.terms import Factors, signed_sum
from sweep_kernels.pointwise import Array

SAMPLES = 2_000
# What is left of a sum is round-off below this share of its terms.
_CANCELLED = 1e-12
_ALWAYS_NONNEGATIVE = {"state", "exp", "abs", "sqrt", *CONDITIONS}


@dataclass(frozen=True)
class Population:
    """States that exchange members. Their total N obeys N' <= inflow - loss * N.

    `bound` is inflow / loss, or the initial total if N cannot grow, or NaN if neither is known.
    """

    states: Sequence[Expr]
    initial: float
    bound: float
    formula: Expr | None = None
    is_constant: bool = False


def populations(point: Point) -> list[Population]:
    epidemic, flows = point.epidemic, point.epidemic.flows
    hosts = [x for x in epidemic.rates if x not in epidemic.infections.reservoirs]
    links: dict[Expr, list[Expr]] = {x: [] for x in hosts}
    for x in hosts:
        for loss in (t for t in flows.terms[x] if t.sign < 0 and x in t.factors):
            rates = flows.parts([loss], -1)
            for other, terms in flows.alike(loss.factors).items():
                if other in links and any(a <= b for a in rates for b in flows.parts(terms, 1)):
                    links[x].append(other)
                    links[other].append(x)
    return [_population(point, states) for states in components(links)]


def _population(point: Point, states: Sequence[Expr]) -> Population:
    terms = _collected(point, total(point.epidemic.rates[x] for x in states))
    initial = sum(point.initial[x] for x in states)
    inflow, gain = terms.pop((), (ZERO, 0.0))
    if gain < 0 or not all(
        size < 0 and _are_nonnegative(point, x) for x, (_, size) in terms.items()
    ):
        return Population(states, initial, math.nan)
    if not gain:
        return Population(states, initial, initial, is_constant=not terms)
    loss, rate = max((terms.get((x,), (ZERO, 0.0)) for x in states), key=lambda pair: pair[1])
    return Population(
        states, initial, -gain / rate if rate else math.nan, inflow / -loss if rate else None
    )


def _collected(point: Point, rate: Expr) -> dict[Factors, tuple[Expr, float]]:
    """The coefficient of each product of factors, with its value, less those that cancel."""
    parts: dict[Factors, list[Expr]] = {}
    for term in point.epidemic.setting.expansion.terms(rate):
        parts.setdefault(term.factors, []).append(term.times([]))
    values = iter(point.at(x for found in parts.values() for x in found))
    collected = {}
    for factors, found in parts.items():
        sizes = [float(next(values)) for _ in found]
        if abs(sum(sizes)) > _CANCELLED * sum(map(abs, sizes)):
            collected[factors] = signed_sum(found), sum(sizes)
    return collected


def _are_nonnegative(point: Point, factors: Factors) -> bool:
    """Whether the factors' form alone shows that they are not negative while no state is."""
    known: dict[Expr, bool] = {}
    for part in walk(factors, stop=lambda part: part.op in _ALWAYS_NONNEGATIVE):
        args = [known.get(arg, False) for arg in part.args]
        if part.op in _ALWAYS_NONNEGATIVE:
            known[part] = True
        elif not states_in(part):
            known[part] = bool(point.at([part])[0] >= 0)
        else:
            rules = {"max": any(args), "pow": args[0], "select": all(args[1:])}
            known[part] = rules.get(part.op, part.op in ("add", "mul", "div", "min") and all(args))
    return all(known[factor] for factor in factors)


def positivity(point: Point, samples: Mapping[Expr, Array]) -> dict[Expr, str]:
    """Whether each rate is at least 0 when its state is 0: "proved", "sampled" or "fails"."""
    verdicts = {}
    for x, rate in point.epidemic.rates.items():
        [at_zero] = substitute([rate], {x: ZERO})
        terms = _collected(point, at_zero)
        if all(size > 0 and _are_nonnegative(point, key) for key, (_, size) in terms.items()):
            verdicts[x] = "proved"
        else:
            [values] = point.at([at_zero], samples)
            verdicts[x] = (
                "fails" if np.min(values) < -_CANCELLED * np.max(np.abs(values)) else "sampled"
            )
    return verdicts


def sample_region(
    point: Point, found: Sequence[Population], known: Sequence[State]
) -> dict[Expr, Array]:
    """States across the feasible region. Without a bound it reaches to twice the `known` states."""
    random, epidemic, samples = np.random.default_rng(0), point.epidemic, {}

    def reach(states: Sequence[Expr]) -> float:
        totals = [sum(state[x] for x in states) for state in (point.initial, *known)]
        return 2 * float(np.nanmax(totals)) or 1.0

    for x in epidemic.infections.reservoirs:
        samples[x] = random.uniform(0, reach([x]), SAMPLES)
    for population in found:
        states, bound = population.states, population.bound
        # Dirichlet shares. Every second draw lies near the edges, where some state is almost empty.
        shape = np.resize([1.0, 0.2], SAMPLES)
        shares = random.gamma(shape, size=(len(states) + (not population.is_constant), SAMPLES))
        sizes = shares / shares.sum(axis=0) * (reach(states) if math.isnan(bound) else bound)
        samples |= zip(states, sizes, strict=False)
    # Nobody can be infected twice over: what is left of a pool such as N - I is not negative.
    pools = [x for x in walk(epidemic.rates.values()) if x in epidemic.setting.expansion.pools]
    is_feasible = np.ones(SAMPLES, bool)
    for left in point.at([] if all(epidemic.infections.origins.values()) else pools, samples):
        is_feasible &= left >= 0
    return {x: values[is_feasible] for x, values in samples.items()}

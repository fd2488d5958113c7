"""Equilibria with their local stability, and evidence on their global stability."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from sweep.analysis.epidemic.point import Point, endemic_states
from sweep.analysis.equilibria.stability import Equilibrium, spectrum
from sweep.compute.evaluator import Evaluator
from sweep.compute.problem import Problem, Times
from sweep.expr.graph import Expr, node, parameter
from sweep_kernels.pointwise import Array

# A sum, or a rate, below this share of the largest is round-off.
_ROUND_OFF = 1e-9
# A run has arrived if each state is within this share of the equilibrium, plus this of its range.
_NEAR, _NEAR_EMPTY = 1e-3, 1e-7
# Runs last so many times the slowest time scale; longer if the epidemic burns out, since its end
# has time scales of its own. They never last more than so many times the fastest.
_SETTLING, _BURNING_OUT, _LONGEST_RUN = 40, 400, 1e6


def equilibria(point: Point) -> tuple[list[Equilibrium], bool]:
    """The disease-free one, then the endemic ones, most infected first; and whether that is all."""
    epidemic, free = point.epidemic, point.free
    found = [
        Equilibrium("disease-free", free, spectrum(point.matrix(epidemic.free_jacobian, free)))
    ]
    endemic = endemic_states(point.problem, {}, 1)
    states = [dict(zip(epidemic.rates, x, strict=True)) for x in endemic.roots.states.T.tolist()]
    for state in sorted(states, key=lambda state: -sum(state[x] for x in epidemic.hosts)):
        found.append(
            Equilibrium("endemic", state, spectrum(point.matrix(epidemic.jacobian, state)))
        )
    return found, bool(endemic.is_sure[0] and np.isfinite(endemic.counts[0]))


def is_at_rest(point: Point) -> bool:
    """Whether the disease-free state is an equilibrium, which a stated one need not be."""
    setting = point.epidemic.setting
    for rate in point.epidemic.rates.values():
        terms = point.at([term.value for term in setting.expansion.terms(rate)], point.free)
        if abs(sum(terms)) > _ROUND_OFF * sum(map(abs, terms)):
            return False
    return True


@dataclass(frozen=True)
class Conditions:
    """Two conditions under which the disease-free state is globally stable while R0 < 1.

    C. Castillo-Chavez, Z. Feng and W. Huang, "On the computation of R0 and its role on global
    stability", in Mathematical Approaches for Emerging and Reemerging Infectious Diseases: An
    Introduction, Springer (2002) 229-250, doi:10.1007/978-1-4757-3667-0_13.

    Attributes:
        h1: Whether the population returns to it without infection; None if that is not decided.
        h2: Whether infection never grows faster than its linearisation there.
        breached: An infected state that does grow faster.
        breach: The values of all states at which it does.
    """

    h1: bool | None
    h2: bool
    breached: Expr | None = None
    breach: Mapping[Expr, float] | None = None


def castillo_chavez(point: Point, samples: Mapping[Expr, Array]) -> Conditions:
    epidemic, infected = point.epidemic, point.epidemic.setting.infected
    healthy = {x: row for x, row in epidemic.free_jacobian.items() if x not in infected}
    attracts = bool((spectrum(point.matrix(healthy, point.free)).real < 0).all())
    # A linear system is stable globally if it is so locally. A line of equilibria attracts to none.
    h1 = attracts and not epidemic.is_depleted
    h1_or_open = None if h1 and not epidemic.is_linear_without_infection else h1
    linear, loads = (
        point.matrix(epidemic.invasion, point.free),
        np.array([samples[x] for x in infected]),
    )
    rates = np.array(np.broadcast_arrays(*point.at([epidemic.rates[x] for x in infected], samples)))
    with np.errstate(all="ignore"):
        excess = np.nan_to_num((rates - linear @ loads) / (np.abs(linear) @ loads + np.abs(rates)))
    row, sample = np.unravel_index(excess.argmax(), excess.shape)
    if excess[row, sample] > _ROUND_OFF:
        breach = {x: float(samples[x][sample]) for x in epidemic.rates}
        return Conditions(h1_or_open, False, infected[row], breach)
    return Conditions(h1_or_open, bool((linear - np.diag(np.diag(linear)) >= 0).all()))


def with_shares(
    point: Point, found: Sequence[Equilibrium], samples: Mapping[Expr, Array]
) -> tuple[list[Equilibrium], float]:
    """The equilibria with the share of the samples that ends at each, and the time that was run."""
    epidemic, states = point.epidemic, list(point.epidemic.rates)
    end = _time_to_settle(found, epidemic.is_depleted)
    columns = {f"#initial {x.value}": samples[x] for x in states}
    system = replace(
        point.problem.system,
        rates={x.value: rate for x, rate in epidemic.rates.items()},
        initial={x.value: parameter(name) for x, name in zip(states, columns, strict=True)},
        nonnegative=tuple(x.value for x in states if x.value in point.problem.system.nonnegative),
        events=(),
        held=(),
    )
    problem = Problem(system, tuple(columns), Times(0.0, end))
    count = len(samples[states[0]])
    ends = np.array(Evaluator(problem, [node("final", x) for x in states])(columns, count).values)
    reach = np.array([samples[x].max() for x in states])[:, np.newaxis]
    is_infected = np.isin([x.value for x in states], system.infected)
    shared, is_open = [], np.ones(count, bool)
    for equilibrium in sorted(found, key=lambda x: not x.is_stable):
        target = np.array([equilibrium.state[x] for x in states])[:, np.newaxis]
        is_near = np.abs(ends - target) <= _NEAR * np.abs(target) + _NEAR_EMPTY * reach
        if equilibrium.kind == "disease-free" and epidemic.is_depleted:
            is_near = is_near[is_infected]
        arrives = is_open & is_near.all(axis=0)
        shared.append(replace(equilibrium, share=float(arrives.mean())))
        is_open &= ~arrives
    return sorted(shared, key=lambda x: [id(y.state) for y in found].index(id(x.state))), end


def _time_to_settle(found: Sequence[Equilibrium], is_depleted: bool) -> float:
    """Long enough for the slowest mode to fade, but not so long that a cycle never ends."""
    rates = np.abs(np.concatenate([x.eigenvalues for x in found]).real)
    rates = rates[rates > _ROUND_OFF * np.nanmax(rates)] if np.nanmax(rates) > 0 else np.ones(1)
    spans = _BURNING_OUT if is_depleted else _SETTLING
    return float(min(spans / rates.min(), _LONGEST_RUN / rates.max()))

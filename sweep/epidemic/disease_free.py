"""The disease-free state: where the population goes once the infected count as susceptible."""

from collections.abc import Container, Iterable, Mapping, Sequence
from dataclasses import dataclass

from sweep.compute.checks import PASSED, require
from sweep.compute.equilibria.conservation import Laws, conservation_laws, with_laws
from sweep.compute.equilibria.roots import RELAXED, Equations, Unknowns, equilibrium
from sweep.compute.nodes import NodeType
from sweep.epidemic.flows import Flows
from sweep.epidemic.infections import Infections
from sweep.epidemic.setting import Setting
from sweep.epidemic.stating import lines_stating
from sweep.errors import StudyError, listing
from sweep.expr.elimination import solve
from sweep.expr.graph import (
    NAN,
    ONE,
    ZERO,
    Expr,
    call,
    is_zero,
    names,
    node,
    parameter,
    select,
    substitute,
    total,
)
from sweep.expr.idioms import all_of, is_finite, magnitude, only_if
from sweep.expr.matrices import sparse_jacobian
from sweep.expr.notation import as_text, names_of
from sweep.expr.reachability import reachable
from sweep_kernels.status import Status

# A state is negative only by more than this share of the population.
_ROUND_OFF = 1e-12


class DiseaseFreeError(StudyError):
    """The model leaves its disease-free state open. Only some outputs need that state."""


@dataclass(frozen=True)
class DiseaseFree:
    """`values` are of every state that settles; `rates` and `laws` are those without infection.

    `formulas` are the values without their special cases, or empty if they are found numerically.
    They hold where the point `is_regular`.
    """

    values: Mapping[Expr, Expr]
    status: Expr
    rates: Mapping[Expr, Expr]
    laws: Laws
    formulas: Mapping[Expr, Expr]
    is_regular: Expr = ONE


def find_disease_free(
    flows: Flows, infections: Infections, all_rates: Mapping[Expr, Expr], counters: Sequence[Expr]
) -> DiseaseFree:
    setting = flows.setting
    calm = dict(zip(all_rates, setting.without_infection(all_rates.values()), strict=True))
    rates = {x: calm[x] for x in flows.uninfected if x not in counters}
    laws = conservation_laws(setting, rates, infections.susceptible)
    empty = dict.fromkeys(flows.infected, ZERO)
    if (stated := setting.system.annotations.get("disease_free")) is not None:
        values = _stated(setting, infections, setting.by_state(stated))
        return DiseaseFree(values, _feasible(setting, values), rates, laws, values)
    _check_imports(setting, infections)
    start, is_certain = with_returned(flows, infections, flows.infected, laws)
    residuals = with_laws(rates, laws, start)
    if found := _linear_root(setting, residuals):
        formulas, pivots = found
        _check_inhabited(flows, infections, start, [x for x in rates if is_zero(formulas[x])])
        # Where a swept rate is 0, more is conserved than elsewhere, and nothing may move.
        is_regular = all_of(call("ne", pivot, 0) for pivot in pivots)
        is_still = all_of(call("eq", x, 0) for x in substitute(rates.values(), start))
        values = {
            x: select(is_regular, formulas[x], only_if(is_still, start[x]) if is_certain else NAN)
            for x in rates
        }
        status = _feasible(setting, values)
    else:
        drained = [x for x in rates if _only_drains(flows, x, rates[x])]
        _check_inhabited(flows, infections, start, drained)
        formulas, status, is_regular = {}, PASSED, ONE
        slopes = sparse_jacobian(rates)
        speed = magnitude(substitute([slopes[x].get(x, ZERO) for x in rates], start))
        begun = [start[x] for x in rates]
        unknowns = unknowns_of(RELAXED, setting, list(rates), laws, Status.NO_DISEASE_FREE_STATE)
        values = equilibrium(
            RELAXED, unknowns, Equations(residuals, begun, magnitude(begun), speed)
        )
    known = (formulas or values) | empty
    resting = {x: setting.initial[x] for x in counters if is_zero(*substitute([calm[x]], known))}
    rest = resting | empty
    formulas = formulas | rest if formulas or not rates else {}
    return DiseaseFree(values | rest, status, rates, laws, formulas, is_regular)


def unknowns_of(
    search: NodeType, setting: Setting, states: Sequence[Expr], laws: Laws, failure: Status
) -> Unknowns:
    # `nonnegative = false` turns off a check of trajectories; people are still not negative.
    listed = setting.system.nonnegative or setting.system.states
    return Unknowns(
        leaves=tuple(node("unknown", value=(search.op, x.value)) for x in states),
        laws=tuple(i for i, x in enumerate(states) if x in laws),
        signed=tuple(
            i for i, x in enumerate(states) if x.value not in listed and x not in setting.infected
        ),
        failure=failure,
    )


def _stated(
    setting: Setting, infections: Infections, stated: Mapping[Expr, Expr]
) -> dict[Expr, Expr]:
    where = setting.system.where / "disease_free"
    for x in setting.infected:
        if not is_zero(stated.get(x, ZERO)):
            raise (where / x.value).error(f"'{x.value}' is infected, so it is 0 without disease")
    for x in infections.susceptible:
        if x not in stated and not is_zero(setting.initial[x]):
            raise where.error(
                f"the disease-free state leaves out '{x.value}', which can be infected",
                "Give its value, even if that is 0.",
            )
    return {x: stated.get(x, ZERO) for x in setting.rates}


def _check_imports(setting: Setting, infections: Infections) -> None:
    for x, terms in infections.imports.items():
        for term in terms:
            if not is_zero(*setting.at_start([term.value])):
                raise (setting.system.where / "equations" / x.value).error(
                    f"there is no disease-free state: the term {as_text(term.value)} changes "
                    f"{x.value} even when nobody is infected",
                    "For the R0 of transmission alone, give the state to take it at in "
                    "[model.disease_free].",
                )


def uninfected_start(flows: Flows, infections: Infections) -> Mapping[Expr, Expr]:
    """Where a run without infection starts, for a model that has no equilibrium to settle on."""
    setting = flows.setting
    if (stated := setting.system.annotations.get("disease_free")) is not None:
        return _stated(setting, infections, setting.by_state(stated))
    _check_imports(setting, infections)
    calm = setting.without_infection(setting.rates[x] for x in flows.uninfected)
    rates = dict(zip(flows.uninfected, calm, strict=True))
    # An event that moves hosts from one state to another counts as a flow of its own.
    for position, event in enumerate(setting.system.events):
        for x in rates.keys() & event.assignments.keys():
            [change] = setting.without_infection([event.assignments[x] - x])
            rates[x] += parameter(f"#event {position}") * change
    laws = conservation_laws(setting, rates, infections.susceptible)
    return with_returned(flows, infections, flows.infected, laws)[0]


def with_returned(
    flows: Flows, infections: Infections, infected: Container[Expr], laws: Laws
) -> tuple[dict[Expr, Expr], bool]:
    """The uninfected at the start, with these made susceptible; and if that was unambiguous."""
    setting = flows.setting
    start, is_certain = {x: setting.initial[x] for x in flows.uninfected}, True
    for x, origins in infections.origins.items():
        if origins and x in infected and not is_zero(setting.initial[x]):
            homes = _likeliest(flows, origins)
            is_certain = is_certain and len(homes) == 1
            if any(len({law.get(home, 0) for home in homes}) > 1 for law in laws.values()):
                raise _ambiguous(
                    setting,
                    f"those who start in {x.value} could count as {' or '.join(names_of(homes))}",
                    {x: setting.initial[x] for x in flows.uninfected},
                )
            start[homes[0]] = start[homes[0]] + setting.initial[x]
    return start, is_certain


def _likeliest(flows: Flows, origins: list[Expr]) -> list[Expr]:
    """The susceptible states that those who start infected most likely came from.

    Empty states do not count, nor do partly protected ones, such as those with a leaky vaccine.
    """
    occupied = [x for x in origins if not is_zero(flows.setting.initial[x])] or origins

    def risk(x: Expr) -> set[str]:
        lost = [t for t in flows.terms[x] if t.sign < 0 and flows.carriers(t.factors)]
        return set(names([term.coefficient for term in lost], "parameter", "held"))

    risks = {x: risk(x) for x in occupied}
    return [x for x in occupied if not any(risks[other] < risks[x] for other in occupied)]


def is_linear(setting: Setting, rates: Iterable[Expr]) -> bool:
    terms = (term for rate in rates for term in setting.expansion.terms(rate))
    return all([factor.op for factor in term.factors] in ([], ["state"]) for term in terms)


def _linear_root(
    setting: Setting, residuals: Mapping[Expr, Expr]
) -> tuple[dict[Expr, Expr], list[Expr]] | None:
    """The root and the pivots that it divides by, if the equations are linear and few."""
    if not is_linear(setting, residuals.values()):
        return None
    slopes = sparse_jacobian({x: -residual for x, residual in residuals.items()})
    inflows = substitute(residuals.values(), dict.fromkeys(residuals, ZERO))
    right = {x: {0: inflow} for x, inflow in zip(residuals, inflows, strict=True)}
    found = solve(slopes, right, lambda entry: setting.typical([entry]) == [0])
    if found is None:
        return None
    return {x: found.values[x].get(0, ZERO) for x in residuals}, found.pivots


def _only_drains(flows: Flows, x: Expr, rate: Expr) -> bool:
    """Whether nothing enters this state, and it loses members even when it is alone."""
    terms = flows.setting.expansion.terms(rate)
    is_alone = any(set(flows.partners(term.factors)) <= {x} for term in terms)
    return is_alone and all(term.sign < 0 for term in terms)


def _check_inhabited(
    flows: Flows, infections: Infections, start: Mapping[Expr, Expr], emptied: list[Expr]
) -> None:
    """Refuse a population in which, without infection, nobody is left to infect.

    That happens with vaccination or death but no births. A state may well empty if its members came
    from a susceptible state that does not, as those immune to one of two strains did.
    """
    initial = flows.setting.initial

    def is_born_into(x: Expr) -> bool:
        return any(t.sign > 0 and not flows.losers(t.factors) for t in flows.terms[x])

    lasting = [
        x
        for x in infections.susceptible
        if x not in emptied and (not is_zero(initial[x]) or is_born_into(x))
    ]
    supplied = reachable(flows.destinations, lasting)
    deserted: list[Expr] = []
    for origins in infections.origins.values():
        occupied = [x for x in origins if not is_zero(initial[x])]
        if all(x in emptied and x not in supplied for x in occupied):
            deserted += [x for x in occupied if x not in deserted]
    if deserted:
        raise _ambiguous(
            flows.setting,
            f"without infection, the only equilibrium has {listing(names_of(deserted))} empty, "
            f"since {_why_empty(flows, deserted)}",
            start,
        )


def _why_empty(flows: Flows, emptied: list[Expr]) -> str:
    reached = dict.fromkeys(y for x in emptied for y in flows.destinations[x])
    if ends := [x for x in reached if x not in flows.infected and x not in emptied]:
        return (
            f"the members move to {listing(names_of(ends))} and are not replaced, "
            "as under vaccination without births or waning"
        )
    return "the members leave and are not replaced, as with deaths but no births"


def _ambiguous(setting: Setting, reason: str, start: Mapping[Expr, Expr]) -> DiseaseFreeError:
    advice = "State it. For the population at the start of the run, with nobody infected, add:"
    fix = "\n    ".join([advice, *lines_stating(setting, start)])
    where = setting.system.where / "infected"
    return DiseaseFreeError(
        *where.error(f"the disease-free state is ambiguous: {reason}", fix).args
    )


def _feasible(setting: Setting, values: Mapping[Expr, Expr]) -> Expr:
    size = total(call("abs", value) for value in dict.fromkeys(values.values()))
    listed = setting.system.nonnegative or setting.system.states
    signs = [
        value >= -_ROUND_OFF * size
        for x, value in values.items()
        if x.value in listed and not is_zero(value)
    ]
    return require(all_of([is_finite(size), *signs]), Status.NO_DISEASE_FREE_STATE)

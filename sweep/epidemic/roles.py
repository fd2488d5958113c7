"""Tell new infections from the other flows of the infected states; docs/epidemics.md has the rules.

Any split gives the same threshold, but only the right one gives the right R0. So a term that could
be either is refused. flows.py explains the words carrier, partner and pool.
"""

from collections.abc import Iterable, Mapping
from enum import Enum, auto
from functools import cached_property

from sweep.epidemic.flows import Flows
from sweep.errors import StudyError
from sweep.expr.graph import Expr, is_zero
from sweep.expr.notation import as_text
from sweep.expr.reachability import reachable
from sweep.expr.terms import Factors, Monomial, Polynomial, Term, as_term

TermsByState = dict[Expr, list[Term]]
# The monomial of a rate that is written as a bare number.
_NUMBER: Monomial = frozenset()
# What is left of a sum is round-off below this share of its terms.
_CANCELLED = 1e-9


class Role(Enum):
    INFECTION = auto()
    TRANSFER = auto()
    SHEDDING = auto()
    UNCLEAR = auto()


def _draws_on(monomial: Monomial, rates: Iterable[Monomial]) -> bool:
    """Whether the monomial is one of these rates, or a multiple, as p * sigma is of sigma."""
    return any(rate and rate <= monomial for rate in rates)


class RoleReader:
    def __init__(self, flows: Flows) -> None:
        self._flows, self._where = flows, flows.setting.system.where

    def is_import(self, term: Term) -> bool:
        """Whether the term is not 0 even when nobody is infected."""
        setting = self._flows.setting
        if self._flows.carriers(term.factors):
            return False
        return any(setting.typical(setting.without_infection(term.factors))) or not term.factors

    def check_closed(self, imports: TermsByState) -> None:
        """Refuse a model in which infection returns through a state that is not in `infected`.

        Relapse from R looks like an import into I, but R is itself fed by the infected.
        """
        flows = self._flows
        feeders = {
            x: [j for t in terms if t.sign > 0 for j in t.factors + tuple(flows.sources(t.factors))]
            for x, terms in flows.terms.items()
        }
        for x, term in ((x, term) for x, terms in imports.items() for term in terms):
            partners = flows.partners(term.factors)
            for j in partners:
                is_fed = not flows.infected.keys().isdisjoint(reachable(feeders, [j]))
                is_caught = len(partners) > 1 and j in flows.losers(term.factors)
                is_at_risk = j in self._susceptible and not is_zero(flows.setting.initial[j])
                if is_fed and not is_caught and not is_at_risk:
                    raise (self._where / "infected").error(
                        f"'{j.value}' carries infection, through the term {as_text(term.value)} "
                        f"in the equation for {x.value}",
                        f"Add '{j.value}' to `infected`.",
                    )

    def drains(self, term: Term) -> list[Expr]:
        """The infected states that lose a term like this one."""
        flows = self._flows
        return [x for x in flows.losers(term.factors) if x in flows.sources(term.factors)]

    def recovers(self, x: Expr) -> bool:
        """Whether what leaves this state arrives in an uninfected one."""
        flows = self._flows
        alike = flows.alike((x,))
        exits = flows.parts(alike.get(x, []), -1)
        arrivals = flows.parts((t for j in flows.uninfected for t in alike.get(j, [])), 1)
        return any(_draws_on(monomial, exits) for monomial in arrivals)

    def inferred(
        self, roles: Mapping[Expr, list[tuple[Term, Role]]]
    ) -> tuple[TermsByState, TermsByState]:
        """The new infections and the transitions of each state. A transition counts as a loss."""
        new: TermsByState = {}
        transitions: TermsByState = {}
        for x, pairs in roles.items():
            # A reservoir's own growth offsets its decay.
            is_reservoir = x not in self._entered and any(r is Role.SHEDDING for _, r in pairs)
            for term, role in pairs:
                if role is Role.UNCLEAR and not is_reservoir:
                    raise self._unclear(x, term)
            is_new = [
                role is Role.INFECTION and not (is_reservoir and x in term.factors)
                for term, role in pairs
            ]
            new[x] = [term for (term, _), yes in zip(pairs, is_new, strict=True) if yes]
            transitions[x] = [
                -term for (term, _), yes in zip(pairs, is_new, strict=True) if not yes
            ]
        if not any(new.values()) and not self._has_zero_rate():
            raise (self._where / "infected").error(
                "no term of the infected states' equations looks like a new infection",
                "Check `infected`, or state them in [model.new_infections], as state = expression.",
            )
        return new, transitions

    def _has_zero_rate(self) -> bool:
        """Whether infection may be missing only because its rate is fixed at 0."""
        setting = self._flows.setting
        written = [setting.expansion.terms(setting.system.rates[x.value]) for x in setting.infected]
        return any(self._is_contact(term.factors) for terms in written for term in terms)

    def _unclear(self, x: Expr, term: Term) -> StudyError:
        return (self._where / "equations" / str(x.value)).error(
            f"cannot tell whether the term {as_text(term.value)} in the equation for {x.value} "
            "is a new infection",
            "State the new infections in [model.new_infections], as state = expression.",
        )

    def _is_contact(self, factors: Factors) -> bool:
        """Whether the infected meet an uninfected state or a pool in this term."""
        flows = self._flows
        return bool(
            flows.carriers(factors) and (flows.partners(factors) or flows.has_pool(factors))
        )

    def split(self, x: Expr, term: Term) -> list[tuple[Term, Role]]:
        """The term with its role, or its parts if they differ, as in (p * b - gamma) * I."""
        flows = self._flows
        if self._is_contact(term.factors):
            return [(term, self._contact_role(x, term))]
        if len(flows.carriers(term.factors)) != 1:
            return [(term, Role.TRANSFER)]
        monomials = flows.setting.expansion.monomials(term)
        roles = {m: self._plain_role(x, term, m, weight) for m, weight in monomials.items()}
        if len(set(roles.values())) == 1:
            return [(term, next(iter(roles.values())))]
        return [(as_term(m, monomials[m], term), role) for m, role in roles.items()]

    def _contact_role(self, x: Expr, term: Term) -> Role:
        """The role of a contact term in the equation for x.

        It is a new infection, unless it removes infected hosts or moves them between their states.
        """
        flows = self._flows
        alike, partners = flows.alike(term.factors), flows.partners(term.factors)
        if term.sign < 0 and x in flows.sources(term.factors):
            # A loss such as -u * beta * S * I, which S gains, takes back new infections.
            # A loss that nobody gains is a death.
            returned = flows.parts((t for j in partners for t in alike.get(j, [])), 1)
            losses = flows.parts([term], -1)
            is_averted = bool(losses) and losses.keys() <= returned.keys() & self._lessening(
                x, term
            )
            return Role.INFECTION if is_averted else Role.TRANSFER
        is_caught = any(j in partners for j in flows.losers(term.factors))
        is_moved = any(j is not x for j in self.drains(term))
        if is_caught and is_moved:
            # In a * A * B + b * A * B, each infects the other. The rate says who moves.
            gains = flows.parts([term], 1).keys()
            caught, moved = (
                flows.parts((t for j in states for t in alike.get(j, [])), -1).keys()
                for states in (partners, self.drains(term))
            )
            is_caught = not (gains <= moved and gains.isdisjoint(caught))
        is_moved = is_moved and (not is_caught or len(flows.carriers(term.factors)) > 1)
        return Role.TRANSFER if is_moved else Role.INFECTION

    def _lessening(self, x: Expr, term: Term) -> set[Monomial]:
        """The monomials of a loss, or none unless x also gains a term with the same factors."""
        gains = self._flows.parts(self._flows.alike(term.factors)[x], 1)
        return set(self._flows.parts([term], -1)) if gains else set()

    def _plain_role(self, x: Expr, term: Term, monomial: Monomial, weight: float) -> Role:
        """The role of one monomial of a term such as sigma * E, in which the infected meet nobody.

        The first rule that fits decides. A loss is a transfer, unless it is a share of a gain. A
        gain is a transfer if its source loses it, and a new infection if the susceptible lose it or
        it is a birth. Any other gain is shedding, or unclear if contact also leads into x.
        """
        flows = self._flows
        alike, sources = flows.alike(term.factors), flows.sources(term.factors)
        is_own = x in sources
        if is_own and weight < 0:
            gains = flows.parts(alike[x], 1)
            lessens = [m for m in gains if m and m < monomial]
            roles = (self._plain_role(x, term, m, gains[m]) for m in lessens)
            return next(roles, Role.TRANSFER)
        exits = flows.parts((t for j in sources for t in alike.get(j, [])), -1)
        is_entry = x in self._entered
        if (monomial and monomial in exits) or monomial in self._movements:
            return Role.TRANSFER
        if _draws_on(monomial, exits.keys() - self._deaths.keys()):
            return Role.SHEDDING if self._multiplies(x, term) else Role.TRANSFER
        # Rates that are bare numbers cannot be matched by name, so their sizes are compared.
        if _NUMBER in exits and not is_own and not is_entry and not self._saturates(x, term):
            return Role.SHEDDING if self._multiplies(x, term) else Role.TRANSFER
        lost = flows.parts(
            (t for j in self._susceptible for t in alike.get(j, [])), -1 if weight > 0 else 1
        )
        is_birth = _draws_on(monomial, self._births) and (
            is_entry or not _draws_on(monomial, exits)
        )
        if lost.get(monomial) == abs(weight) or is_birth or self._saturates(x, term):
            return Role.INFECTION
        if _NUMBER in exits and not is_own and not self._multiplies(x, term):
            return Role.TRANSFER
        return Role.UNCLEAR if is_own or is_entry else Role.SHEDDING

    def _multiplies(self, x: Expr, term: Term) -> bool:
        """Whether more arrives than leaves its source, as when a cell bursts into virions."""
        flows = self._flows
        alike, sources = flows.alike(term.factors), flows.sources(term.factors)
        values = [t.times([]) for j in {x, *sources} for t in alike.get(j, [])]
        sizes = flows.setting.typical(values)
        return x not in sources and sum(sizes) > _CANCELLED * sum(map(abs, sizes))

    def _saturates(self, x: Expr, term: Term) -> bool:
        """Whether the term is the b * I of b * I - b * I * x, which is b * I * (1 - x)."""
        flows = self._flows
        wanted, gains = {*term.factors, x}, flows.parts([term], 1)
        return any(
            other.sign < 0
            and set(other.factors) == wanted
            and len(other.factors) == len(term.factors) + 1
            and any(m & g or m == g for m in flows.parts([other], -1) for g in gains)
            for other in flows.terms[x]
        )

    @cached_property
    def _entered(self) -> set[Expr]:
        """The infected states that gain new infections by contact."""
        flows = self._flows
        return {
            x
            for x in flows.infected
            for term in flows.terms[x]
            if term.sign > 0
            and self._is_contact(term.factors)
            and (flows.partners(term.factors) or x not in term.factors)
            and self._contact_role(x, term) is Role.INFECTION
        }

    @cached_property
    def _susceptible(self) -> list[Expr]:
        """The uninfected states that lose members through infection."""
        flows = self._flows
        return [
            x
            for x in flows.uninfected
            if any(t.sign < 0 and flows.carriers(t.factors) for t in flows.terms[x])
        ]

    def _healthy(self, states: Iterable[Expr]) -> list[Term]:
        """The terms of these states' equations that go on without infection."""
        flows = self._flows
        return [t for x in states for t in flows.terms[x] if not flows.carriers(t.factors)]

    @cached_property
    def _deaths(self) -> Polynomial:
        """The rates at which the susceptible leave without infection, such as natural death."""
        return self._flows.parts(self._healthy(self._susceptible), -1)

    @cached_property
    def _births(self) -> Polynomial:
        """The rates at which the uninfected states gain members without infection."""
        return self._flows.parts(self._healthy(self._flows.uninfected), 1)

    @cached_property
    def _movements(self) -> set[Monomial]:
        """The rates that take the uninfected from one state to another: ageing, travel."""
        flows, found = self._flows, set[Monomial]()
        for source in flows.uninfected:
            alike = flows.alike((source,))
            exits = flows.parts(alike.get(source, []), -1)
            arrivals = (t for x, terms in alike.items() if x is not source for t in terms)
            found |= {m for m in flows.parts(arrivals, 1) if _draws_on(m, exits)}
        return found

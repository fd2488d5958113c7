"""Every term of a model's equations as a movement: between two states, into one, or out of one.

Unlike the flows of a stochastic run, these need not be the only reading of the equations. They are
a true one: for inferred flows, what enters a state less what leaves it is its rate of change.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import product

from sweep.expr.graph import ONE, ZERO, Expr, is_zero, names
from sweep.expr.terms import Expansion, signed_sum
from sweep.model.groups import base_name
from sweep.model.inference import flows_of
from sweep.model.system import Flow, System
from sweep.reporting.plots.compartments.shorthand import Shorthand

Rates = Mapping[str, Expr]


@dataclass(frozen=True)
class Movement:
    """None stands for outside the model. The rate is in shorthand.

    Attributes:
        counts: How many members one event takes and gives, such as "2:1", unless each is one.
    """

    source: str | None
    target: str | None
    rate: Expr
    counts: str = ""


def movements_of(system: System, shorthand: Shorthand) -> list[Movement]:
    """The declared flows, and then those that the remaining equations imply."""
    moved = {name for flow in system.flows for name in flow.changes}
    rates = {name: shorthand.of(rate) for name, rate in system.rates.items() if name not in moved}
    declared = [each for flow in system.flows for each in _declared(flow, shorthand)]
    return declared + _Pairing(system, shorthand).movements(rates)


def _declared(flow: Flow, shorthand: Shorthand) -> Iterator[Movement]:
    """An arrow from each state that falls to each one that rises, so S + I -> 2 I is S -> I."""
    falls = {x: -n for x, n in flow.changes.items() if n.op == "number" and n.value < 0}
    rises = {x: n for x, n in flow.changes.items() if x not in falls}
    rate = shorthand.of(flow.rate)
    for source, target in product(falls or [None], rises or [None]):
        taken, given = falls.get(source or ""), rises.get(target or "")
        if taken is None or given is None or taken is given:
            yield Movement(source, target, (taken or given or ONE) * rate)
        else:
            counts = (f"{n.value:g}" if n.op == "number" else "n" for n in (taken, given))
            yield Movement(source, target, rate, ":".join(counts))


class _Pairing:
    """Pairs the terms in shorthand, and writes out only what is left without a partner."""

    def __init__(self, system: System, shorthand: Shorthand) -> None:
        self._system, self._shorthand = replace(system, flows=(), definitions={}), shorthand
        read = set(map(base_name, names(system.rates.values(), "state")))
        # A state that nothing reads may only count a flow, which then has two takers.
        self._counters = [x for x in dict.fromkeys(map(base_name, system.rates)) if x not in read]
        self._totals: set[Expr] = set()

    def movements(self, rates: Rates) -> list[Movement]:
        shorthand, unpaired = self._shorthand, rates
        found: list[Movement] = []
        while True:
            transfers, rates = self._transfers(rates)
            if transfers:
                found, unpaired = found + transfers, rates
            for name, rate in rates.items():
                leaves = shorthand.leaves_in([rate])
                self._totals.update(x for x in leaves if shorthand.is_total_of(x, name))
            leaves = [x for x in shorthand.leaves_in(rates.values()) if x not in self._totals]
            if not leaves:
                return found + [x for item in unpaired.items() for x in self._loose_ends(*item)]
            outermost = shorthand.outermost(leaves)
            rates = {name: shorthand.opened(rate, outermost) for name, rate in rates.items()}

    def _transfers(self, rates: Rates) -> tuple[list[Movement], Rates]:
        """The movements between states, and what they leave of each rate."""
        found, left = [], dict(rates)
        for kept in reversed(range(len(self._counters) + 1)):
            tried = {x: r for x, r in left.items() if base_name(x) not in self._counters[kept:]}
            account = flows_of(replace(self._system, rates=tried))
            rest = {name: [account.unexplained.get(name, ZERO)] for name in tried}
            for flow in account.flows:
                [source], [target] = flow.takes or [None], flow.gives or [None]
                if source and target:
                    found.append(Movement(source, target, flow.rate))
                else:
                    rest[str(source or target)].append(-flow.rate if source else flow.rate)
            left |= {name: signed_sum(parts) for name, parts in rest.items()}
            if not account.unexplained:
                break
        return found, {name: rate for name, rate in left.items() if not is_zero(rate)}

    def _loose_ends(self, name: str, rate: Expr) -> Iterator[Movement]:
        whole = self._shorthand.opened(rate, self._shorthand.brackets - self._totals)
        for term in Expansion().terms(whole):
            source, target = (None, name) if term.sign > 0 else (name, None)
            yield Movement(source, target, replace(term, sign=1).value)

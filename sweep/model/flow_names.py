"""Which definitions stand for inferred flows, so that integral(infection) can count their events.

A definition need not be one flow: `infection` may be shared out between two states, or lead to the
same state as `imports` does.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations

from sweep.expr.graph import ONE, Expr, names, total
from sweep.expr.identities import vanish_identically
from sweep.expr.terms import Expansion, Factors, Polynomial, Term, added
from sweep.model.system import Flow

# Of more transfers with the same factors, only each alone and all together are tried.
_MOST_COMBINED = 6


@dataclass(frozen=True, eq=False)
class Transfer:
    """Members that move at a rate of `size` times `factors`. None is outside the model."""

    source: str | None
    target: str | None
    rate: Expr
    factors: Factors
    size: Polynomial


def named_flows(
    transfers: Sequence[Transfer], definitions: Mapping[str, Expr], expansion: Expansion
) -> tuple[tuple[Flow, ...], dict[str, tuple[int, ...]]]:
    """The flows; and by definition, the positions of those whose rates add up to it.

    Transfers between the same two states are one flow, unless a definition tells them apart.
    """
    holders = _holders(transfers, definitions, expansion)
    alike: dict[tuple[str | None, str | None, tuple[str, ...]], list[Expr]] = defaultdict(list)
    for x in transfers:
        alike[x.source, x.target, tuple(holders[x])].append(x.rate)
    rates = [total(parts) for parts in alike.values()]
    counted: dict[str, tuple[int, ...]] = {}
    for position, (_, _, held_by) in enumerate(alike):
        counted |= {name: (*counted.get(name, ()), position) for name in held_by}
    counted = _equal_to_one(rates, definitions) | counted
    own = {counted[name]: name for name in reversed(list(definitions)) if name in counted}
    flows = []
    for position, (source, target, _) in enumerate(alike):
        name = own.get((position,), "")
        takes, gives = {source: ONE} if source else {}, {target: ONE} if target else {}
        flows.append(Flow(name, takes, gives, definitions[name] if name else rates[position]))
    return tuple(flows), counted


def _holders(
    transfers: Sequence[Transfer], definitions: Mapping[str, Expr], expansion: Expansion
) -> dict[Transfer, list[str]]:
    """For each transfer, the definitions that are the sum of it and perhaps others."""
    by_factors: dict[Factors, list[Transfer]] = defaultdict(list)
    for transfer in transfers:
        by_factors[transfer.factors].append(transfer)
    holders: dict[Transfer, list[str]] = {transfer: [] for transfer in transfers}
    for name, value in definitions.items():
        terms = expansion.terms(value)
        # N = S + I counts people, even if they happen to die at the rate 1.
        if all(map(_is_a_state, terms)) or any(x.factors not in by_factors for x in terms):
            continue
        sizes: dict[Factors, list[Polynomial]] = defaultdict(list)
        for term in terms:
            sizes[term.factors].append(expansion.monomials(term))
        parts = [_adding_up_to(added(size), by_factors[factors]) for factors, size in sizes.items()]
        for transfer in (x for part in parts for x in part) if all(parts) else ():
            holders[transfer].append(name)
    return holders


def _is_a_state(term: Term) -> bool:
    return term.value.op == "state"


def _adding_up_to(size: Polynomial, transfers: Sequence[Transfer]) -> tuple[Transfer, ...]:
    """The one choice of transfers with that total size; none if there is no such, or several."""
    count, opposite = len(transfers), {monomial: -weight for monomial, weight in size.items()}
    found = [
        choice
        for length in (range(1, count + 1) if count <= _MOST_COMBINED else (1, count))
        for choice in combinations(transfers, length)
        if not added([opposite, *(transfer.size for transfer in choice)])
    ]
    return found[0] if len(found) == 1 else ()


def _equal_to_one(rates: Sequence[Expr], definitions: Mapping[str, Expr]) -> dict[str, tuple[int]]:
    """The definitions that equal one rate and no other, also where their terms differ."""
    by_leaves: dict[frozenset[str], list[int]] = defaultdict(list)
    for position, rate in enumerate(rates):
        by_leaves[_leaves(rate)].append(position)
    found = {}
    for name, value in definitions.items():
        near = by_leaves[_leaves(value)]
        agree = vanish_identically([value - rates[position] for position in near])
        if agree.count(True) == 1:
            found[name] = (near[agree.index(True)],)
    return found


def _leaves(root: Expr) -> frozenset[str]:
    return frozenset(names([root], "state", "parameter", "held"))

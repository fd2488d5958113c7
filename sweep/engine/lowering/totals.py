"""Find the divisors that no step changes, such as the size of a closed population."""

from collections import defaultdict
from collections.abc import Iterable, Mapping

from sweep.model.epidemic.terms import Expansion, Factors, Polynomial, added
from sweep.model.expr import Expr, walk

_MOST_STATES = 1000


def constant_divisors(rates: Mapping[Expr, Expr]) -> set[Expr]:
    """The sums of states whose rates cancel as written, whatever the parameters' values."""
    expansion, members = Expansion(), dict[Expr, list[Expr]]()
    for part in (parts := walk(rates.values())):
        if part in rates:
            members[part] = [part]
        elif part.op == "add" and all(arg in members for arg in part.args):
            both = members[part.args[0]] + members[part.args[1]]
            if len(both) <= _MOST_STATES:
                members[part] = both
    sums = {part.args[1] for part in parts if part.op == "div" and part.args[1] in members}
    return {total for total in sums if _cancel((rates[x] for x in members[total]), expansion)}


def _cancel(rates: Iterable[Expr], expansion: Expansion) -> bool:
    coefficients: dict[Factors, list[Polynomial]] = defaultdict(list)
    for rate in rates:
        for term in expansion.terms(rate):
            coefficients[term.factors].append(expansion.monomials(term))
    return not any(map(added, coefficients.values()))

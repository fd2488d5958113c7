"""A model's expressions with their definitions named again, as its author wrote them."""

import re
from collections.abc import Collection, Iterable

from sweep.expr.graph import (
    ONE,
    Expr,
    parameter,
    rebuild,
    state,
    states_in,
    substitute,
    total,
    walk,
)
from sweep.expr.terms import Expansion, Factors, Term, signed_sum
from sweep.model.system import System


class Shorthand:
    """Stands a leaf in for each definition, and for each sum of states that is a factor.

    So `mu * N` is one term, births, and not a flow from every state that N counts. A leaf is a
    "state" if what it stands for holds states, and else a "parameter".

    Attributes:
        bodies: What each such leaf stands for, itself in shorthand.
        brackets: The leaves that stand for a sum, and have no name of the user's.
    """

    def __init__(self, system: System) -> None:
        names = {value: name for name, value in reversed([*system.definitions.items()])}
        # An imported model has names for its repeated parts, which are not its author's.
        names = {x: name for x, name in names.items() if not re.fullmatch(r"part_\d+_*", name)}
        self.bodies: dict[Expr, Expr] = {}
        self.brackets: set[Expr] = set()
        self._short: dict[Expr, Expr] = {}
        self._varying: set[Expr] = set()
        for part in walk([*system.rates.values(), *(flow.rate for flow in system.flows)]):
            if part.op == "state" or not self._varying.isdisjoint(part.args):
                self._varying.add(part)
            shorten = self._as_factor if part.op in ("mul", "div") else self.of
            self._short[part] = body = rebuild(part, [shorten(arg) for arg in part.args])
            if part in names and part.args:
                self._short[part] = (state if part in self._varying else parameter)(names[part])
                if part.op != "input":
                    self.bodies[self._short[part]] = body

    def of(self, part: Expr) -> Expr:
        return self._short[part]

    def _as_factor(self, part: Expr) -> Expr:
        short = self._short[part]
        if short.op not in ("add", "sub") or part not in self._varying:
            return short
        leaf = state(f"({id(short)})")
        self.bodies[leaf] = short
        self.brackets.add(leaf)
        return leaf

    def leaves_in(self, roots: Iterable[Expr]) -> list[Expr]:
        return [part for part in walk(roots) if part in self.bodies]

    def opened(self, root: Expr, leaves: Collection[Expr]) -> Expr:
        """With these leaves written out, at any depth."""
        while inside := [leaf for leaf in self.leaves_in([root]) if leaf in leaves]:
            [root] = substitute([root], {leaf: self.bodies[leaf] for leaf in inside})
        return root

    def tidied(self, rate: Expr) -> Expr:
        """Such as (a + b) * I for a * I + b * I, and lambda * S for S * lambda."""
        alike: dict[Factors, list[Expr]] = {}
        for term in Expansion().terms(rate):
            alike.setdefault(term.factors, []).append(term.times([]))
        terms = []
        for factors, parts in alike.items():
            coefficient = signed_sum(parts)
            above, below = coefficient.args if coefficient.op == "div" else (coefficient, ONE)
            named_first = sorted(factors, key=lambda x: x not in self.bodies or x in self.brackets)
            terms.append(Term(1, above).times(named_first) / below)
        return self.opened(total(terms), self.brackets)

    def outermost(self, leaves: Collection[Expr]) -> set[Expr]:
        """Those that are no part of another of them."""
        inner: set[Expr] = set()
        level = list(leaves)
        while level := self.leaves_in(map(self.bodies.__getitem__, level)):
            inner.update(level)
        return set(leaves) - inner

    def is_total_of(self, leaf: Expr, name: str) -> bool:
        """Whether the leaf is a plain sum of states, with this one among them."""
        whole = self.opened(leaf, self.bodies)
        is_plain = all(part.op in ("add", "state") for part in walk([whole]))
        return is_plain and state(name) in states_in(whole)

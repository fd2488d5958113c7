"""Small rewrites of a model's arithmetic."""

from collections import Counter
from collections.abc import Collection, Sequence

from sweep.engine.lowering.layout import Layout, Pace
from sweep.model.expr import Expr, node, rebuild, select, substitute, transform, walk


def at_least_zero(x: Expr) -> Expr:
    return select(x < 0, 0, x)


def clipped(roots: Sequence[Expr], nonnegative: Collection[Expr]) -> list[Expr]:
    """Read round-off below zero as zero. A state that is really negative has a status instead."""
    return substitute(roots, {leaf: at_least_zero(leaf) for leaf in nonnegative})


def safe_roots(roots: Sequence[Expr], nonnegative: Collection[Expr]) -> list[Expr]:
    """Keep round-off below zero out of roots and logarithms, and nowhere else."""

    def rule(part: Expr) -> Expr:
        if part.op not in ("sqrt", "pow", "log", "log10"):
            return part
        base, *rest = part.args
        if rest and rest[0].op == "number" and rest[0].value.is_integer():
            return part
        return node(part.op, *clipped([base], nonnegative), *rest)

    return transform(roots, rule) if nonnegative else list(roots)


def fewer_divisions(roots: Sequence[Expr], layout: Layout) -> list[Expr]:
    """Multiply by the reciprocal of a divisor that is constant or used more than once."""
    uses = Counter(part.args[1] for part in walk(roots) if part.op == "div")
    done: dict[Expr, Expr] = {}
    for part in walk(roots):
        args = [done[arg] for arg in part.args]
        is_worth_it = (
            part.op == "div"
            and layout.pace(part) == Pace.ALWAYS
            and (uses[part.args[1]] > 1 or layout.pace(part.args[1]) < Pace.ALWAYS)
        )
        done[part] = args[0] * (1 / args[1]) if is_worth_it else rebuild(part, args)
    return [done[root] for root in roots]

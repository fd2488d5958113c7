"""Advice for a name that is called like a function, as papers write I(t) and I(t - tau)."""

from sweep.expr.graph import Expr, walk
from sweep.expr.syntax import Syntax

NO_PAST = "This has one value for the whole run. delay() belongs in an equation or a definition."


def call_advice(tree: Syntax, meaning: Expr) -> str:
    """What to write for a call of a state, a parameter or a definition, which means `meaning`."""
    name, argument = tree.text, tree.args[0] if len(tree.args) == 1 else None
    multiply = f"Write '{name} * (...)' to multiply, or '{name}' alone for its value."
    if argument is None or meaning.op == "time":
        return multiply
    kinds = {part.op for part in walk([meaning])}
    if kinds.isdisjoint(("state", "time", "held")):
        if _is_time(argument) or _is_shifted_time(argument):
            return (
                f"'{name}' is constant: write it alone. To make it change with time, make it a "
                "definition that uses t, or an input."
            )
        return multiply
    if _is_time(argument):
        return f"Write '{name}' alone: that is its value at time t."
    if _is_shifted_time(argument):
        if argument.operators[0] == "+":
            return f"Only the past of '{name}' is known: delay({name}, tau) is {name}(t - tau)."
        return f"This is a delay: for {name}(t - tau), write delay({name}, tau)."
    if argument.kind == "number" and float(argument.text) == 0:
        return f'For its value at the start, add a parameter {name}_0 = "initial({name})".'
    if argument.kind == "number" or _uses_time(argument):
        return (
            f"Write '{name}' alone for its present value, or delay({name}, tau) for a past one. "
            f"For its value at a given time, write at({name}, time) in an output. "
            "A product needs a '*'."
        )
    return multiply


def _is_time(tree: Syntax) -> bool:
    return tree.kind == "name" and tree.text == "t"


def _is_shifted_time(tree: Syntax) -> bool:
    return tree.kind == "chain" and tree.operators[0] in ("+", "-") and _is_time(tree.args[0])


def _uses_time(tree: Syntax) -> bool:
    return _is_time(tree) or any(map(_uses_time, tree.args))

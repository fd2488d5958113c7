"""The flows that a stochastic method would simulate, in words and as plain data."""

from collections.abc import Iterator, Mapping
from typing import Any

from sweep.analysis.epidemic.document import Part, TextTable
from sweep.expr.graph import ONE, Expr, rebuild, substitute
from sweep.expr.notation import as_text
from sweep.expr.writing import named
from sweep.model.counting import without_marks
from sweep.model.inference import flows_of
from sweep.model.system import System

_MOST_ROWS = 40


def flow_summary(system: System) -> dict[str, Any]:
    account = flows_of(system)
    values = zip(system.definitions, without_marks(system.definitions.values()), strict=True)
    short = {value: named(name) for name, value in values if value.args}

    def text(x: Expr) -> str:
        """With the names of the definitions inside it. An input has no other spelling."""
        inside = rebuild(x, substitute(x.args, short))
        return as_text(short[x] if x.op == "input" else inside)

    known = [
        {
            "name": flow.name,
            "change": f"{_side(flow.takes)} -> {_side(flow.gives)}".strip(),
            "rate": text(flow.rate),
        }
        for flow in account.flows
    ]
    unexplained = {state: text(terms) for state, terms in account.unexplained.items()}
    return {"inferred": account.is_inferred, "known": known, "unexplained": unexplained}


def flow_parts(system: System) -> Iterator[Part]:
    found = flow_summary(system)
    if rows := [[x["name"], x["change"], x["rate"]] for x in found["known"]]:
        source = "inferred from the equations" if found["inferred"] else "stated"
        yield f"The flows, as {source}, are the events of a stochastic run."
        yield TextTable(["name", "change", "rate"], rows[:_MOST_ROWS])
    if not (rows or found["unexplained"]):
        yield "There are none."
    if len(rows) > _MOST_ROWS:
        yield f"There are {len(rows) - _MOST_ROWS} more."
    if terms := list(found["unexplained"].items()):
        yield "No flow accounts for these terms, so a stochastic run needs them in [model.flows]."
        yield TextTable(["state", "terms"], terms[:_MOST_ROWS])


def _side(counts: Mapping[str, Expr]) -> str:
    return " + ".join(x if n is ONE else f"{as_text(n)} {x}" for x, n in counts.items())

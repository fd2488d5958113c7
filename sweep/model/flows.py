"""The entries of [model.flows], such as "S -> I: beta * S * I / N", and their equations."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from sweep.errors import StudyError
from sweep.expr.graph import ZERO, Expr, is_zero, number
from sweep.expr.syntax import Syntax, parse, split_index
from sweep.expr.tokens import NAME
from sweep.files.source import Excerpt, Where
from sweep.model.binding import Formula
from sweep.model.groups import base_name, check_name
from sweep.model.system import Flow

_FORM = 'Write "S -> I: rate"; "-> S: rate" for an inflow, and "I ->: rate" for an outflow.'
# A label may hold any of the signs that part a flow, so brackets are blanked before the search.
_BRACKETS = re.compile(r"\[[^\[\]]*\]")
_ARROW = re.compile(r"<[-=]+>|[⇌⇄↔]|-+>|→")
_MEMBERS = re.compile(
    rf"\s*(?:(?P<count>[0-9]+\.?[0-9]*)\s*\*?\s*)?(?P<name>{NAME.pattern}|`{NAME.pattern}`)"
    r"\s*(?:\[(?P<index>[^\[\]]*)\])?\s*"
)
_NOTHING = ("", "0", "∅")


@dataclass(frozen=True)
class Sides:
    """How many of each state one event of a flow takes and gives."""

    takes: Mapping[str, Expr]
    gives: Mapping[str, Expr]


def read_rate(line: str | float, where: Where, role: str) -> Formula:
    """The formula after the colon. Its text is the whole line, for errors and for `read_sides`."""
    if not isinstance(line, str):
        raise where.error(f"a flow should be text, not {line!r}", _FORM)
    start = _separators(line, where)[1] + 1
    return Formula(line, parse(" " * start + line[start:], where), where, role)


def read_sides(flow: Formula) -> Sides:
    """Of one member of a key. A neighbour beyond the end of its group is left out."""
    arrow, colon = _separators(flow.text, flow.where)
    spans = (0, arrow.start()), (arrow.end(), colon)
    if all(flow.text[start:end].strip() in _NOTHING for start, end in spans):
        raise _error(flow, 0, colon, "the flow names no state")
    return Sides(*(_side(flow, *span) for span in spans))


def _separators(line: str, where: Where) -> tuple[re.Match[str], int]:
    """The arrow, and the position of the colon."""
    sides, colon, _ = _blanked(line).partition(":")
    arrows = list(_ARROW.finditer(sides))
    if not colon or len(arrows) != 1:
        problem = "a flow has one arrow, and then a colon before its rate"
        raise where.error(problem, _FORM, Excerpt(line, 0, len(sides)))
    if arrows[0][0][0] not in "-→":
        fix = "Write two flows, each with its own rate."
        raise where.error("a flow goes one way", fix, Excerpt(line, *arrows[0].span()))
    return arrows[0], len(sides)


def _blanked(line: str) -> str:
    return _BRACKETS.sub(lambda found: "_" * len(found[0]), line)


def _side(flow: Formula, start: int, end: int) -> dict[str, Expr]:
    counts: dict[str, Expr] = {}
    if flow.text[start:end].strip() in _NOTHING:
        return counts
    for length in map(len, _blanked(flow.text[start:end]).split("+")):
        found = _MEMBERS.fullmatch(flow.text, start, start + length)
        if not found:
            problem = "expected a state, perhaps after a number as in '2 P'"
            raise _error(flow, start, start + length, problem)
        check_name(found["name"], flow.where)
        indices = tuple(split_index(found["index"])) if found["index"] is not None else ()
        tree = Syntax("index", start, start + length, found["name"].strip("`"), (), indices)
        if (name := flow.member(tree)) is not None:
            counts[name] = counts.get(name, ZERO) + number(float(found["count"] or 1))
        start += length + 1
    return counts


def _error(flow: Formula, start: int, end: int, problem: str) -> StudyError:
    return flow.where.error(problem, _FORM, Excerpt(flow.text, start, end))


def states_of(sides: Mapping[str, Sides], flows: Mapping[str, Formula]) -> dict[str, Where]:
    """Each state, with the first flow that names it. The members of a group stay together."""
    by_base: dict[str, dict[str, Where]] = {}
    for name, both in sides.items():
        for state in (*both.takes, *both.gives):
            members = by_base.setdefault(base_name(state), {})
            other = next(iter(members), state)
            if (other.count(","), "[" in other) != (state.count(","), "[" in state):
                fix = "Use the same groups, in the same order."
                raise flows[name].where.error(f"'{state}' does not fit '{other}'", fix)
            members.setdefault(state, flows[name].where)
    return {state: place for members in by_base.values() for state, place in members.items()}


def implied_rates(flows: Iterable[Flow]) -> dict[str, Expr]:
    """What the flows add to each state in a unit of time."""
    rates: dict[str, Expr] = {}
    for flow in flows:
        for state, change in flow.changes.items():
            so_far = rates.get(state, ZERO)
            is_loss = change.op == "number" and change.value < 0
            rates[state] = so_far - -change * flow.rate if is_loss else so_far + change * flow.rate
    return rates


def declared_flows(sides: Mapping[str, Sides], rates: Mapping[str, Expr]) -> tuple[Flow, ...]:
    """Without those whose rate is a plain 0, as it is beyond the end of a group."""
    return tuple(
        Flow(name, both.takes, both.gives, rates[name])
        for name, both in sides.items()
        if not is_zero(rates[name])
    )

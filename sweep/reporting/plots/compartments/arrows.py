"""The boxes and the labelled arrows of a model. The members of a group share one box."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial

from sweep.expr.graph import (
    ONE,
    ZERO,
    Expr,
    names,
    node,
    number,
    states_in,
    substitute,
    total,
    transform,
)
from sweep.expr.notation import as_text
from sweep.expr.syntax import split_index
from sweep.expr.writing import named
from sweep.model.groups import base_name, flat_name
from sweep.model.system import System
from sweep.reporting.plots.compartments.movements import Movement, movements_of
from sweep.reporting.plots.compartments.shorthand import Shorthand

# With more states than this behind an inflow, dashed arrows from all of them would only confuse.
_MOST_DRIVERS = 3
# What a label shows of a sum, and of a number such as 2 * pi, which has been worked out.
_MOST_TERMS, _DIGITS = 6, 5


@dataclass(frozen=True)
class Arrow:
    """Between the boxes of these names; None stands for outside the model.

    Attributes:
        rate: An expression as text, which may be empty.
        name: The definition that the rate is, if it is one.
        is_dashed: Whether the source only drives what the target gains, and loses nothing by it.
        is_contact: Whether the rate depends on another state than the source, as infection does.
    """

    source: str | None
    target: str | None
    rate: str = ""
    name: str = ""
    is_dashed: bool = False
    is_contact: bool = False


def boxes_of(system: System) -> dict[str, str]:
    """The text of each box by its name, such as "S[age]" for "S"."""
    return {base: flat_name(base, groups) for base, groups in _indices(system).items()}


def arrows_of(system: System) -> list[Arrow]:
    shorthand = Shorthand(system)
    alike: dict[tuple[tuple[str | None, ...], str | None, bool], list[Movement]] = {}
    for each in movements_of(system, shorthand):
        target = each.target and base_name(each.target)
        drivers = () if each.source else _drivers(each, shorthand)
        sources: tuple[str | None, ...] = drivers or (each.source and base_name(each.source),)
        alike.setdefault((sources, target, bool(drivers)), []).append(each)
    arrows = []
    for (sources, target, is_dashed), movements in alike.items():
        first = movements[0]
        rate = _label(movements, system, partial(_formula, system, shorthand))
        rate += f" ({first.counts})" * bool(first.counts)
        name = _label(movements, system, as_text) if first.rate in shorthand.bodies else ""
        is_contact = len(states_in(shorthand.opened(first.rate, shorthand.bodies))) > 1
        arrows.append(Arrow(sources[0], target, rate, name, is_dashed, is_contact))
        arrows += [Arrow(source, target, is_dashed=True) for source in sources[1:]]
    return arrows


def _indices(system: System) -> dict[str, list[str]]:
    """For each box, the group that each of its indices runs over; a lone label stays itself."""
    members: dict[str, list[tuple[str, ...]]] = {}
    for name in system.rates:
        members.setdefault(base_name(name), []).append(_labels(name))

    def groups(columns: list[set[str]]) -> list[str]:
        found: list[str] = []
        for labels in columns:
            fitting = [name for name, own in system.groups.items() if labels <= set(own)]
            best = min(fitting, key=lambda name: (len(system.groups[name]), name in found))
            found.append(best if len(labels) > 1 else min(labels))
        return found

    return {base: groups([*map(set, zip(*rows, strict=False))]) for base, rows in members.items()}


def _labels(member: str) -> tuple[str, ...]:
    return split_index(member.partition("[")[2][:-1]) if "[" in member else ()


def _drivers(inflow: Movement, shorthand: Shorthand) -> tuple[str, ...]:
    """The other boxes that an inflow depends on, apart from a divisor or its own total."""
    target = str(inflow.target)
    leaves = shorthand.leaves_in([inflow.rate, shorthand.bodies.get(inflow.rate, ZERO)])
    parts = {leaf for leaf in leaves if shorthand.is_total_of(leaf, target)}
    whole = shorthand.opened(inflow.rate, shorthand.bodies.keys() - parts)
    [whole] = transform([whole], lambda part: part.args[0] if part.op == "div" else part)
    states = [name for name in names([whole], "state") if name not in {x.value for x in parts}]
    others = tuple(x for x in dict.fromkeys(map(base_name, states)) if x != base_name(target))
    return others if len(others) <= _MOST_DRIVERS else ()


def _label(movements: Sequence[Movement], system: System, write: Callable[[Expr], str]) -> str:
    """The rate of any member if all have the same form; else that of the first one."""
    by_members: dict[tuple[str | None, str | None], Expr] = {}
    for each in movements:
        ends = (each.source, each.target)
        by_members[ends] = by_members.get(ends, ZERO) + each.rate
    texts, indices = {ends: write(rate) for ends, rate in by_members.items()}, _indices(system)
    general = {_generalised(text, ends, indices) for ends, text in texts.items()}
    source, target = next(iter(texts))
    box = base_name(str(source or target))
    members = {name for name in system.rates if base_name(name) == box}
    # Ageing takes from all members but the last, and is still one rule.
    is_within = bool(source and target) and box == base_name(str(target))
    is_general = len(general) == 1 and (is_within or members == {a or b for a, b in texts})
    return general.pop() if is_general else texts[source, target] + ", …" * (len(texts) > 1)


def _formula(system: System, shorthand: Shorthand, rate: Expr) -> str:
    """One step more written out if it is a lone name, and without SBML's volumes of size 1."""
    units = {x: ONE for x in system.volumes.values() if system.parameters.get(x.value) is ONE}
    parts = [shorthand.bodies.get(term, term) for term in _summands(rate)]
    [written] = substitute([total(parts)], units)
    tidied, plain = shorthand.tidied(written), shorthand.opened(written, shorthand.brackets)
    return min((as_text(_abridged(each)) for each in (tidied, plain)), key=len)


def _abridged(part: Expr) -> Expr:
    """With numbers rounded, and a long sum, as over the members of a group, cut to its ends."""
    if part.op == "number":
        return number(float(f"{part.value:.{_DIGITS}g}"))
    if len(terms := _summands(part)) > _MOST_TERMS:
        return _abridged(terms[0]) + named("…") + _abridged(terms[-1])
    return node(part.op, *map(_abridged, part.args), value=part.value)


def _summands(rate: Expr) -> list[Expr]:
    terms = []
    while rate.op == "add":
        rate, last = rate.args
        terms.append(last)
    return [rate, *reversed(terms)]


def _generalised(text: str, ends: Sequence[str | None], indices: Mapping[str, list[str]]) -> str:
    """With the labels of the two members replaced by their groups; the target's get a prime."""
    groups: dict[str, str] = {}
    for member in filter(None, ends):
        for label, group in zip(_labels(member), indices[base_name(member)], strict=False):
            groups.setdefault(label, group + "′" * (group in groups.values()))

    def replaced(found: re.Match[str]) -> str:
        return flat_name("", [groups.get(label, label) for label in split_index(found[1])])

    return re.sub(r"\[([^]]*)]", replaced, text)

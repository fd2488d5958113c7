"""incidence(x, span) outside a series, whose kernel counts it at the saved times alone.

At one time, it is a total that starts a span earlier. Over a whole run, as under peak(), it is a
state that x fills and that x of a span ago drains; a copy of the model, started a span late, gives
that. Both are ordinary equations, so that every method and every derivative works on them.
"""

from collections.abc import Sequence
from dataclasses import replace

from sweep.compute.lowering.switches import just_after
from sweep.compute.nodes import extent_of
from sweep.compute.problem import Problem
from sweep.compute.trajectories.cumulative import counted_since, cumulative, incidences_in
from sweep.compute.trajectories.reduction import reduction_of
from sweep.expr.graph import (
    ONE,
    TIME,
    ZERO,
    Expr,
    call,
    dependents,
    held,
    number,
    parameter,
    select,
    state,
    substitute,
)
from sweep.model.system import Event


def without_incidences(problem: Problem, nodes: Sequence[Expr]) -> tuple[Problem, list[Expr]]:
    """The reductions with incidence left in series only, and the model that they then need."""
    nodes = at_instants(problem, nodes)
    scalars = [x for x in nodes if extent_of(x) == "scalar" and incidences_in(x)]
    if not scalars:
        return problem, nodes
    model = _WithCopies(problem)
    needs_recount = {part for x in scalars if not _is_plain_peak(x) for part in incidences_in(x)}
    parts = dict.fromkeys(part for x in scalars for part in incidences_in(x))
    states = {part: model.add_incidence(part, part in needs_recount) for part in parts}
    rewritten = dict(zip(scalars, substitute(scalars, states), strict=True))
    return replace(problem, system=model.system), [rewritten.get(x, x) for x in nodes]


def at_instants(problem: Problem, nodes: Sequence[Expr]) -> list[Expr]:
    """With a total in place of each incidence that is read at one time."""
    assert problem.times is not None
    end = number(problem.times.end)

    def rewritten(output: Expr) -> Expr:
        if not reduction_of(output).reads_one_time:
            return output
        time = next(iter(output.args[1:]), end)
        totals = {part: cumulative(counted_since(part, time)) for part in incidences_in(output)}
        return substitute([output], totals)[0]

    return list(map(rewritten, nodes))


def _is_plain_peak(output: Expr) -> bool:
    """Whether only the high values of its incidences count, which cancellation does not harm."""
    x = output.args[0]
    above = dependents([x], lambda part: part.op == "incidence")
    return reduction_of(output).reads_highest and all(
        part.op in ("incidence", "add", "mul") or (part.op == "div" and part.args[1] not in above)
        for part in above
    )


class _WithCopies:
    def __init__(self, problem: Problem) -> None:
        assert problem.times is not None
        self._original = self.system = problem.system
        self._start = number(problem.times.start)
        self._copies: dict[Expr, dict[Expr, Expr]] = {}

    def add_incidence(self, part: Expr, needs_recount: bool) -> Expr:
        """A recount, once every span, keeps the errors of a high wave out of a later trough."""
        x, span, _ = part.args
        if span not in self._copies:
            self._copies[span] = self._add_copy(span)
        [earlier] = substitute([x], self._copies[span])
        recent = self._add_state(x - select(self._has_begun(span), earlier, 0))
        if needs_recount:
            fresh, is_due = self._add_state(x), call("eq", call("mod", TIME - self._start, span), 0)
            recount = Event(is_due, {recent: fresh, fresh: ZERO}, at_start=False)
            self.system = replace(self.system, events=(*self.system.events, recount))
        return recent

    def _add_state(self, rate: Expr) -> Expr:
        system, name = self.system, f"#incidence {len(self.system.rates)}"
        rates, initial = {**system.rates, name: rate}, {**system.initial, name: ZERO}
        self.system = replace(system, rates=rates, initial=initial)
        return state(name)

    def _has_begun(self, span: Expr) -> Expr:
        return self._start + span <= TIME

    def _add_copy(self, span: Expr) -> dict[Expr, Expr]:
        """Returns what stands in the copy for time, each state and each held parameter."""
        original, system = self._original, self.system
        own = {x: f"#copy {len(self._copies)} of {x}" for x in (*original.states, *original.held)}
        leaves = {state(x): state(own[x]) for x in original.states}
        leaves |= {held(x): held(own[x]) for x in original.held} | {TIME: TIME - span}
        rates = [
            select(self._has_begun(span), x, 0) for x in substitute(original.rates.values(), leaves)
        ]
        self.system = replace(
            system,
            rates={
                **system.rates,
                **dict(zip(map(own.__getitem__, original.states), rates, strict=True)),
            },
            initial={**system.initial, **{own[x]: value for x, value in original.initial.items()}},
            parameters={**system.parameters, **{own[x]: parameter(x) for x in original.held}},
            held=(*system.held, *(own[x] for x in original.held)),
            nonnegative=(*system.nonnegative, *(own[x] for x in original.nonnegative)),
            events=(*system.events, *(self._copied(x, span, leaves) for x in original.events)),
        )
        return leaves

    def _copied(self, event: Event, span: Expr, leaves: dict[Expr, Expr]) -> Event:
        when, *values = substitute([event.when, *event.assignments.values()], leaves)
        if event.at_start is None:
            [before] = substitute([event.when], leaves | {TIME: -just_after(-self._start)})
        else:
            before = ZERO if event.at_start else ONE
        return replace(
            event,
            when=select(self._has_begun(span), when, before),
            assignments=dict(zip(map(leaves.__getitem__, event.assignments), values, strict=True)),
            priority=event.priority and substitute([event.priority], leaves)[0],
            at_start=False,
        )

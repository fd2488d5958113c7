"""The size of an output whose states have sunk into the solver's absolute tolerance."""

from collections.abc import Sequence
from functools import reduce

from sweep.analysis.noise.zeros import VALUES_OF_X
from sweep.compute.lowering.hazards import levels
from sweep.compute.lowering.linearity import Linearities
from sweep.compute.nodes import computed_in, extent_of, is_computed
from sweep.compute.problem import Problem
from sweep.expr.graph import (
    INFINITY,
    ONE,
    TIME,
    ZERO,
    Expr,
    call,
    held,
    number,
    parameter,
    select,
    state,
    substitute,
    total,
    walk,
)
from sweep.expr.idioms import smallest_positive
from sweep.expr.operations import COMPARISONS, OPERATIONS, SUMS, is_numpy_operation
from sweep.model.delays import before_start
from sweep_kernels.integrate import DEFAULT_FLOOR_RATIO

_LEAVES = ("number", "parameter", "time", "input")


class NoiseSizes:
    """Gives expressions of parameters, of the saved time, and of computed nodes such as peak(I).

    A cube does not hold the states, so where one state multiplies another, as S does I in a rate
    of infection, the other is taken at its initial value.

    Args:
        problem: It must have times, and an `atol` other than 0.
        outputs: All those of the study, as a level that one compares with lowers the floor.
    """

    def __init__(self, problem: Problem, outputs: Sequence[Expr]) -> None:
        assert problem.times is not None
        self._problem, self._times, system = problem, problem.times, problem.system
        self._start = {state(name): value for name, value in system.initial.items()}
        self._start |= {held(name): parameter(name) for name in system.held}
        seed = self._seed()
        self._usual = self._start | {
            state(name): select(call("eq", value, 0), seed, call("abs", value))
            for name, value in system.initial.items()
        }
        if problem.solver.atol is None:
            self._floor = self._default_floor(seed, outputs)
            self._atol = problem.solver.rtol * self._floor
        else:
            self._floor, self._atol = ZERO, number(problem.solver.atol)

    def of(self, output: Expr) -> Expr:
        """`ZERO` for an output that the floor does not limit, such as an integral or R0."""
        [size] = self._problem.resolve(before_start([self._size(output, TIME)], self._times.start))
        parts = walk([size], stop=is_computed)
        is_known = all(x.op in _LEAVES or is_numpy_operation(x.op) or is_computed(x) for x in parts)
        return size if is_known else ZERO

    def _at_start(self, roots: Sequence[Expr]) -> list[Expr]:
        return substitute(roots, self._start | {TIME: number(self._times.start)})

    def _seed(self) -> Expr:
        """As in the kernel: the smallest nonzero initial value; failing that, such an inflow."""
        system, span = self._problem.system, self._times.end - self._times.start
        smallest = smallest_positive(call("abs", x) for x in system.initial.values())
        inflows = self._at_start(list(system.rates.values()))
        inflow = call("min", smallest_positive(call("abs", x) for x in inflows) * span, 1)
        return select(smallest < INFINITY, smallest, inflow)

    def _default_floor(self, seed: Expr, outputs: Sequence[Expr]) -> Expr:
        """The rule is under "Tolerances" in docs/methods.md. Every event is taken to fire."""
        system, linearities = self._problem.system, Linearities()
        seeded = [
            select(call("eq", self._start[leaf], 0), value, 0)
            for event in system.events
            for leaf, value in event.assignments.items()
            if leaf.op == "state"
        ]
        compared = [
            level
            for part in walk([*system.dynamics(), *outputs])
            if part.op in COMPARISONS and not any(map(is_computed, walk([part])))
            for level in levels(part.args[1] - part.args[0], linearities)
        ]
        floors = [DEFAULT_FLOOR_RATIO * x for x in (seed, *self._at_start(seeded))]
        return smallest_positive(call("abs", x) for x in (*floors, *self._at_start(compared)))

    def _size(self, root: Expr, time: Expr) -> Expr:
        """The size of the noise in `root` at that time, found from the leaves up."""
        sizes: dict[Expr, Expr] = {}
        for part in walk([root], stop=is_computed):
            if is_computed(part):
                sizes[part] = self._of_reduction(part)
            elif part.op == "state":
                sizes[part] = self._atol
            else:
                of_args = [sizes[arg] for arg in part.args]
                is_exact = all(size is ZERO for size in of_args)
                sizes[part] = ZERO if is_exact else self._of_operation(part, of_args)
        # The states inside a computed node belong to its own trajectory.
        kept = {part: part for part in computed_in([sizes[root]])}
        return substitute([sizes[root]], {**self._usual, TIME: time, **kept})[0]

    def _of_reduction(self, part: Expr) -> Expr:
        if part.op not in VALUES_OF_X:
            return ZERO
        x, *given = part.args
        time = (
            TIME if extent_of(part) != "scalar" else next(reversed(given), number(self._times.end))
        )
        # The initial values are exact.
        is_exact = ZERO if any(map(is_computed, walk([time]))) else time <= self._times.start
        return select(is_exact, 0, self._size(x, time))

    def _of_operation(self, part: Expr, sizes: Sequence[Expr]) -> Expr:
        """Slopes times sizes, but for the operations whose slope misleads next to zero."""
        args = part.args
        match part.op:
            case op if op in SUMS:
                return total(sizes)
            case "div":
                # The solver drops its floor where a divisor sinks below it.
                divisor = call("abs", args[1])
                is_watched = ZERO if sizes[1] is ZERO else divisor < self._floor
                return select(is_watched, 0, sizes[0] / divisor)
            case "delay":
                return sizes[0]
            case "incidence":
                return sizes[0] * args[1]
            case "log" | "log10":
                return ZERO
            case "sqrt":
                return call("sqrt", sizes[0])
            case "pow" if sizes[0] is not ZERO:
                return select(args[1] > 0, sizes[0] ** args[1], 0)
            case "abs" | "min" | "max":
                return reduce(lambda a, b: call("max", a, b), sizes)
            case "select":
                return call("max", sizes[1], sizes[2])
        rule = OPERATIONS[part.op].change if part.op in OPERATIONS else None
        if rule is None or not is_numpy_operation(part.op):
            return ZERO
        units = ([ONE if i == at else ZERO for i in range(len(args))] for at in range(len(args)))
        slopes = (call("abs", rule(call, args, part, unit)) for unit in units)
        return total(slope * size for slope, size in zip(slopes, sizes, strict=True))

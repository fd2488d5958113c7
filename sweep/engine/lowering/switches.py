"""Take the jumps and kinks out of expressions.

Each condition, floor, min, max, abs and piece of an input becomes a memory: a value that stays
fixed during a step, so that the stepper only ever sees smooth functions. The step ends where a
memory would change. For a switch that is linear in time, that moment is computed and becomes a
stop. Any other gets guards, whose roots the driver finds.
"""

import math

from sweep.engine.lowering.layout import entry, rank
from sweep.model.calculus import derivative, jacobian
from sweep.model.expr import (
    INFINITY,
    TIME,
    ZERO,
    Expr,
    call,
    names,
    node,
    number,
    select,
    state,
    substitute,
    total,
    transform,
    walk,
)
from sweep.model.system import Curve

_ROOTS = ("sqrt", "log", "log10", "pow")
# Functions that can turn a slow argument into a narrow pulse or a sharp edge.
_SHARPENING = ("exp", "pow", "tanh", "atan", "cosh")
_WAVES = ("sin", "cos", "tan")
_ROUND_OFF = 2.0**-46
_ARITHMETIC = ("add", "sub", "neg", "mul", "div", "select")
_EDGES = ("exp", "tanh", "atan")
_CONSTANT, _LINEAR_IN_TIME, _LINEAR, _CURVED = range(4)


def just_after(time: Expr) -> Expr:
    return time + call("max", call("abs", time) * 2.0**-52, 1e-100)


def on_piece(curve: Curve, piece: Expr) -> Expr:
    level = entry(curve.levels, piece)
    if not any(curve.slopes):
        return level
    return level + entry(curve.slopes, piece) * (TIME - entry(curve.origins, piece))


def instantaneous(root: Expr) -> Expr:
    """For use at one instant, where nothing needs freezing: only inputs are written out."""

    def rule(part: Expr) -> Expr:
        if part.op != "input":
            return part
        return on_piece(part.value, rank(part.value.knots, TIME))

    return transform([root], rule)[0]


class Switches:
    """Collects the switches of all the expressions that pass through `freeze`.

    Attributes:
        updates: Each memory's value from now on. It may use the memories before it.
        guards: None of these is negative while the memories hold.
        stops: Times that no step may pass.
        longest_steps: Limits that keep a step from striding over an oscillation.
        levels: The sizes of a state at which a condition might change.
        repeats: Whether a stop may come again and again.
        has_raw_kinks: Whether a kink or a sharp edge had to be left in.
    """

    def __init__(self, start: float) -> None:
        self._start = start
        self.updates: dict[Expr, Expr] = {}
        self.guards: dict[Expr, None] = {}
        self.stops: dict[Expr, None] = {}
        self.longest_steps: dict[Expr, None] = {}
        self.levels: dict[Expr, None] = {}
        self.repeats = self.has_raw_kinks = False
        self._memories: dict[Expr, Expr] = {}
        self._unfrozen: dict[Expr, Expr] = {}
        self._shapes: dict[Expr, int] = {}

    def freeze(self, roots: list[Expr], to_the_instant: bool = False) -> list[Expr]:
        """`to_the_instant` tells `t > 30` from `t >= 30`, as an event must."""
        return transform(roots, lambda part: self._frozen(part, to_the_instant))

    def is_curved(self, frozen: Expr) -> bool:
        return self._shape(frozen) == _CURVED

    def _frozen(self, part: Expr, exact: bool) -> Expr:
        if not part.args or self._shape(part) == _CONSTANT:
            return part
        self._mark_features(part)
        a, b = part.args[0], part.args[-1]
        match part.op:
            case "lt" | "le":
                return self._condition(part, exact)
            case "min" | "max":
                first, second = (a, b) if part.op == "min" else (b, a)
                return self._kink(part, select(self._condition(a < b), first, second))
            case "abs":
                return self._kink(part, select(self._condition(a < 0), -a, a))
            case "floor":
                return self._floor(a)
            case "ceil":
                return -self._floor(-a)
            case "mod":
                return a - b * self._floor(a / b)
            case "input":
                piece, self.repeats = self._remember(rank(part.value.knots, TIME)), True
                self.stops[entry((*part.value.knots, math.inf), piece)] = None
                return on_piece(part.value, piece)
            case op if op in _ROOTS and a in self._unfrozen:
                # Frozen, the max in sqrt(max(x, 0)) would no longer keep the root real.
                self.has_raw_kinks = True
                return node(op, self._unfrozen[a], *part.args[1:])
        return part

    def _kink(self, original: Expr, frozen: Expr) -> Expr:
        self._unfrozen[frozen] = original
        return frozen

    def _remember(self, value: Expr) -> Expr:
        if value not in self._memories:
            self._memories[value] = node("memory", value=len(self._memories))
            self.updates[self._memories[value]] = value
        return self._memories[value]

    def _guard(self, margin: Expr, of: Expr) -> None:
        """A switch waits until it is past round-off, which would flip it back and forth."""
        noise = _ROUND_OFF * total(call("abs", term) for term in _terms(of))
        self.guards[margin + noise] = None
        self._shapes[margin + noise] = self._shape(margin)
        self.stop_at_quarter_turns(of)

    def _note_levels(self, gap: Expr) -> None:
        varying = [x for x in walk([gap], self._is_constant) if x.args and not self._is_constant(x)]
        # The slopes of anything else, such as a numerical Rt(), would cost more than they tell.
        if any(part.op not in _ARITHMETIC for part in varying):
            return
        offset = total(call("abs", x) for x in _terms(gap) if self._shape(x) == _CONSTANT)
        [slopes] = jacobian([gap], [part for part in walk([gap]) if part.op == "state"])
        self.levels |= dict.fromkeys(offset / slope for slope in slopes)

    def stop_at_quarter_turns(self, watched: Expr) -> None:
        """No error estimate keeps a step from striding over waves that are only watched."""
        for part in walk([watched], stop=lambda part: part.op in _WAVES):
            if part.op in _WAVES and self._shape(part.args[0]) > _LINEAR_IN_TIME:
                self._floor(part.args[0] / (math.pi / 2))

    def shifted_divisors(self, roots: list[Expr]) -> list[Expr]:
        """Those like K + x. A plain total of states only reaches zero by dying out."""
        divisors = dict.fromkeys(part.args[1] for part in walk(roots) if part.op == "div")
        return [
            divisor
            for divisor in divisors
            if self._shape(divisor) != _CONSTANT and _CONSTANT in map(self._shape, _terms(divisor))
        ]

    def _condition(self, comparison: Expr, exact: bool = False) -> Expr:
        low, high = comparison.args
        gap = high - low
        if self._shape(gap) != _LINEAR_IN_TIME:
            memory = self._remember(comparison)
            self._guard(select(memory, gap, -gap), gap)
            self._note_levels(gap)
            return memory
        slope, crossing = self._slope(gap), self._time_at(gap, ZERO)
        if exact:
            is_late = slope > 0 if comparison.op == "lt" else slope < 0
            crossing = select(is_late, just_after(crossing), crossing)
        self.stops[crossing] = None
        return self._remember(_by_direction(slope, crossing, comparison))

    def _floor(self, x: Expr) -> Expr:
        whole = call("floor", x)
        if self._shape(x) != _LINEAR_IN_TIME:
            memory = self._remember(whole)
            self._guard(x - memory, x)
            self._guard(memory + 1 - x, x)
            return memory

        # Decided by comparing times, so that round-off cannot disagree with the stop.
        def is_above(level: Expr) -> Expr:
            return _by_direction(self._slope(x), self._time_at(x, level), x >= level)

        self.repeats = True
        memory = self._remember(whole - 1 + is_above(whole) + is_above(whole + 1))
        self.stops |= dict.fromkeys([self._time_at(x, memory), self._time_at(x, memory + 1)])
        return memory

    def _mark_features(self, part: Expr) -> None:
        """Smooth features of time that a long step would miss altogether."""
        x = part.args[0]
        if self._is_wave(part):
            self.longest_steps[math.pi / 2 / call("abs", self._slope(x))] = None
        elif part.op in _SHARPENING or (part.op == "mul" and x is part.args[1]):
            # A pulse or an edge lies where a line in it is zero, or a wave is at a quarter turn.
            for inner in walk([x], stop=lambda y: self._is_wave(y) or self._shape(y) != _CURVED):
                if self._is_wave(inner):
                    self._floor(inner.args[0] / (math.pi / 2))
                elif self._shape(inner) == _LINEAR_IN_TIME:
                    centre = self._time_at(inner, ZERO)
                    if not (centre.op == "number" and centre.value <= self._start):
                        self.stops[centre] = None
        if part.op in _EDGES:
            self._mark_edges(x)

    def _mark_edges(self, x: Expr) -> None:
        """As in tanh(k * (I - 500)): a step must end at the edge to notice it."""
        for inner in walk([x], stop=lambda y: y.op in ("add", "sub")):
            shapes = [self._shape(arg) for arg in inner.args]
            is_offset = inner.op == "sub" or (inner.op == "add" and _CONSTANT in shapes)
            if is_offset and self._shape(inner) > _LINEAR_IN_TIME:
                self._condition(inner > 0)
                self.has_raw_kinks = True

    def _is_constant(self, part: Expr) -> bool:
        return self._shape(part) == _CONSTANT

    def _is_wave(self, part: Expr) -> bool:
        return part.op in _WAVES and self._shape(part.args[0]) == _LINEAR_IN_TIME

    def _shape(self, root: Expr) -> int:
        if root in self._shapes:
            return self._shapes[root]
        for part in walk([root], stop=self._shapes.__contains__):
            if part not in self._shapes:
                self._shapes[part] = _shape_of(part, [self._shapes[arg] for arg in part.args])
        return self._shapes[root]

    def _slope(self, line: Expr) -> Expr:
        return derivative([line], TIME)[0]

    def _time_at(self, line: Expr, level: Expr) -> Expr:
        """When a line in time has this value. Undoing it step by step keeps round times exact."""
        while line is not TIME:
            varying = [self._shape(arg) != _CONSTANT for arg in line.args]
            if line.op == "select" or sum(varying) > 1:
                return (level - substitute([line], {TIME: ZERO})[0]) / self._slope(line)
            inner, other = line.args[varying.index(True)], line.args[varying[0] and -1]
            match line.op:
                case "neg":
                    level = -level
                case "add":
                    level = level - other
                case "sub":
                    level = level + other if varying[0] else other - level
                case "mul":
                    level = level / other
                case "div":
                    level = level * other
            line = inner
        return level


def _terms(x: Expr) -> list[Expr]:
    """What is added up or subtracted to make x."""
    sums = ("add", "sub", "neg")
    return [part for part in walk([x], lambda part: part.op not in sums) if part.op not in sums]


def magnified(roots: list[Expr]) -> list[Expr]:
    """The size of each state, or total of states, that is a divisor or under a logarithm."""
    inner = [x.args[-1] for x in walk(roots) if x.op in ("div", "log", "log10")]
    products = ("mul", "div", "pow", "sqrt")
    sizes: dict[Expr, None] = {}
    for factor in walk(inner, stop=lambda part: part.op not in products):
        states = [names([term], "state") for term in _terms(factor)]
        if factor.op not in products and all(states):
            sizes[total(call("abs", state(name)) for name in names([factor], "state"))] = None
    return list(sizes)


def _by_direction(slope: Expr, crossing: Expr, if_flat: Expr) -> Expr:
    """Whether a line is above a level just after now, given when it crosses it."""
    return select(slope > 0, crossing <= TIME, select(slope < 0, crossing > TIME, if_flat))


def _shape_of(part: Expr, args: list[int]) -> int:
    if not args:
        return {"time": _LINEAR_IN_TIME, "state": _LINEAR}.get(part.op, _CONSTANT)
    is_linear = (
        part.op in ("add", "sub", "neg")
        or (part.op == "mul" and _CONSTANT in args)
        or (part.op == "div" and args[1] == _CONSTANT)
        or (part.op == "select" and args[0] == _CONSTANT)
    )
    return max(args) if is_linear or max(args) == _CONSTANT else _CURVED


def earliest_after_now(times: list[Expr], end: Expr) -> Expr:
    for time in times:
        end = select((time > TIME) & (time < end), time, end)
    return end


def smallest(values: list[Expr]) -> Expr:
    """NaN and zero are passed over."""
    result = INFINITY
    for value in values:
        result = select((value > 0) & (value < result), value, result)
    return number(result)

"""Keep a step from passing over a pulse or an edge that none of its samples would show.

An error estimate can be trusted where the step is short on the scale of every operation. Sums and
products have no scale of their own, but exp, tanh, 1 / x and the like are flat in one place and
steep in another. Such an operation is *resolved* if its argument varies little over the step, as
interval arithmetic bounds it. Otherwise the samples may have missed anything within its range. That
doubt is carried to the rates, and the driver rejects the step if it could exceed the tolerance.
"""

import math
from collections.abc import Collection, Mapping, Sequence
from functools import reduce

from sweep.compute.lowering.linearity import Linearities, Linearity, slope_of, summands
from sweep.compute.lowering.ranges import StepRanges
from sweep.compute.lowering.rewrites import at_least_zero
from sweep.compute.lowering.signs import needs_positive_base
from sweep.expr.graph import ONE, ZERO, Expr, call, number, parameter, select, total, walk
from sweep.expr.idioms import all_of
from sweep.expr.intervals import greater, lesser
from sweep.expr.limits import is_limit
from sweep.expr.operations import OPERATIONS, SUMS

RTOL = parameter("#rtol")
# A resolved exponential changes by at most this many e-folds,
_E_FOLDS = 3.0
# a resolved divisor by at most this many times its smallest size,
_DIVISOR_CHANGE = 4.0
# and a resolved wave by at most this angle.
QUARTER_TURN = math.pi / 2
# atan(x) is judged like a divisor x, but it has no pole, so |x| counts as at least this.
_LEAST_ATAN_SCALE = 0.5
# Up to this exponent a power is as harmless as a product.
_LOW_POWER = 4
# A quotient stays on its limit during a step if that varies by less than this share.
_STEADY_LIMIT = 0.01
_WAVES, _EXPONENTIALS = ("sin", "cos", "tan"), ("exp", "tanh", "sinh", "cosh")


class Features:
    """The expressions of the two programs that `sweep_kernels.driver.features` runs.

    Attributes:
        suspicion: Empty, or one cheap value that is 0 where every operation is resolved.
        doubts: What may have been missed in each rate and each maximum; then whether that could
            hide the root of a guard.
        longest_steps: These resolve the waves in time, which then need no watching.
    """

    def __init__(
        self,
        rates: dict[Expr, Expr],
        maxima: Sequence[Expr],
        guards: Sequence[Expr],
        nonnegative: Collection[Expr],
        fixed: Mapping[Expr, float],
    ) -> None:
        self._linearities, self._nonnegative, self._fixed = Linearities(), nonnegative, fixed
        self._ranges = StepRanges(list(rates), self._linearities)
        self._doubts: dict[Expr, Expr] = {}
        self._suspects: list[Expr] = []
        self.longest_steps: list[Expr] = []
        for part in walk([*rates.values(), *maxima, *guards], stop=self._linearities.is_constant):
            self._doubts[part] = self._doubt(part) if self._linearities.is_nonlinear(part) else ZERO
        self.suspicion: list[Expr] = []
        self.doubts: list[Expr] = []
        if self._suspects:
            self.suspicion = [reduce(lambda a, b: a | b, self._suspects)]
            self.doubts = [self._doubts[x] for x in (*rates.values(), *maxima)]
            self.doubts.append(~all_of(self._is_decided(guard) for guard in guards))

    def _doubt(self, part: Expr) -> Expr:
        """How far it may be from a function that is smooth on the scale of the step."""
        is_resolved = self._is_resolved(part)
        inherited = self._inherited(part)
        if is_resolved is ONE:
            return inherited
        return select(is_resolved, inherited, self._ranges.of(part).width)

    def _inherited(self, part: Expr) -> Expr:
        """The doubts of its arguments, each times the largest slope by that argument."""
        doubts = [self._doubts[arg] for arg in part.args]
        if all(doubt is ZERO for doubt in doubts):
            return ZERO
        if part.op == "select" and self._linearities.is_constant(part.args[0]):
            return select(part.args[0], *doubts[1:])
        if is_limit(part):
            # On a removable 0/0 all along the step, the formula's unbounded range is of no concern.
            span = self._ranges.of(part.args[1])
            is_steady = span.width <= _STEADY_LIMIT * span.magnitude
            stays = all_of([*self._ranges.at_ends(part.args[0]), is_steady])
            return select(stays, doubts[1], total(doubts[1:]))
        rule, width = OPERATIONS[part.op].change, self._ranges.of(part).width
        if rule is None or part.op == "spectral_radius":
            return select(total(doubts) > 0, width, 0)
        terms = []
        for position, doubt in enumerate(doubts):
            unit = [number(k == position) for k in range(len(doubts))]
            slope = self._ranges.of(number(rule(call, part.args, part, unit))).magnitude
            terms.append(doubt if slope is ONE else select(doubt > 0, slope * doubt, 0))
        is_linear = part.op in SUMS
        return total(terms) if is_linear else lesser(total(terms), width)

    def _is_resolved(self, part: Expr) -> Expr:
        """ONE for an operation that always is. Others are also added to the suspects."""
        x = part.args[0]
        if part.op in _WAVES and self._linearities.of(x) == Linearity.LINEAR_IN_TIME:
            self.longest_steps.append(QUARTER_TURN / call("abs", slope_of(x)))
            return ONE
        if part.op == "div":
            return self._is_divisor_resolved(part.args[1])
        if part.op in _WAVES:
            is_resolved = self._ranges.tight(x).width <= QUARTER_TURN
        elif part.op in _EXPONENTIALS:
            is_resolved = self._ranges.tight(x).width <= _E_FOLDS
        elif part.op == "atan":
            span = self._ranges.tight(x)
            scale = greater(span.mignitude, number(_LEAST_ATAN_SCALE))
            is_resolved = span.width <= _DIVISOR_CHANGE * scale
        elif part.op == "pow":
            is_resolved = self._is_power_resolved(x, part.args[1])
        else:
            return ONE
        return self._suspected(is_resolved)

    def _is_power_resolved(self, base: Expr, exponent: Expr) -> Expr:
        if not self._linearities.is_constant(exponent):
            return self._ranges.tight(exponent * call("log", base)).width <= _E_FOLDS
        is_low = (exponent >= 0) & (exponent <= _LOW_POWER)
        if is_low is ONE:
            return ONE
        span = self._ranges.tight(base)
        return is_low | (call("abs", exponent) * span.width <= _E_FOLDS * span.mignitude)

    def _is_divisor_resolved(self, divisor: Expr) -> Expr:
        # One that is linear has its only feature at its pole, which the driver does not pass.
        if not self._linearities.is_nonlinear(divisor):
            return ONE
        span, (first, last) = self._ranges.tight(divisor), self._ranges.at_ends(divisor)
        is_resolved = (span.width <= _DIVISOR_CHANGE * span.mignitude) | (first * last < 0)
        if (bases := self._bases(divisor)) is None:
            return self._suspected(is_resolved)
        # Only the signs are tested in every step, which spares a Hill function two more powers.
        keep_their_signs = all_of(~self._ranges.of(x).straddles_zero for x in bases)
        return ONE if keep_their_signs is ONE else self._suspected(keep_their_signs) | is_resolved

    def _bases(self, divisor: Expr) -> list[Expr] | None:
        """For a divisor such as K^n + x^n, the states in it that could change sign.

        It must be a sum of powers of states and of exponentials; any other gives None. Each such
        term is resolved by itself, and so is their sum while these states keep their signs.
        """
        is_constant, bases = self._linearities.is_constant, []

        def is_factor(x: Expr) -> bool:
            is_product = x.op in ("mul", "pow", "sqrt", "div")
            return is_constant(x) or not is_product or self._keeps_its_sign(x)

        for part in walk(summands(divisor), stop=is_factor):
            if part.op == "state" and part not in self._nonnegative:
                bases.append(part)
            elif is_factor(part) and not (is_constant(part) or self._keeps_its_sign(part)):
                return None
        return bases

    def _keeps_its_sign(self, part: Expr) -> bool:
        if needs_positive_base(part, self._fixed):
            return not self._linearities.is_nonlinear(part.args[0])
        is_clipped = part.op == "select" and part is at_least_zero(part.args[2])
        return part.op == "exp" or (part.args[2] if is_clipped else part) in self._nonnegative

    def _suspected(self, is_resolved: Expr) -> Expr:
        if is_resolved is not ONE:
            self._suspects.append(~is_resolved)
        return is_resolved

    def _is_decided(self, guard: Expr) -> Expr:
        """Whether the guard stays above 0, or is in too little doubt for that to matter."""
        if self._doubts[guard] is ZERO:
            return ONE
        span = self._ranges.of(guard)
        return (span.low > 0) | (self._doubts[guard] <= RTOL * span.magnitude)

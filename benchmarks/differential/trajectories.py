"""A random model with outputs of its trajectory."""

import math
from typing import Any

import numpy as np

from benchmarks.differential.case import Answers, Case, Numbers, Unsure
from benchmarks.differential.curve import Curve
from benchmarks.differential.parts import compose
from benchmarks.differential.reference import Equations, integrate

# Each is asked for in half of the structures, since an output can change the solver's steps.
OUTPUTS = {
    "at": "at({x}, {time})",
    "series": "series({x})",
    "peak": "peak({x})",
    "peak_time": "peak_time({x})",
    "trough": "trough({x})",
    "integral": "integral({x})",
    "first_time": "first_time({x} {sign} {level})",
    "time_while": "time_while({x} {sign} {level})",
}
# A quarter of the structures also ask for these.
RARER_OUTPUTS = {
    "incidence": "series(incidence({x}, {span}))",
    "window_peak": "peak({x}, {early}, {late})",
    "window_integral": "integral({x}, {early}, {late})",
}
SAVED_TIMES = 9
# docs/methods.md: the default atol is rtol times this share of the smallest nonzero initial value.
FLOOR = 1e-6
# Relative steps of the central differences, for the first opinion and the second. They balance the
# reference's noise against curvature at about 1e-6, so derivatives keep the default rtol.
DIFFERENCE_STEPS = {False: 1e-4, True: 3e-5}


class TrajectoryCase(Case):
    def __init__(self, seed: int) -> None:
        self.draws = self._draft = draft = compose(seed)
        self._x = draft.pick(draft.observables)
        self._states = [name for name, each in draft.states.items() if not each.is_parameter]
        self._kinds = [kind for kind in OUTPUTS if draft.chance(0.5)]
        self._sign = draft.pick([1, 1, -1])
        self._by = draft.pick(draft.inexact) if draft.chance(0.12) else None
        self._varied = draft.pick([x for x in draft.observables if x in draft.states])
        self._saved = np.linspace(draft.start, draft.end, SAVED_TIMES).tolist()
        self._time = draft.moment(0.1, 1) if "at" in self._kinds else None
        has_level = {"first_time", "time_while"} & set(self._kinds)
        self._level = draft.amount() if has_level else None

        sign = ">" if self._sign > 0 else "<"
        words = {"x": self._x, "time": self._time, "sign": sign, "level": self._level}
        outputs = {f"final_{x}": f"final({x})" for x in self._states}
        outputs |= {kind: OUTPUTS[kind].format(**words) for kind in self._kinds}
        if self._by:
            outputs["derivative"] = f"derivative(final({self._varied}), {self._by})"
        time: dict[str, Any] = {"start": draft.start, "end": draft.end}
        solver = self._solver()
        if draft.chance(0.25):
            self._kinds += RARER_OUTPUTS
            self._window = draft.moment(0.1, 0.4), draft.moment(0.5, 0.95)
            self._recent = draft.duration(0.003, 0.2)
            words |= {"span": self._recent, "early": self._window[0], "late": self._window[1]}
            outputs |= {kind: text.format(**words) for kind, text in RARER_OUTPUTS.items()}
        if {"series", "incidence"} & set(self._kinds):
            time["at"] = self._saved
        self.study = {"model": draft.model(), "time": time, "solver": solver, "outputs": outputs}

    def _solver(self) -> dict[str, Any]:
        draft, solver = self._draft, {}
        if draft.chance(0.2):
            explicit = [] if draft.is_stiff else ["tsit5", "rk45", "dop853"]
            solver["method"] = draft.pick(["stiff", *explicit])
        if draft.chance(0.2) and not self._by:
            solver["rtol"] = draft.pick([1e-4, 1e-5, 1e-8, 1e-9])
        draft.features |= {f"solver: {key} {value}" for key, value in solver.items()}
        return solver

    def expected(self) -> Answers:
        draft = self._draft
        try:
            careful, (curve, ends) = False, self._run(draft.numbers, careful=False)
        except Unsure:
            careful, (curve, ends) = True, self._run(draft.numbers, careful=True)
        self._curve = curve
        if self._level:
            (low, _), (high, _) = curve.trough, curve.peak
            # A curve that hardly moves keeps the level that was drawn blindly.
            if high - low > 1e-3 * abs(high) + FLOOR * draft.size:
                draft.numbers[self._level] = float(low + draft.between(0.05, 0.95) * (high - low))
        return self._answers(draft.numbers, curve, ends, careful=careful)

    def solve(self, numbers: Numbers, *, careful: bool = False) -> Answers:
        return self._answers(numbers, *self._run(numbers, careful=careful), careful=careful)

    def tolerance(self, output: str, expected: Answers) -> np.ndarray:
        draft, size = self._draft, np.abs(expected[output])
        if output in ("peak_time", "first_time"):
            return self.rtol * np.abs(expected[output] - draft.start) + np.spacing(size)
        if output == "time_while":
            return self.rtol * size
        if output == "derivative":
            varied = np.abs(expected[f"final_{self._varied}"]) + self._floor()
            return self.rtol * (size + varied / draft.numbers[self._by])
        is_area = output in ("integral", "window_integral", "incidence")
        return self.rtol * (size + self._floor() * (draft.span if is_area else 1))

    def is_as_good(self, output: str, value: np.ndarray, margin: float) -> bool:
        """On a flat top, any time at which the curve is as high as its peak will do."""
        if output != "peak_time" or not self._draft.start <= value <= self._draft.end:
            return False
        height, _ = self._curve.peak
        slack = margin * self.rtol * (abs(height) + self._floor())
        # The top may be one side of a jump, whose time is known to about rtol.
        blur = self.rtol * (value - self._draft.start)
        times = np.clip([value - blur, value, value + blur], self._draft.start, self._draft.end)
        return max(self._curve.at(float(time)) for time in times) >= height - slack

    def _floor(self) -> float:
        draft = self._draft
        initial = (draft.states[x].initial.removeprefix("-") for x in self._states)
        return FLOOR * min(draft.numbers[name] for name in initial if name != "0")

    def _run(self, numbers: Numbers, *, careful: bool) -> tuple[Curve, dict[str, float]]:
        """The observed curve, and the last value of each state and of the curve's integral."""
        integrands = [self._x] if {"integral", "incidence"} & set(self._kinds) else []
        equations = Equations(self._draft, numbers, [self._x], integrands)
        pieces = integrate(equations, careful=careful)
        if any(piece.regime.slides for piece in pieces):
            self._draft.features.add("sliding: did slide")
        ends = dict(zip([*equations.names, "integral"], pieces[-1].states[-1], strict=False))
        return Curve(pieces, 0), ends

    def _answers(
        self, numbers: Numbers, curve: Curve, ends: dict[str, float], *, careful: bool
    ) -> Answers:
        spells = curve.spells(numbers[self._level], self._sign) if self._level else []
        reductions = {
            "at": lambda: curve.at(numbers[self._time]),
            "series": lambda: [curve.at(time) for time in self._saved],
            "peak": lambda: curve.peak[0],
            "peak_time": lambda: curve.peak[1],
            "trough": lambda: curve.trough[0],
            "integral": lambda: ends["integral"],
            "first_time": lambda: spells[0][0] if spells else math.nan,
            "time_while": lambda: sum(length for _, length in spells),
            "incidence": lambda: [
                curve.between(time - numbers[self._recent], time).area() for time in self._saved
            ],
            "window_peak": lambda: curve.between(*map(numbers.get, self._window)).peak[0],
            "window_integral": lambda: curve.between(*map(numbers.get, self._window)).area(),
        }
        answers = {f"final_{x}": ends[x] for x in self._states}
        answers |= {kind: reductions[kind]() for kind in self._kinds}
        if self._by:
            step = DIFFERENCE_STEPS[careful] * numbers[self._by]
            above, below = (
                self._run(numbers | {self._by: numbers[self._by] + change}, careful=careful)[1]
                for change in (step, -step)
            )
            answers["derivative"] = (above[self._varied] - below[self._varied]) / (2 * step)
        return {name: np.asarray(value, float) for name, value in answers.items()}

"""Integrate a batch of points: the package's way in for trajectories."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from math import inf
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sweep_kernels.compiler.link import Recipe
from sweep_kernels.compiler.target import current_target
from sweep_kernels.driver.frame import Job, Method, Shape
from sweep_kernels.driver.linear_extremes import bernstein_program
from sweep_kernels.driver.windows import window_tables
from sweep_kernels.memory import aligned
from sweep_kernels.pointwise import Array, stack_columns
from sweep_kernels.program import Program
from sweep_kernels.steppers.interface import Stepper

STEPPERS = {
    "rk45": Stepper("sweep_kernels.steppers.explicit:RK45_TEMPLATE", 7, 4, 5),
    "tsit5": Stepper("sweep_kernels.steppers.explicit:TSIT5_TEMPLATE", 7, 4, 5),
    "dop853": Stepper("sweep_kernels.steppers.explicit:DOP853_TEMPLATE", 16, 7, 8),
    "stiff": Stepper("sweep_kernels.steppers.rosenbrock:TEMPLATE", 9, 4, 5, is_implicit=True),
}
_TAYLOR = "sweep_kernels.steppers.taylor:TEMPLATE"
_HIGHEST_WINDOW_DEGREE = 7
# By default, states are followed to this share of the smallest initial value.
DEFAULT_DEPTH = 1e-6


@dataclass(frozen=True)
class Ode:
    """A model and its observers as programs; `driver.frame` explains the names."""

    programs: Mapping[str, Program]
    columns: int
    dynamic: int
    slots: int
    mutable_slots: int = 0
    moments: Sequence[int] = ()
    nonnegative: Sequence[int] = ()
    jacobian_entries: Sequence[int] = ()
    taylor_order: int = 0
    histories: Sequence[int] = ()
    has_curved_extremes: bool = True
    has_raw_kinks: bool = False
    curved_guards: Sequence[int] = ()


@dataclass(frozen=True)
class Settings:
    """`atol` None: relative control down to a floor that follows each point's initial values.
    `atol` 0: relative control all the way. With `stiff_after`, an explicit method gives up on a
    stiff point that has more steps than that to go, and its status is `driver.frame.STIFF`.
    """

    start: float
    end: float
    rtol: float
    atol: float | None
    max_steps: int
    stiff_after: float = inf
    saved: Sequence[float] = field(default=(), repr=False)


class Trajectories(NamedTuple):
    """Each has the points as its last axis, but `series` is (series, points, times)."""

    status: NDArray[np.uint8]
    steps: Array
    finals: Array
    extremes: Array
    extreme_times: Array
    moments: Array
    series: Array


class Integrator:
    def __init__(self, ode: Ode, method: str, settings: Settings) -> None:
        self._ode, self._settings = ode, settings
        self._sizes = {name: len(program.results) for name, program in ode.programs.items()}
        order = ode.taylor_order
        self._stepper = STEPPERS.get(method) or Stepper(_TAYLOR, order, order, order + 1)
        self._width = _width_for(self._sizes["rate"])
        self._saved = np.array([*settings.saved, *[inf] * self._width])
        stepper = self._stepper
        window_degree = min(stepper.degree, _HIGHEST_WINDOW_DEGREE)
        method_constants = Method.define(
            stages=stepper.stages,
            degree=stepper.degree,
            error_order=stepper.error_order,
            window_degree=window_degree,
            **window_tables(window_degree),
        )
        self.recipe = Recipe(
            ("sweep_kernels.driver.loop:TEMPLATE", stepper.template),
            (*ode.programs.items(), ("from_powers", bernstein_program(stepper.degree))),
            f"{self._shape()}\n{method_constants}",
            self._width,
        )

    def _shape(self) -> str:
        ode, sizes = self._ode, self._sizes
        states = {name: program.reads("state") for name, program in ode.programs.items()}
        observed = {*states["extremes"], *states["moments"], *states["series"]}
        is_looped = sizes["next_terms"] > 0
        return Shape.define(
            **{name: value for name, value in vars(ode).items() if name != "programs"},
            **{
                name: sizes[name]
                for name in ("finals", "extremes", "guards", "divisors", "magnified", "series")
            },
            states=sizes["rate"],
            stage_length=max(sizes["rate"], sizes["next_terms"]),
            all_slots=ode.slots + (sizes["taylor"] + len(ode.histories) // 2) * is_looped,
            has_next_terms=is_looped,
            read_states=max(states["rate"], default=-1) + 1,
            scratch=max(size for name, size in sizes.items() if name != "taylor")
            + sizes["divisors"]
            + sizes["magnified"]
            + ode.columns
            + 2,
            dense_states=range(sizes["rate"]) if sizes["guards"] else sorted(observed),
            extreme_states=states["extremes"],
            guard_states=states["guards"],
            moment_states=states["moments"],
            series_states=states["series"],
            series_slots=ode.programs["series"].reads("slot"),
            watches_floor=not self._settings.atol,
            is_careful=self._settings.atol == 0,
        )

    def _stack_bytes(self) -> int:
        """An upper bound: two frames, and a spill for every instruction of the programs."""
        stepper, programs = self._stepper, self._ode.programs.values()
        rows = max(self._sizes["rate"], self._sizes["next_terms"])
        frame = (stepper.stages + stepper.degree + 10) * rows + 3 * self._ode.slots
        frame += (
            max(self._sizes.values()) + 48 * self._sizes["extremes"] + 16 * self._sizes["guards"]
        )
        return 8 * self._width * (2 * frame + sum(len(p.instructions) for p in programs))

    def compile(self) -> None:
        self.recipe.compile()

    def __call__(
        self, columns: Sequence[Array], shared: Array, count: int, halt: NDArray[np.uint8]
    ) -> Trajectories:
        """Returns early, with results that mean nothing, once `halt[0]` is set."""
        settings, sizes = self._settings, self._sizes
        rows = [1, 1, sizes["finals"], sizes["extremes"], sizes["extremes"], sizes["moments"]]
        results = np.zeros((sum(rows), count))
        series = np.empty((sizes["series"], count, len(settings.saved)))
        arrays = {
            "columns": stack_columns(columns, count, self._width),
            "matrix": aligned(sizes["rate"] ** 2 * self._width * self._stepper.is_implicit),
        }
        job = Job.pack(
            **arrays,
            count=count,
            shared=shared,
            results=results,
            series=series,
            saved=self._saved,
            saved_count=len(settings.saved),
            start=settings.start,
            end=settings.end,
            rtol=settings.rtol,
            atol=settings.atol or 0.0,
            depth=0.0 if settings.atol else DEFAULT_DEPTH,
            max_steps=settings.max_steps,
            stiff_after=settings.stiff_after,
            halt=halt,
        )
        self.recipe.kernel(job, self._stack_bytes())
        status, steps, finals, extremes, times, moments = np.split(results, np.cumsum(rows[:-1]))
        return Trajectories(
            status[0].astype(np.uint8), steps[0], finals, extremes, times, moments, series
        )


def _width_for(states: int) -> int:
    """Two registers a value hide the latency of a small model; a large one needs its cache."""
    return current_target().register_lanes * (2 if states <= 32 else 1)

"""The stage that simulates one realisation at each point."""

from collections.abc import Sequence

import numpy as np

from sweep.compute.nodes import extent_of
from sweep.compute.problem import STREAM, Problem
from sweep.compute.stage import Bytes, Columns, Results, Stopped, filled
from sweep.compute.trajectories.incidence import at_instants
from sweep.compute.trajectories.reduction import reduction_of
from sweep.compute.trajectories.stochastic.clock import Clock
from sweep.compute.trajectories.stochastic.lowering import lower
from sweep.compute.trajectories.stochastic.observers import JumpObservers
from sweep.compute.trajectories.stochastic.process import Process
from sweep.expr.graph import Expr, transform
from sweep_kernels.status import METHODS
from sweep_kernels.stochastic.simulate import Simulator, SimulatorSettings


class RealisationStage:
    """`nodes` are reductions, such as peak(x), with no other computed node inside."""

    def __init__(self, problem: Problem, nodes: Sequence[Expr]) -> None:
        times, solver, process = problem.times, problem.solver, Process(problem)
        assert times is not None
        clock = Clock(process)
        observers = JumpObservers(process, clock.flows)
        outputs = [_with_totals(x, observers) for x in at_instants(problem, problem.resolve(nodes))]
        self._readings = [reduction_of(x).observe(observers, *x.args) for x in outputs]
        self._lowered = lower(process, clock, observers)
        self._method = METHODS.index(solver.method)
        settings = SimulatorSettings(
            times.start, times.end, solver.dt, solver.max_steps, times.saved
        )
        self._simulator = Simulator(self._lowered.model, settings)
        self.compile = self._simulator.compile

    def __call__(self, columns: Columns, count: int, stop: Bytes) -> Results:
        given = [columns[name] for name in self._lowered.columns]
        found = self._simulator(columns[STREAM], given, self._lowered.shared, stop)
        if stop[0]:
            raise Stopped
        values, used = [read(found) for read in self._readings], filled(count, self._method)
        return Results(values, found.status.astype(np.uint8), used, found.steps.astype(np.int64))


def _with_totals(output: Expr, observers: JumpObservers) -> Expr:
    """With the kernel's variables in place of cumulative() and incidence()."""
    is_scalar = extent_of(output) == "scalar"
    incidence = observers.incidence if is_scalar else observers.incidence_at_saved_times

    def rule(part: Expr) -> Expr:
        if part.op == "incidence":
            return incidence(*part.args[:2])
        return observers.cumulative(part.args[0]) if part.op == "cumulative" else part

    return transform([output], rule)[0]

"""The output functions of epidemic models."""

from dataclasses import replace

from sweep.model.binding import Binder
from sweep.model.epidemic.epidemic import Epidemic
from sweep.model.epidemic.setting import Setting
from sweep.model.expr import Expr, parameter
from sweep.model.syntax import Syntax
from sweep.study.outputs import Context, Function
from sweep.study.problem import Problem


def epidemic_of(problem: Problem) -> Epidemic:
    system = problem.system

    def resolved(table):
        return table and dict(zip(table, problem.resolve(table.values()), strict=True))

    system = replace(
        system,
        rates=resolved(system.rates),
        initial=resolved(system.initial),
        new_infections=resolved(system.new_infections),
        disease_free=resolved(system.disease_free),
        parameters=resolved({name: parameter(name) for name in system.held}),
    )
    start = problem.times.start if problem.times else 0.0
    return Epidemic(Setting(system, problem.fixed_values(), start))


def _r0(context: Context, binder: Binder, tree: Syntax) -> Expr:
    binder.arguments(tree)
    return epidemic_of(context.problem).r0


OF_POINTS: dict[str, Function] = {"R0": _r0}
OF_INSTANTS: dict[str, Function] = {}

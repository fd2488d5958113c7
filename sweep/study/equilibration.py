"""[equilibrate]: the run starts from the steady state that the model reaches under other values."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from sweep.compute.long_run.clock import at_time, start_of
from sweep.compute.long_run.steady import equilibrated
from sweep.compute.problem import SCENARIO, Problem
from sweep.errors import listing, suggest
from sweep.expr.graph import Expr, held, parameter, substitute
from sweep.files.source import Where
from sweep.files.validation import Entry, Section, validate
from sweep.model.delays import refuse_delays
from sweep.model.entries import check_states, formulas, inline_files
from sweep.model.groups import Groups, Indices, index_advice
from sweep.model.scopes import bind_all, fixed_scope, running_scope
from sweep.study.overrides import parameters_in
from sweep.study.schema import StudySection

_THEN = "then"
_NOT_FIXED = "[equilibrate] holds parameter values, but '{name}' changes with time."


class _Then(Section):
    then: dict[str, Entry]


def with_equilibration(
    section: StudySection, problem: Problem, where: Where
) -> tuple[StudySection, Problem]:
    """The section with the content of the files that [equilibrate] names, and its problem."""
    if section.equilibrate is None:
        return section, problem
    system, where = problem.system, where / "equilibrate"
    groups, swept = Groups(system.groups), [x for x in problem.swept if not x.startswith("#")]
    settings, then = _tables(section.equilibrate, groups, where)
    values = formulas(settings, where, "the parameter", Indices(groups))
    _check_parameters({name: x.where for name, x in values.items()}, problem)
    states = formulas(then, where / _THEN, "the initial value of", Indices(groups))
    check_states({name: x.where for name, x in states.items()}, system.rates)
    refuse_delays(problem.system, "[equilibrate]")
    start = equilibrated(
        problem,
        bind_all(values, fixed_scope(system, _NOT_FIXED, swept)),
        _at_start(bind_all(states, running_scope(system, swept)), problem),
    )
    inlined = settings | ({_THEN: then} if then else {})
    return section.model_copy(update={"equilibrate": inlined}), replace(problem, equilibrated=start)


def _tables(
    entries: Mapping[str, Any], groups: Groups, where: Where
) -> tuple[dict[str, Any], dict[str, Any]]:
    """The parameters, and the states of [equilibrate.then]."""
    settings = dict(entries)
    then = settings.pop(_THEN) if isinstance(entries.get(_THEN), dict) else {}
    then = validate(_Then, {_THEN: then}, where).then
    return inline_files(settings, groups, where), inline_files(then, groups, where / _THEN)


def _at_start(values: Mapping[str, Expr], problem: Problem) -> dict[str, Expr]:
    starts = {held(name): parameter(name) for name in problem.system.held}
    begun = substitute(at_time(values.values(), start_of(problem)), starts)
    return dict(zip(values, begun, strict=True))


def _check_parameters(places: Mapping[str, Where], problem: Problem) -> None:
    """Each must be one that the model's run depends on."""
    system = problem.system
    used = parameters_in(system, system.dynamics())
    for name, place in places.items():
        if name in system.rates:
            fix = (
                "Put it in [initial] to start from there, or in [equilibrate.then] to set it after."
            )
            raise place.error(f"'{name}' is a state, not a parameter", fix)
        if name not in used:
            known = sorted(used - {SCENARIO})
            fix = suggest(name, known, f"The parameters in use are: {listing(known) or 'none'}.")
            problem_text = f"[equilibrate] sets '{name}', but the model's equations do not use it"
            raise place.error(problem_text, index_advice(name, known) or fix)

"""Apply a study's parameters, scenarios and initial values to its model."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace
from graphlib import CycleError, TopologicalSorter

from sweep.errors import listing, suggest
from sweep.model.build import check_name, check_states, formulas
from sweep.model.expr import Expr, call, names, parameter, select
from sweep.model.model import Model
from sweep.model.scopes import bind_initial, bind_parameters
from sweep.model.source import Where
from sweep.model.system import System
from sweep.study.schema import StudySection
from sweep.study.space import SCENARIO


def names_set(section: StudySection, sampled: Iterable[str], where: Where) -> dict[str, Where]:
    """Each parameter that the study sets, with its place. Only scenarios may set one again."""
    places: dict[str, Where] = {}
    swept: dict[str, str] = {}
    for table, place, given in (
        ("grid", where / "grid", section.grid),
        ("sample", where / "sample" / "parameters", sampled),
        ("parameters", where / "parameters", section.parameters),
        *(("scenarios", where / "scenarios" / n, s) for n, s in section.scenarios.items()),
    ):
        for name in given:
            if name in swept:
                problem = f"'{name}' is set in both [{swept[name]}] and [{table}]"
                raise (place / name).error(problem, "Keep one of them.")
            if table in ("grid", "sample"):
                swept[name] = table
            places.setdefault(name, place / name)
    return places


def apply_overrides(
    model: Model,
    section: StudySection,
    swept: Collection[str],
    places: Mapping[str, Where],
    where: Where,
) -> System:
    """The system as the study runs it. Swept parameters lose their defaults."""
    system = model._system
    for name, place in places.items():
        _check_settable(name, system, place)
    check_states(section.initial, system.states, where / "initial")
    initial = formulas(model._section.initial, system.where / "initial", "the initial value of")
    initial |= formulas(section.initial, where / "initial", "the initial value of")

    def bound(terms: Mapping[str, str | float], place: Where) -> dict[str, Expr]:
        return bind_parameters(system, formulas(terms, place, "the parameter"), places)

    parameters = dict(system.parameters) | bound(section.parameters, where / "parameters")
    scenarios = {
        label: bound(terms, where / "scenarios" / label)
        for label, terms in section.scenarios.items()
    }
    parameters |= _by_scenario(scenarios, parameters, places)
    parameters = {name: value for name, value in parameters.items() if name not in swept}
    _check_no_circle(parameters, places, system.where)
    return replace(system, parameters=parameters, initial=bind_initial(system, initial, places))


def _check_settable(name: str, system: System, where: Where) -> None:
    check_name(name, where)
    if name in system.states:
        raise where.error(
            f"'{name}' is a state, not a parameter",
            f'To vary where it starts, set {name}0 here and write {name} = "{name}0" in [initial].',
        )
    if name in system.definitions:
        raise where.error(
            f"'{name}' is a definition of the model, not a parameter",
            "Set the parameters that it is made of.",
        )


def _by_scenario(
    scenarios: Mapping[str, Mapping[str, Expr]],
    defaults: Mapping[str, Expr],
    places: Mapping[str, Where],
) -> dict[str, Expr]:
    """For each parameter that a scenario sets, an expression that picks its value."""
    chosen: dict[str, Expr] = {}
    for position, values in enumerate(scenarios.values()):
        for name, value in values.items():
            otherwise = chosen.get(name) or defaults.get(name) or value
            chosen[name] = select(call("eq", parameter(SCENARIO), position), value, otherwise)
    for name in chosen:
        lacking = [label for label, values in scenarios.items() if name not in values]
        if lacking and name not in defaults:
            raise places[name].error(
                f"the scenario '{lacking[0]}' has no value for '{name}'",
                suggest(name, defaults, "Give it one, or put a default in [parameters]."),
            )
    return chosen


def _check_no_circle(
    parameters: Mapping[str, Expr], places: Mapping[str, Where], where: Where
) -> None:
    uses = {name: names([value], "parameter") for name, value in parameters.items()}
    try:
        TopologicalSorter(uses).prepare()
    except CycleError as error:
        cycle = error.args[1][::-1]
        place = next((places[name] for name in cycle if name in places), where)
        raise place.error(f"'{cycle[0]}' is defined in a circle: {' -> '.join(cycle)}") from None


def check_use(system: System, outputs: Iterable[Expr], places: Mapping[str, Where]) -> None:
    """Refuse a parameter that the study sets to no effect: it is most likely misspelt."""
    stated = [*(system.new_infections or {}).values(), *(system.disease_free or {}).values()]
    pending = names([*system.dynamics(), *stated, *outputs], "parameter", "held")
    used: set[str] = set()
    while pending:
        name = pending.pop()
        if name not in used and name in system.parameters:
            pending += names([system.parameters[name]], "parameter")
        used.add(name)
    for name, place in places.items():
        if name not in used:
            known = sorted(used - {SCENARIO})
            fix = suggest(name, known, f"The parameters in use are: {listing(known) or 'none'}.")
            raise place.error(f"the study sets '{name}', but nothing uses it", fix)

"""Apply a study's parameters, scenarios and initial values to its model."""

from collections.abc import Iterable, Mapping
from dataclasses import replace

from sweep.compute.problem import SCENARIO
from sweep.errors import StudyError, listing, suggest
from sweep.expr.graph import Expr, call, names, number, parameter, select
from sweep.files.source import Where
from sweep.model.build import Draft
from sweep.model.entries import check_states, formulas, inline_files
from sweep.model.groups import Groups, Indices, Pattern, base_name, check_name, index_advice
from sweep.model.scopes import at_start, bind_all, parameter_scope, running_scope
from sweep.model.system import System
from sweep.study.schema import StudySection

Places = Mapping[str, Where]


def keys_set(section: StudySection, sampled: Iterable[str], where: Where) -> dict[str, Where]:
    """Each key that sets a parameter, with its place. Only scenarios may set one again."""
    places: dict[str, Where] = {}
    for place, given in (
        (where / "grid", section.grid),
        (where / "sample" / "parameters", sampled),
        (where / "parameters", section.parameters),
        *((where / "scenarios" / label, terms) for label, terms in section.scenarios.items()),
    ):
        for key in given:
            if key in places and places[key].keys[0] in ("grid", "sample"):
                raise _set_twice(key, places[key], place / key)
            places.setdefault(key, place / key)
    # A fitted parameter may also be set or swept, for the runs of the same study.
    for key in section.fit.get("parameters", ()):
        places.setdefault(key, where / "fit" / "parameters" / key)
    return places


def _set_twice(name: str, first: Where, second: Where) -> StudyError:
    if str(second.keys[0]).startswith("--set"):
        problem = f"the study sweeps '{name}' in [{first.keys[0]}]"
        return second.error(problem, "Take it out of that table, or leave out --set.")
    problem = f"'{name}' is set in both [{first.keys[0]}] and [{second.keys[0]}]"
    return second.error(problem, "Keep one of them.")


def without_files(section: StudySection, groups: Groups, where: Where) -> StudySection:
    """The section with the content of every file that its values name."""
    tables = {
        key: inline_files(getattr(section, key), groups, where / key)
        for key in ("parameters", "initial")
    }
    scenarios = {
        label: inline_files(terms, groups, where / "scenarios" / label)
        for label, terms in section.scenarios.items()
    }
    return section.model_copy(update=tables | {"scenarios": scenarios})


def apply_overrides(
    draft: Draft,
    section: StudySection,
    places: Places,
    where: Where,
    fallbacks: Mapping[str, float] | None = None,
) -> System:
    """The system as the study runs it. Swept parameters lose their defaults.

    `fallbacks` are the values of parameters that have none from the model or from the study.
    """
    system, indices = draft.system, Indices(Groups(draft.system.groups))
    members = {key: members_set(key, system, place) for key, place in places.items()}
    set_at = {name: places[key] for key in reversed(members) for name in members[key]}
    scope = parameter_scope(system, set_at)

    def bound(terms: Mapping[str, object], place: Where) -> dict[str, Expr]:
        return bind_all(formulas(terms, place, "the parameter", indices), scope)

    parameters = {name: number(value) for name, value in (fallbacks or {}).items()}
    parameters |= {**system.parameters, **bound(section.parameters, where / "parameters")}
    scenarios = {
        label: bound(terms, where / "scenarios" / label)
        for label, terms in section.scenarios.items()
    }
    columns = _columns(members, places)
    parameters |= _by_scenario(scenarios, parameters, set_at)
    # A column keeps its key as its name, however that is spelt; its members follow it.
    parameters |= {name: parameter(key) for name, key in columns.items()}
    for key in columns.values():
        parameters.pop(key, None)

    initial = formulas(section.initial, where / "initial", "the initial value of", indices)
    initial_at = {name: formula.where for name, formula in initial.items()}
    check_states(initial_at, system.rates)
    values = dict(system.initial) | bind_all(initial, running_scope(system, set_at))
    system = replace(system, parameters=parameters, initial=values)
    start = section.time.start if section.time else 0.0
    return at_start(system, start, {**draft.places, **set_at, **initial_at})


def members_set(key: str, system: System, where: Where) -> list[str]:
    """The parameters that a key sets."""
    pattern = Pattern.of(key, Groups(system.groups), where)
    members = pattern.members()
    for name in members:
        if name in system.rates:
            seed = base_name(name) + "0"
            raise where.error(
                f"'{name}' is a state, not a parameter",
                f'To vary where it starts, set {seed} here and write "{name}" = "{seed}" '
                "in [initial].",
            )
        if name in system.definitions:
            raise where.error(
                f"'{name}' is a definition of the model, not a parameter",
                "Set the parameters that it is made of.",
            )
        if name not in system.parameters and name not in system.held:
            check_name(base_name(key) if pattern.parts else key, where)
    return members


def _columns(members: Mapping[str, list[str]], places: Places) -> dict[str, str]:
    """The key of the column that sweeps each parameter.

    One entry may be swept while a wider key fixes the rest.
    """
    columns: dict[str, str] = {}
    for key, place in places.items():
        is_swept = place.keys[0] in ("grid", "sample")
        for name in members[key]:
            other = None if place.keys[0] == "fit" else columns.get(name)
            if other and (is_swept or len(members[key]) <= len(members[other])):
                raise _set_twice(name, places[other], place)
            if is_swept:
                columns[name] = key
    return columns


def _by_scenario(
    scenarios: Mapping[str, Mapping[str, Expr]], defaults: Mapping[str, Expr], places: Places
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
                index_advice(name, defaults)
                or suggest(name, defaults, "Give it one, or put a default in [parameters]."),
            )
    return chosen


def parameters_in(system: System, roots: Iterable[Expr]) -> set[str]:
    """The parameters in these, and those that they are derived from."""
    pending = names(roots, "parameter", "held")
    used: set[str] = set()
    while pending:
        name = pending.pop()
        if name not in used and name in system.parameters:
            pending += names([system.parameters[name]], "parameter")
        used.add(name)
    return used


def _in_use(system: System, outputs: Iterable[Expr]) -> set[str]:
    stated = [value for table in system.annotations.values() for value in table.values()]
    return parameters_in(system, [*system.dynamics(), *stated, *outputs])


def unused_keys(system: System, outputs: Iterable[Expr], keys: Iterable[str]) -> list[str]:
    """Those that set no parameter of the model's dynamics or of the outputs."""
    used, groups = _in_use(system, outputs), Groups(system.groups)
    return [key for key in keys if used.isdisjoint(Pattern.of(key, groups, Where()).members())]


def check_use(system: System, outputs: Iterable[Expr], places: Places) -> None:
    """Refuse a parameter that the study sets to no effect: it is most likely misspelt."""
    used = _in_use(system, outputs)
    for key, place in places.items():
        if used.isdisjoint(Pattern.of(key, Groups(system.groups), place).members()):
            known = sorted(used - {SCENARIO})
            fix = suggest(key, known, f"The parameters in use are: {listing(known) or 'none'}.")
            problem = f"the study sets '{key}', but nothing uses it"
            raise place.error(problem, index_advice(key, known) or fix)

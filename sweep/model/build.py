"""The keys of [model] to a checked System."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace
from itertools import pairwise

from sweep.errors import listing, suggest
from sweep.model.binding import Formula, Scope, in_order_of_use
from sweep.model.expr import TIME, ZERO, Expr, node
from sweep.model.schema import EventSection, InputSection, ModelSection
from sweep.model.scopes import bind_initial, bind_parameters, fixed_scope, running_scope
from sweep.model.source import Where
from sweep.model.syntax import KEYWORDS, NAME
from sweep.model.system import Curve, Event, System

_DECLARING = ("equations", "parameters", "definitions", "inputs")


def build_system(section: ModelSection, where: Where, extra: Collection[str] = ()) -> System:
    """`extra` names the parameters that a study supplies, which need no default."""
    declared = _declared_names(section, where)
    extra = [name for name in extra if name not in declared]
    states = list(section.equations)
    set_by_events = dict.fromkeys(name for event in section.events for name in event.set)
    outline = System(
        rates=dict.fromkeys(states, ZERO),
        initial={},
        parameters=dict.fromkeys([*section.parameters, *extra], ZERO),
        held=tuple(name for name in set_by_events if name in (*section.parameters, *extra)),
        where=where,
    )
    outline = replace(outline, definitions=_definitions(section, outline))
    scope = running_scope(outline)

    def by_state(key: str, role: str) -> dict[str, Formula]:
        check_states(getattr(section, key), states, where / key)
        return formulas(getattr(section, key), where / key, role)

    def bound(key: str, role: str, scope: Scope) -> dict[str, Expr]:
        return {name: formula.bind(scope) for name, formula in by_state(key, role).items()}

    nonnegative = bool(section.infected) if section.nonnegative is None else section.nonnegative
    if isinstance(nonnegative, bool):
        nonnegative = states if nonnegative else []
    check_states(nonnegative, states, where / "nonnegative")
    check_states(section.infected, states, where / "infected")
    fixed = fixed_scope(outline, "'{name}' changes with time; use parameters here.")
    return replace(
        outline,
        rates=bound("equations", "the equation for", scope),
        initial=bind_initial(outline, by_state("initial", "the initial value of")),
        parameters=bind_parameters(
            outline, formulas(section.parameters, where / "parameters", "the parameter")
        ),
        events=tuple(
            _event(event, outline, scope, where / "events" / position)
            for position, event in enumerate(section.events)
        ),
        nonnegative=tuple(dict.fromkeys(nonnegative)),
        infected=tuple(dict.fromkeys(section.infected)),
        new_infections=None
        if section.new_infections is None
        else bound("new_infections", "the new infections of", scope),
        disease_free=None
        if section.disease_free is None
        else bound("disease_free", "the disease-free value of", fixed),
    )


def formulas(terms: Mapping[str, str | float], where: Where, role: str) -> dict[str, Formula]:
    return {name: Formula.of(term, where / name, f"{role} {name}") for name, term in terms.items()}


def check_name(name: str, where: Where) -> None:
    if name == "t":
        raise where.error("'t' is time and cannot be defined", "Choose another name.")
    if name in KEYWORDS or not NAME.fullmatch(name):
        raise where.error(
            f"'{name}' cannot be a name",
            "A name starts with a letter, holds letters, digits and '_', "
            f"and is none of: {listing(sorted(KEYWORDS))}.",
        )


def check_states(names: Iterable[str], states: Collection[str], where: Where) -> None:
    for name in names:
        if name not in states:
            fix = suggest(name, states, f"The states are: {listing(states)}.")
            raise (where / name).error(f"'{name}' is not a state", fix)


def _declared_names(section: ModelSection, where: Where) -> dict[str, str]:
    if not section.equations:
        raise (where / "equations").error("the model has no equations")
    declared: dict[str, str] = {}
    for key in _DECLARING:
        for name in getattr(section, key):
            check_name(name, where / key / name)
            if name in declared:
                raise (where / key / name).error(
                    f"'{name}' is in both {declared[name]} and {key}", "Keep one of them."
                )
            declared[name] = key
    return declared


def _definitions(section: ModelSection, outline: System) -> dict[str, Expr]:
    where = outline.where
    written = formulas(section.definitions, where / "definitions", "the definition of")
    inputs = {
        name: node("input", TIME, value=_curve(table, where / "inputs" / name))
        for name, table in section.inputs.items()
    }
    # The placeholders are only there to be suggested: each is bound before its first use.
    meanings = dict(running_scope(outline).names) | inputs | dict.fromkeys(written, ZERO)
    for name in in_order_of_use(written):
        meanings[name] = written[name].bind(Scope(meanings))
    return {name: meanings[name] for name in (*written, *inputs)}


def _curve(table: InputSection, where: Where) -> Curve:
    if len(table.time) != len(table.value) or not table.time:
        raise where.error(
            f"the input has {len(table.time)} times and {len(table.value)} values",
            "Give one value for each time, and at least one.",
        )
    for earlier, later in pairwise(table.time):
        if later < earlier:
            raise where.error(
                f"the input's times go back from {earlier:g} to {later:g}",
                "Sort them; a time given twice makes a jump.",
            )
    return Curve.through(table.time, table.value, linear=table.interpolation == "linear")


def _event(section: EventSection, outline: System, scope: Scope, where: Where) -> Event:
    settable = [*outline.states, *outline.parameters]
    for name in section.set:
        if name not in settable:
            raise (where / "set" / name).error(
                f"an event can set states and parameters, and '{name}' is neither",
                suggest(name, settable, "Declare it in [model.parameters]."),
            )
    values = formulas(section.set, where / "set", "the new value of")
    return Event(
        when=Formula.of(section.when, where / "when", "the event's condition").bind(scope),
        assignments={scope.names[name]: value.bind(scope) for name, value in values.items()},
        at_start=section.at_start,
        priority=None
        if section.priority is None
        else Formula.of(section.priority, where / "priority", "the event's priority").bind(scope),
        persistent=section.persistent,
        values_at_trigger=section.values_at_trigger,
    )

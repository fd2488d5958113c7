"""The keys of [model] to a checked System."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace

from sweep.errors import suggest
from sweep.expr.graph import TIME, ZERO, Expr, node
from sweep.files.source import Where
from sweep.model.binding import Formula, Scope
from sweep.model.conditions import check_condition, check_rates
from sweep.model.entries import check_states, formulas, inline_files, named_states
from sweep.model.flows import declared_flows, implied_rates, read_rate, read_sides, states_of
from sweep.model.groups import Groups, Indices, Pattern, base_name, check_name, index_advice
from sweep.model.inputs import build_curve, first_date, inline_input
from sweep.model.schema import EventSection, ModelSection, SbmlSection
from sweep.model.scopes import bind_all, fixed_scope, in_order, parameter_scope, running_scope
from sweep.model.system import Event, Flow, System

MAX_STATES = 5_000
MAX_EVENTS = 1_000

_ROLES = {
    "equations": "the equation for",
    "parameters": "the parameter",
    "definitions": "the definition of",
    "initial": "the initial value of",
    "new_infections": "the new infections of",
    "disease_free": "the disease-free value of",
}
# The tables that are only checked and passed on, and whether each may use states and time.
_ANNOTATIONS = {"new_infections": True, "disease_free": False}


@dataclass(frozen=True)
class Draft:
    """A system whose parameters and initial values still refer to states; see `at_start`.

    `places` says where each of them was written. `definitions` are the formulas of the definitions
    and of the flows' rates.
    """

    system: System
    places: Mapping[str, Where]
    definitions: Mapping[str, Formula]


def without_files(section: ModelSection, where: Where) -> ModelSection:
    """The section with the content of every file that it names."""
    groups = Groups.of(section.groups, where / "groups")
    inputs = {n: inline_input(given, where / "inputs" / n) for n, given in section.inputs.items()}
    tables = {
        key: inline_files(entries, groups, where / key)
        for key in (*_ROLES, "flows")
        if (entries := getattr(section, key))
    }
    return section.model_copy(update=tables | {"inputs": inputs})


def build_draft(
    section: ModelSection, where: Where, extra: Mapping[str, Where], origin: str | None
) -> Draft:
    """`extra` are the keys that a study sets, which need no default. Dates count from `origin`."""
    groups = Groups.of(section.groups, where / "groups")
    tables = {
        key: formulas(getattr(section, key) or {}, where / key, role, Indices(groups))
        for key, role in _ROLES.items()
    }
    inputs = _inputs(section, groups, where / "inputs", origin)
    lines = formulas(section.flows, where / "flows", "the flow", Indices(groups), read_rate)
    sides = {name: read_sides(line) for name, line in lines.items()}
    flowing = states_of(sides, lines)
    tables["definitions"] |= lines
    outline = _outline(section, tables, flowing, inputs, groups, where, extra)
    for key in ("initial", *_ANNOTATIONS):
        check_states({name: formula.where for name, formula in tables[key].items()}, outline.rates)

    running = running_scope(outline)
    fixed = fixed_scope(outline, "'{name}' changes with time; use parameters here.")
    flows = declared_flows(sides, outline.definitions)
    equations = bind_all(tables["equations"], running)
    check_rates(equations | {flow.name: flow.rate for flow in flows}, tables["equations"] | lines)
    rates = {**outline.rates, **implied_rates(flows), **equations}
    reactions, volumes = _reactions(section.sbml, running, where / "sbml")
    nonnegative = bool(section.infected) if section.nonnegative is None else section.nonnegative
    if isinstance(nonnegative, bool):
        nonnegative = list(rates) if nonnegative else []
    system = replace(
        outline,
        rates=rates,
        flows=(*flows, *reactions),
        volumes=volumes,
        initial=dict.fromkeys(rates, ZERO) | bind_all(tables["initial"], running),
        parameters=bind_all(tables["parameters"], parameter_scope(outline)),
        nonnegative=named_states(nonnegative, rates, groups, where / "nonnegative"),
        infected=named_states(section.infected, rates, groups, where / "infected"),
        annotations={
            key: bind_all(tables[key], running if may_vary else fixed)
            for key, may_vary in _ANNOTATIONS.items()
            if getattr(section, key) is not None
        },
        events=tuple(
            event
            for position, given in enumerate(section.events)
            for event in _events(given, running, rates, groups, where / "events" / position)
        ),
    )
    places = {n: f.where for key in ("parameters", "initial") for n, f in tables[key].items()}
    return Draft(system, places, tables["definitions"])


def _outline(
    section: ModelSection,
    tables: Mapping[str, Mapping[str, Formula]],
    flowing: Mapping[str, Where],
    inputs: Mapping[str, Expr],
    groups: Groups,
    where: Where,
    extra: Mapping[str, Where],
) -> System:
    """A system with every name and definition, enough to bind the rest.

    `flowing` are the states that flows name.
    """
    states = [*flowing, *tables["equations"]]
    if not states:
        fix = "Add [model.equations] or [model.flows]."
        raise (where / "equations").error("the model has no equations", fix)
    if len(states) > MAX_STATES:
        problem = f"the model has {len(states):,} states; the limit is {MAX_STATES:,}"
        raise (where / "equations").error(problem)
    declared = _declared_names(section, groups, where)
    _check_unclaimed(flowing, declared)
    supplied = [
        member
        for key, place in extra.items()
        for member in Pattern.of(key, groups, place).members()
        if member not in declared and member not in flowing and member != "t"
    ]
    parameters = dict.fromkeys([*tables["parameters"], *supplied], ZERO)
    set_by_events = dict.fromkeys(
        member
        for position, event in enumerate(section.events)
        for key in event.set
        for member in Pattern.of(key, groups, where / "events" / position / "set").members()
    )
    outline = System(
        rates=dict.fromkeys(states, ZERO),
        initial={},
        parameters=parameters,
        definitions=inputs,
        held=tuple(name for name in set_by_events if name in parameters),
        groups=groups.labels,
        where=where,
    )
    definitions = bind_definitions(tables["definitions"], outline)
    return replace(outline, definitions=definitions | dict(inputs))


def _check_unclaimed(flowing: Mapping[str, Where], declared: Mapping[str, str]) -> None:
    for name, place in flowing.items():
        if table := declared.get(name):
            fix = "A state has flows or an equation, not both." if table == "equations" else ""
            problem = f"the flow moves members of '{name}', which is also in {table}"
            raise place.error(problem, fix or "Only a state can stand beside the arrow.")


def _reactions(
    section: SbmlSection, scope: Scope, where: Where
) -> tuple[list[Flow], dict[str, Expr]]:
    """An imported model's flows, and the volumes of its concentrations."""

    def bound(entries: Mapping[str, str | float]) -> dict[str, Expr]:
        return {
            name: Formula.of(entry, where, "the reactions").bind(scope)
            for name, entry in entries.items()
        }

    rates = bound({name: f"`{name}`" for name in section.reactions})
    flows = [
        Flow(name, bound(given.takes), bound(given.gives), rates[name], given.reversible)
        for name, given in section.reactions.items()
    ]
    return flows, bound(section.volumes)


def _declared_names(section: ModelSection, groups: Groups, where: Where) -> dict[str, str]:
    """The table that declares each name."""
    declared: dict[str, str] = {}
    for table in ("groups", "equations", "flows", "parameters", "definitions", "inputs"):
        for key in getattr(section, table):
            place = where / table / key
            pattern = Pattern.of(key, groups, place)
            check_name(base_name(key) if pattern.parts else key, place)
            for name in pattern.members():
                if declared.setdefault(name, table) != table:
                    problem = f"'{name}' is in both {declared[name]} and {table}"
                    raise place.error(problem, "Keep one of them.")
    return declared


def _inputs(
    section: ModelSection, groups: Groups, where: Where, origin: str | None
) -> dict[str, Expr]:
    inputs = {}
    for key, table in section.inputs.items():
        pattern = Pattern.of(key, groups, where / key)
        [name, *_] = pattern.members()
        if pattern.loops:
            raise (where / key).error(
                "an input is one curve", f'Give each member its own, as in "{name}" = {{...}}.'
            )
        # Outside a study there is no origin, and the earliest date is time 0.
        curve = build_curve(table, origin or first_date(section.inputs))
        inputs[name] = node("input", TIME, value=curve)
    return inputs


def bind_definitions(
    written: Mapping[str, Formula],
    outline: System,
    wrap: Callable[[str, Expr], Expr] = lambda _, value: value,
) -> dict[str, Expr]:
    """`wrap` gets each name and its value, and returns what that name stands for from then on."""
    # The placeholders are only there to be suggested: each is bound before its first use.
    running = running_scope(outline)
    meanings = dict(running.names) | dict.fromkeys(written, ZERO)
    uses = {name: formula.names() for name, formula in written.items()}
    for name in in_order(uses, {name: formula.where for name, formula in written.items()}):
        meanings[name] = wrap(name, written[name].bind(replace(running, names=meanings)))
    return {name: meanings[name] for name in written}


def _events(
    section: EventSection, scope: Scope, rates: Mapping[str, Expr], groups: Groups, where: Where
) -> Iterator[Event]:
    """One event, or one for each member of the groups in its condition."""
    written = Formula.of(section.when, where / "when", "the event's condition", Indices(groups))
    conditions = written.for_each_member()
    if len(conditions) > MAX_EVENTS:
        raise where.error(f"this makes {len(conditions):,} events; the limit is {MAX_EVENTS:,}")
    for when in conditions:
        condition = when.bind(scope)
        check_condition(condition, rates, when)
        values = formulas(section.set, where / "set", "the new value of", when.indices)
        priority = None
        if section.priority is not None:
            role = "the event's priority"
            priority = Formula.of(section.priority, where / "priority", role, when.indices)
        yield Event(
            when=condition,
            assignments={_target(n, scope, v.where): v.bind(scope) for n, v in values.items()},
            at_start=section.at_start,
            priority=priority.bind(scope) if priority else None,
            persistent=section.persistent,
            values_at_trigger=section.values_at_trigger,
        )


def _target(name: str, scope: Scope, where: Where) -> Expr:
    leaf = scope.names.get(name, ZERO)
    if leaf.op not in ("state", "held") or leaf.value != name:
        settable = [n for n, meaning in scope.names.items() if meaning.value == n]
        raise where.error(
            f"an event can set states and parameters, and '{name}' is neither",
            index_advice(name, settable)
            or suggest(name, settable, "Declare it in [model.parameters]."),
        )
    return leaf

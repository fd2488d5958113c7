"""One strain among several: its own R0, and whether it can invade the others."""

from collections.abc import Collection, Mapping
from dataclasses import replace

from sweep.epidemic.disease_free import with_returned
from sweep.epidemic.epidemic import Epidemic
from sweep.epidemic.reproduction import spectral_radius, strains
from sweep.expr.graph import NAN, ZERO, Expr, is_zero, select, states_in, substitute
from sweep.expr.idioms import is_finite, only_if
from sweep.expr.matrices import Matrix
from sweep.expr.reachability import reachable
from sweep.expr.terms import Expansion


def spreading_states(epidemic: Epidemic, named: Collection[Expr]) -> list[Expr]:
    """The states that sustain the strains of these states by infection.

    A state that infects nobody, such as the quarantined, belongs to the strains that feed it.
    """
    new, transitions = epidemic.linearised
    blocks, feeders = strains(new, transitions), {x: [*new[x], *transitions[x]] for x in new}
    spreading = {x for block in blocks for x in block}
    found = set(reachable({x: feeders[x] for x in feeders if x not in spreading}, named))
    return [x for block in blocks if not found.isdisjoint(block) for x in block]


def strain_r0(epidemic: Epidemic, states: Collection[Expr]) -> Expr:
    def part(matrix: Matrix) -> Matrix:
        return {x: {j: v for j, v in matrix[x].items() if j in states} for x in states}

    radius = spectral_radius(epidemic.setting, *map(part, epidemic.linearised))
    return epidemic.reproduction_number(radius, epidemic.free.values)


def carriers(epidemic: Epidemic, states: Collection[Expr]) -> list[Expr]:
    """The infected states that are empty without this strain, such as the co-infected.

    They are those that could bring it back, and those that nothing else keeps filled.
    """
    flows, absent = epidemic.flows, set(states)

    def sources(x: Expr) -> list[Expr]:
        """The other infected states in the gains of x that do not vanish with the strain."""
        gains = [term.factors for term in flows.terms[x] if term.sign > 0]
        lasting = [
            factors
            for factors in gains
            if not any(absent.issuperset(flows.sources((c,))) for c in flows.carriers(factors))
        ]
        return [j for factors in lasting for j in flows.sources(factors) if j not in absent]

    while found := {j for x in absent for j in sources(x)} or {
        x for x in flows.infected if x not in absent and not sources(x)
    }:
        absent |= found
    return [x for x in flows.infected if x in absent]


def invasion_number(epidemic: Epidemic, absent: Collection[Expr]) -> Expr:
    """Of the strain whose `carriers` are `absent`."""
    invader, others = _as_only_infection(epidemic, absent), _without(epidemic, absent)
    # Where the others cannot persist, what the strain meets is the disease-free state.
    persists, dies_out = is_finite(others.endemic[others.setting.infected[0]]), others.r0 <= 1
    radius, free = invader.radius, epidemic.free.values
    met = {
        x: select(persists, _resident(others, x), only_if(dies_out, free.get(x, NAN)))
        for x in states_in(radius.value + radius.has_end)
    }
    return epidemic.reproduction_number(radius, met, persists | dies_out)


def _resident(others: Epidemic, x: Expr) -> Expr:
    """A state at their endemic equilibrium. One that only adds up has no value there."""
    is_still = is_zero(others.all_rates[x])
    return others.endemic.get(x, others.setting.initial[x] if is_still else NAN)


def _as_only_infection(epidemic: Epidemic, states: Collection[Expr]) -> Epidemic:
    """The same model, with those who have other strains counted among the uninfected."""
    system, infected = epidemic.setting.system, tuple(x.value for x in states)
    stated = system.annotations.get("new_infections")
    kept = {} if stated is None else {x: stated[x] for x in infected if x in stated}
    annotations = {"new_infections": kept} if kept else {}
    system = replace(system, infected=infected, annotations=annotations)
    return Epidemic(replace(epidemic.setting, system=system, expansion=Expansion()))


def _without(epidemic: Epidemic, absent: Collection[Expr]) -> Epidemic:
    """The model of the other strains. Those who start with this one are susceptible instead."""
    system, empty = epidemic.setting.system, dict.fromkeys(absent, ZERO)
    gone = {x.value for x in absent}

    def rest(table: Mapping[str, Expr]) -> dict[str, Expr]:
        values = zip(table, substitute(table.values(), empty), strict=True)
        return {name: value for name, value in values if name not in gone}

    start, _ = with_returned(epidemic.flows, epidemic.infections, absent, epidemic.free.laws)
    system = replace(
        system,
        rates=rest(system.rates),
        initial=rest({**system.initial, **{x.value: value for x, value in start.items()}}),
        infected=tuple(x for x in system.infected if x not in gone),
        annotations={key: rest(table) for key, table in system.annotations.items()},
    )
    return Epidemic(replace(epidemic.setting, system=system, expansion=Expansion()))

"""The findings in words."""

import math
from collections.abc import Iterator

from sweep.analysis.epidemic.document import Chapter, Part, TextTable, figure
from sweep.analysis.epidemic.findings import Findings
from sweep.analysis.epidemic.flow_table import flow_parts
from sweep.analysis.epidemic.formulas import sum_of_terms
from sweep.analysis.equilibria.point import ModelPoint
from sweep.analysis.equilibria.stability import Equilibrium
from sweep.errors import listing
from sweep.expr.graph import is_zero
from sweep.expr.notation import names_of
from sweep.expr.terms import signed_sum

_MOST_ROWS = 10


def sections(found: Findings) -> list[Chapter]:
    written = {
        f"Analysis of {found.point.name}": _overview,
        "Positivity and bounds": _region,
        "Disease-free state": _disease_free,
        "Reproduction number": _reproduction,
        "Endemic equilibria": _endemic,
        "Elasticities and thresholds of R0": _controls,
        "Bifurcation at R0 = 1": _bifurcation,
        "Global stability": _global,
    }
    chapters = [Chapter(title, list(write(found))) for title, write in written.items()]
    return [*chapters, Chapter("Flows", list(flow_parts(found.point.problem.system)))]


def _overview(found: Findings) -> Iterator[Part]:
    fate = "grow" if found.r0 > 1 else "die out" if found.r0 < 1 else "neither grow nor die out"
    yield f"R0 = {figure(found.r0)}, so a few cases {fate}."
    yield from chosen_parts(found.point)
    yield from (f"Warning: {warning}" for warning in found.warnings)


def chosen_parts(point: ModelPoint) -> Iterator[Part]:
    if chosen := point.chosen:
        values = (
            f"{name} = {x if isinstance(x, str) else figure(x)}" for name, x in chosen.items()
        )
        yield f"Of what the study sweeps, this takes {listing(values)}."


def _region(found: Findings) -> Iterator[Part]:
    words = {
        "proved": "cannot go negative: at 0, every term of the rate is an inflow",
        "sampled": f"did not fall from 0 at any of {found.starts:,} sampled states",
        "fails": "can go negative",
    }
    for verdict, sentence in words.items():
        if states := [x.value for x, own in found.positivity.items() if own == verdict]:
            yield f"{listing(states)} {sentence}."
    for population, formula in found.populations[:_MOST_ROWS]:
        name, bound = (
            f"The total of {listing(names_of(population.states))}",
            figure(population.bound),
        )
        if math.isnan(population.bound):
            yield f"{name} has no bound that follows from its inflow and losses alone."
        elif population.formula is None:
            yield f"{name} {'stays at' if population.is_constant else 'never rises above'} {bound}."
        else:
            yield f"{name} starts at {figure(population.initial)} and ends at or below {bound}."
            yield from filter(None, [formula])
    if len(found.populations) > _MOST_ROWS:
        yield f"There are {len(found.populations) - _MOST_ROWS} more such totals."


def _disease_free(found: Findings) -> Iterator[Part]:
    free = found.equilibria[0]
    occupied = [x for x, size in free.state.items() if size]
    yield TextTable(["state", "value"], [[x.value, figure(free.state[x])] for x in occupied])
    if len(occupied) < len(free.state):
        yield "The other states are empty."
    if len(occupied) <= _MOST_ROWS:
        formulas = (found.free_formulas.get(x) for x in occupied)
        yield from (x for x in formulas if x and not x.text.replace(".", "").isdigit())
    yield from stability_parts(free)


def stability_parts(found: Equilibrium) -> Iterator[Part]:
    verdict = "locally stable" if found.is_stable else "not stable"
    yield f"It is {verdict}. Eigenvalues: {listing(map(figure, found.eigenvalues.tolist()))}."
    if criteria := found.routh_hurwitz():
        holds = "hold" if min(criteria[1]) > 0 else "do not hold"
        yield f"The Routh-Hurwitz conditions, that every minor is positive, {holds}."
        rows = [
            [str(k), *map(figure, pair)] for k, pair in enumerate(zip(*criteria, strict=False), 1)
        ]
        yield TextTable(["k", "coefficient", "minor"], rows)


def _reproduction(found: Findings) -> Iterator[Part]:
    point, epidemic = found.point, found.point.epidemic
    source = (
        "inferred"
        if epidemic.setting.system.annotations.get("new_infections") is None
        else "stated"
    )
    new = {
        x: signed_sum(term.value for term in terms) for x, terms in epidemic.infections.new.items()
    }
    entered = [x for x, value in new.items() if not is_zero(value)]
    yield f"New infections, as {source}, enter {listing(names_of(entered)) or 'no state'}."
    if 0 < len(entered) <= _MOST_ROWS:
        texts = {x: sum_of_terms(epidemic.setting, epidemic.infections.new[x]) for x in entered}
        yield TextTable(["state", "new infections"], [[x.value, texts[x]] for x in entered])
    if reservoirs := epidemic.infections.reservoirs:
        yield f"What is shed into {listing(names_of(reservoirs))} counts as a transition."
    states = names_of(epidemic.setting.infected)
    yield f"R0 is the spectral radius of F V⁻¹, on {listing(states)}."
    for name, matrix in zip("FV", epidemic.linearised, strict=True):
        yield from filter(None, [found.formulas[name]])
        if len(states) <= _MOST_ROWS:
            rows = zip(states, point.matrix(matrix, point.free).tolist(), strict=True)
            yield TextTable([name, *states], [[state, *map(figure, row)] for state, row in rows])
    yield found.formulas["R0"] or "It has no short formula."
    yield f"R0 = {figure(found.r0)}"


def _endemic(found: Findings) -> Iterator[Part]:
    endemic = found.equilibria[1:]
    if not endemic:
        yield "There is none." if found.is_search_complete else "None was found."
    for position, equilibrium in enumerate(endemic, 1):
        rows = [[x.value, figure(size)] for x, size in equilibrium.state.items()]
        yield TextTable(["state", f"equilibrium {position}"], rows)
        yield from stability_parts(equilibrium)


def _controls(found: Findings) -> Iterator[Part]:
    acting = [x for x in found.controls if x.elasticity or x.dies_out]
    yield TextTable(
        ["parameter", "value", "elasticity", "threshold", "R0 < 1"],
        [
            [
                x.name,
                *map(figure, (x.value, x.elasticity, x.threshold)),
                f"{x.dies_out} it" if x.dies_out else "",
            ]
            for x in acting
        ],
    )
    if idle := [x.name for x in found.controls if x not in acting]:
        yield f"R0 does not change with {listing(idle)}."
    if any(x.name.endswith("[*]") for x in acting):
        yield "[*] is a factor on all entries of a parameter."


def _bifurcation(found: Findings) -> Iterator[Part]:
    if found.point.epidemic.is_depleted:
        yield "Nothing restores what infection uses up, so no endemic branch leaves this state."
    elif (turn := found.direction) is None:
        yield "No single parameter brings R0 to 1."
    else:
        yield (
            f"At {turn.parameter} = {figure(turn.threshold)}, a = {figure(turn.a)} and "
            f"b = {figure(turn.b)}: the bifurcation is {turn.name}."
        )
        if found.bistable:
            low, high = map(figure, found.bistable)
            yield f"From {turn.parameter} = {low} to {high} the disease can persist with R0 < 1."


def _global(found: Findings) -> Iterator[Part]:
    conditions = found.conditions
    verdict = {True: "holds", False: "fails", None: "holds near it, and is open further away"}
    yield (
        "Castillo-Chavez's condition H1, that without infection the population returns to the "
        f"disease-free state, {verdict[conditions.h1]}."
    )
    claim = "H2, that infection never grows faster than its linear part,"
    if conditions.breached and conditions.breach:
        place = listing(f"{x.value} = {size:.3g}" for x, size in conditions.breach.items())
        yield f"{claim} fails for {conditions.breached.value} at {place}."
    elif conditions.h2:
        yield f"{claim} held at all {found.starts:,} sampled states."
    else:
        yield f"{claim} fails: one infected state lowers another."
    if conditions.h1 and conditions.h2:
        yield "If it holds everywhere, the disease-free state is globally stable while R0 < 1."
    yield (
        f"Numerical evidence, and no proof: where {found.starts:,} initial states across the "
        f"feasible region are at t = {found.settling_time:.3g}."
    )
    names = ["disease-free", *(f"endemic {i}" for i in range(1, len(found.equilibria)))]
    shares = {name: x.share for name, x in zip(names, found.equilibria, strict=True)}
    shares["at none of these"] = max(0.0, 1 - sum(shares.values()))
    yield TextTable(
        ["equilibrium", "share"], [[name, f"{share:.1%}"] for name, share in shares.items()]
    )

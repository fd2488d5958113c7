"""An SBML model to states, parameters and definitions. Each id keeps its meaning in SBML's math."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

from sweep.expr.calculus import directional
from sweep.expr.graph import ONE, TIME, ZERO, Expr, number, walk
from sweep.expr.writing import Names, named
from sweep.model.sbml.document import Unsupported
from sweep.model.sbml.events import SbmlEvent, read_events
from sweep.model.sbml.flat import FlatModel
from sweep.model.sbml.mathml import MathReader
from sweep.model.system import Flow

# More nested rates than this for each name can only come from a circle.
_MOST_DERIVATIVES = 10


class Translation:
    """Reads `model` into `flat`."""

    def __init__(self, model: Any) -> None:
        ids = _ids(model)
        self.model, self.flat = model, FlatModel(Names(ids))
        # For a concentration in a changing compartment: the amount behind it, and the size.
        self.amounts: dict[str, tuple[str, Expr]] = {}
        self.slopes: dict[str, str] = {}
        self._by_species: list[Flow] = []
        # For each species that reactions change: its state, and its conversion factor.
        self._changed: dict[str, tuple[str, Expr]] = {}

        self.math = MathReader(model, {name: named(name) for name in ids}, self._rate_of)
        self.flat.events = read_events(model, self.math)
        self._read_rules(ids)
        self._read_quantities()
        for event in self.flat.events:
            self._set_amounts(event)
        self._define_slopes()

    def _read_rules(self, ids: list[str]) -> None:
        model = self.model
        rules = [rule for rule in model.getListOfRules() if rule.isSetMath()]
        _check_once([rule.getVariable() for rule in rules], "has more than one rule")
        self.assigned = self._by_target([rule for rule in rules if rule.isAssignment()])
        self.rated = self._by_target([rule for rule in rules if rule.isRate()])
        self.initial = {
            given.getSymbol(): self.math.read(given.getMath())
            for given in model.getListOfInitialAssignments()
            if given.isSetMath()
        }
        set_by_events = {name for event in self.flat.events for name in event.assignments}
        self.changing = {*self.assigned, *self.rated, *set_by_events}
        for name in sorted({*self.changing, *self.initial} - set(ids)):
            raise Unsupported(f"a rule or an assignment sets '{name}', which is not defined")

    def _read_quantities(self) -> None:
        model, flows = self.model, self._reactions()
        for species in model.getListOfSpecies():
            self._species(species, flows.pop(species.getId(), []))
        self._keep_reactions()
        for name in flows:
            raise Unsupported(f"a reaction names the species '{name}', which is not defined")
        for item in model.getListOfParameters():
            self._quantity(item.getId(), number(item.getValue()) if item.isSetValue() else None)
        for item in model.getListOfCompartments():
            self._quantity(item.getId(), number(item.getSize()) if item.isSetSize() else None)

    def _by_target(self, rules: list[Any]) -> dict[str, Expr]:
        return {rule.getVariable(): self.math.read(rule.getMath()) for rule in rules}

    def _quantity(self, name: str, value: Expr | None) -> None:
        """Add a parameter, compartment or species as a definition, a constant or a state."""
        if name in self.assigned:
            self.flat.definitions[name] = self.assigned[name]
            return
        self.flat.starts[name] = self.initial.get(name, value)
        if name in self.rated:
            self.flat.equations[name] = self.rated[name]

    def _reactions(self) -> dict[str, list[tuple[int, Expr]]]:
        """The amount per time that each species loses (-1) and gains (+1)."""
        flows = defaultdict(list)
        for reaction in self.model.getListOfReactions():
            name = reaction.getId() or self.flat.names.fresh("reaction")
            self.flat.definitions[name] = self._kinetic_law(reaction, name)
            takes, gives = (
                defaultdict[str, Expr](lambda: ZERO),
                defaultdict[str, Expr](lambda: ZERO),
            )
            for sign, reference in _references(reaction):
                count = self._stoichiometry(reference)
                flows[reference.getSpecies()].append((sign, count * named(name)))
                (gives if sign > 0 else takes)[reference.getSpecies()] += count
            self._by_species.append(Flow(name, takes, gives, named(name), reaction.getReversible()))
        return flows

    def _keep_reactions(self) -> None:
        """The reactions as flows between states, without the species that they cannot change."""

        def of_states(side: Mapping[str, Expr]) -> dict[str, Expr]:
            changed = ((self._changed[x], n) for x, n in side.items() if x in self._changed)
            return {state: factor * count for (state, factor), count in changed}

        self.flat.reactions = [
            replace(flow, takes=of_states(flow.takes), gives=of_states(flow.gives))
            for flow in self._by_species
        ]

    def _kinetic_law(self, reaction: Any, name: str) -> Expr:
        law = reaction.getKineticLaw()
        if law is None or not law.isSetMath():
            raise Unsupported(f"the reaction '{name}' has no kinetic law, so its rate is unknown")
        local = {}
        for item in map(law.getParameter, range(law.getNumParameters())):
            own = self.flat.names.fresh(f"{name}_{item.getId()}")
            self.flat.starts[own] = number(item.getValue()) if item.isSetValue() else None
            local[item.getId()] = named(own)
        return self.math.read(law.getMath(), local)

    def _stoichiometry(self, reference: Any) -> Expr:
        if reference.isSetStoichiometryMath() and reference.getStoichiometryMath().isSetMath():
            return self.math.read(reference.getStoichiometryMath().getMath())
        is_given = reference.getLevel() < 3 or reference.isSetStoichiometry()
        value = number(reference.getStoichiometry() / reference.getDenominator())
        if reference.isSetId():
            self._quantity(reference.getId(), value if is_given else None)
            return named(reference.getId())
        if not is_given:
            raise Unsupported(f"line {reference.getLine()}: the stoichiometry has no value")
        return value

    def _species(self, species: Any, flows: list[tuple[int, Expr]]) -> None:
        name, place = species.getId(), self.model.getCompartment(species.getCompartment())
        if place is None:
            raise Unsupported(f"the species '{name}' is in a compartment that is not defined")
        size = named(place.getId())
        is_amount = species.getHasOnlySubstanceUnits() or place.getSpatialDimensionsAsDouble() == 0
        start = None
        if species.isSetInitialAmount():
            start = number(species.getInitialAmount()) / (ONE if is_amount else size)
        elif species.isSetInitialConcentration():
            start = number(species.getInitialConcentration()) * (size if is_amount else ONE)

        is_free = not (species.getBoundaryCondition() or species.getConstant())
        has_rule = name in self.assigned or name in self.rated
        if is_free and flows and has_rule:
            raise Unsupported(f"the species '{name}' is changed by both a rule and a reaction")
        factor = species.getConversionFactor() or self.model.getConversionFactor()
        factor = named(factor) if factor else ONE
        gain = factor * _net_gain(flows) if is_free and not has_rule else None
        if is_amount or place.getId() not in self.changing or name in self.assigned:
            self._quantity(name, start)
            if gain is not None:
                self.flat.equations[name] = gain if is_amount else gain / size
                self._changed[name] = name, factor
                self.flat.volumes |= {} if is_amount else {name: size}
            return

        # When the size changes it is the amount that stays, so that is what is integrated.
        amount = self.flat.names.fresh(f"{name}_amount")
        self.amounts[name] = amount, size
        self.flat.definitions[name] = named(amount) / size
        if name not in self.initial and species.isSetInitialAmount():
            self.flat.starts[amount] = number(species.getInitialAmount())
        else:
            start = self.initial.get(name, start)
            self.flat.starts[amount] = start and start * size
        if gain is not None:
            self._changed[name] = amount, factor
        if name in self.rated:
            gain = self.rated[name] * size + named(name) * self._rate_of(size)
        if gain is not None:
            self.flat.equations[amount] = gain

    def _set_amounts(self, event: SbmlEvent) -> None:
        for name in [name for name in event.assignments if name in self.amounts]:
            amount, size = self.amounts[name]
            event.assignments[amount] = event.assignments.pop(name) * size

    def _rate_of(self, quantity: Expr) -> Expr:
        """A name for the rate, to be defined once every equation is known."""
        if quantity.op != "name":
            raise Unsupported("rateOf applies to an id, not to an expression")
        if quantity.value not in self.slopes:
            self.slopes[quantity.value] = self.flat.names.fresh(f"{quantity.value}_rate")
        return named(self.slopes[quantity.value])

    def _define_slopes(self) -> None:
        """Define each rate that `rateOf` named. A definition's rate may name further ones."""
        most = _MOST_DERIVATIVES * len(self.flat.names.taken)
        while waiting := [
            n for n, slope in self.slopes.items() if slope not in self.flat.definitions
        ]:
            if len(self.slopes) > most:
                raise Unsupported("rateOf is defined in a circle")
            for name in waiting:
                slope = self.flat.equations.get(name, ZERO)
                if name in self.flat.definitions:
                    value = self.flat.definitions[name]
                    leaves = {p: self._rate_of(p) for p in walk([value]) if p.op == "name"}
                    [slope] = directional([value], leaves | {TIME: ONE})
                self.flat.definitions[self.slopes[name]] = slope


def _net_gain(flows: list[tuple[int, Expr]]) -> Expr:
    gain = ZERO
    for sign, flow in flows:
        gain = gain + flow if sign > 0 else gain - flow
    return gain


def _ids(model: Any) -> list[str]:
    reactions = list(model.getListOfReactions())
    items = [*model.getListOfSpecies(), *model.getListOfParameters()]
    items += [*model.getListOfCompartments(), *reactions]
    items += [reference for reaction in reactions for _, reference in _references(reaction)]
    ids = [item.getId() for item in items if item.getId()]
    _check_once(ids, "is the id of more than one thing")
    return ids


def _references(reaction: Any) -> Iterator[tuple[int, Any]]:
    yield from ((-1, reference) for reference in reaction.getListOfReactants())
    yield from ((1, reference) for reference in reaction.getListOfProducts())


def _check_once(names: list[str], problem: str) -> None:
    for name, times in Counter(names).items():
        if times > 1:
            raise Unsupported(f"'{name}' {problem}")

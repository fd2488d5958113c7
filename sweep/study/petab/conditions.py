"""The condition table, as parameters that the rows of data set, and as [equilibrate]."""

from typing import Any, NamedTuple

from sweep.expr.graph import NAN, ONE, ZERO, Expr, names, number, select
from sweep.expr.writing import named, quoted
from sweep.model.sbml.document import Unsupported
from sweep.model.sbml.translation import Translation
from sweep.study.petab.tables import PetabTables, TableRow

_SIMULATION, _BEFORE = "simulationConditionId", "preequilibrationConditionId"


class _Control(NamedTuple):
    """The parameter that takes a column's value, and the one that says whether there is a value.

    A parameter of the model whose default is a number is its own control, and needs no `switch`.
    """

    value: str
    switch: str | None


def as_expression(cell: str | float) -> Expr:
    return named(cell) if isinstance(cell, str) else number(cell)


class ConditionControls:
    """Adds to the translated model the parameters through which conditions act."""

    def __init__(self, tables: PetabTables, translation: Translation) -> None:
        self._tables, self._translation, self._flat = tables, translation, translation.flat
        rows = tables.measurements
        used = dict.fromkeys(
            row[key] for row in rows for key in (_SIMULATION, _BEFORE) if key in row
        )
        self._used = [tables.conditions[str(name)] for name in used]
        columns = [name for name in tables.columns if any(name in x for x in self._used)]
        self._controls = {name: self._add_control(name) for name in columns}
        self._any_before = next((row[_BEFORE] for row in rows if _BEFORE in row), None)
        self._earlier: dict[str, str] = {}
        self._is_equilibrated = None
        if self._any_before is not None:
            controls = filter(None, (x for control in self._controls.values() for x in control))
            self._earlier = {x: self._add(f"{x}_before", self._flat.starts[x]) for x in controls}
            if any(_BEFORE not in row for row in rows):
                self._is_equilibrated = self._add("is_equilibrated", ONE)

    def parameters(self, row: TableRow) -> dict[str, str | float]:
        """What the conditions of a measurement set."""
        found = self._set_by(self._cells(row))
        if self._any_before is not None:
            # A row that has no such condition borrows one, whose steady state it does not use.
            before = self._tables.conditions[str(row.get(_BEFORE, self._any_before))]
            found |= {self._earlier[name]: x for name, x in self._set_by(before).items()}
        if self._is_equilibrated:
            found[self._is_equilibrated] = float(_BEFORE in row)
        return found

    def value_in(self, row: TableRow, cell: str | float) -> str | float:
        """That of an observable's or a noise's parameter, in the measurement's condition."""
        return self._looked_up(cell, self._cells(row)) if cell in self._controls else cell

    def equilibrate(self) -> dict[str, Any] | None:
        """The keys of that table, if any measurement has a condition for it."""
        if self._any_before is None:
            return None
        flat, then = self._flat, {}
        for column, control in self._controls.items():
            state, size = self._state_of(column)
            if state in flat.equations:
                assert control.switch
                value = " * ".join(map(quoted, [control.value, *names([size], "name")]))
                then[state] = f"{value} if {quoted(control.switch)} else {quoted(state)}"
        for state in list(flat.equations) if self._is_equilibrated else ():
            declared = self._add(f"{state}_initial", named(state))
            after = then.get(state, quoted(state))
            then[state] = f"({after}) if {self._is_equilibrated} else {declared}"
        keys: dict[str, Any] = {quoted(name): earlier for name, earlier in self._earlier.items()}
        return keys | ({"then": {quoted(name): x for name, x in then.items()}} if then else {})

    def _cells(self, row: TableRow) -> TableRow:
        """A species that never changes is a parameter here, but keeps its earlier value too."""
        before = self._tables.conditions[str(row[_BEFORE])] if _BEFORE in row else {}
        model = self._translation.model
        kept = {
            name: cell
            for name, cell in before.items()
            if model.getSpecies(name) and self._state_of(name)[0] not in self._flat.equations
        }
        return kept | self._tables.conditions[str(row[_SIMULATION])]

    def _set_by(self, cells: TableRow) -> dict[str, str | float]:
        found: dict[str, str | float] = {}
        for column, control in self._controls.items():
            if column in cells:
                found[control.value] = self._looked_up(cells[column], cells)
                found |= {control.switch: 1.0} if control.switch else {}
        return found

    def _looked_up(self, cell: str | float, cells: TableRow) -> str | float:
        """A cell that names a column means the value that the condition gives that column."""
        if isinstance(cell, str) and cell in self._controls and cell in cells:
            cell = cells[cell]
        return cell

    def _state_of(self, column: str) -> tuple[str, Expr]:
        """What holds the column's quantity, and its ratio to that: a compartment's size, or 1."""
        return self._translation.amounts.get(column, (column, ONE))

    def _add_control(self, column: str) -> _Control:
        flat, (target, size) = self._flat, self._state_of(column)
        if target in flat.definitions:
            raise Unsupported(f"a condition sets '{column}', which a rule or a reaction defines")
        flat.names.taken.add(column)
        if (start := flat.starts.get(target) or NAN) is NAN:
            if not all(column in cells for cells in self._used):
                raise Unsupported(f"'{column}' has no value in the model, nor in every condition")
            start = as_expression(self._used[0][column]) * size
        if target == column and column not in flat.equations and start.op == "number":
            flat.starts[column] = start
            return _Control(column, None)
        value, switch = self._add(f"{column}_given", ZERO), self._add(f"{column}_is_given", ZERO)
        flat.starts[target] = select(named(switch), named(value) * size, start)
        return _Control(value, switch)

    def _add(self, wanted: str, default: Expr | None) -> str:
        name = self._flat.names.fresh(wanted)
        self._flat.starts[name] = default
        return name

"""An SBML model as plain equations and events, and those as the keys of [model]."""

import math
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from graphlib import CycleError, TopologicalSorter
from typing import Any

from sweep.expr.graph import TIME, ZERO, Expr, names, node, substitute, transform, walk
from sweep.expr.writing import Names, Writer, named
from sweep.model.sbml.document import Unsupported
from sweep.model.sbml.events import SbmlEvent, check_order
from sweep.model.system import Flow


@dataclass
class FlatModel:
    """`starts` has the first value of each state and parameter; None where the file has none."""

    names: Names
    events: list[SbmlEvent] = field(default_factory=list)
    equations: dict[str, Expr] = field(default_factory=dict)
    definitions: dict[str, Expr] = field(default_factory=dict)
    starts: dict[str, Expr | None] = field(default_factory=dict)
    reactions: list[Flow] = field(default_factory=list)
    volumes: dict[str, Expr] = field(default_factory=dict)

    def to_keys(self, supplied: Collection[str]) -> dict[str, Any]:
        starts = self._known_starts(supplied)
        held = {name for event in self.events for name in event.assignments}
        meanings = self._written_out(starts, held)
        check_order(self.events, lambda value: substitute([value], meanings)[0])

        tables = self._tables(starts, meanings, {*held, *supplied})
        roots = [value for table in tables.values() for value in table.values()]
        writer = Writer(
            [*roots, *(e for event in self.events for e in event.expressions())], self.names
        )
        keys: dict[str, Any] = {key: writer.table(table) for key, table in tables.items()}
        keys["definitions"] |= writer.parts
        keys["events"] = [
            {"when": writer.text(event.when), "set": writer.table(event.assignments), **event.flags}
            | ({"priority": writer.text(event.priority)} if event.priority else {})
            for event in self.events
        ]
        return keys | {"sbml": self._reaction_keys()}

    def _reaction_keys(self) -> dict[str, Any]:
        """These add no definition, so the other keys are the same with and without them."""

        def texts(entries: Mapping[str, Expr]) -> dict[str, str]:
            writer = Writer(entries.values(), Names(self.names.taken))
            written = {name: writer.text(value) for name, value in entries.items()}
            for part, text in reversed(writer.parts.items()):
                spelt = re.compile(rf"\b{part}\b")
                written = {name: spelt.sub(f"({text})", x) for name, x in written.items()}
            return written

        reactions = {
            flow.name: {
                "takes": texts(flow.takes),
                "gives": texts(flow.gives),
                "reversible": flow.is_reversible,
            }
            for flow in self.reactions
        }
        return {"reactions": reactions, "volumes": texts(self.volumes)} if reactions else {}

    def _tables(
        self, starts: dict[str, Expr], meanings: dict[Expr, Expr], set_later: Collection[str]
    ) -> dict[str, dict[str, Expr]]:
        equations = self.equations or {self.names.fresh("constant"): ZERO}
        definitions, parameters, initial = dict(self.definitions), {}, {}
        for name, start in starts.items():
            [value] = substitute([start], meanings)
            if name in equations:
                initial[name] = start
            elif value.op == "number" and not math.isfinite(value.value) and name not in set_later:
                definitions[name] = start  # As a parameter it would count as invalid input.
            else:
                parameters[name] = start if start.op == "number" else node("initial", start)
        running = {"equations": equations, "definitions": definitions}
        return {
            key: dict(zip(table, transform(table.values(), _no_instant), strict=True))
            for key, table in running.items()
        } | {"parameters": parameters, "initial": initial}

    def _known_starts(self, supplied: Collection[str]) -> dict[str, Expr]:
        """The initial values that the file gives. One that is needed and missing is refused."""
        known = {name: start for name, start in self.starts.items() if start is not None}
        roots = [*known.values(), *self.equations.values(), *self.definitions.values()]
        roots += [value for event in self.events for value in event.expressions()]
        assigned = [name for event in self.events for name in event.assignments]
        for name in [*self.equations, *assigned, *names(roots, "name")]:
            is_supplied = name in supplied and name not in self.equations
            if name in self.starts and name not in known and not is_supplied:
                raise Unsupported(
                    f"'{name}' has no value\nGive it one in the file"
                    + ("." if name in self.equations else ", or in the study's [parameters].")
                )
        return known

    def _written_out(self, starts: dict[str, Expr], held: Collection[str]) -> dict[Expr, Expr]:
        """Each definition and constant in terms of what changes during a run."""
        constants = {n: v for n, v in starts.items() if n not in self.equations and n not in held}
        values = self.definitions | constants
        uses = {name: names([value], "name") for name, value in values.items()}
        meanings: dict[Expr, Expr] = {}
        try:
            order = list(TopologicalSorter(uses).static_order())
        except CycleError as error:
            raise Unsupported(f"'{error.args[1][0]}' is defined in a circle") from None
        for name in order:
            if name in values:
                [meanings[named(name)]] = substitute([values[name]], meanings)
        return meanings


def _no_instant(part: Expr) -> Expr:
    """Rewrite `time == 5` as `not (time != 5)`: SBML allows it in a rule, and a study does not."""
    if part.op == "eq" and TIME in walk(part.args):
        return node("not", node("ne", *part.args))
    return part

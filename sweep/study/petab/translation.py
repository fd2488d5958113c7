"""A problem's tables to the keys of a study. Each observable is a definition and a data set."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import petab.v1 as petab

from sweep.expr.graph import Expr, names, number
from sweep.expr.writing import quoted
from sweep.files.source import Where
from sweep.model.loading import load_model
from sweep.model.sbml.document import Unsupported
from sweep.model.sbml.flat import FlatModel
from sweep.model.sbml.translation import Translation
from sweep.study.overrides import parameters_in
from sweep.study.petab.conditions import ConditionControls, as_expression
from sweep.study.petab.formulas import read_formula
from sweep.study.petab.priors import fit_entry, is_estimated
from sweep.study.petab.tables import PetabTables, TableRow

# Published likelihoods are compared to 1e-3, also where they are in the thousands.
_RTOL = 1e-8
_KINDS = ("observable", "noise")


def study_keys(tables: PetabTables) -> dict[str, Any]:
    model = tables.document.getModel()
    translation = Translation(model)
    flat = translation.flat
    _add_parameters(tables, flat, model)
    conditions = ConditionControls(tables, translation)
    data: dict[str, dict[str, Any]] = {}
    for name in tables.observables:
        if rows := [row for row in tables.measurements if row["observableId"] == name]:
            data |= _data_sets(name, tables.observables[name], rows, conditions, flat)
    known = {*flat.starts, *flat.definitions}
    for name in names(flat.definitions.values(), "name"):
        if name not in known:
            raise Unsupported(f"a formula uses '{name}', which is not defined")
    fitted = {name: fit_entry(name, x) for name, x in tables.parameters.items() if is_estimated(x)}
    equilibrate = conditions.equilibrate()
    keys = {"name": model.getName() or model.getId()} | flat.to_keys(fitted)
    optional = {
        "equilibrate": equilibrate and _only_dynamic(equilibrate, keys, fitted),
        "time": {"start": 0.0} if any("time" in each for each in data.values()) else None,
        "fit": {"parameters": fitted} if fitted else None,
    }
    given = {key: table for key, table in optional.items() if table is not None}
    return {"model": keys, "data": data, "solver": {"rtol": _RTOL}, **given}


def _only_dynamic(
    equilibrate: dict[str, Any], model: dict[str, Any], fitted: Iterable[str]
) -> dict[str, Any]:
    """A condition may also set what only an observable reads, which [equilibrate] refuses."""
    system = load_model(model, extra=dict.fromkeys(fitted, Where())).system
    kept = {"then", *map(quoted, parameters_in(system, system.dynamics()))}
    return {key: value for key, value in equilibrate.items() if key in kept}


def _add_parameters(tables: PetabTables, flat: FlatModel, model: Any) -> None:
    """Their nominal values become the model's defaults."""
    for name in (*tables.parameters, *tables.observables):
        if name in flat.names.taken and not (
            name in tables.parameters and model.getParameter(name)
        ):
            raise Unsupported(f"'{name}' is already the name of something else in the model")
        flat.names.taken.add(name)
    for name, row in tables.parameters.items():
        if "nominalValue" in row:
            flat.starts[name] = number(float(row["nominalValue"]))
        elif is_estimated(row):
            flat.starts.setdefault(name, None)
        elif row["estimate"] == 1:
            flat.starts[name] = number(float(row["lowerBound"]))
        else:
            raise Unsupported(f"'{name}' is not estimated, and has no nominalValue")


def _data_sets(
    name: str,
    observable: TableRow,
    rows: Sequence[TableRow],
    conditions: ConditionControls,
    flat: FlatModel,
) -> dict[str, dict[str, Any]]:
    """One for the rows with a time, and one for those at the steady state."""
    has_own_time = "time" in flat.names.taken
    predicted, spread = (read_formula(observable[f"{x}Formula"], has_own_time) for x in _KINDS)
    settings = [_placeholders(name, row, conditions) for row in rows]
    # An observable has a value outside the data too, with its first measurement's parameters.
    flat.starts |= {key: as_expression(cell) for key, cell in settings[0].items()}
    flat.names.taken.update(settings[0])
    settings = [conditions.parameters(row) | own for row, own in zip(rows, settings, strict=True)]
    family, spread = _noise(observable, spread)
    spread_name = flat.names.fresh(f"{name}_noise")
    flat.definitions |= {name: predicted, spread_name: spread}
    found: dict[str, dict[str, Any]] = {}
    for is_steady in (False, True):
        chosen = [i for i, row in enumerate(rows) if math.isinf(row["time"]) == is_steady]
        if chosen:
            form = "steady({})" if is_steady else "{}"
            found[flat.names.fresh(f"{name}_steady") if found else name] = {
                **({} if is_steady else {"time": [float(rows[i]["time"]) for i in chosen]}),
                "value": [float(rows[i]["measurement"]) for i in chosen],
                "predicted": form.format(quoted(name)),
                "noise": f"{family}({form.format(spread_name)})",
                "parameters": _by_row([settings[i] for i in chosen]),
            }
    return found


def _noise(observable: TableRow, spread: Expr) -> tuple[str, Expr]:
    """Noise on log10 is noise on the natural logarithm, with a wider spread."""
    family = observable.get("noiseDistribution", "normal")
    transformation = observable.get("observableTransformation", "lin")
    if family not in ("normal", "laplace"):
        raise Unsupported(f"the noise distribution '{family}' is not supported")
    if transformation == "lin":
        return family, spread
    return f"log{family}", spread * math.log(10) if transformation == "log10" else spread


def _placeholders(
    name: str, row: TableRow, conditions: ConditionControls
) -> dict[str, str | float]:
    return {
        f"{kind}Parameter{i}_{name}": conditions.value_in(row, cell)
        for kind in _KINDS
        for i, cell in enumerate(
            petab.split_parameter_replacement_list(row.get(f"{kind}Parameters")), 1
        )
    }


def _by_row(settings: Sequence[dict[str, str | float]]) -> dict[str, Any]:
    """A data set's `parameters`. A row that leaves one alone gives its own name."""
    found = {}
    for name in dict.fromkeys(name for each in settings for name in each):
        cells = (each.get(name, name) for each in settings)
        terms = [quoted(cell) if isinstance(cell, str) else float(cell) for cell in cells]
        found[quoted(name)] = terms if len(set(terms)) > 1 else terms[0]
    return found

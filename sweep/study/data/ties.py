"""What must hold of the scenarios that data sets are tied to."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from itertools import chain
from typing import Any

from sweep.compute.likelihood.node import is_likelihood
from sweep.compute.likelihood.observations import Observations
from sweep.compute.nodes import computed_in
from sweep.compute.problem import SCENARIO
from sweep.errors import StudyError
from sweep.expr.graph import NAN, Expr, substitute
from sweep.files.source import Where
from sweep.model.groups import Groups, Pattern
from sweep.model.system import System
from sweep.study.overrides import parameters_in
from sweep.study.schema import StudySection


def tied_scenarios(stored: Mapping[str, Any]) -> dict[str, Any]:
    """Of a study's stored keys, the scenarios that have data."""
    scenarios, data = stored.get("scenarios", {}), stored.get("data", {})
    return {x["scenario"]: scenarios[x["scenario"]] for x in data.values() if "scenario" in x}


def check_fitted_are_free(section: StudySection, fitted: Collection[str], where: Where) -> None:
    for label, terms in section.scenarios.items():
        has_data = any(data.get("scenario") == label for data in section.data.values())
        for name in (name for name in terms if has_data and name in fitted):
            raise (where / "scenarios" / label / name).error(
                f"'{name}' is fitted, but also set by a scenario that has data",
                f'Fit another name, and write {name} = "that name" in [parameters].',
            )


def check_without_scenario(
    section: StudySection,
    system: System,
    has_default: Collection[str],
    outputs: Sequence[Expr],
    observations: Sequence[Observations],
) -> None:
    """Where no point has a scenario, only tied data may read what the scenarios alone set."""
    outputs = substitute(outputs, dict.fromkeys(filter(is_likelihood, computed_in(outputs)), NAN))
    untied = [each for each in observations if SCENARIO not in each.measured.overrides[0]]
    roots = [*outputs, *(x for each in untied for x in each.expressions)]
    roots += system.dynamics() if untied or computed_in(outputs) else ()

    def members(keys: Iterable[str]) -> set[str]:
        return {
            x for key in keys for x in Pattern.of(key, Groups(system.groups), Where()).members()
        }

    lacking = members(chain(*section.scenarios.values())) - members(section.parameters)
    for name in sorted(lacking.difference(has_default) & parameters_in(system, roots)):
        raise StudyError(
            f"'{name}' has a value only in the scenarios\n"
            "Give it one in [parameters], or tie each data set to a scenario."
        )

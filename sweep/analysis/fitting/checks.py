"""What a study and its settings need, before they can be fitted."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from sweep.analysis.fitting.results import LOG_LIKELIHOOD
from sweep.errors import StudyError
from sweep.study.loading import CheckedStudy
from sweep.study.outputs import Output
from sweep.study.overrides import members_set


def check_fittable(study: CheckedStudy, taken: Sequence[str]) -> None:
    """`taken` are the names that the result has besides the outputs and their dimensions."""
    if not study.observations:
        raise study.where.error(
            "the study has no data to fit",
            "Add [data.NAME], with a file or the lists time and value, `predicted` and `noise`.",
        )
    if not study.fitted:
        raise study.where.error(
            "the study has no parameters to fit",
            'Add [fit.parameters], with a prior for each, such as beta = "uniform(0.1, 2)".',
        )
    _check_scenarios(study)
    _check_swept_have_values(study)
    own = [output.name for output in study.outputs if not is_own_likelihood(output)]
    own += dict.fromkeys(group for output in study.outputs for group in output.groups)
    names = [*taken, *own]
    for name in names:
        if names.count(name) > 1:
            raise study.where.error(
                f"the result needs the name '{name}' for something else",
                "Rename what is called so.",
            )


def unused_dimensions(study: CheckedStudy) -> list[str]:
    return [
        f"The study sweeps {name} and does not fit it, so it has its default value here."
        for name in _only_swept(study)
    ]


def _only_swept(study: CheckedStudy) -> list[str]:
    fitted, space = {p.name for p in study.fitted}, study.space
    swept = [*space.axes, *(space.design.names if space.design else ())]
    return [name for name in swept if name not in fitted]


def _members(study: CheckedStudy, *keys: str) -> set[str]:
    return {x for key in keys for x in members_set(key, study.problem.system, study.where)}


def _check_scenarios(study: CheckedStudy) -> None:
    """A fitted value holds in every scenario, so none may set it, under whatever key."""
    fitted = _members(study, *(p.name for p in study.fitted))
    for label, terms in study.section.scenarios.items():
        for key in terms:
            for name in sorted(_members(study, key) & fitted):
                raise (study.where / "scenarios" / label / key).error(
                    f"'{name}' is fitted, but also set by the scenario '{label}'",
                    f'Fit another name, and write "{name}" = "that name" in [parameters].',
                )


def _check_swept_have_values(study: CheckedStudy) -> None:
    system = study.model.system
    given = _members(study, *study.section.parameters, *(p.name for p in study.fitted))
    for key in _only_swept(study):
        if _members(study, key).difference(given, system.parameters, system.held):
            raise study.where.error(
                f"'{key}' has values only in [grid] or [sample], which play no part in a fit",
                "Fit it too, or give it one value in [parameters] instead.",
            )


def is_own_likelihood(output: Output) -> bool:
    """A fit has this one in any case."""
    return (output.name, output.text) == (LOG_LIKELIHOOD, "log_likelihood()")


def checked_seed(seed: Any) -> int:
    if isinstance(seed, bool) or not isinstance(seed, int | np.integer) or seed < 0:
        raise StudyError(f"the seed should be a whole number of at least 0, not {seed!r}")
    return int(seed)

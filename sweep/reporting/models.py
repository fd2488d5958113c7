"""The study behind anything that names a model, for its diagram and its tables."""

import os
from contextlib import suppress
from pathlib import PurePath
from typing import Any

from sweep.analysis.equilibria.point import as_study
from sweep.errors import StudyError
from sweep.model.loading import ModelHandle, catalog_names
from sweep.study.loading import CheckedStudy, StudyHandle, check_study, load_study, read_study_file

_MODEL_FILES = (".toml", ".xml", ".sbml")


def names_a_model(given: Any) -> bool:
    """Whether this is a model or a study, and not the results of a run."""
    if not isinstance(given, str | os.PathLike):
        return isinstance(given, ModelHandle | StudyHandle | dict)
    is_named = given in catalog_names() or PurePath(given).suffix.lower() in _MODEL_FILES
    return is_named and not os.path.isdir(given)  # noqa: PTH112 (Path.is_dir raises for a long name)


def study_behind(given: Any) -> CheckedStudy:
    """Of a model, a study, a cube or a store. A lone model gets a study that sets nothing.

    A model can be shown even if an output of its study file is refused, as R0() may be.
    """
    study = as_study(given)
    try:
        return load_study(study, needs_outputs=False)
    except StudyError:
        with suppress(StudyError):
            if found := read_study_file(study):
                keys, where = found
                return check_study(keys | {"outputs": {}}, where, needs_outputs=False)
        raise

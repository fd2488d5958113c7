"""The study behind anything that names a model, for its diagram and its tables."""

import os
from pathlib import PurePath
from typing import Any

from sweep.analysis.equilibria.point import as_study
from sweep.model.loading import ModelHandle, catalog_names
from sweep.study.loading import CheckedStudy, StudyHandle, load_study

_MODEL_FILES = (".toml", ".xml", ".sbml")


def names_a_model(given: Any) -> bool:
    """Whether this is a model or a study, and not the results of a run."""
    if not isinstance(given, str | os.PathLike):
        return isinstance(given, ModelHandle | StudyHandle | dict)
    is_named = given in catalog_names() or PurePath(given).suffix.lower() in _MODEL_FILES
    return is_named and not os.path.isdir(given)  # noqa: PTH112 (Path.is_dir raises for a long name)


def study_behind(given: Any) -> CheckedStudy:
    """Of a model, a study, a cube or a store. A lone model gets a study that sets nothing."""
    return load_study(as_study(given), needs_outputs=False)

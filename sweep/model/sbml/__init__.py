"""SBML levels 2 and 3 to the keys of [model]."""

from collections.abc import Collection
from pathlib import Path
from typing import Any

from sweep.errors import StudyError
from sweep.model.sbml.document import Unsupported, open_document


def read_sbml(path: Path, supplied: Collection[str] = ()) -> dict[str, Any]:
    """`supplied` are the ids that a study sets, which need no value in the file."""
    try:
        document = open_document(path)
        # This imports libSBML outright, so it waits until the extra is known to be there.
        from sweep.model.sbml.translation import Translation

        model = document.getModel()
        title = {"name": model.getName() or model.getId()}
        return title | Translation(model).flat.to_keys(supplied)
    except Unsupported as error:
        raise StudyError(f"{path.name}: {error}") from None

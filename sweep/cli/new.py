"""`sweep new`."""

from pathlib import Path
from typing import Annotated

from cyclopts import Parameter

from sweep.errors import StudyError


def new(model: str, /, *, output: Annotated[Path | None, Parameter(alias="-o")] = None) -> None:
    """Write a commented study to start from.

    Parameters
    ----------
    model
        A name from `sweep models`, or a model file.
    output
        The file to write; by default MODEL.toml here, or MODEL-study.toml for a model file.
        With - the study is printed.
    """
    from sweep.study.starter import starter_study

    stem = Path(model).stem
    path = output or Path(f"{stem}.toml" if stem == model else f"{stem}-study.toml")
    text = starter_study(model, path)
    if path == Path("-"):
        print(text, end="")
        return
    try:
        with path.open("x", encoding="utf-8") as file:
            file.write(text)
    except FileExistsError:
        raise StudyError(f"{path} already exists.\nChoose another name with -o.") from None
    except OSError as error:
        raise StudyError(f"cannot write {path}: {error.strerror}") from None
    print(f"Wrote {path}. Edit it, then: sweep run {path}")

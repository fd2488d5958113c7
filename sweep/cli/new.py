"""sweep new"""

from pathlib import Path

from sweep.cli.options import OptionalFile
from sweep.errors import StudyError


def new(model: str, /, *, file: OptionalFile = None) -> None:
    """Write a commented study to start from.

    Args:
        model: A name from `sweep models`, or a model file.
        file: The file to write, or - to print. By default, MODEL.toml or MODEL-study.toml here.
    """
    from sweep.study.starter import starter_study

    stem = Path(model).stem
    path = Path(file or (f"{stem}.toml" if stem == model else f"{stem}-study.toml"))
    text = starter_study(model, path)
    if path == Path("-"):
        print(text, end="")
        return
    try:
        with path.open("x", encoding="utf-8") as stream:
            stream.write(text)
    except FileExistsError:
        raise StudyError(f"{path} already exists.\nChoose another name with -o.") from None
    except OSError as error:
        raise StudyError(f"cannot write {path}: {error.strerror}") from None
    print(f"Wrote {path}. Edit it, then: sweep run {path}")

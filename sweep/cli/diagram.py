"""sweep diagram"""

from sweep.cli.options import File


def diagram(model: str, /, *, file: File) -> None:
    """Draw a model's compartments and the flows between them.

    Args:
        model: A catalog name, the file of a model or a study, or a store.
        file: A .png, .svg or .pdf file to write.
    """
    from sweep.reporting.saving import PICTURES, checked_path

    # Checked first, since the import below takes a second.
    path = checked_path(file, PICTURES)

    from sweep.reporting.plots.plot import write_diagram

    write_diagram(path, model)
    print(f"Wrote {file}")

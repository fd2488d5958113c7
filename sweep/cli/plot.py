"""sweep plot"""

from typing import Annotated

from cyclopts import Parameter

Flag = Annotated[bool, Parameter(negative=(), show_default=False)]
Selections = Annotated[tuple[str, ...], Parameter(negative=(), show_default=False)]
File = Annotated[str, Parameter(name=["--output", "-o"])]


def plot(
    store: str,
    /,
    *outputs: str,
    file: File,
    x: str | None = None,
    y: str | None = None,
    hue: str | None = None,
    select: Selections = (),
    threshold: float | None = None,
    log: Flag = False,
) -> None:
    """Draw the picture that fits an output's dimensions.

    Args:
        store: A run, finished or not.
        outputs: An output, or several to draw together; "status" for the map of failures; or a
            condition such as "R0 > 1" for its probability. By default, the first output.
        file: A .png, .svg or .pdf file to write.
        x: The dimension, or sampled parameter, on the horizontal axis. Alone it gives curves.
        y: That on the vertical axis, which gives a map.
        hue: The dimension whose places get a colour each.
        select: DIMENSION=VALUE picks a place, such as time=50. Repeat it to pick several.
        threshold: A value to mark, and to centre a map's colours on.
        log: Put the values on a logarithmic scale.
    """
    from sweep.report.files import checked_path, replacing

    path = checked_path(file, (".png", ".svg", ".pdf"))

    from sweep.report.canvas import Target, save
    from sweep.report.plot import Options, draw
    from sweep.report.selection import parse_selection

    options = Options(x, y, hue, parse_selection(select), threshold, log)
    canvas = draw(Target(), store, outputs, options)
    with replacing(path) as draft:
        save(canvas.figure, draft, path.suffix[1:].lower())
    print(f"Wrote {file}")

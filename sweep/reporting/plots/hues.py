"""The colours that tell the values of one dimension apart, and their legend."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.colors import LogNorm, Normalize

from sweep.reporting.plots import labels
from sweep.reporting.plots.axes import is_logarithmic
from sweep.reporting.plots.canvas import Canvas
from sweep.reporting.plots.colors import PALETTE, RAMP, Scale, distinct
from sweep.reporting.plots.field import Field

_MOST_IN_A_LEGEND = 10


class Hues:
    """A colour for each value of `dim`. Adds a legend of `swatch(color)`, or a colour bar.

    `like` gives for each value the place of the one whose colour it takes.
    """

    def __init__(
        self,
        canvas: Canvas,
        dim: str | None,
        swatch: Callable[[Any], Artist],
        like: Sequence[int] = (),
    ) -> None:
        self.dim, field = dim, canvas.field
        self.colors: list[Any] = [PALETTE[0]]
        self.names = [""]
        if dim is None:
            return
        size, self.names = field.sizes[dim], labels.places(field.layers[dim], field.origin)
        if field.is_numeric(dim) and size > _MOST_IN_A_LEGEND:
            places = field.array(dim, dim)
            norm = (LogNorm if is_logarithmic(field, dim) else Normalize)(places[0], places[-1])
            self.colors = list(RAMP(norm(places)))
            canvas.colorbar(Scale(RAMP, norm, places[0], places[-1]), labels.symbol(dim))
            return
        ramp = list(RAMP(np.linspace(0, 1, size)))
        self.colors = ramp if field.is_numeric(dim) else distinct(size)
        self.colors = [self.colors[place] for place in like or range(size)]
        for name, color in zip(self.names, self.colors, strict=True):
            # Two long names may be cut to the same text, and each needs its entry.
            while name in canvas.legend:
                name += " "
            canvas.legend[name] = swatch(color)

    def of(self, panel: Field) -> Iterator[tuple[Field, Any, str]]:
        """Each part of a panel, with its colour and its name."""
        for place, (color, name) in enumerate(zip(self.colors, self.names, strict=True)):
            yield panel.at({self.dim: place} if self.dim else {}), color, name

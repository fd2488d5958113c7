"""Draw the boxes and the arrows. All lengths are in inches, at the size of a figure of its own."""

from collections import Counter
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import FancyArrowPatch, FancyBboxPatch
from matplotlib.path import Path
from matplotlib.text import Text

from sweep.errors import StudyError
from sweep.files.notes import reading_log
from sweep.model.groups import base_name
from sweep.model.system import System
from sweep.reporting.plots import labels
from sweep.reporting.plots.canvas import AxesSource, wrapped
from sweep.reporting.plots.colors import INK, MUTED, PALETTE
from sweep.reporting.plots.compartments.arrows import Arrow, arrows_of, boxes_of
from sweep.reporting.plots.compartments.layout import Spot, columns_of, place, route, spaced
from sweep.reporting.plots.fonts import fit_fonts

# More cannot be followed by eye.
MOST_BOXES, MOST_ARROWS = 60, 200
_BOX_HEIGHT, _STUB, _PAD, _MARGIN = 0.5, 0.3, 0.04, 0.15
# The space between two arrows at the side of a box, which grows if it has many.
_PORT = 0.13
# A wider label is replaced by a name or a number, and listed below the diagram.
_WIDEST_LABEL = 1.7
# In characters: a name that fits in that width, and a line of that list.
_LONGEST_NAME, _KEY_WIDTH = 20, 80
_BOX_STYLES = {
    False: {"facecolor": "#e3f0f8", "edgecolor": PALETTE[0]},
    True: {"facecolor": "#fbe7da", "edgecolor": PALETTE[1]},
}
_DASHED_NOTE = "dashed: drives a gain, and takes nothing from its source"

Place = tuple[float, float]


def draw_compartments(target: AxesSource, system: System) -> Axes:
    boxes = boxes_of(system)
    arrows = arrows_of(system) if len(boxes) <= MOST_BOXES else []
    if len(boxes) > MOST_BOXES or len(arrows) > MOST_ARROWS:
        raise StudyError(
            f"a diagram holds at most {MOST_BOXES} compartments and {MOST_ARROWS} flows\n"
            "Write like compartments as one with a group, such as S[age], which is one box."
        )
    if not (target.ax is None or isinstance(target.ax, Axes)):
        raise StudyError(f"ax should be Matplotlib axes, not {target.ax!r:.60}")
    ax: Axes = target.ax or target.new_figure(layout="none").add_axes((0, 0, 1, 1))
    with reading_log():  # It gives the same warning only once.
        drawing = _Drawing(ax, boxes, arrows)
    drawing.draw(set(map(base_name, system.infected)))
    drawing.fit(may_resize=target.ax is None)
    return ax


class _Drawing:
    def __init__(self, ax: Axes, boxes: dict[str, str], arrows: Sequence[Arrow]) -> None:
        self._ax, self._arrows = ax, arrows
        self._texts: list[Text] = []
        self._patches: list[FancyArrowPatch] = []
        self._key: list[Text] = []
        self._short_names: dict[str, str] = {}
        self._names = {box: self._text(labels.formula(text), 13) for box, text in boxes.items()}
        self._labels = {arrow: self._label(arrow) for arrow in arrows}
        if any(arrow.is_dashed for arrow in arrows):
            self._key.append(self._text(_DASHED_NOTE, 9, ha="left", color=MUTED))
        self._links = [x for x in arrows if x.source and x.target and x.source != x.target]
        self._spots = {box: Spot() for box in boxes}
        self._routes = self._routed()
        self._sizes = {box: self._box_size(box) for box in boxes}
        for box in boxes:
            self._make_room(box)
        self._all = [
            *self._spots.values(),
            *(x for way in self._routes.values() for x in way[1:-1]),
        ]
        self._widths = place(self._all)

    def _text(self, text: str, size: float, **style: Any) -> Text:
        usual: dict[str, Any] = {"ha": "center", "va": "center", "color": INK, "fontsize": size}
        self._texts.append(written := self._ax.text(0, 0, text, **(usual | style)))
        fit_fonts([written])
        return written

    def _size(self, text: Text) -> Place:
        width, height = np.array(text.get_window_extent().size) / self._ax.figure.dpi
        return width + 2 * _PAD, height + 2 * _PAD

    def _label(self, arrow: Arrow) -> Text:
        """The rate; if that is too wide, its name or a number, which the key then explains."""
        label = self._text(labels.formula(arrow.rate), 10)
        if self._size(label)[0] <= _WIDEST_LABEL:
            return label
        if arrow.rate not in self._short_names:
            is_short = 0 < len(arrow.name) <= _LONGEST_NAME
            numbered = sum(name.startswith("(") for name in self._short_names.values())
            short = labels.formula(arrow.name) if is_short else f"({numbered + 1})"
            self._short_names[arrow.rate] = short
            line = f"{short}{' =' * is_short} {labels.formula(arrow.rate)}"
            self._key.append(self._text(wrapped(line, _KEY_WIDTH), 10, ha="left"))
        label.set_text(self._short_names[arrow.rate])
        fit_fonts([label])
        return label

    def _box_size(self, box: str) -> Place:
        sides = Counter(x.column for x in self._spots[box].neighbours)
        width = self._size(self._names[box])[0] + 0.2
        return max(_BOX_HEIGHT, width), max(_BOX_HEIGHT, _PORT * max(sides.values(), default=0))

    def _stubs(self, box: str) -> tuple[list[Arrow], list[Arrow]]:
        """The arrows above a box, which are its inflow and its loop; and its outflow, below."""
        above = [x for x in self._arrows if x.target == box and x.source in (None, box)]
        return above, [x for x in self._arrows if x.source == box and x.target is None]

    def _make_room(self, box: str) -> None:
        spot, (width, height) = self._spots[box], self._sizes[box]
        rows = [[self._size(self._labels[x]) for x in side] for side in self._stubs(box)]
        above, below = (max((_STUB + tall for _, tall in row), default=0) for row in rows)
        widths = (sum(wide for wide, _ in row) for row in rows)
        spot.width = max(width, *widths)
        spot.above, spot.below = height / 2 + above, height / 2 + below

    def _routed(self) -> dict[Arrow, list[Spot]]:
        # The susceptible come first: nothing flows into them, or they leave by contact.
        solid = [arrow for arrow in self._links if not arrow.is_dashed]
        entered, meeting = {x.target for x in solid}, {x.source for x in solid if x.is_contact}
        starts = sorted(self._spots, key=lambda box: (box not in meeting, box in entered))
        ends = [(str(arrow.source), str(arrow.target)) for arrow in self._links]
        for box, column in columns_of(starts, ends).items():
            self._spots[box].column = column
        routes = {}
        for arrow, (source, target) in zip(self._links, ends, strict=True):
            label = Spot(*self._size(self._labels[arrow]))
            routes[arrow] = route(self._spots[source], label, self._spots[target])
        return routes

    def draw(self, infected: set[str]) -> None:
        for box, spot in self._spots.items():
            width, height = self._sizes[box]
            corner = (spot.x - width / 2, spot.y - height / 2)
            style: Any = _BOX_STYLES[box in infected] | {
                "boxstyle": "round,pad=0,rounding_size=0.07"
            }
            self._ax.add_patch(FancyBboxPatch(corner, width, height, label=box, **style))
            self._names[box].set_position((spot.x, spot.y))
            for side, stubs in zip((1, -1), self._stubs(box), strict=True):
                self._draw_stubs(box, stubs, side)
        for arrow, spots in self._routes.items():
            self._draw_link(arrow, spots)

    def _draw_stubs(self, box: str, stubs: Sequence[Arrow], side: int) -> None:
        spot, (width, height) = self._spots[box], self._sizes[box]
        sizes = [self._size(self._labels[arrow]) for arrow in stubs]
        left, edge = spot.x - sum(wide for wide, _ in sizes) / 2, spot.y + side * height / 2
        far = edge + side * _STUB
        for index, (arrow, (wide, tall)) in enumerate(zip(stubs, sizes, strict=True)):
            x = spot.x + width * ((index + 0.5) / len(stubs) - 0.5)
            if arrow.source == arrow.target:
                top = edge + 1.3 * _STUB
                loop = [(x - 0.08, edge), (x - 0.25, top), (x + 0.25, top), (x + 0.08, edge)]
                self._add_arrow(arrow, Path(loop, [Path.MOVETO, *[Path.CURVE4] * 3]))
            else:
                self._add_arrow(arrow, Path([(x, far), (x, edge)][::side]))
            self._labels[arrow].set_position((left + wide / 2, far + side * tall / 2))
            left += wide

    def _draw_link(self, arrow: Arrow, spots: Sequence[Spot]) -> None:
        """Level through each column, and in a curve from one column to the next."""
        way = 1 if spots[-1].x > spots[0].x else -1
        heights = [spot.y for spot in spots]
        heights[0], heights[-1] = self._port(arrow, 0), self._port(arrow, -1)
        points = [(spots[0].x + way * self._sizes[str(arrow.source)][0] / 2, heights[0])]
        codes = [Path.MOVETO]
        for (one, other), (low, high) in zip(pairwise(spots), pairwise(heights), strict=True):
            start = one.x + way * self._widths[one.column] / 2
            end = other.x - way * self._widths[other.column] / 2
            middle = (start + end) / 2
            points += [(start, low), (middle, low), (middle, high), (end - way * 0.08, high)]
            codes += [Path.LINETO, *[Path.CURVE4] * 3]
        points.append((spots[-1].x - way * self._sizes[str(arrow.target)][0] / 2, heights[-1]))
        self._add_arrow(arrow, Path(points, [*codes, Path.LINETO]))
        self._labels[arrow].set_position((spots[1].x, spots[1].y + spots[1].above / 2))

    def _port(self, arrow: Arrow, end: int) -> float:
        """The height at which an arrow meets the box at one end, in order with its neighbours."""
        spots = self._routes[arrow]
        box, near = spots[end], spots[1 if end == 0 else -2]
        heights = sorted((x.y for x in box.neighbours if x.column == near.column), reverse=True)
        reach = (self._sizes[str(arrow.target if end else arrow.source)][1] - _PORT) / 2
        ports = spaced(np.clip(heights, box.y - reach, box.y + reach), [_PORT] * (len(heights) - 1))
        ports += max(0, box.y - reach - ports[-1]) - max(0, ports[0] - box.y - reach)
        return float(ports[heights.index(near.y)])

    def _add_arrow(self, arrow: Arrow, path: Path) -> None:
        style: dict[str, Any] = {"color": MUTED if arrow.is_dashed else INK, "linewidth": 1.1}
        style |= {"linestyle": (0, (3, 2)) if arrow.is_dashed else "-", "mutation_scale": 11}
        name = f"{arrow.source or ''} → {arrow.target or ''}".strip()
        self._patches.append(FancyArrowPatch(path=path, arrowstyle="-|>", label=name, **style))
        self._ax.add_patch(self._patches[-1])

    def fit(self, may_resize: bool) -> None:
        """List the key below, and show it all: at full size, or scaled to the user's axes."""
        spots, ax = self._all, self._ax
        left, right = min(x.x - x.width / 2 for x in spots), max(x.x + x.width / 2 for x in spots)
        low, high = min(x.y - x.below for x in spots), max(x.y + x.above for x in spots)
        low -= _MARGIN * bool(self._key)
        for line in self._key:
            wide, tall = self._size(line)
            line.set_position((left, low - tall / 2))
            low, right = low - tall, max(right, left + wide)
        ax.set(xlim=(left - _MARGIN, right + _MARGIN), ylim=(low - _MARGIN, high + _MARGIN))
        ax.set_aspect("equal")
        ax.set_axis_off()
        figure: Any = ax.figure
        inches = np.array([right - left, high - low]) + 2 * _MARGIN
        if may_resize:
            figure.set_size_inches(inches)
            return
        scale = float(
            min(ax.get_position(original=True).size * figure.bbox.size / figure.dpi / inches)
        )
        for text in self._texts:
            text.set_fontsize(scale * float(text.get_fontsize()))
        for patch in self._patches:
            patch.set(
                mutation_scale=scale * patch.get_mutation_scale(), linewidth=min(1.1, 1.5 * scale)
            )

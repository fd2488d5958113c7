"""Contour lines on a map, with labels placed clear of the frame, other lines and other labels."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.contour import ContourSet
from matplotlib.patheffects import withStroke
from numpy.typing import NDArray

from sweep.reporting.plots.colors import INK
from sweep.reporting.plots.field import evenly

Positions = NDArray[np.float64]
# Candidate positions for a label along each piece of a line.
_SPOTS = 160


@dataclass(frozen=True)
class Contour:
    """A level of a surface. A main one marks a threshold, and is drawn even if ragged."""

    surface: NDArray[Any]
    level: float
    label: str
    color: str
    is_main: bool = False
    linestyle: Any = "solid"


def draw_contours(ax: Axes, x: Positions, y: Positions, contours: list[Contour], gaps: Any) -> None:
    """Draw and label the contours. Small labels avoid `gaps`, the hatched cells without data."""
    drawn = [(contour, lines) for contour in contours if (lines := _lines(ax, x, y, contour))]
    spots = [_spots(ax, lines) for _, lines in drawn]
    taken: list[tuple[Positions, float]] = []
    gap_edges = _gap_edges(ax, x, y, gaps)
    for place, (contour, lines) in enumerate(drawn):
        size = 12 if contour.is_main and ax.bbox.width > 3 * ax.figure.dpi else 8
        pixels = size * ax.figure.dpi / 72
        letters = 5 if "$" in contour.label else len(contour.label)
        reach = pixels * (0.35 * letters + 0.4)
        room = _room(ax, spots[place], reach, taken)
        if others := spots[:place] + spots[place + 1 :] + gap_edges * (not contour.is_main):
            apart = _distances(spots[place], np.concatenate(others)) - 1.1 * pixels
            room = np.where(apart > 0, room, np.minimum(room, apart))
        spot = spots[place][room.argmax()]
        # The colour bar tells the level of a line that has no room for its label.
        is_long = np.hypot(*np.ptp(spots[place], axis=0)) > 4 * reach
        if (room.max() > 0 and is_long) or contour.is_main:
            text = _label(ax, contour, lines, spot, size)
            if gap_edges and _distances(spot[None], gap_edges[0])[0] < reach:
                # Half of it lies on the gap's pattern and half on the colours.
                text.set(color=INK, bbox={"facecolor": "white", "edgecolor": "none", "pad": 1.5})
            taken.append((spot, reach))


def _gap_edges(ax: Axes, x: Positions, y: Positions, gaps: NDArray[np.bool_]) -> list[Positions]:
    """Points along the edges of the gaps, in pixels; no array if there are none."""
    rows, columns = np.nonzero(np.diff(gaps, axis=0)[:, 1:] | np.diff(gaps, axis=1)[1:])
    some = evenly(len(rows), 2000)
    places = np.column_stack([x[columns[some] + 1], y[rows[some] + 1]])
    return [ax.transData.transform(places)] if len(places) else []


def _lines(ax: Axes, x: Positions, y: Positions, contour: Contour) -> ContourSet | None:
    surface = np.ma.masked_invalid(contour.surface)
    if not (surface.count() and surface.min() < contour.level < surface.max()):
        return None
    style: dict[str, Any] = {"linewidths": 2} if contour.is_main else {"linewidths": 0.6}
    lines = ax.contour(
        x,
        y,
        surface,
        [contour.level],
        colors=contour.color,
        linestyles=[contour.linestyle],
        **style,
    )
    pieces = _pieces(ax, lines)
    length = sum(np.hypot(*np.diff(piece, axis=0).T).sum() for piece in pieces)
    is_ragged = len(pieces) > 8 or length > 2 * sum(ax.bbox.size)
    if not length or (is_ragged and not contour.is_main):
        lines.remove()
        return None
    if contour.is_main:
        lines.set(path_effects=[halo(contour.color)], label=contour.label)
    else:
        lines.set_alpha(0.55)
    return lines


def _pieces(ax: Axes, lines: ContourSet) -> list[Positions]:
    return [ax.transData.transform(piece) for piece in lines.allsegs[0] if len(piece) > 1]


def _spots(ax: Axes, lines: ContourSet) -> Positions:
    """Candidate positions for a label, in pixels: even steps along a line's longest pieces."""
    spots = []
    for piece in sorted(_pieces(ax, lines), key=len)[-3:]:
        along = np.concatenate([[0], np.hypot(*np.diff(piece, axis=0).T).cumsum()])
        steps = np.linspace(0, along[-1], _SPOTS)
        spots.append(np.column_stack([np.interp(steps, along, side) for side in piece.T]))
    return np.concatenate(spots)


def _room(
    ax: Axes, spots: Positions, reach: float, taken: list[tuple[Positions, float]]
) -> Positions:
    """How far a label at each spot would be from the edges; negative if it meets anything."""
    room = np.minimum(spots - ax.bbox.min, ax.bbox.max - spots).min(axis=1) - reach
    # Of equally clear spots, the one nearest the middle.
    room -= 0.01 * _distances(spots, ax.bbox.get_points().mean(axis=0)[None])
    for other, other_reach in taken:
        apart = _distances(spots, other[None]) - reach - other_reach
        room = np.where(apart > 0, room, np.minimum(room, apart))
    return np.asarray(room)


def _distances(spots: Positions, others: Positions) -> Positions:
    return np.asarray(np.linalg.norm(spots[:, None] - others, axis=2).min(axis=1))


def _label(ax: Axes, contour: Contour, lines: ContourSet, spot: Positions, size: float) -> Any:
    [text] = lines.clabel(
        fmt={contour.level: contour.label},
        manual=[tuple(ax.transData.inverted().transform(spot))],
        fontsize=size,
        inline_spacing=0.6 * size,
        use_clabeltext=True,
    )
    text.set(alpha=1, clip_on=False, in_layout=False)
    return text


def halo(color: str) -> withStroke:
    """An edge of the opposite shade, so that the line shows on any colour."""
    edge = "black" if color == "white" else "white"
    return withStroke(linewidth=3.2, foreground=edge, alpha=0.35)

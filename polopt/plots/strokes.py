"""Lines, areas and dimensions on a scale drawing. A point is a complex number."""

from typing import Any

import numpy as np

_AROUND = np.exp(2j * np.pi * (np.arange(120) + 0.5) / 120)


def toward(angle_rad: Any) -> Any:
    return np.exp(1j * np.asarray(angle_rad))


def hull(points: np.ndarray) -> np.ndarray:
    """The outline of a convex body, from points on it."""
    points = np.ravel(points)
    return points[np.argmax((points * _AROUND.conj()[:, None]).real, axis=1)]


def line(ax: Any, points: Any, **style: Any) -> None:
    ax.plot(np.real(points), np.imag(points), **style)


def fill(ax: Any, points: Any, **style: Any) -> None:
    ax.fill(np.real(points), np.imag(points), **style)


def label(ax: Any, place: complex, text: str, aside: complex = 0j, by_corner: bool = False) -> None:
    """Write a text so many points `aside` from a place: its middle, or else its nearest corner."""
    box = {"facecolor": "w", "alpha": 0.85, "linewidth": 0, "pad": 1}
    style = {"ha": "center", "va": "center", "fontsize": 9, "bbox": box, "zorder": 6}
    if by_corner:
        style["ha"] = "left" if aside.real > 0 else "right"
        style["va"] = "bottom" if aside.imag > 0 else "top"
    offset = aside.real, aside.imag
    ax.annotate(text, (place.real, place.imag), offset, textcoords="offset points", **style)


def dimension(
    ax: Any, ends: Any, text: str, share: float = 0.5, aside: complex = 0j, whole: bool = True
) -> None:
    """An arrow between two points. One that is cut short, to stay in view, has no head there."""
    start, end = ((point.real, point.imag) for point in ends)
    arrow = {"color": "0.25", "linewidth": 0.8, "shrinkA": 0, "shrinkB": 0}
    arrow["arrowstyle"] = "<->" if whole else "->"
    ax.annotate("", start, end, arrowprops=arrow, zorder=5, annotation_clip=False)
    label(ax, ends[0] + share * (ends[1] - ends[0]), text, aside)


def hold(ax: Any, points: np.ndarray, spare: float = 0.14) -> tuple[complex, float]:
    """Set a square view round the points. Returns its lower left corner and its side."""
    low, high = (complex(pick(points.real), pick(points.imag)) for pick in (np.min, np.max))
    side = (1 + spare) * max((high - low).real, (high - low).imag)
    corner = (low + high - side * (1 + 1j)) / 2
    ax.set(aspect="equal", xlim=(corner.real, corner.real + side))
    ax.set(ylim=(corner.imag, corner.imag + side))
    return corner, side

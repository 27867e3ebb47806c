"""The names of a picture's parts, each set where it covers no other name and few parts.

Points are complex numbers. Boxes are [left, bottom, right, top], in pixels.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

# A name is tried in these directions from its part, and at these distances in points.
_WAYS, _GAPS = np.exp(2j * np.pi * np.arange(16) / 16), np.array([6, 16, 30, 48, 70, 100])
# What a pixel costs that a name shares with another or with the margin, and one of its leader's
# length, against one that it shares with a part.
_ON_NAME, _ON_LEADER = 1000.0, 8.0
# The cost of each pixel by which a name lies nearer to the middle of all the parts.
_INWARD = 2.0
# The pixels that are kept free round a name, and the points at which a leader is kept free.
_PADDING, _ALONG_LEADER = 3, np.linspace(0, 1, 12)
_STYLE = {
    "fontsize": 9,
    "ha": "center",
    "va": "center",
    "zorder": 10,
    "textcoords": "offset points",
    "annotation_clip": False,
    "in_layout": False,
    "bbox": {"facecolor": "w", "alpha": 0.85, "linewidth": 0, "pad": 1},
}


class Named(NamedTuple):
    """A part's outline in the units of the axes' data, and its name. A blank one is not set."""

    outline: np.ndarray
    text: str = ""


def _box(points: np.ndarray, padding: float = 0.0) -> np.ndarray:
    """The box round the points along the last axis."""
    sides = np.stack([points.real, points.imag], axis=-1)
    return np.concatenate([sides.min(axis=-2) - padding, sides.max(axis=-2) + padding], axis=-1)


def _shared(boxes: np.ndarray, others: Sequence[np.ndarray]) -> np.ndarray:
    """The area that each box shares with the others."""
    own, other = boxes[..., None, :], np.reshape(others, (-1, 4))
    sides = np.minimum(own[..., 2:], other[:, 2:]) - np.maximum(own[..., :2], other[:, :2])
    return sides.clip(0).prod(axis=-1).sum(axis=-1)


def _pixels(ax: Any, points: np.ndarray) -> np.ndarray:
    return ax.transData.transform(np.c_[points.real, points.imag]) @ [1, 1j]


def _set(ax: Any, part: Named, parts: list[np.ndarray], taken: list[np.ndarray]) -> list:
    """Set one name beside its part, with a leader. Returns the boxes that those take."""
    outline, per_point = _pixels(ax, part.outline), ax.figure.dpi / 72
    measured = ax.annotate(part.text, (0, 0), (0, 0), **_STYLE)
    half = complex(*measured.get_window_extent().size) / 2
    measured.remove()
    # A leader starts from the part's farthest point in its direction, and ends on the name's edge.
    starts = np.argmax((outline * _WAYS.conj()[:, None]).real, axis=1)
    gaps = per_point * _GAPS[:, None]
    to_edge = 1 / np.maximum(abs(_WAYS.real) / half.real, abs(_WAYS.imag) / half.imag)
    middles = outline[starts] + _WAYS * (gaps + to_edge)
    boxes = _box(middles[..., None] + [-half, half], _PADDING)
    along = outline[starts, None] + (gaps * _WAYS)[..., None] * _ALONG_LEADER
    leaders = _box(along[..., None], 1)
    outside = (boxes[..., 2:] - boxes[..., :2]).prod(axis=-1) - _shared(boxes, [ax.bbox.extents])
    clashes = _shared(boxes, taken) + _shared(leaders, taken).sum(axis=-1) + outside
    costs = _ON_NAME * clashes + _shared(boxes, parts) + _ON_LEADER * gaps
    costs -= _INWARD * abs(middles - np.mean(np.reshape(parts, (-1, 2)) @ [1, 1j]))
    best = np.unravel_index(np.argmin(costs), costs.shape)
    start, offset = part.outline[starts[best[1]]], (middles - outline[starts])[best] / per_point
    leader = {"arrowstyle": "-", "linewidth": 0.6, "color": "0.3", "shrinkA": 0, "shrinkB": 0}
    place, aside = (start.real, start.imag), (offset.real, offset.imag)
    ax.annotate(part.text, place, aside, arrowprops=leader, **_STYLE)
    return [boxes[best], *leaders[best]]


def name_parts(ax: Any, parts: Sequence[Named]) -> None:
    """Set the parts' names. The finished figure must have had its `draw_without_rendering`."""
    axes = (getattr(ax, f"{name}axis", None) for name in "xyz")
    words = [text for axis in axes if axis for text in (axis.label, *axis.get_ticklabels())]
    taken = [text.get_window_extent().extents for text in words]
    boxes = [_box(_pixels(ax, part.outline)) for part in parts]
    for part in (part for part in parts if part.text):
        taken += _set(ax, part, boxes, taken)

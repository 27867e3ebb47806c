"""A grid's drawing in millimetres: what goes where on the sheet."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from polopt.workshop.wire_layout import Axes, Layout, strip_outline

# As shares of the plate's size: the letters' height, and the sheet's width inside its border.
_LETTERS, _WIDTH = 1 / 50, 1.36
# The rest is in heights of a letter.
_LINE, _BORDER, _DIMENSION_STEP, _CELL = 1.6, 2.0, 3.0, 3.6
_TITLE_COLUMNS = 3
# A flag that is unlike itself when it is turned or turned over.
_MARK = np.array([0, 3, 1.5j])


class Line(NamedTuple):
    layer: str
    points: np.ndarray
    closed: bool = False


class Label(NamedTuple):
    """Text that starts at a place on its baseline."""

    layer: str
    text: str
    place: complex
    size: float = 1.0


class Dimension(NamedTuple):
    """The distance between two points along a `way`, such as 1j for y, shown through `place`."""

    start: complex
    end: complex
    way: complex
    place: complex

    @property
    def length(self) -> float:
        return abs(((self.end - self.start) / self.way).real)

    def foot(self, point: complex) -> complex:
        """Where the dimension's line passes a point."""
        return self.place + self.way * ((point - self.place) / self.way).real


class Angle(NamedTuple):
    """The angle from x to a point, about a centre. Its arc runs through that point."""

    centre: complex
    reach: complex

    @property
    def degrees(self) -> float:
        return float(np.angle(self.reach, deg=True))

    def arc(self, shares: Any) -> Any:
        return self.centre + abs(self.reach) * np.exp(1j * shares * np.angle(self.reach))


def _rectangle(corner: complex, size: complex) -> np.ndarray:
    return corner + np.array([0, size.real, size, 1j * size.imag])


class DrawingSheet:
    """The lines, labels and dimensions of a drawing.

    Attributes:
        letter: the height of its letters, which sets every size but the plate's.
        box: the lower left and the upper right corner of the sheet.
    """

    def __init__(
        self,
        layout: Layout,
        notes: Sequence[str],
        title: dict[str, str],
        metal_mm: float,
        is_etched: bool,
    ) -> None:
        outline = layout.outline
        size = max(np.ptp(outline.real), np.ptp(outline.imag))
        self.letter, self.wire_mm = size * _LETTERS, metal_mm
        if is_etched:
            self.lines = [Line("STRIPS", strip_outline(w, metal_mm), True) for w in layout.wires]
        else:
            self.lines = [Line("WIRES", wire) for wire in layout.wires]
        self.lines += [Line("OUTLINE", outline, True), Line("FOOTPRINT", layout.footprint, True)]
        self.labels: list[Label] = []
        self.dimensions: list[Dimension] = []
        self.angles: list[Angle] = []
        taken = np.r_[outline, self._add_axes(layout.axes) if layout.axes.is_skewed else []]
        low, high = (complex(end(taken.real), end(taken.imag)) for end in (np.min, np.max))
        self._add_datums(low, high)
        self._add_mark(high)
        self._add_dimensions(outline, low)
        start = low - (2 * _DIMENSION_STEP + 2) * self.letter * (1 + 1j)
        width = size * _WIDTH + max((high - low).real - size, 0)
        end = self._add_title(self._add_notes(start, notes), width, title)
        border = _BORDER * self.letter * (1 + 1j)
        top = complex(start.real + width, high.imag + 4 * self.letter)
        self.box = end - border, top + border

    def _add_axes(self, axes: Axes) -> np.ndarray:
        """A skewed outline's axes, their lengths and their angle. Returns the points they reach."""
        (centre, long, short), step = axes, _DIMENSION_STEP * self.letter
        beyond = [half * (1 + step / abs(half)) for half in (long, short)]
        # Each length is shown beside the outline, and away from the angle.
        for half, aside in ((long, np.sign(axes.angle_deg) * beyond[1]), (short, -beyond[0])):
            way = half / abs(half)
            self.dimensions.append(Dimension(centre - half, centre + half, way, centre + aside))
            self.lines.append(Line("AXES", centre + np.array([-half, half])))
        self.angles.append(angle := Angle(centre, beyond[0]))
        feet = [each.foot(end) for each in self.dimensions for end in each[:2]]
        return np.r_[angle.arc(np.linspace(0, 1, 9)), feet]

    def _add_datums(self, low: complex, high: complex) -> None:
        """The cross on the feed's axis, and the two lines through it, each with its letter."""
        cross = 1.7 * self.letter * np.array([-1, 1])
        for name, way in (("A", 1 + 0j), ("B", 1j)):
            first, last = ((corner / way).real * way for corner in (low, high))
            last += 2 * self.letter * way
            corner = last + self.letter * (way - 1 - 1j)
            self.lines += [
                Line("FEED_AXIS", way * cross),
                Line("DATUM", np.array([first, last])),
                Line("DATUM", _rectangle(corner, self.letter * (2 + 2j)), True),
            ]
            self.labels.append(Label("DATUM", name, corner + self.letter * (0.65 + 0.65j)))

    def _add_mark(self, high: complex) -> None:
        corner = high + self.letter * (1 - 3j)
        self.lines.append(Line("MARK", corner + self.letter * _MARK, True))
        self.labels.append(Label("MARK", "FRONT", corner + 2.2j * self.letter))

    def _add_dimensions(self, outline: np.ndarray, low: complex) -> None:
        """Along each axis: from the outline's start to the datum, and on to its end."""
        step = _DIMENSION_STEP * self.letter * (1 + 1j)
        for way in (1 + 0j, 1j):
            first, last = (outline[end((outline / way).real)] for end in (np.argmin, np.argmax))
            datum = low - way * (low / way).real
            self.dimensions += [
                Dimension(first, datum, way, low - step),
                Dimension(first, last, way, low - 2 * step),
            ]

    def _add_notes(self, start: complex, notes: Sequence[str]) -> complex:
        """Set the notes below a point. Returns the point below them."""
        rows = start - 1j * _LINE * self.letter * np.arange(1, len(notes) + 2)
        self.labels += [Label("NOTES", text, at) for text, at in zip(notes, rows, strict=False)]
        return rows[-1]

    def _add_title(self, start: complex, width: float, title: dict[str, str]) -> complex:
        """Set the title block below a point. Returns its lower left corner."""
        cell, corner = complex(width / _TITLE_COLUMNS, _CELL * self.letter), start
        for index, (heading, text) in enumerate(title.items()):
            row, column = divmod(index, _TITLE_COLUMNS)
            corner = start + column * cell.real - 1j * (row + 1) * cell.imag
            self.lines.append(Line("TITLE", _rectangle(corner, cell), True))
            self.labels += [
                Label("TITLE", heading, corner + self.letter * (0.5 + 2.4j), 0.75),
                Label("TITLE", text, corner + self.letter * (0.5 + 0.8j), 0.9),
            ]
        return complex(start.real, corner.imag)

"""The direction and the frequency of each row of a trace."""

import re

import numpy as np

from polopt.formats.horns.samples import Hints
from polopt.formats.horns.table.columns import Column, Table
from polopt.formats.horns.table.traces import degrees
from polopt.formats.values import ANGLE, FREQUENCY

_PLANES_DEG = {"e": 0.0, "h": 90.0, "d": 45.0, "azimuth": 0.0, "elevation": 90.0}
_IN_SPACE = {"vertical": "e", "v": "e", "horizontal": "h"}
VERTICAL_IS_E = (
    "Its vertical plane is taken as the E-plane, and its horizontal one as the H-plane. If the "
    "horn's field is horizontal, name them so, in the file or with feed_columns."
)
# A frequency with no unit that is at least this is in hertz: in MHz it would be beyond radio.
_LEAST_HZ = 1e8
_AXES = ("theta", "phi", "azimuth", "elevation", "frequency")


def _axis(table: Table, name: str, plane: str, before: int) -> Column | None:
    """A trace's axis column: that of its own plane, or else the nearest on its left.

    In a table whose levels come before their axes, it is the nearest on its right.
    """
    own = [c for c in table.columns if c.heading[:2] == (name, "axis")]
    if named := [c for c in own if plane and c.heading.plane == plane]:
        return named[0]
    left, right = [c for c in own[::-1] if c.place < before], [c for c in own if c.place > before]
    first_level = min(c.place for c in table.columns if c.heading.part != "axis")
    nearest_first = right + left if own and first_level < own[0].place else left + right
    return nearest_first[0] if nearest_first else None


def _named_planes(table: Table) -> tuple[np.ndarray, int] | None:
    """φ from a column that says E, H or D in each row, and that column's place."""
    for place in table.others:
        if re.fullmatch(r"(?i)\W*(plane|cut)\W*", table.titles[place]):
            cells = [re.sub(r"[\s_-]*plane", "", cell.lower()) for cell in table.texts([place])[0]]
            if {*cells} <= {*_PLANES_DEG, *_IN_SPACE}:
                table.notes += [VERTICAL_IS_E] if {*cells} & {*_IN_SPACE} else []
                return np.array([_PLANES_DEG[_IN_SPACE.get(cell, cell)] for cell in cells]), place
    return None


class Places:
    """Where each row of one trace lies: from its heading, or from axis columns, which it notes."""

    def __init__(
        self, table: Table, fixed: dict[str, str], plane: str, before: int, hints: Hints
    ) -> None:
        self.table, self.fixed, self.plane, self.hints = table, fixed, plane, hints
        self.axes = {name: axis for name in _AXES if (axis := _axis(table, name, plane, before))}
        self.used: list[Column] = []
        self.named = None if plane or "phi" in self.axes else _named_planes(table)

    @property
    def by_elevation(self) -> bool:
        return not self.plane and "theta" not in {*self.axes, *self.fixed}

    @property
    def is_one_cut(self) -> bool:
        """Whether nothing says in which plane the trace lies."""
        return not (self.plane or self.named or {"phi", "azimuth"} & {*self.axes, *self.fixed})

    def _angle(self, *names: str, default: float | np.ndarray = 0.0) -> np.ndarray:
        if names[0] in self.fixed:
            default = ANGLE.one(self.fixed[names[0]])
        elif column := next((self.axes[name] for name in names if name in self.axes), None):
            self.used.append(column)
            return degrees(column, self.hints)
        return np.zeros(len(self.table.rows)) + default

    def directions(self) -> tuple[np.ndarray, np.ndarray]:
        """θ and φ; or, `by_elevation`, the elevation and the azimuth."""
        if self.plane:
            theta = self._angle("theta", "elevation", "azimuth")
            return theta, np.full(len(theta), _PLANES_DEG[self.plane])
        cuts = self.named[0] if self.named else 0.0
        return self._angle("theta", "elevation"), self._angle("phi", "azimuth", default=cuts)

    def frequencies(self) -> np.ndarray:
        if "freq" in self.fixed or not (column := self.axes.get("frequency")):
            return np.full(len(self.table.rows), FREQUENCY.one(self.fixed.get("freq", 0)))
        if not column.heading.unit:
            if np.nanmin(column.values) < _LEAST_HZ:
                problem = (
                    "give the frequency column a unit, such as (GHz), or the role frequency-ghz."
                )
                raise self.table.lines.error(self.table.start - 1, problem)
            self.table.notes.append(f"{column.title!r} has no unit, and is taken to be in hertz.")
        self.used.append(column)
        return column.values * FREQUENCY.factor(column.heading.unit or "Hz")

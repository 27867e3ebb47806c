"""From the columns that belong together, a trace, to a field along it."""

from typing import NamedTuple

import numpy as np

from polopt.errors import InputError
from polopt.formats.horns.samples import NEAR_FIELD, Basis, Hints, amplitude, electric
from polopt.formats.horns.table.columns import Column

_PAIRS: dict[tuple[str, str], Basis] = {
    ("theta", "phi"): "theta phi",
    ("co", "cross"): "ludwig3",
    ("right", "left"): "either circular",
    ("elevation", "azimuth"): "theta phi",
}
# An angle with no unit that never passes this could be in radians.
_FULL_TURN_RAD = 6.3


class Component(NamedTuple):
    values: np.ndarray
    has_phase: bool
    columns: tuple[Column, ...]


class Field(NamedTuple):
    first: np.ndarray
    second: np.ndarray
    basis: Basis
    has_phase: bool
    columns: tuple[Column, ...]


def degrees(column: Column, hints: Hints) -> np.ndarray:
    widest = np.nanmax(abs(column.values))
    unit = column.heading.unit or hints.angles or ("" if 0 < widest <= _FULL_TURN_RAD else "deg")
    if column.heading.part == "phase" and not column.heading.unit and widest > _FULL_TURN_RAD:
        unit = "deg"
    if not unit:
        raise InputError(
            f"the column {column.title!r} may be in degrees or radians. Put (deg) or (rad) in its "
            "heading, or give feed_angles."
        )
    return np.degrees(column.values) if unit == "rad" else column.values


def amplitudes(column: Column, hints: Hints, notes: list[str]) -> np.ndarray:
    """A column's field amplitudes. The user's scale overrides one inferred from the heading."""
    heading, values = column.heading, column.values
    free = not heading.stated or (heading.unit, hints.scale) in (
        ("db", "db-down"),
        ("db-down", "db"),
    )
    scale = hints.scale if hints.scale and free else heading.unit
    if not scale and np.nanmin(values) < -np.nanmax(values):
        notes.append("Levels with no unit are taken to be in dB, since they are mostly negative.")
        return amplitude(values, "db")
    if not scale:
        raise InputError(
            "the levels may be in dB or linear. Put (dB) in their headings, or give feed_scale "
            "as db, amplitude or power."
        )
    if hints.scale not in (None, scale):
        notes.append(f"feed_scale is not used for {column.title!r}, which states its own unit.")
    if scale == "linear":
        notes.append("Linear levels are taken as field amplitudes; for power, give feed_scale.")
    elif not heading.stated and not hints.scale:
        notes.append(f"Levels with no unit are taken as linear {scale}; if not, give feed_scale.")
    if not scale.startswith("db") and np.nanmin(values) < (
        0 if scale == "power" else -np.nanmax(values)
    ):
        raise InputError(
            f"the levels of {column.title!r} are negative, and so not linear. If they are in dB, "
            "give feed_scale as db."
        )
    return amplitude(values, scale) * heading.factor


class Trace:
    """The columns that give one field. Of columns with one meaning, the first counts."""

    def __init__(self, columns: list[Column], hints: Hints, notes: list[str]) -> None:
        self.hints, self.notes = hints, notes
        self.columns = {column.heading[:2]: column for column in reversed(columns)}

    def _quality(self, name: str) -> int:
        """0 for a component that is not there, 1 for a level alone, and 2 with a phase."""
        parts = {part for component, part in self.columns if component == name}
        return (
            2
            if parts >= {"real", "imaginary"} or parts >= {"magnitude", "phase"}
            else "magnitude" in parts
        )

    def _component(self, name: str, phased: bool) -> Component:
        real, imaginary, level, phase = (
            self.columns.get((name, part)) for part in ("real", "imaginary", "magnitude", "phase")
        )
        if real and imaginary:
            values = (
                real.values * real.heading.factor + 1j * imaginary.values * imaginary.heading.factor
            )
            return Component(values, True, (real, imaginary))
        assert level is not None
        values = amplitudes(level, self.hints, self.notes) + 0j
        if not (phase and phased):
            return Component(values, False, (level,))
        return Component(
            values * np.exp(1j * np.radians(degrees(phase, self.hints))), True, (level, phase)
        )

    def _set(self, names: tuple[str, ...]) -> tuple[list[np.ndarray], bool, tuple[Column, ...]]:
        qualities = [*map(self._quality, names)]
        borrows = names == ("co", "cross") and qualities == [2, 1]
        phased = min(qualities) == 2 or borrows
        parts = [self._component(name, phased) for name in names]
        if borrows:
            self.notes.append("Its cross-polar level has no phase, and takes the co-polar one.")
            turn = np.exp(1j * np.angle(parts[0].values))
            parts[1] = parts[1]._replace(values=parts[1].values * turn)
        return [part.values for part in parts], phased, sum((part.columns for part in parts), ())

    def _cartesian(self, theta_deg: np.ndarray, phi_deg: np.ndarray) -> Field:
        (x, y, z), phased, used = self._set(("x", "y", "z"))
        if not phased:
            return Field(np.linalg.norm([x, y, z], axis=0) + 0j, 0 * x, "total", False, used)
        theta, phi = np.radians(theta_deg), np.radians(phi_deg)
        outward = x * np.cos(phi) + y * np.sin(phi)
        radial = outward * np.sin(theta) + z * np.cos(theta)
        if abs(radial).max() > NEAR_FIELD * abs(np.array([x, y, z])).max():
            raise InputError(
                "its Cartesian field has a radial part, so it is a near field. Export the "
                "far field."
            )
        along = outward * np.cos(theta) - z * np.sin(theta)
        return Field(along, y * np.cos(phi) - x * np.sin(phi), "theta phi", True, used)

    def _best(self, theta_deg: np.ndarray, phi_deg: np.ndarray, in_plane: bool) -> Field | None:
        """The field from the set of components that says most."""
        sets: list[tuple[str, ...]] = [("co", "cross")] if in_plane else [*_PAIRS, ("x", "y", "z")]
        names = max(sets, key=lambda names: min(map(self._quality, names)))
        if min(map(self._quality, names)):
            if len(names) == 3:
                return self._cartesian(theta_deg, phi_deg)
            (first, second), phased, used = self._set(names)
            # The elevation rises where θ falls.
            first = -first if names[0] == "elevation" else first
            return Field(first, second, _PAIRS[names], phased, used)  # type: ignore[index]
        singles = (
            ("co", "total", "right", "left")
            if self._quality("co") == 2
            else ("total", "co", "right", "left")
        )
        for name in filter(self._quality, singles):
            level, phased, used = self._component(name, True)
            pair = (0 * level, level) if name == "left" else (level, 0 * level)
            basis: Basis = {"co": "ludwig3", "total": "total"}.get(name, "either circular")  # type: ignore[assignment]
            return Field(pair[0], pair[1], basis, phased, used)
        return None

    def implied_by(self, field: Field) -> list[Column]:
        """The trace's columns that can only repeat this field in another form."""
        names = {column.heading.component for column in field.columns}
        is_whole = len(names) > 1 or names == {"total"}

        def is_implied(component: str, part: str) -> bool:
            if part == "magnitude":
                return is_whole or component in names
            return field.has_phase and (len(names) > 1 or component in names)

        return [column for key, column in self.columns.items() if is_implied(*key)]

    def field(self, theta_deg: np.ndarray, phi_deg: np.ndarray, in_plane: bool) -> Field | None:
        found = self._best(theta_deg, phi_deg, in_plane)
        if found is None or found.basis == "total" or not found.columns[0].heading.magnetic:
            return found
        self.notes.append("Its magnetic field is converted to the electric one.")
        first, second = electric(found.first, found.second, found.basis)
        return found._replace(first=first, second=second)

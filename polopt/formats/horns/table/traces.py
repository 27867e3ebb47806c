"""From the columns that belong together, a trace, to a field along it."""

import numpy as np

from polopt.errors import InputError
from polopt.formats.horns.samples import NEAR_FIELD, Basis, Samples, amplitude, electric
from polopt.formats.horns.table.columns import Column, Table
from polopt.formats.horns.table.head import UNTITLED_PHASE
from polopt.formats.horns.table.headings import LEAST_HZ
from polopt.formats.values import FREQUENCY

# The components that make a field, in the order of preference.
_BASES: dict[tuple[str, ...], Basis] = {
    ("theta", "phi"): "theta phi",
    ("co", "cross"): "ludwig3",
    ("right", "left"): "either circular",
    ("azimuth", "elevation"): "ludwig2",
    ("x", "y", "z"): "theta phi",
    ("total",): "total",
    ("co",): "ludwig3",
    ("right",): "either circular",
    ("left",): "either circular",
}
# An angle with no unit that never passes this could be in radians.
_FULL_TURN_RAD = 6.3


def in_own_unit(column: Column, table: Table) -> np.ndarray:
    """A column's angles in degrees, or its frequencies in GHz."""
    unit, (low, high) = column.heading.unit, table.span(column)
    if column.heading.component == "frequency":
        if not unit and low < LEAST_HZ:
            problem = "give the frequency column a unit, such as (GHz), or the role frequency-ghz."
            raise table.error(-1, problem)
        table.notes += [f"{column} has no unit, and is taken to be in hertz."] * (not unit)
        return column.values * FREQUENCY.factor(unit or "Hz")
    widest = max(-low, high)
    if column.heading.part != "phase" or widest <= _FULL_TURN_RAD:
        unit = unit or table.hints.angles or ""
    if not unit and 0 < widest <= _FULL_TURN_RAD:
        raise InputError(
            f"the column {column} may be in degrees or radians. Put (deg) or (rad) in its "
            "heading, or give feed_angles."
        )
    return np.degrees(column.values) if unit == "rad" else column.values


def amplitudes(column: Column, table: Table) -> np.ndarray:
    """A column's field amplitudes. The user's scale overrides one inferred from the heading."""
    heading, asked, notes = column.heading, table.hints.scale, table.notes
    is_free = not heading.stated or {heading.unit, asked} == {"db", "db-down"}
    scale, (low, high) = asked if asked and is_free else heading.unit, table.span(column)
    if not scale and low < -high:
        notes.append("Levels with no unit are taken to be in dB, since they are mostly negative.")
        return amplitude(column.values, "db")
    if not scale:
        raise InputError(
            "the levels may be in dB or linear. Put (dB) in their headings, or give feed_scale "
            "as db, amplitude or power."
        )
    if asked not in (None, scale):
        notes.append(f"feed_scale is not used for {column}, which states its own unit.")
    if scale == "linear":
        notes.append("Linear levels are taken as field amplitudes; for power, give feed_scale.")
    elif not heading.stated and not asked:
        notes.append(f"Levels with no unit are taken as linear {scale}; if not, give feed_scale.")
    if not scale.startswith("db") and low < (0 if scale == "power" else -high):
        raise InputError(
            f"the levels of {column} are negative, and so not linear. If they are in dB, "
            "give feed_scale as db."
        )
    return amplitude(column.values, scale) * heading.factor


def _transverse(field: np.ndarray, theta_deg: np.ndarray, phi_deg: np.ndarray) -> list[np.ndarray]:
    """Eθ and Eφ of a Cartesian field."""
    (x, y, z), theta, phi = field, np.radians(theta_deg), np.radians(phi_deg)
    outward = x * np.cos(phi) + y * np.sin(phi)
    if abs(outward * np.sin(theta) + z * np.cos(theta)).max() > NEAR_FIELD * abs(field).max():
        raise InputError(
            "its Cartesian field has a radial part, so it is a near field. Export the far field."
        )
    return [outward * np.cos(theta) - z * np.sin(theta), y * np.cos(phi) - x * np.sin(phi)]


class Trace:
    """The columns that give one field. Of columns with one meaning, the first counts.

    `names` are the components that say most, if any make a field. `used` gathers their columns.
    """

    def __init__(self, columns: list[Column], table: Table) -> None:
        self.table, self.plane, self.used = table, columns[0].heading.plane, list[Column]()
        self.columns = {column.heading[:2]: column for column in reversed(columns)}
        whole = [("co", "cross")] if self.plane else [names for names in _BASES if len(names) > 1]
        singles = [("co",)] * (self._quality("co") == 2) + [own for own in _BASES if len(own) == 1]
        best = max(whole, key=lambda names: self._quality(*names))
        self.names = next((names for names in (best, *singles) if self._quality(*names)), ())

    def _quality(self, *names: str) -> int:
        """Of the poorest component: 0 if it is not there, 1 for a level, and 2 with a phase."""
        parts = ({part for own, part in self.columns if own == name} for name in names)
        phased = {"real", "imaginary"}, {"magnitude", "phase"}
        return min(2 if any(map(own.issuperset, phased)) else "magnitude" in own for own in parts)

    def _component(self, name: str, is_phased: bool) -> np.ndarray:
        real, imag, phase = (
            self.columns.get((name, own)) for own in ("real", "imaginary", "phase")
        )
        if real and imag:
            self.used += [real, imag]
            return real.values * real.heading.factor + 1j * imag.values * imag.heading.factor
        self.used.append(level := self.columns[name, "magnitude"])
        values = amplitudes(level, self.table) + 0j
        if not (phase and is_phased):
            return values
        self.used.append(phase)
        if UNTITLED_PHASE in phase.title and self.table.hints.columns is None:
            self.table.notes.append("The column after each level is taken as the phase.")
        return values * np.exp(1j * np.radians(in_own_unit(phase, self.table)))

    def samples(self, theta_deg: np.ndarray, phi_deg: np.ndarray) -> Samples:
        names, basis = self.names, _BASES[self.names]
        borrows = names == ("co", "cross") and [*map(self._quality, names)] == [2, 1]
        is_phased = self._quality(*names) == 2 or borrows
        parts = [self._component(name, is_phased) for name in names]
        if borrows:
            self.table.notes.append(
                "Its cross-polar level has no phase, and takes the co-polar one."
            )
            parts[1] = parts[1] * np.exp(1j * np.angle(parts[0]))
        if len(parts) == 3 and is_phased:
            parts = _transverse(np.array(parts), theta_deg, phi_deg)
        elif len(parts) == 3:
            parts, basis = [np.linalg.norm(parts, axis=0) + 0j], "total"
        first, second = [0 * parts[0], *parts] if names == ("left",) else [*parts, 0 * parts[0]][:2]
        basis = "total" if self.plane in ("azimuth", "elevation") else basis
        found = Samples(theta_deg, phi_deg, first, second, basis, has_phase=is_phased)
        return electric(found) if self.used[0].heading.magnetic and basis != "total" else found

    def implied(self, has_phase: bool) -> list[Column]:
        """The trace's columns that can only repeat its field in another form."""
        return [
            column
            for (name, part), column in self.columns.items()
            if ((len(self.names) > 1 or name in self.names) and (has_phase or part == "magnitude"))
            or (self.names == ("total",) and part == "magnitude")
        ]

"""What every reader takes and gives."""

from collections.abc import Collection, Mapping
from typing import Any, Literal, NamedTuple

import numpy as np

from polopt.antenna.tabulated import TabulatedFeed
from polopt.errors import InputError

# Files round angles to three decimals or more, so those nearer than this, in degrees, are one.
SAME_DEG = 2e-3
# That rounding may lengthen a step by this factor.
ROUNDED_STEP = 1.01
# "circular" is right then left, formed from Ludwig-3 components. "either circular" may be formed
# from θ and φ components instead, which only the data can tell. "total" has no second component.
# "ludwig2" is along the azimuth and then the elevation.
Basis = Literal["theta phi", "ludwig3", "ludwig2", "circular", "either circular", "total"]

# The complex field, or only the co-polar or the total level.
Known = Literal["field", "co", "total"]
# A radial part over this share of the peak, −30 dB, makes a near field.
NEAR_FIELD = 0.03
SCATTERED = "this is a scattered field (RCS). Export the far field of the driven horn."


def distinct(angles: np.ndarray, same_deg: float = SAME_DEG) -> tuple[np.ndarray, np.ndarray]:
    """The different angles, and which of them each given one is."""
    values, inverse = np.unique(angles, return_inverse=True)
    starts = np.diff(values, prepend=-np.inf) > same_deg
    return values[starts], (np.cumsum(starts) - 1)[inverse]


def signed(theta_deg: np.ndarray) -> np.ndarray:
    """The same angles, from −180° to 180°, without the noise of that subtraction."""
    return np.round(180 - (180 - theta_deg) % 360, 9)


def rings_of(theta_deg: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The different angles off the axis, and on which of those rings each sample lies."""
    return distinct(abs(signed(theta_deg)), 0)


def pole_and_ring(theta_deg: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The samples on the pole, and those on the nearest ring off it."""
    off = abs(signed(theta_deg))
    return off == 0, off == off[off > 0].min(initial=180)


def opposites(phi_deg: np.ndarray) -> np.ndarray:
    """For each of some distinct azimuths, the index of one that lies 180° away, or else its own."""
    order = np.argsort(turned := (phi_deg + SAME_DEG) % 360)
    found = order[np.searchsorted(turned[order], (turned + 180) % 360 - 2 * SAME_DEG) % len(order)]
    return np.where(
        abs((phi_deg[found] - phi_deg) % 360 - 180) < 2 * SAME_DEG, found, np.arange(len(order))
    )


class ColumnsError(InputError):
    """A table is refused, and might be read if its columns had other roles.

    Attributes:
        renamed: by the component that a column was taken for, what it may be.
        unplaced: the columns, from 0, that may be left out.
    """

    def __init__(
        self, message: str, renamed: Mapping[str, str] = {}, unplaced: Collection[int] = ()
    ) -> None:
        super().__init__(message)
        self.renamed, self.unplaced = renamed, unplaced


class Samples(NamedTuple):
    """One frequency's field amplitudes as the file has them, in any order and at any scale.

    Attributes:
        guessed: the frequency was found in free text, so the user may give another.
        horn: tells the horns of one file apart, such as "flare=40mm".
        view: tells the requests for one horn apart.
        left_out: columns that are not used, because the ones that are say more.
        by_elevation: its two angles are still the elevation and the azimuth.
        ragged: its cuts may differ in length, as those of a typed table do.
        cross_lobe: θ, and the cross-polar amplitude in the diagonal planes as a share of the peak,
            from a table that has that level beside its principal planes.
        frame: the origin in metres, and the x, y and z axes, of the pattern's frame within the
            model that it was computed in, if the file says that those differ.
    """

    theta_deg: np.ndarray
    phi_deg: np.ndarray
    first: np.ndarray
    second: np.ndarray
    basis: Basis
    frequency_ghz: float | None = None
    has_phase: bool = True
    notes: tuple[str, ...] = ()
    guessed: bool = False
    horn: str = ""
    view: str = ""
    left_out: tuple[str, ...] = ()
    by_elevation: bool = False
    ragged: bool = False
    cross_lobe: tuple[np.ndarray, np.ndarray] | None = None
    frame: np.ndarray | None = None

    @property
    def field(self) -> np.ndarray:
        """Both components, as [sample, component]."""
        return np.stack([self.first, self.second], axis=-1)

    def with_field(self, field: np.ndarray) -> "Samples":
        return self._replace(first=field[:, 0], second=field[:, 1])

    def at(self, rows: np.ndarray) -> "Samples":
        return Samples._make([*(array[rows] for array in self[:4]), *self[4:]])

    @property
    def known(self) -> Known:
        co_polar = self.basis == "ludwig3" and not self.second.any()
        return "field" if self.has_phase else "co" if co_polar else "total"


class Hints(NamedTuple):
    """The user's answers for what a table leaves open."""

    scale: str | None = None
    angles: str | None = None
    axes: str | None = None
    columns: str | None = None


class FeedFile(NamedTuple):
    """The feed, what was understood of its file, and what had to be assumed."""

    feed: TabulatedFeed
    summary: dict[str, Any]
    notes: list[str]


def power_of(field: np.ndarray) -> np.ndarray:
    """The power of a field whose last axis holds its components."""
    return np.sum(abs(field) ** 2, axis=-1)


def complex_pair(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The two components in four columns of real and imaginary parts."""
    return rows[:, 0] + 1j * rows[:, 1], rows[:, 2] + 1j * rows[:, 3]


def amplitude(values: np.ndarray, scale: str) -> np.ndarray:
    """Field amplitudes from "db", "db-down", "power" or "amplitude"."""
    if scale.startswith("db"):
        return 10 ** (np.minimum(values if scale == "db" else -values, 3000) / 20)
    return np.sqrt(abs(values)) if scale == "power" else values


def electric(magnetic: Samples) -> Samples:
    """E = ηH × r, from a magnetic far field."""
    turn = np.diag([-1j, 1j]) if "circular" in magnetic.basis else np.array([[0, -1], [1, 0]])
    notes = (*magnetic.notes, "Its magnetic field is converted to the electric one.")
    return magnetic.with_field(magnetic.field @ turn)._replace(notes=notes)


def joined(parts: list[Samples]) -> Samples:
    theta, phi, first, second = (np.concatenate([part[k] for part in parts]) for k in range(4))
    return parts[0]._replace(theta_deg=theta, phi_deg=phi, first=first, second=second)

"""What every reader takes and gives."""

from typing import Any, Literal, NamedTuple

import numpy as np

from polopt.hardware.tabulated import TabulatedFeed

# "circular" is right then left, formed from Ludwig-3 components. "either circular" may be formed
# from θ and φ components instead, which only the data can tell. "total" has no second component.
Basis = Literal["theta phi", "ludwig3", "circular", "either circular", "total"]


class Samples(NamedTuple):
    """One frequency's field amplitudes as the file has them, in any order and at any scale."""

    theta_deg: np.ndarray
    phi_deg: np.ndarray
    first: np.ndarray
    second: np.ndarray
    basis: Basis
    frequency_ghz: float | None = None
    has_phase: bool = True
    notes: tuple[str, ...] = ()


class Hints(NamedTuple):
    """The user's answers for columns that state no unit."""

    scale: str | None = None
    angles: str | None = None


class FeedFile(NamedTuple):
    """The feed, what was understood of its file, and what had to be assumed."""

    feed: TabulatedFeed
    summary: dict[str, Any]
    notes: list[str]


def complex_pair(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The two components in four columns of real and imaginary parts."""
    return rows[:, 0] + 1j * rows[:, 1], rows[:, 2] + 1j * rows[:, 3]


def amplitude(values: np.ndarray, scale: str) -> np.ndarray:
    """Field amplitudes from "db", "power" or "amplitude"."""
    if scale == "db":
        return 10 ** (np.minimum(values, 3000) / 20)
    return np.sqrt(abs(values)) if scale == "power" else values

"""Angles as files round them."""

import numpy as np

# Angles nearer than this, in degrees, are one angle. Files round them to three decimals or more.
SAME_DEG = 2e-3


def distinct(angles: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The different angles, and which of them each given one is."""
    values, inverse = np.unique(angles, return_inverse=True)
    starts = np.diff(values, prepend=-np.inf) > SAME_DEG
    return values[starts], (np.cumsum(starts) - 1)[inverse]


def signed(theta_deg: np.ndarray) -> np.ndarray:
    """The same angles, from −180° to 180°."""
    return 180 - (180 - theta_deg) % 360


def pole_and_ring(theta_deg: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The samples on the pole, and those on the nearest ring off it."""
    pole = (off := abs(signed(theta_deg))) < SAME_DEG
    return pole, ~pole & (off < off[~pole].min(initial=180) + SAME_DEG)


def opposites(phi_deg: np.ndarray) -> np.ndarray:
    """For each of some distinct azimuths, the index of one that lies 180° away, or else its own."""
    order = np.argsort(turned := (phi_deg + SAME_DEG) % 360)
    found = order[np.searchsorted(turned[order], (turned + 180) % 360 - 2 * SAME_DEG) % len(order)]
    return np.where(
        abs((phi_deg[found] - phi_deg) % 360 - 180) < 2 * SAME_DEG, found, np.arange(len(order))
    )

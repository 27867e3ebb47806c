"""How many nodes a surface needs between what lights it and what it lights.

A quadrature is sized by the fastest turn of its integrand's phase, which geometry gives. The
constants on top of that are the least that hold the accuracy stated in docs/wave.md.
"""

import numpy as np
from jaxtyping import Array

from polopt.core.arrays import xp
from polopt.core.numbers import Number
from polopt.geometry.rays import Vector

# Past its phase's fastest turn B, an integrand's harmonics die within this many times ∛B.
_TRANSITION = 2.0
# Harmonics of the illumination itself, for each radian that the horn's highest degree turns.
_ILLUMINATION = 0.7
# And those of the wires' direction and the obliquity factors, in radius and in azimuth.
_SLOW_RADIAL, _SLOW_AZIMUTHAL = 2.0, 5.0

# A coarse polar mesh on which phases are differenced. Gauss nodes in r² are evenly spaced in ψ.
_PSI, MESH_PHI = np.linspace(0, np.pi, 9)[:, None], np.linspace(0, 2 * np.pi, 25)
MESH_SHARE = np.sin(_PSI / 2)


def to_rim(mesh: Vector, other: Vector) -> Array:
    """The distances from a polar mesh's points to those of another's rim, on a last axis."""
    return Vector(*(a[..., None] - b[-1] for a, b in zip(mesh, other, strict=True))).length()


def phase_turns(incoming: Array, outgoing: Array) -> tuple[Array, Array]:
    """The fastest change with ψ and with azimuth of any path in, plus any path out."""

    def fastest(axis: int) -> Array:
        one, other = (xp.diff(paths, axis=axis) for paths in (incoming, outgoing))
        rise, fall = one.max(axis=-1) + other.max(axis=-1), one.min(axis=-1) + other.min(axis=-1)
        return xp.max(xp.maximum(rise, -fall))

    return fastest(0) / _PSI[1, 0], fastest(1) / MESH_PHI[1]


def nodes_for(by_psi: Number, by_phi: Number, swing: Number, order: Number) -> tuple[Array, Array]:
    """The rings and spokes for a phase that turns so fast in radius and in azimuth.

    `swing` is how far the horn's highest degree turns from centre to rim.
    """
    radial, azimuthal = (turn + _TRANSITION * xp.cbrt(turn) for turn in (2 * by_psi, by_phi))
    rings = (radial + _ILLUMINATION * swing) / 4 + _SLOW_RADIAL
    return rings, azimuthal + _ILLUMINATION * swing / 2 + order + _SLOW_AZIMUTHAL

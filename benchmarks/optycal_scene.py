"""polopt's surfaces as optycal's triangle meshes, for the benchmarks that compare the two."""

import contextlib
import importlib.util
import io
import tempfile

import numpy as np
from scipy.spatial import Delaunay

OHMS = 376.730313
# The symmetric half of the window, in steps of 0.15 λ/D, which hold a lobe's top to 0.1 dB.
_HALF = np.linspace(-1, 1, 41) + 1j * np.linspace(0, 1, 21)[:, None]
WINDOW = 3 * _HALF[abs(_HALF) <= 1]
MISSING = "  optycal is not installed: pip install '.[optycal]' (GPL; its first import is slow)"


def is_installed():
    return importlib.util.find_spec("optycal") is not None


@contextlib.contextmanager
def quietly():
    """optycal prints progress, and writes a log where it runs."""
    hushed = contextlib.redirect_stdout(io.StringIO())
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder), hushed:
        import optycal
        from loguru import logger

        logger.remove()
        yield optycal


def disc_mesh(optycal, rings, place, facing):
    """Rings of 6, 12, ... vertices; `place` takes the unit disc, as x + iy, into space."""
    circles = [
        k / rings * np.exp(2j * np.pi * np.arange(6 * k) / (6 * k)) for k in range(1, rings + 1)
    ]
    disc = np.concatenate([[0], *circles])
    mesh = optycal.Mesh(np.array(place(disc)))
    mesh.align_from_origin(*facing)
    mesh.set_triangles(Delaunay(np.c_[disc.real, disc.imag]).simplices)
    return mesh


def dish_mesh(optycal, reflector, rings):
    focal, (centre, radius) = reflector.focal_length_m, map(float, reflector.aperture_circle())

    def place(disc):
        spot = 2 * focal * (centre + radius * disc)
        return spot.real, spot.imag, focal - abs(spot) ** 2 / (4 * focal)

    return disc_mesh(optycal, rings, place, (0, 0, 0))


def far_field(dish, u, v):
    """Ludwig-3 x and y in polopt's beam frame."""
    w = np.sqrt(1 - u * u - v * v)
    ex, ey, ez = dish.expose_thetaphi(np.arccos(-w), np.arctan2(-v, u)).E
    shared = (u * ex - v * ey) / (1 + w) - ez
    return ex - u * shared, -ey - v * shared


def peak_db(optycal, horn, origin, meshes, design, as_shipped=False):
    """The cross-polar peak of a horn at 30 GHz that lights a metal surface, and that the dish.

    optycal's own route from surface to surface, `as_shipped`, takes the dish's coordinates for two
    components of its normals. The other asks for the field at the dish's points, which is sound.
    """
    metal, dish = (optycal.Surface(mesh, optycal.FRES_PEC) for mesh in meshes)

    def from_metal(theta, phi, distance, k):
        field = metal.expose_xyz(*dish.field_coordinates())
        return np.vstack([field.E, field.H]) * distance * np.exp(1j * k * distance)

    optycal.Antenna(*origin, 30e9, nf_pattern=horn, ff_pattern=horn).expose_surface(metal)
    relay = optycal.Antenna(0, 0, 0, 30e9, nf_pattern=from_metal, ff_pattern=from_metal)
    (metal if as_shipped else relay).expose_surface(dish)
    directions = WINDOW * design.wavelength_m / design.dish.diameter_m
    co, cross = far_field(dish, directions.real, directions.imag)
    return 20 * np.log10(abs(cross).max() / abs(co).max())

"""polopt's dish and plate as optycal's triangle meshes, for the benchmarks that compare the two."""

import contextlib
import importlib.util
import io
import tempfile

import numpy as np
from scipy.spatial import Delaunay

OHMS = 376.730313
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

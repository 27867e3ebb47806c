"""Endless strips on a sheet, solved by a moment method over the grating's Floquet orders.

The strips' currents are Chebyshev series with the edges' singularities, tested by Galerkin's
method. The strips run along x, and the sheet lies toward +z. Lengths are in wavelengths.
"""

import numpy as np
from scipy.special import jv

from polopt.antenna.strips import Sheet, Strips

_TERMS, _ORDERS = np.arange(6), np.arange(-3000, 3001)


def _decaying(square):
    root = np.sqrt(square + 0j)
    return np.where(root.imag > 0, -root, root)


def _lines(kx, ky, permittivity, thickness):
    """For TE and TM: the admittances toward −z and +z, and the sheet's passage and shorted echo."""
    outside, inside = (_decaying(e - kx**2 - ky**2) for e in (1, permittivity))
    free, own = np.stack([outside, 1 / outside]), np.stack([inside, permittivity / inside])
    delay, step = np.exp(-2j * np.pi * thickness * inside), (own - free) / (own + free)
    back = step * delay**2
    echo = -(step + delay**2) / (1 + back)
    return free, own * (1 - back) / (1 + back), (1 + step) * delay / (1 + back), echo


def as_seen(ray, matrix):
    """A matrix for fields in the plate's plane, on the axes that lie across a ray."""
    along = np.cross(np.cross(ray, [1, 0, 0]), ray) / np.hypot(*ray[1:])
    axes = np.array([along, np.cross(ray, along)]).T[:2]
    return np.linalg.solve(axes, matrix @ axes)


def moment_method(pitch, width, ray, permittivity=1.0, thickness=0.0):
    """The matrix of each way through the plate, by whether it starts and ends in the sheet's side.

    Its axes are those of `Strips.responses`.
    """
    kx, ky = ray[0], ray[1] + _ORDERS / pitch
    free, behind, passage, echo = _lines(kx, ky, permittivity, thickness)
    axes = np.array([[-ky, kx + 0 * ky], [kx + 0 * ky, ky]]) / np.hypot(kx, ky)
    green = np.einsum("pm,pim,pjm->mij", 1 / (free + behind), axes, axes)
    x, n = np.pi * width * ky, _TERMS[:, None]
    basis = np.zeros((2, _TERMS.size, x.size, 2))
    basis[0, ..., 0], basis[1, ..., 1] = jv(n, x), jv(n + 1, x) / x
    basis = basis.reshape(-1, x.size, 2)
    moments = np.einsum("ami,mij,bmj->ab", basis, green, basis, optimize=True)
    zero = _ORDERS.size // 2
    shielded = np.linalg.solve(moments, basis[:, zero])
    on_strips = np.eye(2) - green[zero] @ basis[:, zero].T @ shielded

    def plain(factors):
        return axes[..., zero].T @ np.diag(factors) @ axes[..., zero]

    lead = np.exp(2j * np.pi * thickness * ray[2])
    ends = {False: np.eye(2), True: lead * plain(passage[:, zero])}
    shorted = {False: -np.eye(2), True: lead**2 * plain(echo[:, zero])}
    field = on_strips @ green[zero] @ plain(2 * free[:, zero])

    def way(start, end):
        matrix = ends[end] @ field @ ends[start]
        return as_seen(ray, -matrix - shorted[start] if start == end else matrix)

    return {(start, end): way(start, end) for start in ends for end in ends}


def closed_form(pitch, width, ray, permittivity=1.0, thickness=0.0, surface=None):
    """The same by polopt."""
    response = Strips(pitch, width, *ray, Sheet(permittivity + 0j, thickness), surface).responses()
    ways = [(start, end) for start in (False, True) for end in (False, True)]
    return {way: np.reshape(response(*way, way[0] == way[1]), (2, 2)) for way in ways}


def random_ray(rng, most_deg=60):
    theta, phi = np.radians(most_deg) * rng.random() ** 0.5, 2 * np.pi * rng.random()
    return np.array([np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta)])


def greatest_gap(*case):
    one, other = moment_method(*case), closed_form(*case)
    return max(abs(one[way] - other[way]).max() for way in one)

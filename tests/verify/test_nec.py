"""The wave model's plate against NEC-2's moment method on the drawn wires.

The source is a square of short dipoles with Gaussian weights. NEC lights the wires with one dipole
at a time, so the source scatters nothing, and polopt is given only the array's far-field pattern.
NEC has no absorber round the plate, so the plate must catch nearly all of the beam.
"""

import itertools

import jax.numpy as jnp
import numpy as np
import PyNEC
import pytest
from support import WAVELENGTH

import polopt
from polopt.antenna.grids import plate_axes
from polopt.antenna.plate import plate_of
from polopt.fields.lighting import Sampling, sources_along
from polopt.workshop.wire_layout import wire_layout

# Lengths in wavelengths. Wires of radius pitch/2π act as ideal ones.
OFFSET, CONE, DISTANCE, MARGIN, PITCH, SEGMENT = 40, 20, 3.5, 2.6, 0.15, 0.16
PLACES = np.arange(-4, 5) * 0.5
WEIGHTS = np.exp(-((PLACES / 0.95) ** 2))
THETA, PHI = np.arange(0, 63, 2.0), np.arange(-36, 37, 2.0)
ACROSS, AXIS = (np.array(v, float) for v in plate_axes(OFFSET))
Y = np.array([0.0, 1, 0])


def array_factor(x, y):
    return sum(w * jnp.cos(2 * np.pi * p * x) for p, w in zip(PLACES, WEIGHTS, strict=True)) * sum(
        w * jnp.cos(2 * np.pi * p * y) for p, w in zip(PLACES, WEIGHTS, strict=True)
    )


class DipoleArray(polopt.Feed):
    def pattern(self, ray, cone_rad):
        factor = array_factor(*ray.direction()[:2])
        return tuple(factor * unit.x for unit in ray.ludwig3())


def directions():
    theta, phi = np.meshgrid(np.radians(THETA), np.radians(PHI), indexing="ij")
    cos, sin = np.cos(theta), np.sin(theta)
    ray = np.stack([sin * np.cos(phi), sin * np.sin(phi), cos], axis=-1)
    polar = np.stack([cos * np.cos(phi), cos * np.sin(phi), -sin], axis=-1)
    return ray, polar, np.cross(ray, polar)


def solver_with_wires(design):
    """NEC works at λ = 1 m."""
    nec, plate = PyNEC.nec_context(), plate_of(design)
    geometry, segments = nec.get_geometry(), 0
    for wire in wire_layout(design).wires:
        run = np.r_[0, np.cumsum(abs(np.diff(wire)))] * 1e-3 / WAVELENGTH
        if (count := round(run[-1] / SEGMENT)) < 2:
            continue
        nodes = 1e-3 * np.interp(np.linspace(0, run[-1], count + 1), run, wire)
        ends = np.array(plate.place(nodes.real, nodes.imag)).T / WAVELENGTH
        for start, stop in itertools.pairwise(ends):
            segments += 1
            geometry.wire(segments, 1, *start, *stop, PITCH / (2 * np.pi), 1.0, 1.0)
    nec.geometry_complete(0)
    nec.fr_card(0, 1, 299.8, 0)
    return nec, segments


def nec_fields(design):
    """By port, the far field beyond the plate, on the scale of the dipoles' pattern."""
    (nec, segments), (ray, polar, azimuthal) = solver_with_wires(design), directions()
    fields, run = {}, 0
    for port, dipole in (("transmitted", Y), ("reflected", ACROSS)):
        angles = np.degrees([np.arcsin(dipole[2]), np.arctan2(dipole[1], dipole[0])])
        scattered = 0
        for (i, j), weight in np.ndenumerate(np.outer(WEIGHTS, WEIGHTS)):
            nec.ex_card(4, 0, 0, 0, *(PLACES[i] * ACROSS + PLACES[j] * Y), *angles, 1.0)
            nec.rp_card(0, len(THETA), len(PHI), 0, 0, 0, 0, 0, PHI[0], THETA[1], 2.0, 0, 0)
            pattern, run = nec.get_radiation_pattern(run), run + 1
            for part, unit in ((pattern.get_e_theta(), polar), (pattern.get_e_phi(), azimuthal)):
                part = np.reshape(part, (len(PHI), len(THETA))).T
                scattered = scattered + weight * part[..., None] * unit
        # A moment of 1 A·m radiates −jη/2λ times its part across the ray.
        scattered /= -0.5j * 376.73
        direct = np.array(array_factor(ray @ ACROSS, ray @ Y))[..., None] * (
            dipole - ray * (ray @ dipole)[..., None]
        )
        # Seen in the plate as in a mirror, the reflected wave is minus what the wires send on.
        fields[port] = direct + scattered if port == "transmitted" else -scattered
    return fields, segments


def wave_fields(design):
    ray, behind = directions()[0], sources_along([design], Sampling(24, 12, ((24, 64), (0, 0))))[-1]
    found = np.array(behind.reduced(polopt.Vector(*(1e8 * ray.reshape(-1, 3).T))))
    ports = enumerate(design.ports)
    return {port: np.cross(found[:, k].T.reshape(ray.shape), ray) for k, port in ports}


def levels(field, port):
    """Co- and cross-polar dB about the feed's axis, where the grid's turn is largest."""
    ray = directions()[0]
    x, y = (
        abs(np.sum(field * (e - (ray + AXIS) * ((ray @ e) / (1 + ray @ AXIS))[..., None]), -1))
        for e in (ACROSS, Y)
    )
    return 20 * np.log10(np.array((y, x) if port == "transmitted" else (x, y)) + 1e-9)


@pytest.mark.parametrize(
    ("layout", "tilt", "roll"),
    [(polopt.ParallelGrid, 15, None), (polopt.CurvedGrid, 15, None), (polopt.ParallelGrid, 20, 18)],
)
def test_the_cross_polar_field_beyond_the_plate(layout, tilt, roll):
    sizes = {"distance_m": DISTANCE, "margin_m": MARGIN, "pitch_m": PITCH}
    grid = layout(tilt, roll_deg=roll, **{name: size * WAVELENGTH for name, size in sizes.items()})
    design = polopt.Design(
        polopt.Reflector(OFFSET, CONE, 1.0), DipoleArray(), grid, frequency_ghz=30, port="both"
    )
    (theirs, segments), ours = nec_fields(design), wave_fields(design)
    in_cone = directions()[0] @ AXIS > np.cos(np.radians(CONE))
    misses = []
    for port in design.ports:
        (nec_co, nec), (co, cross) = (levels(f[port], port) for f in (theirs, ours))
        peaks = nec[in_cone].max() - nec_co.max(), cross[in_cone].max() - co.max()
        lobe = in_cone & (nec > nec[in_cone].max() - 3)
        flank, gain = abs(cross - nec)[lobe].max(), abs(co.max() - nec_co.max())
        misses.append((abs(peaks[0] - peaks[1]), flank, gain))
        print(
            f"\n{layout.__name__}, roll {roll}, {port}, {segments} segments: cross-polar peak "
            f"{peaks[0]:.2f} dB (NEC), "
            f"{peaks[1]:.2f} (wave); they differ by up to {flank:.2f} dB in the "
            f"lobe's −3 dB contour, and by {gain:.2f} dB at the co-polar peak"
        )
    # On a flank, a slight shift of the lobe counts as an error of level. A roll shifts it
    # across the offset plane, toward one peak.
    assert np.all(np.array(misses) < [0.3 if roll is None else 0.5, 1.3, 0.1])

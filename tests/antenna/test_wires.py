"""The thin-wire model, against conservation of power and a rigorous solution."""

import numpy as np
import pytest
from scipy.special import hankel2
from support import approx

import polopt
from polopt.antenna.wires import MAX_FILL, MAX_LOBE_SHARE, wire_response


def rigorous(pitch, diameter, normal, sideways, metal=0):
    """An endless row of conducting cylinders, by line sources inside one, matched on its surface.

    The sum over the row converges under a smooth window. Lengths are in wavelengths, and `metal` is
    the surface impedance over Z0.
    """
    k, count = 2 * np.pi * np.hypot(normal, sideways), 14
    kx, ky = 2 * np.pi * sideways, 2 * np.pi * normal
    outward = np.exp(2j * np.pi * np.arange(count) / count)
    surface, sources = diameter / 2 * outward, 0.2 * diameter * outward
    reach = int(12 / (pitch * (k - abs(kx)) / (2 * np.pi)))
    n = np.arange(-reach, reach + 1)
    window = np.exp(-((3.5 * n / reach) ** 4 / 6) - 1j * kx * pitch * n)
    gap = surface[:, None, None] - sources[:, None] - n * pitch
    incident = np.exp(-1j * (kx * surface.real + ky * surface.imag))
    slope = -k * hankel2(1, k * abs(gap)) * (gap * outward.conj()[:, None, None]).real / abs(gap)
    value, rise = hankel2(0, k * abs(gap)), -1j * (kx * outward.real + ky * outward.imag) * incident
    along, across = 2j * np.pi * metal / k**2, -1j * metal * k**2 / (2 * np.pi)
    problems = (
        (value + along * slope, incident + along * rise),
        (slope + across * value, rise + across * incident),
    )
    waves = []
    for kernel, drive in problems:
        strengths = np.linalg.solve(kernel @ window, -drive) * 2 / (ky * pitch)
        for side in (1, -1):
            waves.append(strengths @ np.exp(1j * (kx * sources.real + side * ky * sources.imag)))
    return np.array([1 + waves[0], 1 + waves[2], -waves[1], waves[3]])


def random_wires(seed, count):
    """Pitch, diameter and the ray's components, within the model's range and 60° of the normal."""
    theta, phi, share, fill = (
        np.random.default_rng(seed)
        .uniform((0, 0, 0.05, 0.02), (np.pi / 3, 2 * np.pi, MAX_LOBE_SHARE, MAX_FILL), (count, 4))
        .T
    )
    normal, sideways = np.cos(theta), np.sin(theta) * np.sin(phi)
    pitch = share / (np.hypot(normal, sideways) + abs(sideways))
    return pitch, fill * pitch, normal, sideways


def test_power_is_conserved():
    power = np.abs(wire_response(*random_wires(11, 500))) ** 2
    assert power[:2] + power[2:] == approx(np.ones((2, 500)))


def test_agrees_with_a_rigorous_solution_over_its_range():
    for wires in [
        (0.25, 0.075, 1, 0),
        (0.134, 0.04, 0.5, 0.866),
        *zip(*random_wires(12, 12), strict=True),
    ]:
        got, exact = np.array(wire_response(*wires)), rigorous(*wires)
        assert got == approx(exact, abs=0.01)
        assert 20 * np.log10(abs(got / exact)) == approx(0, abs=1.0)
        assert abs(exact[:2]) ** 2 + abs(exact[2:]) ** 2 == approx([1, 1], abs=2e-3)
    fine = (0.05, 0.01, 0.8, 0.3)
    assert np.array(wire_response(*fine)) == approx(rigorous(*fine), rel=0.01)


def antenna(kind=polopt.CurvedGrid, ghz=30, **wires):
    grid = kind(5, **wires)
    dish, feed = polopt.Reflector(30, 20), polopt.GaussianFeed(10)
    return polopt.Design(dish, feed, grid, frequency_ghz=ghz, port="both")


@pytest.mark.slow
def test_fine_wires_tend_to_the_ideal_grid():
    def level(kind, pitch):
        return polopt.peak_cross_pol_db(antenna(kind, pitch_m=pitch, wire_diameter_m=pitch / 5))

    ideal = polopt.peak_cross_pol_db(antenna(polopt.ParallelGrid), "rays")
    assert level(polopt.ParallelGrid, 1e-6) == approx(ideal, abs=1e-4)
    assert level(polopt.CurvedGrid, 1e-4) - level(polopt.CurvedGrid, 1e-5) == approx(20, abs=0.01)


def test_limits_of_the_wires():
    with pytest.warns(polopt.PoloptWarning, match="outside its range"):
        antenna(pitch_m=1e-3, wire_diameter_m=0.5e-3)
    with pytest.raises(polopt.InputError, match="grating lobes"):
        antenna(pitch_m=8e-3, wire_diameter_m=1e-4)
    with pytest.raises(polopt.InputError, match="touch"):
        antenna(pitch_m=1e-3, wire_diameter_m=1e-3)
    with pytest.raises(polopt.InputError, match="frequency_ghz"):
        antenna(ghz=None, pitch_m=1e-3, wire_diameter_m=1e-4)


def absorbed(response):
    power = np.abs(np.array(response)) ** 2
    return 1 - power[:2] - power[2:]


def test_ohmic_loss_agrees_with_a_rigorous_solution():
    metal = 2e-5 * (1 + 1j)
    for wires in zip(*random_wires(13, 6), strict=True):
        exact = absorbed(rigorous(*wires, metal)) - absorbed(rigorous(*wires))
        assert absorbed(wire_response(*wires, metal)) == approx(exact, rel=0.08)


def test_a_wire_thinner_than_its_skin_depth_has_its_direct_current_resistance():
    """At 1 GHz, 1 µm of a 1 MS/m metal every 100 µm is a sheet of d / (σπa²) ohms."""
    grid = polopt.ParallelGrid(0, pitch_m=1e-4, wire_diameter_m=1e-6, conductivity_s_per_m=1e6)
    design = polopt.Design(
        polopt.Reflector(0, 2), polopt.GaussianFeed(10), grid, frequency_ghz=1, port="reflected"
    )
    sheet = 2 * 1e-4 / (1e6 * np.pi * 0.5e-6**2) / 376.73
    kept = (1 + sheet**2) / (1 + sheet) ** 2
    assert polopt.ohmic_loss_db(design) == approx(-10 * np.log10(kept), rel=0.005)

"""The corrugated horn, against its known figures and a direct Hankel transform."""

import jax
import numpy as np
import pytest
from scipy.special import j0
from support import WAVELENGTH, approx, central_difference

import polopt

K = 2 * np.pi / WAVELENGTH


def pattern(horn, theta):
    return np.asarray(horn.channel(0, 30.0).pattern(polopt.Ray.from_angles(theta, 0.3), None)[0])


def test_the_pattern_is_the_hankel_transform_of_the_aperture():
    nodes, weights = np.polynomial.legendre.leggauss(200)
    r, theta = (nodes + 1) / 2, np.linspace(0, 3, 61)
    for radius, lag in [(12, 2), *np.random.default_rng(21).uniform((1, 0), (8, 0.4), (3, 2))]:
        field = j0(2.404825557695773 * r) * np.exp(-2j * np.pi * lag * r**2) * r * weights
        exact = j0(2 * np.pi * radius * np.outer(np.sin(theta), r)) @ field * (1 + np.cos(theta))
        horn = polopt.CorrugatedHorn(radius * WAVELENGTH, radius**2 / (2 * lag) * WAVELENGTH, 0)
        found = pattern(horn, theta)
        assert found / found[0] == approx(exact / exact[0], abs=1e-6)


def test_the_aperture_efficiency_is_0_69():
    horn = polopt.CorrugatedHorn(10 * WAVELENGTH, 1e4, frequency_ghz=30)
    directivity = 4 * np.pi * abs(pattern(horn, 0.0)) ** 2 / horn.power(None)
    assert directivity / (2 * np.pi * 10) ** 2 == approx(0.69, abs=0.003)


@pytest.mark.parametrize("slant_m", [1e4, 2.0])
def test_98_percent_couples_to_the_gaussian_of_0_6435_radii(slant_m):
    radius, theta = 10 * WAVELENGTH, np.linspace(0, 1.5, 3001)
    field = pattern(polopt.CorrugatedHorn(radius, slant_m, 0), theta)

    def coupling(share):
        curvature = 1 / (share * radius) ** 2 + 0.5j * K / slant_m
        gaussian = np.exp(-((K * np.sin(theta)) ** 2) / (4 * curvature))
        pairs = (field, gaussian), (field, field), (gaussian, gaussian)
        both, *own = (abs(np.sum(a * b.conj() * np.sin(theta))) for a, b in pairs)
        return both**2 / np.prod(own)

    assert coupling(0.6435) == approx(0.98, abs=0.002)
    assert coupling(0.6435) > max(coupling(0.63), coupling(0.66))


def test_polopt_feed_shows_its_beam_narrow_and_its_phase_centre_recede(cli):
    sizes = "--aperture-radius 22mm --slant-length 110mm --frequency 27,33".split()
    low, high = cli("feed", "corrugated", *sizes, "--json").json["patterns"]
    assert high["beamwidth_10db_e_deg"] < low["beamwidth_10db_e_deg"]
    horn = polopt.CorrugatedHorn(0.022, 0.11)
    own = [-horn.phase_centre_m(ghz) for ghz in (27.0, 33.0)]
    assert [low["phase_centre_m"], high["phase_centre_m"]] == approx(own, abs=1e-3)
    assert cli("feed", "--feed", "corrugated").refused("--aperture-radius", "--frequency")
    assert cli("evaluate", *sizes, "--taper", 10).refused("contradict")


def on_dish(horn, **more):
    grid = polopt.ParallelGrid(20, distance_m=0.13)
    return polopt.Design(polopt.Reflector(50, 16, 1), horn, grid, frequency_ghz=30, **more)


def test_its_dimensions_and_its_place_have_gradients():
    design = on_dish(polopt.CorrugatedHorn(0.022, 0.11, 0.005))
    slopes = jax.grad(polopt.efficiency)(design).feed
    for name in ("aperture_radius_m", "slant_length_m", "position_m"):

        def efficiency(value, name=name):
            return polopt.efficiency(design.set({name: value}))

        expected = central_difference(efficiency, design.get(name), 1e-6)
        assert getattr(slopes, name) == approx(expected, rel=1e-5)
    assert polopt.efficiency(design.set({"position_m": 0.016})) > polopt.efficiency(design)


def test_the_second_horn_s_rim_sets_the_blockage():
    second = polopt.Port(polopt.CorrugatedHorn(0.03, 0.2, 0.01))
    design = on_dish(polopt.CorrugatedHorn(0.022, 0.11), reflected=second)
    outer = 0.03 + np.max(design.wavelength_m) / 4
    image = 2 * 0.13 * np.cos(np.radians(30)) * np.exp(1j * np.radians(20))
    rim = image - np.exp(1j * np.radians(2 * 20 - 50)) * (0.01 - 1j * outer)
    assert polopt.clearance_deg(design) == approx(34 - np.angle(rim, deg=True))
    thin = design.set({"reflected.horn_radius_m": 0.02})
    assert polopt.clearance_deg(thin) == approx(polopt.clearance_deg(design))


def test_a_horn_out_of_range_is_refused_or_warned_of():
    with pytest.raises(polopt.InputError, match="check the units"):
        on_dish(polopt.CorrugatedHorn(22, 110))
    with pytest.warns(polopt.PoloptWarning, match="flares too widely"):
        on_dish(polopt.CorrugatedHorn(0.03, 0.05))

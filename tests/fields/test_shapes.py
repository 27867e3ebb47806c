"""Shaped surfaces: a separate calculation's values, Ruze's law, a tip, and finer sampling."""

import dataclasses

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from support import WAVELENGTH, approx, central_difference, placed
from trains import dual, mirror, receiver

import polopt
from polopt.antenna.angles import is_symmetric
from polopt.antenna.disc import quadrature
from polopt.antenna.rays import Vector
from polopt.core.dispatch import in_numpy

PLAIN = placed(50, None)
GREGORIAN = dual([mirror(60, 30, -24, 16.4)], port="transmitted")
RADIUS = PLAIN.dish.diameter_m / 2


class Quadric(polopt.Shape):
    """Factors on x², xy, y² and x, in wavelengths at the radius."""

    factors: tuple
    radius_m: float

    def sag(self, x_m, y_m):
        x, y = x_m / self.radius_m, y_m / self.radius_m
        return WAVELENGTH * sum(map(jnp.multiply, self.factors, (x * x, x * y, y * y, x)))


class Ripples(polopt.Shape):
    """Plane waves of one height, each with its two wavenumbers and its phase."""

    height_m: float
    waves: np.ndarray

    def sag(self, x_m, y_m):
        along_x, along_y, phase = self.waves
        angles = x_m[..., None] * along_x + y_m[..., None] * along_y + phase
        return self.height_m * jnp.sum(jnp.cos(angles), axis=-1)


def zernike(terms):
    return polopt.ZernikeShape.from_terms({term: WAVELENGTH * c for term, c in terms.items()})


def shaped(antenna, dish=None, first=None):
    return antenna.set({"reflector.shape": dish} | ({"mirrors[0].shape": first} if first else {}))


def figures(antenna, model="wave"):
    return polopt.directivity_dbi(antenna, model), polopt.peak_cross_pol_db(antenna, model)


@pytest.mark.parametrize(
    "terms, expected",
    [
        ({(2, 2): 0.0}, (47.70, -25.89)),
        ({(2, 2): 0.1}, (47.17, -26.03)),
        ({(3, -1): 0.1}, (47.20, -24.75)),
        ({(2, 0): 0.15}, (44.30, -24.67)),
    ],
)
def test_a_shaped_dish_has_the_values_of_a_separate_calculation(terms, expected):
    antenna = shaped(PLAIN, zernike(terms))
    assert figures(antenna) == approx(expected, abs=0.02)
    assert figures(antenna, "farfield") == approx(expected, abs=0.1)
    assert is_symmetric(antenna) == ((3, -1) not in terms)


@pytest.mark.parametrize(
    "on_mirror, on_dish, expected",
    [
        ((0.0, 0.2, 0.0, 0.0), 0.0, (50.42, -30.18)),
        ((0.1, 0.0, 0.1, 0.0), 0.0, (50.69, -29.87)),
        ((0.1, 0.0, 0.1, 0.0), -0.1, (51.08, -30.01)),
    ],
)
def test_a_shaped_mirror_has_the_values_of_a_separate_calculation(on_mirror, on_dish, expected):
    dish = Quadric((on_dish, 0.0, on_dish, 0.0), GREGORIAN.dish.diameter_m / 2)
    antenna = shaped(GREGORIAN, dish, Quadric(on_mirror, 16.4 * WAVELENGTH))
    assert figures(antenna) == approx(expected, abs=0.03)


@pytest.mark.parametrize("model", ["farfield", "wave"])
def test_a_small_random_shape_loses_what_ruze_s_formula_gives(model):
    rng, rms_m = np.random.default_rng(0), WAVELENGTH / 40
    waves = rng.uniform(25, 60, 40) / RADIUS * np.exp(2j * np.pi * rng.random(40))
    rough = Ripples(rms_m / np.sqrt(20), np.array([waves.real, waves.imag, rng.uniform(0, 7, 40)]))
    found = polopt.evaluate(shaped(PLAIN, rough), model)
    # A sag along the axis shortens the path by 2 cos²(θ/2) times as much.
    phase = 4 * np.pi * found["dish_surface_rms_m"] / WAVELENGTH * np.cos(np.radians(25)) ** 2
    assert found["dish_surface_rms_m"] == approx(rms_m, rel=0.05)
    assert found["surface_loss_db"] == approx(10 * np.log10(np.e) * phase**2, rel=0.05)


def test_a_mirror_s_linear_shape_is_its_tip():
    # A deep mirror's tip would also slide it along itself.
    shallow, u = (
        receiver([mirror(60, 330, 20, 20)], port="transmitted"),
        np.linspace(-8e-4, 8e-4, 9),
    )
    sloped = shaped(shallow, None, Quadric((0.0, 0.0, 0.0, np.radians(0.3)), WAVELENGTH))
    tipped = polopt.as_built(shallow, {"mirror_tip_deg": -0.3})
    plain, *fields = (abs(polopt.far_field(d, u, 1e-4).co) for d in (shallow, sloped, tipped))
    assert abs(fields[0] - fields[1]).max() < 0.02 * abs(fields[0] - plain).max()


@pytest.mark.parametrize("seed", range(3))
def test_the_sampling_follows_a_deep_shape(seed):
    rng = np.random.default_rng(seed)
    dish, first = (polopt.ZernikeShape(0.03 * WAVELENGTH * rng.normal(size=48)) for _ in "dm")
    antenna = shaped(dual([mirror(30, 15, -24, 8.2)], port="transmitted"), dish, first)
    assert figures(antenna) == approx(figures(antenna, polopt.Wave(fineness=1.5)), abs=0.01)


def test_the_window_s_beams_are_the_direct_sum():
    antenna = shaped(placed(50, None, focal=30), zernike({(2, 0): 0.2, (3, -1): 0.15, (4, 2): 0.1}))
    model, places = polopt.FarField().planned(antenna), np.array([0, 0.5j, -1 + 1j, 2.5])
    co, cross, _ = in_numpy(lambda d: model.light(d).toward(places[None]))(antenna)
    sines = places * WAVELENGTH / antenna.dish.diameter_m
    exact = polopt.far_field(antenna, sines.real, sines.imag, model="farfield")
    assert abs(co[0]) == approx(abs(exact.co), abs=2e-3 * abs(co).max())
    assert abs(cross[0]) == approx(abs(exact.cross), abs=2e-3 * abs(cross).max())


def test_an_even_shape_gives_the_same_on_half_of_the_antenna():
    even = zernike({(2, 0): 0.1, (3, 1): -0.1})
    whole = polopt.ZernikeShape(even.even_m, symmetric=False)
    halved, unhalved = (shaped(GREGORIAN, each, each) for each in (even, whole))
    assert is_symmetric(halved) and not is_symmetric(unhalved)
    assert figures(halved) == approx(figures(unhalved), abs=1e-4)


def test_a_user_s_mirror_is_not_taken_as_symmetric():
    class Warped(polopt.Mirror):
        def patch(self, x, y):
            place, area = super().patch(x, y)
            return type(super().patch(x, y))(place.plus(Vector(0, 0, 2e-3 * x * y)), area)

    warped = Warped(0.3, 0.15, -24, 0.082)
    untwisted, twisted = (
        polopt.efficiency(dual([dataclasses.replace(warped, twist_deg=twist)]))
        for twist in (None, 0)
    )
    assert untwisted == approx(twisted, abs=1e-9)
    assert polopt.efficiency(polopt.as_built(dual([warped]), {})) == approx(twisted, abs=1e-3)


@pytest.mark.parametrize("foci", [(0.6, 0.3), (0.4, -0.15), (0.5, 1e6), (None, None)])
def test_a_shaped_mirror_s_normals_are_those_of_its_points(foci):
    shape = zernike({(2, 0): 0.3, (3, -1): 0.2, (5, 3): 0.1})
    part = polopt.Mirror(*foci, 30, 0.1, 0.5, shape=shape)
    x, y = np.random.default_rng(0).uniform(-0.7, 0.7, (2, 20))
    patch = in_numpy(lambda x, y: np.array(part.shaped_patch(x, y)))
    along_x = central_difference(lambda x: patch(x, y)[0], x)
    along_y = central_difference(lambda y: patch(x, y)[0], y)
    assert patch(x, y)[1] == approx(np.cross(along_y, along_x, axis=0), abs=1e-8)
    own = in_numpy(lambda: part.shape_frame.local(part.patch(x, y).place))()
    assert in_numpy(part.height)(own.x, own.y).height == approx(own.z, abs=1e-12)


def test_zernike_terms_are_orthogonal_and_reach_their_coefficient_at_the_rim():
    dish, terms = PLAIN.reflector, polopt.ZernikeShape(order=6, symmetric=False).terms
    (x, y, _), weights = quadrature(8, 16)
    each = [dataclasses.replace(dish, shape=zernike({term: 1.0})) for term in terms]
    table = np.array([own.sag(RADIUS * x, RADIUS * y) * np.sqrt(weights) for own in each])
    norms = [np.pi / (n + 1) / (2 if m else 1) for n, m in terms]
    assert np.tensordot(table, table, ((1, 2), (1, 2))) / WAVELENGTH**2 == approx(
        np.diag(norms), abs=1e-10
    )
    assert len(polopt.ZernikeShape(order=8).even_m) == 24


def test_what_cannot_take_a_shape_says_so():
    antenna = shaped(PLAIN, zernike({(2, 0): 0.15}))
    for model in ("paper", "rays"):
        with pytest.raises(polopt.InputError, match="has a shape"):
            polopt.efficiency(antenna, model)
    assert polopt.efficiency(antenna) == approx(polopt.total_efficiency(antenna))
    assert polopt.peak_cross_pol_db(antenna) == approx(-24.67, abs=0.02)
    with pytest.raises(polopt.InputError, match="needs its size"):
        polopt.Reflector(50, 20, shape=antenna.reflector.shape)
    with pytest.raises(polopt.InputError, match="check its unit"):
        polopt.Reflector(50, 20, 1, shape=polopt.ZernikeShape([0, 1.5]))
    with pytest.raises(polopt.InputError, match="must be finite"):
        polopt.Mirror(0.6, 0.3, 20, 0.1, shape=polopt.ZernikeShape([np.nan]))
    with pytest.raises(polopt.InputError, match=r"planned\(design\)"):
        jax.jit(polopt.directivity_dbi)(antenna)


@pytest.mark.slow
def test_a_gradient_in_a_shape_is_its_finite_difference():
    start = dual([mirror(30, 15, -24, 8.2)], port="transmitted")

    def antenna(size):
        dish = polopt.ZernikeShape(size * WAVELENGTH * jnp.array([0.1, 1, -0.5, 0.3]))
        return shaped(start, dish, Quadric((size, size, 0.0, 0.0), 8.2 * WAVELENGTH))

    model = polopt.Wave().planned(antenna(0.1))

    def gain(size):
        return polopt.directivity_dbi(antenna(size), model)

    assert jax.jit(jax.grad(gain))(0.05) == approx(central_difference(gain, 0.05), rel=1e-5)

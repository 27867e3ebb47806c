"""The far field toward any direction: its values, its power, and where the spillover goes."""

import dataclasses

import jax
import numpy as np
import pytest
from support import WAVELENGTH, approx, central_difference, placed
from trains import mirror, train

import polopt
from polopt.antenna.path import plate_image, train_of
from polopt.antenna.rays import Ray, Vector
from polopt.core.dispatch import in_numpy
from polopt.fields.bearings import AlongCuts
from polopt.fields.cuts import CutsAsked, far_field_cuts, feed_cuts

BARE = polopt.Design(
    polopt.Reflector(50, 30, 25 * WAVELENGTH), polopt.GaussianFeed(12), frequency_ghz=30
)
SMALL = polopt.Reflector(60, 28, 16 * WAVELENGTH)


def dbi(field):
    return 20 * np.log10(abs(np.asarray(field)))


def gain(antenna, theta_deg, phi_deg, **more):
    field = polopt.far_field(antenna, theta_deg=theta_deg, phi_deg=phi_deg, **more)
    return np.asarray(abs(field.co) ** 2 + abs(field.cross) ** 2)


def radiated(antenna, model, rings=200, cuts=90):
    """The gain's mean over the sphere, by the trapezoid rule along even cuts."""
    asked = CutsAsked(180, 2 * rings + 1, tuple(np.arange(cuts) * 180 / cuts))
    theta, _, field = far_field_cuts(antenna, model, asked)
    power = np.mean(abs(field.co[0]) ** 2 + abs(field.cross[0]) ** 2, axis=0)
    step = np.pi / rings
    # The kink of |sin θ| on the axis, by Euler and Maclaurin.
    return (np.sum(power * abs(np.sin(np.radians(theta)))) + step * power[rings] / 6) * step / 4


def test_the_offset_plane_has_the_levels_of_another_program():
    theta = [0, 90, 95, 100, 130, 165]
    co = polopt.far_field(BARE, theta_deg=theta, phi_deg=0, model="farfield").co
    assert dbi(co) == approx([39.26, -4.83, 0.99, -2.93, -7.04, -0.90], abs=0.02)


@pytest.mark.parametrize("model", [polopt.FarField(), polopt.Wave()], ids=lambda m: m.name)
def test_a_bare_dish_radiates_all_of_its_horn_s_power(model):
    assert radiated(BARE.side("transmitted"), model, 400, 60) == approx(1, abs=2e-3)


@pytest.mark.parametrize("port", ["transmitted", "reflected"])
def test_behind_a_plate_the_gain_sums_to_what_that_sends_on(port):
    antenna = placed(50, polopt.ParallelGrid(25), margin=1, focal=25, port=port)
    theta, _, sent = feed_cuts(antenna, polopt.Wave())
    power = np.mean(abs(sent.x[0]) ** 2 + abs(sent.y[0]) ** 2, axis=0) * np.sin(np.radians(theta))
    leaving = np.trapezoid(power, np.radians(theta)) / 2
    assert 0.85 < leaving < 0.98
    assert radiated(antenna, polopt.Wave(), 300, 45) == approx(leaving, abs=5e-3)


def test_a_subreflector_s_spillover_and_shadow_keep_the_power():
    antenna = train(SMALL, 10, [mirror(16, 9, -25, 5.5)], port="transmitted")
    assert polopt.evaluate(antenna)["mirror1_spillover"] > 0.08
    assert radiated(antenna, polopt.Wave(), 240, 60) == approx(1, abs=0.01)


def angles_deg(direction):
    """θ and φ in the beam's frame, of a direction in the dish's."""
    x, y, z = map(float, direction)
    return np.degrees(np.arccos(-z)), np.degrees(np.arctan2(-y, x))


def test_each_arm_ahead_of_the_plate_spills_its_own_way():
    grid = polopt.ParallelGrid(20, distance_m=22 * WAVELENGTH, margin_m=2 * WAVELENGTH)
    dish = polopt.Reflector(60, 12, 30 * WAVELENGTH)
    both = train(dish, 6, [mirror(24, 36, -20, 7)], grid, grid_after=1)
    # Just outside the mirror's rim, where the horn shines past it.
    past = in_numpy(lambda d: train_of(d).horn.heading(-40 + 1.3 * d.facing.cone_deg))(both)
    image = in_numpy(lambda d, way: plate_image(d).vector(way))(both, past)
    first, second = (
        10 * np.log10([gain(both.side(port), *angles_deg(way)) for way in (past, image)])
        for port in both.ports
    )
    assert first[0] == approx(second[1], abs=0.7) and first[0] > 5
    assert first[1] < first[0] - 12 and second[0] < second[1] - 12


@pytest.mark.parametrize("seed", range(4))
def test_the_sum_by_bessel_functions_is_the_direct_one(seed):
    rng = np.random.default_rng(seed)
    terms = dict(zip([(2, 0), (3, 1), (4, -2)], rng.normal(0, 1.5e-3, 3), strict=True))
    shape = polopt.ZernikeShape.from_terms(terms) if seed % 2 else None
    dish = polopt.Reflector(rng.uniform(35, 90), rng.uniform(15, 32), 0.2, shape=shape)
    grid = polopt.ParallelGrid(dish.offset_deg / 2, roll_deg=15, distance_m=0.06)
    antenna = polopt.Design(dish, polopt.GaussianFeed(11), grid, frequency_ghz=30)
    way = {"theta_deg": rng.uniform(0, 180, 60), "phi_deg": rng.uniform(0, 360, 60)}
    model, plan = ("farfield", "wave")[seed // 2], polopt.far_field_plan(antenna, **way)
    alone = plan._replace(wide=dataclasses.replace(plan.wide, spills=False))
    found = polopt.far_field(antenna, **way, plan=alone, model=model)
    direct = polopt.far_field(antenna, **way, spillover=False, model=model)
    assert dbi(np.subtract(found, direct)).max() < -45


def test_cuts_give_between_their_sums_what_a_source_sends():
    places = Vector(*np.random.default_rng(0).uniform(-40, 40, (3, 9, 1)))

    def radiation(ray):
        return np.exp(1j * places.dot(ray.direction()))

    cuts = AlongCuts(np.linspace(-np.pi, np.pi, 777), np.radians([0, 50]), np.pi)
    found, exact = in_numpy(lambda c: (c.of(radiation, 70), radiation(c.ray)))(cuts)
    assert found == approx(exact, abs=1e-5)


def test_angles_and_sines_name_the_same_directions():
    theta, phi = np.array([0.4, 2.0, -1.0]), np.array([30.0, 200.0, 90.0])
    sine = np.sin(np.radians(theta))
    by_sines = polopt.far_field(
        BARE, sine * np.cos(np.radians(phi)), sine * np.sin(np.radians(phi))
    )
    assert np.array(polopt.far_field(BARE, theta_deg=theta, phi_deg=phi)) == approx(by_sines)


def test_a_ray_near_the_back_pole_keeps_its_direction():
    direction = Vector(0.0, 1e-9, -1.0)
    assert in_numpy(lambda d: Ray.along(d).direction())(direction) == approx(direction, abs=1e-15)


@pytest.mark.parametrize("model", ["farfield", "wave"])
def test_the_horn_s_back_pole_and_the_dish_s_have_a_field(model):
    antenna = placed(50, polopt.ParallelGrid(25), focal=25)
    assert 0 < gain(antenna, [-50, 180, -180, 65, -115], 0, model=model).max() < 1


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"theta_deg": 181, "phi_deg": 0}, "−180 to 180"),
        ({"theta_deg": 10}, "u and v, or else"),
        ({"u": 0, "v": 0, "theta_deg": 1, "phi_deg": 0}, "u and v, or else"),
        ({"u": 1, "v": 1}, "give theta_deg"),
        ({"theta_deg": [1], "phi_deg": [0], "mesh": True}, "mesh=True"),
    ],
)
def test_bad_directions_are_refused(arguments, cause):
    with pytest.raises(polopt.InputError, match=cause):
        polopt.far_field(BARE, **arguments)


def test_a_dish_that_is_too_large_is_refused_with_a_size_that_would_do(cli):
    from polopt.fields.cuts import cuts_asked

    flags = "--grid none --frequency 30 --span 180 --out far --diameter".split()
    done = cli("pattern", *flags, 40)
    assert done.refused("40 m is too large", "may be up to")
    most_m = float(done.err.split("up to ")[1].split()[0])
    dish = polopt.Reflector.from_numbers(offset_deg=50, cone_deg=20, diameter_m=most_m)
    assert most_m > 10 and cuts_asked(BARE.set({"reflector": dish}), polopt.Wave(), 180, None)


def test_pattern_writes_the_whole_sphere(cli, tmp_path):
    flags = "--cone 30 --focal-length 0.25 --frequency 29.9792458 --taper 12 --grid none"
    found = cli(
        "pattern", *flags.split(), "--model", "farfield", "--span", 180, "--out", "far", "--json"
    )
    assert found.json["points"] == 3601
    cut = np.loadtxt(tmp_path / "far/pattern.cut", skiprows=2, max_rows=3601)
    assert dbi(np.hypot(*cut[[2750, 3450], 2:].T)) == approx([0.99, -0.90], abs=0.02)


@pytest.mark.slow
def test_a_wide_angle_s_gradient_is_that_of_differences():
    antenna = placed(50, polopt.ParallelGrid(25), focal=20)
    way = {"theta_deg": np.array([0.0, 105.0]), "phi_deg": 0.0}
    plan, model = polopt.far_field_plan(antenna, **way), polopt.Wave().planned(antenna)

    def level(design):
        return abs(polopt.far_field(design, **way, plan=plan, model=model).co).sum()

    slopes = jax.jit(jax.grad(level))(antenna)
    for name, step in (("taper_db", 1e-4), ("tilt_deg", 1e-4), ("offset_deg", 1e-5)):
        own = central_difference(
            lambda x, n=name: level(antenna.set({n: x})), antenna.get(name), step
        )
        assert slopes.get(name) == approx(own, rel=1e-3)

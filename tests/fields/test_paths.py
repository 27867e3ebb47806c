"""Beam paths in three dimensions, against a separate program's values and two invariants."""

import dataclasses

import jax
import pytest
from support import WAVELENGTH, approx, central_difference
from trains import DISH, mirror, receiver, train

import polopt

pytestmark = pytest.mark.filterwarnings("ignore::polopt.PoloptWarning")


def plate(tilt, distance, radius, **more):
    sizes = {"distance_m": distance * WAVELENGTH, "plate_radius_m": radius * WAVELENGTH}
    return polopt.ParallelGrid(tilt, **sizes, **more)


def twisted(one, twist):
    return dataclasses.replace(one, twist_deg=twist)


def flat(incidence, radius, distance, twist=None):
    sizes = radius * WAVELENGTH, distance * WAVELENGTH
    return polopt.Mirror.flat(incidence, *sizes, twist_deg=twist)


def between(delta=None, radius=7, **more):
    mirrors = [mirror(40, 45, 20, 18), mirror(45, 160, 20, 18, 90)]
    if delta is None:
        return receiver(mirrors)
    return receiver(mirrors, plate(40 - delta, 45, radius, **more), grid_after=1)


def out_of_plane(skew=None, delta=None):
    mirrors = [twisted(mirror(40, 80, 15, 18), 90), mirror(80, 160, 20, 32, 160)]
    return receiver(mirrors, None if delta is None else plate(30 - delta, 12, 10), skew_deg=skew)


def earth_station(skew, delta, focal=100):
    dish = polopt.Reflector(50, 20, focal * WAVELENGTH)
    return train(dish, 10, [], None if delta is None else plate(50 - delta, 8, 7.5), skew_deg=skew)


def figures(design, model="wave"):
    ports = [polopt.evaluate(design.side(port), model) for port in design.ports]
    return [each["peak_db"] for each in ports], ports[0]["directivity_dbi"]


def slow(*values):
    return pytest.param(*values, marks=pytest.mark.slow)


@pytest.mark.parametrize(
    ("design", "levels", "dbi"),
    [
        slow(between(), [-23.49, -23.50], 75.81),
        slow(between(45), [-30.87, -30.89], 75.96),
        slow(between(-45), [-21.98, -21.97], 75.89),
        slow(between(0, roll_deg=45), [-30.57, -30.58], 75.88),
        (between(25), [-46.98, -47.28], 75.88),
        slow(between(25, 5), [-47.00, -47.30], None),
        (between(25, slant_deg=45), [-46.69, -47.07], 75.91),
        slow(out_of_plane(), [-31.26, -31.33], 75.23),
        (out_of_plane(34.2, 25.9), [-38.38, -38.43], 75.24),
        slow(out_of_plane(-34.2, 25.9), [-29.80, -29.74], None),
        slow(out_of_plane(None, 21.9), [-34.91, -34.91], None),
        (earth_station(0, 25), [-42.70, -42.52], 47.71),
        (earth_station(15, 24.2), [-37.46, -37.47], 47.71),
        (earth_station(45, 18.2), [-28.77, -28.79], 47.71),
    ],
)
def test_reference_values(design, levels, dbi):
    found, directivity = figures(design)
    assert found == approx(levels, abs=0.03)
    assert dbi is None or directivity == approx(dbi, abs=0.03)


def test_the_rule_gives_the_reference_angles():
    assert between(0).optics.rule_delta_deg == approx(25, abs=0.05)
    ruled = dataclasses.replace(out_of_plane(None, 0), skew_by_rule=True).optics
    assert [ruled.skew_deg, ruled.rule_delta_deg] == approx([34.2, 25.9], abs=0.05)
    assert out_of_plane(None, 0).optics.rule_delta_deg == approx(21.9, abs=0.05)
    assert earth_station(45, 0).optics.rule_delta_deg == approx(18.2, abs=0.06)
    assert between(25, slant_deg=45).wires.roll_deg == approx(38.7, abs=0.05)


@pytest.mark.parametrize(("incidence", "twist"), [(45, 135), slow(-20, None), slow(30, -60)])
def test_a_large_flat_changes_nothing(incidence, twist):
    """The mirror is twisted against the flat by as much, so the dish sees the same antenna."""
    one = mirror(40, 160, 22.5, 18)
    grid = plate(17.6, 12, 10)
    plain, folded = (
        receiver(mirrors, grid, port="transmitted")
        for mirrors in ([one], [one, flat(incidence, 14, 120, twist)])
    )
    (level, directivity), expected = figures(folded), figures(plain)
    assert level == approx(expected[0], abs=0.1) and directivity == approx(expected[1], abs=0.01)


def test_a_telescope_does_not_see_its_last_mirror_s_twist():
    one, grid = mirror(40, 160, 22.5, 18), plate(17.6, 12, 10)
    plain, turned = (polopt.evaluate(receiver([m], grid)) for m in (one, twisted(one, 57)))
    for key in ("peak_db", "rms_db", "xpd_db", "directivity_dbi", "mirror_clearance_m"):
        assert turned[key] == approx(plain[key], abs=2e-3), key


@pytest.mark.parametrize("grid_after", [slow(0), 1, slow(2)])
def test_a_plate_that_rotates_nothing_costs_no_gain_on_any_leg(grid_after):
    mirrors = [twisted(mirror(40, 45, 12, 18), 30), mirror(45, 160, -10, 18, 90)]
    bare = receiver(mirrors, port="reflected", skew_deg=20)
    offset = bare.optics.facing(grid_after).offset_deg
    grid = polopt.ParallelGrid(offset, distance_m=[12, 45, 140][grid_after] * WAVELENGTH)
    gridded = dataclasses.replace(bare, grid=grid, grid_after=grid_after)
    assert polopt.directivity_dbi(gridded) == approx(polopt.directivity_dbi(bare), abs=0.05)


@pytest.mark.slow
def test_the_rule_s_skew_serves_a_plate_behind_twisted_mirrors():
    mirrors = [twisted(mirror(40, 45, 10, 18), 50), twisted(mirror(45, 22, 15, 18, 90), 70)]
    start = train(DISH, 30, mirrors, plate(0, 45, 7), grid_after=1, port="transmitted")
    ruled = dataclasses.replace(start, skew_by_rule=True)
    ruled = ruled.set({"tilt_deg": ruled.optics.rule_tilt_deg()})
    fixed = dataclasses.replace(ruled, skew_by_rule=False, skew_deg=ruled.optics.skew_deg)
    best, *others = (
        polopt.rms_cross_pol_db(fixed.set({"skew_deg": fixed.skew_deg + by})) for by in (0, -20, 20)
    )
    assert best < min(others) - 2


@pytest.mark.parametrize("port", ["transmitted", "reflected"])
def test_rays_and_waves_agree_on_a_skewed_dish(port):
    far = earth_station(35, 21, focal=2000).side(port)
    far = far.set({"distance_m": 16 * WAVELENGTH, "plate_radius_m": 14 * WAVELENGTH})
    (level, directivity), expected = figures(far, "farfield"), figures(far)
    assert level == approx(expected[0], abs=0.2) and directivity == approx(expected[1], abs=0.03)
    assert polopt.rms_cross_pol_db(far) == approx(polopt.rms_cross_pol_db(far, "wave"), abs=0.3)
    bare = earth_station(35, None).side(port)
    assert polopt.peak_cross_pol_db(bare) == approx(-23.85, abs=0.01)
    assert polopt.efficiency(bare) == approx(0.8030, abs=1e-4)


@pytest.mark.parametrize(
    ("design", "model", "paths"),
    [
        (earth_station(15, 24), "rays", ["skew_deg"]),
        slow(earth_station(15, 24), polopt.FarField(2), ["skew_deg"]),
        slow(earth_station(15, 24), polopt.Wave(2, fineness=0.7), ["skew_deg"]),
        slow(
            between(20, 5, slant_deg=45).set({"mirrors[0].twist_deg": 20, "skew_deg": 10}),
            polopt.Wave(2, fineness=0.7),
            ["skew_deg", "mirrors[0].twist_deg", "grid.slant_deg", "grid.plate_radius_m"],
        ),
    ],
)
def test_the_new_numbers_have_their_gradients(design, model, paths):
    design = design.side("transmitted")
    model = model if isinstance(model, str) else model.planned(design)
    slopes = jax.jit(jax.grad(lambda d: polopt.rms_cross_pol_db(d, model)))(design)
    for path in paths:
        numeric = central_difference(
            lambda x, path=path: polopt.rms_cross_pol_db(design.set({path: x}), model),
            design.get(path),
            1e-5,
        )
        assert slopes.get(path) == approx(numeric, rel=1e-3, abs=1e-5), path

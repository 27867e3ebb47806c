"""The aperture models and their figures, against the paper's equations as printed."""

import baseline
import numpy as np
import pytest
from scipy import integrate
from support import approx, design, random_dishes

import polopt
from polopt import Ray
from polopt.design.validation import validate
from polopt.fields import chu
from polopt.fields.aperture import Paper, Rays


def test_paper_model_is_eqs_9_to_13():
    t0, tc, eps = np.radians([50, 20, 23])
    r, phi_a = np.random.default_rng(0).uniform((0, 0), (1, 2 * np.pi), (50, 2)).T
    across, along = r * np.sin(tc) * np.sin(phi_a), np.sin(t0) + r * np.sin(tc) * np.cos(phi_a)
    tp = 2 * np.arctan(np.hypot(across, along) / (np.cos(tc) + np.cos(t0)))
    pp = np.arctan2(across, along)
    theta = np.arccos(np.cos(tp) * np.cos(t0) + np.sin(tp) * np.sin(t0) * np.cos(pp))
    f = 10 ** (-0.5 * (theta / tc) ** 2)
    p = f * (1 - np.cos(pp) ** 2 * (1 - np.cos(tp)) + np.sin(tp) * np.cos(pp) * np.tan(eps))
    x = f * np.sin(pp) * (np.cos(pp) * (1 - np.cos(tp)) - np.sin(tp) * np.tan(eps))

    d = design(tilt=23)
    ray = d.reflector.feed_ray(r * np.cos(phi_a), r * np.sin(phi_a))
    for port, sign in (("transmitted", 1), ("reflected", -1)):
        co, cross, _ = Paper().along(d, ray, port)
        assert np.array([co, cross]) / np.cos(eps) == approx(np.array([p, sign * x]), abs=1e-10)


def test_no_grid_is_eqs_2_and_3():
    t0, tc = np.radians([50, 20])
    t, p = np.random.default_rng(1).uniform((0, 0), (tc, 2 * np.pi), (50, 2)).T
    below = 1 + np.cos(t) * np.cos(t0) - np.sin(t) * np.sin(t0) * np.cos(p)
    scale = 10 ** (-0.5 * (t / tc) ** 2) / 2  # F / (t ρ), with ρ = 2f / t
    m = np.sin(t) * np.sin(t0) * np.cos(p) - np.sin(p) ** 2 * (np.cos(t0) + np.cos(t))
    m -= np.cos(p) ** 2 * (1 + np.cos(t0) * np.cos(t))
    n = np.sin(p) * (np.sin(t) * np.sin(t0) - np.cos(p) * (1 - np.cos(t)) * (1 - np.cos(t0)))
    assert m**2 + n**2 == approx(below**2)
    co, cross, _ = Paper().along(design(tilt=None), Ray.from_angles(t, p), "reflected")
    assert np.array([co, cross]) == approx(scale * np.array([m, -n]), abs=1e-10)


def test_rays_model_is_a_projected_and_reflected_vector():
    t0, eps = np.radians([50, 17])
    t, p = np.random.default_rng(2).uniform((0, 0), (0.34, 2 * np.pi), (30, 2)).T
    turn = np.array([[np.cos(t0), 0, np.sin(t0)], [0, 1, 0], [-np.sin(t0), 0, np.cos(t0)]])
    r = (turn @ [np.sin(t) * np.cos(p), np.sin(t) * np.sin(p), np.cos(t)]).T
    theta_hat = (turn @ [np.cos(t) * np.cos(p), np.cos(t) * np.sin(p), -np.sin(t)]).T
    phi_hat = (turn @ [-np.sin(p), np.cos(p), 0 * p]).T
    field = np.sin(p)[:, None] * theta_hat + np.cos(p)[:, None] * phi_hat
    passed, normal = np.cross(r, [np.cos(eps), 0, -np.sin(eps)]), r + np.array([0, 0, 1])

    def along(axis, vector):
        return axis * (np.sum(axis * vector, 1) / np.sum(axis**2, 1))[:, None]

    field = along(passed, field)
    field = (2 * along(normal, field) - field).T * (1 + r[:, 2]) / 2
    co, cross, _ = Rays().along(design(tilt=17, taper=0), Ray.from_angles(t, p), "transmitted")
    assert np.array([cross, co]) == approx(field[:2], abs=1e-12)


@pytest.mark.parametrize(
    ("dish", "with_grid", "without"),
    [
        ((50, 20, 25), -38.65, -23.85),
        ((50, 20, 23), -36.08, -23.85),
        ((50, 20, 27), -36.34, -23.85),
        ((60, 20, 30), -37.88, -22.01),
        ((60, 30, 30), -31.01, -18.64),
        ((90, 20, 45), -34.50, -17.35),
        ((90, 14, 45), -40.55, -20.32),
    ],
)
def test_reference_peaks(dish, with_grid, without):
    assert polopt.peak_cross_pol_db(design(*dish)) == approx(with_grid, abs=0.006)
    assert polopt.peak_cross_pol_db(design(*dish[:2], None)) == approx(without, abs=0.006)


@pytest.mark.parametrize("port", ["transmitted", "reflected"])
def test_rays_reference_levels_at_both_ports(port):
    assert polopt.peak_cross_pol_db(design(port=port), "rays") == approx(-38.676, abs=0.002)
    assert polopt.rms_cross_pol_db(design(port=port), "rays") == approx(-39.192, abs=0.002)


def test_levels_agree_with_a_dense_mesh():
    rng = np.random.default_rng(3)
    radii, phi = np.linspace(0, 1, 301)[:, None], np.linspace(0, np.pi, 401)
    nodes, weights = baseline.gauss(60)
    for offset, cone in zip(*random_dishes(3, 40), strict=True):
        dish = baseline.Dish(offset, cone)
        tilt = max(offset / 2 + rng.normal() * rng.choice([0.2, 5]), dish.tilt_bounds()[0])
        taper = rng.choice([0, 1, 10, 40]) * rng.uniform(0.5, 1.5)
        d = design(offset, cone, tilt, taper)
        co, cross = dish.fields(dish.terms(radii, phi), tilt, taper)
        peak = 20 * np.log10(abs(cross).max() / abs(co).max())
        assert polopt.peak_cross_pol_db(d) == approx(peak, abs=0.002)

        terms = dish.terms(nodes[:, None], (np.arange(60) + 0.5) * np.pi / 60)
        area = (weights * np.sin(nodes * dish.cone))[:, None] / (1 + terms[-1]) ** 2
        co, cross = dish.fields(terms, tilt, taper)
        rms = 10 * np.log10(np.sum(cross**2 * area) / np.sum(co**2 * area))
        assert polopt.rms_cross_pol_db(d) == approx(rms, abs=0.002)


@pytest.mark.parametrize(("cone", "taper"), [(20, 10), (60, 0), (5, 40), (80, 2)])
def test_efficiency_of_a_centred_dish_is_silvers_integral(cone, taper):
    edge = np.radians(cone)

    def field(t):
        return 10 ** (-taper / 20 * (t / edge) ** 2)

    power = integrate.quad(lambda t: field(t) ** 2 * np.sin(t), 0, np.pi, points=[edge])[0] / 2
    gain = integrate.quad(lambda t: field(t) * np.tan(t / 2), 0, edge)[0] / np.tan(edge / 2)
    assert polopt.efficiency(design(0, cone, None, taper)) == approx(gain**2 / power, rel=1e-5)


def test_dish_from_its_lengths_obeys_eqs_4_and_5():
    dish = polopt.Reflector.from_dish(diameter_m=1.2, focal_length_m=0.9, centre_offset_m=0.8)
    t0, tc = np.radians([dish.offset_deg, dish.cone_deg])
    assert 1.8 * np.sin([t0, tc]) / (np.cos(t0) + np.cos(tc)) == approx([0.8, 0.6])
    same = polopt.Reflector(dish.offset_deg, dish.cone_deg, diameter_m=1.2)
    assert same.size_m() == approx((0.9, 1.2))


def test_first_order_terms_cancel_at_half_the_offset():
    theta, phi = 1e-3, np.linspace(0, 360, 13)
    ray = Ray.from_angles(np.radians(theta), np.radians(phi))
    m, n, _ = Paper().along(design(tilt=None), ray, "transmitted")
    for delta in (25, 10):
        p, x = chu.grid_field(theta, phi, delta)
        residual = chu.first_order_residual(theta, phi, 50, delta)
        assert x / p - n / m == approx(residual, abs=1e-9)
    assert np.all(chu.first_order_residual(5, phi, 50, 25) == 0)


def test_table_and_appendix():
    checks = validate()
    assert len(checks) == 25 and all(check.passed for check in checks)
    raw = [-38.60, -36.31, -36.02, -37.81, -30.86, -34.29, -40.45]
    assert [check.computed for check in checks[:7]] == approx(raw, abs=0.006)
    assert chu.parabolic_grid_rotation() == approx(0.612, abs=6e-4)
    assert chu.parabolic_grid_rotation(chu.tapered_illumination) == approx(0.606, abs=6e-4)


def test_clearance_is_the_papers_rule_or_follows_the_hardware():
    assert polopt.clearance_deg(design(45, 15, 22.5)) == approx(0)
    assert polopt.clearance_deg(design(80, 40, 35)) == approx(5)
    dish, grid = polopt.Reflector(60, 20, 0.5), polopt.ParallelGrid(30, distance_m=0.1)
    given = polopt.Design(dish, polopt.GaussianFeed(12), grid, horn_radius_m=0.02)
    sized = polopt.Design(dish, polopt.GaussianFeed(12), grid, frequency_ghz=[30, 40])
    corrugated = 0.299792458 / 30 / (np.pi * np.radians(20) * np.sqrt(8.686 / 12)) / 0.6435
    for d, radius in ((given, 0.02), (sized, corrugated)):
        alpha = np.degrees(np.arcsin(radius / (0.2 * np.cos(np.radians(30)))))
        assert polopt.clearance_deg(d) == approx(10 - alpha, abs=1e-3)
    top = 0.1 * np.cos(np.radians(30)) * np.sin(np.radians(80)) / np.cos(np.radians(50))
    top += 0.03 * np.cos(np.radians(30))
    assert polopt.plate_clearance_m(given.set({"margin_m": 0.03})) == approx(
        np.tan(np.radians(20)) - top
    )


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: design(taper=-1), "taper_db = -1"),
        (lambda: design(offset=np.nan), "offset_deg = nan"),
        (lambda: design(cone=0), "cone"),
        (lambda: design(offset=150), "Impossible geometry"),
        (lambda: design(tilt=-25), "misses the grid"),
        (lambda: design(taper="ten"), "Expected a number"),
        (lambda: design(port="left"), "Unknown port"),
        (lambda: design(horn_radius_m=0.1), "grid_distance_m"),
        (lambda: polopt.efficiency(design().set({"feed.taper_db": -2})), "taper"),
        (lambda: polopt.efficiency(design(taper=[8, 9])), "vmap"),
        (lambda: polopt.rms_cross_pol_db(design(), model="ray"), "Did you mean 'rays'"),
        (lambda: polopt.clearance_deg(design(tilt=None)), "no grid"),
    ],
)
def test_bad_values_name_their_cause(call, cause):
    with pytest.raises(polopt.InputError, match=cause):
        call()

"""A quiet zone's figures against a dense map of its field, and the search on its level."""

import dataclasses

import jax
import numpy as np
import pytest
from support import approx, central_difference

import polopt

RANGE = "--offset", 40, "--cone", 15, "--frequency", 30, "--diameter", 0.3, "--port", "transmitted"
RANGE += "--zone-diameter", 0.15, "--zone-distance", 0.8


def random_range(seed):
    rng = np.random.default_rng(seed)
    diameter, offset = rng.uniform((0.25, 30), (0.4, 70))
    return polopt.Design(
        polopt.Reflector(offset, rng.uniform(10, 22), diameter_m=diameter),
        polopt.GaussianFeed(rng.uniform(3, 12)),
        polopt.ParallelGrid(offset / 2 + rng.normal(), distance_m=0.06) if seed else None,
        frequency_ghz=30,
        port=["reflected", "transmitted"][seed % 2],
        skew_deg=5 if seed % 3 == 2 else None,
        quiet_zone=polopt.QuietZone(*diameter * rng.uniform((0.3, 1.5), (0.6, 4))),
    )


@pytest.mark.parametrize(("seed", "model"), [(0, None), (1, None), (2, None), (3, "wave")])
def test_the_figures_are_those_of_a_dense_map(seed, model):
    antenna = random_range(seed)
    zone, figures = antenna.quiet_zone, polopt.evaluate(antenna, model)
    axis = np.linspace(-0.5, 0.5, 121) * zone.diameter_m
    field = polopt.near_field(antenna, zone.distance_m, axis, axis, model=model)
    inside = np.hypot(axis[:, None], axis) <= zone.diameter_m / 2
    co, cross = np.asarray(field.co)[inside], np.asarray(field.cross)[inside]
    assert -0.01 < figures["zone_db"] - 20 * np.log10(abs(cross / co).max()) < 0.15
    assert polopt.zone_cross_pol_db(antenna, model) == approx(figures["zone_db"], abs=1e-4)
    x, y = (each[inside] for each in np.meshgrid(axis, axis, indexing="ij"))
    terms = np.c_[x**0, x, y, x * x, x * y, y * y]
    for name, values in (
        ("{}_db", 20 * np.log10(abs(co))),
        ("phase_{}_deg", np.angle(co / co.mean(), deg=True)),
    ):
        fit = terms @ np.linalg.lstsq(terms, values)[0]
        for kind, part in (("taper", fit), ("ripple", values - fit)):
            assert figures[f"zone_{name.format(kind)}"] == approx(np.ptp(part), rel=0.04, abs=0.1)


def test_rays_give_the_horn_s_own_taper_and_no_ripple():
    dish, zone = polopt.Reflector(0, 3, diameter_m=1), polopt.QuietZone(0.5, 2)
    figures = polopt.evaluate(polopt.Design(dish, polopt.GaussianFeed(8), quiet_zone=zone), "rays")
    assert figures["zone_taper_db"] == approx(8 / 4, abs=0.005)
    assert figures["zone_ripple_db"] < 1e-3 and figures["zone_phase_ripple_deg"] < 1e-9


def test_the_worst_of_a_band_is_its_greatest_taper():
    antenna = dataclasses.replace(random_range(0), frequency_ghz=[20, 30])
    each = [polopt.evaluate(antenna.set({"frequency_ghz": f}))["zone_taper_db"] for f in (20, 30)]
    assert polopt.evaluate(antenna)["zone_taper_db"] == approx(max(each), abs=0.02)


@pytest.mark.slow
def test_the_level_has_true_gradients_under_jit():
    antenna = random_range(1)
    model = polopt.FarField(lights_zone=True).planned(antenna)
    slopes = jax.jit(jax.grad(lambda d: polopt.zone_cross_pol_db(d, model)))(antenna)
    for path in ("grid.tilt_deg", "reflector.offset_deg"):

        def level(value, path=path):
            return polopt.zone_cross_pol_db(antenna.set({path: value}), model)

        assert slopes.get(path) == approx(central_difference(level, antenna.get(path)), rel=1e-3)
    with pytest.raises(polopt.InputError, match="lights_zone"):
        jax.jit(polopt.zone_cross_pol_db)(antenna)


def test_optimize_finds_the_least_level_and_field_repeats_it(cli):
    found = cli(
        "optimize", *RANGE, "--objective", "zone", "--taper", 4, "--no-blockage", "--json"
    ).json
    level, tilt = found["optimum"]["zone_db"], found["optimum"]["tilt_deg"]
    assert found["verdict"]["checks"][0]["figure"] == level < found["analytic"]["zone_db"] + 3
    for step, least, most in ((0, -1e-3, 1e-3), (-0.05, 0, 1), (0.05, 0, 1)):
        there = cli(
            "field", *RANGE, "--taper", 4, "--tilt", tilt + step, "--points", 11, "--json"
        ).json
        assert least < there["zone_db"] - level < most and there["plane"] == 0.8


def test_a_level_by_rays_is_judged_with_the_rim_or_else_unknown():
    antenna = dataclasses.replace(random_range(0), frequency_ghz=None)
    assert polopt.assess(antenna, -10, objective="zone", model="rays").status == "unknown"
    check = polopt.assess(random_range(0), -10, objective="zone", model="rays").checks[0]
    assert (check.model, check.status) == ("wave", "met")


def test_a_zone_is_stored_and_is_never_ignored(cli):
    polopt.save_design(antenna := random_range(1), "range.toml")
    assert polopt.load_design("range.toml").quiet_zone == antenna.quiet_zone
    assert cli("sweep", "range.toml", "--taper", "3,4").refused("quiet zone")
    assert cli("evaluate", "range.toml", "--model", "paper").refused("quiet zone")
    assert cli("optimize", "--objective", "zone").refused("--zone-diameter")


@pytest.mark.parametrize("model", ["rays", pytest.param("farfield", marks=pytest.mark.slow)])
def test_the_slopes_in_the_zone_s_own_numbers_are_true(model):
    antenna = random_range(1)
    if model == "farfield":
        model = polopt.FarField(lights_zone=True).planned(antenna)
    slopes = jax.grad(polopt.zone_cross_pol_db)(antenna, model)
    for path in ("quiet_zone.diameter_m", "quiet_zone.distance_m"):
        true = central_difference(
            lambda x, path=path: polopt.zone_cross_pol_db(antenna.set({path: x}), model),
            float(antenna.get(path)),
            1e-6,
        )
        assert slopes.get(path) == approx(true, rel=1e-3, abs=1e-4)
    assert slopes.quiet_zone.diameter_m > 1


def test_a_short_name_is_never_the_zone_s():
    antenna = random_range(1)
    assert antenna.get("distance_m") == 0.06
    assert antenna.get("diameter_m") == antenna.reflector.diameter_m

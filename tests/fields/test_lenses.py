"""A thin lens and a feed given by its waist, against the ABCD law and what a lens conserves."""

import dataclasses

import jax
import numpy as np
import pytest
from support import WAVELENGTH, approx, central_difference, gaps, placed
from trains import DISH, TELESCOPE, mirror

import polopt
from polopt.core.dispatch import in_numpy

WAIST = 3 * WAVELENGTH


def lens(r1, r2, radius, distance=None):
    return polopt.Lens(*(each and each * WAVELENGTH for each in (r1, r2, radius, distance)))


def through(elements, grid=None, dish=TELESCOPE, waist=WAIST, **more):
    feed, more = more.pop("feed", polopt.WaistFeed(waist)), {"frequency_ghz": 30} | more
    return polopt.Design(dish, feed, grid, mirrors=elements, **more)


def by_abcd(elements, waist=WAIST):
    """The last waist's radius, and its distance beyond the last element."""
    q = 1j * np.pi * waist**2 / WAVELENGTH
    for element in elements:
        q = 1 / (1 / (q + element.distance) - 1 / element.r1_m - 1 / element.r2_m)
    return np.sqrt(q.imag * WAVELENGTH / np.pi), -q.real


TRAINS = {
    "one": [lens(70, 160, 18, 55)],
    "diverging": [lens(60, -110, 18, 50)],
    "two": [lens(60, 90, 16, 45), lens(80, 200, 18, 130)],
    "before a mirror": [lens(60, 90, 16, 45), mirror(80, 200, 15, 18, 130)],
    "behind a mirror": [mirror(60, 90, 15, 16, 45), lens(80, 200, 18, 130)],
}


@pytest.mark.parametrize("name", TRAINS)
def test_a_beam_follows_the_abcd_law_and_keeps_its_power(name):
    elements = TRAINS[name]
    waist_m, distance_m = by_abcd(elements)
    found = polopt.evaluate(through(elements, focus_distance_m=distance_m))
    rayleigh_m = np.pi * waist_m**2 / WAVELENGTH
    assert found["waist_radius_m"] == approx(waist_m, rel=0.015)
    assert found["waist_distance_m"] == approx(distance_m, abs=0.03 * rayleigh_m)
    within = 1 - np.exp(-2 * (np.radians(3.58) * np.pi * waist_m / WAVELENGTH) ** 2)
    assert found["power_in_cone"] == approx(within, abs=0.015)


def test_a_lens_makes_no_cross_polarization_even_of_a_wide_beam():
    antenna = through([lens(15, 120, 12)], feed=polopt.GaussianFeed(30))
    found = polopt.evaluate(antenna)
    assert found["peak_db"] < -65 and found["mirror1_spillover"] < 0.002
    finer = polopt.directivity_dbi(antenna, polopt.Wave(fineness=1.5))
    assert found["directivity_dbi"] == approx(finer, abs=0.002)


@pytest.mark.parametrize("leg", [0, 1])
def test_a_grid_on_either_side_of_a_lens_cancels_the_dish_by_the_rule(leg):
    bare = through([lens(50, 40, 20)], dish=placed(50, None).reflector, waist=1.2 * WAVELENGTH)
    grid = polopt.ParallelGrid(0, distance_m=(14, 75)[leg] * WAVELENGTH)
    antenna = dataclasses.replace(bare, grid=grid, grid_after=leg)
    delta = antenna.optics.rule_delta_deg
    right, wrong = (
        polopt.evaluate(antenna.set({"tilt_deg": antenna.plate_facing.offset_deg - own}))
        for own in (delta, -delta)
    )
    none = polopt.evaluate(bare)
    assert right["peak_db"] < none["peak_db"] - 10 and wrong["peak_db"] > none["peak_db"] + 3
    assert right["total_efficiency"] == approx(none["total_efficiency"], abs=0.015)


def test_half_of_a_lens_gives_what_the_whole_does():
    grid = polopt.ParallelGrid(-20, distance_m=12 * WAVELENGTH)
    antenna = through([lens(40, 30, 16)], grid, DISH, 1.2 * WAVELENGTH)
    halved, whole = (polopt.evaluate(antenna.set({"skew_deg": skew})) for skew in (None, 0))
    for key in ("peak_db", "directivity_dbi", "mirror1_spillover"):
        assert halved[key] == approx(whole[key], abs=1e-6)


def test_a_lens_keeps_the_hand_of_a_circular_beam():
    feed = polopt.WaistFeed(WAIST, polarization="rhcp")
    assert polopt.evaluate(through(TRAINS["one"], feed=feed))["polarization_efficiency"] > 0.999


def test_a_second_arm_has_its_own_lens_with_a_body_and_the_verdict_lists_it():
    grid = polopt.ParallelGrid(-45, distance_m=60 * WAVELENGTH)
    antenna = through(TRAINS["one"], grid, grid_after=1)
    between = gaps(antenna)
    # The two lenses stand square to each other, and their nearest edges are those of their discs.
    thickness = in_numpy(lambda: antenna.mirrors[0].thickness_m)()
    apart = np.sqrt(2) * (42 * WAVELENGTH - thickness / 2)
    assert between[frozenset({"lens 1", "the second arm's lens 1"})] == approx(apart, rel=1e-3)
    assert "lens" in [each.name for each in polopt.assess(antenna).unchecked]


def test_a_shifted_lens_steers_the_beam_and_a_tipped_one_hardly_does():
    antenna = through([lens(40, 30, 16)], dish=DISH, waist=1.2 * WAVELENGTH)
    v = np.linspace(-0.008, 0.008, 161)

    def peak_v(**errors):
        return v[np.argmax(abs(polopt.far_field(polopt.as_built(antenna, errors), 0, v).co))]

    # The image moves by 1 + R2/R1 times the shift.
    moved = 0.3 * (1 + 30 / 40) * np.cos(np.radians(25)) ** 2 / 100
    assert abs(peak_v(mirror_sideways_m=0.3 * WAVELENGTH)) == approx(moved, rel=0.1)
    assert abs(peak_v(mirror_roll_deg=1.0)) < 0.1 * moved


def test_a_waist_gives_the_taper_of_its_far_field_at_each_frequency():
    dish, cone = polopt.Reflector(50, 20, 1.0), np.radians(20)
    antenna = polopt.Design(dish, polopt.WaistFeed(WAVELENGTH), frequency_ghz=[30, 36])
    for index, across in enumerate((1, 1.2)):
        taper_db = 20 * np.log10(np.e) * (np.pi * across * cone) ** 2
        same = polopt.Design(dish, polopt.GaussianFeed(taper_db), frequency_ghz=30 * across)
        own = antenna.set({"frequency_ghz": antenna.frequency_ghz[index]})
        found, expected = polopt.evaluate(own), polopt.evaluate(same)
        assert all(found[key] == approx(expected[key]) for key in ("taper_db", "directivity_dbi"))
    with pytest.raises(polopt.InputError, match="needs frequency_ghz"):
        polopt.Design(dish, polopt.WaistFeed(0.01))
    with pytest.raises(polopt.InputError, match="check the units"):
        polopt.Design(dish, polopt.WaistFeed(1e-5), frequency_ghz=30)


def test_the_command_takes_a_lens_and_a_waist_for_each_port(cli):
    flags = "--offset", 0, "--cone", 3.58, "--focal-length", 100, "--frequency", 30
    flags += "--waist", "30mm", "--mirror", "lens,r1=700mm,r2=1.6m,radius=180mm,distance=550mm"
    grid = "--grid-after", 1, "--grid-distance", 0.6, "--delta", 45, "--reflected-waist", "28mm"
    found = cli("evaluate", *flags, *grid, "--json").json
    assert found["band"][0]["taper_db"] > found["band"][1]["taper_db"]
    assert found["mount"]["mirror1_normal"] == approx([0, 0, -1])
    flags += "--grid", "none"
    assert "lens" in cli("evaluate", *flags, "--out", "run").out
    stored = polopt.load_design("run/design.toml")
    polopt.save_design(stored, "again.toml")
    assert repr(polopt.load_design("again.toml")) == repr(stored) and "Lens(" in repr(stored)
    assert cli("evaluate", *flags, "--mirror1-incidence", 5).refused("is a lens", "incidence")
    assert cli("evaluate", *flags, "--taper", 10).refused("contradict")
    assert cli("evaluate", "--waist", "10mm").refused("--frequency")


@pytest.mark.slow
def test_a_gradient_in_a_lens_and_a_waist_is_its_finite_difference():
    start = through([lens(40, 30, 16)], dish=DISH, waist=1.2 * WAVELENGTH)
    model = polopt.Wave().planned(start)

    def gain(x):
        return polopt.directivity_dbi(
            start.set({"mirrors[0].r2_m": 0.3 * x, "waist_m": 0.012 * x}), model
        )

    assert jax.jit(jax.grad(gain))(1.0) == approx(central_difference(gain, 1.0, 1e-5), rel=1e-4)

"""The antenna temperature and G/T."""

import jax
import numpy as np
import pytest
from support import WAVELENGTH, approx, central_difference, placed

import polopt

BARE = polopt.Design(
    polopt.Reflector(50, 30, 25 * WAVELENGTH), polopt.GaussianFeed(12), frequency_ghz=30
)


def test_the_temperatures_are_those_of_another_program():
    found = polopt.antenna_temperature_k(BARE, [10, 30, 60, 90], model="farfield")
    assert found == approx([20.7, 14.4, 17.0, 22.9], abs=0.15)


def test_under_an_opaque_sky_all_is_between_the_air_and_the_ground():
    high, level = polopt.antenna_temperature_k(BARE, [90, 0], 100)
    spilled = 1 - polopt.evaluate(BARE)["power_in_cone"]
    assert high == approx(275 + 15 * spilled, abs=0.15)
    # Half of the beam is on the ground, and the spillover looks up.
    assert level == approx(275 + 15 * (1 - spilled) / 2, abs=0.3)


def test_at_the_zenith_the_ground_takes_the_spillover():
    antenna = BARE.set({"reflector": polopt.Reflector(35, 20, 300 * WAVELENGTH)})
    spilled = 1 - polopt.evaluate(antenna)["power_in_cone"]
    assert polopt.antenna_temperature_k(antenna, 90, 0) == approx(2.7 + 287.3 * spilled, rel=0.03)


def test_what_the_grid_turns_away_is_as_warm_as_the_ground():
    grid = polopt.ParallelGrid(25, pitch_m=1.5e-3, wire_diameter_m=3e-4, conductivity_s_per_m=1e6)
    antenna = placed(50, grid, margin=9, focal=40).set({"taper_db": 20})
    [curve] = polopt.assess(antenna, elevation_deg=30).station.noise_curves
    lost = 1 - 10 ** (-polopt.grid_loss_db(antenna) / 10)
    assert lost > 0.004 and curve.parts.losses_k == approx(
        290 * lost + 0 * curve.elevation_deg, rel=0.06
    )


def test_a_lens_s_wall_takes_what_misses_it():
    lens = polopt.Lens(30 * WAVELENGTH, 30 * WAVELENGTH, 10 * WAVELENGTH)
    dish = polopt.Reflector(50, 20, 30 * WAVELENGTH)
    antenna = polopt.Design(dish, polopt.GaussianFeed(10), frequency_ghz=30, mirrors=[lens])
    verdict = polopt.assess(antenna, elevation_deg=30)
    missed = verdict.own.figures["mirror1_spillover"]
    assert missed > 0.08
    assert verdict.station.noise_curves[0].parts.losses_k[0] == approx(290 * missed, rel=0.02)


def test_g_over_t_is_the_peak_s_gain_over_both_temperatures():
    asked = {"elevation_deg": 33, "receiver_temperature_k": 60, "zenith_attenuation_db": 0.3}
    verdict = polopt.assess(BARE, min_g_over_t_db=21, **asked)
    kelvins = polopt.antenna_temperature_k(BARE, 33, 0.3)
    expected = polopt.directivity_dbi(BARE) - 10 * np.log10(kelvins + 60)
    assert verdict.own.figures["antenna_temperature_k"] == approx(kelvins, abs=1e-6)
    assert [check[:3] for check in verdict.missed] == [
        ("g_over_t_db", approx(expected, abs=1e-3), 21)
    ]


@pytest.mark.parametrize("arguments", [(-1,), (np.nan,), (30, -0.1), (30, [0.1, 0.2])])
def test_a_bad_sky_is_refused(arguments):
    with pytest.raises(polopt.InputError, match=r"elevation_deg|zenith_attenuation_db"):
        polopt.antenna_temperature_k(BARE, *arguments)


@pytest.mark.slow
@pytest.mark.parametrize("kind", [polopt.FarField, polopt.Wave])
def test_the_gradients_are_those_of_differences(kind):
    grid = polopt.ParallelGrid(24, pitch_m=1e-3, wire_diameter_m=2e-4)
    antenna = placed(50, grid, focal=25)
    model = kind(station=polopt.Station("fcc", elevation_deg=30)).planned(antenna)

    def figures(design):
        margins = (polopt.mask_margin_db(design, cross=each, model=model) for each in (False, True))
        return jax.numpy.stack([*margins, polopt.antenna_temperature_k(design, 40, model=model)])

    slopes = jax.jit(jax.jacrev(figures))(antenna)
    for name in ("taper_db", "tilt_deg"):
        own = central_difference(lambda x, n=name: figures(antenna.set({n: x})), antenna.get(name))
        assert slopes.get(name) == approx(own, rel=1e-3, abs=1e-6)

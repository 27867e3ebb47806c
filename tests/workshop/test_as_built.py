"""`as_built` and `assembly_errors`: their figures, their draws, and JAX's transformations."""

import dataclasses

import jax
import numpy as np
import pytest
from support import WAVELENGTH, approx, central_difference, design, placed
from trains import mirror, receiver

import polopt

BOTH = placed(55, polopt.ParallelGrid(26), 14, port=None)
BETWEEN = receiver(
    [mirror(40, 45, 20, 14), mirror(45, 160, 20, 14, 90)],
    polopt.ParallelGrid(15, slant_deg=45, distance_m=0.45),
    grid_after=1,
)


@pytest.mark.parametrize(
    "antenna",
    [
        BOTH,
        placed(30, polopt.FreeformGrid(5, np.linspace(0, 1, 15)), margin=1),
        dataclasses.replace(BOTH, reflected=polopt.Port(polopt.CorrugatedHorn(0.02, 0.1))),
    ],
    ids=["parallel", "free-form", "two horns"],
)
def test_with_no_errors_every_figure_is_the_design_s(antenna):
    mount = "bolted" if antenna.has_both_ports else "aligned"
    built, designed = (
        polopt.evaluate(each, "wave")
        for each in (polopt.as_built(antenna, {}, mount=mount), antenna)
    )
    assert built.keys() == designed.keys()
    for key in (key for key in built if built[key] is not None):
        assert built[key] == approx(designed[key], abs=2e-3), key


def test_errors_give_the_figures_of_the_design_that_they_amount_to():
    errors = {"tilt_deg": -1, "taper_db": 2, "grid_distance_m": 0.01, "pointing_deg": [3, 0]}
    built = polopt.as_built(BOTH, errors)
    same = BOTH.set(
        {"tilt_deg": 25, "taper_db": 12, "distance_m": 14 * WAVELENGTH + 0.01, "aim_deg": 3}
    )
    for figure in (polopt.efficiency, polopt.total_efficiency, polopt.xpd_db):
        assert figure(built) == approx(figure(same), rel=1e-3)
    assert polopt.assess(built, 25).status == "met"


def test_a_second_horn_s_clearance_is_that_of_its_place():
    antenna = dataclasses.replace(BOTH, horn_radius_m=0.02, horn_length_m=0.08)

    def change(mount, **errors):
        built = polopt.as_built(antenna, errors, mount=mount)
        return polopt.clearance_deg(built) - polopt.clearance_deg(antenna)

    assert change("aligned", tilt_deg=0.5) < -0.4
    assert change("bolted", tilt_deg=0.5) == approx(0, abs=1e-6)
    assert abs(change("aligned", reflected_horn_shift_m=[1e-3, 0, 0])) > 0.1


@pytest.mark.parametrize("port", ["transmitted", "reflected"])
def test_both_horns_shift_apart_whichever_port_is_judged(port):
    def study(port):
        antenna = placed(55, polopt.ParallelGrid(26), 14, 1, horn_radius_m=0.02, port=port)
        antenna = antenna.set({"tilt_deg": 26 + polopt.clearance_deg(antenna)})
        return antenna, polopt.tolerance(antenna, model="rays", samples=99, sigma_horn_shift_m=1e-3)

    (antenna, one), (_, both) = study(port), study(None)
    assert 0.05 < both.blocked_share < 0.95 and np.array_equal(one.blocked, both.blocked)
    built = polopt.as_built(antenna, {name: each[5] for name, each in one.errors.items()})
    assert polopt.peak_cross_pol_db(built, "rays") == approx(one.levels_db[5])


def test_draws_have_their_sigmas_and_each_arm_has_its_own():
    key, sigmas = jax.random.key(0), {"sigma_horn_shift_m": 1e-4, "sigma_taper_db": 0}
    many = polopt.assembly_errors(BETWEEN, key, count=4000, **sigmas)
    assert "taper_db" not in many and many["mirror_shift_m"].shape == (4000, 2, 2)
    assert many["reflected_mirror_tip_deg"].shape == (4000, 1)
    for name, sigma in {"tilt_deg": 0.25, "mirror_tip_deg": 0.05, "horn_shift_m": 1e-4}.items():
        assert np.std(many[name]) == approx(sigma, rel=0.05)
    table = np.hstack([np.reshape(each, (4000, -1)) for each in many.values()])
    assert abs(np.corrcoef(table.T) - np.eye(len(table.T))).max() < 0.08


def test_a_study_s_samples_are_those_of_its_seed_s_generator():
    spread = polopt.tolerance(design(), samples=200, seed=7)
    errors = polopt.assembly_errors(design(), np.random.default_rng(7), count=200)
    assert all(np.array_equal(spread.errors[name], errors[name]) for name in errors)
    built = polopt.as_built(design(), {name: each[5] for name, each in errors.items()})
    assert polopt.peak_cross_pol_db(built) == approx(spread.levels_db[5])


@pytest.mark.parametrize(
    "errors, cause",
    [
        ({"sigma_tilt_deg": 1}, "Did you mean 'tilt_deg'"),
        ({"mirror_tip_deg": 1}, "no part"),
        ({"pointing_deg": [1, 2, 3]}, r"shape \(2,\)"),
        ({"tilt_deg": np.nan}, "finite"),
        ({"grid_distance_m": 1e-3}, "own distance"),
        ({"horn_shift_m": 1e-3}, "frequency_ghz"),
    ],
)
def test_an_error_that_the_design_cannot_have_is_refused(errors, cause):
    with pytest.raises(polopt.InputError, match=cause):
        polopt.as_built(design(), errors)


@pytest.mark.slow
def test_a_spread_is_batched_and_differentiated_in_the_design_and_in_a_sigma():
    keys = jax.random.split(jax.random.key(0), 8)

    def mean_level(x):
        antenna = design().set({"tilt_deg": 24 * x})

        def level(key):
            errors = polopt.assembly_errors(antenna, key, sigma_rotation_deg=0.3 * x)
            return polopt.rms_cross_pol_db(polopt.as_built(antenna, errors))

        return jax.vmap(level)(keys).mean()

    value, slope = jax.jit(jax.value_and_grad(mean_level))(1.0)
    each = (polopt.assembly_errors(design(), key, sigma_rotation_deg=0.3) for key in keys)
    levels = [polopt.rms_cross_pol_db(polopt.as_built(design(tilt=24), own)) for own in each]
    assert value == approx(np.mean(levels))
    assert slope == approx(central_difference(jax.jit(mean_level), 1.0, 1e-6), rel=1e-5)


@pytest.mark.slow
def test_a_bolted_train_s_gain_has_its_slope_in_an_error():
    def antenna(x):
        errors = {"tilt_deg": x, "reflected_mirror_tip_deg": x, "mirror_shift_m": 1e-3 * x}
        return polopt.as_built(BETWEEN.side("reflected"), errors, mount="bolted")

    model = polopt.Wave(fineness=0.6).planned(antenna(0.1))

    def gain(x):
        return polopt.total_efficiency(antenna(x), model)

    assert jax.jit(jax.grad(gain))(0.1) == approx(central_difference(gain, 0.1), rel=1e-4)

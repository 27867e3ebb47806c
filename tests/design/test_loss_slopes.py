"""On seeded antennas, NumPy's values and differences agree with JAX's values and gradients."""

import dataclasses

import jax
import numpy as np
import pytest
from support import ROOT, WAVELENGTH, approx, central_difference
from trains import DISH, mirror

import polopt
from polopt.antenna.related_designs import with_grid

FREE = ["grid.tilt_deg", "grid.wire_tilt_deg", "grid.roll_deg", "feed.taper_db"]


def random_antenna(rng, mirrors):
    """A rolled fan of real wires, with both ports, and one horn and band for each."""
    tilt, wires, roll, taper, incidence = rng.uniform((14, 20, 8, 9, 18), (22, 28, 25, 15, 24))
    mount = {"distance_m": 8 * WAVELENGTH, "margin_m": 3 * WAVELENGTH, "roll_deg": roll}
    grid = polopt.FanGrid(tilt, wires, pitch_m=1e-3, wire_diameter_m=2e-4, **mount)
    second = polopt.Port(polopt.CorrugatedHorn(rng.uniform(0.012, 0.015), 0.1), frequency_ghz=31)
    return polopt.Design(
        DISH if mirrors else dataclasses.replace(DISH, offset_deg=rng.uniform(35, 60), cone_deg=20),
        polopt.GaussianFeed(taper),
        grid,
        frequency_ghz=[29, 30],
        port="both",
        reflected=second,
        mirrors=[mirror(30, 20, incidence, 10)] if mirrors else [],
    )


@pytest.mark.parametrize(
    ("objective", "model", "mirrors"),
    [
        pytest.param("peak", "rays", False, marks=pytest.mark.slow),
        pytest.param("xpd", polopt.FarField(), False, marks=pytest.mark.slow),
        pytest.param("peak", polopt.Wave(2), True, marks=pytest.mark.slow),
    ],
    ids=["rays", "farfield", "mirrors"],
)
def test_the_loss_and_its_slopes_are_the_same(objective, model, mirrors):
    rng = np.random.default_rng(28)
    antennas = [random_antenna(rng, mirrors) for _ in range(4)]
    for antenna in antennas if mirrors else ():
        model = model.planned(antenna, 1.5)
    free = FREE + ["mirrors[0].incidence_deg"] * mirrors
    traced = jax.jit(lambda loss, params: jax.value_and_grad(loss)(params))
    for antenna in antennas:
        loss = polopt.loss(antenna, objective, model=model, free=free, min_efficiency=0.9)
        params = jax.device_get(loss.params)
        value, slopes = traced(loss, params)
        assert loss(params) == approx(value, abs=1e-6)
        for path, slope in slopes.items():
            ahead, behind = (loss(params | {path: params[path] + h}) for h in (1e-4, -1e-4))
            assert (ahead - behind) / 2e-4 == approx(slope, rel=2e-3, abs=1e-3), path


EXACT = {
    "peak": lambda antenna: polopt.peak_cross_pol_db(antenna, "farfield"),
    "rms": lambda antenna: polopt.rms_cross_pol_db(antenna, "farfield"),
    "xpd": lambda antenna: -polopt.xpd_db(antenna, "farfield"),
}


@pytest.mark.filterwarnings("ignore::polopt.PoloptWarning")
@pytest.mark.parametrize("objective", EXACT)
def test_the_loss_s_level_is_within_a_tenth_of_a_db_of_the_exact_one(objective):
    rng = np.random.default_rng(40)
    antennas = [with_grid(random_antenna(rng, False), polopt.ParallelGrid) for _ in range(3)]
    for offset, cone, taper, miss in rng.uniform((30, 8, 2, -8), (70, 30, 25, 3), (8, 4)):
        parts = polopt.Reflector(offset, cone, 1), polopt.GaussianFeed(taper)
        antennas.append(
            polopt.Design(*parts, polopt.ParallelGrid(offset / 2 + miss), frequency_ghz=30)
        )
    antennas.append(polopt.load_design(ROOT / "polopt/examples/ku_band.toml"))
    for antenna in antennas:
        loss = polopt.loss(antenna, objective, model="farfield", blockage=False)
        exact = EXACT[objective](loss.design(loss.params))
        assert loss.terms(loss.params)["level"] == approx(exact, abs=0.1)


@pytest.mark.slow
def test_a_loss_that_is_compiled_for_its_own_design_has_the_true_slopes():
    antenna = random_antenna(np.random.default_rng(41), False)
    free = [*FREE, "grid.distance_m", "reflected.feed.aperture_radius_m", "reflector.offset_deg"]
    loss = polopt.loss(antenna, "xpd", model="farfield", free=free, min_efficiency=0.9)
    params = jax.device_get(loss.params)
    value, slopes = jax.jit(jax.value_and_grad(loss))(params)
    assert loss(params) == approx(value, abs=1e-6)
    for path, slope in slopes.items():
        ahead, behind = (loss(params | {path: params[path] + h}) for h in (1e-4, -1e-4))
        assert (ahead - behind) / 2e-4 == approx(slope, rel=2e-3, abs=1e-3), path


@pytest.mark.filterwarnings("ignore::polopt.PoloptWarning")
def test_a_horn_from_a_file_has_no_slope_in_frequency_and_keeps_its_others():
    horn = polopt.read_feed(ROOT / "experiments/example_horn.cut", 30)
    antenna = polopt.Design(
        polopt.Reflector(50, 20, 1), horn, polopt.ParallelGrid(22), frequency_ghz=30
    )

    def level(frequency_ghz, tilt_deg):
        changed = antenna.set({"frequency_ghz": frequency_ghz, "tilt_deg": tilt_deg})
        return polopt.rms_cross_pol_db(changed, "rays")

    true = central_difference(lambda tilt: level(30.0, tilt), 22.0)
    for differentiate in (jax.grad, jax.jacfwd):
        in_frequency, in_tilt = differentiate(level, (0, 1))(30.0, 22.0)
        assert np.isnan(in_frequency) and in_tilt == approx(true, rel=1e-5)
    with pytest.raises(polopt.InputError, match="cannot be free"):
        polopt.optimize(antenna, free=["frequency_ghz"])
    # A second port that has the file, and a band of its own, leaves the first one's frequency free.
    second = polopt.Port(horn, frequency_ghz=30)
    mixed = dataclasses.replace(antenna, feed=polopt.GaussianFeed(10), reflected=second)
    assert [*polopt.loss(mixed, model="rays", free=["frequency_ghz"]).params] == ["frequency_ghz"]
    with pytest.raises(polopt.InputError, match="cannot be free"):
        polopt.loss(mixed, model="rays", free=["reflected.frequency_ghz"])

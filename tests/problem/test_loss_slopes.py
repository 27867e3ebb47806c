"""On seeded antennas, NumPy's values and differences agree with JAX's values and gradients."""

import dataclasses

import jax
import numpy as np
import pytest
from support import WAVELENGTH, approx
from trains import DISH, mirror

import polopt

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

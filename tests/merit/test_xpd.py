"""XPD in a contour, and ports with their own horns and bands."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from support import WAVELENGTH, approx, central_difference, placed

import polopt


def far(tilt=22, offset=50, taper=10, **more):
    dish, grid = polopt.Reflector(offset, 20, 1), polopt.ParallelGrid(tilt)
    return polopt.Design(dish, polopt.GaussianFeed(taper), grid, **{"frequency_ghz": 30} | more)


def on_a_dense_map(design, contour_db, model="farfield"):
    axis = np.linspace(-1, 1, 1201) * design.wavelength_m / design.reflector.size_m()[1]
    co, cross = (
        abs(np.asarray(f)) for f in polopt.far_field(design, axis, axis, mesh=True, model=model)[:2]
    )
    inside = co >= co.max() * 10 ** (-contour_db / 20)
    return -20 * np.log10((cross / co)[inside].max())


def test_xpd_is_the_worst_ratio_on_a_dense_map():
    for tilt, offset, taper in np.random.default_rng(22).uniform((15, 40, 0), (30, 60, 20), (4, 3)):
        design = far(tilt, offset, taper).side("transmitted")
        for contour in (1, 6):
            found = polopt.xpd_db(design, contour_db=contour)
            assert found == approx(on_a_dense_map(design, contour), abs=0.04)


@pytest.mark.slow
def test_xpd_has_its_gradient():
    slopes = jax.grad(polopt.xpd_db)(far())
    assert slopes.grid.tilt_deg == approx(
        central_difference(lambda x: polopt.xpd_db(far(x)), 22), rel=1e-4
    )
    by_taper = central_difference(lambda x: polopt.xpd_db(far(taper=x)), 10)
    assert slopes.feed.taper_db == approx(by_taper, rel=1e-4)


@pytest.mark.slow
def test_xpd_is_the_wave_model_s_and_a_far_zone_one_comes_with_a_warning():
    design = placed(30, polopt.CurvedGrid(5))
    built = polopt.xpd_db(design)
    assert built == approx(on_a_dense_map(design, 1, "wave"), abs=0.04)
    with pytest.warns(polopt.PoloptWarning, match="far-zone bound"):
        assert polopt.xpd_db(design, "farfield") > built + 10


@pytest.mark.slow
def test_optimize_and_tolerance_take_xpd(cli):
    dish = "--offset 45 --focal-length 1 --frequency 30 --taper 10 --port transmitted".split()
    arguments = "--objective xpd --min-clearance 0.75 --spec 30 --out review --json".split()
    record = cli("optimize", *dish, *arguments).json
    best = record["optimum"]
    assert record["model"] == "farfield" and record["verdict"]["status"] == "unknown"
    assert (best["tilt_deg"], best["clearance_deg"]) == approx((19.25, 0.75), abs=1e-4)
    assert best["xpd_db"] == approx(on_a_dense_map(far(19.25, 45), 1), abs=0.04)
    spread = cli("tolerance", "review/design.toml", "--samples", 199, "--json").json
    assert spread["xpd_db"] == approx(best["xpd_db"], abs=1e-3)
    assert spread["yield"] == 1 and spread["blocked_share"] < 0.02


def test_an_aperture_model_has_no_xpd(cli):
    with pytest.raises(polopt.InputError, match="farfield or wave"):
        polopt.xpd_db(far(), "rays")
    assert cli("optimize", "--objective", "xpd").refused("--frequency")
    assert cli("optimize", "--objective", "xpd", "--model", "rays").refused("contradict")


@pytest.mark.parametrize("model", ["farfield", pytest.param("wave", marks=pytest.mark.slow)])
def test_each_port_is_judged_with_its_own_horn_and_band(model):
    def design(feed, band, **more):
        grid = polopt.ParallelGrid(22, distance_m=0.1, margin_m=0.04)
        return polopt.Design(
            polopt.Reflector(50, 20, 1), polopt.GaussianFeed(feed), grid, frequency_ghz=band, **more
        )

    second = polopt.Port(polopt.GaussianFeed(6), frequency_ghz=20)
    both = design(14, [30, 33], port="both", reflected=second)
    alone = design(6, 20, port="reflected")
    assert polopt.rms_cross_pol_db(both, model) == approx(
        polopt.rms_cross_pol_db(alone, model), abs=0.01
    )
    assert polopt.efficiency(both) == approx(polopt.efficiency(alone))
    assert polopt.clearance_deg(both) == approx(polopt.clearance_deg(alone))


class FeedBesideTheFocus(polopt.GaussianFeed):
    """A Gaussian feed whose phase centre lies so many wavelengths to the side."""

    aside: float = 0.0

    balanced = symmetric = False
    detail = 3

    def pattern(self, ray, cone_rad):
        co, _ = super().pattern(ray, cone_rad)
        return co * jnp.exp(2j * np.pi * self.aside * ray.direction().x), 0.0


def scanned(aside):
    dish, feed = polopt.Reflector(60, 20, diameter_m=1), FeedBesideTheFocus(10, aside)
    return polopt.Design(dish, feed, polopt.ParallelGrid(30), frequency_ghz=30, port="transmitted")


def test_a_scanned_beam_s_contour_is_round_its_own_peak():
    axis = np.linspace(-3, 3, 601) * WAVELENGTH
    for aside in (0.4, 3.0):
        co, cross = np.abs(polopt.far_field(scanned(aside), axis, axis, mesh=True)[:2]) ** 2
        inside = co >= co.max() * 10**-0.1
        dense = -10 * np.log10(np.max(cross[inside] / co[inside]))
        assert dense - 0.15 < polopt.xpd_db(scanned(aside)) <= dense + 1e-3
    assert not polopt.assess(scanned(3.0), 30).missed


@pytest.mark.parametrize("aside", [4.6, 9.0])
def test_a_beam_whose_peak_is_outside_the_window_is_refused(aside):
    for figure in (polopt.xpd_db, polopt.directivity_dbi, polopt.evaluate):
        with pytest.raises(polopt.InputError, match="outside the far field's window of 3"):
            figure(scanned(aside), "farfield")
    assert polopt.assess(scanned(aside), 30).status != "met"
    assert polopt.xpd_db(scanned(aside), polopt.FarField(8)) > 30

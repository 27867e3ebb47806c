"""Feeds on a dish: analytic ones, tabulated ones, and a user's own."""

from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pattern_files as write
import pytest
from pattern_files import Horn
from support import ROOT, approx, central_difference

import polopt
from polopt.fields.aperture import Rays
from polopt.fields.cuts import feed_cuts
from polopt.formats.field_files import cut_text

pytestmark = pytest.mark.filterwarnings("ignore::polopt.PoloptWarning")
EXAMPLE = ROOT / "experiments" / "example_horn.cut"


def on_dish(feed, tilt=23, cone=20, **more):
    grid = tilt and polopt.ParallelGrid(tilt)
    return polopt.Design(polopt.Reflector(50, cone, 1.0), feed, grid, **more)


def tabulated(tmp_path, text, **options):
    (tmp_path / "horn").write_text(text)
    return polopt.read_feed(tmp_path / "horn", **options)


def test_a_tabulated_horn_gives_the_figures_of_its_formula(tmp_path):
    feed = tabulated(tmp_path, write.ffe(Horn(10, 13, turn_deg=30, depth=-1.5)))
    exact = polopt.EllipticalGaussianFeed(10, 13)
    got, wanted = (
        polopt.evaluate(on_dish(f, frequency_ghz=30, port="both"), "farfield")
        for f in (feed, exact)
    )
    assert list(got.values()) == approx(list(wanted.values()), abs=0.003)


@pytest.mark.slow
def test_gradients_through_a_tabulated_horn_are_continuous_at_the_pole(tmp_path):
    feed = tabulated(tmp_path, write.cut(Horn()))

    def co(p):
        return feed.pattern(polopt.Ray(p, 0.0, p * p), None)[0].real

    curvature = jax.vmap(jax.grad(jax.grad(co)))(jnp.array([-1e-6, 0, 1e-6]))
    assert curvature == approx([-8 * np.log(10) / 2 / np.radians(20) ** 2] * 3, rel=0.02)
    assert np.ptp(curvature) < 1e-3
    slope = jax.grad(polopt.rms_cross_pol_db)(on_dish(feed)).reflector.cone_deg
    numeric = central_difference(lambda c: polopt.rms_cross_pol_db(on_dish(feed, cone=c)), 20)
    assert slope == approx(numeric, rel=1e-5)


def test_the_exported_feed_and_grid_reads_back_as_the_same_illumination(tmp_path):
    gridded = on_dish(polopt.GaussianFeed(10)).side("transmitted")
    theta, phi, pattern = feed_cuts(gridded, Rays())
    feed = tabulated(tmp_path, cut_text(theta, phi, pattern.x, pattern.y, ["test"]))
    expected = polopt.rms_cross_pol_db(gridded, "rays")
    assert polopt.rms_cross_pol_db(on_dish(feed, None)) == approx(expected, abs=0.005)


def test_a_grid_passes_half_of_a_circular_feed():
    feed = polopt.GaussianFeed(10, polarization="lhcp")
    assert polopt.grid_loss_db(on_dish(feed)) == approx(10 * np.log10(2))


class OwnFeed(polopt.Feed):
    def pattern(self, ray, cone_rad):
        return jnp.maximum(ray.direction().z, 0) ** 18, 0.0


def test_own_feed_and_cos_q_agree():
    own, stock = on_dish(OwnFeed()), on_dish(polopt.CosineFeed(18))
    assert polopt.efficiency(own) == approx(polopt.efficiency(stock), rel=1e-6)
    assert polopt.rms_cross_pol_db(own) == approx(polopt.rms_cross_pol_db(stock, "rays"), abs=1e-4)
    best = polopt.optimize(on_dish(polopt.CosineFeed(0.2)), "rms").design
    floor = polopt.efficiency(on_dish(polopt.GaussianFeed(10)))
    assert polopt.efficiency(best) == approx(floor, abs=1e-6) and best.feed.q > 18


@pytest.mark.slow
def test_optimize_takes_the_worst_frequency_of_a_file(cli):
    run = cli("optimize", "--feed", EXAMPLE, "--offset", 60, "--json")
    record = run.json
    assert "body of revolution" in run.err and record["model"] == "rays"
    assert [f["frequency_ghz"] for f in record["band"]] == [27, 30, 33]
    assert record["optimum"]["peak_db"] == approx(max(f["peak_db"] for f in record["band"]))
    for step in (-0.02, 0.02):
        tilt = record["optimum"]["tilt_deg"] + step
        nearby = cli("evaluate", "--feed", EXAMPLE, "--offset", 60, "--tilt", tilt, "--json").json
        assert nearby["peak_db"] > record["optimum"]["peak_db"]


def test_report_on_a_gaussian_horn(cli):
    Path("$h_$.csv").write_text(write.typed(Horn(12, 12)))
    fit = cli("evaluate", "--feed", "$h_$.csv", "--json").json["feed"]
    assert [fit["edge_taper_db"], fit["gaussian_taper_db"]] == approx([12, 12], abs=0.01)
    assert 12 * (fit["best_cone_deg"] / 20) ** 2 == approx(10.7, abs=0.3)
    shown = cli("feed", "$h_$.csv", "--json", "--out", "f").json
    assert shown["patterns"][0]["beamwidth_10db_e_deg"] == approx(40 * (10 / 12) ** 0.5, abs=0.01)
    assert shown["format"] == "CSV" and Path("f/feed.png").exists()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("--feed short.cut --taper 10", "contradict"),
        ("--feed short.cut --cone 20", "does not cover"),
        ("--feed short.cut --cone 10 --model paper", "rays"),
        ("--feed short.cut --phase-centre 3mm", "--frequency"),
        ("--feed absent.cut", "Cannot read"),
        ("--taper-e 10", "--taper-h"),
        ("--q 20 --taper 10", "contradict"),
        ("--q -1", "q must be"),
        ("--phase-centre 0", "--feed FILE"),
    ],
)
def test_feed_refusals(cli, arguments, cause):
    Path("short.cut").write_text(write.cut(Horn(), theta=np.arange(16.0)))
    assert cli("optimize", *arguments.split()).refused(cause)

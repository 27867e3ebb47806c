"""Levels that are interpolated between variants of a design agree with computed ones."""

import numpy as np
from support import approx, placed

import polopt
from polopt.design.optimize import pose
from polopt.design.problem import Problem
from polopt.design.variants import levels_over, map_over
from polopt.merit.levels import Peak, Xpd
from polopt.workshop.assembly import arms_of
from polopt.workshop.draws import ErrorTable
from polopt.workshop.measuring import interpolated_figures


def test_interpolated_beams_give_the_levels_of_lit_ones():
    antenna, rng = placed(40, polopt.FanGrid(12, 20), port="reflected"), np.random.default_rng(3)
    model, draws = polopt.Wave().planned(antenna, 1.2), rng.normal(0, 0.3, (150, 5))
    columns = ErrorTable({"tilt_deg": (), "rotation_deg": (), "pointing_deg": (2,), "taper_db": ()})
    [(variant, _)] = arms = arms_of(antenna, columns, "aligned")
    figures = interpolated_figures(antenna, arms, draws, model, Xpd(1.0, most_lobes=4))
    found, gains = figures["level_db"][:, 0], figures["total_efficiency"][:, 0]
    exact = [-polopt.xpd_db(variant(errors), model) for errors in draws[:12]]
    assert found[:12] == approx(exact, abs=0.005)
    exact = [polopt.total_efficiency(variant(errors), model) for errors in draws[:4]]
    assert gains[:4] == approx(exact, abs=1e-4)
    assert interpolated_figures(antenna, arms, 30 * draws, polopt.FarField(), Peak()) is None

    tilts = np.linspace(2, 22, 41)
    found = levels_over(antenna, {"grid.wire_tilt_deg": tilts}, model, "rms")
    exact = [polopt.rms_cross_pol_db(antenna.set({"wire_tilt_deg": t}), model) for t in tilts[::4]]
    assert found[::4] == approx(exact, abs=0.01)


def test_a_map_is_right_between_its_corners():
    """Its corners are nodes, at which a polynomial of any error would pass."""
    antenna, model = placed(30, polopt.CurvedGrid(15), 14), polopt.Wave()
    tilts, tapers = np.meshgrid(np.linspace(-5, 35, 21), np.linspace(3, 25, 12))
    model = model.planned(antenna.set({"tilt_deg": -5, "taper_db": 25}))
    mesh = {"grid.tilt_deg": tilts, "feed.taper_db": tapers}
    found, _ = map_over(pose(Problem.of(antenna, "rms", model)), antenna, mesh)
    for place in ((1, 1), (1, 19), (10, 1), (10, 19), (5, 12)):
        there = antenna.set({"tilt_deg": tilts[place], "taper_db": tapers[place]})
        assert found["level_db"][place] == approx(polopt.rms_cross_pol_db(there, model), abs=0.1)


def test_a_map_of_the_peak_holds_its_accuracy_though_its_climbs_end_early():
    antenna, model = placed(30, polopt.CurvedGrid(15), 14), polopt.Wave()
    tilts, tapers = np.meshgrid(np.linspace(2, 21, 10), np.linspace(5, 15, 6))
    model = model.planned(antenna.set({"tilt_deg": 2, "taper_db": 15}))
    mesh = {"grid.tilt_deg": tilts, "feed.taper_db": tapers}
    found, _ = map_over(pose(Problem.of(antenna, "peak", model)), antenna, mesh)
    for place in zip(*np.random.default_rng(0).integers(tilts.shape, size=(6, 2)).T, strict=True):
        there = antenna.set({"tilt_deg": tilts[place], "taper_db": tapers[place]})
        assert found["level_db"][place] == approx(polopt.peak_cross_pol_db(there, model), abs=0.1)

"""Mirrors between the grid and the dish: their fields, against references and closed forms."""

import dataclasses

import jax
import numpy as np
import pytest
from support import ROOT, WAVELENGTH, approx, central_difference
from trains import DISH, TELESCOPE, dual, mirror, random_train, receiver, train

import polopt
from polopt.antenna.free_numbers import scalars
from polopt.antenna.path import patch_at, train_of
from polopt.core.dispatch import numpy_or_jax

ONE = [mirror(40, 160, 22.5, 18)]
TWO = [mirror(40, 80, 25, 18), mirror(60, 150, 20, 18, 90)]


def gregorian(incidence):
    return [mirror(60, 30, incidence, 16.4)]


# From a separate calculation: the peak at each port, and the directivity.
@pytest.mark.parametrize(
    ("antenna", "levels", "dbi"),
    [
        (receiver(ONE), (-29.22, -29.24), 76.51),
        (receiver(ONE, polopt.ParallelGrid(17.6)), (-44.56, -44.73), 76.53),
        (receiver([mirror(40, 160, 45, 18)]), (-21.63, -21.65), 76.40),
        (receiver(TWO), (-27.46, -27.46), 74.40),
        (receiver(TWO, polopt.ParallelGrid(14)), (-37.86, -37.86), 74.40),
        (receiver(TWO, polopt.FanGrid(33.5, 13.4)), (-53.88, -53.92), 74.39),
        (dual(gregorian(-17.27)), (-43.77, -44.95), 50.99),
        (dual(gregorian(17.27)), (-16.66, -16.67), 50.84),
        (dual(gregorian(-8)), (-27.82, -27.83), 51.03),
        (dual(gregorian(-8), polopt.ParallelGrid(-43)), (-38.84, -38.93), 51.05),
        (dual([mirror(60, -20, -25, 10.6)]), (-32.28, -32.60), 50.84),
    ],
)
def test_reference_values(antenna, levels, dbi):
    found = [polopt.peak_cross_pol_db(antenna.side(port)) for port in antenna.ports]
    assert found == approx(levels, abs=0.03)
    assert polopt.directivity_dbi(antenna.side("transmitted")) == approx(dbi, abs=0.02)


@pytest.mark.parametrize("seed", range(8))
def test_a_surface_keeps_its_foci_s_distances_and_reflects_one_to_the_other(seed):
    rng = np.random.default_rng(seed)
    r1, r2 = rng.uniform(30, 90, 2) * [(1, 1), (1, -1), (-1, 1), (-1, -1)][seed % 4]
    one = mirror(r1, r2, rng.uniform(-35, 35), 8, 50)
    antenna, (x, y) = receiver([one], focus_distance_m=0.3), rng.uniform(-0.7, 0.7, (2, 20))
    pose = numpy_or_jax(train_of)(antenna).mirrors[0]
    place, area = (np.array(part).T for part in numpy_or_jax(patch_at)(one, pose, x, y))
    centre, out = np.array([0, 0, -0.3]), np.array([0, 0, 1.0])
    heading = np.radians(2 * one.incidence_deg - 180)
    first = centre - one.r1_m * np.array([np.sin(heading), 0, np.cos(heading)])
    arms = place - first, centre + one.r2_m * out - place
    lengths = [
        np.sign(r) * np.linalg.norm(arm, axis=1) for r, arm in zip((r1, r2), arms, strict=True)
    ]
    assert lengths[0] + lengths[1] == approx(np.full(20, one.r1_m + one.r2_m), abs=1e-12)
    turn = arms[1] / lengths[1][:, None] - arms[0] / lengths[0][:, None]
    unit = turn / np.linalg.norm(turn, axis=1, keepdims=True)
    assert area / np.linalg.norm(area, axis=1, keepdims=True) == approx(unit, abs=1e-10)


def test_a_large_flat_mirror_changes_nothing_but_the_hand():
    dish = polopt.Reflector(50, 15, 300 * WAVELENGTH)
    for polarization in ("linear", "rhcp"):
        feed = polopt.GaussianFeed(10, polarization=polarization)
        direct = polopt.Design(dish, feed, frequency_ghz=30)
        flat = mirror(25, -25, 20, 25 * np.tan(np.radians(36)))
        folded = dataclasses.replace(direct, mirrors=[flat]).set({"taper_db": 10 * (36 / 15) ** 2})
        ours, theirs = (polopt.evaluate(d, "wave") for d in (folded, direct))
        assert ours["directivity_dbi"] == approx(theirs["directivity_dbi"], abs=0.01)
        if polarization == "linear":
            assert ours["peak_db"] == approx(theirs["peak_db"], abs=0.02)
        else:
            assert ours["peak_db"] < -45


@pytest.mark.parametrize("incidence", [10, 22.5, -30])
def test_one_mirror_turns_the_closed_form_s_power_cross_polar(incidence):
    """(w tan i / 2f)². The dish's cone is wide enough to catch all of it."""
    dish = polopt.Reflector(0, 9, 20_000 * WAVELENGTH)
    figures = polopt.evaluate(train(dish, 40, [mirror(80, 320, incidence, 30)], port="reflected"))
    divergence = np.arctan(30 / 80) * np.sqrt(8.686 / 40)
    w, f = np.hypot(80 * divergence, 1 / (np.pi * divergence)), 1 / (1 / 80 + 1 / 320)
    expected = (w * np.tan(np.radians(incidence)) / (2 * f)) ** 2
    assert figures["cross_polar_share"] == approx(expected, rel=0.04)


def test_power_is_conserved_from_mirror_to_mirror():
    dish = polopt.Reflector(0, 14, 20_000 * WAVELENGTH)
    figures = polopt.evaluate(
        train(dish, 15, [mirror(40, 80, 25, 13), mirror(60, 150, 20, 26, 140)])
    )
    # A Gaussian spills the share of its power that is its edge's level.
    assert figures["mirror1_spillover"] == approx(10**-1.5, rel=0.06)
    assert figures["mirror1_edge_taper_db"] == approx(15, abs=0.4)
    caught = (1 - figures["mirror1_spillover"]) * (1 - figures["mirror2_spillover"])
    assert figures["mirror2_spillover"] < 0.01
    # The second mirror's rim diffracts a little of it past the dish's cone.
    assert 0 < caught - figures["power_in_cone"] < 0.005


def test_a_mizuguchi_pair_s_cross_polarization_falls_away_as_it_grows():
    def level(scale):
        dish = polopt.Reflector(50, 30, 50 * scale * WAVELENGTH)
        pair = [mirror(30 * scale, 15 * scale, -17.27, 8.2 * scale)]
        return polopt.peak_cross_pol_db(train(dish, 12, pair, port="reflected"))

    levels = [level(scale) for scale in (1, 2, 4)]
    assert np.all(np.diff(levels) < -3.5) and levels[-1] < -48
    assert polopt.evaluate(dual(gregorian(-17.27)))["rule_delta_deg"] == approx(0, abs=0.01)


@pytest.mark.parametrize(
    ("make", "mirrors", "tilt"), [(receiver, ONE, 17.6), (dual, gregorian(-8), -43.1)]
)
def test_the_rule_gives_nearly_the_best_tilt_of_a_confocal_train(make, mirrors, tilt):
    assert make(mirrors).optics.rule_tilt_deg() == approx(tilt, abs=0.05)
    start = make(mirrors, polopt.ParallelGrid(tilt + 4))
    best = polopt.optimize(start, hold="taper_db", blockage=False)
    assert best.design.grid.tilt_deg == approx(tilt, abs=2)


def test_a_fan_reaches_what_parallel_wires_cannot():
    start = receiver(TWO, polopt.FanGrid(20, 14))
    best = polopt.optimize(start, hold="taper_db", blockage=False)
    assert best.level_db < -53.8
    assert (best.design.grid.tilt_deg, best.design.grid.wire_tilt_deg) == approx(
        (33.5, 13.4), abs=1
    )


def test_the_default_floor_is_the_start_s_efficiency():
    start = receiver(ONE, polopt.ParallelGrid(17.6), port="transmitted")
    best = polopt.optimize(start, blockage=False)
    assert best.min_efficiency == approx(0.999 * polopt.efficiency(start), abs=1e-4)
    assert polopt.efficiency(best.design) > best.min_efficiency - 1e-4


@pytest.mark.parametrize("seed", [0, 1, 3, 9, 12])
@pytest.mark.filterwarnings("ignore::polopt.PoloptWarning")
def test_the_sampling_holds_against_a_finer_one(seed):
    antenna = random_train(seed)
    usual, fine = (polopt.peak_cross_pol_db(antenna, polopt.Wave(fineness=f)) for f in (1, 1.5))
    assert usual == approx(fine, abs=0.02)


@pytest.mark.filterwarnings("ignore::polopt.PoloptWarning")
def test_every_kind_of_feed_and_layout_and_a_band_for_each_port():
    real = {"pitch_m": 4e-4, "wire_diameter_m": 1e-4}
    horn = polopt.read_feed(ROOT / "experiments/example_horn.cut", 30)
    parts = [
        (polopt.CosineFeed(38), polopt.CurvedGrid(20, **real)),
        (polopt.EllipticalGaussianFeed(28, 31), polopt.FreeformGrid(20)),
        (polopt.GaussianFeed(30, polarization="lhcp"), polopt.FanGrid(20, 18, roll_deg=15)),
        (horn, polopt.ParallelGrid(18)),
    ]
    for feed, grid in parts:
        figures = polopt.evaluate(receiver(ONE, grid, aim_deg=0.5).set({"feed": feed}))
        assert figures["peak_db"] < -30 and 0.3 < figures["efficiency"] < 0.85
    own = polopt.Port(polopt.CorrugatedHorn(0.025, 0.2), frequency_ghz=[33, 36])
    both = receiver(ONE, polopt.ParallelGrid(18), reflected=own)
    each = [polopt.peak_cross_pol_db(both.side(port)) for port in both.ports]
    assert polopt.peak_cross_pol_db(both) == approx(max(each), abs=0.005)


def test_the_far_field_has_the_level_that_the_figure_has():
    antenna = dual(gregorian(-8), port="reflected")
    axis = np.linspace(-1, 1, 101) * WAVELENGTH / antenna.dish.diameter_m
    co, cross = np.abs(polopt.far_field(antenna, axis, axis, mesh=True)[:2])
    assert 20 * np.log10(cross.max() / co.max()) == approx(-27.83, abs=0.02)


def test_a_mirror_that_cuts_off_much_of_the_beam_is_warned_of():
    small = receiver([mirror(40, 80, 25, 18), mirror(60, 150, 20, 6, 140)])
    with pytest.warns(polopt.PoloptWarning, match=r"Mirror 2 cuts off [2-6]\d% of the beam"):
        polopt.evaluate(small)


@pytest.mark.slow
def test_gradients_in_every_number_of_every_mirror():
    mirrors = [mirror(30, 50, 25, 11, 30), mirror(40, 150, -20, 12, 80)]
    antenna = train(TELESCOPE, 20, mirrors, polopt.ParallelGrid(30), focus_distance_m=1.2)
    model = polopt.Wave(2).planned(antenna)

    def figure(d):
        return polopt.rms_cross_pol_db(d, model) + 50 * polopt.efficiency(d, model)

    gradient = jax.jit(jax.grad(figure))(antenna)
    paths = [path for path in scalars(antenna) if path.startswith(("mirrors", "focus", "grid"))]
    assert len(paths) == 14
    for path in paths:
        start = antenna.get(path)
        slope = central_difference(
            lambda x, p=path: figure(antenna.set({p: x})), start, 1e-5 * start
        )
        assert gradient.get(path) == approx(slope, rel=1e-4, abs=1e-6), path


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: mirror(40, 0, 20, 18), "no surface"),
        (lambda: mirror(40, 160, 86, 18), "graze the mirror"),
        (lambda: mirror(60, -10, 25, 40), "beyond the surface's reach|graze its rim"),
        (lambda: mirror(-40, 160, 20, 18), "needs distance_m"),
        (
            lambda: polopt.evaluate(receiver(TWO).set({"mirrors[1].r2_m": 0})),
            "Mirror 2: These foci",
        ),
        (lambda: polopt.evaluate(receiver(ONE), "farfield"), "Mirror 1: The farfield model"),
        (lambda: polopt.far_field(receiver(ONE, port="reflected"), 0, 0, model="farfield"), "wave"),
        (lambda: receiver(ONE * 7), "Mirror 7"),
        (lambda: receiver([ONE[0], 3]), "Mirror 2: expected"),
        (lambda: polopt.evaluate(receiver([ONE[0], mirror(4e3, 9e3, 20, 2e3)])), "too large"),
        (lambda: dual(gregorian(-8), focus_distance_m=-2), "Mirror 1: The dish must lie in front"),
        (
            lambda: polopt.evaluate(receiver([mirror(13, 60, 30, 6)], polopt.ParallelGrid(30))),
            "Mirror 1",
        ),
        (lambda: train(DISH, 12, [], focus_distance_m=1), "needs a mirror"),
        (lambda: receiver(ONE, aim_at_centre=True), "give aim_deg"),
    ],
)
def test_bad_trains(make, cause):
    with pytest.raises(polopt.InputError, match=cause):
        make()


def test_a_faint_rim_behind_a_plate_has_the_taper_that_it_has_with_none():
    grid = polopt.ParallelGrid(14, distance_m=0.4)
    antenna = train(TELESCOPE, 58, [mirror(100, 300, 20, 40)], grid, port="transmitted")
    assert polopt.evaluate(antenna)["mirror1_edge_taper_db"] == approx(56.9, abs=0.2)

"""The masks' levels, and the margins under them against cuts that are judged by hand."""

import numpy as np
import pytest
from support import ROOT, WAVELENGTH, approx, placed

import polopt
from polopt.antenna.plate import with_margin
from polopt.core.dispatch import in_numpy
from polopt.fields.margins import MaskCuts, share_margins_db
from polopt.fields.masks import MASKS
from polopt.formats.option_table import MASK_NAMES

KU = polopt.load_design(ROOT / "polopt/examples/ku_rolled.toml")
INF = np.inf


def bare(taper=12, across=45, ghz=14.25, **more):
    wavelength = 0.299792458 / ghz
    dish = polopt.Reflector.from_numbers(offset_deg=50, cone_deg=30, diameter_m=across * wavelength)
    return polopt.Design(dish, polopt.GaussianFeed(taper), frequency_ghz=ghz, **more)


def limits(mask, theta, ghz=14.25, across=100):
    return in_numpy(mask.limits_dbi)(np.array(theta, float), ghz, across)


def test_the_command_line_knows_every_mask():
    assert tuple(MASKS) == MASK_NAMES


@pytest.mark.parametrize(
    ("ghz", "along", "across"),
    [
        (14.5, [24.60, 21.47, 17.07, 8, 7, 0, 0], [INF, INF, 20.07, 9.42, 7, 0, 0]),
        (28.0, [INF, 21.47, 17.07, 8, 7, 0, 0], [INF, INF, INF, 10.9, 10, 3, 3]),
        (25.0, [INF, 21.47, 17.07, 8, 7, 0, 0], [INF, INF, INF, 10.9, 10, 3, 3]),
        (13.75, [24.60, 21.47, 17.07, 8, 7, -4.93, -10], [INF, INF, 20.07, 9.42, 7, -4.93, -10]),
    ],
)
def test_the_fcc_s_co_polar_levels(ghz, along, across):
    found = limits(MASKS["fcc"], [1.5, 2, 3, 8, 10, 30, 180], ghz)[:, 0]
    assert found == approx([along, across], abs=0.005)


def test_the_fcc_s_cross_polar_levels():
    theta = [1.7, 1.8, 2, 3, 7, 7.1]
    expected = [[INF, 12.62, 11.47, 7.07, -2.13, INF], [INF, INF, INF, 7.07, -2.13, INF]]
    assert limits(MASKS["fcc"], theta)[:, 1] == approx(expected, abs=0.005)
    assert limits(MASKS["fcc"], theta, 30)[:, 1] == approx(
        [[INF, INF, *expected[0][2:]]] * 2, abs=0.005
    )


@pytest.mark.parametrize(
    ("name", "across", "expected"),
    [
        ("s465", 200, [32, 24.47, 17.0, -1.56, -4.93, -10]),
        ("s465", 50, [INF, 24.47, 17.0, -1.56, -4.93, -10]),
        ("s465", 30, [INF, INF, 17.0, -1.56, -4.93, -10]),
        ("s580", 200, [29, 21.47, 14.0, -3.5, -4.93, -10]),
    ],
)
def test_the_itu_s_levels(name, across, expected):
    found = limits(MASKS[name], [1, 2, 10**0.6, 22, 30, 100], across=across)
    assert found[:, 0] == approx([expected] * 2, abs=0.005) and np.isinf(found[:, 1]).all()


def test_a_table_is_straight_in_the_angle_s_logarithm_and_takes_a_step_s_lower_side():
    mask = polopt.Mask([0, 1, 10, 10, 20], [40, 29, 4, 8, 8], [np.nan, 19, -6, np.nan, np.nan])
    co, cross = limits(mask, [0.5, 2, 10, 15, 21])[0]
    assert co == approx([34.5, 21.47, 4, 8, INF], abs=0.005)
    assert cross == approx([INF, 11.47, -6, INF, INF], abs=0.005)
    assert mask.ends_deg == (20, 10)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (([1], [3]), "2 to"),
        (([2, 1], [3, 3]), "must rise"),
        (([-5, 5], [3, 3]), "both sides"),
        (([1, 2], [3]), "one number for each"),
        (([1, 2], [3, 300]), "in dBi"),
        (([1, 2], [3, np.nan]), "two angles"),
        (([1, 2], [3, 3], [0, np.nan]), "two angles"),
        (([1, 2], ["a", "b"]), "known numbers"),
    ],
)
def test_a_bad_table_is_refused(arguments, cause):
    with pytest.raises(polopt.InputError, match=cause):
        polopt.Mask(*arguments)


def by_hand_db(antenna, ghz):
    """The FCC's rule on dense cuts: the pattern is raised until it no longer complies."""
    theta, margins = np.arange(-180, 180, 0.02), []
    for plane, (phi, start, more) in enumerate([(90, 7, 3), (0, 3, 6)]):
        co = polopt.far_field(antenna, theta_deg=theta, phi_deg=phi, model="farfield").co
        spare = limits(MASKS["fcc"], abs(theta), ghz)[plane, 0] - 20 * np.log10(abs(np.asarray(co)))
        spills = (phi == 0) & (abs(theta - 130) <= 45)
        counted = (abs(theta) > start) & ~spills
        share = np.sort(spare[counted])[round(0.1 * 2 * (180 - start) / 0.02)]
        margins += [np.min(spare + np.where(spills, 6, counted * more)), share]
    return min(margins)


@pytest.mark.parametrize(("taper", "across", "ghz"), [(12, 45, 14.25), (6, 50, 6.2), (18, 28, 30)])
def test_the_margin_is_that_of_dense_cuts(taper, across, ghz):
    antenna = bare(taper, across, ghz)
    found = polopt.mask_margin_db(antenna, model="farfield")
    assert found == approx(by_hand_db(antenna, ghz), abs=0.05)


def test_a_tenth_of_the_angles_may_exceed_the_mask():
    theta = np.linspace(7, 180, 1731)
    theta = np.r_[-theta[::-1], theta]
    # The gain falls by 0.1 dB a degree, and crosses the mask at 20°.
    gains = np.broadcast_to((20 - abs(theta)) / 10, (1, 2, 2, theta.size))
    cuts = MaskCuts(theta, gains, 0 * gains, None, np.ones((2, theta.size), bool))
    found = in_numpy(share_margins_db)((cuts,), MASKS["fcc"].exceedance)
    assert found == approx([[0.43, 0.47]], abs=0.005)


@pytest.mark.parametrize(
    ("arc", "name", "margin", "theta"), [(0, "co", 2.0, 1.85), (135, "cross", 10.8, 1.8)]
)
def test_the_ku_dish_has_the_margins_that_were_found_by_hand(arc, name, margin, theta):
    least = polopt.assess(KU, mask="fcc", arc_angle_deg=arc).station.least_margins[name]
    # By hand the angles counted from the axis, 0.03° from the beam's peak.
    assert (least.margin_db, abs(least.theta_deg)) == (
        approx(margin, abs=0.2),
        approx(theta, abs=0.06),
    )
    assert (least.frequency_ghz, least.port, least.plane) == (14, "reflected", "along")


def test_the_port_that_sends_has_the_plate_that_both_share():
    alone = in_numpy(with_margin)(KU).side("reflected")
    assert polopt.mask_margin_db(KU) == approx(polopt.mask_margin_db(alone), abs=0.01)


def test_a_beam_that_is_steered_is_judged_from_its_own_peak():
    tipped = bare().set({"reflector.shape": polopt.ZernikeShape.from_terms({(1, -1): 3e-3})})
    theta = np.arange(-5, 5, 0.002)
    co = abs(np.asarray(polopt.far_field(tipped, theta_deg=theta, phi_deg=90).co))
    from_peak = abs(theta - theta[co.argmax()])
    highest = 20 * np.log10(co[(from_peak >= 2) & (from_peak <= 4)].max())
    assert abs(theta[co.argmax()]) > 0.5
    along = (
        polopt.assess(tipped, mask=polopt.Mask([2, 4], [0, 0])).station.cuts[0].spare_db[0, 0, 0]
    )
    assert along.min() == approx(-highest, abs=0.1)


def test_the_margin_at_a_mask_s_very_start_is_taken_there():
    antenna = bare(across=34)
    on_skirt = polopt.far_field(antenna, theta_deg=1.5, phi_deg=90, spillover=True).co
    expected = 29 - 25 * np.log10(1.5) - 20 * np.log10(abs(on_skirt))
    assert expected < -3 and polopt.mask_margin_db(antenna) == approx(expected, abs=0.005)


@pytest.mark.parametrize(
    ("second_band", "uplink", "sending"),
    [
        ([32, 33], None, ["reflected"] * 2),
        ([20], None, ["transmitted"] * 2),
        ([29.5], None, ["transmitted", "transmitted", "reflected"]),
        ([32], "transmitted", ["transmitted"] * 2),
    ],
)
def test_the_higher_band_sends_unless_another_is_named(second_band, uplink, sending):
    antenna = polopt.Design(
        polopt.Reflector(50, 20, 20 * WAVELENGTH),
        polopt.GaussianFeed(10),
        polopt.ParallelGrid(25),
        frequency_ghz=[29, 30],
        reflected=polopt.Port(frequency_ghz=second_band),
    )
    verdict = polopt.assess(antenna, mask="s465", uplink=uplink)
    assert [port for port, _ in verdict.station.sending] == sending
    judged = [beam["port"] for beam in verdict.own.beams if beam["mask_margin_db"] is not None]
    assert judged == sending
    is_guessed = uplink is None and len({*sending}) == 1
    assert ("uplink" in [each.name for each in verdict.unchecked]) == is_guessed


@pytest.mark.parametrize(("spare", "status"), [(3.1, "met"), (2.9, "unknown"), (-0.1, "missed")])
def test_far_from_the_beam_a_small_margin_is_unknown(spare, status):
    antenna = bare(across=25)
    highest = -float(polopt.mask_margin_db(antenna, polopt.Mask([60, 180], [0, 0])))
    verdict = polopt.assess(antenna, mask=polopt.Mask([60, 180], [highest + spare] * 2))
    [check] = (each for each in verdict.checks if each.name == "mask_margin_db")
    assert (check.status, verdict.status, check.figure) == (status, status, approx(spare, abs=1e-6))


def test_near_the_beam_a_small_margin_is_met():
    antenna = bare(across=25)
    highest = -float(polopt.mask_margin_db(antenna, polopt.Mask([4, 10], [0, 0])))
    assert polopt.assess(antenna, mask=polopt.Mask([4, 10], [highest + 0.1] * 2)).status == "met"


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"mask": "fcd"}, "fcc"),
        ({"mask": "s580"}, "50 λ or more"),
        ({"arc_angle_deg": 10}, "needs a mask"),
        ({"min_mask_margin_db": 1}, "needs a mask"),
        ({"mask": "s465", "min_cross_mask_margin_db": 1}, "cross-polar limit"),
        ({"mask": "fcc", "model": "rays"}, "no far field"),
        ({"mask": "fcc", "uplink": "reflected"}, "only the transmitted port counts"),
        ({"mask": "fcc", "uplink": "up"}, "uplink"),
        ({"receiver_temperature_k": 50}, "needs elevation_deg"),
        ({"elevation_deg": 91}, "from 0 to 90"),
        ({"elevation_deg": 20, "min_g_over_t_db": 10}, "receiver_temperature_k"),
    ],
)
def test_what_cannot_be_judged_is_refused(arguments, cause):
    with pytest.raises(polopt.InputError, match=cause):
        polopt.assess(placed(50, None, focal=25), **arguments)

"""A verdict counts every loss and every requirement, and lists what it could not check."""

import dataclasses
import re

import numpy as np
import pytest
from support import ROOT, WAVELENGTH, approx, design, only, placed

import polopt

pytestmark = pytest.mark.filterwarnings("ignore::polopt.PoloptWarning")
S = "--offset 60 --cone 20 --diameter 1 --frequency 30"
EXAMPLES = ROOT / "polopt/examples"


def sized(grid, offset=60, feed=None, **more):
    dish = polopt.Reflector(offset, 20, diameter_m=1)
    return polopt.Design(dish, feed or polopt.GaussianFeed(), grid, frequency_ghz=30, **more)


def not_met(verdict):
    return {
        check.name: check.status
        for check in verdict.checks
        if check.status in ("missed", "unknown")
    }


def decisive(verdict):
    return {each.name: each.could_change for each in verdict.unchecked if each.could_change}


@pytest.mark.parametrize(
    "antenna",
    [
        sized(None),
        sized(polopt.FanGrid(20, 30), port="reflected"),
        sized(polopt.ParallelGrid(30), feed=polopt.GaussianFeed(polarization="lhcp")),
        sized(None, feed=polopt.GaussianFeed(polarization="rhcp")),
        sized(polopt.ParallelGrid(25, roll_deg=20, pitch_m=3e-3, wire_diameter_m=5e-5), aim_deg=3),
    ],
)
def test_the_total_efficiency_is_the_far_field_s_gain_on_the_axis(antenna):
    antenna = antenna.side(antenna.ports[0])
    gain = abs(polopt.far_field(antenna, 0.0, 0.0).co) ** 2 * (WAVELENGTH / np.pi) ** 2
    assert polopt.total_efficiency(antenna) == approx(gain, rel=1e-5)
    assert polopt.evaluate(antenna)["total_efficiency"] == approx(gain, rel=1e-5)
    assert polopt.efficiency(antenna) > gain


def test_a_floor_holds_the_total_efficiency(cli):
    wires = "--pitch 3mm --wire-diameter 0.05mm --port reflected --spec 20 --min-efficiency 0.7"
    record = cli("evaluate", *f"{S} {wires}".split(), "--json").json
    assert [record["efficiency"], record["total_efficiency"]] == approx([0.7995, 0.24], abs=0.005)
    check = record["verdict"]["checks"][1]
    assert (check["status"], check["figure"]) == ("missed", approx(record["total_efficiency"]))
    assert "--pitch" in record["verdict"]["cause"]

    lossy = sized(polopt.ParallelGrid(30, pitch_m=1e-3, wire_diameter_m=1e-4), port="reflected")
    best = polopt.optimize(lossy, min_efficiency=0.7, optimizer="newton").design
    assert polopt.total_efficiency(best) == approx(0.7) and polopt.efficiency(best) > 0.73


def test_a_lost_beam_misses_with_no_floor_and_its_length_is_named(cli):
    receiver = polopt.load_design(EXAMPLES / "two_mirrors.toml").side("transmitted").channel(0)
    verdict = polopt.assess(receiver.set({"focus_distance_m": 158, "tilt_deg": 27}), 30)
    assert not_met(verdict).keys() == {"power_in_cone", "beam_peak_efficiency"}
    assert "focus_distance_m, which is 158 m: with 158 mm" in verdict.cause

    flags = "--offset 0 --cone 5 --focal-length 100 --frequency 30 --grid-distance 100mm --spec 30"
    mirror = "r1=400mm,r2=1000,incidence=28,radius=130mm"
    said = cli("evaluate", *flags.split(), "--mirror", mirror).out.split("Verdict")[1]
    assert "Missed: 7.8% of the horn's power" in said and "cause is --mirror1-r2" in said


def test_a_floor_says_what_loss_is_accepted_and_a_deep_taper_is_none():
    wide = sized(None, feed=polopt.GaussianFeed(2))
    assert "too wide" in polopt.assess(wide).cause
    found = [polopt.assess(wide, min_efficiency=floor).status for floor in (None, 0, 0.3, 0.4)]
    assert found == ["missed", "missed", "met", "missed"]
    assert polopt.assess(design(taper=60)).status == "met"


def test_wires_with_no_diameter_leave_the_level_unknown_if_they_could_spoil_it():
    coarse = sized(polopt.ParallelGrid(30, distance_m=0.1, pitch_m=5e-3), port="both")
    verdict = polopt.assess(coarse, 35)
    assert verdict.status == "unknown" and "wire_diameter_m" in verdict.needs
    real = polopt.xpd_db(coarse.set({"wire_diameter_m": 1e-4}), "wave")
    assert decisive(verdict)["wires"]["xpd_db"] == approx(real) == approx(27.46, abs=0.01)

    verdict = polopt.assess(coarse.set({"pitch_m": 2e-4}), 35)
    assert verdict.status == "met" and verdict.unchecked[0].name == "wires"


@pytest.mark.slow
def test_a_grid_does_not_pass_a_circular_beam(cli):
    circular = sized(
        polopt.ParallelGrid(28, distance_m=0.1), feed=polopt.GaussianFeed(polarization="rhcp")
    )
    verdict = polopt.assess(circular, 30, min_efficiency=0.3)
    assert not_met(verdict) == {"wanted_hand_share": "missed"}
    flags = "--diameter 1.8 --f-over-d 0.7 --rim-height 0.3 --frequency 20 --polarization rhcp"
    flags += " --objective xpd --spec 30 --roll auto --min-efficiency 0.65"
    run = cli("optimize", *flags.split())
    assert run.refused("half of a circular feed's power", "--grid none", status=3)


def test_a_limit_with_no_figure_is_unknown(cli):
    record = cli("evaluate", *S.split(), "--max-plate-width", "10mm", "--json").json["verdict"]
    assert record["status"] == "unknown" and "grid_distance_m" in record["needs"]
    assert (record["checks"][-1]["name"], record["checks"][-1]["figure"]) == ("plate_width_m", None)
    alone = design(single_horn=True)
    assert [polopt.assess(alone, min_clearance_deg=c).status for c in (0, 1)] == ["met", "unknown"]
    with pytest.raises(polopt.InputError, match="needs a grid"):
        polopt.assess(design(tilt=None), max_plate_width_m=0.1)


def test_the_plate_must_stay_clear_when_it_is_tipped():
    near = placed(30, polopt.ParallelGrid(15), 13, single_horn=True)
    near = near.set({"margin_m": 4 * WAVELENGTH + float(polopt.plate_clearance_m(near)) - 1e-4})
    assert polopt.assess(near, min_clearance_deg=0).status == "met"
    assert not_met(polopt.assess(near)) == {"tipped_plate_clearance_m": "missed"}


def test_a_dish_that_covers_its_axis_has_its_plate_in_the_beam(cli):
    run = cli("evaluate", "--offset", 10, "--cone", 20, "--roll", "auto")
    assert "(blocked)" in run.out and "Missed: The dish covers its own axis" in run.out
    assert polopt.tolerance(design(10, 20, 5, single_horn=True), samples=3).yield_at(-10) == 0
    assert not_met(polopt.assess(design(10, tilt=None))) == {"rim_clearance_deg": "missed"}


def test_a_second_horn_that_is_a_point_leaves_its_clearance_unknown():
    # The rule of thumb takes the second horn as a point.
    assert not_met(polopt.assess(design(60, 30, 30))) == {"clearance_deg": "unknown"}


def test_only_a_slow_dish_with_no_offset_stands_for_a_telescope():
    gregorian = polopt.load_design(EXAMPLES / "gregorian.toml").side("transmitted").channel(0)
    low = polopt.assess(gregorian.set({"offset_deg": 29, "tilt_deg": -9}))
    assert not_met(low) == {"mirror_clearance_m": "missed"}
    centred = polopt.assess(gregorian.set({"offset_deg": 0, "tilt_deg": -9}))
    assert not_met(centred)["mirror_clearance_m"] == "missed"
    slow = polopt.assess(design(0, 14, -25))
    assert slow.status == "met" and "telescope" in [each.name for each in slow.unchecked]
    assert not_met(polopt.assess(design(0, 15, -25))) == {"rim_clearance_deg": "missed"}


def test_a_horn_s_file_leaves_its_size_and_its_spillover_unchecked(load):
    horn = polopt.read_feed(EXAMPLES / "example_horn.cut", 30)
    antenna = sized(polopt.ParallelGrid(30, distance_m=0.1), feed=horn)
    tight = float(polopt.clearance_deg(antenna)) - 0.1
    assert decisive(polopt.assess(antenna, min_clearance_deg=tight)).keys() == {"horn_size"}
    assert polopt.assess(dataclasses.replace(antenna, horn_radius_m=0.02)).status == "met"

    rows = "".join(f"{theta},{-10 * (theta / 20) ** 2}\n" for theta in range(25))
    short = sized(None, feed=load("theta_deg,level_db\n" + rows).feed)
    floor = float(polopt.total_efficiency(short)) - 0.01
    worst = decisive(polopt.assess(short, min_efficiency=floor))["spillover"]["efficiency"]
    assert worst < polopt.total_efficiency(sized(None)) < floor


def test_a_dish_of_a_few_wavelengths_is_refused_or_unknown():
    tiny = sized(None).set({"reflector.diameter_m": 1e-3})
    with pytest.raises(polopt.InputError, match="too few wavelengths"):
        polopt.assess(tiny, -20)
    assert not_met(polopt.assess(tiny, -20, model="rays"))["peak_db"] == "unknown"


def test_each_peak_is_named(cli):
    arguments = "evaluate", *S.split(), "--spec", -35
    assert "cross-polarization in the aperture is -37.88" in cli(*arguments).out
    text = cli(*arguments, "--grid-distance", "100mm", "--model", "paper").out
    assert re.search(r"Aperture peak \(dB\) +Far-field peak \(dB\)", text)
    assert "in the far field is -4" in text


def test_the_yield_counts_every_requirement(cli):
    flags = "--offset 50 --cone 20 --diameter 1 --frequency 30 --spec 30 --samples 200 --json"
    record = cli("tolerance", *flags.split()).json
    assert record["yield"] == approx(1 - record["blocked_share"]) == approx(0.5, abs=0.1)
    assert record["yield_by_requirement"]["level"] == 1

    arguments = (
        "tolerance",
        *S.split(),
        "--grid-distance",
        "100mm",
        "--port",
        "transmitted",
        "--samples",
        200,
        "--json",
    )
    nominal = cli("evaluate", *arguments[1:-3], "--taper", 16, "--model", "wave", "--json").json
    record = cli(*arguments, "--taper", 16, "--min-efficiency", nominal["total_efficiency"]).json
    assert record["inputs"]["model"] == "wave" and record["yield"] == approx(0.5, abs=0.1)
    assert cli(*arguments, "--spec", 30, "--max-plate-width", "10mm").json["yield"] == 0


@pytest.mark.parametrize("model", ["rays", "farfield"])
def test_an_error_of_taper_changes_the_gain_as_that_taper_does(model):
    antenna = sized(polopt.ParallelGrid(30), feed=polopt.GaussianFeed(16))
    spread = polopt.tolerance(antenna, **only(sigma_taper_db=1), samples=5, model=model)
    errors = np.random.default_rng(0).standard_normal((5, 5))[:, 4]
    exact = [polopt.total_efficiency(antenna.set({"taper_db": 16 + error})) for error in errors]
    assert spread.figures["total_efficiency"] == approx(exact, abs=1e-3)


def test_an_error_of_taper_spares_a_horn_s_sidelobes():
    receiver = polopt.load_design(EXAMPLES / "receiver_230ghz.toml").side("transmitted").channel(0)
    spread = polopt.tolerance(receiver, **only(sigma_taper_db=1), samples=200, model="wave")
    assert np.ptp(spread.levels_db) < 1.5

"""A mask and G/T as requirements: in a search, a sweep, a yield and the commands."""

import numpy as np
import pytest
from manual import unexplained
from support import approx, only

import polopt

DISH = polopt.Reflector.from_numbers(offset_deg=50, cone_deg=30, diameter_m=0.3)
BARE = polopt.Design(DISH, polopt.GaussianFeed(10), frequency_ghz=30)
FLAGS = "--cone 30 --diameter 0.3 --frequency 30 --grid none".split()
NEAR = polopt.Mask([4, 10], [9, 5])
NEWTON = {"model": "farfield", "optimizer": "newton"}


def margin(taper, mask):
    return float(polopt.mask_margin_db(BARE.set({"taper_db": taper}), mask, model="farfield"))


def test_the_most_gain_under_a_mask_has_the_least_taper_that_keeps_it():
    free, held = (polopt.optimize(BARE, "gain", **NEWTON, **more) for more in ({}, {"mask": NEAR}))
    taper = float(held.design.feed.taper_db)
    assert margin(free.design.feed.taper_db, NEAR) < -1
    assert margin(taper, NEAR) == approx(0, abs=1e-4) and margin(taper - 0.1, NEAR) < 0
    # Its price is what a dB of margin costs in gain.
    eased = polopt.optimize(BARE, "gain", mask=NEAR, min_mask_margin_db=-0.02, **NEWTON)
    assert held.constraints["mask"].price == approx(
        (held.level_db - eased.level_db) / 0.02, rel=0.03
    )


def test_a_search_keeps_the_allowance_for_wide_angles_if_any_design_has_it():
    back = polopt.Mask([60, 180], [3.5, 3.5])
    sure = polopt.optimize(BARE, "gain", mask=back, **NEWTON).design
    assert margin(sure.feed.taper_db, back) == approx(3, abs=1e-4)
    bounded = {"taper_db": (5, float(sure.feed.taper_db) - 1)}
    unsure = polopt.optimize(BARE, "gain", mask=back, free=bounded, **NEWTON).design
    assert 0 <= margin(unsure.feed.taper_db, back) < 2.5


def test_a_mask_that_no_taper_keeps_is_named():
    with pytest.raises(polopt.InfeasibleError, match=r"co-polar mask .* under its limit"):
        polopt.optimize(BARE, mask=polopt.Mask([1, 2], [0, 0]), **NEWTON)


def test_a_floor_on_g_over_t_holds_the_taper():
    asked = {"elevation_deg": 60, "receiver_temperature_k": 20}
    best = polopt.optimize(BARE, "gain", min_g_over_t_db=22.9, **asked, **NEWTON)
    figures = polopt.assess(best.design, model="farfield", **asked).own.figures
    assert best.constraints["g_over_t"].active and figures["taper_db"] > 12
    assert figures["g_over_t_db"] == approx(22.9, abs=1e-4)


def test_in_wave_the_optimum_under_a_mask_is_met():
    grid, mask = polopt.ParallelGrid(25, distance_m=0.08), polopt.Mask([4, 10], [11, 7])
    antenna = polopt.Design(DISH, BARE.feed, grid, frequency_ghz=30, single_horn=True)
    asked = {"mask": mask, "optimizer": "newton", "blockage": False, "hold": ["tilt_deg"]}
    best = polopt.optimize(antenna, "gain", **asked).design
    [check] = (c for c in polopt.assess(best, mask=mask).checks if c.name == "mask_margin_db")
    assert (check.status, check.figure) == ("met", approx(0.05, abs=0.02))


def test_a_sweep_has_the_margins_and_the_noise_of_each_row(cli):
    station = "--mask S.465 --min-mask-margin -12 --elevation 10,60 --receiver-temperature 50K"
    station = [*station.split(), "--model", "farfield"]
    rows = cli("sweep", *FLAGS, "--taper", "4,22", *station, "--json").json["rows"]
    assert [(row["status"], row["verdict"]) for row in rows] == [
        ("infeasible", "missed"),
        ("ok", "met"),
    ] * 2
    antenna = BARE.set({"taper_db": 22})
    assert rows[1]["mask_margin_db"] == approx(margin(22, "s465"), abs=1e-5)
    kelvins = polopt.antenna_temperature_k(antenna, [10, 60], model="farfield")
    assert [row["antenna_temperature_k"] for row in rows[1::2]] == approx(kelvins, abs=1e-5)
    assert "g_over_t_db" in rows[1] and "cross_mask_margin_db" not in rows[1]


def test_a_column_of_elevations_is_the_user_s_own_unless_a_station_is_asked_for(cli, tmp_path):
    (tmp_path / "sites.csv").write_text("taper,elevation,mask\n12,35,none\n")
    plain = cli("sweep", "sites.csv", *FLAGS, "--json").json["rows"][0]
    assert (plain["elevation"], plain["mask"]) == ("35", "none")
    asked = cli("sweep", "sites.csv", *FLAGS, "--receiver-temperature", 50, "--json").json["rows"][
        0
    ]
    expected = polopt.antenna_temperature_k(BARE.set({"taper_db": 12}), 35)
    assert asked["antenna_temperature_k"] == approx(expected, abs=1e-5)


def test_the_yield_counts_each_sample_s_own_margin():
    antenna = BARE.set({"taper_db": 14})
    errors = only(sigma_taper_db=1.0, sigma_pointing_deg=1.0)
    spread = polopt.tolerance(antenna, samples=12, model="farfield", **errors)
    each = (errors_of(spread.errors, k) for k in range(12))
    margins = np.array(
        [polopt.mask_margin_db(polopt.as_built(antenna, e), NEAR, model="farfield") for e in each]
    )
    middle = np.sort(margins)[5:7]
    assert np.ptp(middle) > 0.03
    passes = spread.passes(None, mask=NEAR, min_mask_margin_db=middle.mean())
    assert [*passes["mask_margin_db"]] == [*(margins > middle.mean())]


def errors_of(errors, row):
    return {name: values[row] for name, values in errors.items()}


def test_a_run_keeps_its_mask_s_file_and_repeats_from_its_folder(cli, tmp_path):
    (tmp_path / "<b>=own.csv").write_text("theta,co,cross\n4,20,10\n10,12,0\n180,12,\n")
    station = "--mask <b>=own.csv --elevation 25 --receiver-temperature 80 --min-g-over-t 10dB/K"
    first = cli("evaluate", *FLAGS, *station.split(), "--out", "run", "--json").json
    assert not unexplained(first)
    assert {"mask.png", "noise.png", "<b>=own.csv"} < {p.name for p in (tmp_path / "run").iterdir()}
    assert "<b>=own" not in (tmp_path / "run/report.html").read_text()
    least = {each["range"]: each["margin_db"] for each in first["mask"]["least_margins"]}
    assert first["mask_margin_db"] == approx(min(least["co"], least["wide_co"]))
    assert first["cross_mask_margin_db"] == approx(min(least["cross"], least.get("wide_cross", 99)))
    [own] = (row for row in first["noise"] if row["elevation_deg"] == 25)
    assert own["sky_k"] + own["ground_k"] + own["losses_k"] == approx(
        first["antenna_temperature_k"]
    )
    assert own["g_over_t_db"] == approx(first["g_over_t_db"])
    (tmp_path / "<b>=own.csv").unlink()
    again = cli("pattern", "run/design.toml", "--json").json
    assert again["mask"] == first["mask"] and again["g_over_t_db"] == first["g_over_t_db"]


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--mask fc", "A mask is fcc, s465, s580 or a file"),
        ("--arc-angle 20", "needs a mask"),
        ("--mask fcc --model rays", "contradict"),
        ("--elevation 20 --min-g-over-t 12", "--receiver-temperature"),
    ],
)
@pytest.mark.parametrize("command", ["evaluate", "sweep"])
def test_a_station_that_is_not_whole_is_refused(command, flags, cause, cli):
    assert cli(
        command, *FLAGS, "--taper", "10" + ",12" * (command == "sweep"), *flags.split()
    ).refused(cause)


@pytest.mark.slow
def test_adam_descends_under_a_mask_on_its_gradients():
    result = polopt.optimize(BARE, "gain", mask=NEAR, model="farfield")
    assert (result.descent.optimizer, result.descent.slopes) == ("adam", "autodiff")
    assert result.descent.is_feasible and result.descent.level_db == approx(
        result.level_db, abs=0.02
    )

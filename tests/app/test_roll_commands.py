"""`--roll` as a user meets it: the advice, the files and sweeps."""

import csv
import shlex
from pathlib import Path

import ezdxf
import numpy as np
import pytest
from support import ROOT, approx

import polopt

SIZED = shlex.split("--offset 30 --focal-length 1 --frequency 30 --grid-distance 80mm")


@pytest.mark.slow
def test_blockage_brings_the_offer_of_a_roll_before_that_of_a_fan(cli):
    result = cli("optimize", "--offset", 30, "--json").json
    offers = [note for note in result["notes"] if "--roll auto" in note or "--grid fan" in note]
    assert len(offers) == 2 and "-40.98 dB" in offers[0] and "--roll auto" in offers[0]
    taken = cli("optimize", "--offset", 30, "--roll", "auto", "--json").json
    assert result["roll"]["peak_db"] == approx(taken["optimum"]["peak_db"], abs=1e-6)
    assert (result["optimum"]["roll_deg"], taken["roll"], taken["fan"]) == (0, None, None)
    assert taken["found"]["roll_deg"] == taken["optimum"]["roll_deg"] == approx(20.24, abs=0.005)
    assert result["fan"]["peak_db"] < -40 and taken["analytic"]["blocked"]


@pytest.mark.slow
def test_the_advice_for_an_infeasible_design_considers_a_roll(cli):
    assert cli("optimize", "--offset", 30, "--tilt", 15).refused("--roll auto", status=3)
    assert cli("optimize", "--offset", 30, "--tilt", 15, "--roll", "auto").status == 0


@pytest.mark.slow
def test_no_advice_puts_the_plate_on_the_horn_or_behind_the_dish(cli):
    run = cli("optimize", ROOT / "polopt/examples/ku_rolled.toml", "--rim-height", 0.1)
    assert run.refused("a rim height of 0.2220 m", status=3) and "--grid-distance" not in run.err


@pytest.mark.slow
def test_a_rolled_design_s_folder(cli):
    flags = [*SIZED, "--pitch", "1mm", "--roll", "auto", "--min-clearance", 1]
    result = cli("optimize", *flags, "--out", "run", "--json").json
    best, mount = result["optimum"], result["mount"]
    tilt, roll = np.radians([best["tilt_deg"], best["roll_deg"]])
    normal = np.sin(tilt) * np.cos(roll), np.sin(roll), np.cos(tilt) * np.cos(roll)
    assert mount["plate_normal"] == approx(normal, abs=1e-8)

    # The stored roll is that of the built plate, whatever is asked of it later.
    again = cli("evaluate", "run/design.toml", "--min-clearance", 0, "--json").json
    assert (again["roll_deg"], again["clearance_deg"]) == approx((best["roll_deg"], 1), abs=1e-6)
    assert polopt.load_design("run/design.toml").grid.roll_deg == approx(best["roll_deg"])
    spread = cli("tolerance", "run/design.toml", "--samples", 200, "--json").json
    assert spread["inputs"]["sigma_roll_deg"] == 0.25 and "roll_deg" in spread["alone_95_db"]

    space = ezdxf.readfile("run/grid.dxf").modelspace()
    notes = " ".join(text.dxf.text for text in space.query("TEXT"))
    for vector in (mount["plate_normal"], mount["second_horn_axis"]):
        assert ", ".join(f"{part:.5f}" for part in vector) in notes
    (footprint,), wires = (
        [np.array(line.get_points("xy")) for line in space.query(f'LWPOLYLINE[layer=="{layer}"]')]
        for layer in ("FOOTPRINT", "WIRES")
    )
    assert np.diff([wire[:, 1] for wire in wires], axis=0) == approx(np.ones((len(wires) - 1, 2)))
    # Mounted as the notes say, the drawn footprint lies on the cone.
    points = 1e-3 * footprint @ [mount["plate_x"], mount["plate_y"]] + mount["plate_origin_m"]
    cosines = points @ mount["horn_axis"] / np.linalg.norm(points, axis=1)
    assert np.max(abs(np.degrees(np.arccos(cosines)) - 20)) < 1e-4


def test_a_saved_design_keeps_its_roll_and_its_aim(tmp_path):
    grid = polopt.ParallelGrid(15, roll_deg=-22)
    for aim in ({"aim_deg": 2}, {"aim_at_centre": True}):
        saved = polopt.Design(polopt.Reflector(30, 20), polopt.GaussianFeed(), grid, **aim)
        polopt.save_design(saved, tmp_path / "d.toml")
        assert polopt.evaluate(polopt.load_design(tmp_path / "d.toml")) == polopt.evaluate(saved)


@pytest.mark.slow
def test_a_sweep_s_rows_may_give_a_roll_or_ask_for_one(cli):
    Path("rows.csv").write_text("offset,roll,aim\n30,auto,cheap\n30,10,\n40,AUTO,fast\n30,up,\n")
    assert "kept as text" in cli("sweep", "rows.csv", "--taper", 10, "--out", "run").err
    rows = list(csv.DictReader(Path("run/sweep.csv").read_text("utf-8").splitlines()))
    assert [row["status"] for row in rows] == ["ok", "ok", "ok", "invalid"]
    assert [float(row["roll_deg"]) for row in rows[:3]] == approx([20.236, 10, 15.318], abs=1e-3)
    assert [float(row["clearance_deg"]) for row in rows[:3]] == approx([0, 0, 0], abs=1e-6)
    assert [row["roll_asked"] for row in rows[:3]] == ["auto", "", "auto"]
    assert rows[2]["aim"] == "fast" and "auto" in rows[3]["reason"]
    listed = cli("sweep", "--offset", 30, "--roll", "10,auto", "--taper", 10, "--json").json
    assert [row["roll_deg"] for row in listed["rows"]] == approx([10, 20.236], abs=1e-3)


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--roll best", "the word auto"),
        ("--roll auto --no-blockage", "--blockage and --roll"),
        ("--roll auto --single-horn", "--single-horn and --roll"),
        ("--roll 10 --grid none", "there is no grid"),
        ("--roll auto --vary roll=0:30", "varied too"),
        ("--vary roll=0:auto", "between numbers"),
        ("--roll 75", "misses the rolled grid"),
        ("--aim 55", "within ±θc"),
        ("--aim middle", "the word centre"),
    ],
)
def test_bad_input(cli, flags, cause):
    assert cli("optimize", *flags.split()).refused(cause)

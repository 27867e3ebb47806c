"""A path in three dimensions on the command line: searched, stored, swept and refused."""

import shlex
from pathlib import Path

import pytest
from support import ROOT, approx

import polopt

BETWEEN = shlex.split(
    "--offset 0 --cone 6 --focal-length 100 --frequency 30 --taper 25 --window 2 "
    "--mirror r1=250mm,r2=250mm,incidence=32,radius=85mm "
    "--mirror r1=250mm,r2=550mm,incidence=31,radius=85mm,distance=500mm "
    "--grid-after 1 --grid-distance 250mm --plate-radius 55mm"
)
SKEWED = shlex.split("--offset 60 --diameter 1 --frequency 30 --skew 20")


@pytest.mark.slow
def test_a_search_holds_the_slant_and_shows_the_rule_and_the_neutral_grid(cli):
    record = cli("optimize", *BETWEEN, "--slant", 45, "--no-blockage", "--json").json
    optimum, rule, neutral = (record[name] for name in ("optimum", "analytic", "neutral"))
    assert [each["slant_deg"] for each in (optimum, rule, neutral)] == approx([45, 45, 45])
    assert [rule["delta_deg"], neutral["delta_deg"]] == approx([rule["rule_delta_deg"], 0])
    assert optimum["peak_db"] <= rule["peak_db"] < neutral["peak_db"] - 8
    assert optimum["clearance_deg"] is None and "second_mirror1_centre_m" in record["mount"]


@pytest.mark.slow
def test_a_run_s_folder_repeats_it_with_its_drawing_and_its_yield(cli):
    more = "--mirror1-twist 20 --skew auto --slant 45 --vary delta=20:44 --vary slant=44.5:50"
    arguments = *BETWEEN, *more.split(), "--pitch", "0.5mm", "--no-blockage"
    optimum = cli("optimize", *arguments, "--out", "run", "--json").json["optimum"]
    again = cli("evaluate", "run/design.toml", "--json").json
    for key in ("peak_db", "delta_deg", "slant_deg", "skew_deg"):
        assert again[key] == approx(optimum[key], abs=0.01), key
    assert "250 mm from mirror 1" in Path("run/grid.svg").read_text("utf-8")

    errors = "--sigma-mirror-twist 1 --sigma-skew 1 --min-polarization-efficiency 99% --samples 50"
    study = cli("tolerance", "run/design.toml", *errors.split(), "--json").json
    assert study["alone_95_db"].keys() >= {"mirror_twist_deg", "skew_deg"}
    assert study["nominal_db"] == approx(optimum["peak_db"], abs=0.1)
    assert study["yield_by_requirement"]["polarization_efficiency"] == 1


def test_a_design_with_every_new_number_is_stored_whole(tmp_path):
    mirrors = [
        polopt.Mirror(0.25, 0.25, 30, 0.08, twist_deg=135, rim_shift_deg=0.5),
        polopt.Mirror.flat(45, 0.1, 0.5, twist_deg=-90),
    ]
    grid = polopt.FanGrid(70, 72, slant_deg=-45, distance_m=0.25, plate_radius_m=0.05)
    for skew in ({"skew_deg": 12}, {"skew_by_rule": True}):
        more = {"frequency_ghz": 30, "mirrors": mirrors, "grid_after": 1} | skew
        design = polopt.Design(polopt.Reflector(0, 6, 100), polopt.GaussianFeed(80), grid, **more)
        polopt.save_design(design, tmp_path / "design.toml")
        assert repr(polopt.load_design(tmp_path / "design.toml")) == repr(design)


def test_a_flat_and_a_subreflector_are_read_from_flags_and_from_tables(cli):
    dish = "diameter_m = 0.45\nfocal_length_m = 0.38\ncentre_offset_m = 0.4\nfrequency_ghz = 30\n"
    Path("dish.toml").write_text(f'{dish}grid = "none"\n')
    for flag, text, table in [
        ("mirror", "flat,incidence=45,radius=60mm,distance=80mm", "[[mirror]]\nflat = true\n"),
        ("subreflector", "eccentricity=1.84,semi-axis=64mm,axis-tilt=6", "[subreflector]\n"),
    ]:
        pairs = (part.split("=") for part in text.split(",") if "=" in part)
        table += "".join(f'{key} = "{value}"\n' for key, value in pairs)
        Path("whole.toml").write_text(f'{dish}grid = "none"\n{table}')
        given = cli("evaluate", "dish.toml", f"--{flag}", text, "--json").json
        assert given["peak_db"] == cli("evaluate", "whole.toml", "--json").json["peak_db"]
    assert given["horn_cone_deg"] == approx(10.3, abs=0.1)


def test_the_new_numbers_are_swept_and_freed(cli):
    rows = cli("sweep", *SKEWED[:-1], "0,20,auto", "--delta", "30,28", "--json").json["rows"]
    assert sorted(row["skew_deg"] for row in rows) == approx([0, 0, 0, 0, 20, 20])
    assert {row["tilt_deg"] for row in rows} == {30, 32}
    found = cli(
        "optimize", *SKEWED, "--vary", "skew=-10:40", "--optimizer", "newton", "--json"
    ).json
    assert found["optimum"]["skew_deg"] == approx(0, abs=0.01)


@pytest.mark.slow
def test_a_sweep_over_a_plate_behind_a_mirror(cli):
    arguments = "sweep", *BETWEEN, "--slant", "45,80", "--no-blockage", "--port", "both", "--json"
    good, bad = cli(*arguments, "--spec", -20).json["rows"]
    assert good["status"] == "ok" and good["roll_deg"] > 0 and good["port_squint_beamwidths"] >= 0
    assert bad["status"] == "invalid" and "under 90° less the cone" in bad["reason"]


def test_a_sweep_s_own_table_keeps_its_delta_as_text(cli):
    Path("rows.csv").write_text("offset,tilt_deg,delta_deg,slant\n50,20,31,steep\n")
    [row] = cli("sweep", "rows.csv", "--json").json["rows"]
    assert (row["tilt_deg"], row["delta_deg"], row["slant"]) == (20, "31", "steep")


@pytest.mark.parametrize(
    ("flags", "causes"),
    [
        ("--grid-distance 600mm", ["beyond mirror 2", "that length (m) = 0.5"]),
        ("--slant 20 --delta 30", ["no less than |δ|", "the least = 30", "the most = 71"]),
        ("--grid-after 3", ["no leg after mirror 3", "0 to 2"]),
        ("--delta 3 --tilt 4", ["contradict"]),
        ("--slant 45 --roll 4", ["contradict"]),
        ("--plate-margin 4mm", ["contradict"]),
        ("--roll auto", ["--slant"]),
        ("--skew 10 --aim 2", ["not both"]),
        ("--mirror2-flat", ["Mirror 2 is flat"]),
        ("--mirror flat,incidence=45,radius=1", ["Mirror 3 also needs distance"]),
        ("--subreflector eccentricity=0.5,semi-axis=1", ["whole train"]),
        ("--delta 30 --vary mirror2-incidence=20:40", ["--vary moves"]),
    ],
)
def test_a_path_that_cannot_exist_is_refused_with_what_would_do(cli, flags, causes):
    run = cli("evaluate", *BETWEEN, *flags.split())
    assert run.refused(*causes), run.err


def test_a_narrow_beam_s_angles_are_in_arcseconds(cli):
    assert "offset plane (″)" in cli("pattern", *BETWEEN, "--slant", 45).out


@pytest.mark.slow
def test_the_worked_example_meets_its_polarization_efficiency(cli):
    record = cli("optimize", ROOT / "polopt/examples/grid_between_mirrors.toml", "--json").json
    assert record["verdict"]["met"] and record["optimum"]["polarization_efficiency"] > 0.995
    assert record["neutral"]["polarization_efficiency"] < 0.9995

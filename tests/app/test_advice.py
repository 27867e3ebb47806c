"""`optimize` searches in the model that judges, and advises a command that has been run."""

import json
import shlex
from pathlib import Path

import numpy as np
import pytest
from support import approx

import polopt
from polopt.app.request import Request
from polopt.design.comparison import compare
from polopt.design.landscape import landscape
from polopt.design.optimum import optimum_of
from polopt.formats.build import build_problem

S = "--cone 20 --diameter 1 --frequency 30 --optimizer newton"
TIGHT = f"{S} --offset 60 --grid-distance 100mm --plate-margin 10mm --spec 30 --json".split()


def test_the_search_ends_in_the_model_that_judges_unless_another_is_named(cli):
    record = cli("optimize", *TIGHT, "--min-efficiency", 0.75).json
    assert (record["model"], record["verdict"]["status"]) == ("wave", "met")
    assert (
        record["optimum"]["total_efficiency"] == approx(0.7504, abs=2e-4)
        and record["advice"] is None
    )

    kept = cli("optimize", *TIGHT, "--min-efficiency", 0.75, "--model", "paper").json
    assert (kept["model"], kept["verdict"]["status"]) == ("paper", "missed")
    assert "paper" not in kept["advice"]["command"]


def test_a_floor_with_no_sizes_is_held_in_rays_which_count_the_grid(cli):
    record = cli("optimize", "--min-efficiency", 0.75, "--optimizer", "newton", "--json").json
    assert (record["model"], record["verdict"]["status"]) == ("rays", "unknown")
    rows = cli("sweep", "--min-efficiency", "0.7,0.75", "--json").json["rows"]
    assert [row["total_efficiency"] for row in rows] == approx([0.7, 0.75])
    assert rows[1]["peak_db"] == approx(record["optimum"]["peak_db"])


WIRES = "--pitch 2mm --wire-diameter 0.1mm --port reflected"
SLOW_REMEDIES = [
    ("--offset 40 --grid-distance 50mm --spec 45", "--roll auto"),
    (f"--offset 60 --grid-distance 100mm {WIRES} --spec 30 --min-efficiency 0.75", "--pitch 0.4mm"),
    ("--offset 60 --grid-distance 100mm --plate-margin 5mm --min-efficiency 0.79", "margin 42mm"),
    ("--offset 50 --grid-distance 45mm --roll 0 --vary roll=0:1 --spec 42", "distance 90mm"),
    (
        "--offset 40 --grid-distance 50mm --roll 0 --vary roll=0:1 --spec 44",
        "--grid-distance 100mm",
    ),
    ("--offset 60 --grid-distance 80mm --tilt 15 --single-horn --spec 34", "--grid fan"),
]


@pytest.mark.parametrize(
    ("flags", "remedy"),
    [
        ("--offset 40 --grid-distance 80mm --spec 30 --no-blockage --taper 10", "--blockage"),
        *(pytest.param(*each, marks=pytest.mark.slow) for each in SLOW_REMEDIES),
    ],
)
def test_the_command_that_is_printed_meets_the_specification(cli, flags, remedy):
    run = cli("optimize", *f"{S} {flags}".split())
    command = (run.out or run.err).rpartition("polopt optimize ")[2]
    assert remedy in command and "This command was run" in (run.out or run.err)
    assert cli("optimize", *shlex.split(command), "--json").json["verdict"]["status"] == "met"


def test_it_says_when_no_remedy_does(cli):
    flags = "--offset 60 --taper 10 --spec -60 --optimizer newton --json"
    advice = cli("optimize", *flags.split()).json["advice"]
    assert advice["command"] is None and advice["tried"] == ["a roll", "a fan", "all together"]
    assert advice["text"].startswith("No remedy meets it")


@pytest.mark.slow
def test_a_folder_s_advice_has_no_absolute_path_and_runs_there(cli, monkeypatch, tmp_path):
    file = tmp_path / "my dish.toml"
    file.write_text('offset_deg = 40\ngrid_distance_m = "50mm"\nspec_db = 45\n')
    printed = cli("optimize", file, *S.split(), "--out", "run").out.splitlines()[-1]
    assert shlex.split(printed)[:3] == ["polopt", "optimize", str(file)]
    assert str(tmp_path) not in Path("run/report.html").read_text("utf-8")
    command = json.loads(Path("run/result.json").read_text("utf-8"))["advice"]["command"]
    monkeypatch.chdir("run")
    assert cli(*shlex.split(command)[1:], "--json").json["verdict"]["status"] == "met"


@pytest.mark.slow
def test_advice_repeats_options_that_python_gave(cli):
    options = {
        "frequency_ghz": [29, 30],
        "blockage": True,
        "vary": ["taper=8:14"],
        "offset_deg": 40,
    }
    record = polopt.report("optimize", out="run", spec_db=45, diameter_m=1, **options)
    words = shlex.split(record["advice"]["command"])[1:]
    assert cli(*words, "--json").json["verdict"]["status"] == "met"


@pytest.mark.parametrize(
    "flags",
    [
        {"offset_deg": 70, "taper_db": 10},
        {"offset_deg": 70, "tilt_deg": 30},
        {"offset_deg": 70, "vary": ["tilt=20:32"], "taper_db": 10},
        {"offset_deg": 35, "roll_deg": "auto"},
        {"offset_deg": 60, "grid_distance_m": 0.1, "max_plate_width_m": 0.153, "frequency_ghz": 30},
    ],
)
def test_the_optimum_is_the_best_point_that_its_landscape_allows(flags):
    settings = Request.read("optimize", None, flags | {"optimizer": "newton"}, None).settings
    problem, result, verdict = optimum_of(build_problem(settings))
    space = landscape(compare(problem, result, verdict))
    allowed = np.min([*space.margins.values()], axis=0) > -1e-6
    assert space.mesh.keys() == result.path.keys()
    assert space.figures["level_db"][allowed].min() == approx(result.level_db, abs=0.03)


GREGORIAN = (
    "--diameter 1 --focal-length 0.828 --centre-offset 0.587 --frequency 30 "
    "--subreflector eccentricity=0.4928,semi-axis=286.5mm,axis-tilt=5.4"
).split()


def test_a_train_with_no_room_is_refused_before_its_field_is_lit(cli, monkeypatch):
    monkeypatch.setattr(polopt.Wave, "light", lambda *_: pytest.fail("A search was run"))
    run = cli("optimize", *GREGORIAN, "--grid-distance", "250mm")
    assert run.refused("mm into the beam", "change grid_distance_m", status=3)


@pytest.mark.parametrize(("floor", "is_tried"), [(0.81, True), (0.95, False)])
@pytest.mark.slow
def test_no_remedy_is_tried_for_a_floor_far_above_the_horn_s_own_gain(cli, floor, is_tried):
    run = cli("optimize", "--min-efficiency", floor, "--optimizer", "newton")
    assert run.refused("an efficiency of 0.7998", status=3) and ("Tried:" in run.err) == is_tried


@pytest.mark.parametrize(
    ("system", "wanted"),
    [
        ("Linux", "./-x.toml --spec -38 '--feed=-a b.cut' --frequency 20,30"),
        ("Windows", './-x.toml --spec -38 "--feed=-a b.cut" --frequency "20,30"'),
    ],
)
def test_a_command_is_quoted_for_its_shell_and_no_name_is_an_option(monkeypatch, system, wanted):
    from polopt.app.advice import command_line

    monkeypatch.setattr("platform.system", lambda: system)
    flags = {"spec_db": "-38", "feed": "-a b.cut", "frequency_ghz": "20,30"}
    assert command_line(Path("./-x.toml"), flags) == f"polopt optimize {wanted}"

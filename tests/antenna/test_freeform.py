"""Free-form wires: their geometry, their optimum, and the drawing that is made of it."""

import numpy as np
import pytest
from drawn import as_drawn, pitches, read_wires
from support import approx, placed

import polopt
from polopt import Grid, Ray
from polopt.formats.build import build_problem
from polopt.formats.design_file import design_file_text, read_design_file
from polopt.formats.options import OPTIONS
from polopt.formats.settings import complete, with_optimum
from polopt.workshop.drawing import DrawingSheet
from polopt.workshop.drawing_formats import dxf_text
from polopt.workshop.wire_layout import wire_layout

RAYS = Ray(*np.random.default_rng(0).uniform([0.1, -0.15], [0.45, 0.15], (20, 2)).T, 0)
DIRECTIONS = RAYS._replace(s=RAYS.p**2 + RAYS.q**2).direction()


def unit_wires(grid):
    return np.array(
        np.broadcast_arrays(*placed(30, grid).wires.wire_direction(DIRECTIONS).unit(), RAYS.p)[:3]
    )


def test_unbent_wires_are_curved_or_parallel():
    assert unit_wires(polopt.FreeformGrid(6)) == approx(unit_wires(polopt.CurvedGrid(6)))
    straight = polopt.FreeformGrid(6, straightness=1)
    assert unit_wires(straight) == approx(unit_wires(polopt.ParallelGrid(6)))


def test_wires_are_level_lines_of_their_label():
    wires = placed(30, polopt.FreeformGrid(6, np.random.default_rng(1).normal(size=15))).wires
    own, across = wires.label_slope(DIRECTIONS), Grid.label_slope(wires, DIRECTIONS)
    assert across / own == approx(np.full(20, across[0] / own[0]))


@pytest.mark.slow
def test_the_optimum_can_be_made_and_its_drawing_gives_its_level(tmp_path):
    grid = polopt.FreeformGrid(6.5, order=5, pitch_m=1e-3)
    start = placed(30, grid, 14, 3, port="reflected")
    wave = polopt.Wave(6, fineness=0.8)
    result = polopt.optimize(start, model=wave, hold=["taper_db", "tilt_deg"], min_clearance_deg=0)
    assert result.level_db < -50.1 and result.constraints["pitch"].active

    sheet = DrawingSheet(wire_layout(result.design), [], {}, 0.1, is_etched=False)
    (file := tmp_path / "grid.dxf").write_text(dxf_text(sheet))
    wires = read_wires(file)
    assert pitches(wires).min() > 1 / 1.5 and pitches(wires).max() < 1.5
    drawn = as_drawn(result.design, wires)
    assert polopt.peak_cross_pol_db(drawn, wave) == approx(result.level_db, abs=0.1)


@pytest.mark.slow
def test_with_no_finish_a_layout_has_converged_only_near_its_optimum():
    start = placed(30, polopt.FreeformGrid(5.2, order=5), 14, 3, port="reflected")
    options = {"model": polopt.Wave(6, fineness=0.8), "hold": ["taper_db", "tilt_deg"]}
    best = polopt.optimize(start, **options)
    options |= {"optimizer": "adam", "starts": 1, "max_steps": 120, "finish": False}
    # Adam keeps its best point, which from the optimum is its first.
    assert polopt.optimize(best.design, **options).level_db == approx(best.level_db, abs=0.05)
    short = polopt.optimize(start, **options, throw=False)
    assert short.level_db > best.level_db + 0.3 and short.descent.is_feasible
    assert not short.converged


def test_a_varied_number_starts_from_the_middle_of_its_range():
    settings = {"grid": "freeform", "frequency_ghz": 30.0, "focal_length_m": 1.0, "order": 3.0}
    settings = complete(settings | {"vary": OPTIONS["vary"].read(["grid-distance=50:200mm"], "")})
    problem = build_problem(settings)
    assert problem.varied == {"grid.distance_m": (0.05, 0.2)} and problem.model == polopt.Wave(6)
    assert problem.design.grid.distance_m == 0.125


def test_the_stored_optimum_overrides_a_varied_start(tmp_path):
    settings = complete({"grid": "freeform", "vary": OPTIONS["vary"].read("tilt=0:9", "")})
    found = {"tilt_deg": 7.0, "coefficients": [1.0, -2.0, 0.5]}
    (file := tmp_path / "design.toml").write_text(design_file_text(settings, found))
    grid = build_problem(with_optimum(*read_design_file(file)[:2])).design.grid
    assert (grid.tilt_deg, grid.order, list(grid.coefficients)) == (7, 3, [1, -2, 0.5])


@pytest.mark.slow
def test_vary_trades_the_plate_s_distance_against_its_width(cli):
    arguments = "--offset 35 --focal-length 1 --frequency 30 --taper 10 --objective rms --json"
    varied = "--vary grid-distance=40mm:200mm --max-plate-width 150mm"
    record = cli("optimize", *arguments.split(), *varied.split()).json
    assert record["optimum"]["plate_width_m"] == approx(0.15, abs=1e-6)
    assert {"width", "blockage"} <= set(record["active_constraints"])
    assert 0.04 < record["found"]["grid_distance_m"] < 0.2


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("--grid freeform", "--grid-distance"),
        ("--grid freeform --model rays", "wave model"),
        ("--grid freeform --order 2.5", "whole number"),
        ("--grid freeform --coefficients 1,2", "15 coefficients"),
        ("--grid freeform --max-pitch-ratio 1", "above 1"),
        ("--order 5", "--grid freeform"),
        ("--vary tilt", "OPTION=LOW:HIGH"),
        ("--vary tlt=0:5", "'tilt'"),
        ("--vary tilt=5:0", "LOW must be under HIGH"),
        ("--vary window=1:5", "polopt sweep"),
        ("--vary taper=0:90", "valid range"),
        ("--feed cosq --vary taper=8:12", "no such"),
        ("--max-plate-width 0.1", "--grid-distance"),
    ],
)
def test_refusals(cli, arguments, cause):
    assert cli("optimize", *arguments.split()).refused(cause)

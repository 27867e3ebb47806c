"""The STEP file, read back: its surfaces against their conics, its gaps against the verdict's."""

import importlib.util
import sys
from pathlib import Path

import build123d as cad
import numpy as np
import pytest
from support import ROOT, WAVELENGTH, approx
from trains import DISH, dual, mirror, random_train, receiver

import polopt
from polopt.fabrication.mounting import mounting
from polopt.metrics.obstruction import tightest

EXAMPLES = ROOT / "polopt/examples"


def read_back(design, path):
    polopt.write_step(design, path)
    parts = {part.label: part for part in cad.import_step(path).children}
    assert all(part.is_valid and part.volume > 0 for part in parts.values())
    return parts


def surface_points(part):
    """Points in millimetres on each of a part's spline faces."""
    shares = np.linspace(0.05, 0.95, 5)
    faces = part.faces().filter_by(cad.GeomType.BSPLINE)
    return [np.array([tuple(f.position_at(u, v)) for u in shares for v in shares]) for f in faces]


def require_conics(design, parts):
    f = 1e3 * design.dish.focal_length_m
    misses = [
        z + (x * x + y * y) / (4 * f) - f
        for x, y, z in map(np.transpose, surface_points(parts["dish"]))
    ]
    assert sum(abs(miss).max() < 1e-5 for miss in misses) == 4
    mount = {key: 1e3 * np.array(value) for key, value in (mounting(design) or {}).items()}
    for name in (name for name in parts if name.startswith(("mirror", "second_mirror"))):
        own, key = design.mirrors[int(name[-1]) - 1], name.replace("mirror_", "mirror")
        assert parts[name].distance_to(tuple(mount[f"{key}_centre_m"])) < 1e-3
        if own.is_flat:
            continue
        points = np.vstack(surface_points(parts[name]))
        first, second = (
            np.linalg.norm(points - mount[f"{key}_{which}_focus_m"], axis=1)
            for which in ("first", "second")
        )
        path = np.sign(own.r1_m) * first + np.sign(own.r2_m) * second
        assert path == approx(np.full(100, 1e3 * (own.r1_m + own.r2_m)), abs=1e-4)


def solid_named(words):
    words = words.replace("the beam from", "beam").replace("the outgoing beam", "beam outgoing")
    return words.replace("the ", "").replace("arm's ", "").replace(" ", "_")


@pytest.mark.parametrize("name", ["grid_between_mirrors", "two_mirrors", "gregorian"])
def test_a_train_s_solids_are_its_conics_and_have_the_verdict_s_gaps(tmp_path, name):
    design = polopt.load_design(EXAMPLES / f"{name}.toml")
    parts = read_back(design, tmp_path / "antenna.step")
    assert parts.keys() >= {"dish", "mirror_1", "plate", "horn", "second_horn"}
    require_conics(design, parts)
    for kind in ("horns", "plate", "mirrors"):
        pair, gap_m = next(each for each in tightest(design) if each[0].kind == kind)
        one, other = (parts[solid_named(words)] for words in pair)
        gap_mm = 0 if one.intersect(other) else one.distance_to(other)
        assert gap_mm == approx(max(1e3 * gap_m, 0), rel=0.05, abs=0.1)


def test_a_rolled_plate_and_its_horns_stand_where_the_result_says(tmp_path):
    design = polopt.load_design(EXAMPLES / "ku_rolled.toml")
    parts, figures = read_back(design, tmp_path / "ku.step"), polopt.evaluate(design)
    require_conics(design, parts)
    beam, mount = parts["beam_outgoing"], mounting(design)
    below = beam.bounding_box().min.X - parts["plate"].bounding_box().max.X
    assert below < parts["plate"].distance_to(beam)
    assert below == approx(1e3 * figures["plate_clearance_m"], abs=0.13)
    assert parts["second_horn"].distance_to(beam) == approx(
        1e3 * figures["horn_clearance_m"], rel=0.02
    )
    # The second horn's clearance is an angle at the focus.
    rim = parts["second_horn"].closest_points(parts["beam_horn_to_dish"])[0]
    off_axis = rim.get_angle(cad.Vector(*mount["horn_axis"]))
    assert off_axis - figures["cone_deg"] == approx(figures["clearance_deg"], abs=0.01)
    assert parts["plate"].distance_to(tuple(1e3 * np.array(mount["plate_origin_m"]))) < 0.13


@pytest.mark.parametrize(
    "design",
    [
        dual([polopt.subreflector(DISH, 1.84, 0.15, 6)]),
        dual([mirror(1e6, 30, 20, 16, 40)]),
        receiver([polopt.Mirror.flat(45, 0.1, 0.15, twist_deg=70), mirror(45, 160, 20, 18, 30)]),
        polopt.Design(DISH, polopt.GaussianFeed(), frequency_ghz=30),
        *(pytest.param(random_train(seed), marks=pytest.mark.slow) for seed in range(8)),
    ],
)
def test_hyperboloids_paraboloids_and_twisted_flats_are_true(tmp_path, design):
    require_conics(design, read_back(design, tmp_path / "antenna.step"))


def test_the_command_writes_the_model_and_gives_it_a_place_in_its_report(cli):
    sizes = "--focal-length", 30 * WAVELENGTH, "--frequency", 30, "--grid-distance", "60mm"
    result = cli("evaluate", *sizes, "--step", "--out", "run", "--json").json
    assert [part.label for part in cad.import_step("run/antenna.step").children] == result[
        "step_parts"
    ]
    assert "MILLI" in Path("run/antenna.step").read_text("utf-8")
    assert "(antenna.png)" in Path("run/report.html").read_text("utf-8")
    assert cli("optimize", *sizes, "--step").refused("--out")
    assert cli("optimize", "--step", "--out", "other").refused(
        "STEP", "--frequency", "--grid-distance"
    )


def test_without_build123d_nothing_is_done(cli, monkeypatch):
    monkeypatch.setitem(sys.modules, "build123d", None)
    assert importlib.util.find_spec("build123d") is None
    assert cli("optimize", "--step", "--out", "run").refused("pip install '.[step]'")
    with pytest.raises(polopt.InputError, match="pip install"):
        polopt.write_step(random_train(0), "antenna.step")
    assert not [*Path().iterdir()]

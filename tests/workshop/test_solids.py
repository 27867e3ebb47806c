"""The STEP file, read back: its surfaces against their conics, its gaps against the verdict's."""

import importlib.util
import itertools
import sys
from pathlib import Path

import build123d as cad
import numpy as np
import pytest
from support import ROOT, WAVELENGTH, approx, placed
from trains import DISH, dual, mirror, random_train, receiver

import polopt
from polopt.antenna.disc import Points
from polopt.antenna.path import patch_at
from polopt.core.dispatch import in_numpy
from polopt.fields.surfaces import DishSurface
from polopt.merit.bodies import bodies_of, tightest
from polopt.merit.horn_clearance import cleared
from polopt.workshop.mounting import mounting
from polopt.workshop.solids import solids_of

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


@pytest.mark.parametrize("name", ["grid_between_mirrors", "two_mirrors", "gregorian"])
def test_a_train_s_solids_are_its_conics_and_have_the_verdict_s_gaps(tmp_path, name):
    design = polopt.load_design(EXAMPLES / f"{name}.toml")
    parts = read_back(design, tmp_path / "antenna.step")
    assert parts.keys() >= {"dish", "mirror_1", "plate", "horn", "second_horn"}
    require_conics(design, parts)
    for group in ("horns", "plate", "mirrors"):
        pair, gap_m = next(each for each in tightest(design) if each[0].group == group)
        one, other = parts[pair.part], parts[pair.other]
        gap_mm = 0 if one.intersect(other) else one.distance_to(other)
        assert gap_mm == approx(max(1e3 * gap_m, 0), rel=0.01, abs=0.06)


def test_a_rolled_plate_and_its_horns_stand_where_the_result_says(tmp_path):
    design = polopt.load_design(EXAMPLES / "ku_rolled.toml")
    parts, figures = read_back(design, tmp_path / "ku.step"), polopt.evaluate(design)
    require_conics(design, parts)
    beam, mount = parts["beam_outgoing"], mounting(design)
    # The solid plate is as thick as its wires, 0.25 mm.
    assert parts["plate"].distance_to(beam) == approx(1e3 * figures["plate_clearance_m"], abs=0.13)
    nearest = min(parts[horn].distance_to(parts["plate"]) for horn in ("horn", "second_horn"))
    assert nearest == approx(1e3 * figures["horn_clearance_m"], abs=0.13)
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


def random_antenna(seed):
    """Dishes with a grid or none, and trains. A grid is tilted until its second horn clears."""
    rng = np.random.default_rng(seed)
    if seed % 3 == 2:
        design = random_train(seed)
    else:
        dish = polopt.Reflector(rng.uniform(22, 60), rng.uniform(14, 21), rng.uniform(0.15, 0.5))
        roll = rng.uniform(-35, 35) if seed % 2 else None
        tilt = dish.offset_deg - rng.uniform(10, 30)
        grid = polopt.ParallelGrid(tilt, roll_deg=roll, distance_m=rng.uniform(0.05, 0.1))
        horn = polopt.CorrugatedHorn(rng.uniform(0.013, 0.02), rng.uniform(0.06, 0.15))
        design = polopt.Design(dish, horn, grid if seed % 6 else None, frequency_ghz=30)
    return cleared(design, 0.1)


def do_meet(one, other):
    """The kernel's distance and its intersection each miss an overlap now and then."""
    return bool(one.intersect(other)) or one.distance_to(other) < 1e-6


def may_touch(one, other):
    """Two legs may cross. A leg touches the parts at its ends, and the plate that stands in it."""
    if one.startswith("beam") or not other.startswith("beam"):
        return one.startswith("beam")
    stops = other.removeprefix("beam_").replace("outgoing", "dish").split("_to_")
    return one in stops or (one == "plate" and "horn" in stops)


@pytest.mark.filterwarnings("ignore::polopt.PoloptWarning")
@pytest.mark.parametrize(
    "seeds", [range(2), pytest.param(range(2, 27), marks=pytest.mark.slow)], ids=["few", "many"]
)
def test_no_two_solids_meet_where_the_verdict_says_clear(seeds):
    outcomes = set()
    for seed in seeds:
        design = random_antenna(seed)
        missed = polopt.assess(design, min_clearance_deg=0).missed
        is_clear = not any("clearance" in check.name for check in missed)
        meeting = [
            (one, other)
            for (one, first), (other, second) in itertools.combinations(
                solids_of(design).items(), 2
            )
            if not may_touch(one, other) and do_meet(first, second)
        ]
        assert is_clear == (not meeting), (seed, meeting, missed)
        outcomes.add(is_clear)
    assert outcomes == {True, False}


@pytest.mark.slow
def test_a_shaped_solid_s_face_lies_on_its_surface(tmp_path):
    rng = np.random.default_rng(0)
    shape = polopt.ZernikeShape(*(0.1 * WAVELENGTH * rng.normal(size=size) for size in (8, 6)))
    grid = polopt.ParallelGrid(15, slant_deg=45, distance_m=0.45)
    mirrors = [mirror(40, 45, 20, 14), mirror(45, 30, 20, 14, 90)]
    paths = "reflector.shape", "mirrors[0].shape", "mirrors[1].shape"
    antenna = dual(mirrors, grid, grid_after=1).set(dict.fromkeys(paths, shape))
    solids = read_back(antenna, tmp_path / "antenna.step")
    spots = np.sqrt(np.linspace(0, 0.99, 12)) * np.exp(2.4j * np.arange(12))
    x, y = spots.real, spots.imag

    @in_numpy
    def points_of(key):
        body = next(body for body in bodies_of(antenna) if body.key == key)
        if key == "dish":
            return DishSurface(antenna.reflector).places(Points(x, y, x * x + y * y))
        return patch_at(body.source, body.pose, x, y).place

    for key in ("dish", "mirror_1", "mirror_2", "second_mirror_1"):
        shell = solids[key].shell()
        off_mm = [shell.distance_to(tuple(point)) for point in 1e3 * np.transpose(points_of(key))]
        assert max(off_mm) < 1e3 * WAVELENGTH / 200


@pytest.mark.parametrize("side, sign", [("horn", -1), ("dish", 1)])
def test_the_plate_is_its_sheet_on_one_side_of_the_strips(side, sign):
    sheet = polopt.Substrate(3.0, 5e-4, side=side)
    grid = polopt.ParallelGrid(25, pitch_m=5e-4, strip_width_m=2e-4, substrate=sheet)
    antenna = placed(50, grid)
    mount, corners = mounting(antenna), solids_of(antenna)["plate"].vertices()
    spots = np.array([*map(tuple, corners)]) - 1e3 * np.array(mount["plate_origin_m"])
    assert sorted(sign * spots @ mount["plate_normal"]) == approx([0, 0.5], abs=1e-6)

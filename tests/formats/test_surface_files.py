"""Surfaces from files, against the shapes that they were made from; and shapes in a run's files."""

import dataclasses
import json
from pathlib import Path

import jax.numpy as jnp
import numpy as np
import pytest
from manual import unexplained
from support import WAVELENGTH, approx, placed
from trains import dual, mirror

import polopt
from polopt.antenna.angles import is_symmetric

PLAIN = placed(50, None, focal=40)
DISH = PLAIN.dish
RADIUS = DISH.diameter_m / 2
FLAGS = "--focal-length", DISH.focal_length_m, "--frequency", 30, "--grid", "none"
SPOTS = np.array([[0.9, -0.5, 0.0, 0.3], [0.3, 0.8, -0.99, 0.1]])


def error_m(x, y):
    """A sag that is neither even nor odd, at x and y of the dish's frame from its centre."""
    return 0.05 * WAVELENGTH * (np.sin(3 * x / RADIUS + 2 * y / RADIUS) + x * y / RADIUS**2)


def height_m(x, y):
    """The whole surface in GRASP's frame, whose y is reversed."""
    return (x * x + y * y) / (4 * DISH.focal_length_m) + error_m(x - DISH.centre_offset_m, -y)


def sfc(reach=1.05, counts=(31, 25), per_line=5):
    ends = np.array([[DISH.centre_offset_m], [0]]) + reach * RADIUS * np.array([-1, 1])
    x, y = map(np.linspace, *ends.T, counts)
    z = 1e3 * height_m(x[:, None], y).ravel()
    rows = [
        1e3 * ends.T.ravel(),
        counts,
        *(z[k : k + per_line] for k in range(0, z.size, per_line)),
    ]
    return (
        "\n".join(["A measured dish", *(" ".join(f"{v:.9g}" for v in row) for row in rows)]) + "\n"
    )


def points_mm(count=600):
    rng = np.random.default_rng(0)
    spots = RADIUS * np.sqrt(rng.random(count)) * np.exp(2j * np.pi * rng.random(count))
    x, y = spots.real + DISH.centre_offset_m, spots.imag
    return 1e3 * np.column_stack([x, y, height_m(x, y)])


def table(head="x,y,z", row="{0:.4f},{1:.4f},{2:.4f}", points=None):
    points = points_mm() if points is None else points
    return "\n".join([head, *(row.format(*own, k) for k, own in enumerate(points))]) + "\n"


@pytest.fixture
def dish_of(tmp_path):
    def read(text, unit="mm"):
        (path := tmp_path / "surface.txt").write_text(text, encoding="utf-8")
        return dataclasses.replace(PLAIN.reflector, shape=polopt.read_surface(path, unit))

    return read


FILES = {
    "sfc": (sfc(), "mm"),
    "one height a line": (sfc(per_line=1), "mm"),
    "no title": (sfc().replace("A measured dish", ""), "mm"),
    "table": (table(), "mm"),
    "no header": (table("", "{0:.4f} {1:.4f} {2:.4f}"), "mm"),
    "GRASP's irregular": (table("Targets\n600", "{0:.4f} {1:.4f} {2:.4f}"), "mm"),
    "named targets": (table("Target,Z (mm),X [mm],y_mm", "T{3},{2:.4f},{0:.4f},{1:.4f}"), None),
    "a row of units": (table("x,y,z\nmm,[mm],mm"), None),
    "decimal commas": (table("x;y;z", "{0:.4f};{1:.4f};{2:.4f}").replace(".", ","), "mm"),
    "the dish's frame": (
        table(points=points_mm() * [1, -1, -1] + [0, 0, 1e3 * DISH.focal_length_m]),
        "mm",
    ),
}


@pytest.mark.parametrize("name", FILES)
def test_a_file_gives_the_surface_that_it_was_made_from(name, dish_of, tmp_path):
    dish, spots = dish_of(*FILES[name]), RADIUS * SPOTS
    assert dish.sag(*spots) == approx(error_m(*spots), abs=WAVELENGTH / 2000)
    polopt.save_design(PLAIN.set({"reflector": dish}), tmp_path / "stored.toml")
    stored = polopt.load_design(tmp_path / "stored.toml")
    assert stored.reflector.sag(*spots) == approx(dish.sag(*spots), abs=1e-9)


@pytest.mark.parametrize(
    "text, unit, cause",
    [
        (sfc(), None, "no unit"),
        (table(), None, "no unit"),
        (sfc(), "furlong", "unit of length"),
        (sfc(), "m", "check its unit"),
        (sfc(0.95), "mm", "does not cover the rim"),
        (table(points=points_mm()[points_mm()[:, 1] > 0]), "mm", "does not cover the rim"),
        (table(points=points_mm() * [1, 1, 0]), "mm", "its unit and its frame"),
        (sfc()[:-300], "mm", "truncated"),
        (sfc().replace("31 25", "31000 25000"), "mm", "at most"),
        (table() + "1,2,nan\n", "mm", "line 602"),
        (table() + "{},{},{}\n".format(*points_mm().sum(axis=0)), "mm", "point 601, .* far from"),
        (table(points=points_mm(10)), "mm", "24 points"),
        (table(points=points_mm() * [1, 0, 1]), "mm", "one line"),
        (table("", "{3} {0} {1} {2}"), "mm", "Head a table's columns"),
        ("", "mm", "neither"),
    ],
    ids=range(15),
)
def test_a_file_that_does_not_give_the_surface_is_refused(text, unit, cause, dish_of):
    with pytest.raises(polopt.InputError, match=cause):
        dish_of(text, unit)


@pytest.mark.parametrize("r2", [30, -25])
def test_a_written_mirror_reads_back_within_a_thousandth_of_a_wavelength(r2, tmp_path):
    shape = polopt.ZernikeShape(0.05 * WAVELENGTH * np.random.default_rng(0).normal(size=24))
    antenna = dual([mirror(60, r2, -24, 16.4)]).set({"mirrors[0].shape": shape})
    polopt.write_surface(antenna, tmp_path / "mirror.sfc", "mirror1")
    read = antenna.set({"mirrors[0].shape": polopt.read_surface(tmp_path / "mirror.sfc", "m")})
    spots = 15 * WAVELENGTH * SPOTS
    assert read.mirrors[0].sag(*spots) == approx(antenna.mirrors[0].sag(*spots), abs=1e-5)
    assert is_symmetric(read)
    assert polopt.directivity_dbi(read) == approx(polopt.directivity_dbi(antenna), abs=0.002)


def test_the_command_gives_a_measured_surface_s_error_and_its_cost(cli):
    class Known(polopt.Shape):
        def sag(self, x_m, y_m):
            angle = 3 * x_m / RADIUS + 2 * y_m / RADIUS
            return 0.05 * WAVELENGTH * (jnp.sin(angle) + x_m * y_m / RADIUS**2)

    Path("targets.csv").write_text(table(), encoding="utf-8")
    flags = *FLAGS, "--dish-surface", "targets.csv"
    assert cli("evaluate", *flags).refused("targets.csv", "--surface-unit")
    flags += "--surface-unit", "mm"
    assert "mm RMS" in cli("evaluate", *flags, "--out", "run").out
    found = json.loads(Path("run/result.json").read_text("utf-8"))
    cost = polopt.directivity_dbi(PLAIN) - polopt.directivity_dbi(PLAIN.set({"shape": Known()}))
    assert found["surface_loss_db"] == approx(cost, abs=0.005)
    within = points_mm(20_000)[:, :2].T / 1e3 - [[DISH.centre_offset_m], [0]]
    assert found["dish_surface_rms_m"] == approx(error_m(*within).std(), rel=0.02)
    assert Path("run/shapes.png").exists() and not unexplained(found)

    Path("targets.csv").unlink()
    assert cli("evaluate", "run/design.toml", "--json").json["peak_db"] == found["peak_db"]
    again = cli(
        "evaluate", *FLAGS, "--dish-surface", "run/dish.sfc", "--surface-unit", "m", "--json"
    )
    assert again.json["peak_db"] == approx(found["peak_db"], abs=1e-4)
    assert cli("evaluate", "run/design.toml", "--model", "rays").refused("has a shape")


def test_options_of_shapes_that_cannot_be_met_are_refused(cli):
    assert cli("optimize", *FLAGS, "--shape", "mirror1=4").refused("no mirror1")
    assert cli("optimize", *FLAGS, "--shape", "dish=40").refused("1 to 12")
    assert cli("optimize", "--shape", "8").refused("dish=8")
    assert cli("optimize", "--shape", "dish=4").refused("needs its size")
    assert cli("optimize", "--shape", "dish=4", "--dish-surface", "a.sfc").refused("contradict")
    assert cli("evaluate", "--surface-unit", "mm").refused("needs a surface's file")


def test_zernike_terms_are_stored_and_swept_past(cli):
    shape = polopt.ZernikeShape([0, 1e-3], [0, 5e-4])
    polopt.save_design(antenna := PLAIN.set({"shape": shape}), "shaped.toml")
    assert repr(polopt.load_design("shaped.toml").reflector) == repr(antenna.reflector)
    typed = "--dish-zernike-even", "0,1mm", "--dish-zernike-odd", "0,0.5mm", "--taper", 10
    found = cli("evaluate", *FLAGS, *typed, "--json").json
    assert found["directivity_dbi"] == approx(polopt.directivity_dbi(antenna))
    table = polopt.sweep(antenna, hold=["taper_db"], model="farfield")(taper_db=[10, 12])
    assert table["directivity_dbi"][0] == approx(polopt.directivity_dbi(antenna, "farfield"))

"""Fanned and curved grids, their drawings, and tolerances."""

from pathlib import Path
from xml.etree import ElementTree

import ezdxf
import jax
import numpy as np
import pytest
from scipy.interpolate import LinearNDInterpolator
from scipy.stats import norm
from support import approx, design

import polopt


def antenna(grid, offset=30):
    dish = polopt.Reflector(offset, 20, 100 * 0.299792458 / 30)
    return polopt.Design(dish, polopt.GaussianFeed(10), grid, frequency_ghz=30)


def test_reference_values():
    grids = polopt.FanGrid(5, 15), polopt.CurvedGrid(5)
    fan, curved = (antenna(grid).side("transmitted") for grid in grids)
    assert polopt.peak_cross_pol_db(antenna(polopt.ParallelGrid(5)), "rays") == approx(
        -29.87, abs=0.006
    )
    assert polopt.peak_cross_pol_db(fan) == approx(-39.73, abs=0.006)
    assert polopt.peak_cross_pol_db(fan, "farfield") == approx(-44.73, abs=0.006)
    assert polopt.directivity_dbi(fan) == approx(46.59, abs=0.006)
    assert polopt.peak_cross_pol_db(curved, "farfield") == approx(-69.0, abs=0.06)


def test_a_fan_polarizes_like_parallel_wires_at_any_plate_tilt():
    for tilt, wire_tilt in np.random.default_rng(13).uniform(-30, 80, (20, 2)):
        parallel = polopt.rms_cross_pol_db(antenna(polopt.ParallelGrid(wire_tilt)), "rays")
        assert polopt.rms_cross_pol_db(antenna(polopt.FanGrid(tilt, wire_tilt))) == approx(parallel)


@pytest.mark.parametrize("x64", [True, False])
def test_ideal_curved_wires_have_a_finite_level_and_gradient(x64):
    with jax.enable_x64(x64):
        for figure in (polopt.peak_cross_pol_db, polopt.rms_cross_pol_db):
            level, gradient = jax.jit(jax.value_and_grad(figure))(antenna(polopt.CurvedGrid(5)))
            assert -201 < level < -100 and not np.any(jax.tree.leaves(gradient))


@pytest.mark.slow
def test_optimize_a_fan_and_offer_it_when_blockage_costs(cli):
    record = cli("optimize", "--offset", 30, "--grid", "fan", "--json").json
    assert [record["optimum"][k] for k in ("tilt_deg", "wire_tilt_deg")] == approx(
        [5, 15], abs=0.02
    )
    assert record["best_parallel"]["peak_db"] > record["optimum"]["peak_db"] + 9
    assert "far zone" in record["assumptions"][0]
    roomy = cli("optimize", "--offset", 70, "--grid", "fan", "--json").json
    assert roomy["optimum"]["tilt_deg"] == approx(35, abs=1e-3)
    offer = cli("optimize", "--offset", 30, "--json").json["fan"]
    assert offer["peak_db"] == approx(record["optimum"]["peak_db"], abs=1e-4)
    assert cli("optimize", "--offset", 48, "--json").json["fan"] is None


@pytest.mark.slow
def test_optimize_a_curved_grid(cli):
    text = cli("optimize", "--offset", 30, "--grid", "curved").out
    assert "below −100 dB (ideal wires)" in text and "far zone" in text and " 5.00 " in text
    real = antenna(polopt.CurvedGrid(20, pitch_m=5e-4, wire_diameter_m=1e-4))
    result = polopt.optimize(real, "rms")
    assert result.design.grid.tilt_deg == approx(5, abs=1e-3)
    assert -80 < result.level_db < polopt.rms_cross_pol_db(real.set({"grid.tilt_deg": 5}))


@pytest.mark.slow
@pytest.mark.parametrize("layout", ["parallel", "fan", "curved --wire-diameter 0.1mm"])
def test_the_drawn_wires_give_the_predicted_cross_polarization(cli, layout):
    arguments = (
        f"--offset 30 --tilt 5 --grid {layout} --grid-distance 80mm --pitch 0.5mm --model rays"
    )
    record = cli(
        "evaluate",
        *arguments.split(),
        "--frequency",
        30,
        "--wires",
        "ideal",
        "--out",
        "g",
        "--json",
    ).json
    document = ezdxf.readfile("g/grid.dxf")
    assert document.units == ezdxf.units.MM and not document.audit().has_errors
    lines = document.modelspace().query('LWPOLYLINE[layer=="WIRES"]')
    wires = np.array([line.get_points("xy") for line in lines])
    if wires.shape[1] == 2:
        wires = np.linspace(wires[:, 0], wires[:, 1], 65, axis=1)
    steps, middles = np.diff(wires, axis=1), (wires[:, 1:] + wires[:, :-1]) / 2
    slope = LinearNDInterpolator(middles.reshape(-1, 2), (steps[..., 1] / steps[..., 0]).ravel())
    crossings = np.sort([np.interp(0, *wire.T) for wire in wires if wire[0, 0] < 0 < wire[-1, 0]])
    assert np.diff(crossings)[len(crossings) // 2] == approx(0.5, abs=1e-3)

    # Trace the cone to the plate, polarize it by the drawn wires, and reflect it from the dish.
    offset, cone, tilt = np.radians([30, 20, 5])
    t, p = (a.ravel() for a in np.meshgrid(np.linspace(0, cone, 120), np.arange(240) * np.pi / 120))
    axis, normal = (np.array([np.sin(a), 0, np.cos(a)]) for a in (offset, tilt))
    y, along = np.array([0, 1, 0]), np.cross([0, 1, 0], normal)
    r = np.c_[np.sin(t) * np.cos(p), np.sin(t) * np.sin(p), np.cos(t)] @ [
        np.cross(y, axis),
        y,
        axis,
    ]
    spot = 80 * (r * (axis @ normal) / (r @ normal)[:, None] - axis)
    passed = np.cross(r, along + slope(spot @ along, spot[:, 1])[:, None] * y)
    field = (y - (r + axis) * (r[:, 1] / (1 + np.cos(t)))[:, None]) * 10 ** (
        -0.5 * (t / cone) ** 2
    )[:, None]
    field = passed * (np.sum(passed * field, 1) / np.sum(passed**2, 1))[:, None]
    cross, co = (field[:, k] * (1 + r[:, 2]) - r[:, k] * field[:, 2] for k in (0, 1))
    level = 20 * np.log10(abs(cross).max() / abs(co).max())
    assert level < -85 if "curved" in layout else level == approx(record["peak_db"], abs=0.02)

    svg = ElementTree.parse(Path("g/grid.svg")).getroot()
    assert svg.get("width").endswith("mm") and len(svg.find("*[@id='WIRES']")) == len(wires)
    assert "least" in svg.find("*[@id='NOTES']")[0].text


def test_misaligned_parts_equal_the_designs_that_they_amount_to():
    def level(d, errors=None):
        return polopt.rms_cross_pol_db(d if errors is None else polopt.as_built(d, errors), "rays")

    assert level(design(), {"tilt_deg": 2, "taper_db": 3}) == approx(
        level(design(tilt=27, taper=13))
    )
    fan = antenna(polopt.FanGrid(5, 15))
    assert level(fan, {}) == approx(level(fan))
    # With no taper and no offset, a feed turned about y shows the rotation of an offset dish.
    turned = level(design(0, 5, None, 0), {"pointing_deg": [4, 0]})
    assert turned == approx(level(design(4, 5, None, 0)), abs=0.05)
    assert turned == approx(level(design(0, 5, None, 0), {"pointing_deg": [0, 4]}), abs=1e-6)


def test_yield_under_wire_rotation_follows_the_normal_distribution():
    """On a narrow, centred dish, wires turned by an angle give a level of its tangent."""
    spread = polopt.tolerance(design(0, 0.5, 0), "rms", sigma_rotation_deg=1, samples=3000)
    spec = 20 * np.log10(np.tan(np.radians(1)))
    assert spread.passes(spec)["level"].mean() == approx(2 * norm.cdf(1) - 1, abs=0.025)
    assert spread.worst_error == "rotation_deg"


def test_tolerance_command(cli):
    arguments = "tolerance --objective rms --spec -38.5 --sigma-tilt 2 --samples 300 --json".split()
    record = cli(*arguments, "--out", "t").json
    assert record == cli(*arguments).json != cli(*arguments, "--seed", 1).json
    assert record["nominal_db"] == approx(-39.192, abs=0.002) and 0 < record["yield"] < 1
    assert record["worst_error"] == "tilt_deg" and Path("t/tolerance.png").exists()
    assert f"is {record['yield']:.1%} (95% confidence" in cli(*arguments[:-1]).out
    assert cli("tolerance", "--sigma-tilt", -1).refused("sigma_tilt")
    assert cli("tolerance", "--spec", 35).refused("-35")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("--grid fan --model paper", "rays"),
        ("--wire-tilt 20", "--grid fan"),
        ("--wire-diameter 0.1mm --frequency 30", "--pitch"),
        ("--pitch 0.5 --frequency 30", "grating lobes"),
        ("--pitch 1mm --wire-diameter 0.1mm", "--frequency"),
    ],
)
def test_grid_refusals(cli, arguments, cause):
    assert cli("optimize", *arguments.split()).refused(cause)

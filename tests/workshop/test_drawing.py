"""What a workshop reads from the drawing, and whether the antenna bears its tolerances."""

import itertools
from xml.etree import ElementTree

import ezdxf
import jax.numpy as jnp
import numpy as np
import pytest
from support import approx, design, placed
from trains import dual, mirror, receiver

import polopt
from polopt.design.problem import Problem
from polopt.fields.choose import checked_model
from polopt.workshop.allowances import allowances

WIRES = {"pitch_m": 1e-3, "wire_diameter_m": 2e-4, "conductivity_s_per_m": 1.8e7}


def test_both_formats_have_the_dimensions_the_mark_and_the_title_block(tmp_path):
    antenna = placed(50, polopt.ParallelGrid(25, roll_deg=20, **WIRES), margin=2)
    for name in ("grid.dxf", "grid.svg"):
        polopt.write_drawing(antenna, tmp_path / name, spec_db=35)
    space = ezdxf.readfile(tmp_path / "grid.dxf").modelspace()
    x, y = np.transpose(space.query('LWPOLYLINE[layer=="OUTLINE"]')[0].get_points("xy"))
    lengths = [each.get_measurement() for each in space.query("DIMENSION")]
    long, short, *box, angle = lengths
    assert box == approx([-x.min(), np.ptp(x), -y.min(), np.ptp(y)], abs=1e-5)
    turns = np.radians(np.arange(-90, 90, 0.01))
    widths = np.ptp(np.outer(np.cos(turns), x) + np.outer(np.sin(turns), y), axis=1)
    assert (long, short) == approx((widths.max(), widths.min()), abs=0.01)
    assert -angle == approx(np.degrees(turns[widths.argmax()]), abs=0.5)
    mark = np.array(space.query('LWPOLYLINE[layer=="MARK"]')[0].get_points("xy"))
    assert mark[:, 0].min() > x.max() and mark[:, 1].min() > 0

    svg = ElementTree.parse(tmp_path / "grid.svg").getroot()

    def texts(layer):
        return [each.text or "" for each in svg.findall(f"*[@id='{layer}']/{{*}}text")]

    assert texts("DIMENSIONS") == [*(f"{length:.2f}" for length in lengths[:-1]), f"{angle:.2f}°"]
    assert texts("DATUM") == ["A", "B"]
    assert texts("TITLE") == [each.dxf.text for each in space.query('TEXT[layer=="TITLE"]')]
    title = dict(zip(texts("TITLE")[::2], texts("TITLE")[1::2], strict=True))
    assert title["Wire"] == "tungsten, diameter 0.2 mm" and title["Pitch"] == "1 mm"
    assert title["Plate tilt, tolerance"].endswith(" deg")
    assert title["Pitch, tolerance"].endswith(" mm") and title["Flatness"].endswith(" mm RMS")
    assert "keeps the XPD over 35 dB" in " ".join(texts("NOTES"))


def figures_at(antenna, model, rotation, tilt, roll, bolted=False):
    errors = {"tilt_deg": tilt, "rotation_deg": rotation, "roll_deg": roll}
    built = polopt.as_built(antenna, errors, mount="bolted" if bolted else "aligned")
    gain_db = 10 * np.log10(polopt.total_efficiency(built, model))
    return float(polopt.peak_cross_pol_db(built, model)), float(gain_db)


TRAIN = [mirror(40, 45, 20, 14), mirror(45, 160, 20, 14, 90)]


@pytest.mark.parametrize(
    ("antenna", "model", "mount"),
    [
        (design(60, tilt=29, port="reflected"), "rays", "aligned"),
        (placed(60, polopt.ParallelGrid(27), 14, 2, port="reflected"), "wave", "bolted"),
        pytest.param(
            receiver(
                TRAIN,
                polopt.ParallelGrid(15, slant_deg=45, distance_m=0.45),
                grid_after=1,
                port="reflected",
            ),
            "wave",
            "bolted",
            marks=pytest.mark.slow,
        ),
    ],
)
def test_the_antenna_bears_every_corner_of_its_tolerances(antenna, model, mount):
    level, gain = figures_at(antenna, model, 0, 0, 0)
    chosen = checked_model(antenna, model)
    allowed = allowances(Problem.of(antenna, spec_db=level + 3), chosen, mount).by_error
    for corner in itertools.product(*(each[:2] for each in allowed.values())):
        there, its_gain = figures_at(antenna, model, *corner, mount == "bolted")
        assert there < level + 3 and its_gain > gain - 0.5
    # And they are not needlessly tight: alone, the wires may turn by three times as much.
    rotation = allowed["rotation_deg"]
    assert rotation.held_by == "level"
    assert figures_at(antenna, model, 3.5 * rotation.high, 0, 0)[0] > level + 3


def test_a_plate_that_just_clears_may_only_tip_away():
    antenna = design(50, tilt=25)
    assert polopt.clearance_deg(antenna) == approx(0, abs=1e-9)
    found = allowances(Problem.of(antenna, spec_db=-30), checked_model(antenna, None), "aligned")
    assert found.by_error["tilt_deg"] == (-0.5, 0, "clearance")


def test_tolerances_come_from_the_requirements_that_are_given():
    antenna = placed(50, polopt.ParallelGrid(22, **WIRES), 12, port=None)

    def allowed(**limits):
        return allowances(Problem.of(antenna, **limits), checked_model(antenna, None), "aligned")

    unasked, pure = allowed(), allowed(min_polarization_efficiency=0.995)
    assert unasked.by_error["rotation_deg"].held_by == "level"
    assert unasked.level_db == approx(polopt.peak_cross_pol_db(antenna, "wave") + 1, abs=0.01)
    rotation = pure.by_error["rotation_deg"]
    assert pure.level_db is None and rotation.held_by == "polarization_efficiency"
    assert rotation.high > 0.7 > 10 * unasked.by_error["rotation_deg"].high
    turned = polopt.evaluate(polopt.as_built(antenna, {"rotation_deg": 4 * rotation.high}), "wave")
    assert turned["polarization_efficiency"] == approx(0.9951, abs=2e-4)
    # A limit that is missed holds nothing.
    assert allowed(min_polarization_efficiency=0.99999) == unasked
    floor = 0.8 * polopt.total_efficiency(antenna)
    assert allowed(min_efficiency=floor).gain_loss_db == approx(0.96, abs=0.011)


def test_the_pitch_s_tolerance_is_what_the_leakage_allows():
    grid = polopt.ParallelGrid(25, pitch_m=1.5e-3, wire_diameter_m=1e-4)
    antenna = placed(50, grid, 12)
    level = polopt.peak_cross_pol_db(antenna, "wave")
    problem = Problem.of(antenna, spec_db=level + 0.3)
    pitch = allowances(problem, checked_model(antenna, None), "aligned").by_error["pitch_m"]
    coarser = antenna.set({"pitch_m": 1.5e-3 + 4 * pitch.high})
    assert pitch.held_by == "level"
    assert polopt.peak_cross_pol_db(coarser, "wave") == approx(level + 0.29, abs=0.03)


def test_the_flatness_costs_its_share_of_the_gain_on_a_flat_mirror_at_the_plate_s_slant():
    antenna = placed(50, polopt.ParallelGrid(15, **WIRES), 12)
    rms_m = allowances(Problem.of(antenna), checked_model(antenna, None), "aligned").flatness_m

    class Rough(polopt.Shape):
        rms_m: float

        def sag(self, x_m, y_m):
            return 2 * self.rms_m * jnp.sin(x_m / 0.008 + 0.7) * jnp.sin(y_m / 0.008 + 0.7)

    plain = dual([polopt.Mirror.flat(35, 0.13, 0.16)])
    rough = (plain.set({"mirrors[0].shape": Rough(sign * rms_m)}) for sign in (1, -1))
    mean = np.mean([*map(polopt.total_efficiency, rough)])
    assert 0.04 < 10 * np.log10(polopt.total_efficiency(plain) / mean) < 0.05


@pytest.mark.parametrize("side, face", [("horn", "FRONT"), ("dish", "BACK")])
def test_strips_are_closed_outlines_of_their_width_on_a_named_sheet(side, face, tmp_path):
    sheet = polopt.Substrate(3.4, 50e-6, 0.004, side)
    grid = polopt.CurvedGrid(15, pitch_m=1e-3, strip_width_m=4e-4, substrate=sheet)
    polopt.write_drawing(placed(30, grid, margin=1), tmp_path / "grid.dxf")
    space = ezdxf.readfile(tmp_path / "grid.dxf").modelspace()
    strips = space.query('LWPOLYLINE[layer=="STRIPS"]')
    assert len(strips) > 70 and all(strip.closed for strip in strips)
    assert not space.query('*[layer=="WIRES"]') and len(space.query("DIMENSION")) == 4
    for strip in strips:
        corners = np.array(strip.get_points("xy")) @ [1, 1j]
        area = (corners.conj() * np.roll(corners, -1)).imag.sum() / 2
        length = abs(np.diff(corners)).sum() / 2 - 0.2
        assert area == approx(0.4 * length, rel=1e-3)
    words = " ".join(each.dxf.text for each in space.query("TEXT"))
    assert f"strips are on the {face} face" in words and "0.05 mm thick" in words
    assert "3.4 and 0.004" in words


def test_a_mount_that_no_drawing_uses_gets_a_warning(cli):
    said = cli("evaluate", "--mount", "aligned").err
    assert "--mount changes no figure" in said and "--pitch" in said
    assert "--mount" not in cli("evaluate").err

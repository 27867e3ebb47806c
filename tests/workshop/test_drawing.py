"""What a workshop reads from the drawing, and whether the antenna bears its tolerances."""

import itertools
from xml.etree import ElementTree

import ezdxf
import numpy as np
import pytest
from support import approx, design, placed
from trains import mirror, receiver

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
    assert lengths == approx([-x.min(), np.ptp(x), -y.min(), np.ptp(y)], abs=1e-5)
    mark = np.array(space.query('LWPOLYLINE[layer=="MARK"]')[0].get_points("xy"))
    assert mark[:, 0].min() > x.max() and mark[:, 1].min() > 0

    svg = ElementTree.parse(tmp_path / "grid.svg").getroot()

    def texts(layer):
        return [each.text or "" for each in svg.findall(f"*[@id='{layer}']/{{*}}text")]

    assert texts("DIMENSIONS") == [f"{length:.2f}" for length in lengths]
    assert texts("DATUM") == ["A", "B"]
    assert texts("TITLE") == [each.dxf.text for each in space.query('TEXT[layer=="TITLE"]')]
    title = dict(zip(texts("TITLE")[::2], texts("TITLE")[1::2], strict=True))
    assert title["Wire"] == "tungsten, diameter 0.2 mm" and title["Pitch"] == "1 mm"
    assert title["Plate tilt, tolerance"].endswith(" deg")
    assert "keeps an XPD of 35 dB" in " ".join(texts("NOTES"))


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
    assert figures_at(antenna, model, 3.5 * rotation.high_deg, 0, 0)[0] > level + 3


def test_a_plate_that_just_clears_may_only_tip_away():
    antenna = design(50, tilt=25)
    assert polopt.clearance_deg(antenna) == approx(0, abs=1e-9)
    found = allowances(Problem.of(antenna, spec_db=-30), checked_model(antenna, None), "aligned")
    assert found.by_error["tilt_deg"] == (-0.5, 0, "clearance")


def test_a_mount_that_no_drawing_uses_gets_a_warning(cli):
    said = cli("evaluate", "--mount", "aligned").err
    assert "--mount changes no figure" in said and "--pitch" in said
    assert "--mount" not in cli("evaluate").err

"""In the wave model, feed.cut is the field that lit the dish."""

import dataclasses
from pathlib import Path

import numpy as np
import pytest
from support import approx, placed
from trains import dual, mirror

import polopt
from polopt.fields.cuts import feed_cuts
from polopt.formats.horns.read import load_feed

pytestmark = pytest.mark.filterwarnings("ignore::polopt.PoloptWarning")


@pytest.mark.parametrize(
    "antenna",
    [
        placed(30, polopt.CurvedGrid(5), focal=3000),
        placed(50, polopt.ParallelGrid(25, roll_deg=15), focal=3000, port="reflected"),
        dual([mirror(30, 15, -20, 8)], port="transmitted").set({"focal_length_m": 30}),
    ],
    ids=["curved", "rolled", "mirror"],
)
def test_read_back_on_the_bare_dish_it_gives_the_model_s_far_field(antenna, tmp_path):
    polopt.write_feed_cut(antenna, tmp_path / "feed.cut", model="wave")
    feed = load_feed(tmp_path / "feed.cut", phase_centre_m=0).feed
    bare = polopt.Design(antenna.reflector, feed, frequency_ghz=30, port=antenna.port)
    assert polopt.rms_cross_pol_db(bare, "farfield") == approx(
        polopt.rms_cross_pol_db(antenna, "wave"), abs=0.3
    )


def test_it_holds_the_power_that_reaches_the_dish_and_its_sampling_is_fine_enough():
    antenna = placed(30, polopt.CurvedGrid(5), focal=3000)
    (theta, _, usual), (*_, fine) = (feed_cuts(antenna, polopt.Wave(fineness=f)) for f in (1, 2))
    assert np.max(abs(usual.co - fine.co)) < 3e-4 * np.max(abs(fine.co))
    power, within = np.mean(abs(usual.co[0]) ** 2 + abs(usual.cross[0]) ** 2, axis=0), theta <= 20
    share = np.trapezoid((power * np.sin(np.radians(theta)))[within], np.radians(theta[within])) / 2
    assert share == approx(polopt.evaluate(antenna, "wave")["power_in_cone"], abs=0.003)


def test_the_command_writes_its_own_model_s_field(cli):
    flags = "--offset 30 --focal-length 1 --frequency 30 --grid curved --tilt 5 --points 21"
    cli("pattern", *flags.split(), "--grid-distance", "80mm", "--model", "wave", "--out", "far")
    grid = polopt.CurvedGrid(5, distance_m=0.08)
    antenna = dataclasses.replace(placed(30, None), grid=grid).set({"focal_length_m": 1})
    for model in ("wave", "farfield"):
        polopt.write_feed_cut(antenna, model, model=model)
    assert (
        Path("farfield").read_text() != Path("wave").read_text() == Path("far/feed.cut").read_text()
    )

"""No far-zone figure of a shaped grid leaves the command line without the wave model's."""

import pytest
from support import approx

SIZES = "--offset 30 --focal-length 999.3mm --frequency 30 --grid-distance 80mm".split()
CURVED = [*SIZES, *"--grid curved --tilt 5 --plate-margin 40mm".split()]


@pytest.mark.slow
def test_a_far_zone_figure_comes_with_the_real_one(cli):
    record = cli("evaluate", *CURVED, "--model", "farfield", "--json").json
    assert [record["peak_db"], record["wave"]["peak_db"]] == approx([-56.5, -40.2], abs=0.06)
    assert "far-zone bound" in record["assumptions"][0]
    assert "peak is -40.17 dB" in cli("evaluate", *CURVED, "--model", "farfield").out
    assert cli("evaluate", *CURVED, "--model", "wave", "--json").json["wave"] is None


def test_without_sizes_it_names_the_missing_options(cli):
    text = cli("evaluate", "--offset", 30, "--grid", "fan", "--frequency", 30).out
    assert "far-zone bound" in text and "--grid-distance" in text and "--focal-length" in text
    assert "--frequency" not in text
    assert cli("evaluate", "--model", "wave").refused("--frequency", "--grid-distance")

"""A tolerance study's figures, against its own samples."""

import numpy as np
import pytest
from support import approx, placed

import polopt


@pytest.mark.parametrize("name", ["tilt_deg", "rotation_deg", "pointing_deg", "taper_db"])
def test_an_error_alone_has_the_percentile_of_all_its_draws(name):
    antenna = placed(50, polopt.ParallelGrid(24))
    for seed in range(3):
        spread = polopt.tolerance(antenna, "xpd", **{f"sigma_{name}": 0.5}, samples=200, seed=seed)
        assert spread.alone_db[name] == approx(np.percentile(spread.levels_db, 95), abs=1e-6)


def test_a_tolerance_study_with_no_errors_has_no_spread():
    antenna = placed(50, polopt.ParallelGrid(22))
    spread = polopt.tolerance(antenna, "xpd", samples=20)
    assert spread.levels_db == approx([-polopt.xpd_db(antenna)] * 20, abs=1e-6)

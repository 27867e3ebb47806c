"""Work that designs share or skip changes no figure."""

import jax
import numpy as np
import pytest
from support import ROOT, approx, placed

import polopt
from polopt.antenna.disc import polar
from polopt.core.dispatch import in_numpy, numpy_or_jax
from polopt.design.linearized import near
from polopt.design.optimize import pose
from polopt.design.problem import Problem
from polopt.fields.choose import checked_model


@pytest.mark.parametrize("window", [3, 6], ids=["odd grid", "even grid"])
@pytest.mark.parametrize("kind", [polopt.FarField, polopt.Wave])
def test_half_of_the_sources_radiate_as_all_do(kind, window):
    """A roll of 0 leaves the antenna as it is, and hides its symmetry."""
    grid = polopt.FanGrid(14, 21, pitch_m=1e-3, wire_diameter_m=2e-4)
    antenna = placed(40, grid, port="both")
    model, points = checked_model(antenna, kind(window)), polar(np.linspace(0, 1, 7), 12, False)

    @numpy_or_jax
    def measured(antenna):
        beams = model.light(antenna)
        return beams.sources.shape[-1], [*beams.over(points)[:2], beams.efficiencies()]

    (half, folded), (size, whole) = measured(antenna), measured(antenna.set({"roll_deg": 0.0}))
    assert half == (size + 1) // 2 and size % 2 == window % 2
    for found, expected in zip(folded, whole, strict=True):
        assert abs(found - expected).max() < 1e-9 * abs(expected).max()


def two_horns():
    second = polopt.Port(polopt.CorrugatedHorn(0.013, 0.1), frequency_ghz=[31, 33])
    return placed(40, polopt.FanGrid(14, 21), port="both", reflected=second)


def receiver():
    return polopt.load_design(ROOT / "polopt/examples/two_mirrors.toml")


@pytest.mark.parametrize(
    ("start", "paths"),
    [
        (two_horns, ["wire_tilt_deg", "taper_db", "tilt_deg", "focal_length_m", "frequency_ghz"]),
        (lambda: placed(40, None), ["taper_db", "offset_deg"]),
        (receiver, ["slant_length_m", "tilt_deg", "mirrors[1].incidence_deg", "focus_distance_m"]),
    ],
    ids=["two horns", "no grid", "mirrors"],
)
def test_variants_that_are_lit_together_have_their_own_fields(start, paths):
    design, rng = start(), np.random.default_rng(16)
    model = polopt.Wave(fineness=0.5).planned(design)
    variants = [
        design.set({path: design.get(path) * rng.uniform(0.97, 1.03)})
        for path in rng.permutation(2 * paths)
    ]
    together = in_numpy(model.light_each)(variants)
    for variant, beams in zip(variants, together, strict=True):
        alone = in_numpy(model.light)(variant).sources
        assert abs(beams.sources - alone).max() < 1e-10 * abs(alone).max()


def test_the_linearized_beams_follow_the_lit_ones():
    design = placed(40, polopt.FanGrid(14, 21))
    free = ["tilt_deg", "wire_tilt_deg", "taper_db", "offset_deg", "focal_length_m"]
    problem = pose(Problem.of(design, "peak", polopt.Wave(fineness=0.6).planned(design), free=free))

    @in_numpy
    def error(problem, step):
        x = problem.start()
        moved = x + step * np.linspace(1, -0.6, x.size)
        pairs = map(jax.tree.leaves, (near(problem, x).light(moved), problem.light(moved)))
        return max(abs(a - b).max() / abs(b).max() for a, b in zip(*pairs, strict=True))

    assert error(problem, 0.0) == 0
    assert error(problem, 0.02) / error(problem, 0.01) == approx(4, abs=0.1)

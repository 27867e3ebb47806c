"""One verdict, from the library and from each command: met, missed or unknown."""

import dataclasses
import os

import jax
import numpy as np
import pytest
from support import WAVELENGTH, approx, design, only, placed, python

import polopt


def unplaced(grid, offset=30, focal=100):
    dish = polopt.Reflector(offset, 20, focal * WAVELENGTH)
    return polopt.Design(dish, polopt.GaussianFeed(), grid, frequency_ghz=30)


def test_the_wave_model_judges_where_the_sizes_allow():
    fan = placed(30, polopt.FanGrid(1, 15))
    built = polopt.peak_cross_pol_db(fan, "wave")
    for spec, status in ((built + 0.01, "met"), (built - 0.01, "missed")):
        verdict = polopt.assess(fan, spec_db=float(spec))
        level = verdict.checks[0]
        assert (verdict.status, verdict.met, verdict.needs) == (status, status == "met", "")
        assert (level.name, level.model, level.limit) == ("peak_db", "wave", approx(spec))
        assert level.figure == approx(built)


def test_a_far_zone_bound_can_show_a_miss_but_nothing_else():
    verdict = polopt.assess(unplaced(polopt.CurvedGrid(3)), -90)
    assert (verdict.status, verdict.met) == ("unknown", None) and "grid_distance_m" in verdict.needs
    assert polopt.assess(unplaced(polopt.FanGrid(3, 15)), -60).status == "missed"
    assert polopt.assess(unplaced(polopt.CurvedGrid(15)), -90).status == "missed"  # It blocks.


def test_nothing_that_is_asked_of_the_field_is_met_without_the_sizes():
    for asked in ({"spec_db": -10}, {"min_efficiency": 0.1}, {"min_polarization_efficiency": 0.5}):
        verdict = polopt.assess(design(), **asked)
        assert verdict.status == "unknown"
        assert all(
            key in verdict.needs for key in ("frequency_ghz", "diameter_m", "grid_distance_m")
        )
    assert polopt.assess(design(), -39).status == "missed"
    small = unplaced(polopt.ParallelGrid(25), 50, focal=30)
    found = [polopt.assess(small, spec, model="farfield").status for spec in (-20, -44)]
    assert found == ["unknown", "missed"]


def test_an_xpd_needs_a_far_field():
    verdict = polopt.assess(design(), 30)
    assert verdict.status == "unknown" and verdict.checks[0].figure is None
    assert "frequency_ghz" in verdict.needs and "-30" in verdict.needs
    antenna = unplaced(polopt.ParallelGrid(25), 50)
    level = polopt.assess(antenna, 30).checks[0]
    assert (level.model, level.status) == ("farfield", "unknown")
    assert level.figure == approx(polopt.xpd_db(antenna))


def test_a_design_that_the_wave_model_refuses_is_not_met():
    antenna = placed(80, polopt.ParallelGrid(40), 2000, 2, focal=1e5, single_horn=True)
    with pytest.raises(polopt.InputError, match="too large for the wave model"):
        polopt.assess(antenna, -20)
    with pytest.warns(polopt.PoloptWarning, match="no wave figure"):
        verdict = polopt.assess(antenna, -20, model="rays", min_efficiency=0.5)
    assert verdict.status == "unknown" and "too large" in verdict.needs
    assert [c.name for c in verdict.checks if c.status == "unknown"] == ["peak_db", "efficiency"]


def test_each_limit_is_a_check():
    limits = {"min_efficiency": 0.9, "min_clearance_deg": 1, "max_plate_width_m": 0.1}
    verdict = polopt.assess(placed(50, polopt.ParallelGrid(20)), -30, **limits)
    assert verdict.status == "missed"
    assert [(check.name, check.model, check.status) for check in verdict.checks] == [
        ("peak_db", "wave", "met"),
        ("efficiency", "wave", "missed"),
        ("clearance_deg", "geometry", "met"),
        ("plate_clearance_m", "geometry", "met"),
        ("horn_clearance_m", "geometry", "met"),
        ("plate_width_m", "geometry", "missed"),
    ]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"spec_db": 0}, "spec_db"),
        ({"spec_db": np.nan}, "spec_db"),
        ({"objective": "pek"}, "'peak'"),
        ({"min_efficiency": 80}, "0 to 1"),
    ],
)
def test_refusals(options, cause):
    with pytest.raises(polopt.InputError, match=cause):
        polopt.assess(design(), **options)


@pytest.mark.slow
def test_the_command_line_says_unknown_and_what_it_needs(cli):
    for command in ("evaluate", "optimize", "tolerance --samples 5"):
        arguments = [*command.split(), "--grid", "curved", "--spec", -90]
        verdict = cli(*arguments, "--json").json["verdict"]
        assert (verdict["status"], verdict["met"]) == ("unknown", None)
        assert verdict["checks"][0].keys() >= {"met", "text", "name", "figure", "limit", "model"}
        text = cli(*arguments).out
        assert (
            "--grid-distance" in text.split("Verdict")[1] and "is unknown" in text.splitlines()[-1]
        )


@pytest.mark.slow
def test_a_sweep_judges_an_xpd_in_the_far_field(cli):
    arguments = "sweep --offset 40,50 --cone 20 --focal-length 1 --frequency 12 --spec 25".split()
    assert "In 2 that is unknown" in cli(*arguments).out
    said = cli(*arguments, "--grid-distance", "150mm").out
    assert "is met in 2 of them, with offset_deg = 40 to 50" in said
    rows = cli(*arguments[:-1], "40,-35", "--json").json["rows"]
    for row in rows:
        best = polopt.Design(
            polopt.Reflector(row["offset_deg"], 20, 1),
            polopt.GaussianFeed(row["taper_db"]),
            polopt.ParallelGrid(row["tilt_deg"]),
            frequency_ghz=12,
        )
        if (spec := float(row["spec_db"])) > 0:
            assert row["xpd_db"] == approx(polopt.xpd_db(best), abs=1e-3)
        assert row["verdict"] == polopt.assess(best, spec).status
    assert {row["verdict"] for row in rows} == {"unknown", "missed"}


@pytest.mark.slow
def test_a_row_that_the_wave_model_refuses_is_not_met(cli):
    sweep = "sweep --offset 80 --focal-length 1 --frequency 30 --single-horn --spec -20 --json"
    arguments = *sweep.split(), "--taper", 10, "--grid-distance", "9mm,80mm"
    first, second = cli(*arguments).json["rows"]
    assert (first["status"], first["verdict"], second["verdict"]) == ("invalid", "unknown", "met")
    record = cli(*arguments, "--model", "rays", "--no-blockage").json
    assert [row["verdict"] for row in record["rows"]] == ["missed", "met"]
    assert "no wave figure" in record["rows"][0]["reason"]
    assert record["verdicts"] == {"missed": 1, "met": 1}


def test_a_yield_against_an_xpd_is_of_the_xpd():
    dish = polopt.Reflector(50, 20, 1)
    antenna = polopt.Design(dish, polopt.GaussianFeed(), polopt.ParallelGrid(25), frequency_ghz=12)
    antenna = dataclasses.replace(antenna, single_horn=True)
    errors = only(sigma_tilt_deg=0.25) | {"samples": 100}
    spread, of_xpd = (polopt.tolerance(antenna, name, **errors) for name in ("peak", "xpd"))
    assert spread.yield_at(45) == 1 and spread.yield_at(-45) == 0 and len(spread) == 4
    assert 0 < spread.yield_at(54) == of_xpd.yield_at(54) < 1
    with pytest.raises(polopt.InputError, match="frequency_ghz"):
        polopt.tolerance(design(), samples=5).yield_at(45)


@pytest.mark.skipif(jax.default_backend() != "cpu", reason="this machine has a GPU")
@pytest.mark.parametrize("platform", ["cuda", pytest.param("gpu", marks=pytest.mark.slow)])
def test_a_platform_that_is_not_there_is_one_line(platform):
    env = os.environ | {"JAX_PLATFORMS": platform}
    for command in ("evaluate", "sweep --offset 40,50"):
        run = python("-m", "polopt", *command.split(), env=env)
        assert run.refused("JAX_PLATFORMS", "--device cpu") and run.err.count("\n") == 1
    assert python(*"-m polopt evaluate --device cpu".split(), env=env).status == 0

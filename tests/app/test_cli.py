"""`optimize`, `evaluate` and `validate` as a user runs them, and design files."""

import os
from pathlib import Path

import pytest
from support import approx, python

import polopt

KEYS = {"offset_deg", "cone_deg", "tilt_deg", "taper_db", "peak_db", "rms_db", "efficiency"}


def test_optimize_json(cli):
    record = cli("optimize", "--json").json
    assert record["converged"] is True and record["format_version"] == 1
    assert record["polopt_version"] == polopt.__version__ and record["inputs"]["offset_deg"] == 50
    assert all(record[row].keys() >= KEYS for row in ("optimum", "analytic", "no_grid"))
    levels = [record[row]["peak_db"] for row in ("optimum", "analytic", "no_grid")]
    assert levels == approx([-39.881, -38.649, -23.846], abs=0.002)
    for tilt in record["tilt_range_deg"]:
        there = cli("evaluate", "--tilt", tilt, "--taper", record["optimum"]["taper_db"], "--json")
        assert there.json["peak_db"] == approx(-38.881, abs=0.005)


def test_optimize_explains_itself(cli):
    text, newton = cli("optimize").out, ("--optimizer", "newton")
    assert "already is the best tilt" in text and "all from the taper" in text
    text = cli("optimize", "--offset", 40).out
    assert "held by blockage at ε = 15.00°" in text and "δ = θ0/2 (blocked)" in text
    assert "worse than none" in cli("optimize", "--offset", 21, *newton).out
    assert "worse than none" in cli("optimize", "--offset", 0, "--cone", 10, *newton).out


@pytest.mark.slow
def test_out_folder_reproduces_the_run_and_spares_its_input(cli):
    first = cli("optimize", "--offset", 40, "--out", "review", "--json")
    assert Path("review/result.json").read_text() == first.out
    for name in ("aperture", "landscape", "side_view"):
        assert Path(f"review/{name}.png").read_bytes().startswith(b"\x89PNG")
    assert cli("optimize", "review/design.toml", "--json").json == first.json
    best = cli("evaluate", "review/design.toml", "--json").json
    assert best["peak_db"] == approx(first.json["optimum"]["peak_db"])
    assert cli("evaluate", "review/design.toml", "--grid", "fan", "--json").json["model"] == "rays"
    assert cli("optimize", "review/design.toml", "--out", "review").refused("overwrite an input")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_design_files_in_any_encoding_and_flags_on_top(cli, encoding):
    text = '# 60° dish\r\nformat_version = 1\r\noffset_deg = 60\r\ncone_deg = "30°"\r\n'
    Path("d.toml").write_bytes(text.encode(encoding))
    assert cli("evaluate", "d.toml", "--json").json["peak_db"] == approx(-31.01, abs=0.006)
    assert cli("evaluate", "d.toml", "--cone", 20, "--json").json["peak_db"] == approx(
        -37.88, abs=0.006
    )


def test_dish_by_lengths_with_units(cli):
    Path("d.toml").write_text('diameter_m = "80cm"\nfocal_length_m = 1\ncentre_offset_m = "900mm"')
    whole = cli("evaluate", "d.toml", "--json").json
    assert (whole["diameter_m"], whole["offset_deg"]) == approx((0.8, 47.0601), abs=1e-4)
    moved = cli("evaluate", "d.toml", "--offset", 60, "--json").json
    assert (moved["offset_deg"], moved["cone_deg"]) == approx((60, whole["cone_deg"]))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("ofset_deg = 50", "Did you mean 'offset_deg'"),
        ("format_version = 2", "Upgrade"),
        ("taper_db = nan", "not a finite number"),
        ("taper_db = true", "not a finite number"),
        ("offset_deg = 50,5", "line 1"),
        ("[dish]\noffset_deg = 50", "[dish]"),
        ("offset_deg = 50\noffset = 40", "twice"),
        ("", "empty"),
        ("focal_length_m = 1mm", 'focal_length_m = "999.3mm"'),
        ('{"format_version": 1}', "design.toml beside it"),
    ],
)
def test_bad_design_files(cli, text, cause):
    Path("d.toml").write_text(text)
    assert cli("optimize", "d.toml").refused("d.toml", cause)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("--offset nan", "--offset"),
        ("--taper -3", "--taper"),
        ("--offset 150", "Impossible geometry"),
        ("--tilt -40", "--tilt"),
        ("--cone 10:20:3", "sweep"),
        ("--frequency 30mm", "GHz"),
        ("--min-efficiency 80", "0 to 1"),
        ("--objective pek", "'peak'"),
        ("--grid none --tilt 20", "contradict"),
        ("--offset 50 --diameter 1 --focal-length 1 --centre-offset 1", "contradict"),
        ("--diameter 1 --centre-offset 1", "--focal-length"),
        ("--horn-radius 2cm", "--grid-distance"),
        ("--grid-distance 0.1", "--frequency"),
        ("--out /dev/null/x", "Cannot write"),
        ("missing.toml", "Cannot read missing.toml"),
        ("--ofset 3", "--offset"),
    ],
)
def test_bad_input_exits_2(cli, arguments, cause):
    assert cli("optimize", "--json", *arguments.split()).refused(cause)


@pytest.mark.slow
def test_impossible_constraints_exit_3(cli):
    floor = "optimize", "--min-efficiency", 0.81, "--optimizer", "newton"
    assert cli(*floor, "--model", "paper").refused("0.8045", "10.75", status=3)
    assert cli(*floor).refused("efficiency of 0.799", status=3)


def test_validate(cli, monkeypatch):
    assert cli("validate", "--json").json["passed"] is True
    monkeypatch.setattr("polopt.design.validation.GRID_TOLERANCE_DB", 0.1)
    missed = cli("validate")
    assert missed.status == 1 and "MISS" in missed.out


def test_help_loads_no_jax_and_the_library_no_command_line():
    shown = python("-X", "importtime", "-m", "polopt", "optimize", "--help")
    assert "--min-efficiency" in shown.out and " jax" not in shown.err
    assert python("-m", "polopt", "--version").out == f"polopt {polopt.__version__}\n"
    code = """
import sys, jax
before = dict(jax.config.values)
from polopt import *
assert all(jax.config.values[key] == value for key, value in before.items())
assert not {"matplotlib", "typer", "polopt.app.cli"} & set(sys.modules)
"""
    assert python("-c", code) == (0, "", "")


@pytest.mark.slow
def test_a_damaged_or_unwritable_cache_is_harmless(tmp_path):
    def run(cache):
        options = {"env": os.environ | {"POLOPT_CACHE_DIR": str(cache)}}
        return python("-m", "polopt", "tolerance", "--samples", 5, "--json", **options)

    first = run(tmp_path)
    programs = list(tmp_path.glob("programs/*-cache"))
    assert programs
    for file in programs:
        file.write_bytes(file.read_bytes()[:100])
    for again in (run(tmp_path), run("/dev/null/cache")):
        assert again.err == "" and again.json["peak_db"] == approx(first.json["peak_db"])
    assert all(file.stat().st_size > 100 for file in programs)


@pytest.mark.parametrize("size", ["1e-300", "1e300"])
def test_sizes_beyond_arithmetic_are_refused(cli, size):
    assert cli("evaluate", "--diameter", size, "--frequency", size).refused("beyond any real value")

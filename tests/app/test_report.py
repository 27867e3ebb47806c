"""`polopt.report` makes from Python the folder that a command makes."""

from pathlib import Path

import jax
import numpy as np
import pytest
from support import ROOT, approx, design, placed

import polopt


def files(folder):
    return {file.name: file.read_bytes() for file in Path(folder).glob("[!.]*")}


@pytest.mark.parametrize(
    ("command", "flags", "options"),
    [
        ("optimize", "--optimizer newton --spec -30", {"optimizer": "newton", "spec_db": -30}),
        ("evaluate", "--frequency 28,30", {"frequency_ghz": np.array([28, 30])}),
        ("pattern", "--points 21", {"points": 21}),
        (
            "tolerance",
            "--model farfield --samples 20 --seed 2 --sigma-tilt 0.5",
            {"model": "farfield", "samples": 20, "seed": 2, "sigma_tilt_deg": 0.5},
        ),
        ("sweep", "--offset 40,60", {"offset_deg": (40, 60)}),
    ],
)
@pytest.mark.slow
def test_the_folder_is_the_command_s_byte_for_byte(cli, capsys, command, flags, options):
    antenna = placed(50, polopt.ParallelGrid(22))
    polopt.save_design(antenna, "design.toml")
    printed = cli(command, "design.toml", *flags.split(), "--out", "shell", "--json").json
    with jax.enable_x64(False):
        assert polopt.report(command, antenna, out="python", **options) == printed
    assert files("python") == files("shell") and capsys.readouterr().out == ""


def test_a_horn_from_a_file_goes_into_the_folder(tmp_path):
    horn = polopt.read_feed(ROOT / "experiments/example_horn.cut", 30)
    antenna = design(frequency_ghz=30).set({"feed": horn})
    result = polopt.report("evaluate", antenna, out=tmp_path)
    assert result["peak_db"] == approx(polopt.peak_cross_pol_db(antenna), abs=0.01)
    assert polopt.load_design(tmp_path / "design.toml").grid.tilt_deg == 25


def test_warnings_are_given_and_kept(tmp_path):
    with pytest.warns(polopt.PoloptWarning, match="Did you mean 1000mm"):
        result = polopt.report("evaluate", out=tmp_path, focal_length_m=1000)
    assert "Did you mean 1000mm" in result["warnings"][0]


@pytest.mark.parametrize(
    ("arguments", "options", "cause"),
    [
        (["optimise"], {}, "Did you mean 'optimize'"),
        (["evaluate"], {"tilt": 20}, "Did you mean 'tilt_deg'"),
        (["evaluate"], {"optimizer": "adam"}, "option of evaluate"),
        (["evaluate"], {"cone_deg": -1}, "above 0"),
        (["tolerance"], {"samples": 2.5}, "whole number"),
        (["tolerance"], {"sigma_tilt_deg": "wide"}, "--sigma-tilt"),
        (["validate", "design.toml"], {}, "takes no design"),
    ],
)
def test_bad_input_is_refused_before_a_file_is_written(tmp_path, arguments, options, cause):
    with pytest.raises(polopt.InputError, match=cause):
        polopt.report(*arguments, out=tmp_path, **options)
    assert not files(tmp_path)

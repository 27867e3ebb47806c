"""The wave model's files and sweeps, whose programs take too long to compile for `make test`."""

import json
from pathlib import Path

import ezdxf
from app.test_wave_commands import CURVED
from support import approx

import polopt


def test_the_command_line_and_the_library_agree_though_they_compile_differently(cli):
    record = cli("evaluate", *CURVED, "--model", "wave", "--pitch", "0.5mm", "--json").json
    grid = polopt.CurvedGrid(5, distance_m=0.08, margin_m=0.04, pitch_m=5e-4)
    dish = polopt.Reflector(30, 20, 0.9993)
    design = polopt.Design(dish, polopt.GaussianFeed(10), grid, frequency_ghz=30)
    for name, value in polopt.evaluate(design, "wave").items():
        assert record[name] == approx(value, abs=1e-8), name


def test_the_wave_model_s_pattern_and_drawing(cli):
    arguments = [*CURVED, "--model", "wave", "--pitch", "0.5mm", "--points", 41]
    record = cli("pattern", *arguments, "--out", "far", "--json").json
    assert [record["peak_db"], record["directivity_dbi"]] == approx([-40.17, 46.62], abs=0.02)
    notes = [text.dxf.text for text in ezdxf.readfile("far/grid.dxf").query("TEXT")]
    assert f"{record['peak_db']:.2f} dB" in " ".join(notes)
    rows = [line.split() for line in Path("far/pattern.cut").read_text().splitlines()[2:43]]
    on_axis = sum(float(part) ** 2 for part in rows[20])
    assert on_axis == approx(10 ** (record["directivity_dbi"] / 10), rel=1e-3)


def test_a_sweep_of_a_shaped_grid_has_wave_columns_unless_it_began_without(cli):
    arguments = ["sweep", *CURVED, "--taper", 10, "--no-blockage", "--objective", "rms"]
    arguments += ["--model", "rays"]
    arguments += ["--grid-distance", "5,80mm", "--out", "s"]
    assert "wave_ columns" in cli(*arguments).out
    header, near, far = (row.split(",") for row in Path("s/sweep.csv").read_text().splitlines())
    column = header.index("wave_peak_db")
    assert float(far[column]) == approx(-40.17, abs=0.02)
    assert near[column] == "" and "touch the plate" in near[-1]

    old = ",".join(name for name in header if not name.startswith("wave_")) + "\n"
    Path("s/sweep.csv").unlink()
    Path("s/sweep.csv.partial").write_text(old)
    record = json.loads(Path("s/sweep.json").read_text()) | {"rows_done": 0, "bytes_done": len(old)}
    Path("s/sweep.json").write_text(json.dumps(record))
    assert "A new sweep" in cli(*arguments).out
    assert {line.count(",") for line in Path("s/sweep.csv").read_text().splitlines()} == {
        old.count(",")
    }

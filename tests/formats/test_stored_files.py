"""Files that a release wrote still open, and their results keep every key and value."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from support import ROOT, approx

import polopt
from polopt.antenna.free_numbers import scalars
from polopt.antenna.gaussian_beam import lit_cone_deg

VERSIONS = sorted((ROOT / "tests/stored").iterdir())
# These may change: the version, wording, and the solver's effort.
FREE = {"format_version", "polopt_version", "notes", "warnings", "assumptions", "text", "steps"}
RESULTS = """optimize evaluate two_ports freeform run roll aim mirrors two_mirrors between
subreflector quiet_zone mount""".split()

# Release 0.1.0 judged by other rules, and kept a search that went on in another model apart.
FREE |= {"verdict", "first_search", "drawing_tolerances"}
# It took these over fewer pairs of bodies, and a rolled plate's as a height.
REDEFINED = {"horn_clearance_m", "mirror_clearance_m", "second_horn", "horns", "mirrors"}

pytestmark = pytest.mark.parametrize("stored", VERSIONS, ids=lambda path: path.name)


def leaves(value, path=()):
    if not isinstance(value, dict | list):
        yield path, value
        return
    for key, inner in value.items() if isinstance(value, dict) else enumerate(value):
        if key not in FREE:
            yield from leaves(inner, (*path, key))


def tolerance_of(path, sample):
    key = str(path[-1])
    # A mirror's edge taper was once sampled too coarsely.
    least = 0.05 if key.startswith("mirror") and key.endswith("edge_taper_db") else 1e-3
    # A fit of free-form wires stops once a step promises under 0.01 dB.
    least = 0.01 if sample == "freeform" and "_db" in str(path) else least
    return {"abs": least, "rel": 0.01 if key == "price" else 0}


def as_once_defined(then, now):
    """Those of today's figures that a stored result defined otherwise, as it did."""
    old = {}
    if ("plate_clearance_m",) in then and ("plate_margin_m",) not in then:
        # Release 0.1 left the plate's margin out of its clearance.
        margin = now["plate_margin_m",] * np.cos(np.radians(now["tilt_deg",]))
        old |= {p: v + margin for p, v in now.items() if p[-1] == "plate_clearance_m"}
    if ("yield",) in then and ("yield_by_requirement", "level") not in then:
        # The yield was that of the level alone.
        old["yield",] = now["yield_by_requirement", "level"]
    if ("optimum", "total_efficiency") not in then and now.get(("min_efficiency",)):
        # The floor left the grid's loss out.
        spare = now["optimum", "efficiency"] - now["min_efficiency",]
        old["constraints", "efficiency", "margin"] = spare
    return old


def as_released(record, monkeypatch):
    """Give horns and beams the widths of 0.1.0, and return the flags of its defaults."""
    monkeypatch.setattr("polopt.antenna.horn_body._WALL", 0.0)
    monkeypatch.setattr(
        "polopt.merit.horn_clearance.beam_edge", lambda d: lambda _: lit_cone_deg(d)
    )
    inputs = record["inputs"]
    return ["--model", inputs["model"], "--min-clearance", inputs.get("min_clearance_deg", 0)]


@pytest.mark.parametrize(
    "sample", [pytest.param(each, marks=[pytest.mark.slow] * (each == "roll")) for each in RESULTS]
)
def test_a_design_file_repeats_its_result(cli, monkeypatch, stored, sample):
    record = json.loads((stored / sample / "result.json").read_text("utf-8"))
    more = ["--samples", record["inputs"]["samples"]] if record["command"] == "tolerance" else []
    then = dict(leaves(record))
    more += as_released(record, monkeypatch)
    now = dict(
        leaves(cli(record["command"], stored / sample / "design.toml", *more, "--json").json)
    )
    now |= as_once_defined(then, now)
    is_plain = not record["inputs"].keys() & {"roll_deg", "slant_deg", "mirror1_r1_m"}
    redefined = REDEFINED | (set() if is_plain else {"plate_clearance_m", "plate"})
    for path, value in then.items():
        if isinstance(value, float):
            value = approx(value, **tolerance_of(path, sample))
        assert redefined & {*path} or now[path] == value, path


@pytest.mark.parametrize("sample", RESULTS)
def test_a_design_file_opens_whole(stored, sample, tmp_path):
    design = polopt.load_design(stored / sample / "design.toml")
    polopt.save_design(design, tmp_path / "again.toml")
    again = polopt.load_design(tmp_path / "again.toml")
    for path, value in scalars(design).items():
        assert again.get(path) == approx(value), path


def test_a_later_run_takes_over_a_run_s_folder(cli, stored):
    folder = Path(shutil.copytree(stored / "run", "run"))
    run = cli("validate", "--out", folder)
    assert run.status == 0 and "warning" not in run.err
    assert {file.name for file in folder.glob("[!.]*")} == {"report.html", "result.json"}


@pytest.mark.parametrize("rows_done", [6, 1])
def test_a_later_release_opens_a_whole_or_interrupted_sweep(cli, monkeypatch, stored, rows_done):
    folder = Path(shutil.copytree(stored / "sweep", "sweep"))
    then = (folder / "sweep.csv").read_bytes().splitlines(keepends=True)
    kept = b"".join(then[: rows_done + 1])
    if rows_done < 6:
        (folder / "sweep.csv").rename(folder / "sweep.csv.partial")
        record = json.loads((folder / "sweep.json").read_text())
        record |= {"rows_done": rows_done, "bytes_done": len(kept)}
        (folder / "sweep.json").write_text(json.dumps(record))

    monkeypatch.setattr(polopt, "__version__", "999")
    result = cli("sweep", stored / "sweep/design.toml", "--out", folder, "--json").json
    assert result["statuses"] == {"ok": 2, "infeasible": 1, "invalid": 3}
    assert f"the {rows_done} stored rows are kept" in result["warnings"][0]
    now = (folder / "sweep.csv").read_bytes()
    assert now.startswith(kept)
    column = then[0].split(b",").index(b"rms_db")
    second = [float(lines[2].split(b",")[column]) for lines in (then, now.splitlines())]
    assert second[1] == approx(second[0], abs=1e-3)


@pytest.mark.parametrize(
    ("sample", "columns"),
    [
        ("rolled_sweep", [b"tilt_deg", b"roll_deg", b"peak_db"]),
        ("judged_sweep", [b"tilt_deg", b"peak_db", b"wave_peak_db", b"xpd_db"]),
    ],
)
def test_a_later_release_goes_on_with_a_sweep_s_own_model_and_port(cli, stored, sample, columns):
    folder = Path(shutil.copytree(stored / sample, "sweep"))
    then = (folder / "sweep.csv").read_bytes().splitlines(keepends=True)
    (folder / "sweep.csv").rename(folder / "sweep.csv.partial")
    record = json.loads((folder / "sweep.json").read_text())
    record |= {"rows_done": 1, "bytes_done": len(b"".join(then[:2]))}
    (folder / "sweep.json").write_text(json.dumps(record))

    result = cli("sweep", folder / "design.toml", "--out", folder, "--json").json
    assert result["count"] == len(then) - 1
    now = (folder / "sweep.csv").read_bytes().splitlines(keepends=True)
    assert now[:2] == then[:2]
    for name in columns:
        column = then[0].split(b",").index(name)
        found, kept = ([float(row.split(b",")[column]) for row in rows[1:]] for rows in (now, then))
        assert found == approx(kept, abs=1e-3)

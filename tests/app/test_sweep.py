"""Sweeps: rows, files, resuming, and several processes."""

import csv
import json
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path

import jax
import numpy as np
import pytest
from support import ROOT, approx, design, python

import polopt
from polopt.app.sweeps.groups import SweepSolver
from polopt.app.sweeps.rows import CsvRows, open_rows
from polopt.app.sweeps.table import sample_of
from polopt.formats.design_file import read_design_file

SWEEP = "-m polopt sweep --objective rms --offset 0:130:200 --cone 5:45:150".split()


def read(path):
    with open(path, encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def test_library_sweep_matches_optimize_and_masks_failures():
    table = polopt.sweep(design(), "rms")(offset_deg=[[90], [150]], min_efficiency=[0.7, 0.9])
    assert table["status"].tolist() == [["ok", "infeasible"], ["invalid", "invalid"]]
    one = polopt.optimize(design(90), "rms", min_efficiency=0.7)
    assert table["rms_db"][0, 0] == approx(one.level_db, abs=1e-5)
    assert table["rms_db"].count() == 1 and "geometry" in table["reason"][1, 0]


@pytest.mark.slow
def test_few_rows_compile_nothing_and_agree_with_many(monkeypatch):
    values = {"offset_deg": [[40], [90], [150], [-3]], "min_efficiency": [0.7, 0.9, 1.5]}
    with monkeypatch.context() as patch:
        patch.setattr(jax, "shard_map", None)
        few = polopt.sweep(design(), "rms")(**values)
    monkeypatch.setattr("polopt.app.sweeps.optima.FEW_ROWS", 0)
    many = polopt.sweep(design(), "rms")(**values)
    assert few.keys() == many.keys() and {*few["status"].flat} == {"ok", "infeasible", "invalid"}
    for name, column in many.items():
        if column.dtype == object:
            assert few[name].tolist() == column.tolist()
        else:
            assert few[name].filled(0) == approx(column.filled(0), abs=1e-4), name


def test_a_sweep_whose_rows_all_fail_has_every_column():
    table = polopt.sweep(design())(offset_deg=[170, 175])
    assert table["peak_db"].count() == 0 and table["offset_deg"].tolist() == [170, 175]


@pytest.mark.slow
@pytest.mark.parametrize("options", ["--optimizer sgd", "--diameter 1 --frequency 30 --spec 30"])
def test_a_compiled_sweep_has_the_rows_of_one_that_is_not(cli, monkeypatch, options):
    arguments = "sweep", "--offset", "40,60,170", "--cone", 20, *options.split(), "--json"
    few = cli(*arguments).json["rows"]
    monkeypatch.setattr("polopt.app.sweeps.groups.FEW_ROWS", 0)
    for one, other in zip(few, cli(*arguments).json["rows"], strict=True):
        assert one == pytest.approx(other, abs=2e-3)


@pytest.mark.slow
def test_ranges_make_rows_and_the_trade_off(cli):
    arguments = "sweep --objective rms --offset 90,150 --min-efficiency 0.6:0.8:3 --out a".split()
    assert cli(*arguments, "--json").json["statuses"] == {"ok": 2, "infeasible": 1, "invalid": 3}
    rows = read("a/sweep.csv")
    assert [float(row["total_efficiency"]) for row in rows[:2]] == approx([0.6, 0.7])
    assert rows[2]["rms_db"] == "" and "efficiency" in rows[2]["reason"]
    assert Path("a/tradeoff.png").exists()

    before = Path("a/sweep.csv").read_bytes()
    assert cli(*arguments).status == 0 and Path("a/sweep.csv").read_bytes() == before
    assert cli("sweep", "a/design.toml", "--out", "a").status == 0
    assert Path("a/sweep.csv").read_bytes() == before
    assert cli(*arguments, "--cone", 15).refused("different sweep")
    Path("sweep.csv").write_text("offset\n50\n")
    assert cli("sweep", "--rows", "sweep.csv", "--out", ".").refused("overwrite an input")


def test_rows_as_a_spreadsheet_saves_them(cli):
    text = (
        "Trade study;;;\r\n\r\nName;Offset (deg);CONE;Tilt\r\n"
        '=HYPERLINK("x");50;20,0;−5\r\n;;;\r\n"two\nlines; é";50,0;20;25\r\nbad;fifty;20;25\r\n'
    )
    Path("rows.csv").write_bytes(text.encode("utf-16"))
    assert cli("sweep", "rows.csv", "--taper", 10, "--out", "b").status == 0
    rows = read("b/sweep.csv")
    assert [row["Name"] for row in rows] == ['\'=HYPERLINK("x")', "two\nlines; é", "bad"]
    assert float(rows[0]["tilt_deg"]) == -5
    assert float(rows[1]["peak_db"]) == approx(-38.649, abs=1e-3)
    assert rows[2]["status"] == "invalid" and "line 8" in rows[2]["reason"]
    Path("rows.csv").unlink()
    Path("b").rename("moved")
    assert cli("sweep", "moved/design.toml", "--out", "moved", "--json").json["count"] == 3
    assert read("moved/sweep.csv") == rows and Path("moved/rows.csv").exists()


def test_a_row_of_units_under_the_header(tmp_path):
    (tmp_path / "rows.csv").write_text("name,offset,diameter\n,deg,mm\na,50,800\nnote only,,\n")
    (chunk,) = open_rows({}, {}, tmp_path / "rows.csv", print).chunks(0, 9)
    assert chunk.values["diameter_m"][0] == 0.8 and chunk.faults == {1: "line 4 gives no option"}


def test_a_blank_angle_that_takes_the_paper_s_value_is_warned_of(tmp_path):
    (path := tmp_path / "rows.csv").write_text("offset,Cone,taper\n40,,9\n45,15,\n\n,15,9\n")
    CsvRows(path, {}, {}, (said := []).append)
    assert [line.replace(str(path), "it") for line in said] == [
        "Row 1 (line 2) of it leaves 'Cone' blank, so the default of 20° is taken.",
        "Row 3 (line 5) of it leaves 'offset' blank, so the default of 50° is taken.",
    ]
    CsvRows(path, {"offset_deg": 30.0, "cone_deg": 10.0}, {}, pytest.fail)


def test_a_total_is_no_design_and_a_code_page_is_named(tmp_path):
    (tmp_path / "rows.csv").write_bytes("name,offset\nété,40\nb,50\nTotal,90\n".encode("cp1252"))
    warnings = []
    (chunk,) = open_rows({}, {}, tmp_path / "rows.csv", warnings.append).chunks(0, 9)
    assert chunk.texts["name"][0] == "été" and "Windows-1252" in warnings[0]
    assert list(chunk.faults) == [2] and "line 4" in chunk.faults[2]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("--offset 0:90:100000 --cone 5:40:100000 --out c", "limit is 100,000,000"),
        ("--offset 0:90:100000", "--out"),
        ("--offset 0:90", "START:STOP:COUNT"),
        ("--offset 40,50 --taper -1", "--taper"),
        ("--rows typo.csv", "Did you mean 'offset"),
        ("--offset 40,50 --processes 2", "--coordinator"),
    ],
)
def test_bad_sweeps_are_refused(cli, arguments, cause):
    Path("typo.csv").write_text("ofset,cone\n50,20\n")
    assert cli("sweep", *arguments.split()).refused(cause)


@pytest.mark.skipif(jax.default_backend() == "gpu", reason="this machine has a GPU")
def test_an_absent_gpu_is_a_clear_error(cli):
    assert cli("sweep", "--offset", "40,50", "--device", "gpu").refused("no GPU", "cuda")


def test_a_busy_port_is_a_clear_error(cli):
    with socket.create_server(("127.0.0.1", 0)) as busy:
        hosts = f"--coordinator 127.0.0.1:{busy.getsockname()[1]} --processes 2 --process-id 0"
        assert cli("sweep", "--offset", "40,50", *hosts.split()).refused("cannot listen")


def test_large_sweeps_are_thinned_for_drawing():
    wanted = sample_of(10**6, {"offset_deg": 1000, "cone_deg": 1000})
    assert wanted(0) and wanted(10**6 - 1) and 1e4 < sum(map(wanted, range(10**6))) <= 40_000


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    folder = tmp_path_factory.mktemp("whole")
    assert python(*SWEEP, "--out", folder).status == 0
    assert (folder / "map.png").exists()
    levels = np.array([row["rms_db"] or "nan" for row in read(folder / "sweep.csv")], float)
    assert len(levels) == 30_000 and np.nanmax(levels) < 0
    return (folder / "sweep.csv").read_bytes()


@pytest.mark.slow
def test_a_killed_sweep_resumes_to_the_same_file(whole, tmp_path):
    process = subprocess.Popen([sys.executable, *SWEEP, "--out", tmp_path])
    record, deadline = tmp_path / "sweep.json", time.monotonic() + 200
    try:
        while not (record.exists() and json.loads(record.read_text())["rows_done"]):
            assert process.poll() is None and time.monotonic() < deadline
            time.sleep(0.005)
    finally:
        process.send_signal(signal.SIGKILL)
        process.wait()
    assert not (tmp_path / "sweep.csv").exists()
    with (tmp_path / "sweep.csv.partial").open("a") as file:
        file.write("12.5,half a li")
    assert "Resumed" in python(*SWEEP, "--out", tmp_path).out
    assert (tmp_path / "sweep.csv").read_bytes() == whole


@pytest.mark.slow
def test_two_processes_on_loopback_share_a_sweep(whole, tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as probe:
        address = f"127.0.0.1:{probe.getsockname()[1]}"
    shared = [sys.executable, *SWEEP, "--coordinator", address, "--processes", "2"]
    processes = [
        subprocess.Popen([*shared, "--process-id", str(rank), "--out", tmp_path / str(rank)])
        for rank in (0, 1)
    ]
    try:
        assert [process.wait(240) for process in processes] == [0, 0]
    finally:
        for process in processes:
            process.kill()
    assert (tmp_path / "0/sweep.csv").read_bytes() == whole and not (tmp_path / "1").exists()


@pytest.mark.parametrize("path", sorted(ROOT.glob("experiments/*.toml")), ids=lambda p: p.stem)
def test_experiments_read_and_name_their_command(path):
    command = path.read_text(encoding="utf-8").splitlines()[1].split()
    assert command[1] == "polopt" and command[3] == f"experiments/{path.name}"
    assert open_rows(read_design_file(path).settings, {}, None, print).count >= 1


def test_chunks_follow_the_devices_and_each_row_s_cost(tmp_path):
    def sizes(rows, platforms):
        return [chunk.size for chunk in SweepSolver(rows, rows.fixed, False).chunks(0, platforms)]

    path = tmp_path / "rows.csv"
    path.write_text("offset,model\n" + "50,paper\n" * 4096 + "50,farfield\n" * 600)
    rows = open_rows({"frequency_ghz": 30.0, "focal_length_m": 1.0}, {}, path, print)
    assert sizes(rows, ["cpu"] * 2) == [4096, *[16] * 37, 8]
    path.write_text("offset,model\n" + "50,farfield\n" * 3000)
    assert sizes(open_rows(rows.fixed, {}, path, print), ["gpu"] * 8) == [8 * 32 * 8, 952]


def test_axes_keep_the_order_in_which_release_0_1_stored_its_rows():
    keys = """grid objective offset_deg cone_deg skew_deg aim_deg taper_db frequency_ghz
    horn_radius_m tilt_deg roll_deg grid_distance_m pitch_m plate_margin_m max_plate_width_m
    min_efficiency min_clearance_deg""".split()
    assert open_rows(dict.fromkeys(reversed(keys), (1, 2)), {}, None, print).keys == keys

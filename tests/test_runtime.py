"""The command line as a process: signals, terminals, encodings, devices and its cache."""

import concurrent.futures
import contextlib
import os
import pty
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path

import pytest
from support import ROOT, approx, python

from polopt.cli import terminal
from polopt.cli.helper import Helper
from polopt.reports.page import Page
from polopt.runtime import cache
from polopt.sweeps.groups import SweepSolver
from polopt.sweeps.rows import open_rows


def on_a_terminal(*arguments, until, **options):
    """The process, once its standard error has shown this text."""
    reader, writer = pty.openpty()
    # A test run in the background would pass on its own deafness to Ctrl-C.
    code = "import signal; signal.signal(signal.SIGINT, signal.SIG_DFL); import polopt.__main__"
    command = [sys.executable, "-c", code, *map(str, arguments)]
    env = os.environ | {"TERM": "xterm", "COLUMNS": "200"} | options
    process, shown = subprocess.Popen(command, stderr=writer, env=env), b""
    os.close(writer)
    while until.encode() not in shown:
        shown += os.read(reader, 4096)
    return process, reader


def test_a_run_shows_what_it_does_and_stops_on_ctrl_c(tmp_path):
    process, reader = on_a_terminal(
        "optimize", ROOT / "polopt/examples/freeform.toml", "--out", tmp_path, until="model: step"
    )
    process.send_signal(signal.SIGINT)
    assert process.wait(30) == 130 and not any(tmp_path.glob("[!.]*"))
    os.close(reader)


@pytest.mark.slow
def test_a_sweep_with_a_coordinator_heeds_sigterm(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as probe:
        hosts = f"--coordinator 127.0.0.1:{probe.getsockname()[1]} --processes 1 --process-id 0"
    sweep = f"sweep --offset 0:90:1000 --cone 5:25:1001 --out {tmp_path} {hosts}".split()
    process, reader = on_a_terminal(*sweep, until="of 1,001,000 rows")
    process.terminate()
    assert process.wait(30) == 143
    os.close(reader)


def test_output_is_spelt_out_in_a_narrow_encoding():
    env = os.environ | {"PYTHONIOENCODING": "cp1252"}
    run = python("-m", "polopt", "evaluate", "--grid", "none", env=env, encoding="cp1252")
    assert run.out.startswith("theta0 = 50°, thetac = 20°") and "?" not in run.out


def test_an_escape_sequence_does_not_reach_the_terminal(capsys):
    page = Page("\x1b]0;title\x07")
    page.table(["name"], [["\x1b[2Jx\x9b"]])
    terminal.show(page)
    shown = capsys.readouterr().out
    assert r"\x1b[2Jx\x9b" in shown and not {*"\x1b\x07\x9b"} & {*shown}


def test_a_cache_that_others_may_write_to_is_skipped(tmp_path, monkeypatch):
    monkeypatch.setenv("POLOPT_CACHE_DIR", str(tmp_path / "cache"))
    warnings = []
    assert cache.cache_folder(warnings.append) == tmp_path / "cache"
    for place in (tmp_path / "cache", tmp_path):
        place.chmod(0o777)
        assert cache.cache_folder(warnings.append) is None and f"write to {place}," in warnings[-1]
        place.chmod(0o700)


def test_the_cache_drops_its_oldest_entries_and_nothing_else(tmp_path):
    names = [f"{'a' * 64}.trace", f"jit_f-{'b' * 64}-cache", f"{'c' * 64}.trace", "mine"]
    for age, name in enumerate(names):
        (tmp_path / name).write_bytes(bytes(100))
        os.utime(tmp_path / name, (time.time() - 1000 * age,) * 2)
    cache.prune(tmp_path, 150)
    assert {file.name for file in tmp_path.iterdir()} == {names[0], "mine"}


def test_the_helper_does_jobs_and_a_failed_one_raises_here():
    with contextlib.closing(Helper()) as helper:
        helper.start()
        elsewhere = helper.submit(os.getpid)
        concurrent.futures.wait(filter(None, [elsewhere._sent]), timeout=60)
        failing, after = helper.submit(int, "no number"), helper.submit(pow, 2, 5)
        assert (elsewhere.result() != os.getpid()) == (os.cpu_count() > 1)
        with pytest.raises(ValueError, match="no number"):
            failing.result()
        assert after.awaited() == 32


@pytest.mark.parametrize(
    ("words", "started"),
    [("evaluate --out a", 1), ("evaluate --out=a", 1), ("evaluate", 0), ("validate --out", 0)],
)
def test_the_helper_starts_only_for_a_command_that_draws(cli, monkeypatch, words, started):
    starts = []
    monkeypatch.setattr(Helper, "start", lambda _, *modules: starts.append(modules))
    assert cli(*words.split(), "--no-such-flag", "--nor-this").status == 2
    assert starts == [("polopt.cli.evaluate",)] * started


def _interrupted_as_it_returns():
    signal.signal(signal.SIGALRM, lambda *_: None)
    signal.setitimer(signal.ITIMER_REAL, 1e-3, 1e-3)
    return bytes(50_000_000)


def test_a_signal_cuts_no_result_of_the_helper_short(monkeypatch):
    monkeypatch.setenv("PYTHONUNBUFFERED", "1")
    monkeypatch.setattr("os.cpu_count", lambda: 2)
    with contextlib.closing(Helper()) as helper:
        helper.start()
        assert len(helper.submit(_interrupted_as_it_returns)._sent.result(60)) == 50_000_000


def test_no_file_of_the_user_s_is_imported_by_the_helper(tmp_path):
    (tmp_path / "ezdxf.py").write_text("open('imported', 'w')")
    command = [Path(sys.executable).with_name("polopt"), "optimize", "--out", "run"]
    assert subprocess.run(command, cwd=tmp_path, capture_output=True).returncode == 0
    assert not (tmp_path / "imported").exists() and (tmp_path / "run/landscape.png").exists()


def test_chunks_follow_the_devices_and_each_row_s_cost(tmp_path):
    def sizes(rows, platforms):
        return [chunk.size for chunk in SweepSolver(rows, rows.fixed, False).chunks(0, platforms)]

    path = tmp_path / "rows.csv"
    path.write_text("offset,model\n" + "50,paper\n" * 4096 + "50,farfield\n" * 600)
    rows = open_rows({"frequency_ghz": 30.0, "focal_length_m": 1.0}, {}, path, print)
    assert sizes(rows, ["cpu"] * 2) == [4096, *[16] * 37, 8]
    path.write_text("offset,model\n" + "50,farfield\n" * 3000)
    assert sizes(open_rows(rows.fixed, {}, path, print), ["gpu"] * 8) == [8 * 32 * 8, 952]


@pytest.mark.slow
def test_the_reflected_port_s_circular_beam_squints_the_other_way(cli):
    arguments = "--focal-length 0.3 --frequency 30 --polarization rhcp --port both --json"
    beams = cli("pattern", *arguments.split()).json["band"]
    assert [beam["squint_v_deg"] for beam in beams] == approx([0.118, -0.119], abs=1e-3)

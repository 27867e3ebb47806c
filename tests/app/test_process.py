"""The command line as a process: signals, terminals, encodings, devices and its cache."""

import os
import pty
import signal
import socket
import subprocess
import sys

import pytest
from support import ROOT, python

from polopt.app import terminal
from polopt.app.page import Page


def on_a_terminal(*arguments, until, **options):
    """The process, once its standard error has shown this text."""
    reader, writer = pty.openpty()
    # A test run in the background would pass on its own deafness to these.
    heed = "".join(f"signal.signal(signal.{s}, signal.SIG_DFL); " for s in ("SIGINT", "SIGHUP"))
    code = f"import signal; {heed}import polopt.__main__"
    command = [sys.executable, "-c", code, *map(str, arguments)]
    env = os.environ | {"TERM": "xterm", "COLUMNS": "200"} | options
    process, shown = subprocess.Popen(command, stderr=writer, env=env), b""
    os.close(writer)
    while until.encode() not in shown:
        shown += os.read(reader, 4096)
    return process, reader


@pytest.mark.parametrize(
    ("name", "status"), [("SIGINT", 130), pytest.param("SIGHUP", 129, marks=pytest.mark.slow)]
)
def test_a_run_shows_what_it_does_and_a_signal_stops_it_tidily(tmp_path, name, status):
    process, reader = on_a_terminal(
        "optimize", ROOT / "polopt/examples/freeform.toml", "--out", tmp_path, until="model: step"
    )
    process.send_signal(getattr(signal, name))
    assert process.wait(30) == status and {*os.listdir(tmp_path)} <= {".polopt.lock"}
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

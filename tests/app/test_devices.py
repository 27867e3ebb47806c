"""Which device a command opens, how much of it, and what hosts agree on."""

import json
import os
import socket
import subprocess
import sys

import jax
import numpy as np
import pytest
from support import python

import polopt
from polopt.app.hosts import Team
from polopt.core.arrays import in_blocks

BROKEN_PLUGIN = """
import jax.extend.backend

def fail():
    raise RuntimeError("libcudart.so.12 is missing")

def initialize():
    jax.extend.backend.register_backend_factory("broken", fail, priority=500, fail_quietly=False)
"""


def test_a_broken_plug_in_is_quoted_and_does_not_stop_the_cpu(tmp_path):
    (tmp_path / "jax_plugins").mkdir()
    (tmp_path / "jax_plugins/broken.py").write_text(BROKEN_PLUGIN)
    env = os.environ | {"PYTHONPATH": str(tmp_path), "JAX_PLATFORMS": ""}
    run = python("-m", "polopt", "evaluate", env=env)
    assert run.refused("libcudart.so.12 is missing", "--device cpu") and run.err.count("\n") == 1
    run = python("-m", "polopt", "evaluate", "--device", "cpu", env=env)
    assert (run.status, run.err) == (0, "")


@pytest.mark.parametrize("given", [None, "true"])
def test_a_gpu_s_memory_is_taken_as_it_is_needed_unless_the_user_says(cli, monkeypatch, given):
    name = "XLA_PYTHON_CLIENT_PREALLOCATE"
    monkeypatch.setenv(name, given or "")
    if given is None:
        monkeypatch.delenv(name)
    cli("--version")
    assert os.environ[name] == (given or "false")


def test_a_gpu_takes_larger_blocks_to_the_same_sum(monkeypatch):
    def blocks_on(device):
        monkeypatch.setattr("polopt.core.arrays.device_name", lambda: device)
        sizes = []

        def doubled(rows):
            sizes.append(len(rows))
            return 2 * rows

        found = jax.jit(lambda rows: in_blocks(doubled, rows, 1000, 1 << 17))(np.arange(9999.0))
        assert np.array_equal(found, 2 * np.arange(9999))
        return sizes[0]

    assert blocks_on("gpu") > 10 * blocks_on("cpu")


@pytest.mark.parametrize(
    ("asked", "other", "agreed"),
    [(None, [None, True], "gpu"), (None, [None, False], "cpu"), ("gpu", ["cpu", False], None)],
)
def test_a_host_with_a_gpu_follows_one_that_has_none(monkeypatch, asked, other, agreed):
    monkeypatch.setattr("polopt.app.hosts._has_gpu", lambda _: True)
    monkeypatch.setattr(Team, "exchange", lambda _, own, everyone: [own, json.dumps(other)])
    heard = []
    if agreed is None:
        with pytest.raises(polopt.InputError, match="process 1"):
            Team(0, 2).common_device(asked, heard.append)
    else:
        assert Team(0, 2).common_device(asked, heard.append) == agreed
        assert len(heard) == (agreed == "cpu")


@pytest.mark.slow
@pytest.mark.skipif(jax.default_backend() == "gpu", reason="this machine has a GPU")
def test_every_host_refuses_if_one_asks_for_a_gpu_that_is_not_there():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        hosts = f"--coordinator 127.0.0.1:{probe.getsockname()[1]} --processes 2 --process-id"
    command = [sys.executable, *f"-m polopt sweep --offset 40,50 {hosts}".split()]
    processes = [
        subprocess.Popen([*command, *own], stderr=subprocess.PIPE, text=True)
        for own in (["0"], ["1", "--device", "gpu"])
    ]
    try:
        for process in processes:
            assert "No GPU is in use by process 0, 1" in process.communicate(timeout=90)[1]
            assert process.returncode == 2
    finally:
        for process in processes:
            process.kill()

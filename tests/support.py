"""Builders and runners that several test files use."""

import dataclasses
import json
import os
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

import nbclient
import nbformat
import numpy as np
import pytest

import polopt
from polopt.antenna.body import in_words
from polopt.merit.bodies import tightest
from polopt.workshop.draws import LABELS

ROOT = Path(__file__).parent.parent
# At 30 GHz.
WAVELENGTH = 0.299792458 / 30
VENDORS = Path(os.environ.get("POLOPT_PATTERNS", ROOT.parent / "shared" / "patterns"))
needs_vendors = pytest.mark.skipif(
    not VENDORS.is_dir(), reason="set POLOPT_PATTERNS to the vendors' sample files"
)


def approx(expected, **tolerance):
    """`pytest.approx`, for JAX arrays too."""
    return pytest.approx(np.asarray(expected)[()], **tolerance)


def design(offset=50, cone=20, tilt=25, taper=10, **more):
    grid = None if tilt is None else polopt.ParallelGrid(tilt)
    return polopt.Design(polopt.Reflector(offset, cone), polopt.GaussianFeed(taper), grid, **more)


def placed(offset, grid, distance=8, margin=4, focal=100, **more):
    """One port at 30 GHz, with a 20° cone and a 10 dB feed. Lengths are in wavelengths."""
    more = {"port": "transmitted"} | more
    if grid is not None:
        sizes = {"distance_m": distance * WAVELENGTH, "margin_m": margin * WAVELENGTH}
        grid = dataclasses.replace(grid, **sizes)
    dish = polopt.Reflector(offset, 20, focal * WAVELENGTH)
    return polopt.Design(dish, polopt.GaussianFeed(10), grid, frequency_ghz=30, **more)


def only(**sigmas):
    """The arguments of a tolerance study that has these errors and no others."""
    return {f"sigma_{name}": 0.0 for name in LABELS} | sigmas


def gaps(antenna):
    """The gap between each two bodies, by what sentences call them."""
    return {frozenset(map(in_words, pair[:2])): gap for pair, gap in tightest(antenna)}


def random_dishes(seed, count):
    """θ0 from 0 to 120° and θc from 5 to 45°: the valid ones that do not cover their axis."""
    offset, cone = np.random.default_rng(seed).uniform((0, 5), (120, 45), (2 * count, 2)).T
    valid = (offset / 2 + cone < 89.5) & (offset > cone + 0.01)
    return offset[valid][:count], cone[valid][:count]


def central_difference(function, x, step=1e-4):
    return (function(x + step) - function(x - step)) / (2 * step)


def _refuse(constant):
    raise AssertionError(f"{constant} is not strict JSON")


class Run(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def json(self):
        assert self.status == 0, self.err
        return json.loads(self.out, parse_constant=_refuse)

    def refused(self, *causes, status=2):
        return (self.status, self.out) == (status, "") and all(c in self.err for c in causes)


def python(*arguments, **options):
    command = [sys.executable, *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, timeout=300, **options)
    return Run(done.returncode, done.stdout, done.stderr)


def run_notebook(path, monkeypatch):
    """The kinds of output that its last cell gives."""
    monkeypatch.setenv("JAX_COMPILATION_CACHE_DIR", os.environ["POLOPT_CACHE_DIR"])
    monkeypatch.delenv("MPLBACKEND", raising=False)
    notebook = nbclient.execute(nbformat.read(path, 4), cwd=path.parent, timeout=600)
    return [kind for output in notebook.cells[-1].outputs for kind in output.get("data", {})]

"""Trains of mirrors: their sampling and their searches over seeded designs, and a sweep."""

import csv
from pathlib import Path

import numpy as np
import pytest
from converged import require_converged
from support import ROOT, approx, only, run_notebook
from trains import SMALL, random_train

import polopt
from polopt.workshop.assembly import as_built
from polopt.workshop.draws import drawn_errors

pytestmark = pytest.mark.filterwarnings("ignore::polopt.PoloptWarning")


def oversized(design):
    """The same beam on a first mirror so large that its rim is lit at −58 dB."""
    factor = min(np.sqrt(58 / design.feed.taper_db), 1.5)
    return design.set({"taper_db": 58, "mirrors[0].radius_m": factor * design.mirrors[0].radius_m})


@pytest.mark.parametrize("seed", range(30))
def test_every_figure_holds_against_a_sampling_twice_as_fine(seed, monkeypatch):
    # Twice as fine takes up to 16 times the work, which is more than a user may ask for.
    for limit in ("MAX_PAIRS", "MAX_WAVE_VALUES"):
        monkeypatch.setattr(f"polopt.fields.wave.{limit}", float("inf"))
    design = random_train(seed)
    require_converged(design, 3)
    if seed % 3 == 1:
        require_converged(oversized(design), 3)


def test_a_sweep_over_a_mirror_s_angle(cli):
    run = cli("sweep", *SMALL, "--mirror1-incidence", "28,30,89", "--window", 2, "--out", "run")
    assert run.status == 0, run.err
    rows = list(csv.DictReader(Path("run/sweep.csv").read_text("utf-8").splitlines()))
    assert [row["status"] for row in rows] == ["ok", "ok", "invalid"]
    assert "Mirror 1: The beam would graze" in rows[2]["reason"]
    single = cli("optimize", *SMALL, "--window", 2, "--json").json["optimum"]
    for key in ("peak_db", "delta_deg", "mirror1_edge_taper_db", "horn_clearance_m"):
        assert float(rows[0][key]) == approx(single[key], abs=0.01)


@pytest.mark.parametrize("seed", [seed for seed in range(30) if seed % 5])
def test_the_search_converges(seed):
    start = random_train(seed)
    best = polopt.optimize(start, ["peak", "rms", "xpd"][seed % 3], blockage=False)
    print(f"\nseed {seed}: {best.level_db:.2f} dB in {best.steps} steps")
    assert best.converged


def test_interpolated_errors_of_a_train_agree_with_their_own_light():
    design = polopt.load_design(ROOT / "polopt/examples/gregorian.toml").side("transmitted")
    sigmas = {"tilt_deg": 0.25, "mirror_tip_deg": 0.05, "mirror_shift_m": 2e-4}
    errors = only(**{f"sigma_{name}": sigma for name, sigma in sigmas.items()})
    spread = polopt.tolerance(design, **errors, samples=200)
    draws = drawn_errors(design, sigmas, 200, 0)
    exact = [polopt.peak_cross_pol_db(as_built(design, draw)) for draw in draws[:8]]
    assert spread.levels_db[:8] == approx(exact, abs=0.02)


def test_the_notebook(monkeypatch):
    notebook = ROOT / "notebooks/5_a_mirror_and_its_grid.ipynb"
    assert "image/png" in run_notebook(notebook, monkeypatch)

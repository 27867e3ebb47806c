"""Trains of mirrors: their sampling and their searches over seeded designs, and a sweep."""

import csv
from pathlib import Path

import numpy as np
import pytest
from converged import require_converged
from support import ROOT, approx, run_notebook
from trains import SMALL, random_train

import polopt
from polopt.merit.summary import level_of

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


RECEIVER = """--offset 0 --diameter 6 --focal-length 84 --focus-distance=-142.3mm --frequency 230
--port both --taper 11.2 --grid-distance 997mm --slant 45 --plate-radius 67mm
--mirror r1=2941mm,r2=965mm,incidence=24.9,radius=136mm,distance=2051mm
--mirror r1=330.7mm,r2=4901mm,incidence=-24.9,radius=68mm,distance=1296mm""".split()


@pytest.mark.parametrize("name", ["gregorian", "two_mirrors", "grid_between_mirrors", "receiver"])
def test_a_train_s_study_agrees_with_its_antennas_lit_in_full(name, cli):
    given = RECEIVER if name == "receiver" else [ROOT / f"polopt/examples/{name}.toml"]
    stored = cli("evaluate", *given, "--out", "run", "--json").json["inputs"]
    design, objective = polopt.load_design("run/design.toml"), stored["objective"]
    sigmas = {key: value for key, value in stored.items() if key.startswith("sigma_")}
    spread = polopt.tolerance(design, objective, mount="bolted", samples=200, **sigmas)
    # The worst samples, and some usual ones.
    rows = [*np.argsort(spread.levels_db)[-3:], *np.argsort(spread.gain_db)[:2], *range(7)]
    misses = []
    for row in rows:
        errors = {key: values[row] for key, values in spread.errors.items()}
        built = polopt.evaluate(polopt.as_built(design, errors, mount="bolted"))
        gain = spread.figures["total_efficiency"][row] / built["total_efficiency"]
        misses.append([spread.levels_db[row] - level_of(objective, built), 10 * np.log10(gain)])
    level_db, gain_db = np.max(np.abs(misses), axis=0)
    print(f"\n{name}: within {level_db:.3f} dB in level and {gain_db:.3f} dB in gain")
    assert level_db < 0.15 and gain_db < 0.1


def test_the_notebook(monkeypatch):
    notebook = ROOT / "notebooks/5_a_mirror_and_its_grid.ipynb"
    assert "image/png" in run_notebook(notebook, monkeypatch)

"""A sweep's row, `optimize`, `assess` and a yield hold the same limits, and refuse alike."""

import dataclasses

import numpy as np
import pattern_files as write
import pytest
from support import approx, placed

import polopt
from polopt.core.arrays import xp
from polopt.core.declared import Declared
from polopt.merit import figures_of_merit as merit

pytestmark = pytest.mark.filterwarnings("ignore::polopt.PoloptWarning")
STATUSES = {0: "ok", 2: "invalid", 3: "infeasible"}


def random_flags(seed):
    """Some have every size, and some lack one. Some cannot be built."""
    rng = np.random.default_rng(seed)
    flags = {"offset": rng.uniform(15, 70), "cone": rng.uniform(14, 24), "frequency": 30}
    flags |= {"diameter": rng.uniform(0.3, 0.8), "grid": rng.choice(["parallel", "fan", "none"])}
    flags["objective"] = rng.choice(["peak", "rms", "xpd"])
    if flags["grid"] != "none" and seed % 4:
        flags["grid-distance"] = rng.uniform(0.06, 0.12)
    extras = [
        {"min-efficiency": rng.uniform(0.7, 0.8)},
        {"min-polarization-efficiency": 0.99},
        {"port": "reflected"},
        {} if flags["grid"] == "none" else {"roll": "auto"},
    ]
    for extra in extras:
        flags |= extra if rng.random() < 0.4 else {}
    return [word for name, value in flags.items() for word in (f"--{name}", value)]


@pytest.mark.parametrize(
    "seed", [*range(5), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(5, 17))]
)
def test_a_sweep_s_row_equals_optimize(cli, monkeypatch, seed):
    monkeypatch.setattr("polopt.app.commands.optimize.advise", lambda *_: None)
    flags = *random_flags(seed), "--spec", (30, -32)[seed % 2], "--optimizer", "newton", "--json"
    (row,), run = cli("sweep", *flags).json["rows"], cli("optimize", *flags)
    assert row["status"] == STATUSES[run.status], (row["reason"], run.err)
    if run.status:
        assert row["verdict"] != "met"
        return
    assert row["verdict"] == run.json["verdict"]["status"]
    best = run.json["optimum"]
    shared = [key for key in row.keys() & best.keys() if best[key] is not None and row[key]]
    assert {"peak_db", "total_efficiency"} <= {*shared}
    assert [row[key] for key in shared] == approx(
        [best[key] for key in shared], abs=0.005, rel=1e-4
    )
    for name in ("analytic", "no_grid"):
        for key in (key for key in best if f"{name}_{key}" in row):
            shown = run.json[name] and run.json[name].get(key)
            assert row[f"{name}_{key}"] == (shown and pytest.approx(shown, abs=0.02)), (name, key)


def test_a_row_meets_what_only_a_search_in_the_wave_model_reaches(cli):
    flags = "--offset 30 --focal-length 1 --frequency 30 --grid-distance 100mm --grid fan"
    (row,) = cli("sweep", *f"{flags} --port transmitted --spec -39.5 --json".split()).json["rows"]
    assert (row["verdict"], row["peak_db"]) == ("met", pytest.approx(-39.63, abs=0.02))


def test_a_dish_over_its_own_axis_is_infeasible_by_every_route(cli):
    first, second = cli("sweep", "--offset", "10,50", "--json").json["rows"]
    assert (first["status"], second["status"]) == ("infeasible", "ok")
    assert "covers its own axis" in first["reason"]
    assert cli("optimize", "--offset", 10).refused("covers its own axis", status=3)


def test_a_beam_outside_the_window_is_refused_by_every_route(cli, tmp_path):
    class Aside(write.Horn):
        def spherical(self, theta, phi):
            turn = np.exp(2j * np.pi * 5 * np.sin(np.radians(theta)) * np.cos(np.radians(phi)))
            return tuple(turn * part for part in super().spherical(theta, phi))

    cuts = write.cut(Aside(), theta=np.arange(0, 40.5, 0.5), phi=np.arange(0, 360, 5.0))
    (tmp_path / "aside.cut").write_text(cuts)
    flags = "--feed aside.cut --phase-centre 0 --frequency 30 --diameter 1 --offset 60 --grid none"
    flags = *flags.split(), "--objective", "xpd", "--window", 2
    for command in ("evaluate", "optimize", "tolerance"):
        assert cli(command, *flags).refused("outside the far field's window")
    (row,) = cli("sweep", *flags, "--json").json["rows"]
    assert row["status"] == "invalid" and "outside the far field's window" in row["reason"]


@pytest.mark.slow
def test_a_new_limit_needs_only_its_figure(monkeypatch):
    """A floor on the gain in dBi, which no other module knows of."""
    gain = dataclasses.replace(
        merit.TOTAL_EFFICIENCY,
        key="gain_dbi",
        label="the gain",
        unit="dB",
        of=lambda lit: 10 * xp.log10(lit.field.efficiencies() * (np.pi * lit.field.across) ** 2),
        limit=Declared("A floor on the gain.", "min_gain_dbi"),
        valid=(lambda limit: limit > 0, "{option} must be positive"),
        constraint="gain",
        worth=lambda design, limit: 1.0,
        has=lambda design, model: model.gives_directivity,
    )
    for table, name in ((merit.FIGURES, "gain_dbi"), (merit.BY_OPTION, "min_gain_dbi")):
        monkeypatch.setitem(table, name, gain)
    monkeypatch.setitem(merit.BY_CONSTRAINT, "gain", gain)
    monkeypatch.setitem(merit.REPORTED, "gain_dbi", gain)

    start, asked = placed(60, polopt.ParallelGrid(28), 12), {"min_efficiency": 0.5}
    limit = {"min_gain_dbi": polopt.evaluate(start, "wave")["gain_dbi"] - 0.2}
    best = polopt.optimize(start, **asked, **limit, optimizer="newton")
    assert best.constraints["gain"].active
    assert polopt.assess(best.design, **limit).checks[-1][1:3] == approx(
        [*limit.values()] * 2, abs=0.005
    )
    assert polopt.assess(best.design, min_gain_dbi=50).status == "missed"
    row = polopt.sweep(start, **asked)(min_gain_dbi=[limit["min_gain_dbi"], 50])
    assert [*row["status"]] == ["ok", "infeasible"] and "the gain" in row["reason"][1]
    assert polopt.tolerance(best.design, samples=200).yield_at(None, **limit) == approx(
        0.5, abs=0.15
    )

"""The shaped Gregorian, with twice the sampling, and the notebooks that have shapes."""

import pytest
from manual import unexplained
from support import ROOT, approx, python, run_notebook

import polopt


def test_the_shaped_gregorian_holds_with_twice_the_sampling(cli):
    example = ROOT / "polopt/examples/gregorian_shaped.toml"
    found = python("-m", "polopt", "optimize", example, "--out", "run", "--json").json
    assert found["verdict"]["status"] == "met" and not unexplained(found)
    assert (found["search"]["optimizer"], found["search"]["slopes"]) == ("lbfgs", "autodiff")
    best = polopt.load_design("run/design.toml")
    fine = polopt.evaluate(best, polopt.Wave(fineness=2))
    assert best.ports == ("transmitted", "reflected")
    assert fine["total_efficiency"] > 0.9 and fine["xpd_db"] > 45
    assert fine["total_efficiency"] == approx(found["optimum"]["total_efficiency"], abs=1e-4)
    assert fine["xpd_db"] == approx(found["optimum"]["xpd_db"], abs=0.01)
    files = [f"--{name}-surface=run/{name}.sfc" for name in ("dish", "mirror1")]
    read = cli("evaluate", "run/design.toml", *files, "--surface-unit", "m", "--json").json
    assert read["total_efficiency"] == approx(fine["total_efficiency"], abs=2e-4)
    print(f"\nefficiency {fine['total_efficiency']:.6f}, XPD {fine['xpd_db']:.4f} dB")


@pytest.mark.parametrize("name", ["6_what_a_scan_says", "7_shaping_a_gregorian"])
def test_notebook(name, monkeypatch):
    assert "image/png" in run_notebook(ROOT / f"notebooks/{name}.ipynb", monkeypatch)

"""A sweep's optima beside the δ = θ0/2 design and no grid: in its table, and in its figures."""

import csv
from pathlib import Path

import numpy as np
import pytest
from support import approx, design, placed

import polopt
from polopt.app.run import Run


@pytest.fixture
def figures(monkeypatch):
    """The Matplotlib figures that a command draws, by name."""
    drawn = {}
    monkeypatch.setattr(Run, "write_figure", lambda _, name, figure: drawn.update({name: figure}))
    return drawn


def legend(figure):
    return [text.get_text() for text in figure.legends[0].texts]


def test_a_row_has_the_paper_s_levels(cli):
    assert cli("sweep", "--offset", "40,50,60", "--out", "run").status == 0
    with Path("run/sweep.csv").open(encoding="utf-8") as file:
        rows = [*csv.DictReader(file)]
    # Table I prints −38.6 dB, and the text gives −24 dB with no grid.
    assert float(rows[1]["analytic_peak_db"]) == approx(-38.6, abs=0.1)
    assert float(rows[1]["no_grid_peak_db"]) == approx(-24, abs=0.2)
    assert [float(row["analytic_clearance_deg"]) for row in rows] == [-5, 0, 5]
    # At 50° the second horn touches the cone, but the tilt is the best one anyway.
    assert [row["blockage_sets_tilt"] for row in rows] == ["1", "0", "0"]


@pytest.mark.parametrize("count", [4, pytest.param(120, marks=pytest.mark.slow)])
def test_the_library_s_table_has_them(count):
    offsets = np.linspace(10, 70, count)
    table = polopt.sweep(design(taper=14), "rms")(offset_deg=offsets)
    assert table["analytic_rms_db"].mask[0] and table["status"][0] == "infeasible"
    for row in (count // 2, count - 1):
        paper, bare = (design(offsets[row], tilt=tilt) for tilt in (offsets[row] / 2, None))
        for name, own in (("analytic", paper), ("no_grid", bare)):
            assert table[f"{name}_peak_db"][row] == approx(polopt.peak_cross_pol_db(own))
            assert table[f"{name}_rms_db"][row] == approx(polopt.rms_cross_pol_db(own))


@pytest.mark.slow
def test_compiled_rows_in_the_wave_model_are_sampled_for_them_too(monkeypatch):
    monkeypatch.setattr("polopt.app.sweeps.optima.FEW_ROWS", 0)
    start = placed(40, polopt.ParallelGrid(20), focal=40)
    table = polopt.sweep(start, "xpd")(offset_deg=[40, 60])
    for row, offset in enumerate((40, 60)):
        for name, grid in (("analytic", polopt.ParallelGrid(offset / 2)), ("no_grid", None)):
            true = polopt.xpd_db(placed(offset, grid, focal=40))
            assert table[f"{name}_xpd_db"][row] == approx(true, abs=0.05)
    assert table["blockage_sets_tilt"].tolist() == [1, 0]


def test_the_result_names_the_figures_files(cli):
    run = cli("sweep", "--offset", "40,60", "--out", "run", "--figures", "svg", "--json")
    assert run.json["files"] == ["sweep.csv", "curves.svg"]


def test_the_curves_draw_all_three_and_mark_blockage(cli, figures):
    rows = cli("sweep", "--offset", "40:60:5", "--json").json["rows"]
    cli("sweep", "--offset", "40:60:5", "--out", "run")
    curves = figures["curves"]
    assert curves.get_suptitle() == "Optima\nFixed: θc = 20°"
    assert {"the optimum", "δ = θ0/2 design", "no grid"} < {*legend(curves)}
    lines = [line.get_xydata() for line in curves.axes[0].lines]
    for key in ("peak_db", "analytic_peak_db", "no_grid_peak_db"):
        wanted = [[row["offset_deg"], row[key]] for row in rows]
        assert any(line.shape == (5, 2) and np.allclose(line, wanted) for line in lines), key
    marks = curves.legends[0].legend_handles[legend(curves).index("blockage sets the tilt")]
    [marked] = (line for line in curves.axes[0].lines if line.get_color() == marks.get_color())
    assert marked.get_xdata().tolist() == [40, 45]


@pytest.mark.parametrize(("flag", "best"), [("--tilt", 25.42), ("--delta", 24.58)])
def test_a_held_number_is_drawn_as_a_scan(cli, figures, flag, best):
    cli("sweep", flag, "15:35:5", "--objective", "rms", "--no-blockage", "--out", "run")
    scan = figures["curves"]
    assert scan.get_suptitle().startswith("Scan of the plate")
    [ax] = scan.axes
    by_style = {(line.get_linestyle(), line.get_marker()): line.get_xdata() for line in ax.lines}
    assert by_style["-.", "None"].tolist() == [25, 25]
    assert by_style["None", "*"] == approx([best], abs=0.03)

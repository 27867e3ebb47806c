"""A figure takes nothing from the user's Matplotlib settings, and never costs the run."""

import os
from pathlib import Path

import matplotlib
import numpy as np
import pytest
from PIL import Image
from support import python
from trains import mirror, receiver

import polopt
from polopt.app import plots
from polopt.app.plots.sweep_records import setting_label

EVALUATE = "evaluate", "--tilt", 22, "--json", "--out"


def pixels(folder):
    return [np.asarray(Image.open(path)) for path in sorted(Path(folder).glob("*.png"))]


def test_the_user_s_style_reaches_no_figure_and_is_left_as_it_was(cli):
    cli(*EVALUATE, "plain")
    style = {"text.usetex": True, "font.size": 30, "figure.facecolor": "k", "savefig.bbox": "tight"}
    with matplotlib.rc_context(style):
        assert cli(*EVALUATE, "styled").json["warnings"] == []
        assert matplotlib.rcParams["font.size"] == 30
    pairs = list(zip(pixels("plain"), pixels("styled"), strict=True))
    assert len(pairs) == 2 and all(np.array_equal(*pair) for pair in pairs)


def test_a_backend_that_is_not_installed_and_a_matplotlibrc_do_no_harm(tmp_path):
    (tmp_path / "matplotlibrc").write_text("text.usetex: True\nsavefig.facecolor: black\n")
    env = os.environ | {"MPLBACKEND": "not-installed"}
    run = python("-m", "polopt", *EVALUATE, "run", cwd=tmp_path, env=env)
    assert run.json["warnings"] == [] and run.err == ""
    assert [image[0, 0].min() for image in pixels(tmp_path / "run")] == [255, 255]


def test_a_figure_that_fails_is_named_and_all_else_is_written(cli, monkeypatch):
    def failing(*arguments):
        raise RuntimeError("no such font\nand a long traceback")

    for name in ("aperture_figure", "sweep_figures"):
        monkeypatch.setattr(f"polopt.app.plots.{name}", failing)
    run = cli(*EVALUATE, "run", draws_all=False)
    said = "Could not draw aperture.png (RuntimeError: no such font). All else is written."
    assert run.json["warnings"] == [said] and said in run.err
    assert said in Path("run/report.html").read_text("utf-8")
    written = {file.name for file in Path("run").glob("[!.]*")}
    assert written == {"design.toml", "side_view.png", "report.html", "result.json"}
    swept = cli("sweep", "--offset", "40,60", "--out", "sweep", "--json", draws_all=False).json
    assert swept["files"] == ["sweep.csv"] and "the sweep's figures" in swept["warnings"][0]


@pytest.mark.parametrize(("kind", "start"), [("svg", b"<?xml"), ("pdf", b"%PDF")])
def test_figures_can_be_vector_files(cli, tmp_path, kind, start):
    cli(*EVALUATE, "run")
    cli(*EVALUATE, "run", "--figures", kind)
    assert not pixels("run") and Path(f"run/aperture.{kind}").read_bytes().startswith(start)
    page = Path("run/report.html").read_text("utf-8")
    assert page.count("data:image/png") == 2 and f"(side_view.{kind})" in page
    polopt.report("evaluate", out=tmp_path / "again", tilt_deg=22, figures=kind)
    first, again = (Path(folder, f"side_view.{kind}").read_bytes() for folder in ("run", "again"))
    assert first == again


def test_a_format_that_is_unknown_or_unused_is_refused(cli):
    assert cli(*EVALUATE, "run", "--figures", "jpg").refused("--figures", "jpg")
    assert cli("evaluate", "--figures", "svg").refused("--out")


@pytest.mark.parametrize(
    ("key", "value", "label"),
    [
        ("cone_deg", 20.0, "θc = 20°"),
        ("pitch_m", 0.001, "pitch 1 mm"),
        ("reflected_frequency_ghz", [14, 14.5], "second port's frequency 14, 14.5 GHz"),
        ("grid", "fan", "grid: fan"),
        ("blockage", False, "no blockage"),
    ],
)
def test_a_title_gives_symbols_and_units(key, value, label):
    assert setting_label(key, value) == label


def test_no_two_names_overlap_in_the_picture_of_a_crowded_train():
    near = [polopt.Mirror.flat(sign * 45, 0.11, 0.25) for sign in (1, -1, 1)]
    mirrors = [mirror(40, 45, 20, 14), *near, mirror(250, 300, -15, 50, 370)]
    figure = plots.side_view_figure(receiver(mirrors))
    figure.draw_without_rendering()
    for ax in figure.axes:
        boxes = [text.get_bbox_patch().get_window_extent() for text in ax.texts]
        assert len(boxes) == len(mirrors) and all(box.count_overlaps(boxes) == 1 for box in boxes)
        assert all(ax.bbox.contains(*corner) for box in boxes for corner in box.corners())

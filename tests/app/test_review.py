"""What a review says and keeps: its claims, its page, its folder, and the library's files."""

import re
import tomllib
from html.parser import HTMLParser
from pathlib import Path

import ezdxf
import ezdxf.bbox
import numpy as np
import pattern_files as write
import pytest
from support import ROOT, approx, design, placed

import polopt
from polopt.app.page import Page, VerdictLine, report_html
from polopt.formats.design_file import read_design_file
from polopt.formats.folder import PICTURES
from polopt.workshop.wire_layout import wire_layout

DISH = "--diameter 1.2 --focal-length 0.96 --centre-offset 0.7 --min-efficiency 0.65".split()


@pytest.mark.slow
def test_the_grid_is_credited_against_the_same_feed(cli):
    record = cli("optimize", *DISH, "--model", "paper", "--json").json
    best = record["optimum"]
    alone = polopt.peak_cross_pol_db(
        design(best["offset_deg"], best["cone_deg"], None, best["taper_db"])
    )
    assert record["grid_worth_db"] == approx(alone - best["peak_db"]) == approx(1.0, abs=0.02)
    assert "0.99 dB lower than the same feed" in record["notes"][0]
    assert record["clear_tilt_range_deg"][1] == approx(best["tilt_deg"], abs=2e-3)
    worse = cli("optimize", *DISH, "--focal-length", 0.72, "--centre-offset", 0.65, "--json").json
    assert "worse than none" in worse["notes"][0] and "lower" not in worse["notes"][0]


@pytest.mark.slow
def test_a_conflict_is_named_with_the_least_offset_that_mends_it(cli):
    placed = *DISH, "--frequency", 10.7, "--grid-distance", "120mm"
    run = cli("optimize", *placed)
    assert run.refused("both the second horn", "the plate", "--single-horn", status=3)
    assert "efficiency" not in run.err and "grid_distance" not in run.err
    rolled, more = (float(mm) / 1e3 for mm in re.findall(r"move the dish ([\d.]+) mm", run.err))
    dish = polopt.Reflector.from_dish

    def status(centre, **roll):
        grid = polopt.ParallelGrid(10, distance_m=0.12)
        trial = polopt.Design(
            dish(1.2, 0.96, centre), polopt.GaussianFeed(), grid, frequency_ghz=10.7
        )
        return polopt.optimize(
            trial, min_efficiency=0.65, optimizer="newton", throw=False, **roll
        ).status

    assert (status(0.7 + more), status(0.695 + more)) == (0, 1)
    assert (status(0.7 + rolled, roll=True), status(0.69 + rolled, roll=True)) == (0, 1)


def test_a_single_horn_leaves_only_the_plate_to_clear():
    grid = polopt.ParallelGrid(10, distance_m=0.08)
    lone = polopt.Design(
        polopt.Reflector(35, 20, 1), polopt.GaussianFeed(), grid, frequency_ghz=30, single_horn=True
    )
    result = polopt.optimize(lone, hold=["taper_db"], optimizer="newton")
    assert result.design.grid.tilt_deg == approx(17.5, abs=0.01)
    assert "plate" in result.constraints and "blockage" not in result.constraints


class Tags(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.text = [], ""
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.text += data


def test_a_user_s_text_stays_text_in_the_report():
    hostile = '<script>alert(1)</script>"&'
    page = Page(hostile, [VerdictLine("missed", hostile)], [hostile])
    page.table([hostile], [[hostile]])
    record = {
        "command": "x",
        "inputs": {"feed": hostile},
        "polopt_version": "1",
        "files_sha256": [],
        "verdict": {"status": "missed"},
    }
    found = Tags(report_html(page, record | {"warnings": [hostile], "assumptions": []}, {}, []))
    assert "script" not in dict(found.tags) and found.text.count(hostile) == 7
    assert "not met" in found.text


def test_a_review_folder_is_whole_movable_and_of_one_run(cli):
    Path("my horn.csv").write_text(write.typed(write.Horn()))
    drawn = "--frequency 30 --grid-distance 80mm --pitch 1mm --out review".split()
    first = cli("evaluate", "--feed", "my horn.csv", *drawn, "--json").json
    page = Tags(Path("review/report.html").read_text(encoding="utf-8"))
    sources = [attributes["src"] for _, attributes in page.tags if "src" in attributes]
    assert len(sources) == 3 and all(source.startswith("data:image/") for source in sources)
    assert f"{first['peak_db']:.2f}" in page.text and "body of revolution" in page.text

    Path("my horn.csv").unlink()
    Path("review").rename("sent")
    assert cli("evaluate", "sent/design.toml", "--json").json["peak_db"] == first["peak_db"]
    Path("sent/notes.txt").write_text("mine")
    Path("sent/grid.svg").write_text("edited")
    again = cli("validate", "--out", "sent")
    left = {file.name for file in Path("sent").glob("[!.]*")}
    assert left == {"my horn.csv", "notes.txt", "grid.svg", "report.html", "result.json"}
    assert "grid.svg is not from this run" in again.err and "Removed the earlier" in again.err
    assert again.out.endswith("Wrote report.html, result.json to sent.\n")


@pytest.mark.slow
def test_the_page_leads_with_the_verdict_and_what_was_judged(cli):
    text = cli("optimize", ROOT / "polopt/examples/ku_band.toml", "--out", "ku").out
    groups = ["The result", "What limits it", "What would do better", "What to build"]
    places = [text.index(f"\n{title}\n") for title in (*groups, "Verdict")]
    assert places == sorted(places) and text.endswith("The design meets its specification.\n")

    html = Path("ku/report.html").read_text(encoding="utf-8")
    assert "<h1>ku_band: 1.2 m offset dish for 10.7 to 14.5 GHz" in html
    order = ["Verdict: met", "(side_view.png)", "(far_field.png)", *groups, "(grid.svg)", "Inputs"]
    places = [html.index(mark) for mark in order]
    assert places == sorted(places) and "<h2>" not in html[places[-1] :]

    drawing = ezdxf.readfile("ku/grid.dxf")
    box, view = ezdxf.bbox.extents(drawing.modelspace()), drawing.viewports.get("*Active")[0].dxf
    low, high = (np.array(drawing.header[name])[:2] for name in ("$EXTMIN", "$EXTMAX"))
    assert np.all(low <= np.array(box.extmin)[:2]) and np.all(high >= np.array(box.extmax)[:2])
    assert 1 <= view.height / box.size.y < 1.2 and abs(view.center.y - box.center.y) < 10


def test_a_dxf_file_is_sound_and_holds_every_vertex(tmp_path):
    antenna = placed(30, polopt.CurvedGrid(15, pitch_m=2e-3))
    polopt.write_drawing(antenna, path := tmp_path / "grid.dxf")
    drawing, layout = ezdxf.readfile(path), wire_layout(antenna)
    space, audit = drawing.modelspace(), drawing.audit()
    assert not (audit.has_errors or audit.has_fixes)
    handles = [int(entity.dxf.handle, 16) for entity in space]
    assert len({*handles}) == len(handles) and max(handles) < int(drawing.header["$HANDSEED"], 16)
    lines = [*layout.wires, layout.outline, layout.footprint]
    drawn = space.query('LWPOLYLINE[layer?"WIRES|OUTLINE|FOOTPRINT"]')
    for polyline, line in zip(drawn, lines, strict=True):
        assert np.array(polyline.get_points("xy")) @ [1, 1j] == approx(line, abs=1e-6)
        assert polyline.closed == (polyline.dxf.layer != "WIRES")


def test_every_picture_has_a_caption():
    captions = tomllib.loads((ROOT / "polopt/app/captions.toml").read_text(encoding="utf-8"))
    assert captions.keys() == {Path(name).stem for name in PICTURES if "_reflected" not in name}


def test_designs_are_saved_and_loaded(tmp_path):
    wires = {
        "distance_m": 0.1,
        "pitch_m": 5e-4,
        "wire_diameter_m": 1e-4,
        "conductivity_s_per_m": 2e7,
    }
    dish = polopt.Reflector.from_numbers(diameter_m=1.2, f_over_d=1.2, rim_height_m=0.4)
    second = polopt.Port(polopt.CosineFeed(20), frequency_ghz=[40, 41], horn_radius_m=0.02)
    for original in (
        design(tilt=None),
        polopt.Design(
            dish,
            polopt.CorrugatedHorn(0.02, 0.1),
            polopt.FanGrid(5, 20, **wires),
            frequency_ghz=30,
            port="both",
            reflected=second,
        ),
        polopt.Design(
            dish,
            polopt.EllipticalGaussianFeed(9, 12),
            polopt.FreeformGrid(5, [1, 2, 3], distance_m=0.1),
            frequency_ghz=30,
            single_horn=True,
        ),
    ):
        polopt.save_design(original, tmp_path / "d.toml", objective="rms")
        assert repr(polopt.load_design(tmp_path / "d.toml")) == repr(original)
    assert read_design_file(tmp_path / "d.toml").settings["objective"] == "rms"


@pytest.mark.filterwarnings("ignore::polopt.PoloptWarning")
def test_a_horn_from_a_file_is_saved_beside_its_design(tmp_path):
    horn = polopt.read_feed(ROOT / "experiments/example_horn.cut", [27, 33])
    original = polopt.Design(polopt.Reflector(60, 16), horn)
    polopt.save_design(original, tmp_path / "d.toml")
    again = polopt.load_design(tmp_path / "d.toml")
    assert polopt.efficiency(again) == approx(polopt.efficiency(original), abs=1e-4)
    (tmp_path / "d.feed.cut").write_text("mine")
    with pytest.raises(polopt.InputError, match="overwritten"):
        polopt.save_design(original, tmp_path / "d.toml")


def test_the_library_writes_drawings_and_cuts(tmp_path):
    grid = polopt.ParallelGrid(25, distance_m=0.08, pitch_m=1e-3)
    sizeless = polopt.Design(
        polopt.Reflector(50, 20), polopt.GaussianFeed(), grid, frequency_ghz=30
    )
    polopt.write_drawing(sizeless, tmp_path / "g.dxf")
    wires = ezdxf.readfile(tmp_path / "g.dxf").modelspace().query('*[layer=="WIRES"]')
    assert np.diff([wire[0][1] for wire in wires]) == approx(1, abs=1e-5)
    sized = polopt.Design(polopt.Reflector(50, 20, 1), polopt.GaussianFeed(), frequency_ghz=30)
    polopt.write_cut(sized, tmp_path / "p.cut", span_deg=2, points=5)
    axis = np.loadtxt(tmp_path / "p.cut", skiprows=4, max_rows=1)
    assert np.sum(axis**2) == approx(abs(polopt.far_field(sized, 0, 0).co) ** 2, rel=1e-5)


def test_examples_are_written_and_an_edited_one_stays(cli):
    assert cli("example", "demo").status == 0
    for name in ("ku_rolled", "ku_band", "two_mirrors", "gregorian", "receiver_230ghz", "freeform"):
        assert polopt.load_design(f"demo/{name}.toml").grid.distance_m > 0
    Path("demo/ku_band.toml").write_text("mine")
    assert "Left as they were" in cli("example", "demo").out
    assert Path("demo/ku_band.toml").read_text() == "mine"

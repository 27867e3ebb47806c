"""Feed files: one antenna in every format, files as people save them, and damaged ones."""

import os
import re
from pathlib import Path

import numpy as np
import pattern_files as write
import pytest
from pattern_files import Horn
from support import VENDORS, approx, needs_vendors

import polopt
from polopt.formats.horns.read import load_feed

pytestmark = pytest.mark.filterwarnings("ignore::polopt.PoloptWarning")
SIGNED = np.arange(-180, 178, 3.0)
WRITERS = {
    "cut 1": lambda h: write.cut(h, 1),
    "cut 2, blank text": lambda h: write.cut(h, 2, text=" "),
    "cut, seven-number text": lambda h: write.cut(h, text="1 2 3 4 3 1 2"),
    "cut, principal planes": lambda h: write.cut(h, phi=[0, 45, 90], tail=""),
    "cut, both signs of θ": lambda h: write.cut(h, 1, np.arange(-180, 181, 3.0), [0, 45, 90]),
    "cut, everything twice": lambda h: write.cut(h, 1, np.arange(-180, 181, 3.0)),
    "cut, sevenths": lambda h: write.cut(h, 1, phi=np.arange(7) * 360 / 7),
    "cut, no sample on the axis": lambda h: write.cut(h, 1, np.arange(-89.5, 90), write.PHI[:4]),
    "cut, conical": lambda h: write.cut(h, 1, conical=True),
    "cut, Fortran exponents": lambda h: re.sub(r"E-[3-9]\d", "-100", write.cut(h)),
    "ffs": write.ffs,
    "cst dBi": write.cst,
    "cst power": lambda h: write.cst(h, "ludwig3", " ", SIGNED, [-90, -45, 0, 45, 90]),
    "cst volts": lambda h: write.cst(h, "circular", "V/m", SIGNED + 180, write.PHI[:5]),
    "cst spherical circular": lambda h: write.cst(h, "spherical circular"),
    "ffd": write.ffd,
    "ffd, labelled": lambda h: write.ffd(h, [30]),
    "ffe": write.ffe,
    "hfss report": write.hfss,
    "typed, phases": lambda h: write.typed(
        h, "Angle (°),E (dB),H (dB),E phase (deg),Phase H [deg]"
    ),
}
NO_PHASE = {
    "typed": write.typed,
    "typed, radians": lambda h: write.typed(h, "θ (rad),E_plane_dB,H_plane_dB", np.pi / 180),
    "typed, volts": lambda h: write.typed(h, "theta,E (V),H (V)", level=lambda x: 10 ** (x / 20)),
    "hfss gains, wide": write.hfss_wide_gain,
    "cut, one quadrant": lambda h: write.cut(h, phi=np.arange(0, 91, 15.0)),
}
RAYS = polopt.Ray.from_angles(*np.random.default_rng(8).uniform(0, (0.5, 6.28), (60, 2)).T)


def assert_is(loaded, horn):
    exact = polopt.EllipticalGaussianFeed(*horn[:2])
    got, cone = np.array(loaded.feed.pattern(RAYS, None)), np.radians(20)
    assert got * abs(got[0, 0]) / got[0, 0] == approx(exact.pattern(RAYS, cone), abs=1e-3)
    assert loaded.feed.power(None) == approx(exact.power(cone), rel=2e-3)


@pytest.mark.parametrize("name", [*WRITERS, *NO_PHASE])
def test_a_random_horn_reads_back_from_every_format(load, name):
    rng = np.random.default_rng(list(name.encode()))
    horn = Horn(*rng.uniform(6, 14, 2))
    if name in WRITERS:
        horn = horn._replace(
            turn_deg=rng.uniform(-40, 130) * ("typed" not in name), depth=rng.normal()
        )
    loaded = load((WRITERS | NO_PHASE)[name](horn))
    assert_is(loaded, horn)
    assert loaded.summary["polarization_angle_deg"] == approx(horn.turn_deg, abs=1e-3)
    assert loaded.summary["patterns"][0]["phase_centre_wavelengths"] == approx(horn.depth, abs=1e-3)


def semicolons(text):
    if text.count(",") > 10:
        return text.replace(",", ";").replace(".", ",")
    numeric = re.compile(r"^[-+\d.eE ]*\d[-+\d.eE ]*$", re.MULTILINE)
    return numeric.sub(lambda row: ";".join(row[0].split()).replace(".", ","), text)


SAVED = {
    "UTF-16": lambda text: text.encode("utf-16"),
    "UTF-16 with no mark": lambda text: text.encode("utf-16-be"),
    "mark and CRLF": lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
    "title in Windows-1252": lambda text: ("Cornet n° 3, mesuré\n\n" + text).encode("cp1252"),
    "semicolons": semicolons,
    "upper case": str.upper,
    "blank rows": lambda text: text.replace("\n", "\n\n"),
    "Unicode minus": lambda text: re.sub(r"-(?=\d)", "−", text),
}
FORMATS = [
    write.cut,
    write.ffs,
    write.cst,
    WRITERS["ffd, labelled"],
    write.ffe,
    write.hfss,
    write.typed,
    write.grd,
    write.nsi,
]


@pytest.mark.parametrize("writer", FORMATS)
def test_how_a_file_was_saved_changes_nothing(load, writer):
    text = writer(Horn())
    plain = load(text)
    for how, save in SAVED.items():
        again = load(save(text))
        assert again.summary == plain.summary, how
        assert np.array_equal(again.feed.table, plain.feed.table), how


@pytest.mark.parametrize("writer", FORMATS)
def test_damage_is_refused_with_its_line(load, writer):
    text, rng = writer(Horn()), np.random.default_rng(9)
    lines = text.split("\n")
    rows = [k for k, line in enumerate(lines) if len(re.findall(r"E[-+]", line)) >= 3]
    for row in rng.choice(rows[3:-1], 6):
        for bad in ("NaN", "oops", "1e999"):
            damaged = [
                *lines[:row],
                re.sub(r"\S+E[-+]\d+", bad, lines[row], count=1),
                *lines[row + 1 :],
            ]
            with pytest.raises(polopt.InputError, match=f"line {row + 1}:"):
                load("\n".join(damaged))
        with pytest.raises(polopt.InputError, match="truncated"):
            load("\n".join([*lines[:row], lines[row][:20]]))
    with pytest.raises(polopt.InputError, match="truncated"):
        load(text[:-6])


@pytest.mark.parametrize("writer", FORMATS)
def test_random_edits_give_a_finite_feed_or_a_clear_error(load, writer):
    lines, rng = writer(Horn()).split("\n"), np.random.default_rng(10)
    for _ in range(25):
        edited, k = list(lines), rng.choice([rng.integers(16), rng.integers(len(lines))])
        junk = rng.choice(["", "0", "-1", "1e30", "9 9 9", "#", '"', "inf"])
        edited[k] = rng.choice([junk, re.sub(r"\d+", junk, edited[k], count=1), edited[k] * 2])
        try:
            assert np.isfinite(load("\n".join(edited)).feed.table).all()
        except polopt.InputError as error:
            assert "horn.dat" in str(error)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "empty"),
        ("1,2,3\n4,5,6\n", "unknown format"),
        ("x\n0 1 4000000000 0 3 1 2\n1 0 0 0\n", "promises 4,000,000,000 rows"),
        ("0 180 900000\n0 360 900000\n1 0 0 0\n", "promises"),
        ("x\n0 1 2 0 4 1 2\n1 0 0 0\n1 0 0 0\n", "ICOMP 4"),
        ("x\n0 1 2 0 3 1 3\n1 0 0 0 1 0\n1 0 0 0 1 0\n", "near field"),
        (write.cut(Horn(), phi=np.arange(0, 201, 20.0)), "only φ from 0° to 200°"),
        (write.cut(Horn(), theta=np.arange(30, 90.0)), r"\+z axis"),
        (write.typed(Horn(), level=lambda db: 20 - db), r"no beam along \+z"),
        (write.typed(Horn(), "theta,E,H", level=lambda db: 10 ** (db / 20)), "feed_scale"),
        (write.typed(Horn(), angle=np.pi / 180), "feed_angles"),
    ],
    ids=lambda value: value[:20],
)
def test_refusals(load, text, cause):
    with pytest.raises(polopt.InputError, match=cause):
        load(text)


def test_a_file_over_the_limit_is_refused_unread(tmp_path):
    (tmp_path / "huge").touch()
    os.truncate(tmp_path / "huge", 10**9)
    with pytest.raises(polopt.InputError, match="limit"):
        polopt.read_feed(tmp_path / "huge")


def test_options_settle_what_is_ambiguous(load):
    text = write.typed(Horn(), "theta,E,H", np.pi / 180, lambda db: 10 ** (db / 10))
    loaded = load(text, feed_scale="power", feed_angles="rad")
    assert_is(loaded, Horn())
    assert "body of revolution" in loaded.notes[0] and "spillover" in loaded.notes[1]
    assert "equal E- and H-planes" in load(write.cut(Horn(), phi=[0])).notes[0]


def test_frequencies_and_the_phase_centre(load):
    text = write.ffs(Horn(depth=-2), ghz=(20, 30))
    both = load(text).summary["patterns"]
    assert [p["shift_m"] for p in both] == approx([-0.299792458 * (1 / 20 + 1 / 30)] * 2)
    one = load(text, frequency_ghz=30, phase_centre_m=-0.01).summary["patterns"]
    assert [p["shift_wavelengths"] for p in one] == approx([-1.00069], abs=1e-5)
    with pytest.raises(polopt.InputError, match="20, 30"):
        load(text, frequency_ghz=25)
    sets = write.cut(Horn()) + write.cut(Horn(7, 8))
    assert load(sets, frequency_ghz=[9, 11]).summary["frequencies_ghz"] == [9, 11]
    with pytest.raises(polopt.InputError, match="holds 2"):
        load(sets, frequency_ghz=9)


@needs_vendors
@pytest.mark.parametrize(
    ("name", "dbi", "levels"),
    [
        ("champ_hpol_horn.cut", 24.96, [-10.92, -24.15, -10.93, -25.47]),
        ("horn_lens_7sets.cut", 27.38, [-34.53, -31.14, -31.98, -46.97]),
        ("lhcp_feed_icomp2.cut", 12.25, [-0.63, -2.51, -0.64, -2.39]),
        ("cst_circwg.ffs", 6.80, [-0.18, -0.66, -0.21, -0.82]),
        ("hfss_array_element.ffd", 6.61, [-0.18, -0.68, -0.27, -0.67]),
        ("feko_patch.ffe", 8.86, [-0.51, -1.73, -0.26, -1.04]),
        ("ticra_rhcp_element.sph", 11.32, [-0.44, -3.17, -0.15, -1.44]),
        ("grasp_rhcp_feed.grd", 11.12, [-0.42, -1.67, -0.42, -1.67]),
        ("nsi2000_lens_horn.txt", 18.62, [-1.93, -11.63, -3.12, -10.62]),
    ],
)
def test_real_files(name, dbi, levels):
    feed, summary, _ = load_feed(VENDORS / name)
    co, _ = feed.pattern(
        polopt.Ray.from_angles(np.radians([10, 20]), np.radians([[0], [90]])), None
    )
    assert 20 * np.log10(abs(co)).ravel() == approx(levels, abs=0.06)
    assert summary["patterns"][0]["directivity_dbi"] == approx(dbi, abs=0.07)


@needs_vendors
def test_real_horns_on_a_dish():
    def peak(name, tilt, **options):
        grid = tilt and polopt.ParallelGrid(tilt)
        feed = polopt.read_feed(VENDORS / name, **options)
        return polopt.peak_cross_pol_db(polopt.Design(polopt.Reflector(50, 10), feed, grid))

    levels = [peak("champ_hpol_horn.cut", tilt) for tilt in (None, 25, 23)]
    assert levels == approx([-30.58, -51.63, -47.04], abs=0.02)
    names = ["cst_circwg.ffs", "cst_circwg_dBi_thetaphi.txt", "cst_circwg_volts_ludwig3.txt"]
    assert np.ptp([peak(name, 25, frequency_ghz=1) for name in names]) < 0.01
    with pytest.raises(polopt.InputError, match="no beam"):
        polopt.read_feed(VENDORS / "hfss_dipole_nofreq.ffd")


@needs_vendors
def test_real_spherical_waves_give_the_cuts_that_they_were_fitted_to():
    waves, cuts = (load_feed(VENDORS / f"ticra_rhcp_element.{end}").feed for end in ("sph", "cut"))
    assert np.array(waves.pattern(RAYS, None)) == approx(cuts.pattern(RAYS, None), abs=3e-4)


def test_a_cut_that_is_given_twice_is_taken_once(load):
    loaded = load(write.cut(Horn()) + write.cut(Horn(), phi=[90.0]))
    assert_is(loaded, Horn())
    assert "gives twice" in loaded.notes[0]
    with pytest.raises(polopt.InputError, match="again with other values"):
        load(write.cut(Horn()) + write.cut(Horn(7, 8), phi=[90.0]))


def test_the_focus_is_also_given_in_the_frame_of_the_model(cli):
    """The horn stands at (10, 0, 90) mm and looks along +x. Its phase centre lies 2 λ behind."""
    frame = "0.01 0 0.09\n1 0 0\n0 1 0\n"
    text = write.ffs(Horn(depth=-2), ghz=[29.9792458]).replace("0 0 0\n0 0 1\n1 0 0\n", frame)
    Path("horn.ffs").write_text(text)
    assert "(-10.00, 0.00, 90.00) mm" in " ".join(
        cli("feed", "horn.ffs").out.replace("−", "-").split()
    )

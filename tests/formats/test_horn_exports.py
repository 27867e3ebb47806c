"""Horn files as people export and type them: each is read right, or refused with its cause."""

from math import factorial

import numpy as np
import pattern_files as write
import pytest
from pattern_files import Horn, table
from scipy.special import lpmv
from support import approx

import polopt
from polopt.app.sweeps.rows import open_rows
from polopt.fields.spherical import Modes, horn_fields

pytestmark = pytest.mark.filterwarnings("ignore::polopt.PoloptWarning")
# 17.41 dBi, and 18.82 dBi.
HORN, BALANCED = Horn(6, 9), Horn(10, 10)
THETA = np.arange(0, 91, 5.0)
T, P = (a.ravel() for a in np.meshgrid(np.arange(0, 181, 5.0), np.arange(0, 360, 30.0)))
E_DB, H_DB = (-db * (THETA / 20) ** 2 for db in HORN[:2])
A, B = HORN.spherical(T, P)
TOTAL_DB = 10 * np.log10(abs(A) ** 2 + abs(B) ** 2 + 1e-30)


def said(loaded, *words):
    return any(all(word in note for word in words) for note in loaded.notes)


def dbi(loaded):
    return loaded.summary["patterns"][0]["directivity_dbi"]


def fields(a, b, names=("rETheta", "rEPhi")):
    pairs = zip(names, (a, b), strict=True)
    return {f"{part}({n}) [V]": v for n, f in pairs for part, v in (("re", f.real), ("im", f.imag))}


def sphere(columns, rows=slice(None)):
    return table({k: v[rows] for k, v in ({"Theta [deg]": T, "Phi [deg]": P} | columns).items()})


def planes(angle, e, h, between=","):
    return table({h: H_DB, angle: THETA, e: E_DB}, between)


def cartesian():
    theta, phi = np.radians([T, P])
    x, y = A * np.cos(theta) * [np.cos(phi), np.sin(phi)] + B * [-np.sin(phi), np.cos(phi)]
    return sphere(fields(x, y, ("E_x", "Ey")) | fields(-A * np.sin(theta), 0 * A, ("rEZ", "junk")))


def wide(first, along, across):
    level = TOTAL_DB.reshape(12, -1)
    names = {"Theta": T[:37], "Phi": P[::37]}
    level = level if along == "Theta" else level.T
    columns = {
        f"dB(GainTotal) [] - {across}='{v:g}deg' Freq='10GHz'": row
        for v, row in zip(names[across], level, strict=True)
    }
    axis = {f"{along} [deg]": names[along]}
    return table(axis | columns if first else dict(reversed((axis | columns).items())))


def horizon(azimuth, elevation):
    az, el = np.radians([azimuth, elevation])
    theta = np.degrees(np.arccos(np.cos(el) * np.cos(az)))
    a, b = HORN.spherical(theta, np.degrees(np.arctan2(np.sin(el), np.cos(el) * np.sin(az))))
    return table(
        {
            "Az (deg)": azimuth,
            "El (deg)": elevation,
            "Gain (dBi)": 10 * np.log10(abs(a) ** 2 + abs(b) ** 2),
        }
    )


SIGNED = np.arange(-60, 61, 3.0)
LAYOUTS = {
    "gain words": lambda: planes("Angle (deg)", "E-plane gain (dBi)", "Gain, H plane [dBi]"),
    "other words": lambda: planes(
        "Off-axis angle, deg", "Measured level E-Plane dB", "dB H_plane", ";"
    ),
    "spaces": lambda: planes("theta(deg)", "E-plane(dB)", "H-plane(dB)", " "),
    "spaces in headings": lambda: "# " + planes("theta (deg)", "E plane (dB)", "H plane (dB)", " "),
    "two angle columns": lambda: table(
        {"Angle (deg)": THETA, "E (dB)": E_DB, "Angle  (deg)": 0.8 * THETA, "H (dB)": 0.64 * H_DB}
    ),
    "a shorter column": lambda: table(
        {"Angle (deg)": THETA, "E (dB)": E_DB, "Angle  (deg)": THETA[:14], "H (dB)": H_DB[:14]}
    ),
    "planes by row": lambda: table(
        {
            "Plane": ["E"] * 19 + ["H"] * 19,
            "theta": np.r_[THETA, THETA],
            "level (dB)": np.r_[E_DB, H_DB],
        }
    ),
    "cuts in headings": lambda: planes("Theta (deg)", "Gain phi=0 (dB)", "Gain (dB), φ = 90°"),
    "a diagonal cut": lambda: table(
        {
            "Angle": THETA,
            "E (dB)": E_DB,
            "45° plane (dB)": 10 * np.log10(10 ** (E_DB / 10) + 10 ** (H_DB / 10)) - 3.0103,
            "H (dB)": H_DB,
        }
    ),
    "angles as phases": lambda: table(
        {
            "Angle": THETA,
            "E (dB)": E_DB,
            "E angle (deg)": 20 + 0 * THETA,
            "H (dB)": H_DB,
            "H angle (deg)": 20 + 0 * THETA,
        }
    ),
    "symbols": lambda: sphere(
        {
            "|Eθ| (V)": abs(A),
            "∠Eθ (°)": np.angle(A, deg=True),
            "|Eφ| (V)": abs(B),
            "∠Eφ (°)": np.angle(B, deg=True),
        }
    ),
    "normalized": lambda: sphere({"dB10normalize(GainTotal) []": TOTAL_DB}),
    "wide": lambda: wide(False, "Theta", "Phi"),
    "wide by phi": lambda: wide(True, "Phi", "Theta"),
    "the pole once": lambda: sphere(fields(A, B), (T % 180 > 0) | (P == 0)),
    "cartesian": cartesian,
    "magnetic": lambda: sphere(fields(-B, A, ("Htheta", "H_phi"))).replace("[V]", "[A/m]"),
    "cst magnetic": lambda: write.cst(HORN, unit="A/m"),
    "zenith": lambda: table(
        {"Azimuth (deg)": P, "Elevation (deg)": 90 - T, "Directivity (dBi)": TOTAL_DB}
    ),
    "horizon": lambda: horizon(*(a.ravel() for a in np.meshgrid(SIGNED, SIGNED))),
    "horizon, two cuts": lambda: horizon(np.r_[SIGNED, 0 * SIGNED], np.r_[0 * SIGNED, SIGNED]),
    "negative ICOMP": lambda: write.cut(HORN).replace(" 3 1 2", " -3 1 2"),
    "conical, one basis on the pole": lambda: write.conical_with_fixed_pole(HORN),
    "grd": lambda: write.grd(HORN),
    "nsi": lambda: write.nsi(HORN),
}


@pytest.mark.parametrize("name", LAYOUTS)
def test_every_layout_gives_the_horn(load, name):
    loaded = load(LAYOUTS[name]())
    co, _ = loaded.feed.pattern(polopt.Ray.from_angles(np.radians(20), np.radians([0, 90])), None)
    assert 20 * np.log10(abs(co)) == approx([-6, -9], abs=0.01)
    assert dbi(loaded) == approx(17.41, abs=0.006)
    assert loaded.summary["polarization_angle_deg"] == approx(0, abs=0.01)


def test_a_cut_up_one_side_and_down_the_other(load):
    theta = np.r_[0:181:2, 178:0:-2].astype(float)
    phi = np.where(np.arange(180) > 90, 270.0, 90)
    text = table({"Theta [deg]": theta, "Phi [deg]": phi} | fields(*HORN.spherical(theta, phi)))
    assert dbi(load(text)) == approx(18.37, abs=0.006)


def test_phases_by_any_name_give_the_phase_centre(load):
    pairs = zip(("rETheta", "rEPhi"), HORN._replace(depth=0.5).spherical(T, P), strict=True)
    columns = {
        k: v
        for n, f in pairs
        for k, v in ((f"mag({n}) [V]", abs(f)), (f"cang_deg_val({n}) []", np.angle(f, deg=True)))
    }
    assert load(sphere(columns)).summary["patterns"][0]["phase_centre_wavelengths"] == approx(
        0.5, abs=0.002
    )


def on_default_dish(loaded):
    design = polopt.Design(polopt.Reflector(50, 20), loaded.feed)
    return polopt.efficiency(design), polopt.peak_cross_pol_db(design)


def test_a_coarse_table_gives_its_horn_and_a_warning(load):
    theta = np.arange(0, 81, 20.0)
    loaded = load(table({"theta": theta, "E (dB)": -(theta**2) / 40, "H (dB)": -(theta**2) / 40}))
    assert dbi(loaded) == approx(18.82, abs=0.006) and said(loaded, "coarse")
    with pytest.warns(polopt.PoloptWarning, match="too coarse for this cone"):
        assert on_default_dish(loaded) == approx((0.803, -23.85), abs=0.005)


def test_no_table_gives_an_efficiency_above_1(load):
    rng = np.random.default_rng(23)
    for _ in range(6):
        theta = np.arange(5) * rng.uniform(6, 40)
        e, h = np.c_[[0, 0], -np.cumsum(rng.exponential(15, (2, 4)), axis=1)]
        assert 0 < on_default_dish(load(table({"theta": theta, "E (dB)": e, "H (dB)": h})))[0] < 1


def test_cuts_that_disagree_on_the_axis_are_aligned(load):
    level = -(THETA**2) / 40
    loaded = load(table({"theta": THETA, "E (dBm)": level - 30, "H (dBm)": level - 30.5}))
    assert said(loaded, "aligned", "0.50 dB") and on_default_dish(loaded)[1] == approx(
        -23.85, abs=0.01
    )
    phases = {"E phase (deg)": 37 + 0 * THETA, "H phase (deg)": -120 + 0 * THETA}
    loaded = load(table({"theta": THETA, "E (dB)": E_DB, "H (dB)": H_DB} | phases))
    assert said(loaded, "aligned", "157.0°") and dbi(loaded) == approx(17.41, abs=0.006)


def test_a_beam_off_the_axis_is_warned_of(load):
    level = -(((SIGNED - 3) / 20) ** 2) * 10
    assert said(load(table({"theta": SIGNED, "E (dB)": level, "H (dB)": level})), "off the axis")
    assert not said(load(write.cut(HORN)), "off the axis")


def test_a_column_that_is_not_used_is_named(load):
    extra = {"Axial ratio (dB)": 1 - E_DB, "Temperature": 20 + THETA}
    loaded = load(table({"theta": THETA, "E (dB)": E_DB, "H (dB)": H_DB} | extra))
    assert said(loaded, "left out", "Axial ratio", "Temperature")


def two_horns():
    other = fields(*BALANCED.spherical(T, P))
    both = {k: np.r_[v, other[k]] for k, v in fields(A, B).items()}
    long = {"Theta [deg]": np.r_[T, T], "Phi [deg]": np.r_[P, P]} | both
    headed = {f"{k} - flare='40mm'": v for k, v in fields(A, B).items()}
    typed = {"theta": THETA, "Simulated E (dB)": E_DB, "Simulated H (dB)": H_DB}
    named = [
        write.ffe(h).replace("#Freq", f"#Configuration Name: {n}\n#Freq")
        for h, n in ((HORN, "A"), (BALANCED, "B"))
    ]
    return {
        "flare=50": table({"flare [mm]": np.repeat([40, 50], len(T))} | long),
        "block 2": table(long),
        "50mm": sphere(headed | {f"{k} - flare='50mm'": v for k, v in other.items()}),
        "measured": table(
            typed | dict.fromkeys(["Measured E (dB)", "Measured H (dB)"], -(THETA**2) / 40)
        ),
        "B": "".join(named),
        "2": write.cut(HORN, text="10 GHz") + write.cut(BALANCED, text="10 GHz"),
    }


@pytest.mark.parametrize("pick", two_horns())
def test_several_horns_are_listed_and_one_is_picked(load, pick):
    text = two_horns()[pick]
    with pytest.raises(polopt.InputError, match=r"holds 2 patterns: #1 .*#2 .*feed_pick"):
        load(text)
    second = load(text, feed_pick=pick)
    assert [dbi(load(text, feed_pick="#1")), dbi(second)] == approx([17.41, 18.82], abs=0.006)
    assert said(second, "Left out")


def test_horns_that_hardly_differ_are_not_averaged(load):
    rows = {"length [mm]": np.repeat([40, 41], 19), "theta": np.r_[THETA, THETA]}
    with pytest.raises(polopt.InputError, match="length=41mm"):
        load(table(rows | {"gain (dB)": np.r_[E_DB, 1.002 * E_DB]}))


def test_two_requests_at_one_frequency_are_one_horn(load):
    whole = write.ffe(HORN).replace("#Freq", "#Request Name: Sphere\n#Freq")
    cut = write.ffe(HORN, phi=[0.0]).replace("#Freq", "#Request Name: Cut\n#Freq")
    loaded = load(cut + whole)
    assert loaded.summary["frequencies_ghz"] == [30] and dbi(loaded) == approx(17.41, abs=0.006)
    assert said(loaded, "Left out: Cut")


def test_a_frequency_in_free_text_is_a_guess(load):
    for text in ("Ku horn 10.7-12.75 GHz", "for 12 GHz, run at 11.7 GHz", "11,700 MHz"):
        assert load(write.cut(HORN, text=text)).summary["frequencies_ghz"] is None
    plain = write.cut(HORN, text="horn_12GHz")
    assert load(plain).summary["frequencies_ghz"] == [12]
    overridden = load(plain, frequency_ghz=11.7)
    assert overridden.summary["frequencies_ghz"] == [11.7] and said(overridden, "overrides")


def test_a_flag_overrides_a_scale_that_was_inferred(load):
    down = table({"theta": THETA, "E (dB)": -E_DB, "H (dB)": -H_DB})
    assert dbi(load(down, feed_scale="db-down")) == approx(17.41, abs=0.006)
    gains = table({"theta": THETA, "E gain": 20 + E_DB, "H gain": 20 + H_DB})
    assert dbi(load(gains, feed_scale="db")) == approx(17.41, abs=0.006)


def test_a_faint_radial_part_is_left_out(load):
    rows = [
        line + " 0.007 0" if line.count("E") == 4 else line
        for line in write.cut(HORN, tail=" 3").split("\n")
    ]
    assert said(load("\n".join(rows)), "radial", "-54 dB")


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (" \n", "empty"),
        (b"PK\x03\x04\0\0", "Save the sheet as CSV"),
        ("! horn\n# GHz S RI R 50\n10 0.1 0.2\n", "Touchstone"),
        ("0,0,0\n5,-1,-1\n10,-3,-3\n", "no headings"),
        (table({"theta": THETA, "E (dB)": -E_DB, "H (dB)": -H_DB}), "sign"),
        (sphere({"dB(RCSTotal) []": TOTAL_DB}), "RCS"),
        (write.ffe(HORN).replace("Gain(Total)", "RCS(Total)"), "RCS"),
        (write.cst(HORN).replace("Dir.", "RCS"), "RCS"),
        (write.grd(HORN).replace("1 1 2 7", "1 1 2 1"), "u-v grid"),
        (write.cut(HORN, conical=True).replace(" 3 2 2", " 1 2 2"), "ICOMP 3"),
    ],
    ids=lambda value: str(value)[:12],
)
def test_a_refusal_names_the_cause(load, content, cause):
    with pytest.raises(polopt.InputError, match=cause):
        load(content)


def test_a_search_bound_is_no_result(cli, tmp_path):
    (tmp_path / "flat.csv").write_text(
        table({"theta": THETA, "E (dB)": 0 * THETA, "H (dB)": 0 * THETA})
    )
    assert cli("evaluate", "--feed", "flat.csv", "--json").json["feed"]["gaussian_taper_db"] is None


def spherical_waves(field, degree):
    """A .sph file of a field with m = ±1, by projection on Hansen's functions."""
    cos, weights = np.polynomial.legendre.leggauss(2 * degree)
    theta, phi = np.arccos(cos), np.arange(8)[:, None] * np.pi / 4
    a, b = np.conj(field(theta, phi))
    rows = ["0 0", *["0 0 0 0"] * degree, "1 0.5"]
    for n in range(1, degree + 1):
        norm = np.sqrt((2 * n + 1) / 2 * factorial(n - 1) / factorial(n + 1))
        at = [-norm * lpmv(1, n, np.cos(theta + step)) for step in (0, 1e-5, -1e-5)]
        slope = (at[1] - at[2]) / 2e-5
        for m in (-1, 1):
            across = 1j * m * at[0] / np.sin(theta)
            scale = (-1 if m > 0 else 1) * np.exp(1j * m * phi) * (-1j) ** n / np.sqrt(n * (n + 1))
            kinds = (-1j * across, 1j * slope), (slope, across)
            q = [
                np.sum((a * np.conj(scale * t) + b * np.conj(scale * p)) * weights)
                for t, p in kinds
            ]
            rows.append(" ".join(f"{part:.12e}" for one in q for part in (one.real, one.imag)))
    return (
        f"Freq [GHz]: 30.0\nSWE\n 90 8 {degree} 1\n\n0 180 0 360 0\n0 180 0 360 0\n\n\n"
        + "\n".join(rows)
        + "\n"
    )


def test_spherical_waves_may_name_their_frequency_below_their_sizes(load):
    text = spherical_waves(lambda t, p: (1 + np.cos(t)) * np.array([np.cos(p), -np.sin(p)]), 2)
    text = text.replace("Freq [GHz]: 30.0", "A source").replace(
        "2 1\n\n", "2 1\nFrequency = 8.4E+009 Hz\n"
    )
    loaded = load(text)
    assert loaded.summary["frequencies_ghz"] == approx([8.4])
    assert loaded.summary["patterns"][0]["directivity_dbi"] == approx(10 * np.log10(3), abs=0.005)


def test_spherical_waves_give_the_horn_and_its_near_field(load):
    """A Huygens source at the complex point −jb has a closed form at every distance."""
    kb = 19.0

    def far(theta, phi):
        level = (1 + np.cos(theta)) * np.exp(kb * (np.cos(theta) - 1))
        return level * np.cos(phi), -level * np.sin(phi)

    loaded = load(spherical_waves(far, 30))
    assert loaded.summary["frequencies_ghz"] == [30]
    design = polopt.Design(polopt.Reflector(0, 20), loaded.feed, port="reflected").channel(0)
    theta, kr = np.linspace(0, 0.6, 7), np.full(7, 50.0)
    direction = polopt.Vector(0 * theta, np.sin(theta), np.cos(theta))
    found = horn_fields(design, direction, kr, Modes(40, 2))[0].x[0]
    depth = kr * np.cos(theta) + 1j * kb
    r = np.sqrt((kr * np.sin(theta)) ** 2 + depth**2)
    exact = (
        (1 - 1j / r - 1 / r**2 + depth / r * (1 - 1j / r))
        * np.exp(-1j * (r - kr) - kb)
        * kr
        / r
        / 2
    )
    assert found == approx(exact, abs=1e-4)


@pytest.mark.parametrize(
    ("cells", "delimiter", "expected"),
    [
        (["1.200", "800,5"], ";", [1.2, 0.8005]),
        (["1,200", "800.5"], "\t", [1.2, 0.8005]),
        (['"1,200"', "800.5"], ",", [1.2, 0.8005]),
        (["1.200", "800.5"], ";", [0.0012, 0.8005]),
        (["1.200,5", "1 200"], ";", [1.2005, 1.2]),
        (["1.200", "800"], ",", [0.0012, 0.8]),
        (["1.200", "800"], ";", [np.nan, 0.8]),
        (['"1,200"', "800"], ",", [np.nan, 0.8]),
    ],
)
def test_a_thousands_separator_is_settled_by_its_column_or_refused(
    tmp_path, cells, delimiter, expected
):
    rows = ["offset", "diameter [mm]"], *(["50", cell] for cell in cells)
    (tmp_path / "rows.csv").write_text("\n".join(map(delimiter.join, rows)))
    (chunk,) = open_rows({}, {}, tmp_path / "rows.csv", print).chunks(0, 9)
    assert chunk.values["diameter_m"] == approx(expected, nan_ok=True)
    assert all("ambiguous" in fault for fault in chunk.faults.values())

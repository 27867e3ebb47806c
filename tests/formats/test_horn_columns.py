"""A table's columns: each is placed, passed over or refused, and the user can say what they are."""

import re
from pathlib import Path

import numpy as np
import pytest
from pattern_files import Horn, table
from support import approx

import polopt

pytestmark = pytest.mark.filterwarnings("ignore::polopt.PoloptWarning")
# 17.41 dBi, with its phase centre at 0.5 λ.
HORN, THETA = Horn(6, 9, depth=0.5), np.arange(0, 91, 3.0)
E_DB, H_DB = (-db * (THETA / 20) ** 2 for db in HORN[:2])
PHASE = 180 * np.cos(np.radians(THETA))
T, P = (a.ravel() for a in np.meshgrid(np.arange(0, 181, 4.0), np.arange(0, 360, 30.0)))
A, B = HORN.spherical(T, P)
PLANES = {"theta": THETA, "E (dB)": E_DB, "H (dB)": H_DB}


def rows(head, *columns, between=","):
    named = {str(place): column for place, column in enumerate(columns)}
    return head + table(named, between).partition("\n")[2]


def found(loaded):
    pattern = loaded.summary["patterns"][0]
    return pattern["directivity_dbi"], pattern["phase_centre_wavelengths"]


def starter(load, text):
    with pytest.raises(polopt.InputError, match="as polopt understood them") as refusal:
        load(text)
    message, stated = str(refusal.value), re.search(r'--feed-columns "(.*?)"', str(refusal.value))
    return message, stated and stated[1]


LEVELS = {
    "a heading of two rows": rows(
        ",E-plane,H-plane\nAngle,Level (dB),Level (dB)\n", THETA, E_DB, H_DB
    ),
    "pandas": rows(
        "Angle (deg),E (dB),Angle (deg).1,H (dB)\n", THETA, E_DB, 0.8 * THETA, 0.64 * H_DB
    ),
    "numbered angles": rows("Angle,E (dB),Angle 2,H (dB)\n", THETA, E_DB, 0.8 * THETA, 0.64 * H_DB),
    "a unit for a name": rows("deg,E (dB),H (dB)\n", THETA, E_DB, H_DB),
    "a row of units": rows("Angle,E-plane mine,H-plane mine\ndeg,dB,dB\n", THETA, E_DB, H_DB),
    "notes": table(PLANES | {"note": ["peak at 0 deg", *["ok"] * 30]}).replace('"', ""),
    "notes after tabs": table(PLANES | {"note": ["peak at 0 deg", *["ok"] * 30]}, "\t"),
    "an index and the weather": table({"": np.arange(31)} | PLANES | {"Temp": 20 + THETA / 9}),
    "angles right of their levels": rows(
        "H (dB),Angle,E (dB),Angle\n", 0.64 * H_DB, 0.8 * THETA, E_DB, THETA
    ),
    "a matrix": rows("theta/phi (dB),90,0,180,270\n", THETA, H_DB, E_DB, E_DB, H_DB),
    "a matrix with notes": rows("theta/phi (dB),0,90,note\n", THETA, E_DB, H_DB, ["ok"] * 31),
    "a null": table(PLANES | {"H (dB)": [*H_DB[:-2], "-Inf", "−∞"]}),
    "a note of two lines": table(PLANES | {"note": ["", '"checked,\n3, 4, 5"', *["ok"] * 29]}),
    "no unit": rows("theta,E,H\n", THETA, E_DB, H_DB),
    "a level again": table(PLANES | {"E linear": 10 ** (E_DB / 20), "copy": H_DB}),
}
PHASES = {
    "beside each plane": rows(
        "Angle (deg),E (dB),Phase (deg),H (dB),Phase (deg)\n", THETA, E_DB, PHASE, H_DB, PHASE
    ),
    "under merged cells": rows(
        ";E-plane;;H-plane;\nAngle;dB;Phase;dB;Phase\n",
        THETA,
        E_DB,
        PHASE,
        H_DB,
        PHASE,
        between=";",
    ),
    "angles after notes": rows(
        "Theta,E-plane (dB),note,E-plane angle (deg),H-plane (dB),remark,H-plane angle (deg)\n",
        THETA,
        *(own for level in (E_DB, H_DB) for own in (level, ["ok"] * 31, PHASE)),
    ),
    "MATLAB": rows(
        "theta,phi,E_theta,E_phi\n", T, P, *([f"{v:.6g}"[:-1] + "i" for v in f] for f in (A, B))
    ),
    "Python": rows("theta,phi,E_theta,E_phi\n", T, P, *([str(v) for v in f] for f in (A, B))),
    "azimuth and elevation": rows(
        "az,el,Re(Eaz),Im(Eaz),Re(Eel),Im(Eel)\n", P, 90 - T, B.real, B.imag, -A.real, -A.imag
    ),
}


@pytest.mark.parametrize("name", [*LEVELS, *PHASES])
def test_every_column_is_placed(load, name):
    loaded = load((LEVELS | PHASES)[name])
    assert found(loaded) == approx((17.41, 0.5 * (name in PHASES)), abs=0.006)


@pytest.mark.parametrize(
    "extra",
    [
        {"Level (dB)": 1.2 * H_DB},
        {"Ebene 3": 1.2 * H_DB},
        {"": 10 ** (1.2 * H_DB / 20)},
        {"E  (dB)": 1.2 * E_DB},
        {"scan angle": 0.8 * THETA},
        {"Phase (deg)": PHASE},
        {"E phase (deg)": PHASE},
    ],
    ids=lambda extra: next(iter(extra)),
)
def test_field_data_that_cannot_be_placed_is_refused_until_the_user_says(load, extra):
    text = table(PLANES | extra)
    assert re.search("cannot place column 4|phases cannot be placed", starter(load, text)[0])
    loaded = load(text, feed_columns="theta=1,e-plane=2,h-plane=3")
    assert found(loaded) == approx((17.41, 0), abs=0.006)


@pytest.mark.parametrize("title", ["n/a", "NaN", "inf", "about 90", ""])
def test_a_matrix_names_the_cut_whose_angle_is_missing(load, title):
    text = rows(f"theta/phi (dB),0,{title},180,270\n", THETA, E_DB, 1.2 * H_DB, E_DB, H_DB)
    message, stated = starter(load, text)
    assert f"cannot place column 3 {title!r}" in message
    assert found(load(text, feed_columns=stated)) == approx((17.41, 0), abs=0.006)


def test_a_cross_polar_level_is_the_diagonal_planes_lobe(load):
    level, x = -(THETA**2) / 40, (THETA / 20) ** 2 * 1.151
    lobe = 10**-1.5 * x * np.exp(1 - x) + 1e-10
    columns = {"theta": THETA, "E (dB)": level, "H (dB)": level, "Cross (dB)": 20 * np.log10(lobe)}
    loaded = load(table(columns))
    rays = polopt.Ray.from_angles(np.radians(18), np.radians([0, 45, 135]))
    assert loaded.feed.pattern(rays, None)[1] == approx(lobe[6] * np.array([0, 1, -1]), abs=1e-4)
    assert any("-30.0 dB" in note and "no phase" in note for note in loaded.notes)


@pytest.mark.parametrize("seed", range(6))
def test_stated_columns_override_any_headings(load, seed):
    rng = np.random.default_rng(seed)
    roles = {"theta": T, "phi": P, "etheta-real": A.real, "etheta-imag": A.imag}
    roles |= {"ephi-db": 20 * np.log10(abs(B) + 1e-20), "ephi-phase": np.angle(B, deg=True)}
    order, between = rng.permutation([*roles, "junk"]), ",; "[seed % 3]
    misleading = rng.permutation(["theta", "phi", "E", "H", "gain", "Winkel2", "x"])
    head = (between.join(misleading) + "\n") * (seed < 3)
    text = rows(
        head, *(roles.get(role, rng.normal(size=len(T))) for role in order), between=between
    )
    stated = ",".join(f"{role}={k}" for k, role in enumerate(order, 1) if role != "junk")
    assert found(load(text, feed_columns=stated)) == approx((17.41, 0.5), abs=0.006)


def test_columns_are_stated_by_their_headings_and_keep_their_units(load):
    text = table(
        {"Drehung (rad)": np.radians(THETA), "A, links [dB]": E_DB, "B (W)": 10 ** (H_DB / 10)}
    )
    loaded = load(text, feed_columns="theta=drehung, E-plane=A, links [dB], h-plane=B (W)")
    assert found(loaded)[0] == approx(17.41, abs=0.006)


@pytest.mark.parametrize(
    ("stated", "cause"),
    [
        ("theta=1,e-plane=9", "column 9, but there are 3"),
        ("theta=1,e-plane=gain", "no column has that heading"),
        ("theta=1,f-plain=2", "unknown role 'f-plain'"),
        ("theta=1,e-plane=1", "two roles"),
        ("e-plane=2", "must name the column of angles"),
        ("theta=1", "no whole pattern"),
        ("1,2,3", "not ROLE=COLUMN"),
    ],
)
def test_a_bad_statement(load, stated, cause):
    with pytest.raises(polopt.InputError, match=cause):
        load(table(PLANES), feed_columns=stated)


def test_a_refusal_s_starter_reads_the_horn(load):
    head = "phi,theta,Re(Ephi),Im(Ephi),Re(Etheta),Im(Etheta)\n"
    from_horizon = rows(head, P, 90 - T, B.real, B.imag, -A.real, -A.imag)
    unknown = rows("Drehung,A [dB],B [dB]\n", THETA, E_DB, H_DB)
    for text, cause in ((from_horizon, "from the horizon"), (unknown, "unknown format")):
        message, stated = starter(load, text)
        assert cause in message and found(load(text, feed_columns=stated))[0] == approx(
            17.41, abs=0.006
        )


def test_a_refusal_names_the_real_cause(load):
    def sphere(kept):
        return rows("theta,phi,gain (dB)\n", T[kept], P[kept], -(T[kept] ** 2) / 40)

    index, signed = np.arange(len(T)), np.arange(-60, 61, 3.0)
    causes = {
        "grid is not regular": sphere((T > 20) | (P % 90 == 0)),
        "truncated": sphere(index < 500),
        "rows are missing": sphere(index != 200),
        "subtract 90°": rows("theta,gain (dB)\n", signed + 90, -(signed**2) / 40),
        "subtract 180°": rows("theta,gain (dB)\n", signed + 180, -(signed**2) / 40),
    }
    for cause, text in causes.items():
        assert [known for known in causes if known in starter(load, text)[0]] == [cause]


def test_the_flag_is_kept_with_a_run(cli):
    Path("horn.csv").write_text(rows("", THETA, 0 * THETA, E_DB, H_DB))
    assert cli("feed", "horn.csv").refused("--feed-columns")
    flags = "--feed horn.csv --feed-columns theta=1,e-plane=3,h-plane=4 --feed-scale db".split()
    first = cli("evaluate", *flags, "--grid", "none", "--out", "run", "--json").json
    assert first["efficiency"] == approx(0.744, abs=0.001)
    assert cli("evaluate", "run/design.toml", "--json").json["peak_db"] == approx(first["peak_db"])


def test_every_statement_that_a_refusal_prints_reads_the_file(load):
    """Tables of columns drawn at random, most of which make no horn."""
    rng, printed = np.random.default_rng(0), 0
    pool = PLANES | {"Angle (deg)": THETA, "Phi": 0 * THETA, "Drehung": THETA, "A": 1.1 * E_DB}
    pool |= {"Level (dB)": H_DB, "Phase": PHASE, "E phase (deg)": PHASE, "Frequency": 0 * THETA + 9}
    pool |= {"Vertical (dB)": E_DB, "Horizontal (dB)": H_DB, "Re(Etheta)": THETA, "el": 90 - THETA}
    for _ in range(80):
        text = table(
            {title: pool[title] for title in rng.permutation([*pool])[: rng.integers(2, 6)]}
        )
        try:
            load(text)
        except polopt.InputError as first:
            if stated := re.search(r'--feed-columns "(.*?)"', str(first)):
                printed += 1
                assert found(load(text, feed_columns=stated[1]))[0] > 0
    assert printed > 10


@pytest.mark.parametrize("word", ["{} plane (dB)", "{} cut [dB]", "{}-Plane, dB"])
def test_a_vertical_and_a_horizontal_plane_are_two_planes(load, word):
    loaded = load(
        table({"theta": THETA, word.format("Horizontal"): H_DB, word.format("Vertical"): E_DB})
    )
    assert loaded.summary["patterns"] == load(table(PLANES)).summary["patterns"]
    assert "vertical plane is taken as the E-plane" in loaded.notes[0]


def test_levels_that_may_be_planes_or_components_are_asked_about(load):
    text = table({"theta": THETA, "Vertical (dB)": E_DB, "Horizontal (dB)": H_DB})
    message, stated = starter(load, text)
    assert "which is the E-plane" in message
    assert found(load(text, feed_columns=stated)) == approx((17.41, 0), abs=0.006)


@pytest.mark.parametrize("unit", ["Frequency", "freq"])
def test_a_frequency_with_no_unit_is_in_hertz_only_if_nothing_else_fits(load, unit):
    def band(*values):
        columns = {name: np.tile(column, 2) for name, column in PLANES.items()}
        return table({unit: np.repeat(values, len(THETA))} | columns)

    loaded = load(band(19.7e9, 29.5e9))
    assert loaded.summary["frequencies_ghz"] == approx([19.7, 29.5])
    assert "taken to be in hertz" in loaded.notes[0]
    assert "frequency-ghz" in starter(load, band(19_700, 29_500))[0]


def test_very_fine_steps_are_thinned_to_the_same_horn(load):
    theta = np.arange(-9000, 9001) / 100
    e_db, h_db = (-db * (theta / 20) ** 2 for db in HORN[:2])
    loaded = load(table({"theta": theta, "E (dB)": e_db, "H (dB)": h_db}))
    assert abs(loaded.feed.table - load(table(PLANES)).feed.table).max() < 0.02
    assert found(loaded) == approx((17.41, 0), abs=0.006)

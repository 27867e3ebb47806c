"""One horn in many layouts: a column, a heading or a row above it gives each coordinate."""

import re

import numpy as np
import pattern_files as write
import pytest
from support import approx

import polopt

pytestmark = pytest.mark.filterwarnings("ignore::polopt.PoloptWarning")
THETA, PHI, BAND = np.arange(0, 91, 3.0), np.arange(0, 360, 45.0), [10.7, 12.5]


def level_db(ghz, theta, phi=0.0):
    """A Gaussian beam that narrows with the frequency, and is wider at φ = 0."""
    planes = 10 ** (-np.array([[6.0], [9.0]]) / 20 * (ghz / 12 * np.ravel(theta) / 20) ** 2)
    turn = np.radians(phi)
    return 20 * np.log10(np.hypot(planes[0] * np.cos(turn), planes[1] * np.sin(turn)))


def directivity_dbi(ghz, phi=PHI):
    theta = np.linspace(0, 90, 2001)
    power = np.mean([10 ** (level_db(ghz, theta, each) / 10) for each in phi], axis=0)
    return 10 * np.log10(2 / np.trapezoid(power * np.sin(np.radians(theta)), np.radians(theta)))


def row(*cells):
    return ",".join(own if isinstance(own, str) else f"{own:.12g}" for own in cells) + "\n"


def numbers(*columns, before=()):
    return "".join(row(*before, *cells) for cells in zip(*columns, strict=True))


def theta_down(ghz):
    return numbers(THETA, *(level_db(ghz, THETA, phi) for phi in PHI))


def phi_down(ghz, before=()):
    return numbers(PHI, *(level_db(ghz, theta, PHI) for theta in THETA), before=before)


def planes(ghz):
    return numbers(THETA, level_db(ghz, THETA), level_db(ghz, THETA, 90))


def cut(ghz, phi):
    return numbers(THETA, level_db(ghz, THETA, phi))


def chamber(sections=("Total",)):
    units = row("", "", "Phi Angle (degree)", *["Power (dBm)"] * len(THETA))
    blocks = (
        row("", 1e3 * ghz, "Theta Angle (degree)", *THETA) + units + phi_down(ghz, ("", ""))
        for ghz in BAND
    )
    body = "\n".join(blocks)
    return "".join(row(name, "Frequency (MHz)") + body for name in sections)


BOTH = numbers(THETA, *(level_db(ghz, THETA, phi) for ghz in BAND for phi in (0, 90)))
BANDS = {
    "a matrix for each frequency": chamber(),
    "thousands": 'Frequency (MHz),"10,700",,"12,500",\nAngle,E,H,E,H\n' + BOTH,
    "captions": "".join(f"f = {ghz} GHz\nAngle,E (dB),H (dB)\n{planes(ghz)}\n" for ghz in BAND),
    "captions over blanks": "".join(
        f"Frequency {ghz} GHz\nAngle E(dB) H(dB)\n{planes(ghz).replace(',', ' ')}" for ghz in BAND
    ),
    "a name and a value": "".join(
        row("Frequency (GHz)", ghz) + row("theta/phi (dB)", *PHI) + theta_down(ghz) for ghz in BAND
    ),
    "merged frequencies": "Frequency (GHz),10.7,,12.5,\nAngle,E (dB),H (dB),E (dB),H (dB)\n" + BOTH,
    "two rows above": ",10.7 GHz,,12.5 GHz,\nPhi,0,90,0,90\nTheta,dB,dB,dB,dB\n" + BOTH,
    "a block for each cut": "".join(
        f"{ghz} GHz phi={phi:g}\nTheta,Gain (dBi)\n{cut(ghz, phi)}" for ghz in BAND for phi in PHI
    ),
}
ROUND = numbers(THETA, *(level_db(ghz, THETA) for ghz in BAND))
PAIRS = numbers(
    THETA,
    0 * THETA,
    *(own for ghz in BAND for own in (level_db(ghz, THETA), 9 * ghz * np.cos(np.radians(THETA)))),
)
CUTS = {
    "hertz": row("NaN", 10.7e9, 12.5e9) + ROUND,
    "hertz and no corner": ",1.07e10,1.25e10\n" + ROUND,
    "a corner": "Angle \\ Frequency (MHz),10700,12500\n" + ROUND,
    "pairs": row("Azimuth", "Elevation", 10.7e9, "", 12.5e9, "") + PAIRS,
    "pairs between blanks": "Azimuth Elevation 10700000000 12500000000\n" + PAIRS.replace(",", " "),
}
SINGLE = {
    "φ runs down": row("Phi (deg) / Theta (deg)", *THETA) + phi_down(12),
    "radians": row("Theta (deg) | Phi (rad)", *np.radians(PHI)) + theta_down(12),
    "a name above": ",Phi (deg)\n" + row("Theta", *PHI) + theta_down(12),
    "a header on each page": "".join(
        "phi,theta,gain (dB)\n" + numbers(0 * THETA + phi, THETA, level_db(12, THETA, phi))
        for phi in PHI
    ),
}


def directivities(loaded):
    return [pattern["directivity_dbi"] for pattern in loaded.summary["patterns"]]


@pytest.mark.parametrize("name", [*BANDS, *CUTS])
def test_a_band_in_any_layout(load, name):
    loaded, phi = load((BANDS | CUTS)[name]), PHI if name in BANDS else [0]
    assert loaded.summary["frequencies_ghz"] == approx(BAND)
    assert directivities(loaded) == approx([directivity_dbi(ghz, phi) for ghz in BAND], abs=0.006)


@pytest.mark.parametrize("name", SINGLE)
def test_one_pattern_in_any_layout(load, name):
    assert directivities(load(SINGLE[name])) == approx([directivity_dbi(12)], abs=0.006)


def test_the_second_column_under_a_frequency_is_its_phase_unless_stated(load):
    loaded = load(CUTS["pairs"])
    centres = [pattern["phase_centre_wavelengths"] for pattern in loaded.summary["patterns"]]
    assert centres == approx([9 * ghz / 360 for ghz in BAND], abs=1e-3)
    assert any("taken as the phase" in note for note in loaded.notes)
    field = 10 ** (level_db(12, THETA) / 20) * np.exp(1j * np.pi * np.cos(np.radians(THETA)))
    text = "Angle,12000000000,\n" + numbers(THETA, field.real, field.imag)
    summary = load(text, feed_columns="theta=1,co-real=2,co-imag=3").summary
    assert summary["frequencies_ghz"] == [12]
    assert summary["patterns"][0]["phase_centre_wavelengths"] == approx(0.5, abs=1e-3)


def test_blocks_with_the_same_coordinates_are_different_horns(load):
    with pytest.raises(polopt.InputError, match="holds 2 patterns"):
        load(chamber(("Horizontal", "Total")))
    text = "".join(
        f"Horn {name}\nAngle,E (dB),H (dB)\n{planes(ghz)}"
        for name, ghz in (("old", 9), ("new", 12))
    )
    assert directivities(load(text, feed_pick="new")) == approx([directivity_dbi(12)], abs=0.006)


def test_a_title_gives_no_coordinate(load):
    summary = load(f"Measured at 30 GHz, phi=45\nAngle,E (dB),H (dB)\n{planes(12)}").summary
    assert summary == load(f"Angle,E (dB),H (dB)\n{planes(12)}").summary


def listing(horn, step=3.0):
    """CST's listing over elevation and azimuth, by way of the field's Cartesian components."""
    el, az = (
        np.radians(own.ravel())
        for own in np.meshgrid(np.arange(-90, 91, step), np.arange(0, 360, step))
    )
    ray = np.array([np.cos(el) * np.sin(az), np.sin(el), np.cos(el) * np.cos(az)])
    theta, phi = np.arccos(ray[2]), np.arctan2(ray[1], ray[0])
    along_phi, along_az = [-np.sin(phi), np.cos(phi), 0 * phi], [np.cos(az), 0 * az, -np.sin(az)]
    a, b = horn.spherical(np.degrees(theta), np.degrees(phi))
    field = a * np.cross(along_phi, ray, axis=0) + b * np.array(along_phi)
    parts = [np.sum(field * unit, axis=0) for unit in (along_az, np.cross(ray, along_az, axis=0))]
    head = "Elev. [deg.]  Azim. [deg.]  Abs(V   )[V ]"
    head += "".join(f"  Abs({n})[V ]  Phase({n})[deg.]" for n in ("Azimu", "Eleva"))
    columns = [own for part in parts for own in (abs(part), np.angle(part, deg=True))]
    body = numbers(np.degrees(el), np.degrees(az), np.hypot(abs(a), abs(b)), *columns, 0 * el)
    return f"{head}  Ax.Ratio[ ]\n{'-' * 80}\n{body.replace(',', ' ')}"


@pytest.mark.parametrize("horn", [write.Horn(1, 2, 0, 0.5), write.Horn(6, 9, 30, -0.3)])
def test_a_listing_over_elevation_and_azimuth_is_the_same_horn(load, horn):
    found, wanted = load(listing(horn)), load(write.cst(horn))
    assert found.summary["coverage_deg"] == approx(180)
    assert found.summary["polarization_angle_deg"] == approx(horn.turn_deg, abs=1e-3)
    assert directivities(found) == approx(directivities(wanted), abs=0.002)
    assert abs(found.feed.table - wanted.feed.table).max() < 2e-3


@pytest.mark.parametrize("reach_deg", [0.14, 20.0])
def test_steps_of_a_few_arcseconds(load, reach_deg):
    """A Gaussian beam that is 1/e in power at θ has a directivity of 4/θ²."""
    theta, width_deg = np.arange(-reach_deg, reach_deg + 1e-6, 0.0014), 0.02
    level = np.maximum(-10 * np.log10(np.e) * (theta / width_deg) ** 2, -150)
    loaded = load("theta (deg),gain (dB)\n" + numbers(theta, level))
    assert directivities(loaded) == approx(
        [10 * np.log10(4 / np.radians(width_deg) ** 2)], abs=0.01
    )


def test_angles_that_differ_by_rounding_are_one_ring(load):
    theta, phi = (own.ravel() for own in np.meshgrid(THETA, PHI))
    jitter = np.random.default_rng(0).uniform(-5e-4, 5e-4, len(theta))
    text = "theta,phi,gain (dB)\n" + numbers(theta + jitter, phi, level_db(12, theta, phi))
    assert directivities(load(text)) == approx([directivity_dbi(12)], abs=0.006)


@pytest.mark.parametrize("last", ["", "Frequency 12000000000\n"])
def test_spherical_waves_under_a_header_of_eight_lines_or_nine(load, last):
    """A Huygens source, whose directivity is 3."""
    head = "horn, Freq [GHz]: 12.0\nSWE\n4 4 1 1\nRotation angles (Theta, Phi, Chi)=(0, 0, 0)\n"
    head += "0.0 180.0 0.0 359.99 0.0\n" * 2 + "none\n" * 2 + last
    loaded = load(head + "0 0.0\n0 0 0 0\n1 2.0\n1 0 -1 0\n1 0 1 0\n")
    assert loaded.summary["frequencies_ghz"] == [12]
    assert directivities(loaded) == approx([10 * np.log10(3)], abs=0.002)


def test_a_refusal_is_short_and_names_a_column_once(load):
    titles = [f"Ebene {number} {'x' * 500}" for number in range(40)]
    levels = (level_db(8 + number / 10, THETA) for number in range(42))
    with pytest.raises(polopt.InputError, match="and 32 more") as refusal:
        load(row("theta", "E (dB)", "H (dB)", *titles) + numbers(THETA, *levels))
    named = re.findall(r"Ebene \d+", str(refusal.value))
    assert len(str(refusal.value)) < 1100 and len(named) == len({*named})

"""Exact fields of no symmetry are read as they are, whatever the format, basis or pole."""

import re
from functools import partial

import numpy as np
import pattern_files as write
import pytest
from pattern_files import Horn, table
from support import approx

import polopt

pytestmark = pytest.mark.filterwarnings("ignore::polopt.PoloptWarning")
ON_THE_AXIS = re.compile("on the axis|θ = 0|pole|directivity by")
PHI = np.arange(0, 361, 15.0)


class Sources:
    """Seven pairs of an electric and a magnetic dipole, which radiate mostly along +z."""

    components = Horn.components

    def __init__(self, rng):
        self.places = rng.uniform(-1, 1, (7, 3)) * rng.uniform(0.2, 0.7)
        scatter = rng.normal(size=(2, 7, 3, 2)) @ [1, 1j] * rng.uniform(0.1, 0.4)
        self.electric = [1, rng.normal() * 0.3j, 0] + scatter[0]
        self.magnetic = 0.8 * np.cross([0, 0, 1], self.electric) + scatter[1] / 2

    def spherical(self, theta, phi):
        theta, phi = np.radians(np.broadcast_arrays(theta, phi))[..., None]
        outward, around = (np.cos(phi) * [a, b, 0] + np.sin(phi) * [-b, a, 0] for a, b in np.eye(2))
        ray = np.sin(theta) * outward + np.cos(theta) * [0, 0, 1]
        phases = np.exp(2j * np.pi * ray @ self.places.T)
        field = phases @ self.electric - np.cross(ray, phases @ self.magnetic)
        return np.sum(field * np.cross(around, ray), -1), np.sum(field * around, -1)


class FixedPole:
    """A field whose poles are written in the basis of φ = 0, or in that on some cuts only."""

    components = Horn.components

    def __init__(self, field, poles, every_deg=360):
        self.field, self.poles, self.every_deg = field, poles, every_deg

    def spherical(self, theta, phi):
        is_fixed = np.isin(theta, self.poles) & (np.asarray(phi) % self.every_deg > 0)
        return self.field.spherical(theta, np.where(is_fixed, 0, phi))


def long_table(field, theta=write.THETA):
    theta, phi = (a.ravel() for a in np.meshgrid(theta, PHI[:-1]))
    columns = {"Theta (deg)": theta, "Phi (deg)": phi}
    for name, part in zip(("Etheta", "Ephi"), field.spherical(theta, phi), strict=True):
        columns |= {f"Re({name})": part.real, f"Im({name})": part.imag}
    return table(columns)


def two_sided(field, icomp, offset_deg=0):
    return write.cut(field, icomp, np.arange(-180, 180, 3.0) + offset_deg, PHI[PHI < 180])


WRITERS = {
    "no axis": lambda field: long_table(field, write.THETA[1:]),
    "astride the axis": partial(two_sided, icomp=1, offset_deg=1.5),
}
for writer in (write.ffs, write.ffd, write.grd, write.nsi, write.hfss, long_table):
    WRITERS[writer.__name__] = writer
WRITERS["ffe"] = partial(write.ffe, phi=PHI)
for icomp in (1, 2, 3):
    WRITERS[f"cut {icomp}"] = partial(write.cut, icomp=icomp, phi=PHI)
    WRITERS[f"conical {icomp}"] = partial(write.cut, icomp=icomp, phi=PHI, conical=True)
    WRITERS[f"two-sided {icomp}"] = partial(two_sided, icomp=icomp)
for basis in ("spherical", "ludwig3", "circular", "spherical circular"):
    WRITERS[f"cst {basis}"] = partial(write.cst, basis=basis, phi=PHI[:-1])


@pytest.fixture(autouse=True)
def fine_steps_in_phi(monkeypatch):
    monkeypatch.setattr(write, "PHI", PHI)


def assert_unchanged(loaded, field, offset_deg=0):
    """The feed at the file's directions is the field but for one factor, and a turn about z."""
    theta, phi = (a.ravel() for a in np.meshgrid(write.THETA[1:-1] + offset_deg, PHI[:-1]))
    turn = loaded.summary["polarization_angle_deg"] or 0
    rays = polopt.Ray.from_angles(np.radians(theta), np.radians(phi - turn))
    read = np.sum(abs(np.array(loaded.feed.pattern(rays, None))) ** 2, axis=0)
    exact = np.sum(abs(np.array(field.spherical(theta, phi))) ** 2, axis=0)
    assert read / read.max() == approx(exact / exact.max(), abs=2e-3)


def fields(name, count):
    """Random sources whose beam lies near enough to +z to be a horn's."""
    rng, (theta, phi) = (
        np.random.default_rng(list(name.encode())),
        np.mgrid[:181:6, :360:15].reshape(2, -1),
    )
    while count:
        power = np.sum(abs(np.array((field := Sources(rng)).spherical(theta, phi))) ** 2, axis=0)
        if power[0] > power.max() / 3:
            count -= 1
            yield field


@pytest.mark.parametrize("name", WRITERS)
def test_an_exact_field_is_read_unchanged_and_with_no_remark_on_the_axis(load, name):
    for field in fields(name, 2):
        loaded = load(WRITERS[name](field), phase_centre_wavelengths=0)
        assert not [note for note in loaded.notes if ON_THE_AXIS.search(note)]
        assert_unchanged(loaded, field, 1.5 * (name == "astride the axis"))


@pytest.mark.parametrize("name", ["cut 1", "conical 1", "grd", "ffs", "ffd", "long_table"])
@pytest.mark.parametrize(("poles", "every_deg"), [([0], 360), ([180], 360), ([0, 180], 135)])
def test_a_pole_in_one_fixed_basis_is_explained_and_not_fitted(load, name, poles, every_deg):
    for field in fields(name, 1):
        exact, loaded = (
            load(WRITERS[name](each), phase_centre_wavelengths=0)
            for each in (field, FixedPole(field, poles, every_deg))
        )
        assert abs(loaded.feed.table - exact.feed.table).max() < 1e-6
        added = [note for note in loaded.notes if note not in exact.notes]
        assert len(added) == len(poles) and all("fixed basis" in note for note in added)


def test_the_directivity_is_that_of_the_peak_between_the_samples(load):
    theta, phi = np.meshgrid(np.arange(0.25, 180, 0.5), np.arange(0, 360, 2.0))
    for field in fields("peak", 3):
        power = np.sum(abs(np.array(field.spherical(theta, phi))) ** 2, axis=0)
        exact = power.max() / np.average(power, weights=np.sin(np.radians(theta)))
        (read,) = load(write.cut(field, 1, np.arange(0, 181, 6.0), PHI)).summary["patterns"]
        assert read["directivity_dbi"] == approx(10 * np.log10(exact), abs=0.006)


def test_cuts_too_few_for_a_field_are_remarked_on_with_the_size_of_the_miss(load):
    field = next(fields("coarse", 1))
    field.places *= 0.9 / abs(field.places).max()
    notes = load(write.cut(field, phi=np.arange(0, 360, 45.0))).notes
    assert any(re.search(r"misses them by up to \d+% of the peak", note) for note in notes)

"""Seeded horns with faults on the axis: each reads back, or is refused with its cause."""

import re
from typing import NamedTuple

import numpy as np
import pattern_files as write
import pytest
from pattern_files import Horn, table
from scipy.special import j1
from support import VENDORS, approx, needs_vendors

import polopt
from polopt.formats.horns.read import load_feed

pytestmark = pytest.mark.filterwarnings("ignore::polopt.PoloptWarning")
RAYS = polopt.Ray.from_angles(*np.random.default_rng(1).uniform(0, (0.35, 6.28), (40, 2)).T)


class Faulty(NamedTuple):
    """A horn whose cuts have offsets of up to these sizes, and whose pole is scaled in some."""

    horn: Horn
    offset_db: float = 0
    offset_deg: float = 0
    pole: complex = 1

    def _fault(self, theta, phi):
        phi = np.asarray(phi) % 360
        offset = self.offset_db * np.sin(phi * 1.7) / 8.686
        turn = np.radians(self.offset_deg) * np.sin(phi * 2.9)
        return np.exp(offset + 1j * turn) * np.where((theta == 0) & (phi != 45), self.pole, 1)

    def spherical(self, theta, phi):
        return self.components(theta, phi, "spherical")

    def components(self, theta, phi, basis):
        fault = self._fault(theta, phi)
        return tuple(part * fault for part in self.horn.components(theta, phi, basis))


def levels_db(feed):
    return 20 * np.log10(
        abs(feed.pattern(RAYS, np.radians(20))[0]) / feed.power(np.radians(20)) ** 0.5
    )


def assert_reads_back(loaded, horn):
    exact = polopt.EllipticalGaussianFeed(*horn[:2])
    assert levels_db(loaded.feed) == approx(levels_db(exact), abs=0.05)
    dbi = 10 * np.log10(4 * np.pi / exact.power(np.radians(20)))
    assert loaded.summary["patterns"][0]["directivity_dbi"] == approx(dbi, abs=0.05)


def angles(rng):
    """One-sided or two-sided, with a sample on the axis, astride it, or a step from it."""
    step, kind = rng.choice([1, 2, 2.5, 4]), rng.integers(4)
    theta = np.arange(-80 * (kind % 2), 80, step)
    return theta + [0, 0, step, rng.uniform(0.1, 0.9) * step][kind]


def shuffled(rng, columns):
    return table({title: columns[title] for title in rng.permutation(list(columns))})


def long_table(horn, rng):
    theta, phi = (a.ravel() for a in np.meshgrid(angles(rng), [0, 45, 90, 135]))
    columns = {"Theta (deg)": theta, "Phi (deg)": phi}
    for name, field in zip(("Etheta", "Ephi"), horn.spherical(theta, phi), strict=True):
        columns |= {f"Re({name})": field.real, f"Im({name})": field.imag}
    order = rng.permutation(len(theta))
    return shuffled(rng, {title: values[order] for title, values in columns.items()})


def plane_table(horn, rng, phases=True):
    columns = {"Angle (deg)": (theta := angles(rng))}
    for plane, phi in (("E", 0), ("H", 90)):
        co = horn.components(theta, phi + 0 * theta, "ludwig3")[0]
        columns[f"{plane}-plane (dB)"] = 20 * np.log10(abs(co) + 1e-20)
        columns |= {f"{plane} phase (deg)": np.angle(co, deg=True)} if phases else {}
    return shuffled(rng, columns)


def requests(horn, _):
    return "".join(
        write.ffe(horn, [phi]).replace("#Freq", f"#Request Name: Cut {phi}\n#Freq")
        for phi in (0.0, 90.0)
    )


WRITERS = {
    "cut, θ and φ": lambda horn, rng: write.cut(horn, 1, angles(rng), write.PHI[:4]),
    "cut, circular": lambda horn, rng: write.cut(horn, 2, angles(rng), write.PHI[:4]),
    "cut, conical": lambda horn, _: write.cut(horn, 3, conical=True),
    "cst": lambda horn, rng: write.cst(horn, "ludwig3", "V/m", angles(rng), write.PHI[:4]),
    "cst, circular": lambda horn, _: write.cst(horn, "circular"),
    "requests": requests,
    "long table": long_table,
    "planes": plane_table,
    "levels": lambda horn, rng: plane_table(horn, rng, phases=False),
} | {
    writer.__name__: lambda horn, _, writer=writer: writer(horn)
    for writer in (write.ffs, write.ffd, write.ffe, write.grd, write.nsi, write.hfss)
}


@pytest.mark.parametrize("name", WRITERS)
def test_a_faulty_horn_reads_back_and_says_what_changed(load, name):
    rng = np.random.default_rng(list(name.encode()))
    for trial in range(6):
        horn = Horn(*rng.uniform(5, 14, 2), depth=rng.normal())
        offsets = (rng.uniform(0.3, 1.5), rng.uniform(0, 40)) if trial % 3 else (0, 0)
        pole = [1, 1, 0.8, 0, -1, 3j][trial]
        loaded = load(WRITERS[name](Faulty(horn, *offsets, pole), rng))
        assert_reads_back(loaded, horn)
        repairs = [note for note in loaded.notes if "aligned" in note or "replaced" in note]
        assert all(re.search(r"directivity by [-+]\d\.\d\d dB", note) for note in repairs)
        assert any("aligned" in note for note in repairs) == bool(trial % 3)
        assert trial or not repairs


def test_a_repair_gives_its_change_of_directivity(load):
    theta = np.arange(-61, 62, 2.0)
    level = -(theta**2) / 40
    (note, *_) = load(table({"theta": theta, "E (dB)": level, "H (dB)": level - 1})).notes
    assert "1.00 dB" in note and f"{10 * np.log10((1 + 10**-0.1) / 2):+.2f} dB" in note
    with pytest.raises(polopt.InputError, match=r"20.00 dB.*-3.0 dB, which is too much"):
        load(table({"theta": theta, "E (dB)": level, "H (dB)": level - 20}))


def test_noise_and_a_squint_are_no_offset_and_hide_none(load):
    """Beams with side lobes, which no Gaussian fits. Two samples differ by 0.042 dB RMS."""
    rng, theta = np.random.default_rng(4), np.arange(-60, 61.0)
    for _ in range(5):
        x = np.sin(np.radians(theta - rng.uniform(-1, 1) * np.array([[1], [-1]])))
        x = x * rng.uniform(5, 9, (2, 1))
        e, h = 20 * np.log10(abs(j1(x) / x)) + rng.normal(0, 0.03, x.shape)
        notes = [
            " ".join(load(table({"theta": theta, "E (dB)": e, "H (dB)": h + offset})).notes)
            for offset in (0, 0.7)
        ]
        assert "aligned" not in notes[0] and "replaced" not in notes[0]
        assert float(re.search(r"up to ([\d.]+) dB", notes[1])[1]) == approx(0.7, abs=0.13)


def test_a_few_samples_are_no_evidence(load):
    def typed(axis_db):
        return table({"theta": [0, 15, 30], "E (dB)": [0, -5, -17], "H (dB)": [axis_db, -6, -21]})

    assert any("left as they are" in note for note in load(typed(-0.4)).notes)
    for axis_db in (-3, -300):
        with pytest.raises(polopt.InputError, match="too few"):
            load(typed(axis_db))
    rough = {"theta": [2, 4, 6, 8], "E (dB)": [0, -1, 0, -2], "H (dB)": [-1, 0, -2, -1]}
    assert "no sample at θ = 0" in load(table(rough)).notes[0]


@needs_vendors
def test_no_real_file_is_repaired():
    for name in ("ticra_rhcp_element.cut", "hfss_array_element.ffd", "lhcp_feed_icomp2.cut"):
        assert not any("directivity by" in note for note in load_feed(VENDORS / name).notes)


def test_a_narrow_or_a_fine_request_is_not_taken_for_the_sphere(load):
    whole = write.ffe(Horn()).replace("#Freq", "#Request Name: Sphere\n#Freq")
    fine = write.ffe(Horn(), [0.0], np.arange(0, 180, 0.1))
    narrow = write.ffe(Horn(), np.arange(0, 360, 5.0), np.arange(0, 10, 0.5))
    for other in (fine, narrow):
        assert_reads_back(load(other.replace("#Freq", "#Request Name: B\n#Freq") + whole), Horn())

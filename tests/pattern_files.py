"""One analytic horn, and writers that put it in every format. They share no code with polopt."""

from itertools import zip_longest
from typing import NamedTuple

import numpy as np


class Horn(NamedTuple):
    """Gaussian E- and H-planes (dB at 20°), turned about z, with its phase centre at `depth` λ."""

    e_db: float = 10
    h_db: float = 13
    turn_deg: float = 0
    depth: float = 0

    def spherical(self, theta, phi):
        """Eθ and Eφ, with the unit vectors carried through the pole for a negative θ."""
        t = (np.asarray(theta) + 180) % 360 - 180
        e, h = (10 ** (-db / 20 * (t / 20) ** 2) for db in self[:2])
        wave = 3.7 * np.exp(2j * np.pi * self.depth * np.cos(np.radians(t)) + 0.4j)
        angle = np.radians(phi - self.turn_deg)
        return wave * e * np.cos(angle), -wave * h * np.sin(angle)

    def components(self, theta, phi, basis):
        a, b = self.spherical(theta, phi)
        if basis in ("ludwig3", "circular"):
            cos, sin = np.cos(np.radians(phi)), np.sin(np.radians(phi))
            a, b = a * cos - b * sin, a * sin + b * cos
        return ((a + 1j * b) / 2**0.5, (a - 1j * b) / 2**0.5) if "circular" in basis else (a, b)


THETA, PHI = np.arange(0, 181, 3.0), np.arange(0, 361, 45.0)


def _mesh(theta, phi):
    return (a.ravel() for a in np.meshgrid(theta, phi))


def _rows(*columns, between=" "):
    parts = [p for c in columns for p in ((c.real, c.imag) if np.iscomplexobj(c) else (c,))]
    return "".join(
        between.join(f"{v: .8E}" for v in row) + "\n" for row in zip(*parts, strict=True)
    )


def cut(horn, icomp=3, theta=THETA, phi=PHI, conical=False, text="Field data in cuts", tail=" 2"):
    basis = {1: "spherical", 2: "circular", 3: "ludwig3"}[icomp]
    along, constants = (phi, theta) if conical else (theta, phi)
    out = ""
    for c in constants:
        out += f"{text}\n{along[0]} {along[1] - along[0]} {len(along)} {c:.6f} "
        out += f"{icomp} {1 + conical}{tail}\n"
        out += _rows(*horn.components(*((0 * along + c, along) if conical else (along, c)), basis))
    return out


def ffs(horn, ghz=(30,)):
    theta, phi = _mesh(THETA, PHI)
    out = f"// CST\n\n// Version:\n3.0\n\nFarfield\n\n{len(ghz)}\n0 0 0\n0 0 1\n1 0 0\n"
    out += "".join(f"-1\n-1\n0.5\n{f * 1e9:e}\n\n" for f in ghz)
    block = f"// samples\n{len(PHI)} {len(THETA)}\n" + _rows(
        phi, theta, *horn.spherical(theta, phi)
    )
    return out + block * len(ghz)


def cst(horn, basis="spherical", unit="dBi", theta=THETA, phi=PHI[:-1]):
    theta, phi = _mesh(theta, phi)
    fields = horn.components(theta, phi, basis)
    fields = (-fields[1], fields[0]) if unit == "A/m" else fields
    names = {"spherical": ("Theta", "Phi  "), "ludwig3": ("Horiz", "Verti")}.get(basis)
    names, fields = (names, fields) if names else (("Left ", "Right"), fields[::-1])
    scale = {"dBi": lambda a: 20 * np.log10(a + 1e-20), " ": np.square}.get(unit, np.abs)
    quantity = {"V/m": "E   ", "A/m": "H   "}.get(unit, "Dir.")
    out = f"Theta [deg.]  Phi   [deg.]  Abs({quantity})[{unit}]"
    out += "".join(f"  Abs({n})[{unit}]  Phase({n})[deg.]" for n in names) + "  Ax.Ratio[dB ]\n"
    parts = [p for f in fields for p in (scale(abs(f)), np.angle(f, deg=True) % 360)]
    return out + "-" * 80 + "\n" + _rows(theta, phi, 0 * theta, *parts, 0 * theta)


def ffd(horn, ghz=()):
    phi, theta = _mesh(PHI - 180, THETA)
    out, block = f"0 180 {len(THETA)}\n-180 180 {len(PHI)}\n", _rows(*horn.spherical(theta, phi))
    labelled = f"Frequencies {len(ghz)}\n" + "".join(f"Frequency {f}e9\n{block}" for f in ghz)
    return out + (labelled if ghz else block)


def ffe(horn, phi=PHI, theta=THETA):
    counts, (theta, phi) = (len(theta), len(phi)), _mesh(theta, phi)
    return (
        "##File Type: Far field\n** comment\n\n"
        "#Frequency: 3.0E+010\n#Coordinate System: Spherical\n"
        f"#No. of Theta Samples: {counts[0]}\n#No. of Phi Samples: {counts[1]}\n"
        '# "Theta" "Phi" "Re(Etheta)" "Im(Etheta)" "Re(Ephi)" "Im(Ephi)""Gain(Total)"\n'
    ) + _rows(theta, phi, *horn.spherical(theta, phi), 0 * theta)


def hfss(horn):
    theta, phi = _mesh(np.arange(-180, 181, 3.0), PHI[PHI < 180])
    a, b = horn.spherical(theta, phi)
    head = ["Freq [MHz]", "Phi [deg]", "Theta [deg]", "re(rEPhi) [mV]", "im(rEPhi) [mV]"]
    head += ["mag(rETheta)_1 [V]", "cang_deg(rETheta) [deg]", "dB(GainTotal) []"]
    columns = 0 * phi + 3e4, phi, theta, 1e3 * b, abs(a), np.angle(a, deg=True), 0 * phi
    return ",".join(f'"{name}"' for name in head) + "\n" + _rows(*columns, between=",")


def hfss_wide_gain(horn):
    names = [(part, phi) for part in ("Theta", "Phi") for phi in (0, 90)]
    head = [f"\"dB(Gain{part}) [] - Freq='30GHz' Phi='{phi}deg'\"" for part, phi in names]
    levels = [abs(horn.spherical(THETA, phi)[part == "Phi"]) + 1e-50 for part, phi in names]
    rows = _rows(THETA, *(20 * np.log10(levels)), between=",")
    return ",".join(['"Theta [deg]"', *head]) + "\n" + rows


def typed(horn, head="theta,E-plane (dB),H-plane (dB)", angle=1.0, level=lambda db: db):
    theta = np.arange(0, 91, 3.0)
    columns = [theta * angle, *(level(-db * (theta / 20) ** 2) for db in horn[:2])]
    if "phase" in head.lower():
        columns += 2 * [(360 * horn.depth * np.cos(np.radians(theta)) + 100) % 360]
    return head + "\n" + _rows(*columns, between=",")


def table(columns, between=","):
    """From {heading: values}. A column may be shorter than the others."""
    titles = [f'"{title}"' if between == "," else title for title in columns]
    rows = zip_longest(*columns.values(), fillvalue="")
    cells = ([v if isinstance(v, str) else f"{v:.8g}" for v in row] for row in rows)
    return "".join(between.join(row) + "\n" for row in (titles, *cells))


def conical_with_fixed_pole(horn):
    head, rest = cut(horn, 1, conical=True).split("\n")[:2], THETA[1:]
    return (
        "\n".join(head)
        + "\n"
        + _rows(*horn.spherical(0 * PHI, 0 * PHI))
        + cut(horn, 1, rest, conical=True)
    )


def grd(horn):
    phi, theta = _mesh(PHI, THETA)
    head = "Field data in grid\nFREQUENCIES [GHz]:\n30.0\n++++\n1\n1 1 2 7\n0 0\n0 0 360 180\n"
    head += f"{len(PHI)} {len(THETA)} 0\n"
    return head + _rows(*horn.spherical(theta, phi))


def nsi(horn):
    """Its components change sign through the pole, which goes with the negative side."""
    theta, phi = _mesh(np.arange(-180, 181, 3.0), PHI[PHI <= 180] - 90)
    out = "Far-field amplitude, Eprincipal: Linear, Tau = 0.000 deg\nNSI2000 V4\n"
    out += "Coordinate system: Th-Phi; Polarization: L2 Eth-Eph\n1  18.0 GHz  Phi axis\n"
    for name, field in zip(
        "PX", np.array(horn.spherical(theta, phi)) * np.where(theta > 0, 1, -1), strict=True
    ):
        out += f"\nTheta(deg) Phi(deg) Amp Phase {name}-pol Data starts on next line:\n"
        out += _rows(theta, phi, 20 * np.log10(abs(field) + 1e-20), np.angle(field, deg=True))
    return out

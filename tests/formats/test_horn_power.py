"""All of a file's power counts, whether or not the feed's smooth pattern can hold it."""

import numpy as np
import pattern_files as write
import pytest
from pattern_files import Horn
from scipy.integrate import quad
from support import approx

import polopt

THETA = np.arange(0, 181, 2.0)


def lobe(theta_deg, db_at_20=10):
    return 10 ** (-db_at_20 / 20 * (theta_deg / 20) ** 2)


def directivity_dbi(mean_power):
    """That of a pattern with 1 on its axis, and this mean of |E|² round each θ."""
    total = quad(lambda t: mean_power(np.degrees(t)) * np.sin(t), 0, np.pi, limit=200)[0]
    return 10 * np.log10(2 / total)


class Leaky:
    """Equal planes, on a range whose leakage is broad and 22 dB down on the axis."""

    def __init__(self, phase_deg):
        self.leak = 10 ** (-22 / 20) * np.exp(1j * np.radians(phase_deg))

    def components(self, theta, phi, basis):
        return lobe(theta) + 0j, self.leak * lobe(theta, 0.5)


class Rippled:
    """Equal planes, and a ring at θ = 70° whose phase turns 66 times round the axis."""

    def components(self, theta, phi, basis):
        return lobe(theta) + 0.1 * lobe(theta - 70, 30) * np.exp(66j * np.radians(phi)), 0j * theta


@pytest.mark.parametrize(("plane", "phase_deg"), [(0, 0), (90, 180), (90, 90), (0, 40)])
def test_a_lone_cut_s_leakage_says_nothing_of_the_other_plane(load, plane, phase_deg):
    loaded = load(write.cut(Leaky(phase_deg), theta=np.arange(-180, 181, 2.0), phi=[plane]))
    (found,) = loaded.summary["patterns"]
    true = directivity_dbi(lambda t: lobe(t) ** 2 + 10**-2.2 * lobe(t, 0.5) ** 2)
    assert found["directivity_dbi"] == approx(true, abs=0.01)
    assert [found["beamwidth_10db_e_deg"], found["beamwidth_10db_h_deg"]] == approx(
        [40, 40], abs=0.05
    )
    assert loaded.summary["polarization_angle_deg"] == approx(0, abs=1e-6)


def test_a_lone_diagonal_cut_still_gives_both_planes(load):
    text = write.cut(Horn(10, 13), theta=np.arange(-180, 181, 2.0), phi=[45])
    (found,) = load(text).summary["patterns"]
    assert found["beamwidth_10db_h_deg"] == approx(40 * (10 / 13) ** 0.5, abs=0.05)


def test_power_in_high_orders_counts(load):
    loaded = load(write.cut(Rippled(), theta=THETA, phi=np.arange(0, 360, 2.5)))
    true = directivity_dbi(lambda t: lobe(t) ** 2 + (0.1 * lobe(t - 70, 30)) ** 2)
    smooth = directivity_dbi(lambda t: lobe(t) ** 2)
    assert loaded.summary["patterns"][0]["directivity_dbi"] == approx(true, abs=0.01)
    assert true < smooth - 0.3
    dish = polopt.Reflector(50, 20)
    ratio = polopt.efficiency(polopt.Design(dish, loaded.feed)) / polopt.efficiency(
        polopt.Design(dish, polopt.GaussianFeed(10))
    )
    assert 10 * np.log10(ratio) == approx(true - smooth, abs=0.01)


@pytest.mark.parametrize("horn", [Rippled(), Horn()])
def test_a_saved_design_keeps_all_of_its_horn_s_power(load, tmp_path, horn):
    feed = load(write.cut(horn, theta=THETA, phi=np.arange(0, 360, 2.5))).feed
    design = polopt.Design(polopt.Reflector(50, 20), feed)
    polopt.save_design(design, tmp_path / "saved.toml")
    saved = polopt.load_design(tmp_path / "saved.toml")
    assert polopt.efficiency(saved) == approx(polopt.efficiency(design), abs=3e-4)
    assert polopt.peak_cross_pol_db(saved) == approx(polopt.peak_cross_pol_db(design), abs=0.01)

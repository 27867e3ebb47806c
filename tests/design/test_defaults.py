"""With no option but the antenna's own, a verdict is true of the built antenna."""

import dataclasses
import re

import jax.numpy as jnp
import numpy as np
import pytest
from pattern_files import Horn, cut
from support import ROOT, WAVELENGTH, approx, design, placed

import polopt
from polopt.core.dispatch import in_numpy
from polopt.design import imperfections
from polopt.workshop.mounting import mounting

pytestmark = pytest.mark.filterwarnings("ignore::polopt.PoloptWarning")
KU = "--frequency 12 --slant-length 200mm"
CURVED = "--offset 30 --tilt 5 --grid curved --focal-length 1 --frequency 30 --grid-distance 100mm"


def result(cli, command):
    return cli(*command.split(), "--json").json


def texts(record, status):
    return " ".join(
        each["text"] for each in record["verdict"]["checks"] if each["status"] == status
    )


def unchecked(verdict):
    return {each.name: each.could_change for each in verdict.unchecked}


def sized(grid, feed=None, offset=60, **more):
    dish = polopt.Reflector(offset, 20, diameter_m=1)
    return polopt.Design(dish, feed or polopt.GaussianFeed(), grid, frequency_ghz=30, **more)


def test_both_ports_are_judged_unless_one_is_named(cli):
    command = (
        f"evaluate --diameter 1.2 --f-over-d 0.7 --rim-height 0.7 {KU} --aperture-radius 29mm "
        "--grid-distance 200mm --pitch 1mm --wire-diameter 0.25mm --objective xpd --spec 43"
    )
    both, one = (result(cli, command + more) for more in ("", " --port transmitted"))
    assert (both["verdict"]["status"], both["worst_port"]) == ("missed", "reflected")
    assert one["verdict"]["status"] == "met"
    assert "reflected port" in {e["name"]: e["text"] for e in one["verdict"]["unchecked"]}["port"]
    assert "port" not in unchecked(polopt.assess(design(single_horn=True)))


def test_the_library_counts_both_ports_and_gives_the_field_of_one():
    antenna = sized(polopt.ParallelGrid(28, distance_m=0.1))
    each = [polopt.xpd_db(antenna.side(port)) for port in ("transmitted", "reflected")]
    assert polopt.xpd_db(antenna) == approx(min(each)) and np.ptp(each) > 0.1
    one, default = (
        polopt.far_field(d, 0.004, 0.004) for d in (antenna.side("transmitted"), antenna)
    )
    assert default.cross == one.cross


def test_each_library_figure_takes_its_own_default_model():
    antenna = placed(50, polopt.ParallelGrid(22))
    figures, built, paper = (polopt.evaluate(antenna, model) for model in (None, "wave", "paper"))
    for key, function, expected in [
        ("xpd_db", polopt.xpd_db, built),
        ("directivity_dbi", polopt.directivity_dbi, built),
        ("total_efficiency", polopt.total_efficiency, built),
        ("peak_db", polopt.peak_cross_pol_db, paper),
        ("rms_db", polopt.rms_cross_pol_db, paper),
        ("efficiency", polopt.efficiency, paper),
    ]:
        assert [function(antenna), figures[key]] == approx([expected[key]] * 2)
    best = polopt.optimize(antenna, min_efficiency=0.78).design
    assert polopt.total_efficiency(best) == approx(0.7804, abs=2e-4)
    assert polopt.assess(best, min_efficiency=0.78).status == "met"


def test_patterns_and_planes_are_the_wave_model_s(cli):
    pattern = result(cli, f"pattern {CURVED} --port transmitted")
    plane = result(cli, f"field {CURVED} --port transmitted --points 61")
    assert (pattern["model"], plane["model"]) == ("wave", "wave")
    assert [pattern["peak_db"], plane["plane_peak_db"]] == approx([-42.3, -37.2], abs=0.1)
    assert pattern["verdict"]["checks"][0]["status"] == "reported"


@pytest.mark.slow
def test_draws_are_the_wave_model_s(cli):
    record = result(
        cli,
        "tolerance --offset 45 --cone 25 --focal-length 2 --frequency 28,30,32 --port both "
        "--grid curved --tilt 12 --roll 10 --grid-distance 250mm --spec 52 --samples 50",
    )
    assert (record["inputs"]["model"], record["yield"]) == ("wave", 0)


def test_without_a_size_the_verdict_names_its_flag(cli):
    command = (
        "evaluate --offset 80 --cone 25 --focal-length 0.25 --frequency 30 --taper 14 --tilt 40"
    )
    for port, status in (("transmitted", "is unknown"), ("both", "does not meet")):
        said = cli(*command.split(), "--spec", 43.5, "--port", port).out.split("Verdict")[1]
        assert status in said and "--grid-distance" in said


@pytest.mark.parametrize(
    ("flags", "part", "other", "depth_mm"),
    [
        (
            "--offset 50 --cone 30 --focal-length 0.3 --frequency 30 --taper 15 "
            "--mirror r1=800mm,r2=120mm,incidence=-10,radius=75mm",
            "The dish",
            "the beam from the horn to mirror 1",
            None,
        ),
        (
            f"--diameter 0.3 --f-over-d 0.8 --rim-height 2mm {KU} --aperture-radius 32mm",
            "The horn",
            "the outgoing beam",
            None,
        ),
        (
            "--offset 0 --cone 20 --focal-length 0.3 --frequency 30 --taper 12 "
            "--mirror r1=300mm,r2=200mm,incidence=30,radius=80mm",
            "Mirror 1",
            "the outgoing beam",
            # It reaches that beam's axis, so its depth is the dish's radius.
            600 * np.tan(np.radians(10)),
        ),
    ],
)
def test_the_dish_and_the_horn_are_bodies_with_no_grid(cli, flags, part, other, depth_mm):
    record = result(cli, f"evaluate {flags} --grid none --spec 15")
    found = re.search(rf"{part} stands ([\d.]+) mm into {other}", texts(record, "missed"))
    assert found and float(found[1]) == approx(depth_mm or float(found[1]), abs=0.05)
    assert max(record["verdict"]["intercepted"].values()) > 0.005


def test_a_corrugated_horn_has_a_wall():
    horn, grid = polopt.CorrugatedHorn(0.018, 0.12), polopt.ParallelGrid(28, distance_m=0.1)
    radii = None, 0.019, 0.018 + WAVELENGTH / 4, 0.023
    none, thin, least, thick = (
        polopt.clearance_deg(sized(grid, horn, horn_radius_m=radius)) for radius in radii
    )
    assert [none, thin] == approx([least, least]) and thick < least - 0.5


def test_a_rolled_plate_s_clearance_is_its_true_distance():
    best = {"tilt_deg": 25.2881, "roll_deg": 27.5526, "dish.rim_height_m": 0.31}
    antenna = polopt.load_design(ROOT / "polopt/examples/ku_rolled.toml").set(best)
    assert 1e3 * polopt.plate_clearance_m(antenna) == approx(3.1, abs=0.05)


@pytest.mark.parametrize("roll", [False, True])
def test_an_optimum_leaves_room_for_the_usual_errors(roll):
    start = sized(polopt.ParallelGrid(15, distance_m=0.1), offset=40)
    for clearance, blocked in ((None, 0.00135), (0, 0.5)):
        best = polopt.optimize(start, roll=roll, min_clearance_deg=clearance, optimizer="newton")
        spread = polopt.tolerance(best.design.side("transmitted"), model="rays", samples=200)
        assert spread.blocked_share == approx(blocked, abs=0.01 if clearance is None else 0.1)


def test_the_room_follows_the_errors_that_a_file_states(cli, tmp_path):
    (tmp_path / "a.toml").write_text("sigma_tilt_deg = 0.1\nfrequency_ghz = 30\n")
    rooms = [
        result(cli, f"evaluate a.toml {more}")["inputs"]["min_clearance_deg"]
        for more in ("", "--grid-distance 0.1", "--grid-distance 0.1 --roll 5")
    ]
    assert rooms == approx([0, 0.3, 0.75])


class Imperfect(polopt.GaussianFeed):
    """A Gaussian beam with cross-polar lobes of −30 dB in its diagonal planes, at some phase."""

    phase_rad: float = 0.0
    balanced = False
    detail = 2

    def pattern(self, ray, cone_rad):
        fall = self.taper_db * np.log(10) / 20 * ray.theta_squared() / cone_rad**2
        co = super().pattern(ray, cone_rad)[0]
        lobe = 10**-1.5 * np.e * jnp.exp(1j * self.phase_rad)
        return co, lobe * fall * co * 2 * ray.p * ray.q / (ray.s + 1e-30)


def test_a_perfect_horn_leaves_unknown_what_an_ordinary_one_could_miss():
    perfect, real = (sized(None, feed, 25) for feed in (polopt.GaussianFeed(), Imperfect()))
    ideal_db = float(polopt.xpd_db(perfect))
    real_db = min(polopt.xpd_db(real.set({"phase_rad": phase})) for phase in (0, 0.8, 1.6))
    verdict = polopt.assess(perfect, ideal_db - 0.5)
    worst_db = unchecked(verdict)["perfect_horn"]["xpd_db"]
    assert verdict.status == "unknown" and real_db - 2 < worst_db < real_db < ideal_db - 0.5
    assert polopt.assess(perfect, worst_db - 0.1).status == "met"
    assert "perfect_horn" not in unchecked(polopt.assess(real))
    assert "perfect_horn" not in unchecked(polopt.assess(sized(polopt.ParallelGrid(28))))


def test_a_perfect_polarizer_is_unknown_beyond_its_usual_axial_ratio():
    circular = sized(None, polopt.GaussianFeed(polarization="rhcp"))
    ratio = 10 ** (0.5 / 20)
    worst_db = unchecked(polopt.assess(circular, 45))["polarizer"]["xpd_db"]
    assert worst_db == approx(20 * np.log10((ratio + 1) / (ratio - 1)), abs=0.3)
    assert [polopt.assess(circular, spec).status for spec in (30, 45)] == ["met", "unknown"]


@pytest.mark.parametrize("grid", [None, polopt.ParallelGrid(26, distance_m=0.12)])
def test_a_horn_of_one_cut_is_no_better_than_its_other_plane_may_make_it(load, grid):
    rows = "".join(f"{theta},{max(-10 * (theta / 20) ** 2, -90)}\n" for theta in range(181))
    antenna = sized(grid, load("theta_deg,level_db\n" + rows).feed, horn_radius_m=0.018)
    figures = polopt.evaluate(antenna)
    floor = figures["total_efficiency"] - 0.002
    verdict = polopt.assess(antenna, figures["xpd_db"] - 0.1, min_efficiency=floor)
    worst = unchecked(verdict)["one_cut"]
    assert verdict.status == "unknown" and "both principal planes" in verdict.needs
    for other_db in (10 / 1.2**2, 10 * 1.2**2):
        real = dataclasses.replace(antenna, feed=polopt.EllipticalGaussianFeed(10, other_db))
        assert polopt.xpd_db(real) > worst["xpd_db"]
        assert polopt.total_efficiency(real) > worst["efficiency"] - 0.002
    two = load(cut(Horn())).feed
    assert "one_cut" not in unchecked(polopt.assess(dataclasses.replace(antenna, feed=two)))


def test_a_horn_whose_planes_are_equal_at_one_frequency_is_not_of_one_cut():
    feed = polopt.read_feed(ROOT / "polopt/examples/example_horn.cut")
    verdict = polopt.assess(polopt.Design(polopt.Reflector(50, 16), feed))
    assert not unchecked(verdict).keys() & {"one_cut", "perfect_horn"}


def test_curved_wires_leave_room_for_a_film():
    curved = placed(50, polopt.CurvedGrid(22), 14)
    level = float(polopt.peak_cross_pol_db(curved))
    assert [polopt.assess(curved, level + more).status for more in (0.5, 6)] == ["unknown", "met"]
    assert "carrier" not in unchecked(polopt.assess(placed(50, polopt.FanGrid(22, 25), 14)))


def test_the_film_s_leak_is_that_of_a_slab_s_two_transmissions():
    """A narrow cone meets the plate at 45°, with its plane of incidence 30° from the wires."""
    incidence, turn, phase = np.radians(45), np.radians(30), 2 * np.pi * 50e-6 / WAVELENGTH
    tip = np.arcsin(np.sin(incidence) * np.cos(turn))
    roll = np.arccos(np.cos(incidence) / np.cos(tip))
    grid = polopt.CurvedGrid(60 - np.degrees(tip), roll_deg=np.degrees(roll))
    beam = sized(grid).set({"reflector.cone_deg": 0.01}).side("transmitted")
    inside = np.sqrt(3.4 - np.sin(incidence) ** 2)
    te, tm = (
        1 / (np.cos(phase * inside) + 0.5j * (ratio + 1 / ratio) * np.sin(phase * inside))
        for ratio in (inside / np.cos(incidence), inside / (3.4 * np.cos(incidence)))
    )
    exact = abs(te - tm) * np.sin(turn) * np.cos(turn)
    assert in_numpy(imperfections.film_leak)(beam) == approx(exact, rel=0.01)


def test_a_part_s_share_of_the_power_is_that_of_the_rays_that_strike_it():
    antenna = placed(50, polopt.ParallelGrid(24), 12, horn_radius_m=0.02)
    mount = {key: np.array(value) for key, value in mounting(antenna).items()}
    rng, count = np.random.default_rng(0), 400_000
    theta, phi = rng.uniform(0, np.radians(70), count), rng.uniform(0, 2 * np.pi, count)
    weights = 10 ** -((theta / np.radians(20)) ** 2) * np.sin(theta)
    axis, across = mount["horn_axis"], mount["horn_polarization"]
    aside = np.outer(np.cos(phi), across) + np.outer(np.sin(phi), np.cross(axis, across))
    rays = np.outer(np.cos(theta), axis) + np.sin(theta)[:, None] * aside
    is_struck = np.zeros(count, bool)
    # The horn is a stack of discs behind its focus.
    for depth in np.linspace(0, 0.05, 30):
        centre = mount["second_horn_focus_m"] - depth * (normal := mount["second_horn_axis"])
        points = rays * (centre @ normal / (rays @ normal))[:, None]
        is_struck |= np.linalg.norm(points - centre, axis=1) < 0.02
    verdict = polopt.assess(antenna)
    share = weights[is_struck].sum() / weights.sum()
    assert verdict.intercepted["second_horn"] == approx(share, rel=0.05)
    assert verdict.intercepted["horn"] == 0
    assert f"{verdict.intercepted['second_horn']:.2%} at the second" in verdict.unchecked[-1].text

"""What a receiver is specified by, an oversized mirror, and a subreflector as it is published."""

import numpy as np
import pytest
from support import WAVELENGTH, approx, design, placed
from trains import TELESCOPE, mirror, train

import polopt
from polopt.antenna import gaussian_beam as gaussian
from polopt.antenna.path import patch_at, train_of

pytestmark = pytest.mark.filterwarnings("ignore::polopt.PoloptWarning")


def test_the_polarization_efficiency_is_the_share_that_rays_give():
    for antenna in (placed(50, None), placed(50, polopt.ParallelGrid(20), port="reflected")):
        share = 1 / (1 + 10 ** (polopt.rms_cross_pol_db(antenna, "rays") / 10))
        for model in ("rays", "farfield"):
            found = polopt.evaluate(antenna, model)["polarization_efficiency"]
            assert 1 - found == approx(1 - share, rel=1e-3)


def rolled_ports():
    grid = polopt.ParallelGrid(20, roll_deg=25, pitch_m=2e-3, wire_diameter_m=2e-4)
    return placed(50, grid, port="both")


def test_the_squint_is_that_between_the_peaks_of_two_dense_maps():
    antenna, across = rolled_ports(), float(rolled_ports().dish.diameter_m / WAVELENGTH)
    near, wide, peaks, widths = np.linspace(-0.06, 0.06, 241), np.linspace(-1, 1, 201), [], []
    for port in antenna.ports:
        close, whole = (
            abs(
                polopt.far_field(
                    antenna.side(port), a / across, a / across, mesh=True, model="wave"
                ).co
            )
            for a in (near, wide)
        )
        peaks.append(near[[*np.unravel_index(np.argmax(close), close.shape)]])
        widths.append(2 * np.sqrt(np.sum(whole**2 > whole.max() ** 2 / 2) * 0.01**2 / np.pi))
    apart, figures = np.linalg.norm(peaks[0] - peaks[1]), polopt.evaluate(antenna, "wave")
    assert apart > 0.005
    assert figures["port_squint_beamwidths"] == approx(apart / min(widths), abs=5e-4)
    assert figures["port_squint_arcsec"] == approx(3600 * np.degrees(apart / across), rel=0.1)


@pytest.mark.parametrize(
    ("limit", "figure", "name"),
    [
        ("min_polarization_efficiency", "polarization_efficiency", "polarization"),
        pytest.param(
            "max_port_squint_beamwidths", "port_squint_beamwidths", "squint", marks=pytest.mark.slow
        ),
    ],
)
def test_each_is_a_requirement_and_a_constraint(limit, figure, name):
    """A search for the most tilt is stopped by the limit, which the start just meets."""
    start = rolled_ports().set({"tilt_deg": 30 if name == "polarization" else 20})
    value = polopt.evaluate(start, "wave")[figure]
    looser, tighter = (
        1 - (1 - value) * by if name == "polarization" else value * by for by in (1.1, 0.9)
    )
    checks = [polopt.assess(start, **{limit: each}).checks for each in (looser, tighter)]
    assert [each[-1][::4] for each in checks] == [(figure, "met"), (figure, "missed")]

    free = {"tilt_deg": (15, 40), "roll_deg": (0, 35)}
    options = {"model": "wave", "blockage": False, "free": free, "optimizer": "newton"}
    best = polopt.optimize(start, "xpd", **options)
    unlimited = polopt.evaluate(best.design, "wave")[figure]
    asked = 1 - (1 - unlimited) * 0.99 if name == "polarization" else unlimited * 0.9
    held = polopt.optimize(start, "xpd", **options, **{limit: asked})
    assert held.constraints[name].active and held.level_db > best.level_db
    # The search aims 0.002 dB inside the limit.
    aim = 1 - (1 - asked) / 10**0.0002 if name == "polarization" else asked / 10**0.0001
    assert polopt.evaluate(held.design, "wave")[figure] == approx(aim, rel=1e-5)


def test_those_limits_are_refused_or_unknown_without_their_figure():
    with pytest.raises(polopt.InputError, match="both ports"):
        polopt.assess(design(port="reflected"), max_port_squint_beamwidths=0.1)
    with pytest.raises(polopt.InputError, match="far-field model"):
        polopt.optimize(design(), model="rays", max_port_squint_beamwidths=0.1)
    with pytest.raises(polopt.InputError, match="fraction under 1"):
        polopt.assess(design(), min_polarization_efficiency=99.5)
    verdict = polopt.assess(design(port="both"), max_port_squint_beamwidths=0.1)
    assert verdict.status == "unknown" and "frequency_ghz" in verdict.needs


def test_the_last_waist_and_the_edge_taper_are_those_of_a_gaussian_beam():
    antenna = train(TELESCOPE, 50, [mirror(60, 200, 5, 18)], port="transmitted")
    figures = polopt.evaluate(antenna)
    divergence = np.arctan(18 / 60) / np.sqrt(50 * np.log(10) / 20)
    q = 1 / (1 / (60 + 1j / (np.pi * divergence**2)) - 1 / 60 - 1 / 200)
    waist = np.sqrt(q.imag / np.pi)
    assert figures["waist_radius_m"] / WAVELENGTH == approx(waist, rel=0.02)
    assert figures["waist_distance_m"] / WAVELENGTH == approx(-q.real, rel=0.02)
    taper = 20 / np.log(10) * (np.radians(3.58) * np.pi * waist) ** 2
    assert figures["dish_edge_taper_db"] == approx(taper, rel=0.03)


def test_only_the_lit_part_of_an_oversized_mirror_is_sampled(monkeypatch):
    def lit_by_one_beam(radius):
        taper = 50 * (np.arctan(radius / 60) / np.arctan(20 / 60)) ** 2
        large = polopt.Mirror.flat(30, 80 * WAVELENGTH, 150 * WAVELENGTH)
        return train(TELESCOPE, taper, [mirror(60, 200, 15, radius), large], port="transmitted")

    usual, oversized = map(lit_by_one_beam, (20, 45))
    expected, found = map(polopt.evaluate, (usual, oversized))
    for key in ("peak_db", "directivity_dbi", "dish_edge_taper_db"):
        assert found[key] == approx(expected[key], abs=0.05)
    nodes = np.prod(polopt.Wave().planned(oversized).sampling.nodes[2])
    monkeypatch.setattr(gaussian, "_LIT_RADII", 1e3)
    assert np.prod(polopt.Wave().planned(oversized).sampling.nodes[2]) > 10 * nodes
    with pytest.raises(polopt.InputError, match="0 to 60"):
        design(taper=61)


def test_a_real_horn_may_have_an_oversized_mirror(cli):
    flags = "--offset 0 --cone 3.58 --diameter 12 --frequency 230 --aperture-radius 3.5mm"
    flags += (
        " --slant-length 40mm --grid none --json --mirror r1=56mm,r2=200mm,incidence=25,radius="
    )
    large, usual = (cli("evaluate", *f"{flags}{size}".split()).json for size in ("45mm", "26mm"))
    assert large["verdict"]["met"] and large["mirror1_spillover"] < usual["mirror1_spillover"]
    assert large["directivity_dbi"] == approx(usual["directivity_dbi"], abs=0.05)


GRANET = [
    ((100, 82.8, 58.7), (0.492772, 28.6477, 5.4), 11.913),
    ((45, 38, 40), (1.84393, 6.42302, 6), 10.325),
]


@pytest.mark.parametrize(("lengths", "conic", "horn_cone"), GRANET)
def test_a_subreflector_is_the_published_conic_cut_by_the_dish_s_cone(lengths, conic, horn_cone):
    dish, (e, a, tilt) = polopt.Reflector.from_dish(*lengths), conic
    sub = polopt.subreflector(dish, *conic)
    assert sub.cone_deg == approx(horn_cone, abs=2e-3)
    poses = train_of(polopt.Design(dish, polopt.GaussianFeed(), mirrors=[sub]))
    horn = 2 * a * e * np.array([-np.sin(np.radians(tilt)), 0, np.cos(np.radians(tilt))])
    assert np.array(poses.horn.origin) == approx(horn, abs=1e-9)

    phi = np.linspace(0, 2 * np.pi, 13)
    rim = np.array(patch_at(sub, poses.mirrors[0], np.cos(phi), np.sin(phi)).place).T
    near, far = np.linalg.norm(rim, axis=1), np.linalg.norm(rim - horn, axis=1)
    assert far + np.sign(1 - e) * near == approx(np.full(13, 2 * a))
    axis = np.array([np.sin(np.radians(dish.offset_deg)), 0, np.cos(np.radians(dish.offset_deg))])
    assert np.degrees(np.arccos(abs(rim @ axis) / near)) == approx(np.full(13, dish.cone_deg))


def test_a_large_cassegrain_is_refused_with_its_equivalent_paraboloid(cli):
    dish = "--diameter 6 --focal-length 2.52 --centre-offset 0 --frequency 230 --grid none".split()
    run = cli("evaluate", *dish, "--subreflector", "eccentricity=1.06,semi-axis=2.3")
    assert run.refused("equivalent paraboloid") and "units" not in run.err
    flags = run.err.partition("paraboloid, ")[2].partition(";")[0].split()
    record = cli("evaluate", *flags, "--grid", "none", "--json").json
    # The focal length grows by the magnification, (e + 1)/(e − 1).
    assert [record["offset_deg"], record["focal_length_m"]] == approx(
        [0, 2.52 * 2.06 / 0.06], rel=1e-3
    )

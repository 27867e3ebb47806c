"""Physical optics, against reference values, closed forms and a plain sum."""

from pathlib import Path

import jax
import numpy as np
import pytest
from graspfile.cut import GraspCut
from scipy.special import j1
from support import approx, central_difference, placed

import polopt
from polopt.antenna.disc import polar
from polopt.core.dispatch import numpy_or_jax
from polopt.fields.choose import checked_model
from polopt.fields.currents import on_dish, ray_toward, toward, wavelengths_across

WAVELENGTH = 0.299792458 / 30
DISH = ["--focal-length", 100 * WAVELENGTH, "--frequency", "30GHz"]


def antenna(offset=50, cone=20, tilt=25, taper=10, focal=100, feed=None, ghz=30, **more):
    dish, more = polopt.Reflector(offset, cone, focal * WAVELENGTH), {"port": "transmitted"} | more
    grid = None if tilt is None else polopt.ParallelGrid(tilt)
    return polopt.Design(dish, feed or polopt.GaussianFeed(taper), grid, frequency_ghz=ghz, **more)


@pytest.mark.parametrize(
    ("case", "directivity", "peak"),
    [((50, 20, None), 47.70, -25.89), ((50, 20, 25), 47.70, -43.57), ((30, 20, 5), 46.57, -33.04)],
)
def test_reference_values_and_the_efficiency(case, directivity, peak):
    d = antenna(*case)
    assert polopt.peak_cross_pol_db(d, "farfield") == approx(peak, abs=0.006)
    assert polopt.directivity_dbi(d, "farfield") == approx(directivity, abs=0.006)
    ideal = polopt.efficiency(d) * (np.pi * d.reflector.size_m()[1] / WAVELENGTH) ** 2
    loss = polopt.grid_loss_db(d)
    assert polopt.directivity_dbi(d) == approx(10 * np.log10(ideal) - loss, abs=0.025)


@pytest.mark.parametrize(("offset", "tilt", "level"), [(50, 25.57, -43.67), (90, 46.22, -39.34)])
def test_reference_optima(offset, tilt, level):
    result = polopt.optimize(antenna(offset), model="farfield", hold="taper_db", blockage=False)
    assert [result.design.grid.tilt_deg, result.level_db] == approx([tilt, level], abs=0.006)


def test_evenly_lit_centred_dish_gives_the_airy_pattern():
    d = antenna(0, 1, None, 0, focal=3000)
    x = np.linspace(1e-6, 20, 80)
    co = polopt.far_field(d, x * WAVELENGTH / (np.pi * d.reflector.size_m()[1]), 0).co
    assert abs(co / co[0]) == approx(abs(2 * j1(x) / x), abs=3e-4)


def plain_sum(offset, cone, tilt, focal, u, v, port):
    """A midpoint rule over the feed's own angles, with lengths in wavelengths."""
    t0, tc, eps = np.radians([offset, cone, tilt])
    t, p = np.meshgrid((np.arange(600) + 0.5) * tc / 600, np.arange(128) * np.pi / 64)
    t, p = t.ravel(), p.ravel()
    turn = np.array([[np.cos(t0), 0, np.sin(t0)], [0, 1, 0], [-np.sin(t0), 0, np.cos(t0)]])
    r = np.c_[np.sin(t) * np.cos(p), np.sin(t) * np.sin(p), np.cos(t)] @ turn.T
    on_axis, across = turn[:, 1], np.cross(r, [np.cos(eps), 0, -np.sin(eps)])
    if port == "reflected":
        on_axis, across = turn[:, 0], np.cross(r, across)
    field = on_axis - (r + turn[:, 2]) * (r @ on_axis / (1 + np.cos(t)))[:, None]
    field = across * (np.sum(across * field, 1) / np.sum(across**2, 1))[:, None]
    rho, normal = 2 * focal / (1 + r[:, 2]), -(r + np.array([0, 0, 1]))
    area = rho**2 * np.sin(t) * (tc / 600) * (np.pi / 64) / -np.sum(normal * r, 1)
    wave = 10 ** (-0.5 * (t / tc) ** 2) * np.exp(-2j * np.pi * rho) / rho * area
    current = 2 * np.cross(normal, np.cross(r, field)) * wave[:, None]
    w = np.sqrt(1 - u * u - v * v)
    total = -0.5j * np.exp(2j * np.pi * np.c_[u, -v, -w] @ (rho[:, None] * r).T) @ current
    angles = (np.arange(4000) + 0.5) * np.pi / 4000
    power = 2 * np.pi**2 * np.mean(10 ** (-((angles / tc) ** 2)) * np.sin(angles))
    x, y, z = (total * [1, -1, -1] * np.sqrt(4 * np.pi / power)).T
    return x - u * ((u * x + v * y) / (1 + w) + z), y - v * ((u * x + v * y) / (1 + w) + z)


@pytest.mark.parametrize("port", ["transmitted", "reflected"])
def test_complex_field_equals_a_plain_sum_out_to_wide_angles(port):
    u, v = np.random.default_rng(7).uniform(-0.6, 0.6, (2, 24)) * np.linspace(0, 1, 24)
    field = polopt.far_field(antenna(60, 25, 22, focal=12.3, port=port), u, v)
    assert np.array([field.x, field.y]) == approx(plain_sum(60, 25, 22, 12.3, u, v, port), abs=3e-4)


@pytest.mark.parametrize(
    ("case", "span"),
    [((50, 20, 25, 10, 100), 0.07), ((120, 28, 60, 45, 4), 0.3), ((0, 70, 0, 60, 10), 0.7)],
)
def test_chosen_quadrature_and_series_hold_everything_above_minus_60_db(case, span):
    d, axis = antenna(*case), np.linspace(-span, span, 31)
    plan = polopt.far_field_plan(d, axis, axis, mesh=True)
    fine = plan._replace(rings=2 * plan.rings, spokes=2 * plan.spokes, terms=0)
    got = np.abs(polopt.far_field(d, axis, axis, mesh=True)[:2])
    truth = np.abs(polopt.far_field(d, axis[:, None], axis, plan=fine)[:2])
    above = truth > 1e-3 * truth.max()
    assert 20 * np.log10(got[above] / truth[above]) == approx(0, abs=0.005)


def test_levels_are_those_of_the_window_in_both_precisions():
    d, axis = antenna(70, 25, 31, focal=8, port="reflected"), np.linspace(-1, 1, 601)
    sine = axis * 2 * WAVELENGTH / d.reflector.size_m()[1]
    co, cross = np.abs(polopt.far_field(d, sine, sine, mesh=True)[:2]) ** 2
    weight = (np.hypot(axis[:, None], axis) <= 1) / np.sqrt(1 - sine[:, None] ** 2 - sine**2)
    rms = 10 * np.log10(np.sum(cross * weight) / np.sum(co * weight))
    peak = 10 * np.log10(cross[weight > 0].max() / co.max())
    for x64 in (True, False):
        with jax.enable_x64(x64):
            assert polopt.rms_cross_pol_db(d, polopt.FarField(2)) == approx(rms, abs=0.003)
            assert polopt.peak_cross_pol_db(d, polopt.FarField(2)) == approx(peak, abs=0.003)


def test_gradients_match_finite_differences():
    x, axis = np.array([50, 20, 22, 10, 30.0]), np.linspace(-0.1, 0.1, 9)
    plan = polopt.far_field_plan(antenna(*x), axis, axis, mesh=True)

    def power(x):
        field = polopt.far_field(antenna(*x), axis, axis, mesh=True, plan=plan)
        return (abs(field.cross) ** 2).sum()

    for function in (power, lambda x: polopt.peak_cross_pol_db(antenna(*x), "farfield")):
        numeric = [
            central_difference(lambda t, f=function, e=e: f(x + t * e), 0) for e in np.eye(5)
        ]
        assert jax.jit(jax.grad(function))(x) == approx(numeric, rel=1e-4, abs=1e-6)


@pytest.mark.parametrize("spillover", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_memory_is_bounded_in_the_gradient(spillover):
    d, u = antenna(focal=300), np.linspace(-0.1, 0.1, 100_000)
    plan = polopt.far_field_plan(d, u, u, spillover=spillover)
    gradient = jax.jit(jax.grad(lambda d: abs(polopt.far_field(d, u, u, plan=plan).co).sum()))
    assert spillover or plan.rings * plan.spokes * u.size > 5e8
    memory = gradient.lower(d).compile().memory_analysis().temp_size_in_bytes
    assert memory < (1e9 if spillover else 2e8)


def test_circular_feed_squints_as_the_formula_says(cli):
    expected = np.degrees(np.arcsin(np.sin(np.radians(50)) / (4 * np.pi * 100)))
    beam = cli(
        "pattern",
        *DISH,
        "--grid",
        "none",
        "--polarization",
        "rhcp",
        "--model",
        "farfield",
        "--json",
    ).json
    assert abs(beam["squint_v_deg"]) == approx(expected, rel=0.01)
    assert abs(beam["squint_u_deg"]) < expected / 20 and beam["peak_db"] < -50
    d = antenna(tilt=None, feed=polopt.GaussianFeed(10, polarization="lhcp"))
    v = np.radians(beam["squint_v_deg"])
    assert np.argmax(abs(polopt.far_field(d, 0, [-v, 0, v]).co)) == 0


def test_beam_figures_of_the_airy_pattern(cli):
    arguments = "--offset 0 --cone 1 --taper 0 --grid none --diameter 1 --frequency 30 --json"
    beam = cli("pattern", *arguments.split()).json
    assert beam["beamwidth_u_deg"] == approx(np.degrees(1.029 * WAVELENGTH), rel=1e-3)
    assert beam["first_sidelobe_db"] == approx(-17.57, abs=0.01)


@pytest.mark.slow
def test_pattern_writes_cuts_that_graspfile_reads(cli):
    record = cli("pattern", *DISH[:3], "30,36", "--out", "p", "--json").json
    first = record["band"][0]
    assert first["peak_db"] == approx(-43.57, abs=0.006) and len(record["band"]) == 4
    assert record["no_grid"]["peak_db"] == approx(-25.88, abs=0.006)
    theta, phi = np.radians([first["peak_theta_deg"], first["peak_phi_deg"]])
    there = polopt.far_field(antenna(), np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi))
    assert 20 * np.log10(abs(there.cross)) - first["directivity_dbi"] == approx(-43.573, abs=0.002)
    assert -first["peak_db"] < first["xpd_3db_db"] < first["xpd_1db_db"]

    for name in ("pattern", "feed"):
        cuts = GraspCut()
        with Path(f"p/{name}.cut").open() as file:
            cuts.read(file)
        assert len(cuts.cut_sets) == 2
        if name == "pattern":
            peaks = [20 * np.log10(abs(s.cuts[0].data).max()) for s in cuts.cut_sets]
            assert peaks == approx([f["directivity_dbi"] for f in record["band"][:2]], abs=1e-3)
    power = np.mean([np.sum(abs(cut.data) ** 2, axis=1) for cut in cuts.cut_sets[0].cuts], axis=0)
    passed = np.trapezoid(power * np.sin(np.radians(np.arange(181))), dx=np.radians(1)) / 2
    assert 0.99 < passed < 1
    assert Path("p/cuts.png").exists() and Path("p/maps.png").exists()


def test_a_band_is_optimized_for_its_worst_frequency():
    band = antenna(focal=10, ghz=[24, 60])
    result = polopt.optimize(band, "rms", model="farfield", hold="taper_db", blockage=False)
    each = [polopt.rms_cross_pol_db(result.design.channel(i), "farfield") for i in (0, 1)]
    assert result.level_db == approx(max(each), abs=1e-5) and abs(each[0] - each[1]) > 1e-3


@pytest.mark.parametrize(
    ("arguments", "causes"),
    [
        ("pattern", ("--frequency", "--focal-length")),
        ("optimize --model farfield --frequency 30", ("--diameter",)),
        ("evaluate --model farfield --frequency 30MHz --diameter 1", ("too few wavelengths",)),
        ("pattern --frequency 300 --diameter 30 --span 60", ("too large", "3.05 m")),
        ("pattern --frequency 30 --diameter 1 --window 50", ("window",)),
        ("evaluate --model rays --window 2", ("contradict",)),
    ],
)
def test_far_field_refusals(cli, arguments, causes):
    assert cli(*arguments.split()).refused(*causes)


def test_hidden_sizes_ask_for_a_plan():
    with pytest.raises(polopt.InputError, match="far_field_plan"):
        jax.jit(lambda d: polopt.far_field(d, 0.0, 0.0))(antenna())


@pytest.mark.slow
def test_the_reflected_port_s_circular_beam_squints_the_other_way(cli):
    arguments = "--focal-length 0.3 --frequency 30 --polarization rhcp --port both --json"
    beams = cli("pattern", *arguments.split()).json["band"]
    assert [beam["squint_v_deg"] for beam in beams] == approx([0.118, -0.119], abs=1e-3)


@pytest.mark.parametrize("window", [0.5, 2, 3, 6])
@pytest.mark.parametrize("kind", [polopt.FarField, polopt.Wave])
def test_the_grid_of_sources_radiates_as_the_dish_does(kind, window):
    """On the smallest dishes that the window allows, and with a narrow plate's fringes."""
    points = polar(np.linspace(0.1, 1, 10), 24, False)

    @numpy_or_jax
    def error(antenna, model):
        found, edge = model.light(antenna).over(points), window / wavelengths_across(antenna)
        currents = on_dish(antenna, model.currents(antenna)[0], *model.nodes(antenna))
        ray = ray_toward(edge * points.x, edge * points.y)
        exact = [toward(currents, ray).dot(unit) for unit in ray.ludwig3()[::-1]]
        pairs = zip(found[:2], exact, strict=True)
        return max(abs(abs(a[0]) - abs(b)).max() / abs(b).max() for a, b in pairs)

    for offset in (30, 60, 90):
        for focal in np.geomspace(8, 100, 30):
            antenna = placed(offset, polopt.ParallelGrid(offset / 2), 6, 0.3, focal)
            try:
                model = checked_model(antenna, kind(window))
            except polopt.InputError:
                continue
            break
        assert error(antenna, model) < 2e-4

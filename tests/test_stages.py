"""The three stages, and the host against JAX: one formula must give one answer in both."""

import inspect
import json
import os
import shutil

import jax
import jax.numpy as jnp
import numpy as np
import optax
import pytest
from support import ROOT, approx, design, placed, python

import polopt
from polopt.analysis.variants import interpolated_levels, levels_over, map_over
from polopt.core.dispatch import compile_options, in_numpy, numpy_or_jax
from polopt.core.slopes import own_derivatives, with_curvatures, with_slopes
from polopt.fabrication.assembly import as_built
from polopt.fields.choose import checked_model
from polopt.fields.currents import on_dish, wavelengths_across
from polopt.fields.radiation import toward
from polopt.geometry.disc import polar
from polopt.metrics.levels import Peak, Xpd
from polopt.placement.plate import plate_of
from polopt.solver.minimax import Box

OPEN = Box(np.full(3, -np.inf), np.full(3, np.inf))
FIGURES = {
    "peak": polopt.peak_cross_pol_db,
    "rms": polopt.rms_cross_pol_db,
    "xpd": polopt.xpd_db,
}


def random_fan(rng):
    """Real wires, and a port with its own horn and band."""
    offset, taper, radius = rng.uniform((35, 6, 0.011), (70, 16, 0.016))
    wires = {"distance_m": 0.08, "margin_m": 0.03, "pitch_m": 1e-3, "wire_diameter_m": 2e-4}
    return polopt.Design(
        polopt.Reflector(offset, 20, 1),
        polopt.GaussianFeed(taper),
        polopt.FanGrid(*offset / 2 + rng.uniform(-6, 3, 2), **wires, conductivity_s_per_m=2e7),
        frequency_ghz=[28, 30],
        port="both",
        reflected=polopt.Port(polopt.CorrugatedHorn(radius, 0.1), frequency_ghz=32),
    )


@pytest.mark.parametrize(
    ("figure", "model"), [("peak", "rays"), ("xpd", "farfield"), ("rms", "wave")]
)
def test_the_host_and_jax_measure_the_same(figure, model):
    rng = np.random.default_rng(16)
    designs = [random_fan(rng) for _ in range(6)]
    model = checked_model(designs[0], model)
    for each in designs:
        model = model.planned(each)
    traced = jax.jit(lambda d: FIGURES[figure](d, model))
    for each in designs:
        assert FIGURES[figure](each, model) == approx(traced(each), abs=1e-8)


@pytest.mark.parametrize(
    ("objective", "model"),
    [
        ("peak", "paper"),
        pytest.param("xpd", "farfield", marks=pytest.mark.slow),
        pytest.param("rms", "wave", marks=pytest.mark.slow),
    ],
)
def test_the_host_and_jax_find_the_same_optimum(objective, model):
    designs = [placed(offset, polopt.ParallelGrid(18)) for offset in (40, 55, 70)]
    model = checked_model(designs[0], model)
    for each in designs:
        model = model.planned(each, 1.4)

    def found(start):
        result = polopt.optimize(start, objective, model=model)
        price = result.constraints["blockage"].price
        return [result.design.grid.tilt_deg, result.design.feed.taper_db, result.level_db, price]

    traced = jax.jit(found)
    for each in designs:
        assert np.array(found(each)) == approx(traced(each), abs=1e-3)


@pytest.mark.slow
def test_the_host_and_jax_fit_the_same_wires():
    start = placed(30, polopt.FreeformGrid(3.5, order=4), 8, 3)
    model = polopt.Wave(3, fineness=0.7).planned(start, 1.2)

    def level(start):
        return polopt.optimize(start, model=model, hold=["taper_db", "tilt_deg"]).level_db

    assert level(start) == approx(jax.jit(level)(start), abs=0.01)


def test_differences_match_jax_s_derivatives():
    def function(x):
        a, b, c = x
        return polopt.arrays.xp.stack([a * b**2 + c**3, 1 / (1 + a * a + c * c)]), None

    def derivatives(x):
        slopes = with_slopes(lambda x: function(x)[0], x, OPEN)[1]
        return slopes, *with_curvatures(function, x, OPEN)[1:3]

    x = np.array([0.7, -1.3, 0.4])
    pairs = zip(
        numpy_or_jax(derivatives)(x), jax.jit(derivatives)(x), (1e-5, 1e-7, 1e-3), strict=True
    )
    for differenced, exact, tolerance in pairs:
        assert differenced == approx(exact, abs=tolerance)


@pytest.mark.parametrize("window", [0.5, 2, 3, 6])
@pytest.mark.parametrize("kind", [polopt.FarField, polopt.Wave])
def test_the_grid_of_sources_radiates_as_the_dish_does(kind, window):
    """On the smallest dishes that the window allows, and with a narrow plate's fringes."""
    points = polar(np.linspace(0.1, 1, 10), 24, False)

    @numpy_or_jax
    def error(antenna, model):
        found, edge = model.light(antenna).over(points), window / wavelengths_across(antenna)
        currents = on_dish(antenna, model.currents(antenna)[0], *model.nodes(antenna))
        exact = toward(currents, edge * points.x, edge * points.y)[::-1]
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


def test_the_plate_s_nodes_add_up_to_its_area():
    plate = numpy_or_jax(plate_of)(placed(60, polopt.ParallelGrid(10)))
    angle = np.arange(20_000) * (2 * np.pi / 20_000)
    x, y = np.array(plate.rim(angle))
    shoelace = np.sum(x * np.roll(y, -1) - y * np.roll(x, -1)) / 2
    assert np.pi * np.mean(plate.sweep(angle)) == approx(shoelace, rel=1e-6)


def test_a_very_large_sum_is_compiled_and_gives_the_same(monkeypatch):
    antenna = placed(30, polopt.CurvedGrid(5))
    u = np.linspace(0, 0.03, 7)
    usual = polopt.far_field(antenna, u, 0.01, model="wave").cross
    monkeypatch.setattr("polopt.kernel._MANY_PAIRS", 0)
    assert polopt.far_field(antenna, u, 0.01, model="wave").cross == approx(usual, rel=1e-8)


@pytest.mark.parametrize("optimizer", [None, optax.sgd(1.0)], ids=["default", "optax"])
def test_a_search_is_stepped_by_hand(optimizer):
    search = polopt.search(design(40, 20, 18), "rms", min_efficiency=0.8, optimizer=optimizer)
    state = search.step(search.init())
    assert state.solution.status == polopt.Status.UNFINISHED
    assert not search.result(state).converged
    while not search.terminate(state):
        state = search.step(state)
    result = search.result(state)
    whole = polopt.optimize(design(40, 20, 18), "rms", min_efficiency=0.8)
    assert result.status == polopt.Status.CONVERGED and result.steps == state.solution.steps
    assert result.level_db == approx(whole.level_db, abs=1e-6) == state.solution.level


def test_a_search_is_stepped_in_a_compiled_loop():
    def level(start):
        search = polopt.search(start, "rms")
        last = jax.lax.while_loop(
            lambda state: ~search.terminate(state), lambda state: search.step(state), search.init()
        )
        return search.result(last).level_db

    assert jax.jit(level)(design(90, 20, 40)) == approx(-35.326, abs=0.002)
    assert level(design(90, 20, 40)) == approx(-35.326, abs=0.002)


def test_a_search_names_how_it_ended():
    def status(**options):
        return polopt.Status(int(polopt.optimize(design(), throw=False, **options).status)).name

    assert status(min_efficiency=0.81) == "INFEASIBLE" and status(max_steps=1) == "UNFINISHED"
    assert status(objective=lambda d: jnp.log(-d.feed.taper_db)) == "INVALID"


def test_interpolated_beams_give_the_levels_of_lit_ones():
    antenna, rng = placed(40, polopt.FanGrid(12, 20), port="reflected"), np.random.default_rng(3)
    model, draws = polopt.Wave().planned(antenna, 1.2), rng.normal(0, 0.3, (150, 5))
    variant = jax.tree_util.Partial(as_built, antenna)
    found = interpolated_levels(variant, draws, model, Xpd(1.0, most_lobes=4))
    exact = [-polopt.xpd_db(variant(errors), model) for errors in draws[:12]]
    assert found[:12] == approx(exact, abs=0.005)
    assert interpolated_levels(variant, 30 * draws, polopt.FarField(), Peak()) is None

    tilts = np.linspace(2, 22, 41)
    found = levels_over(antenna, {"grid.wire_tilt_deg": tilts}, model, "rms")
    exact = [polopt.rms_cross_pol_db(antenna.set({"wire_tilt_deg": t}), model) for t in tilts[::4]]
    assert found[::4] == approx(exact, abs=0.01)


def test_a_map_is_right_between_its_corners():
    """Its corners are nodes, at which a polynomial of any error would pass."""
    antenna, model = placed(30, polopt.CurvedGrid(15), 14), polopt.Wave()
    tilts, tapers = np.meshgrid(np.linspace(-5, 35, 21), np.linspace(3, 25, 12))
    model = model.planned(antenna.set({"tilt_deg": -5, "taper_db": 25}))
    found = map_over(antenna, {"grid.tilt_deg": tilts, "feed.taper_db": tapers}, model, "rms")
    for place in ((1, 1), (1, 19), (10, 1), (10, 19), (5, 12)):
        there = antenna.set({"tilt_deg": tilts[place], "taper_db": tapers[place]})
        assert found["level_db"][place] == approx(polopt.rms_cross_pol_db(there, model), abs=0.1)


def test_a_map_of_the_peak_holds_its_accuracy_though_its_climbs_end_early():
    antenna, model = placed(30, polopt.CurvedGrid(15), 14), polopt.Wave()
    tilts, tapers = np.meshgrid(np.linspace(2, 21, 10), np.linspace(5, 15, 6))
    model = model.planned(antenna.set({"tilt_deg": 2, "taper_db": 15}))
    found = map_over(antenna, {"grid.tilt_deg": tilts, "feed.taper_db": tapers}, model, "peak")
    for place in zip(*np.random.default_rng(0).integers(tilts.shape, size=(6, 2)).T, strict=True):
        there = antenna.set({"tilt_deg": tilts[place], "taper_db": tapers[place]})
        assert found["level_db"][place] == approx(polopt.peak_cross_pol_db(there, model), abs=0.1)


@pytest.mark.parametrize("costly", [[], [0], [2]])
def test_differences_that_share_a_costly_nudge_follow_the_closed_form(costly):
    rates, x, seen = np.array([0.5, -1.0, 2.0]), np.array([0.3, 0.2, -0.4]), []

    def of_each(points):
        seen.extend(points[:, 0])
        return [*np.exp(points @ rates)]

    value = np.exp(x @ rates)
    slopes, curvatures = in_numpy(own_derivatives)(
        of_each, x, OPEN, value, np.array([1]), np.array(costly, int)
    )
    assert slopes == approx(rates * value, rel=3e-5) and curvatures == approx([value], rel=0.01)
    assert len({*seen}) == (1 if costly == [0] else 2)


@pytest.mark.parametrize("name", ["tilt_deg", "rotation_deg", "pointing_deg", "taper_db"])
def test_an_error_alone_has_the_percentile_of_all_its_draws(name):
    antenna = placed(50, polopt.ParallelGrid(24))
    for seed in range(3):
        spread = polopt.tolerance(antenna, "xpd", **{f"sigma_{name}": 0.5}, samples=200, seed=seed)
        assert spread.alone_db[name] == approx(np.percentile(spread.levels_db, 95), abs=1e-6)


def test_a_tolerance_study_with_no_errors_has_no_spread():
    antenna = placed(50, polopt.ParallelGrid(22))
    spread = polopt.tolerance(antenna, "xpd", samples=20)
    assert spread.levels_db == approx([-polopt.xpd_db(antenna)] * 20, abs=1e-6)


@pytest.mark.parametrize("double", [True, False])
def test_a_user_s_part_is_optimized_in_either_precision(double):
    class Bell(polopt.Feed):
        taper_db: float
        mirrored = True
        detail = 1

        def pattern(self, ray, cone_rad):
            return jnp.power(10.0, -self.taper_db / 20 * ray.theta_squared() / cone_rad**2), 0.0

    with jax.enable_x64(double):
        result = polopt.optimize(design(90, 20, 40).set({"feed": Bell(10.0)}), "rms")
        assert result.level_db.dtype == (np.float64 if double else np.float32)
    usual = polopt.optimize(design(90, 20, 40), "rms", model="rays", hold=["taper_db"])
    assert result.design.grid.tilt_deg == approx(usual.design.grid.tilt_deg, abs=0.02)


def test_a_user_s_part_may_close_over_a_traced_value():
    def level(taper):
        class Closed(polopt.Feed):
            def pattern(self, ray, cone_rad):
                return polopt.GaussianFeed(taper).pattern(ray, cone_rad)

        return polopt.rms_cross_pol_db(design().set({"feed": Closed()}))

    slopes = jax.grad(polopt.rms_cross_pol_db)(design(), "rays")
    assert jax.grad(level)(10.0) == approx(slopes.feed.taper_db, rel=1e-5)


def test_a_method_is_a_pytree_except_on_the_host():
    feed = polopt.GaussianFeed(10.0)
    assert jax.tree.leaves(feed.edge_taper_db) == [10]
    assert jax.jit(lambda method: method(0.3))(feed.edge_taper_db) == approx(10)
    assert [*inspect.signature(feed.edge_taper_db).parameters] == ["cone_rad"]
    assert in_numpy(lambda feed: inspect.ismethod(feed.edge_taper_db))(feed)


def test_a_user_s_methods_are_pytrees_through_a_mixin_and_through_super():
    class Doubling:
        def doubled(self):
            return 2 * self.taper_db

    class Own(Doubling, polopt.GaussianFeed):
        def doubled(self):
            return super().doubled() + 1

    class Mixed(Doubling, polopt.GaussianFeed):
        pass

    call = jax.jit(lambda method: method())
    assert [call(kind(10.0).doubled) for kind in (Own, Mixed)] == [21, 20]


def test_a_part_cannot_be_built_without_its_formula():
    class Blank(polopt.Feed):
        pass

    with pytest.raises(TypeError, match="abstract"):
        Blank()


def test_the_readme_s_antenna_compiles_nothing(tmp_path):
    shutil.copy(ROOT / "polopt/examples/ku_band.toml", tmp_path)
    env = os.environ | {"POLOPT_CACHE_DIR": str(tmp_path / "cache")}
    command = "-m polopt optimize ku_band.toml --out ku --json".split()
    record = python(*command, cwd=tmp_path, env=env).json
    assert not any((tmp_path / "cache").iterdir())
    stored = json.loads((ROOT / "tests/stored/1/two_ports/result.json").read_text("utf-8"))
    pairs = [(record[row], stored[row]) for row in ("optimum", "analytic", "no_grid", "wave")]
    for now, then in [*pairs, (record["fan"]["wave"], stored["fan"]["wave"])]:
        assert {key: now[key] for key in then} == pytest.approx(then, abs=1e-3)
    assert record["tilt_range_deg"] == approx(stored["tilt_range_deg"], abs=1e-3)
    for name in ("aperture", "band", "far_field", "landscape", "side_view"):
        assert (tmp_path / f"ku/{name}.png").read_bytes().startswith(b"\x89PNG")


def test_this_xla_knows_the_options_that_are_shipped():
    assert compile_options() == polopt.kernel._OPTIONS


def test_optimized_programs_agree_with_the_host():
    """Other tests turn XLA's optimizations off. These processes have them, and polopt's options."""
    rows = python(*"-m polopt sweep --offset 30:90:130 --objective rms --json".split()).json["rows"]
    for row in rows[::16]:
        offset = row["offset_deg"]
        best = polopt.optimize(design(offset, 20, offset / 2), "rms")
        assert [row["rms_db"], row["peak_db"]] == approx(
            [best.level_db, polopt.peak_cross_pol_db(best.design)], abs=1e-3
        )
    spread = python(*"-m polopt tolerance --samples 30 --json".split()).json
    draws = np.random.default_rng(0).standard_normal((200, 5))[:30] * [0.25, 0.1, 0.25, 0.25, 0.5]
    levels = [polopt.peak_cross_pol_db(as_built(design(), errors)) for errors in draws]
    assert [spread["mean_db"], spread["worst_db"]] == approx([np.mean(levels), max(levels)])

"""One formula gives one answer, in NumPy and in JAX."""

import json
import os
import shutil

import jax
import numpy as np
import pytest
from support import ROOT, approx, design, placed, python

import polopt
from polopt.core.dispatch import compile_options
from polopt.fields.choose import checked_model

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
def test_numpy_and_jax_measure_the_same(figure, model):
    rng = np.random.default_rng(16)
    designs = [random_fan(rng) for _ in range(6)]
    model = checked_model(designs[0], model)
    for each in designs:
        model = model.planned(each)
    traced = jax.jit(lambda d: FIGURES[figure](d, model))
    for each in designs:
        assert FIGURES[figure](each, model) == approx(traced(each), abs=1e-8)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("objective", "model"), [("peak", "paper"), ("xpd", "farfield"), ("rms", "wave")]
)
def test_numpy_and_jax_find_the_same_optimum(objective, model):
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
def test_numpy_and_jax_fit_the_same_wires():
    start = placed(30, polopt.FreeformGrid(2, order=4), 8, 3)
    model = polopt.Wave(3, fineness=0.7).planned(start, 1.2)

    def level(start):
        return polopt.optimize(start, model=model, hold=["taper_db", "tilt_deg"]).level_db

    assert level(start) == approx(jax.jit(level)(start), abs=0.01)


def test_a_very_large_sum_is_compiled_and_gives_the_same(monkeypatch):
    antenna = placed(30, polopt.CurvedGrid(5))
    u = np.linspace(0, 0.03, 7)
    usual = polopt.far_field(antenna, u, 0.01, model="wave").cross
    monkeypatch.setattr("polopt.core.dispatch._MANY_PAIRS", 0)
    assert polopt.far_field(antenna, u, 0.01, model="wave").cross == approx(usual, rel=1e-8)


@pytest.mark.slow
def test_newton_s_method_alone_compiles_nothing(tmp_path):
    shutil.copy(ROOT / "polopt/examples/ku_band.toml", tmp_path)
    env = os.environ | {"POLOPT_CACHE_DIR": str(tmp_path / "cache")}
    command = "-m polopt optimize ku_band.toml --model farfield --out ku --json".split()
    record = python(*command, "--optimizer", "newton", cwd=tmp_path, env=env).json
    assert not any((tmp_path / "cache/programs").iterdir())
    stored = json.loads((ROOT / "tests/stored/1/two_ports/result.json").read_text("utf-8"))
    pairs = [(record[row], stored[row]) for row in ("optimum", "analytic", "no_grid", "wave")]
    for now, then in [*pairs, (record["fan"]["wave"], stored["fan"]["wave"])]:
        assert {key: now[key] for key in then} == pytest.approx(then, abs=1e-3)
    assert record["tilt_range_deg"] == approx(stored["tilt_range_deg"], abs=1e-3)
    for name in ("aperture", "band", "far_field", "landscape", "side_view"):
        assert (tmp_path / f"ku/{name}.png").read_bytes().startswith(b"\x89PNG")


def test_this_xla_knows_the_options_that_are_shipped():
    assert compile_options(), "It would hand sums to a library that gets some of them wrong"


@pytest.mark.slow
def test_optimized_programs_agree_with_numpy():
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
    names = "tilt_deg", "rotation_deg", "pointing_deg", "taper_db"
    each = (dict(zip(names, (a, b, [c, d], e), strict=True)) for a, b, c, d, e in draws)
    levels = [polopt.peak_cross_pol_db(polopt.as_built(design(), errors)) for errors in each]
    assert [spread["mean_db"], spread["worst_db"]] == approx([np.mean(levels), max(levels)])

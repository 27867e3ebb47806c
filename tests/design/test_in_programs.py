"""polopt within users' JAX programs: networks, `shard_map`, `jax.export` and failed rows."""

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from support import ROOT, approx, central_difference, design, placed, python

import polopt


class NetworkFeed(polopt.Feed):
    """A Gaussian beam of about 10 dB at 20°, which a network reshapes."""

    network: eqx.nn.MLP

    def pattern(self, ray, cone_rad):
        s = 30 * ray.s
        change = jax.vmap(self.network)(jnp.reshape(s, (-1, 1))).reshape(jnp.shape(s))
        return jnp.exp(-1.2 * s + 0.1 * jnp.tanh(change)), 0.0


def with_network(antenna):
    network = eqx.nn.MLP(1, 1, 3, 1, activation=jnp.tanh, key=jax.random.key(0))
    return antenna.set({"feed": NetworkFeed(network)})


def in_float32():
    antenna = with_network(placed(50, polopt.ParallelGrid(25)))
    print(polopt.rms_cross_pol_db(antenna, "wave"))


@pytest.mark.slow
def test_a_feed_may_hold_a_network_in_either_precision():
    run = python("-c", "import design.test_in_programs as t; t.in_float32()", cwd=ROOT / "tests")
    assert run.status == 0, run.err
    rays = polopt.rms_cross_pol_db(with_network(placed(50, polopt.ParallelGrid(25))), "farfield")
    assert float(run.out) == approx(rays, abs=1.5)


@pytest.mark.slow
def test_a_whole_network_is_free_and_its_weights_are_taken_as_they_are():
    start = with_network(design())
    loss = polopt.loss(start, "rms", free=["feed.network"])
    weight = start.feed.network.layers[0].weight
    assert len(loss.params) == 4
    assert loss.params["feed.network.layers[0].weight"] == approx(weight)
    options = {"free": ["feed.network"], "starts": 1, "finish": False, "throw": False}
    result = polopt.optimize(start, "rms", min_efficiency=0.78, max_steps=60, **options)
    assert result.level_db < polopt.rms_cross_pol_db(start) - 0.1
    assert result.design.feed.network.activation is jnp.tanh


def test_an_infeasible_problem_with_a_network_is_explained():
    with pytest.raises(polopt.InfeasibleError, match="efficiency"):
        polopt.optimize(with_network(design()), "rms", min_efficiency=0.95, optimizer="newton")


@pytest.mark.parametrize("optimizer", [None, pytest.param("adam", marks=pytest.mark.slow)])
def test_optimize_under_shard_map(optimizer):
    def tilt(offset):
        return polopt.optimize(design(offset), "rms", optimizer=optimizer).design.grid.tilt_deg

    mesh, rows = jax.sharding.Mesh(np.array(jax.devices()), ("rows",)), jax.P("rows")
    offsets = np.repeat([40.0, 60.0], len(jax.devices()))
    found = jax.jit(jax.shard_map(jax.vmap(tilt), mesh=mesh, in_specs=rows, out_specs=rows))(
        offsets
    )
    exact = [polopt.optimize(design(o), "rms", optimizer="newton") for o in offsets]
    assert found == approx([each.design.grid.tilt_deg for each in exact], abs=1e-3)


@pytest.mark.slow
def test_an_exported_search_is_stored_and_runs_in_another_process(tmp_path):
    exported = jax.export.export(jax.jit(lambda d: polopt.optimize(d, "rms")))(design())
    (tmp_path / "search").write_bytes(exported.serialize())
    script = """
import pathlib, jax
from polopt import *
jax.config.update("jax_enable_x64", True)
search = jax.export.deserialize(bytearray(pathlib.Path("search").read_bytes()))
result = search.call(Design(Reflector(40, 20), GaussianFeed(10), ParallelGrid(20)))
print(result.design.grid.tilt_deg, result.descent.optimizer, result.constraints["blockage"].active)
"""
    run = python("-c", script, cwd=tmp_path)
    assert run.status == 0, run.err
    tilt, *rest = run.out.split()
    assert float(tilt) == approx(15, abs=1e-5) and rest == ["newton", "True"]


def test_every_kind_of_part_keeps_its_structure_when_it_is_exported():
    antenna = polopt.Design(
        polopt.Reflector.from_numbers(diameter_m=1.2, f_over_d=0.8, rim_height_m=0.45),
        polopt.CosineFeed(20, polarization="rhcp"),
        polopt.FreeformGrid(20, order=3, distance_m=0.1),
        frequency_ghz=[11, 12],
        port="both",
        reflected=polopt.Port(polopt.CorrugatedHorn(0.026, 0.2), frequency_ghz=14),
    )
    pattern = polopt.far_field(placed(50, None), 0.0, 0.0)
    things = antenna, pattern, polopt.Wave().planned(placed(50, None))
    stored = jax.export.export(jax.jit(lambda tree: tree))(things).serialize()
    assert jax.export.deserialize(stored).out_tree == jax.tree.structure(things)


@pytest.mark.slow
def test_a_mask_by_converged_is_enough_in_a_batch():
    def solved(cone, floor):
        result = polopt.optimize(design(60, cone, 30), "rms", min_efficiency=floor)
        return jnp.stack([result.level_db, result.design.feed.taper_db]), result.status

    def with_slopes(cone, floor):
        return *solved(cone, floor), jax.jacrev(solved, (0, 1), has_aux=True)(cone, floor)[0]

    rows = jnp.array([20.0, 20, -5, np.nan]), jnp.array([0.78, 0.95, 0.78, 0.78])
    values, status, slopes = jax.device_get(jax.jit(jax.vmap(with_slopes))(*rows))
    names = [polopt.Status(each).name for each in status]
    assert names == ["CONVERGED", "INFEASIBLE", "INVALID", "INVALID"]
    assert np.isnan(values[:, 0]).tolist() == [False, False, True, True]
    assert np.all(np.array(slopes)[:, 1:] == 0)

    def level(cone):
        start = design(60, cone, 30)
        return polopt.optimize(start, "rms", min_efficiency=0.78, optimizer="newton").level_db

    assert slopes[0][0, 0] == approx(central_difference(level, 20, 0.01), rel=1e-3)


@pytest.mark.slow
def test_the_level_of_a_wave_optimum_has_the_envelope_s_slope():
    start = placed(40, polopt.ParallelGrid(15))
    model = polopt.Wave(2).planned(start, 1.3)

    def level(offset):
        return polopt.optimize(start.set({"offset_deg": offset}), "rms", model=model).level_db

    slope = jax.jit(jax.grad(level))(40.0)
    assert slope == approx(central_difference(level, 40, 0.02), rel=5e-3)

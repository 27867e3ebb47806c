"""A search that is stepped by hand, and how it ends."""

import jax
import jax.numpy as jnp
import optax
import pytest
from support import approx, design

import polopt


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


@pytest.mark.slow
def test_a_search_names_how_it_ended():
    def status(**options):
        return polopt.Status(int(polopt.optimize(design(), throw=False, **options).status)).name

    assert status(min_efficiency=0.81) == "INFEASIBLE" and status(max_steps=1) == "UNFINISHED"
    assert status(objective=lambda d: jnp.log(-d.feed.taper_db)) == "INVALID"

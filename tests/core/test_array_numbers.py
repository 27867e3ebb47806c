"""Parts with arrays of numbers, and the names by which numbers are reached."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from support import approx, central_difference, design

import polopt


class Twisted(polopt.Grid):
    """Parallel wires, turned by a polynomial in the ray's y."""

    c: jax.Array

    def wire_direction(self, direction):
        tilt, turn = jnp.radians(self.tilt_deg), jnp.polyval(jnp.asarray(self.c)[::-1], direction.y)
        return polopt.Vector(jnp.cos(tilt), turn, -jnp.sin(tilt))


class Lobed(polopt.Feed):
    c: jax.Array
    detail = 1
    symmetric = True

    def pattern(self, ray, cone_rad):
        return jnp.exp(-jnp.polyval(self.c, ray.s / jnp.tan(cone_rad / 2) ** 2)), 0.0


def twisted(c=None):
    return design().set({"grid": Twisted(15, np.zeros(30) if c is None else c)})


def test_figures_and_gradients_take_arrays():
    assert polopt.rms_cross_pol_db(twisted()) == approx(
        polopt.rms_cross_pol_db(design(tilt=15), "rays")
    )
    slope = central_difference(lambda x: polopt.rms_cross_pol_db(twisted().set({"c[1]": x})), 0.0)
    assert jax.grad(polopt.rms_cross_pol_db)(twisted()).grid.c[1] == approx(slope, rel=1e-5)
    lobed = design().set({"feed": Lobed(jnp.zeros(30).at[-2].set(1.15))})
    assert polopt.efficiency(lobed) == approx(polopt.efficiency(design()), abs=0.005)


@pytest.mark.slow
def test_an_array_is_freed_bounded_and_differentiated_at_the_optimum():
    target = np.linspace(-1, 1, 30)

    def best(shift):
        return polopt.optimize(
            twisted(),
            lambda d: jnp.sum((d.grid.c - target - shift) ** 2),
            free={"c": (-0.5, np.full(30, 0.7))},
            blockage=False,
        ).design.grid.c

    found, slopes = jax.jvp(best, (0.0,), (1.0,))
    assert found == approx(np.clip(target, -0.5, 0.7), abs=1e-6)
    assert slopes == approx(1.0 * (abs(found - target) < 1e-5), abs=1e-5)


@pytest.mark.parametrize("c", [np.zeros(3), (0.0, 0.0, 0.0)], ids=["array", "tuple"])
def test_one_entry_is_freed_or_held(c):
    one, rest = (
        polopt.scipy_objective(twisted(c), "rms", free=free) for free in (["grid.c[1]"], ["c"])
    )
    assert one.names == ["grid.c[1]"] and rest.names == [f"grid.c[{i}]" for i in range(3)]
    assert one.design([0.2]).grid.c[1] == 0.2
    loss = polopt.loss(twisted(c), free=["c"], hold=["c[0]", "c[2]"])
    assert list(loss.params) == ["grid.c[1]"]


def test_set_takes_short_names_and_suggests_corrections():
    assert design().set({"tilt_deg": 20, "taper_db": 12}) == design(tilt=20, taper=12)
    for name, cause in [
        ("tilt_dg", "'tilt_deg'"),
        ("grid.tilt", "'grid.tilt_deg'"),
        ("c[30]", "30,"),
    ]:
        with pytest.raises(polopt.InputError, match=cause):
            twisted().set({name: 1})


def test_one_length_of_a_dish_changes_alone():
    dish = polopt.Design(polopt.Reflector.from_dish(0.8, 1, 0.9), polopt.GaussianFeed())
    new = dish.set({"dish.diameter_m": 0.6}).dish
    assert [new.diameter_m, new.focal_length_m, new.centre_offset_m] == approx([0.6, 1, 0.9])


@pytest.mark.parametrize("batch", [{"tilt": np.ones(3)}, {"taper": np.ones(3)}])
def test_a_batch_is_still_refused(batch):
    with pytest.raises(polopt.InputError, match="vmap"):
        polopt.rms_cross_pol_db(design(**batch))


def test_a_repr_shows_numbers_and_convergence():
    assert "tilt_deg=15, c=[0, 0.5]" in repr(twisted(np.array([0, 0.5])))
    text = repr(polopt.optimize(design()))
    assert "converged=True" in text and "taper_db=11.54" in text

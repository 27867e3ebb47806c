"""Users' own parts are ordinary Equinox modules, and work in every precision."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from support import approx, design

import polopt


@pytest.mark.slow
@pytest.mark.parametrize("double", [True, False])
def test_a_user_s_part_is_optimized_in_either_precision(double):
    class Bell(polopt.Feed):
        taper_db: float
        symmetric = True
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


def test_a_method_is_a_pytree():
    feed = polopt.GaussianFeed(10.0)
    assert jax.tree.leaves(feed.edge_taper_db) == [10]
    assert jax.jit(lambda method: method(0.3))(feed.edge_taper_db) == approx(10)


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


def test_diamond_inheritance_follows_python_s_order():
    class Plain(polopt.GaussianFeed):
        pass

    class Deeper(polopt.GaussianFeed):
        def pattern(self, ray, cone_rad):
            return super().pattern(ray, cone_rad)[0] ** 2, 0.0

    class Both(Plain, Deeper):
        pass

    level = polopt.rms_cross_pol_db(design().set({"feed": Both(7)}))
    assert level == approx(polopt.rms_cross_pol_db(design(taper=14)))


def test_a_part_with_a_formula_of_its_own_is_symmetric_only_if_it_says_so():
    class Lopsided(polopt.GaussianFeed):
        balanced = False

        def pattern(self, ray, cone_rad):
            co, _ = super().pattern(ray, cone_rad)
            return co, co * (0.02 + 0.2 * ray.p)

    class Said(Lopsided):
        symmetric = False

    levels = [
        polopt.rms_cross_pol_db(design(tilt=None).set({"feed": f()})) for f in (Lopsided, Said)
    ]
    assert levels[0] == approx(levels[1]) and not Lopsided.symmetric

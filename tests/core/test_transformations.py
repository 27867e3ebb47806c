"""Under JAX's transformations each public function works, or says what to pass."""

import inspect

import jax
import numpy as np
import pytest
from support import approx, placed

import polopt

DESIGN = placed(50, polopt.ParallelGrid(24), focal=30)
# What each function takes after the design, where it needs more.
MORE = {
    "antenna_temperature_k": (30,),
    "as_built": ({"tilt_deg": 0.1},),
    "assembly_errors": (np.random.default_rng(0),),
    "far_field": (0.0, 0.0),
    "far_field_plan": (0.0, 0.0),
    "save_design": ("file",),
    **{name: ("file",) for name in polopt.__all__ if name.startswith("write_")},
}
OF_OTHER_THINGS = {
    "load_design",
    "read_feed",
    "read_mask",
    "read_surface",
    "report",
    "subreflector",
}
OF_A_DESIGN = [
    name
    for name in polopt.__all__
    if inspect.isfunction(getattr(polopt, name)) and name not in OF_OTHER_THINGS
]
UNTRACEABLE = {"assess", "evaluate", "save_design", "scipy_objective", "sweep", "tolerance"}


def traced(function):
    """Call a function of one number, as `jit` would."""
    return jax.eval_shape(lambda x: (function(x), x)[1], 1.0)


@pytest.mark.filterwarnings("ignore::polopt.PoloptWarning")
@pytest.mark.parametrize("name", OF_A_DESIGN)
def test_a_traced_design_gives_a_result_or_advice(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    function, refusal = getattr(polopt, name), ""
    try:
        traced(lambda x: function(DESIGN.set({"focal_length_m": x}), *MORE.get(name, ())))
    except polopt.InputError as error:
        refusal = str(error)
    assert refusal.startswith(f"{name} needs known values") == (
        name in UNTRACEABLE or name.startswith("write_")
    )
    assert not [*tmp_path.iterdir()]


@pytest.mark.parametrize(
    "call",
    [
        lambda x: polopt.read_feed("horn.cut", 30 * x),
        lambda x: polopt.report("evaluate", DESIGN, out="run", spec_db=30 * x),
        lambda x: polopt.assess(DESIGN, 30 * x),
        lambda x: polopt.tolerance(DESIGN, sigma_tilt_deg=x),
        lambda x: polopt.optimize(DESIGN, "gain", spec_db=30 * x),
        lambda x: polopt.sweep(DESIGN, model="rays")(taper_db=x),
        lambda x: polopt.scipy_objective(DESIGN, model="rays")([x, x]),
        lambda x: polopt.xpd_db(DESIGN, contour_db=x),
        lambda x: polopt.Wave(fineness=x),
        lambda x: polopt.FarField(window=x),
    ],
)
def test_a_traced_option_is_refused_with_advice(call):
    with pytest.raises(polopt.InputError, match=r"needs known values.*: (use|call|pass|map) "):
        traced(call)


def test_known_values_may_be_evaluated_inside_a_transformation():
    def scaled(x):
        return x * polopt.evaluate(DESIGN, "rays")["efficiency"]

    assert jax.jit(scaled)(2.0) == approx(2 * polopt.efficiency(DESIGN, "rays"))


def test_a_warning_points_at_the_user_s_line():
    with pytest.warns(polopt.PoloptWarning, match="hidden") as caught:
        traced(lambda x: polopt.xpd_db(DESIGN.set({"focal_length_m": x})))
    assert {warning.filename for warning in caught} == {__file__}

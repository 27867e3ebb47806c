"""Strips on a sheet against two rigorous solvers, and a layout that is fitted to its film.

fmmax is a coupled-wave solver. It takes the strips as a very thin layer of a good conductor.
"""

import dataclasses

import fmmax
import jax.numpy as jnp
import numpy as np
import pytest
from floquet import as_seen, closed_form, greatest_gap, random_ray
from support import ROOT, approx

import polopt
from polopt.antenna.strips import STRIP_FILLS
from polopt.antenna.wires import MAX_LOBE_SHARE
from polopt.core.dispatch import in_numpy

# The metal's thickness as a share of the pitch, and its resistance per square over Z0.
THIN, RESISTANCE = 1e-3, 3e-4
ORDERS, SAMPLES = 150, 2000


def coupled_waves(pitch, width, ray, permittivity, thickness):
    """As `moment_method`. fmmax's time runs the other way, so its numbers are conjugates."""
    lattice = fmmax.LatticeVectors(u=jnp.array([1e-3, 0.0]), v=jnp.array([0.0, pitch]))
    orders = sorted(range(-ORDERS, ORDERS + 1), key=abs)
    expansion = fmmax.Expansion(np.array([[0, order] for order in orders]))

    def layer(values):
        values = jnp.atleast_2d(jnp.asarray(values, complex))
        wave = jnp.asarray(1.0), 2 * np.pi * jnp.asarray(ray[:2])
        return fmmax.eigensolve_isotropic_media(
            *wave, lattice, values, expansion, fmmax.Formulation.POL_FOURIER
        )

    metal = 1 + 1j / (2 * np.pi * THIN * pitch * RESISTANCE)
    strips = np.where(np.arange(SAMPLES) < SAMPLES * width / pitch, metal, 1)
    layers = [air := layer(1), layer(strips), layer(np.conj(permittivity)), air]
    depths = [*map(jnp.asarray, (0.0, THIN * pitch, thickness, 0.0))]
    found, plain = fmmax.stack_s_matrix(layers, depths), np.array([0, len(orders)])
    waves = np.eye(2 * len(orders), dtype=complex)[:, plain]

    def in_plane(waves, is_backward):
        pair = (0 * waves, waves) if is_backward else (waves, 0 * waves)
        x, y, _ = fmmax.fields_from_wave_amplitudes(*pair, air)[0]
        return np.conj([x[0], y[0]])

    lead = np.exp(2j * np.pi * thickness * ray[2])
    ways = {(False, True): found.s11, (False, False): found.s21}
    ways |= {(True, False): found.s22, (True, True): found.s12}
    return {
        (start, end): as_seen(
            ray, in_plane(matrix @ waves, not end) @ np.linalg.inv(in_plane(waves, start))
        )
        * lead ** (start + end)
        * (-1) ** (start == end)
        for (start, end), matrix in ways.items()
    }


@pytest.mark.parametrize("permittivity, thickness", [(3.4 - 0.0136j, 0.005), (3 - 0.003j, 0.05)])
@pytest.mark.parametrize("seed", range(3))
def test_the_closed_form_is_that_of_a_coupled_wave_solver(permittivity, thickness, seed):
    case = 0.05, 0.02, random_ray(np.random.default_rng(seed)), permittivity, thickness
    theirs, own = coupled_waves(*case), in_numpy(closed_form)(*case)
    gaps = np.max([abs(theirs[way] - own[way]) for way in own], axis=0)
    print(f"\nwithin {gaps.max():.4f}, and {gaps[[0, 1], [1, 0]].max():.4f} in what is turned")
    assert gaps.max() < 0.007 and gaps[[0, 1], [1, 0]].max() < 0.001


def test_the_closed_form_holds_over_its_whole_range_against_a_moment_method():
    rng, gaps = np.random.default_rng(0), []
    for _ in range(300):
        ray, permittivity = random_ray(rng), 10 ** rng.random()
        lobes = 1 / (np.sqrt(permittivity - ray[0] ** 2) + abs(ray[1]))
        pitch = MAX_LOBE_SHARE * lobes * rng.random() ** 0.3
        thickness = min(pitch * 10 ** rng.uniform(-2, 1), 0.6 / np.sqrt(permittivity))
        case = pitch, pitch * rng.uniform(*STRIP_FILLS), ray, permittivity, thickness
        gaps.append(in_numpy(greatest_gap)(*case))
    print(f"\nmedian {np.median(gaps):.4f}, greatest {max(gaps):.4f}")
    assert np.median(gaps) < 0.006 and max(gaps) < 0.05


def test_a_layout_that_is_fitted_with_its_film_beats_one_that_is_put_on_it():
    start = polopt.load_design(ROOT / "polopt/examples/freeform.toml")
    ideal = dataclasses.replace(start.grid, strip_width_m=None, substrate=None)
    fitted, blind = (polopt.optimize(own) for own in (start, start.set({"grid": ideal})))
    found = {name: blind.design.get(name) for name in ("tilt_deg", "taper_db", "coefficients")}
    on_film = min(
        polopt.peak_cross_pol_db(start.set(found | {"grid.substrate": sheet}))
        for sheet in (dataclasses.replace(start.grid.substrate, side=s) for s in ("horn", "dish"))
    )
    print(f"\nideal {blind.level_db:.2f}, on the film {on_film:.2f}, fitted {fitted.level_db:.2f}")
    assert fitted.level_db < on_film - 1.5
    finer = polopt.peak_cross_pol_db(fitted.design, polopt.Wave(6, fineness=2))
    assert finer == approx(fitted.level_db, abs=0.05)

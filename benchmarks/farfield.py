"""A 101 × 101 far-field map: time, gradient, scaling, and optycal if it is installed.

θ0 = 50°, θc = 20°, a 10 dB feed, no grid, f = 100 λ, ±4°. The error is the largest difference in
dB, on anything above −60 dB, from polopt's direct sum with three times the rings and spokes.
"""

import jax
import numpy as np
import optycal_scene as scene
from machine import describe, seconds

import polopt

jax.config.update("jax_enable_x64", True)
OFFSET, CONE = np.radians([50, 20])
WAVELENGTH = 0.299792458 / 30


def case(focal_wavelengths=100, side=101):
    dish = polopt.Reflector(50, 20, focal_wavelengths * WAVELENGTH)
    axis = np.linspace(-1, 1, side) * np.sin(np.radians(4))
    return polopt.Design(dish, polopt.GaussianFeed(10), frequency_ghz=30), axis


def levels(co, cross):
    return 20 * np.log10(np.maximum(np.abs([co, cross]) / np.abs(co).max(), 1e-12))


def time_map(design, axis):
    def run():
        return jax.block_until_ready(
            polopt.far_field(design, axis, axis, mesh=True, spillover=False, model="farfield")
        )

    return levels(*run()[:2]), seconds(run, 7)


def optycal_map(optycal, design, axis):
    """The same map from 10,000 points on a triangle mesh; the mesh is built outside the timing."""
    mesh = scene.dish_mesh(optycal, design.reflector, 33)

    def feed(theta, phi, *_):
        ray = np.array([np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta)])
        boresight = np.array([[np.sin(OFFSET)], [0], [np.cos(OFFSET)]])
        cosine = np.sum(ray * boresight, axis=0)
        field = np.array([[0], [1], [0]]) - (ray + boresight) * ray[1] / (1 + cosine)
        field = field * 10 ** (-0.5 * (np.arccos(np.minimum(cosine, 1)) / CONE) ** 2) + 0j
        return *field, *np.cross(ray, field, axis=0) / scene.OHMS

    u, v = (a.ravel() for a in np.meshgrid(axis, axis, indexing="ij"))

    def run():
        dish = optycal.Surface(mesh, optycal.FRES_PEC)
        optycal.Antenna(0, 0, 0, 30e9, nf_pattern=feed, ff_pattern=feed).expose_surface(dish)
        return [field.reshape(101, 101) for field in scene.far_field(dish, u, v)[::-1]]

    return levels(*run()), seconds(run, 3), mesh.nedges


def main():
    print(f"Far field ({describe()})")
    design, axis = case()
    plan = polopt.far_field_plan(design, axis, axis, mesh=True, spillover=False)
    fine = plan._replace(rings=3 * plan.rings, spokes=3 * plan.spokes, terms=0)
    truth = levels(
        *polopt.far_field(design, axis, axis, mesh=True, model="farfield", plan=fine)[:2]
    )
    found, time = time_map(design, axis)

    points = plan.rings * plan.spokes

    def error(found):
        return abs(found - truth)[truth > -60].max()

    print(f"  polopt   {1e3 * time:7.1f} ms, {points:,} points, error {error(found):.1e} dB")
    if scene.is_installed():
        with scene.quietly() as optycal:
            theirs, slow, points = optycal_map(optycal, design, axis)
        print(
            f"  optycal  {1e3 * slow:7.1f} ms, {points:,} points, error {error(theirs):.1e} dB, "
            f"cross-polar peak {theirs[1].max():.2f} dB against {truth[1].max():.2f}: "
            f"{slow / time:.0f} ×"
        )
    else:
        print(scene.MISSING)

    def total_power(design):
        field = polopt.far_field(design, axis, axis, mesh=True, model="farfield", plan=plan)
        return (abs(field.co) ** 2 + abs(field.cross) ** 2).sum()

    def peak(design):
        return polopt.peak_cross_pol_db(design, "farfield")

    for name, function in (("map", total_power), ("peak level", peak)):
        times = []
        for program in (jax.jit(function), jax.jit(jax.value_and_grad(function))):
            jax.block_until_ready(program(design))
            times.append(seconds(lambda f=program: jax.block_until_ready(f(design)), 21))
        value, both = 1e3 * np.array(times)
        print(f"  {name}: value {value:.1f} ms, with gradient {both:.1f} ms ({both / value:.1f} ×)")
    for name, larger in (("10 × the width", case(1000)), ("10 × the directions", case(side=320))):
        longer = time_map(*larger)[1]
        print(f"  {name}: {1e3 * longer:.0f} ms ({longer / time:.0f} ×)")


main()

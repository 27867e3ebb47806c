"""The wave model: against optycal, with its gradient, and on a large plate.

The case is θ0 = 30°, θc = 20°, f = 100 λ, a 10 dB feed, and curved wires 8 λ away with a 4 λ
margin, at the reflected port. optycal has no wires, so it carries the same horn over a metal plate.
Each program finds the peak cross-polar level within 3 λ/D, on the coarsest sampling that holds
0.1 dB against its own finest, as do all finer ones.
"""

import itertools
import sys

import jax
import numpy as np
import optycal_scene as scene
from machine import command, describe, seconds

import polopt
from polopt.antenna.grids import plate_axes
from polopt.antenna.plate import plate_of
from polopt.antenna.rays import Vector
from polopt.fields.spherical import Modes, horn_fields

jax.config.update("jax_enable_x64", True)
WAVELENGTH, HOLDS_DB = 0.299792458 / 30, 0.1
near_field = jax.jit(horn_fields, static_argnums=3)


def case(distance=8, focal_length=100, margin=4):
    grid = polopt.CurvedGrid(5, distance_m=distance * WAVELENGTH, margin_m=margin * WAVELENGTH)
    dish = polopt.Reflector(30, 20, focal_length * WAVELENGTH)
    return polopt.Design(dish, polopt.GaussianFeed(10), grid, frequency_ghz=30, port="reflected")


def programs(model):
    def level(design):
        return polopt.peak_cross_pol_db(design, model)

    return jax.jit(level), jax.jit(jax.value_and_grad(level))


def warm_seconds(program, design, repeats=101):
    design = jax.device_put(design)
    jax.block_until_ready(program(design))
    return seconds(lambda: jax.block_until_ready(program(design)), repeats)


def coarsest(levels):
    """Of levels from fine to coarse, the key of the last in the first run that holds."""
    (key, best), *rest = levels
    for coarser, level in rest:
        if abs(level - best) > HOLDS_DB:
            break
        key = coarser
    return key


def optycal_program(optycal, design, rings, as_shipped=False):
    """Its meshes, and the horn's near field on the plate, are made outside the timing."""
    plate, normal = plate_of(design), np.array(plate_axes(design.grid.tilt_deg)[1], float)
    image, mirror = (
        2 * float(plate.distance * plate.axis.z) * normal,
        np.eye(3) - 2 * np.outer(normal, normal),
    )
    meshes = (
        scene.disc_mesh(
            optycal, rings[0], lambda z: plate.place(*plate.spot(abs(z), np.angle(z))), image
        ),
        scene.dish_mesh(optycal, design.reflector, rings[1]),
    )
    known = {}

    def horn(theta, phi, distance, k):
        if not known:
            ray = np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta)
            seen = Vector(*(mirror @ np.array(ray)))
            fields = near_field(design, seen, k * np.float64(distance), Modes(24, 2))
            e, h = np.array(fields)[:, :, -1]
            known["field"] = *(-mirror @ np.array(e)), *(mirror @ np.array(h) / scene.OHMS)
        return known["field"]

    def run():
        return scene.peak_db(optycal, horn, image, meshes, design, as_shipped)

    return run, [mesh.nedges for mesh in meshes]


def against_optycal(design, own_seconds):
    bare = polopt.Design(design.reflector, design.feed, frequency_ghz=30, port="reflected")
    print(f"  with no plate, polopt gives {polopt.peak_cross_pol_db(bare, 'wave'):.2f} dB")
    for name, as_shipped in (("by points", False), ("surface to surface", True)):
        with scene.quietly() as optycal:

            def level(plate, dish, as_shipped=as_shipped):
                return optycal_program(optycal, design, (plate, dish), as_shipped)[0]()

            best, counts = level(24, 12), list(itertools.product(range(3, 22), range(2, 10)))
            counts.sort(key=lambda rings: rings[1] ** 2 * (rings[0] ** 2 + 70))
            rings = next(
                (plate, dish)
                for plate, dish in counts
                if all(abs(level(plate + k, dish + k) - best) <= HOLDS_DB for k in range(3))
            )
            run, points = optycal_program(optycal, design, rings, as_shipped)
            run()
            time = seconds(run, 21)
        print(
            f"  optycal, {name}: {best:.2f} dB; {1e3 * time:.1f} ms, {points[0]} × {points[1]} "
            f"points: {time / own_seconds:.0f} ×"
        )


def large():
    design = case(80, 1000, 10)
    model = polopt.Wave().planned(design)
    value, both = (warm_seconds(program, design, 3) for program in programs(model))
    text = f"  80 λ, f = 1000 λ: value {value:.2f} s, with gradient {both / value:.1f} ×"
    print(text, end=", ", file=sys.stderr, flush=True)


def main():
    print(f"Wave model ({describe()})", flush=True)
    # First, since a child's peak memory counts what its parent held when it began.
    print(f"{command(sys.executable, __file__, 'large')[1]:.0f} MB at most")
    design = case()
    models = [polopt.Wave(fineness=f).planned(design) for f in (2, 1, 0.9, 0.8, 0.7, 0.6, 0.5)]
    least = coarsest([(model, polopt.peak_cross_pol_db(design, model)) for model in models])
    for name, model in (("default sampling", models[1]), ("coarsest sampling", least)):
        value, both = (warm_seconds(program, design) for program in programs(model))
        counts = (*model.sampling.nodes[0], *model.sampling.nodes[-1])
        print(
            f"  polopt, {name}: {1e3 * value:.2f} ms, {counts[0] * counts[1]} × "
            f"{counts[2] * counts[3]} points; with gradient {both / value:.1f} ×"
        )
    against_optycal(design, value) if scene.is_installed() else print(scene.MISSING)


if __name__ == "__main__":
    large() if sys.argv[1:] == ["large"] else main()

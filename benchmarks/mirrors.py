"""A Gregorian antenna against optycal, and a receiver with a grid, which optycal does not model.

The dish has θ0 = 50°, θc = 30° and f = 100 λ, and the subreflector R1 = 60 λ, R2 = 30 λ and
i = −17.27°, so that they cancel and diffraction leaves the level. Each program finds the peak
cross-polar level within 3 λ/D, on the coarsest sampling that holds 0.1 dB against its own finest.
"""

import itertools
from importlib import resources

import jax
import numpy as np
import optycal_scene as scene
from machine import describe, seconds
from wave_model import HOLDS_DB, WAVELENGTH, coarsest, programs, warm_seconds

import polopt
from polopt.antenna.path import patch_at, train_of
from polopt.antenna.rays import Vector
from polopt.core.dispatch import numpy_or_jax
from polopt.fields.spherical import Modes, horn_fields
from polopt.fields.surfaces import slots_of

MIRROR = polopt.Mirror(60 * WAVELENGTH, 30 * WAVELENGTH, -17.27, 16.4 * WAVELENGTH)
DESIGN = polopt.Design(
    polopt.Reflector(50, 30, 100 * WAVELENGTH),
    polopt.GaussianFeed(12),
    frequency_ghz=30,
    port="reflected",
    mirrors=[MIRROR],
)
# optycal's rings on the mirror and on the dish: its finest, and those that are tried.
FINEST, TRIED = (48, 48), range(10, 42, 2)


def optycal_program(optycal, rings):
    """Its meshes, and the horn's near field on the mirror, are made outside the timing."""
    train = numpy_or_jax(train_of)(DESIGN)
    origin, axes = np.array(train.horn.origin), np.array(train.horn.frame)

    def on_mirror(disc):
        return numpy_or_jax(patch_at)(MIRROR, train.mirrors[0], disc.real, disc.imag).place

    meshes = (
        scene.disc_mesh(optycal, rings[0], on_mirror, origin),
        scene.dish_mesh(optycal, DESIGN.reflector, rings[1]),
    )
    known = {}

    def horn(theta, phi, distance, k):
        if not known:
            ray = np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta)
            seen, kr = Vector(*(axes @ np.array(ray))), k * np.float64(distance)
            e, h = np.array(numpy_or_jax(horn_fields)(DESIGN, seen, kr, Modes(26, 2)))[:, :, -1]
            known["field"] = *(axes.T @ np.array(e)), *(axes.T @ np.array(h) / scene.OHMS)
        return known["field"]

    def run():
        return scene.peak_db(optycal, horn, origin, meshes, DESIGN)

    return run, [mesh.nedges for mesh in meshes]


def in_turns(own, other, rounds=9):
    """The median seconds of polopt's program and of optycal's, taken in turns."""
    return np.median([(warm_seconds(own, DESIGN, 21), seconds(other, 3)) for _ in range(rounds)], 0)


def against_optycal(own):
    with scene.quietly() as optycal:
        best = optycal_program(optycal, FINEST)[0]()

        def holds(rings):
            return abs(optycal_program(optycal, rings)[0]() - best) <= HOLDS_DB

        def least(rings_of):
            """The fewest from which it holds twice running."""
            pairs = itertools.pairwise(TRIED)
            return next(a for a, b in pairs if holds(rings_of(a)) and holds(rings_of(b)))

        on_mirror = least(lambda count: (count, TRIED[-1]))
        run, points = optycal_program(optycal, (on_mirror, least(lambda count: (on_mirror, count))))
        own_seconds, time = in_turns(own, run)
    print(
        f"  optycal: {best:.2f} dB; {1e3 * time:.0f} ms, {points[0]} × {points[1]} points, "
        f"{np.prod(points) / time:.1e} pairs a second: {time / own_seconds:.0f} × as long as "
        f"{1e3 * own_seconds:.1f} ms"
    )


def receiver():
    """The worked example with its grid between two mirrors: three frequencies, and both ports."""
    design = polopt.load_design(resources.files("polopt") / "examples/grid_between_mirrors.toml")
    model = polopt.Wave().planned(design)
    points = [np.prod(model.counts.nodes[slot]) for slot in slots_of(design)]
    pairs = design.channels * sum(a * b for a, b in itertools.pairwise(points))
    value, both = (warm_seconds(program, design, 5) for program in programs(model))
    plain = seconds(lambda: polopt.peak_cross_pol_db(design, model), 5)
    print(
        f"Receiver: {1e3 * value:.0f} ms, {' × '.join(map(str, points))} points, "
        f"{pairs / value:.1e} pairs a second; with gradient {both / value:.1f} ×; "
        f"in NumPy {1e3 * plain:.0f} ms"
    )


def main():
    print(f"Gregorian ({describe()})", flush=True)
    models = [polopt.Wave(fineness=f).planned(DESIGN) for f in (2, 1, 0.9, 0.8, 0.7, 0.6, 0.5)]
    least = coarsest([(model, polopt.peak_cross_pol_db(DESIGN, model)) for model in models])
    for name, model in (("default sampling", models[1]), ("coarsest sampling", least)):
        value, both = (warm_seconds(program, DESIGN) for program in programs(model))
        plain = seconds(lambda m=model: polopt.peak_cross_pol_db(DESIGN, m), 11)
        # The design is symmetric, so half of the dish is lit.
        points = np.prod(model.sampling.nodes[1]), np.prod(model.sampling.nodes[-1]) // 2
        print(
            f"  polopt, {name}: {polopt.peak_cross_pol_db(DESIGN, model):.2f} dB; "
            f"{1e3 * value:.1f} ms, {points[0]} × {points[1]} points, "
            f"{np.prod(points) / value:.1e} pairs a second; with gradient {both / value:.1f} ×; "
            f"in NumPy {1e3 * plain:.0f} ms",
            flush=True,
        )
    against_optycal(programs(least)[0]) if scene.is_installed() else print(scene.MISSING)
    receiver()


if __name__ == "__main__":
    jax.config.update("jax_enable_x64", True)
    main()

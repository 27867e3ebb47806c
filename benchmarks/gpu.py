"""A descent, a sweep and a wave gradient on a GPU beside the CPU: their times, and their answers.

Each device has a process of its own, with no cache. The script fails if the answers differ.
`python benchmarks/gpu.py cpu` compares the CPU with itself, to try the script without a GPU.
"""

import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
from machine import describe, seconds

EXAMPLES = Path(__file__).parent.parent / "polopt/examples"
SWEPT_ROWS = 65_536


def descent():
    import polopt

    design = polopt.load_design(EXAMPLES / "ku_band.toml")
    options = {"model": "farfield", "optimizer": "adam", "finish": False, "throw": False}
    return lambda: polopt.optimize(design, "xpd", **options).level_db


def sweep():
    import polopt

    offset, cone = np.random.default_rng(0).uniform((35, 5), (90, 30), (SWEPT_ROWS, 2)).T
    design = polopt.Design(polopt.Reflector(50, 20), polopt.GaussianFeed(), polopt.ParallelGrid(25))
    run = polopt.sweep(design)
    return lambda: run(offset_deg=offset, cone_deg=cone)["peak_db"].filled(np.nan)


def wave_gradient():
    import jax

    import polopt

    loss = polopt.loss(polopt.load_design(EXAMPLES / "two_mirrors.toml"), "peak")
    program = jax.jit(jax.value_and_grad(loss))
    return lambda: np.hstack(jax.tree.leaves(program(loss.params)))


# Each job, and how far its answers may differ, in dB. Rounding steers a descent's steps a little.
JOBS = {
    "a descent on ku_band.toml": (descent, 0.02),
    f"a sweep of {SWEPT_ROWS:,} dishes": (sweep, 1e-4),
    "the loss of two_mirrors.toml, with its gradient": (wave_gradient, 1e-4),
}


def measure(platform):
    import jax

    jax.config.update("jax_enable_x64", True)
    jax.config.update("jax_num_cpu_devices", os.cpu_count())
    jax.config.update("jax_default_device", device := jax.devices(platform)[0])

    def timed(job):
        first = seconds(lambda: np.asarray(job()))
        warm = seconds(lambda: np.asarray(job()), 3)
        return {"first": first, "warm": warm, "answer": np.ravel(job()).tolist()}

    return {"device": device.device_kind} | {
        name: timed(make()) for name, (make, _) in JOBS.items()
    }


def measured_on(platform):
    done = subprocess.run([sys.executable, __file__, "--on", platform], stdout=subprocess.PIPE)
    if done.returncode:
        raise SystemExit(f"The jobs did not run on a {platform.upper()}.")
    return json.loads(done.stdout)


def main(platform="gpu"):
    other, cpu = measured_on(platform), measured_on("cpu")
    print(f"{other['device']} beside the CPU ({describe()})")
    differing = []
    for name, (_, allowed_db) in JOBS.items():
        there, here = other[name], cpu[name]
        gap = np.max(abs(np.subtract(there["answer"], here["answer"])))
        times = (f"{key} {there[key]:.3g} s against {here[key]:.3g} s" for key in ("first", "warm"))
        print(f"  {name}: {'; '.join(times)}; the answers differ by {gap:.1e}")
        differing += [] if gap <= allowed_db else [name]
    if differing:
        raise SystemExit(f"The devices disagree on {' and on '.join(differing)}.")


if __name__ == "__main__":
    if sys.argv[1:2] == ["--on"]:
        print(json.dumps(measure(sys.argv[2])))
    else:
        main(*sys.argv[1:])

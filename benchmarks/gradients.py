"""What the largest gradients take to compile, beside release 0.1.0.

Each is measured in a process of its own, with no cache. The release is taken from git.
`python benchmarks/gradients.py` gives medians of three.
"""

import io
import json
import os
import resource
import subprocess
import sys
import tarfile
import tempfile
import time
from pathlib import Path

import numpy as np
from machine import describe, seconds

ROOT = Path(__file__).parent.parent
RELEASE, REPEATS = "fe767c0", 3


def loss_of(name, objective, model=None):
    import polopt

    design = polopt.load_design(ROOT / "polopt/examples" / name)
    loss = polopt.loss(design, objective, model=model)
    return loss, loss.params


def optimum_s_level():
    import polopt

    grid = polopt.ParallelGrid(18, distance_m=0.08, margin_m=0.04)
    dish = polopt.Reflector(50, 20, 1)
    design = polopt.Design(dish, polopt.GaussianFeed(10), grid, frequency_ghz=30)
    model = polopt.Wave().planned(design, 1.4)
    return lambda d: polopt.optimize(d, model=model).level_db, design


COMPARED = {
    "the loss of ku_band.toml": lambda: loss_of("ku_band.toml", "xpd"),
    "the loss of two_mirrors.toml": lambda: loss_of("two_mirrors.toml", "peak"),
}
OTHERS = {
    "the loss of ku_band.toml, in wave": lambda: loss_of("ku_band.toml", "xpd", "wave"),
    "the level of a wave optimum, in every number": optimum_s_level,
}


def measure(name):
    """The seconds to trace and compile, the peak memory in GB, and the seconds of a call."""
    import jax

    jax.config.update("jax_enable_x64", True)
    function, argument = (COMPARED | OTHERS)[name]()
    start = time.perf_counter()
    program = jax.jit(jax.grad(function)).lower(argument).compile()
    compiling = time.perf_counter() - start
    call = seconds(lambda: jax.block_until_ready(program(argument)), 3)
    return compiling, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20, call


def measured_in(source, name):
    env = os.environ | {"PYTHONPATH": str(source)}
    return json.loads(subprocess.check_output([sys.executable, __file__, name], env=env))


def in_words(compiling, memory_gb, call):
    return f"{compiling:.1f} s and {memory_gb:.1f} GB to compile, {call:.3f} s a call"


def main():
    print(f"Gradients ({describe()})", flush=True)
    with tempfile.TemporaryDirectory() as release:
        archive = subprocess.check_output(["git", "archive", RELEASE, "polopt"], cwd=ROOT)
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(release, filter="data")
        for name in COMPARED:
            # Taken in turns, so that a busy moment of the machine falls on both.
            turns = [[measured_in(each, name) for each in (ROOT, release)] for _ in range(REPEATS)]
            now, then = np.median(turns, axis=0)
            print(f"  {name}: {in_words(*now)}\n    {RELEASE}: {in_words(*then)}")
            print(f"    ratio of the times to compile: {now[0] / then[0]:.2f}", flush=True)
    for name in OTHERS:
        print(f"  {name}: {in_words(*measured_in(ROOT, name))}", flush=True)


if __name__ == "__main__":
    if sys.argv[1:]:
        print(json.dumps(measure(sys.argv[1])))
    else:
        main()

"""What the largest gradients take to compile: each in a process of its own, with no cache."""

import resource
import subprocess
import sys
import time
from pathlib import Path

from machine import describe, seconds

EXAMPLES = Path(__file__).parent.parent / "polopt/examples"


def loss_of(name, objective, model=None):
    import polopt

    loss = polopt.loss(polopt.load_design(EXAMPLES / name), objective, model=model)
    return loss, loss.params


def optimum_s_level():
    import polopt

    grid = polopt.ParallelGrid(18, distance_m=0.08, margin_m=0.04)
    dish = polopt.Reflector(50, 20, 1)
    design = polopt.Design(dish, polopt.GaussianFeed(10), grid, frequency_ghz=30)
    model = polopt.Wave().planned(design, 1.4)
    return lambda d: polopt.optimize(d, model=model).level_db, design


CASES = {
    "the loss of ku_band.toml, in farfield": lambda: loss_of("ku_band.toml", "xpd", "farfield"),
    "the loss of ku_band.toml, in wave": lambda: loss_of("ku_band.toml", "xpd"),
    "the loss of two_mirrors.toml": lambda: loss_of("two_mirrors.toml", "peak"),
    "the level of a wave optimum, in every number": optimum_s_level,
}


def measure(name):
    import jax

    jax.config.update("jax_enable_x64", True)
    function, argument = CASES[name]()
    start = time.perf_counter()
    program = jax.jit(jax.grad(function)).lower(argument).compile()
    compiling = time.perf_counter() - start
    call = seconds(lambda: jax.block_until_ready(program(argument)), 3)
    memory_gb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    print(f"  {name}: {compiling:.0f} s and {memory_gb:.1f} GB to compile, {call:.2f} s a call")


if sys.argv[1:]:
    measure(sys.argv[1])
else:
    print(f"Gradients ({describe()})", flush=True)
    for name in CASES:
        subprocess.run([sys.executable, __file__, name], check=True)

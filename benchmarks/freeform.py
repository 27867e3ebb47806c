"""Three ways to find free-form wires, warm, for the antenna of experiments/freeform.toml."""

import jax
from machine import describe, seconds

import polopt

jax.config.update("jax_enable_x64", True)
grid = polopt.FreeformGrid(15, distance_m=0.14, margin_m=0.03)
dish = polopt.Reflector(30, 20, 0.9993)
design = polopt.Design(dish, polopt.GaussianFeed(10), grid, frequency_ghz=30, port="both")
ALONE = {"starts": 1, "finish": False}

print(f"Free-form wires ({describe()})")
for optimizer, options in {"newton": {}, "adam": ALONE, "lbfgs": ALONE}.items():

    def run(optimizer=optimizer, options=options):
        return polopt.optimize(design, optimizer=optimizer, max_steps=60, throw=False, **options)

    result = run()
    steps, converged = result.descent.steps, result.converged
    print(
        f"  {optimizer}: {result.level_db:.2f} dB in {steps} steps, converged: {converged}", end=""
    )
    print(f"; {seconds(run):.1f} s", flush=True)

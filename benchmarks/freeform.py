"""Three ways to find free-form wires, warm, for the antenna of experiments/freeform.toml."""

import jax
import optax
from machine import describe, seconds

import polopt

jax.config.update("jax_enable_x64", True)
MOST_STEPS = 60
HALVING = optax.scale_by_backtracking_linesearch(12, 0.2, decrease_factor=0.5, increase_factor=4096)
grid = polopt.FreeformGrid(15, distance_m=0.14, margin_m=0.03)
dish = polopt.Reflector(30, 20, 0.9993)
design = polopt.Design(dish, polopt.GaussianFeed(10), grid, frequency_ghz=30, port="both")


def solver(optimizer):
    def run():
        result = polopt.optimize(design, optimizer=optimizer, max_steps=MOST_STEPS, throw=False)
        return f"{result.level_db:.2f} dB in {result.steps} steps, converged: {result.converged}"

    return run


def lbfgs():
    loss, optimizer = polopt.loss(design), optax.lbfgs()

    @jax.jit
    def step(params, state):
        value, grad = optax.value_and_grad_from_state(loss)(params, state=state)
        updates, state = optimizer.update(
            grad, state, params, value=value, grad=grad, value_fn=loss
        )
        return optax.apply_updates(params, updates), state, value

    def run():
        params, state = loss.params, optimizer.init(loss.params)
        for _ in range(MOST_STEPS):
            params, state, value = step(params, state)
        return f"a loss of {value:.2f} dB after {MOST_STEPS} steps"

    return run


print(f"Free-form wires ({describe()})")
for name, run in (
    ("convex steps on the linear field", solver(None)),
    ("Gauss-Newton on the lobes", solver(optax.chain(optax.sgd(1.0), HALVING))),
    ("optax.lbfgs on polopt.loss", lbfgs()),
):
    print(f"  {name}: {run()}", end="", flush=True)
    print(f"; {seconds(run):.1f} s")

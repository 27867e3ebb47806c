"""How soon does each optimizer reach the optimum, and how far from θ0/2 does it end?

`python experiments/optimizers.py [FILE.png]` runs each from one poor start, with no finish, on the
paper's dish and on one whose second horn is blocked at θ0/2.
"""

import sys
from pathlib import Path

import jax
import numpy as np
import optax
from matplotlib.figure import Figure

import polopt

WITHIN_DB, STEPS = 0.01, 400
DISHES = {"The paper's dish": 50, "A blocked dish": 30}
OPTIMIZERS = {
    "Adam": "adam",
    "SGD with momentum": optax.sgd(optax.cosine_decay_schedule(0.01, STEPS), momentum=0.9),
    "L-BFGS": optax.lbfgs(),
    "Newton": "newton",
}


def start(offset_deg):
    grid = polopt.ParallelGrid(offset_deg / 2 - 12)
    return polopt.Design(polopt.Reflector(offset_deg, 20), polopt.GaussianFeed(14), grid)


def course(design, optimizer):
    """The result, and the design at each step."""
    alone = {} if optimizer == "newton" else {"starts": 1, "finish": False}
    options = {"optimizer": optimizer, "max_steps": STEPS, "record_path": True, "throw": False}
    result = polopt.optimize(design, **options, **alone)
    path = {name: values[: result.steps + 1] for name, values in result.path.items()}
    if history := result.descent.history:
        path = {name: values[0] for name, values in history.values.items()}
    return result, jax.vmap(design.set)(path)


@jax.jit
@jax.vmap
def figures(design):
    return polopt.peak_cross_pol_db(design), polopt.clearance_deg(design), polopt.efficiency(design)


def least_gaps_db(designs, optimum):
    """From the optimum's level to the best so far, of those designs that meet the constraints."""
    level, clearance, efficiency = figures(designs)
    feasible = (clearance > -1e-6) & (efficiency > optimum.min_efficiency - 1e-6)
    return np.minimum.accumulate(np.where(feasible, abs(level - optimum.level_db), np.inf))


def compare(ax, title, offset_deg):
    optimum = polopt.optimize(start(offset_deg), optimizer="newton")
    print(f"{title}, θ0 = {offset_deg}°: the optimum is {optimum.level_db:.3f} dB")
    for name, optimizer in OPTIMIZERS.items():
        result, designs = course(start(offset_deg), optimizer)
        gaps = least_gaps_db(designs, optimum)
        steps = np.argmax(gaps < WITHIN_DB) if gaps[-1] < WITHIN_DB else f"over {STEPS}"
        away_deg = result.design.grid.tilt_deg - offset_deg / 2
        print(f"  {name:18} {steps:>8} steps, {result.level_db:.3f} dB, θ0/2 {away_deg:+.3f}°")
        ax.loglog(np.maximum(gaps, 1e-4), marker="o" if name == "Newton" else "", label=name)
    ax.axhline(WITHIN_DB, color="k", linestyle=":")
    ax.set(title=f"{title}, θ0 = {offset_deg}°", xlabel="Step", xlim=(0.9, STEPS))


if __name__ == "__main__":
    jax.config.update("jax_enable_x64", True)
    figure = Figure(figsize=(10, 4.2), layout="constrained")
    axes = figure.subplots(1, 2, sharey=True)
    for ax, (title, offset_deg) in zip(axes, DISHES.items(), strict=True):
        compare(ax, title, offset_deg)
    axes[0].set_ylabel("Best feasible design, above the optimum (dB)")
    axes[0].legend()
    path = Path(sys.argv[1] if sys.argv[1:] else "results/optimizers.png")
    path.parent.mkdir(exist_ok=True)
    figure.savefig(path, dpi=100)
    print(f"Wrote {path}.")

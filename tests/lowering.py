"""Prints a case's descent, or its value and gradient, as JAX lowers it for CUDA, in float32."""

import dataclasses
import sys
from pathlib import Path

import jax
import numpy as np

import polopt

HORN = Path(__file__).parent.parent / "experiments/example_horn.cut"


def real_antenna(grid, horn=None):
    """A horn, a band, both ports and real wires: every product that there is."""
    grid = dataclasses.replace(grid, distance_m=0.1, pitch_m=1e-3, wire_diameter_m=2e-4)
    horn = horn or polopt.CorrugatedHorn(0.014, 0.1)
    return polopt.Design(
        polopt.Reflector(50, 20, 1), horn, grid, frequency_ghz=[27, 30], port="both"
    )


def optimum(antenna, objective, model):
    model = polopt.Wave(2).planned(antenna) if model == "wave" else model
    return antenna, lambda d: polopt.optimize(d, objective, model=model).level_db


def descent(antenna, objective, model):
    """From several starts, with no Newton's method after it."""
    model = polopt.Wave(2).planned(antenna) if model == "wave" else model
    options = {"model": model, "optimizer": "adam", "starts": 2, "finish": False}
    return antenna, lambda d: polopt.optimize(d, objective, **options).descent.level_db


def far_map():
    antenna, axis = real_antenna(FAN).side("reflected"), np.linspace(-0.02, 0.02, 5)
    plan = polopt.far_field_plan(antenna, axis, axis, mesh=True)

    def total(d):
        both = (polopt.far_field(d, axis, axis, mesh=mesh, plan=plan) for mesh in (False, True))
        return sum(abs(pattern.co).sum() for pattern in both)

    return antenna, total


def train():
    mirrors = [polopt.Mirror(0.3, 0.3, 25, 0.11)]
    return dataclasses.replace(real_antenna(FAN), mirrors=mirrors).side("reflected")


FAN = polopt.FanGrid(20, 25)
PAPER = polopt.Design(polopt.Reflector(50, 20), polopt.GaussianFeed(), polopt.ParallelGrid(25))
CASES = {
    "paper": lambda: optimum(PAPER, "peak", "paper"),
    "rays": lambda: optimum(
        real_antenna(polopt.CurvedGrid(20), polopt.read_feed(HORN, [27, 30])), "rms", "rays"
    ),
    "farfield": lambda: optimum(real_antenna(FAN), "xpd", "farfield"),
    "wave": lambda: optimum(real_antenna(FAN), "rms", "wave"),
    "freeform": lambda: optimum(
        real_antenna(polopt.FreeformGrid(20, order=3)).side("reflected"), "peak", "wave"
    ),
    "paper descent": lambda: descent(PAPER, "peak", "paper"),
    "rays descent": lambda: descent(real_antenna(FAN), "peak", "rays"),
    "farfield descent": lambda: descent(real_antenna(FAN), "xpd", "farfield"),
    "wave descent": lambda: descent(real_antenna(FAN), "rms", "wave"),
    "train descent": lambda: descent(train(), "rms", "wave"),
    "map": far_map,
}

if __name__ == "__main__":
    antenna, figure = CASES[sys.argv[1]]()
    program = figure if "descent" in sys.argv[1] else jax.value_and_grad(figure)
    exported = jax.export.export(jax.jit(program), platforms=["cuda"])(antenna)
    print(*(line for line in exported.mlir_module().splitlines() if "tensor<" in line), sep="\n")

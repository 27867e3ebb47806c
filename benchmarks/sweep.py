"""Designs a second: a warm sweep against NumPy with SLSQP, and `polopt sweep` as it grows."""

import multiprocessing
import os
import sys
import tempfile
from functools import partial

import baseline
import numpy as np
from machine import command, describe, seconds

ROWS, BASELINE_ROWS, REPEATS = 40_960, 400, 3


def rates():
    import jax

    jax.config.update("jax_enable_x64", True)
    jax.config.update("jax_num_cpu_devices", os.cpu_count())
    import polopt

    offset, cone = np.random.default_rng(0).uniform((0, 5), (120, 45), (2 * ROWS, 2)).T
    valid = (offset / 2 + cone < 89.5) & (offset > cone + 0.1)
    offset, cone = offset[valid][:ROWS], cone[valid][:ROWS]
    design = polopt.Design(polopt.Reflector(50, 20), polopt.GaussianFeed(), polopt.ParallelGrid(25))
    for objective in ("peak", "rms"):
        run = partial(polopt.sweep(design, objective), offset_deg=offset, cone_deg=cone)
        table = run()
        assert np.all(table["status"] == "ok")
        jobs = [(o, c, objective) for o, c in zip(offset, cone, strict=True)][:BASELINE_ROWS]
        with multiprocessing.get_context("spawn").Pool() as pool:
            theirs = np.array(pool.starmap(baseline.sweep_row, jobs)).T
            ours = np.array([table[k] for k in ("tilt_deg", "taper_db", f"{objective}_db")])
            gap = abs(ours[:, :BASELINE_ROWS] - theirs[:3]).max(axis=1)
            # Taken in turns, so that a busy moment of the machine falls on all three.
            turns = [
                (
                    ROWS / seconds(run),
                    BASELINE_ROWS
                    / seconds(lambda jobs=jobs: [baseline.sweep_row(*j) for j in jobs]),
                    4
                    * BASELINE_ROWS
                    / seconds(partial(pool.starmap, baseline.sweep_row, 4 * jobs)),
                )
                for _ in range(REPEATS)
            ]
        fast, one, every = np.median(turns, axis=0)
        print(
            f"  {objective:4}  polopt {fast:,.0f}/s;  SLSQP {one:,.0f}/s ({fast / one:.0f} ×);  "
            f"SLSQP on every core {every:,.0f}/s ({fast / every:.0f} ×);  "
            f"they differ by {gap[0]:.4f}°, {gap[1]:.4f} dB of taper, {gap[2]:.4f} dB"
        )


def growth():
    with tempfile.TemporaryDirectory() as folder:
        env = os.environ | {"POLOPT_CACHE_DIR": f"{folder}/cache"}
        for run, count in enumerate((2, 100, 1000, 10_000)):
            arguments = f"-m polopt sweep --offset 0:90:{count} --cone 5:44:100".split()
            time, memory = command(sys.executable, *arguments, "--out", f"{folder}/{run}", env=env)
            if run:
                print(f"  polopt sweep, {100 * count:>9,} rows: {time:5.1f} s, {memory:.0f} MB")


if __name__ == "__main__":
    print(f"Sweeps ({describe()})")
    growth()
    rates()

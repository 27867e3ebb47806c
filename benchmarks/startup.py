"""`polopt optimize` with an empty and a filled cache, against importing JAX and optax."""

import os
import statistics
import sys
import tempfile
from pathlib import Path

from machine import command, describe

FREEFORM = Path(__file__).parent.parent / "experiments/freeform.toml"

print(f"Start-up ({describe()})")
for arguments in ([], [FREEFORM]):
    print(" ".join(["  polopt optimize", *(file.name for file in arguments)]))
    times = {"import jax, optax": [], "first run": [], "repeated run": []}
    for _ in range(3):
        with tempfile.TemporaryDirectory() as cache:
            env = os.environ | {"POLOPT_CACHE_DIR": cache}
            times["import jax, optax"].append(command(sys.executable, "-c", "import jax, optax")[0])
            for name in ("first run", "repeated run"):
                run = command(sys.executable, "-m", "polopt", "optimize", *arguments, env=env)
                times[name].append(run[0])
    for name, values in times.items():
        ratio = statistics.median(values) / statistics.median(times["import jax, optax"])
        print(f"    {name:18} {statistics.median(values):5.2f} s  {ratio:4.1f} ×")

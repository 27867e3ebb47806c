"""Whole commands with an empty and a filled cache, against importing JAX and optax.

`python benchmarks/startup.py [NAME ...]` runs only the named ones.
"""

import os
import statistics
import sys
import tempfile

from machine import command, describe

FAN = (
    "optimize --offset 30 --feed example_horn.cut --grid fan --grid-distance 80mm --pitch 0.5mm "
    "--wire-diameter 0.1mm --out review"
)
# Each with how often it is timed. The fan has a wave figure only when the dish has a size.
COMMANDS = {
    "plain": ("optimize", 5),
    "pattern": ("pattern --focal-length 1 --frequency 30 --out far", 3),
    "fan": (FAN, 3),
    "fan and wave": (f"{FAN} --focal-length 1", 1),
    "Ku band": ("optimize ku_band.toml --out ku", 1),
    "receiver": ("optimize receiver_230ghz.toml --out receiver", 1),
    "free form": ("optimize freeform.toml", 1),
}


def timed(arguments, repeats):
    times = {"import jax, optax": [], "first run": [], "repeated run": []}
    for _ in range(repeats):
        with tempfile.TemporaryDirectory() as cache:
            env = os.environ | {"POLOPT_CACHE_DIR": cache}
            for name in ("first run", "repeated run"):
                times["import jax, optax"].append(
                    command(sys.executable, "-c", "import jax, optax")[0]
                )
                times[name].append(
                    command(sys.executable, "-m", "polopt", *arguments.split(), env=env)[0]
                )
    return {name: statistics.median(values) for name, values in times.items()}


print(f"Start-up ({describe()})")
with tempfile.TemporaryDirectory() as folder:
    os.chdir(folder)
    command(sys.executable, "-m", "polopt", "example", ".")
    for title, (arguments, repeats) in COMMANDS.items():
        if sys.argv[1:] and title not in sys.argv[1:]:
            continue
        print(f"  {title}: polopt {arguments}")
        for name, seconds in (times := timed(arguments, repeats)).items():
            print(
                f"    {name:18} {seconds:6.2f} s  {seconds / times['import jax, optax']:4.1f} ×",
                flush=True,
            )

"""The README's commands with an empty and a filled cache, against importing JAX and optax.

`python benchmarks/startup.py [NAME ...]` runs only the named ones. An editable install should have
its bytecode first: `python -m compileall polopt`.
"""

import os
import statistics
import sys
import tempfile

from machine import command, describe

REPEATS = 3
FAN = (
    "optimize --offset 30 --focal-length 1 --feed example_horn.cut --horn-radius 22mm "
    "--horn-length 110mm --grid fan --grid-distance 120mm --pitch 0.5mm --wire-diameter 0.1mm "
    "--out review"
)
# Its beam runs for 3 m between its mirrors and its plate.
LONG_RECEIVER = (
    "--offset 0 --diameter 6 --focal-length 84 --focus-distance=-142.3mm --frequency 230 "
    "--port both --taper 11.2 --grid-distance 997mm --slant 45 --plate-radius 67mm --mount bolted "
    "--mirror r1=2941mm,r2=965mm,incidence=24.9,radius=136mm,distance=2051mm "
    "--mirror r1=330.7mm,r2=4901mm,incidence=-24.9,radius=68mm,distance=1296mm"
)
COMMANDS = {
    "plain": "optimize",
    "ku-search": "optimize ku_rolled.toml",
    "ku-rolled": "optimize ku_rolled.toml --out rolled",
    "ku-sweep": "sweep ku_rolled.toml --rim-height 0.28:0.34:13",
    "fan": FAN,
    "pattern": "pattern review/design.toml --out far",
    "tolerance": "tolerance review/design.toml --spec 35 --samples 200",
    "freeform": "optimize freeform.toml --out freeform",
    "strips-study": "tolerance freeform.toml --samples 200",
    "mirrors": "optimize two_mirrors.toml --out parallel",
    "gregorian": "optimize gregorian.toml --out gregorian",
    "shaped": "optimize gregorian_shaped.toml --out shaped",
    "gregorian-study": "tolerance gregorian.toml --samples 200",
    "mirrors-study": "tolerance two_mirrors.toml --samples 200",
    "long-study": f"tolerance {LONG_RECEIVER} --samples 50",
    "receiver": "optimize receiver_230ghz.toml --out receiver",
    "range": "optimize compact_range.toml --out range",
    "field": "field ku_rolled.toml --plane 2m --out scan",
    "sphere": "pattern ku_rolled.toml --span 180 --out sphere",
    "station": "evaluate ku_rolled.toml --mask fcc --elevation 20",
    "station-study": "tolerance ku_rolled.toml --mask fcc --samples 200",
    "step": "evaluate ku_rolled.toml --out solid --step",
}


def polopt(arguments, **options):
    return command(sys.executable, "-m", "polopt", *arguments.split(), **options)[0]


def timed(arguments):
    """Taken in turns, so that a busy moment of the machine falls on all three."""
    times = {"import": [], "first run": [], "repeated": []}
    for _ in range(REPEATS):
        with tempfile.TemporaryDirectory() as cache:
            for name in ("first run", "repeated"):
                times["import"].append(command(sys.executable, "-c", "import jax, optax")[0])
                times[name].append(polopt(arguments, env=os.environ | {"POLOPT_CACHE_DIR": cache}))
    return {name: statistics.median(values) for name, values in times.items()}


print(f"Start-up ({describe()})")
with tempfile.TemporaryDirectory() as folder:
    os.chdir(folder)
    polopt("example .")
    polopt(FAN)
    for title in sys.argv[1:] or COMMANDS:
        times = timed(COMMANDS[title])
        cells = (f"{name} {s:5.2f} s, {s / times['import']:3.1f} ×" for name, s in times.items())
        print(f"  {title:16}", ";  ".join(cells), flush=True)

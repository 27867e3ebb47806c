"""Every command and every Python block of the README and the manual runs."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest
from support import ROOT

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
# What the manual's Python takes as given.
PRELUDE = """
import jax, numpy as np, optax, polopt, scipy.optimize
dish = polopt.Reflector(50, 20, 1)
grid = polopt.ParallelGrid(25, distance_m=0.1)
design = polopt.Design(dish, polopt.GaussianFeed(), grid, frequency_ghz=30)
u = v = u_axis = v_axis = np.linspace(-0.02, 0.02, 5)
"""


def blocks(page, *kinds):
    found = re.findall(r"^```(\w+)\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S)
    return "".join(text for kind, text in found if kind in kinds)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_a_page_runs(page, tmp_path):
    env = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    (tmp_path / "dishes.csv").write_text("offset,cone\n50,20\n60,15\n")
    lines = blocks(page, "sh", "console").replace("\\\n", "").splitlines()
    commands = [line.removeprefix("$ ") for line in lines if re.match(r"(\$ )?polopt ", line)]
    for command in ["polopt example .", *commands]:
        if "HOST:PORT" not in command:
            done = subprocess.run(
                command, shell=True, cwd=tmp_path, env=env, capture_output=True, text=True
            )
            print(f"$ {command}\n{done.stdout}{done.stderr}")
            assert done.returncode == (3 if "exits with 3" in command else 0), command
    if code := blocks(page, "python"):
        subprocess.run([sys.executable, "-c", PRELUDE + code], cwd=tmp_path, check=True)

"""Imports run one way, and nothing up to the solver does input or output."""

import re

from support import ROOT

LAYERS = ["errors", "kernel", "hardware", "fields", "merit", "solver", "studies"]
LAYERS += ["text", "horn_files", "cases", "results", "plots", "cli"]


def test_imports_run_one_way():
    for rank, layer in enumerate(LAYERS):
        for source in (ROOT / "polopt" / layer).rglob("*.py"):
            text = source.read_text(encoding="utf-8")
            imported = set(re.findall(r"^\s*from polopt\.(\w+)", text, re.MULTILINE))
            assert imported <= set(LAYERS[: rank + 1]), source
            if rank <= LAYERS.index("solver"):
                assert not re.search(r"\b(print|open)\(|callback|pathlib", text), source

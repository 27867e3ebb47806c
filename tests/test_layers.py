"""Imports run one way, and nothing up to the design problem does input or output."""

import re

from support import ROOT

PACKAGE = ROOT / "polopt"
LAYERS = [
    "errors",
    "arrays",
    "memory",
    "exporting",
    "kernel",
    "solver",
    "hardware",
    "fields",
    "merit",
    "problem",
    "studies",
]
LAYERS += ["text", "horn_files", "cases", "results", "plots", "cli"]
SOURCES = [source for source in PACKAGE.rglob("*.py") if not source.stem.startswith("__")]


def layer_of(source):
    return source.relative_to(PACKAGE).parts[0].removesuffix(".py")


def test_every_source_is_in_a_layer():
    assert {*map(layer_of, SOURCES)} == {*LAYERS}


def test_imports_run_one_way():
    for source in SOURCES:
        text, rank = source.read_text(encoding="utf-8"), LAYERS.index(layer_of(source))
        imported = set(re.findall(r"^\s*(?:from|import) polopt\.(\w+)", text, re.MULTILINE))
        assert imported <= set(LAYERS[: rank + 1]), source
        if rank <= LAYERS.index("problem"):
            assert not re.search(r"\b(print|open)\(|callback|pathlib", text), source

"""Imports run one way, and the physics neither does input or output nor asks where it runs."""

import graphlib
import re

from support import ROOT

PACKAGE = ROOT / "polopt"
LAYERS = "errors core solver antenna fields merit design workshop formats app".split()
SOURCES = {
    ".".join(source.relative_to(PACKAGE).with_suffix("").parts): source.read_text(encoding="utf-8")
    for source in PACKAGE.rglob("*.py")
    if not source.stem.startswith("__")
}


def rank(module):
    return LAYERS.index(module.partition(".")[0])


def imports(text):
    return re.findall(r"^\s*(?:from|import) polopt\.([\w.]+)", text, re.MULTILINE)


def test_imports_run_down_the_layers_and_never_in_a_circle():
    for module, text in SOURCES.items():
        assert all(rank(other) <= rank(module) for other in imports(text)), module
    graph = {module: imports(text) for module, text in SOURCES.items()}
    assert {*graphlib.TopologicalSorter(graph).static_order()} >= SOURCES.keys()


def test_the_physics_does_no_input_or_output():
    for module, text in SOURCES.items():
        if rank(module) <= rank("workshop"):
            code = re.sub(r">>> .*", "", text)
            assert not re.search(r"\b(print|open)\(|callback|pathlib", code), module


def test_only_the_core_asks_which_library_computes():
    assert all(
        module.startswith("core.") for module, text in SOURCES.items() if "uses_numpy" in text
    )

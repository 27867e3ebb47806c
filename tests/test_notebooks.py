"""Each notebook runs from top to bottom, with its own assertions, and draws its figure."""

import pytest
from support import ROOT, run_notebook


# The others take a minute or more: `make verify` runs them.
@pytest.mark.parametrize("path", sorted(ROOT.glob("notebooks/[1-3]*.ipynb")), ids=lambda p: p.stem)
@pytest.mark.slow
def test_notebook(path, monkeypatch):
    assert "image/png" in run_notebook(path, monkeypatch)

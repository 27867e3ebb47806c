"""The reference is current and whole, its examples run, and the manual's links lead somewhere."""

import doctest
import inspect
import re

import declarations
import generate
import pytest
from manual import GUIDES, not_printed, unexplained
from support import ROOT

import polopt

FUNCTIONS = [name for name in polopt.__all__ if not inspect.isclass(getattr(polopt, name))]
# These compile, or load the CAD kernel.
SLOW = "loss optimize report scipy_objective tolerance write_drawing write_step".split()
PAGES = [*ROOT.glob("*.md"), *ROOT.glob("docs/**/*.md"), ROOT / "experiments/README.md"]


def test_what_is_generated_is_current():
    made = {declarations.PATH: declarations.declared_json()} | generate.pages()
    stale = [path.name for path, text in made.items() if path.read_text(encoding="utf-8") != text]
    assert not stale, "run `make reference`"


@pytest.mark.parametrize(
    "name",
    [pytest.param(name, marks=[pytest.mark.slow] * (name in SLOW)) for name in FUNCTIONS],
)
def test_a_function_s_example_prints_what_it_shows(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    own = getattr(polopt, name).__doc__
    assert re.search(rf">>> .*polopt\.{name}\(", own)
    example = doctest.DocTestParser().get_doctest(f"{polopt.__doc__}\n\n{own}", {}, name, None, 0)
    assert doctest.DocTestRunner(verbose=False).run(example).failed == 0


@pytest.mark.parametrize(
    "command",
    [
        "optimize --optimizer newton --feed example_horn.cut --offset 40",
        "evaluate --grid fan --focal-length 0.3 --frequency 30 --grid-distance 60mm --spec 30",
        "feed example_horn.cut",
        "sweep --offset 40,50",
    ],
)
def test_every_key_of_a_result_is_explained(command, cli):
    cli("example", ".")
    result = cli(*command.split(), "--json").json
    assert not unexplained(result)
    assert unexplained(result | {"search": {"a_new_key": 1}}) == {"a_new_key"}


def anchors(page):
    text = re.sub(r"(?ms)^```.*?^```", "", page.read_text(encoding="utf-8"))
    headings = re.findall(r"^#+ (.*)", text, re.M)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_every_link_leads_somewhere(page):
    for link in re.findall(r"\]\((?!http)([^)\s]+)\)", page.read_text(encoding="utf-8")):
        path, _, anchor = link.partition("#")
        target = page.parent / path if path else page
        assert target.exists() and (not anchor or anchor in anchors(target)), link


def test_the_guides_are_short():
    assert sum(len(page.read_text(encoding="utf-8").split()) for page in GUIDES[1:]) <= 12_000


def test_the_manual_s_check_tells_a_wrong_figure_from_a_rounded_one():
    output = "Design    Peak\nOptimum  -39.88\n2,501 rows: 2,430 ok, and more."
    assert not_printed(["Optimum -39.87", "2,501 rows: ..."], output) is None
    for wrong in ("Optimum -39.86", "Optimum 39.88", "Optimum", "2,502 rows: ...", "Best -39.88"):
        assert not_printed([wrong], output) == wrong
    assert not_printed(["Optimum -39.88", "Design Peak"], output) == "Design Peak"

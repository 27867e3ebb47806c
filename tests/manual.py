"""The manual's pages, and how what they print is compared with what polopt prints."""

import re

from support import ROOT

GUIDES = [ROOT / "README.md", *sorted(ROOT.glob("docs/guides/*.md"))]
_NUMBER = r"[-+]?\d+(?:,\d{3})*(?:\.\d+)?"
# Under these, the keys are names of options, parts, errors or constraints.
_NAMED = """inputs found gradient intercepted could_change percentiles percentiles_db alone_95
alone_95_db yield_by_requirement statuses verdicts""".split()


def blocks(page, *kinds):
    found = re.findall(r"^```(\w+)\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S)
    return [(kind, text) for kind, text in found if kind in kinds]


def commands(page):
    """Each polopt command of a page, with the lines that the page shows it to print."""
    for kind, text in blocks(page, "sh", "console"):
        text = text.replace("\\\n", "")
        for entry in re.split(r"^\$ " if kind == "console" else "\n", text, flags=re.M):
            command, *shown = entry.splitlines() or [""]
            if command.startswith("polopt "):
                yield command, [line for line in shown if line.strip(" .")]


def _agrees(shown, printed):
    """Whether two numbers differ by no more than rounding on another machine could make them."""
    decimals = len(shown.partition(".")[2])
    gap = abs(float(shown.replace(",", "")) - float(printed.replace(",", "")))
    return gap <= (1.5 * 10**-decimals if decimals else 0)


def _is_line(shown, printed):
    shown, printed = (" ".join(line.split()) for line in (shown, printed))
    start = shown.removesuffix(" ...")
    pattern = f"({_NUMBER})".join(map(re.escape, re.split(_NUMBER, start)))
    match = (re.fullmatch if start == shown else re.match)(pattern, printed)
    return match and all(map(_agrees, re.findall(_NUMBER, start), match.groups()))


def not_printed(shown, output):
    """The first shown line that the output lacks, in their order; or None."""
    lines = iter(output.splitlines())
    return next((line for line in shown if not any(_is_line(line, own) for own in lines)), None)


def _keys(value, holder=""):
    if isinstance(value, list):
        return {key for item in value for key in _keys(item)}
    if not isinstance(value, dict) or holder in _NAMED:
        return set()
    inner = {key for name, item in value.items() if name != "rows" for key in _keys(item, name)}
    return inner if holder == "constraints" else inner | value.keys()


def unexplained(result):
    """The keys of a result, at any depth, that its reference lacks."""
    text = (ROOT / "docs/reference/results.md").read_text(encoding="utf-8")
    explained = re.findall(r"`(\w+)`", " ".join(re.findall(r"^\| (`.*?) \|", text, re.M)))
    first = (re.sub(r"^mirror\d", "mirror1", key.removeprefix("second_")) for key in _keys(result))
    return {*first} - {*explained}

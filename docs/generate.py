"""Write docs/reference from the code. `make reference` runs this, and a test holds it current."""

import importlib
import inspect
import itertools
import tomllib
from collections.abc import Iterator
from operator import attrgetter
from pathlib import Path
from typing import Any, get_args

import typer
from docstrings import markdown, signature, table

import polopt
from polopt.app import cli, main
from polopt.app.request import COMMAND_KEYS
from polopt.core.declared import POSITIVE
from polopt.formats import options
from polopt.formats.option_table import Option
from polopt.formats.values import Switch
from polopt.merit.figures_of_merit import REPORTED

DOCS = Path(__file__).parent
CONTENTS = tomllib.loads((DOCS / "reference.toml").read_text(encoding="utf-8"))
RESULT_KEYS = tomllib.loads((DOCS / "result_keys.toml").read_text(encoding="utf-8"))
_NOTICE = "<!-- Made by `make reference`. Edit the code, or docs/*.toml. -->"


def _own_options(name: str, command: Any) -> Iterator[list[str]]:
    # Typer 0.20 loses an argument's help on its way to Click, so that is read where it is declared.
    declared = inspect.signature(getattr(cli, name)).parameters
    for parameter in command.params:
        if parameter.name not in COMMAND_KEYS.get(name, ()):
            flag = parameter.opts[0] if parameter.param_type_name == "option" else ""
            value = "" if getattr(parameter, "is_flag", False) else parameter.metavar or "N"
            _, info = get_args(declared[parameter.name].annotation)
            yield [f"`{f'{flag} {value}'.strip()}`", info.help]


def commands_page() -> Iterator[str]:
    yield CONTENTS["introductions"]["commands"]
    for name, command in typer.main.get_command(cli.app).commands.items():
        yield f"## polopt {name}"
        yield command.help
        yield markdown(importlib.import_module(f"polopt.app.commands.{name}"), summary=False)
        yield table(["Argument", "Meaning"], _own_options(name, command))
    yield "## Exit status"
    yield markdown(main, summary=False)


def _valid(option: Option) -> str:
    low, high = bounds = tuple(option.about.bounds)
    if bounds == POSITIVE:
        return "above 0"
    if low is None:
        return ""
    return f"{low:g} or more" if high is None else f"{low:g} to {high:g}"


def _option_row(option: Option, flag: str) -> list[str]:
    is_switch = isinstance(option.kind, Switch)
    value = "true, false" if is_switch else option.kind.metavar.replace("|", ", ")
    only = f" Only for: {', '.join(option.only)}." if option.only else ""
    valid = f", {span}" if (span := _valid(option)) else ""
    return [f"`{flag}`", f"`{option.key}`", value + valid, option.help + only]


def options_page() -> Iterator[str]:
    yield CONTENTS["introductions"]["options"]
    headings = ["Flag", "Key", "Value", "Meaning"]
    shown = (option for option in options.OPTIONS.values() if option.help)
    for panel, own in itertools.groupby(shown, attrgetter("panel")):
        yield f"## {panel}"
        yield table(headings, (_option_row(option, option.flag) for option in own))
    for title, numbers in (
        ("A mirror's numbers", options.MIRROR_NUMBERS),
        ("A subreflector's numbers", options.SUBREFLECTOR_NUMBERS),
        ("A substrate's numbers", options.SUBSTRATE_NUMBERS),
    ):
        yield f"## {title}"
        rows = (_option_row(option, option.flag[2:]) for option in numbers.values())
        yield table(["Name", *headings[1:]], rows)


def results_page() -> Iterator[str]:
    yield CONTENTS["introductions"]["results"]
    for title, group in RESULT_KEYS.items():
        meanings = dict(group["keys"])
        if title == "Figures":
            told = {key for keys in meanings for key in keys.split(", ")}
            meanings |= {key: figure.label for key, figure in REPORTED.items() if key not in told}
        yield f"## {title}"
        yield group["about"]
        rows = ([f"`{keys.replace(', ', '`, `')}`", text] for keys, text in meanings.items())
        yield table(["Key", "Meaning"], rows)


def _member(owner: type, name: str) -> str:
    member = inspect.getattr_static(owner, name)
    if isinstance(member, property):
        return f"**`{name}`**: {markdown(member)}"
    return f"**`{signature(name, getattr(owner, name))}`**: {markdown(getattr(owner, name))}"


def _entry(name: str, named: Any, is_called: bool) -> Iterator[str]:
    yield f"### {name}"
    if is_called:
        yield f"`{signature(f'polopt.{name}', named)}`"
    yield markdown(named)
    for member in CONTENTS["members"].get(name, ()):
        yield _member(named, member)


def _returned_classes() -> dict[str, type]:
    """The classes of polopt's own that its functions return, and that have no public name."""
    public = (getattr(polopt, name) for name in polopt.__all__)
    returned = (inspect.signature(f).return_annotation for f in public if not inspect.isclass(f))
    own = (cls for cls in returned if getattr(cls, "__module__", "").startswith("polopt."))
    return {cls.__name__: cls for cls in own if cls.__name__ not in polopt.__all__}


def library_page() -> Iterator[str]:
    yield CONTENTS["introductions"]["library"]
    yield "## The examples' designs"
    yield markdown(polopt).split("\n\n")[-1]
    public = {name: getattr(polopt, name) for name in sorted(polopt.__all__, key=str.lower)}
    errors = {n: c for n, c in public.items() if inspect.isclass(c) and issubclass(c, Exception)}
    classes = {n: c for n, c in public.items() if inspect.isclass(c) and n not in errors}
    returned = _returned_classes() | {name: classes.pop(name) for name in ("Result", "Status")}
    for title, group, is_called in (
        ("Functions", {n: f for n, f in public.items() if not inspect.isclass(f)}, True),
        ("Parts and models", classes, True),
        ("What the functions return", dict(sorted(returned.items())), False),
        ("Errors and warnings", errors, False),
    ):
        yield f"## {title}"
        for name, named in group.items():
            yield from _entry(name, named, is_called)


def rules_page() -> Iterator[str]:
    yield CONTENTS["introductions"]["rules"]
    for topic, sections in CONTENTS["rules"].items():
        yield f"## {topic}"
        for title, module in sections.items():
            yield f"### {title}"
            yield markdown(importlib.import_module(f"polopt.{module}"), summary=False)


def pages() -> dict[Path, str]:
    makers = {
        "commands": commands_page,
        "options": options_page,
        "results": results_page,
        "library": library_page,
        "rules": rules_page,
    }
    return {
        DOCS / f"reference/{name}.md": "\n\n".join(
            filter(None, map(str.strip, [f"# {name.capitalize()}", _NOTICE, *make()]))
        )
        + "\n"
        for name, make in makers.items()
    }


if __name__ == "__main__":
    for path, text in pages().items():
        path.write_text(text, encoding="utf-8")

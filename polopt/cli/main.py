"""Where the command line starts and ends."""

import contextlib
import os
import sys

from polopt.cli import terminal
from polopt.cli.helper import HELPER, Helper, tune_memory
from polopt.errors import PoloptError
from polopt.io.text.decoding import printable
from polopt.plots.files import warm_up

# The commands that have work to do while their figures are drawn.
_DRAWING = ("optimize", "evaluate", "pattern", "tolerance")


def _will_draw(arguments: list[str]) -> bool:
    """A guess, which can be made before Typer is loaded. If it is wrong, only time is lost."""
    has_folder = any(word.partition("=")[0] == "--out" for word in arguments)
    return has_folder and arguments[0] in _DRAWING


def _run(arguments: list[str]) -> None:
    with contextlib.closing(Helper()) as helper:
        HELPER.set(helper)
        if _will_draw(arguments):
            helper.start(f"polopt.cli.{arguments[0]}")
            helper.submit(warm_up)
        from polopt.cli.commands import app_for

        app_for(arguments)(prog_name="polopt")


def main() -> None:
    tune_memory()
    terminal.spell_what_cannot_be_encoded()
    try:
        with terminal.interruptible():
            _run(sys.argv[1:])
    except PoloptError as error:
        from polopt.io.settings.options import with_flags

        print(f"polopt: {printable(with_flags(str(error)))}", file=sys.stderr)
        sys.exit(error.exit_status)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(1)

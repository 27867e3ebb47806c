"""Where the command line starts and ends."""

import os
import sys

from polopt.errors import PoloptError


def main() -> None:
    # The matrices are too small to gain from threads, which on a busy machine spin for minutes.
    # OpenBLAS reads this when NumPy is first imported.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    from polopt.cli import terminal
    from polopt.cli.commands import app
    from polopt.io.settings.options import with_flags

    terminal.spell_what_cannot_be_encoded()
    try:
        with terminal.interruptible():
            app(prog_name="polopt")
    except PoloptError as error:
        terminal.note(with_flags(str(error)))
        sys.exit(error.exit_status)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(1)

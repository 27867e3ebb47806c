"""Where the command line starts and ends.

- 0: done, even if a specification is missed or unknown, or some rows of a sweep failed.
- 1: a validation missed, or the solver did not converge.
- 2: bad input.
- 3: no design meets the constraints.
- 129, 130, 143: ended by a terminal that closed, by Ctrl-C or by SIGTERM.
"""

import os
import sys

from polopt.app import terminal
from polopt.errors import InputError, PoloptError


def _run_app() -> None:
    from polopt.app.cli import app
    from polopt.formats.options import with_flags

    try:
        app(prog_name="polopt")
    except PoloptError as error:
        terminal.note(with_flags(str(error)))
        sys.exit(error.exit_status)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(1)
    except OSError as error:
        terminal.note(f"Cannot use {error.filename or 'a file'}: {error.strerror or error}.")
        sys.exit(InputError.exit_status)


def main() -> None:
    # The matrices are too small to gain from threads, which on a busy machine spin for minutes.
    # OpenBLAS reads this when NumPy is first imported, and so the commands are imported after it.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # JAX would take three quarters of a GPU's memory at once, and leave none for a second command.
    os.environ.setdefault("XLA_PYTHON_CLIENT_PREALLOCATE", "false")
    terminal.spell_what_cannot_be_encoded()
    with terminal.interruptible():
        _run_app()

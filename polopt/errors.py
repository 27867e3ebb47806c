"""The errors that polopt raises, each with the exit status that the command line gives it."""

import difflib
import inspect
import reprlib
import traceback
import warnings
from collections.abc import Iterable, Sequence

# A message lists so many items, and quotes so many characters.
_LISTED, _QUOTED = 8, reprlib.Repr()
_QUOTED.maxstring = 60


class PoloptError(Exception):
    """Base of every error that polopt raises on purpose."""

    exit_status = 1


class ConvergenceError(PoloptError):
    """The solver stopped before its convergence test passed."""


class InputError(PoloptError, ValueError):
    """A value, an option or a file cannot be used."""

    exit_status = 2


class BrokenRuleError(InputError):
    """A design breaks a rule of validity. `reason` states the rule, without the design's values."""

    reason = ""


class InfeasibleError(PoloptError):
    """No design meets the constraints. The message gives the best that can be had."""

    exit_status = 3


class PoloptWarning(UserWarning):
    """The answer stands, with a limit that the message names."""


def warn_user(message: str, category: type[Warning] = PoloptWarning) -> None:
    """Warn at the line of the user's own code that called polopt."""
    stack = traceback.walk_stack(inspect.currentframe())
    packages = [frame.f_globals.get("__package__") or "" for frame, _ in stack]
    own = [depth for depth, name in enumerate(packages) if name.partition(".")[0] == __package__]
    warnings.warn(message, category, stacklevel=max(own, default=0) + 2)


def unknown(kind: str, name: object, known: Iterable[str], most: int = 1) -> InputError:
    """The error for a name outside a fixed set, with the nearest right ones."""
    known = list(known)
    near = difflib.get_close_matches(str(name).lower(), known, n=most, cutoff=0.5)
    offered = " or ".join(map(repr, near))
    mend = f"Did you mean {offered}?" if near else f"Choose from {', '.join(known)}."
    return InputError(f"Unknown {kind} {name!r}. {mend}")


def quoted(text: str) -> str:
    """A user's text as a message quotes it. A long one loses its middle."""
    return _QUOTED.repr(text)


def few(items: Sequence[str], between: str = ", ") -> str:
    """The first of these items, and how many more there are."""
    more = len(items) - _LISTED
    return between.join(items[:_LISTED]) + f" and {more} more" * (more > 0)

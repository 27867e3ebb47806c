"""The terminal: text in any encoding, a line that says what is going on, and Ctrl-C."""

import codecs
import contextlib
import os
import signal
import socket
import sys
import threading
import unicodedata
from collections.abc import Callable, Iterator

from rich import progress
from rich.console import Console

from polopt.app.page import Block, Group, Page, Table
from polopt.formats.files import printable, remove_unfinished

_SPELT = {"−": "-", "–": "-", "≤": "<=", "≥": ">=", "…": "...", "°": " deg", "×": "x"}
_SPELT |= {"λ": "lambda", "ε": "eps", "σ": "sigma", "±": "+/-", "µ": "u", "π": "pi", "″": " arcsec"}
_CLEAR_LINE, _SHOW_CURSOR = "\r\x1b[2K", "\x1b[?25h"
_BAR_WIDTH = 16


def _spell(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)

    def word(character: str) -> str:
        name = unicodedata.name(character, "")
        greek = name.split()[-1].lower() if name.startswith("GREEK SMALL") else None
        return _SPELT.get(character) or greek or ascii(character)[1:-1]

    return "".join(map(word, error.object[error.start : error.end])), error.end


codecs.register_error("polopt.spell", _spell)


def spell_what_cannot_be_encoded() -> None:
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="polopt.spell")


def note(message: str) -> None:
    print(f"polopt: {printable(message)}", file=sys.stderr)


def warn(message: str) -> None:
    note(f"warning: {message}")


def _as_shown(text: str) -> str:
    encoding = sys.stdout.encoding or "utf-8"
    return printable(text).encode(encoding, "polopt.spell").decode(encoding)


def _as_text(table: Table) -> str:
    """A narrow terminal wraps these lines, so no number is cut."""
    from tabulate import tabulate

    headings, *rows = ([*map(_as_shown, row)] for row in (table.headings, *table.rows))
    sides = ["left" if table.is_text(k) else "right" for k in range(len(headings))]
    return tabulate(rows, headings, colalign=sides, disable_numparse=True, preserve_whitespace=True)


def _paragraph(block: Block) -> str:
    if isinstance(block, Table):
        return _as_text(block)
    if isinstance(block, Group):
        return "\n".join([block.title, *(f"  {printable(line)}" for line in block.sentences)])
    return printable(block)


def show(page: Page, *closing: Block) -> None:
    """Print a page. The verdict comes last, where the eye is when the command ends."""
    blocks = [block for block in (page.heading, *page.blocks, *closing) if block]
    if page.verdict:
        lines = [f"{check.status.capitalize()}: {check.text}" for check in page.verdict]
        lines += [f"Not checked: {text}" for text in page.unchecked]
        blocks.append(Group("Verdict", [*lines, page.conclusion, *page.advice]))
    for before, block in zip([None, *blocks], blocks, strict=False):
        if before and not (isinstance(before, str) and isinstance(block, str)):
            print()
        print(_paragraph(block))


@contextlib.contextmanager
def status_line() -> Iterator[Callable[..., None]]:
    """Gives a function that shows what a run is doing, if standard error is a terminal.

    Its second argument is the share that is done, which fills a bar. The line vanishes at the end.
    """
    if not sys.stderr.isatty():
        yield lambda doing, done=None: None
        return
    columns = (
        progress.SpinnerColumn("line"),
        progress.BarColumn(_BAR_WIDTH),
        progress.TimeElapsedColumn(),
        progress.TextColumn("{task.description}", markup=False),
    )
    console = Console(stderr=True)
    with progress.Progress(
        *columns, console=console, transient=True, redirect_stdout=False
    ) as line:
        task = line.add_task("", total=None)

        def show(doing: str, done: float | None = None) -> None:
            # With no total the bar pulses. It is never full, which would stop the clock.
            line.tasks[0].total = None if done is None else 1.001
            line.update(task, description=printable(doing), completed=done or 0, refresh=True)

        yield show


def _leave_on_signal(reader: socket.socket, stopping: set[int]) -> None:
    with reader:
        while received := reader.recv(1):
            if received[0] not in stopping:
                continue
            remove_unfinished()
            with contextlib.suppress(OSError):
                tidy = (_CLEAR_LINE + _SHOW_CURSOR) * os.isatty(2)
                os.write(2, f"{tidy}polopt: interrupted\n".encode())
            os._exit(128 + received[0])


@contextlib.contextmanager
def interruptible() -> Iterator[None]:
    """Ctrl-C, SIGTERM and a terminal that closes end the process at once, with 130, 143 and 129.

    Python runs its handlers only once XLA has finished compiling, and then crashes if it unwinds
    while XLA's threads are at work. So another thread hears the signal, and leaves without
    unwinding. Every file is safe from that at any moment.
    """
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    # Windows has no SIGHUP, and `nohup` has it ignored.
    ending = (s for s in signal.Signals if s.name in ("SIGINT", "SIGTERM", "SIGHUP"))
    heeded = (s for s in ending if signal.getsignal(s) != signal.SIG_IGN)
    before = {number: signal.signal(number, lambda *_: None) for number in heeded}
    reader, writer = socket.socketpair()
    writer.setblocking(False)
    wakeup = signal.set_wakeup_fd(writer.fileno())
    threading.Thread(target=_leave_on_signal, args=(reader, {*before}), daemon=True).start()
    try:
        yield
    finally:
        signal.set_wakeup_fd(wakeup)
        writer.close()
        for number, handler in before.items():
            signal.signal(number, handler)

"""What reaches the terminal: results on stdout; progress and notices on stderr; no log noise."""

import faulthandler
import logging
import os
import sys
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, redirect_stderr
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from rich.progress import Progress


def say(line: str) -> None:
    print(_printable(line, sys.stdout.encoding))


def notice(line: str) -> None:
    print(_printable(line, "utf-8"), file=sys.stderr)


def progress_bar() -> "Progress":
    """A bar on stderr that shows only on a terminal, and is gone when the work is done."""
    from rich import progress
    from rich.console import Console

    return progress.Progress(
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        progress.TimeRemainingColumn(),
        console=Console(stderr=True, markup=False, emoji=False, highlight=False),
        transient=True,
        redirect_stdout=sys.stdout.isatty(),
        refresh_per_second=4,
        disable=not sys.stderr.isatty(),
    )


@contextmanager
def quiet_libraries() -> Iterator[None]:
    """Hides other libraries' logs and warnings, and prints our own warnings as notices, once."""
    shown: set[str] = set()

    def show_warning(message: Warning | str, *_: object, **__: object) -> None:
        if str(message) not in shown:
            shown.add(str(message))
            notice(f"Note: {message}")

    with ExitStack() as stack:
        stack.enter_context(warnings.catch_warnings())
        warnings.filterwarnings("ignore", module=r"(keras|tensorflow\w*|google|PIL|numpy)(\.|$)")
        warnings.showwarning = show_warning
        # Setting TensorFlow's own variable to 0 is asking for its logs.
        if os.environ.get("TF_CPP_MIN_LOG_LEVEL") != "0":
            logging.disable(logging.WARNING)
            stack.callback(logging.disable, logging.NOTSET)
            # It logs as errors what our own messages say.
            logging.getLogger("tifffile").setLevel(logging.CRITICAL)
            stack.enter_context(_without_native_stderr())
        yield


@contextmanager
def _without_native_stderr() -> Iterator[None]:
    """TensorFlow logs from C++ before it reads any setting, so the descriptor itself is closed off.

    Python's stderr moves to a copy of it.
    """
    original = sys.__stderr__
    if original is None or original is not sys.stderr:  # A host program owns the stream.
        yield
        return
    original.flush()
    with (
        open(os.dup(2), "w", 1, original.encoding, "backslashreplace") as terminal,
        open(os.devnull, "wb") as nowhere,
        redirect_stderr(terminal),
    ):
        os.dup2(nowhere.fileno(), 2)
        faulthandler.enable(terminal, all_threads=False)  # A native crash must not be silent.
        try:
            yield
        finally:
            faulthandler.disable()
            os.dup2(terminal.fileno(), 2)


def _printable(line: str, encoding: str | None) -> str:
    """Spells out control characters, so that a file's name cannot drive the terminal."""
    text = "".join(
        ascii(character)[1:-1] if character < " " or "\x7f" <= character < "\xa0" else character
        for character in line
    )
    return text.encode(encoding or "utf-8", "backslashreplace").decode(encoding or "utf-8")

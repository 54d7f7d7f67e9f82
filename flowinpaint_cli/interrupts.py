"""Ctrl-C that works while TensorFlow is busy."""

import os
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager

_PATIENCE_SECONDS = 1.0
_SHOW_CURSOR = "\x1b[?25h\n"


@contextmanager
def prompt_interrupt() -> Iterator[None]:
    """Ends the process if Python has not seen Ctrl-C within a second.

    Python sees a signal only once a graph has finished, which can take minutes on large frames.
    Use this only around work that has no output half written while a graph runs.
    """
    # Windows cannot wake a thread through a pipe.
    if os.name == "nt" or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield
        return
    seen = threading.Event()
    reader, writer = os.pipe()
    os.set_blocking(writer, False)

    def interrupt(*_: object) -> None:
        seen.set()
        raise KeyboardInterrupt

    def watch() -> None:
        while number := os.read(reader, 1):
            if number[0] == signal.SIGINT and not seen.wait(_PATIENCE_SECONDS):
                if sys.stderr.isatty():
                    os.write(sys.stderr.fileno(), _SHOW_CURSOR.encode())
                os._exit(128 + signal.SIGINT)
        os.close(reader)

    threading.Thread(target=watch, daemon=True).start()
    previous = signal.set_wakeup_fd(writer)
    signal.signal(signal.SIGINT, interrupt)
    try:
        yield
    except Exception:
        if seen.is_set():  # An interrupted import can surface as some other error.
            raise KeyboardInterrupt from None
        raise
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
        signal.set_wakeup_fd(previous)
        os.close(writer)

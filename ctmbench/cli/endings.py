"""How a command ends when a signal stops it, or the reader of its output leaves."""

import errno
import os
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import typer

_READER_LEFT = 141  # What a shell reports for a program that SIGPIPE ended.
_SIGNALS = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]


@contextmanager
def tidy_endings() -> Iterator[None]:
    """Inside, SIGTERM and SIGHUP unwind as Ctrl-C does, and a closed pipe is no error."""
    with _signals_as_interrupts():
        try:
            yield
        except OSError as error:
            if not _reader_left(error):
                raise
            with suppress(OSError, AttributeError):  # Keep Python from reporting it again on exit.
                os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            raise typer.Exit(_READER_LEFT) from None


@contextmanager
def _signals_as_interrupts() -> Iterator[None]:
    received: list[int] = []

    def interrupt(number: int, frame: object) -> None:
        received.append(number)
        if len(received) == 1:  # A second one must not cut the tidying short.
            raise KeyboardInterrupt

    is_main = threading.current_thread() is threading.main_thread()
    # A signal that is ignored, as under nohup, stays so.
    taken = [each for each in _SIGNALS if is_main and signal.getsignal(each) == signal.SIG_DFL]
    for each in taken:
        signal.signal(each, interrupt)
    try:
        yield
    finally:
        for each in taken:
            signal.signal(each, signal.SIG_DFL)
        if received:
            raise typer.Exit(128 + received[0])


def _reader_left(error: OSError) -> bool:
    """Windows reports a closed pipe as EINVAL, which has other causes too. Another write tells."""
    if error.errno == errno.EINVAL and error.filename is None:
        try:
            print(flush=True)
        except OSError:
            return True
    return isinstance(error, BrokenPipeError)

"""How the runner and a worker talk.

Requests are pickled. Replies are JSON, so that nothing a backend returns can run code in the
parent or in the referee.
"""

import faulthandler
import json
import os
import pickle
import struct
import sys
import traceback
from contextlib import suppress
from pathlib import Path
from typing import IO

from ctmbench.backends.discovery import describe
from ctmbench.errors import InputError

_LENGTH = struct.Struct("<Q")


def send(stream: IO[bytes], message: bytes) -> None:
    """Writes one message."""
    stream.write(_LENGTH.pack(len(message)))
    stream.write(message)
    stream.flush()


def receive(stream: IO[bytes]) -> bytes:
    """Reads one message. Raises EOFError if the other side has gone."""
    header = stream.read(_LENGTH.size)
    if len(header) == _LENGTH.size:
        (length,) = _LENGTH.unpack(header)
        if len(message := stream.read(length)) == length:
            return message
    raise EOFError


def serve(service: object) -> None:
    """A worker's main loop: calls the methods of `service` as the parent asks."""
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    # From here on a solver that prints writes to the log, and one that asks a question gets EOF.
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    sys.stdout = sys.stderr
    faulthandler.disable()  # Its dump would push the solver's own last words out of the log.
    with suppress(OSError):
        # If memory runs out between two checks, Linux should kill this process and no other.
        Path("/proc/self/oom_score_adj").write_text("1000")
    pid = os.getpid()
    while True:
        try:
            method, arguments = pickle.loads(receive(requests))
        except EOFError:
            os._exit(0)
        try:
            reply = json.dumps({"pid": pid, "value": getattr(service, method)(*arguments)})
        except BaseException as error:  # sys.exit() and a Rust panic are no Exception.
            failure = {"cause": _cause(error), "message": _message(error)}
            reply = json.dumps(failure | {"pid": pid, "traceback": traceback.format_exc()})
        if os.getpid() != pid:
            os._exit(0)  # A solver has forked, and this is its copy.
        send(replies, reply.encode())


def _cause(error: BaseException) -> str:
    if isinstance(error, TimeoutError):
        return "time"
    return "memory" if isinstance(error, MemoryError) else "exception"


def _message(error: BaseException) -> str:
    if isinstance(error, SystemExit):
        return f"called exit({error.code!r})"
    self_explaining = isinstance(error, InputError | TimeoutError) and str(error)
    return str(error) if self_explaining else describe(error)

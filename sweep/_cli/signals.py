"""Ctrl-C and SIGTERM both raise `KeyboardInterrupt`, which nothing may swallow."""

import os
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NoReturn


@contextmanager
def interruptible() -> Iterator[None]:
    """After a signal, print the interrupt's advice and end the process with the usual code."""
    received: list[int] = []
    usual_hook = sys.unraisablehook

    def interrupt(number: int, frame: object) -> NoReturn:
        received.append(number)
        raise KeyboardInterrupt

    def raise_again(lost: Any) -> None:
        # Python drops an exception from a callback of the garbage collector, and JAX has one.
        if received and lost.exc_type is KeyboardInterrupt:
            threading.Timer(0.02, os.kill, (os.getpid(), received[0])).start()
        else:
            usual_hook(lost)

    sys.unraisablehook = raise_again
    for number in (signal.SIGINT, signal.SIGTERM):
        if signal.getsignal(number) != signal.SIG_IGN:
            signal.signal(number, interrupt)
    try:
        yield
    except BaseException as error:
        # An extension module that is interrupted while it loads raises ImportError instead.
        if not received:
            raise
        advice = str(error) if isinstance(error, KeyboardInterrupt) else ""
        try:
            print(f"sweep: {advice or 'Interrupted.'}", file=sys.stderr, flush=True)
            sys.stdout.flush()
        finally:
            # An orderly exit would wait for a thread that may still be compiling.
            os._exit(128 + received[0])

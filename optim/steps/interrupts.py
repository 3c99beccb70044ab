"""Ctrl-C inside other people's solvers."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any


@contextmanager
def ctrl_c_kept() -> Iterator[None]:
    """Raise again a KeyboardInterrupt that the code inside has swallowed or turned into another.

    CasADi stops at one, and then reports a solve that failed.
    """
    before = signal.getsignal(signal.SIGINT)
    if threading.current_thread() is not threading.main_thread() or not callable(before):
        yield
        return
    pressed = []

    def note(*arguments: Any) -> None:
        try:
            before(*arguments)
        except KeyboardInterrupt:
            pressed.append(True)
            raise

    signal.signal(signal.SIGINT, note)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, before)
        if pressed:
            raise KeyboardInterrupt from None

"""One Ctrl-C, however many signals it arrives as."""

import math
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

ECHO_SECONDS = 0.5


@contextmanager
def ctrl_c_without_echo() -> Iterator[None]:
    """Ignore a signal that follows another at once, which would end the saving of the estimate.

    `timeout` and other wrappers signal a process both directly and through its group.
    """
    usual = signal.getsignal(signal.SIGINT) is signal.default_int_handler
    if not usual or threading.current_thread() is not threading.main_thread():
        yield
        return
    latest = -math.inf

    def press(*_: object) -> None:
        nonlocal latest
        if time.monotonic() > latest + ECHO_SECONDS:
            latest = time.monotonic()
            raise KeyboardInterrupt

    signal.signal(signal.SIGINT, press)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)

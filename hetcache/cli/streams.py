"""Standard output and error that a closed pipe or a full disk cannot turn into a lost run."""

import errno
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout, suppress
from typing import Any

from simulator.errors import InputError

_READER_GONE = (errno.EPIPE, errno.EINVAL)  # Windows gives the second


class _Stream:
    """A stream that drops its text once a write has failed, and keeps that `error`."""

    def __init__(self, stream: Any) -> None:
        self._stream = stream
        self.error: OSError | None = None
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        self._try(self._stream.write, text)
        return len(text)

    def flush(self) -> None:
        self._try(self._stream.flush)

    def _try(self, action: Callable[..., object], *arguments: str) -> None:
        try:
            action(*arguments)
        except OSError as error:
            self.error = error
            # Python flushes the stream once more as it exits, and would then change the status.
            with suppress(OSError), open(os.devnull, "w") as nowhere:  # noqa: PTH123
                os.dup2(nowhere.fileno(), self._stream.fileno())


@contextmanager
def unbreakable_streams() -> Iterator[None]:
    """Printing never raises inside. Output that was wanted but lost is an error at the end."""
    out: Any = _Stream(sys.stdout)
    err: Any = _Stream(sys.stderr)
    try:
        with redirect_stdout(out), redirect_stderr(err):
            yield
    finally:
        out.flush()
        if out.error is not None and out.error.errno not in _READER_GONE:
            raise InputError(f"cannot write to standard output: {out.error.strerror}")

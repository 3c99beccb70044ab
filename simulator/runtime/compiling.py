"""Word of kernels being compiled, for the front door to pass on. Importing this loads no numba."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

_MESSAGE = "Compiling for this processor, which can take a minute. Later runs reuse the code."


@dataclass
class _Compiling:
    finished: int = 0  # kernels compiled by this process
    _said: bool = False
    _speakers: list[Callable[[str], None]] = field(default_factory=list)

    @contextmanager
    def announced(self, say: Callable[[str], None]) -> Iterator[None]:
        """Inside, `say` gets a message when compiling starts, at most once in a process."""
        self._speakers.append(say)
        try:
            yield
        finally:
            self._speakers.remove(say)

    def start(self) -> None:
        if self._speakers and not self._said:
            self._said = True
            self._speakers[0](_MESSAGE)


COMPILING = _Compiling()

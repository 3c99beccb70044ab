"""A progress bar on standard error."""

import sys
import threading
from typing import Any

from tqdm import tqdm

from simulator.runtime.compiling import COMPILING


class _Bar(tqdm):
    _lock = threading.RLock()  # tqdm's own would start `multiprocessing`, which takes a while


class Progress:
    """One bar at a time. It appears only if the work takes a while, and is sparing in a log.

    Compiling would spoil the estimate of the time left, so the bar starts afresh after it. That
    is also done at the first trials, for which a cluster's workers may have had to compile.
    """

    def __init__(self) -> None:
        self._bar: Any = None
        self._stage: object = None

    def __call__(self, name: str, done: int, total: int | None) -> None:
        stage = name, COMPILING.finished, name == "trials" and done > 0
        if self._bar is None or stage != self._stage:
            self.close()
            self._stage = stage
            live = sys.stderr.isatty() or "ipykernel" in sys.modules
            self._bar = _Bar(
                desc=name,
                initial=done,
                unit="",
                unit_scale=name in ("trials", "requests"),
                leave=False,
                delay=0.5 if live else 5,
                mininterval=0.1 if live else 10,
                miniters=0,
            )
        self._bar.total = total
        self._bar.update(done - self._bar.n)

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()
        self._bar = None

"""A progress bar on standard error."""

import sys
from typing import Any

from tqdm import tqdm


class Progress:
    """One bar at a time. It appears only if the work takes a while, and is sparing in a log."""

    def __init__(self) -> None:
        self._bar: Any = None

    def __call__(self, name: str, done: int, total: int | None) -> None:
        if self._bar is None or self._bar.desc != name:
            self.close()
            live = sys.stderr.isatty() or "ipykernel" in sys.modules
            self._bar = tqdm(
                desc=name,
                initial=done,
                unit="",
                unit_scale=name == "trials",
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

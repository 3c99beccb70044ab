"""A drop's links for two passes: kept from the first if they fit, and else drawn again alike."""

import threading
from collections.abc import Iterator

import numpy as np

from simulator.engines.links.arrays import Links
from simulator.engines.links.geometry import DropGeometry
from simulator.engines.network.plan import Scene
from simulator.runtime.simd.memory import vectors

MOST_ROWS = 3 * 2**20  # which take 200 MB in each thread, once they are used
_THREAD = threading.local()


class LinksTwice:
    """Yields the same links each time. A thread can keep those of only one drop at once."""

    def __init__(self, geometry: DropGeometry, scene: Scene, seed: int) -> None:
        self._ground, self._scene, self._seed = geometry, scene, seed
        self._kept: list[Links] | None = None

    def __iter__(self) -> Iterator[Links]:
        if self._kept is not None:
            yield from self._kept
            return
        if not hasattr(_THREAD, "room"):  # fresh memory would cost more than drawing again
            _THREAD.room = vectors(MOST_ROWS)
        kept, end, rng = [], 0, np.random.default_rng(self._seed)
        for links in self._ground.links(self._scene.stations, self._scene.users, rng):
            start, end = end, end + len(links.power_log2)
            if end <= len(_THREAD.room):
                _THREAD.room[start:end] = links.power_log2
                kept.append(links._replace(power_log2=_THREAD.room[start:end]))
            yield links
        self._kept = kept if end <= len(_THREAD.room) else None

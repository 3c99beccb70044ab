"""Adding up requests by id, in memory that grows with the ids and not with their text."""

from array import array

import numpy as np
import polars as pl

from simulator.arrays import Floats, Ints, read_only

_SLOTS = 2**21


class Tally:
    """Numbers the ids as they come, and adds up their requests.

    With `keep`, each row's id and count are kept too. An `order` is one of those rows, or None
    for the order in which they came.
    """

    def __init__(self, keep: bool) -> None:
        self.keep = keep
        self.rows = 0
        self.counts = np.zeros(0)
        self.sizes = np.zeros(0)  # each id's largest, if sizes are given
        self.files = 0
        # Polars forgets the numbering when no series uses it.
        self._anchor = pl.Series(dtype=pl.Categorical(pl.Categories.random()))
        self._recent = np.zeros((_SLOTS, 2), np.uint64)  # fingerprint and code
        self._codes = array("i")
        self._weights = array("d")

    def add(self, ids: pl.Series, weights: Floats | float, sizes: Floats | None) -> None:
        codes = self._numbered(ids)
        size = self.files = max(self.files, int(codes.max()) + 1 if len(codes) else 0)
        if size > len(self.counts):
            self.counts.resize(size + size // 8, refcheck=False)
        np.add.at(self.counts, codes, weights)
        if sizes is not None:
            self.sizes.resize(len(self.counts), refcheck=False)
            np.maximum.at(self.sizes, codes, sizes)
        self.rows += len(codes)
        if self.keep:
            self._codes.frombytes(codes.tobytes())
            if isinstance(weights, np.ndarray):
                self._weights.frombytes(weights.tobytes())

    def _numbered(self, ids: pl.Series) -> Ints:
        """Each id's code. Looking one up in Polars is slow, so the latest answers are remembered.

        One hash of an id picks its slot, and another is its fingerprint there. At the limit on
        ids, the chance that any two agree in all those 85 bits is below 1e-12.
        """
        slots = (ids.hash(1).to_numpy() % _SLOTS).astype(np.intp)
        prints = ids.hash(2).to_numpy()
        found = self._recent.take(slots, axis=0)
        new = np.flatnonzero(found[:, 0] != prints)
        ids = ids.gather(new)
        if (ids.str.len_bytes() != ids.str.len_chars()).any():
            ids = ids.str.normalize("NFC")
        codes = ids.to_frame().select(pl.first().cast(self._anchor.dtype).to_physical())
        found[new, 0], found[new, 1] = prints[new], codes.to_series().to_numpy()
        self._recent[slots[new]] = found[new]
        return found[:, 1].astype(np.intc)

    def rises_and_falls(self, order: Ints | None) -> tuple[int, int]:
        """How often a count is above the one before it for the same id, and how often below."""
        codes = self._ordered_codes(order)
        by_id = np.argsort(codes, kind="stable")
        steps = np.diff(self.weights(order)[by_id])[np.diff(codes[by_id]) == 0]
        return int((steps > 0).sum()), int((steps < 0).sum())

    def keep_latest(self, order: Ints | None) -> None:
        """Let each id's last row be its count."""
        codes, last = np.unique(self._ordered_codes(order)[::-1], return_index=True)
        self.counts[codes] = self.weights(order)[::-1][last]

    def _ordered_codes(self, order: Ints | None) -> Ints:
        codes = np.frombuffer(self._codes, np.intc)
        return codes if order is None else codes[order]

    def ranked(self) -> tuple[pl.Series, Ints | Floats, Ints]:
        """The ids and their counts, most requested first, and their codes.

        No ids can be added afterwards.
        """
        del self._recent
        # With millions of ids, their index is most of the memory, and listing it whole doubles it.
        parts = np.array_split(np.arange(self.files, dtype=np.uint32), 1 + self.files // 250_000)
        # Polars 1 turns codes into categories by a cast, and Polars 2 by `cat.to`.
        codes_of = (pl.Series(part) for part in parts)
        ids = pl.concat(
            getattr(part.cat, "to", part.cast)(self._anchor.dtype).cast(pl.String)
            for part in codes_of
        )
        del self._anchor
        codes = ids.arg_sort(nulls_last=True).head(ids.count()).to_numpy()
        codes = codes[np.argsort(-self.counts[codes], kind="stable")]
        counts = self.counts[codes]
        whole = (counts == np.rint(counts)).all() and counts.sum() < 2**62
        return ids.gather(codes), counts.astype(np.int64) if whole else counts, codes

    def weights(self, order: Ints | None) -> Floats:
        weights = np.frombuffer(self._weights)
        return read_only(weights[order] if order is not None and len(weights) else weights)

    def log(self, ranked: Ints, order: Ints | None) -> Ints:
        """Each row's position among the codes `ranked`, or -1. This overwrites `order`."""
        position = np.full(self.files, -1, dtype=np.int32)
        position[ranked] = np.arange(len(ranked), dtype=np.int32)
        codes, self._codes = np.frombuffer(self._codes, np.intc), array("i")
        log = codes if order is None else order
        for part in np.array_split(log, 1 + len(log) // 1_000_000):
            part[:] = position[part if order is None else codes[part]]
        return read_only(log)

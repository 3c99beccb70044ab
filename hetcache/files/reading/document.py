"""An open file whose form is not yet known: its start, its numbered lines, or all its text."""

import itertools
from collections.abc import Callable, Iterator
from functools import cached_property

import polars as pl

from hetcache.files.reading.columns import Vocabulary
from hetcache.files.reading.options import TableOptions
from hetcache.files.reading.source import Source
from hetcache.files.reading.text import Decoder
from simulator.errors import InputError

MAX_LINES = 200_000_000
MAX_LINE_CHARACTERS = 20_000_000

_ADVICE = 'name the right one with `encoding`, such as encoding = "cp1250"'


class Document:
    """What a form's reader is given. It can use `lines` once, or else `whole`."""

    def __init__(self, source: Source, options: TableOptions, vocabulary: Vocabulary) -> None:
        self.source = source
        self.options = options
        self.vocabulary = vocabulary
        self.doubts: list[str] = []

    @cached_property
    def _decoder(self) -> Decoder:
        return Decoder(self.source.head, self.options.encoding, _ADVICE, self.doubts)

    @cached_property
    def start(self) -> str:
        """The first block as text, good enough to tell the form by."""
        return self.source.head.decode(self._decoder.encoding, "replace").lstrip("\ufeff")

    def has_lines(self, fits: Callable[[str], object]) -> bool:
        """Whether a third of the first lines are a form's own, and no separator is given."""
        lines = [line[:2_000] for line in self.start[:50_000].splitlines() if line.strip()][:50]
        fitting = sum(bool(fits(line)) for line in lines)
        return not self.options.separator and fitting >= max(1, len(lines) / 3)

    def storage(self) -> list[str]:
        """Notes on how the file is stored. The encoding is final only once it has been read."""
        notes = [f"Compressed with {self.source.packing}."] if self.source.packing else []
        if "_decoder" in vars(self):
            notes.append(f"Encoding: {self._decoder.encoding}.")
        return notes

    @cached_property
    def whole(self) -> str:
        return "".join(self._decoder.decode([self.source.whole()]))

    def lines(self) -> Iterator[pl.DataFrame]:
        """Blocks of whole lines, as columns `line` (from 1) and `text`."""
        return itertools.starmap(lines_of, self.texts())

    def texts(self) -> Iterator[tuple[str, int]]:
        """The same blocks, each as a text without its last line end, and its first line."""
        rest, count = "", 0
        pieces = self._decoder.decode(self.source.blocks())
        for piece, following in itertools.pairwise(itertools.chain(filter(None, pieces), [""])):
            text = rest + piece
            end = (text.rfind("\n") + 1 or text.rfind("\r", 0, -1) + 1) if following else len(text)
            text, rest = text[:end], text[end:]
            if len(rest) > MAX_LINE_CHARACTERS:
                raise InputError(
                    f"line {count + 1:,} is past the limit of {MAX_LINE_CHARACTERS:,} characters"
                )
            # A lone carriage return ends a line, unless it may be part of a quoted cell.
            if "\r" in text and ('"' not in text or "\n" not in text):
                text = text.replace("\r\n", "\n").replace("\r", "\n")
            if text:
                text = text.removesuffix("\n")
                first = count + 1
                count += text.count("\n") + 1
                check_rows(count, self.source)
                yield text, first


def lines_of(text: str, first: int) -> pl.DataFrame:
    lines = pl.Series("text", [text]).str.split("\n").explode()
    return lines.to_frame().with_row_index("line", first)


def check_rows(count: int, source: Source | None = None) -> None:
    """Refuse too many rows. With `source`, `count` is of the rows read from it so far."""
    if count > MAX_LINES or (source and source.heading_past(count, MAX_LINES)):
        raise InputError(f"the file is past the limit of {MAX_LINES:,} lines")

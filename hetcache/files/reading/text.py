"""From bytes to text: byte-order marks, UTF-16, code pages and line ends."""

import codecs
import re
from collections.abc import Iterable, Iterator

from hetcache.files.reading.doubts import warn_of
from hetcache.files.reading.source import open_source
from hetcache.files.writing import PathLike
from simulator.errors import InputError, located

MAX_TEXT_BYTES = 10_000_000

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_CONTROLS = re.compile(r"[\x00-\x08\x0e-\x19\x1c-\x1e]")
# Python's "surrogateescape" keeps a byte that is not UTF-8 as one of these characters.
_STRAYS = re.compile("[\udc80-\udcff]+")
_AS_CP1252 = {0xDC00 + n: bytes([n]).decode("cp1252", "replace") for n in range(128, 256)}
_WESTERN = re.compile("[À-ÏÑ-ÜßàáâãäåæçèéêëìíîïñòóôõöøùúûüŒ€‘’“”„–—…•«»°ºª²´µ·§©®™¡¿\xa0]{1,3}")


def read_text(path: PathLike, limit: int = MAX_TEXT_BYTES) -> str:
    """The whole text of a file of at most `limit` bytes, with every line end as a newline."""
    doubts: list[str] = []
    with located(path), open_source(path, limit) as source:
        decoder = Decoder(source.head, None, "save the file as UTF-8", doubts)
        text = "".join(decoder.decode(source.blocks()))
    warn_of(path, doubts)
    return text.replace("\r\n", "\n").replace("\r", "\n")


def read_start(path: PathLike) -> str:
    """A file's first characters, whatever it holds: enough to tell JSON from a table."""
    with located(path), open_source(path) as source:
        return (
            source.head[:4096].decode(_evident(source.head) or "utf-8", "replace").lstrip("\ufeff")
        )


class Decoder:
    """Decodes one file. `encoding` is what it has been read as so far.

    Unmarked text is taken as UTF-8. Bytes that are not are read as Windows-1252, with an entry in
    `doubts`, if that makes them Western European text. No other code page can be told for certain,
    so anything else is an error that ends in `advice`.
    """

    def __init__(self, head: bytes, encoding: str | None, advice: str, doubts: list[str]) -> None:
        self.encoding = _evident(head, encoding) or "utf-8"
        self._lenient = encoding is None and self.encoding == "utf-8"
        self._doubts = doubts
        self._advice = advice
        start = head[:4096].decode(self.encoding, "replace")
        if len(_CONTROLS.findall(start)) > 1 + len(start) / 50 or head.startswith(b"%PDF"):
            raise InputError("this is a binary file, not text; export it as text, such as CSV")

    def decode(self, blocks: Iterable[bytes]) -> Iterator[str]:
        """The text of `blocks`, piece by piece, without its byte-order mark."""
        errors = "surrogateescape" if self._lenient else "strict"
        decoder = codecs.getincrementaldecoder(self.encoding)(errors)
        line, first = 1, True
        try:
            for block in blocks:
                text = self._mended(decoder.decode(block), line)
                yield text.lstrip("\ufeff") if first else text
                line, first = line + text.count("\n"), False
            yield self._mended(decoder.decode(b"", final=True), line)
        except UnicodeError as error:
            if isinstance(error, UnicodeDecodeError):
                line += error.object[: error.start].decode(self.encoding, "replace").count("\n")
            raise InputError(f"line {line:,} is not {self.encoding} text; {self._advice}") from None

    def _mended(self, text: str, line: int) -> str:
        stray = self._lenient and not text.isascii() and _STRAYS.search(text)
        if not stray:
            return text
        line += text.count("\n", 0, stray.start())
        start = max(text.rfind("\n", 0, stray.start()) + 1, stray.start() - 20)
        value = text[start : stray.end() + 20].splitlines()[0]
        runs = [run.translate(_AS_CP1252) for run in _STRAYS.findall(text, 0, start + 100_000)]
        western = sum(bool(_WESTERN.fullmatch(run)) for run in runs)
        if self.encoding == "utf-8":
            if western < 0.9 * len(runs):
                sample = text[start : start + 100_000].encode("utf-8", "surrogateescape")
                shown = value.encode("utf-8", "surrogateescape")
                raise InputError(
                    f"line {line:,} is not UTF-8 ({shown!r}), and the file does not say which "
                    f"code page it uses{_likely(sample)}; {self._advice}"
                )
            self.encoding = "cp1252"
            self._doubts.append(
                f"line {line:,} is not UTF-8, and was read as cp1252: "
                f"{value.translate(_AS_CP1252)!r}. If that is misspelt, {self._advice}"
            )
        return text.translate(_AS_CP1252)


def _evident(head: bytes, given: str | None = None) -> str | None:
    """The encoding that a mark shows, else the one given, else UTF-16 if zero bytes show it."""
    marked = next((name for mark, name in _MARKS.items() if head.startswith(mark)), None)
    if marked or given:
        return marked or given
    start = head[:4096]
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 and min(even, odd) < len(start) / 50:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _likely(sample: bytes) -> str:
    from charset_normalizer import from_bytes

    common = [f"cp{page}" for page in (*range(1250, 1259), 850, 874, 932, 949, 950)]
    guesses = from_bytes(sample, cp_isolation=[*common, "gb18030", "koi8_r", "mac_roman"])
    names = [guess.encoding for guess in guesses][:4]
    return f" (it could be {', '.join(names)})" if names else ""

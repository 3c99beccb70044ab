"""A file's bytes in blocks, unpacked if it is compressed, and refused if it is too large."""

import bz2
import gzip
import io
import lzma
import os
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO, Any

from hetcache.files.writing import PathLike
from simulator.errors import InputError

BLOCK_BYTES = 2_000_000
MAX_BYTES = 10_000_000_000  # unpacked, for the forms that are read a block at a time
MAX_WHOLE_BYTES = 200_000_000  # for the forms that are held in memory whole
_SURE_AFTER_BLOCKS = 8  # blocks read before a file is refused on an estimate of its size
_MARGIN = 1.25  # how far past a limit that estimate must be

_UNPACKERS: dict[bytes, tuple[str, Callable[[IO[bytes]], Any]]] = {
    b"\x1f\x8b": ("gzip", gzip.open),
    **{b"BZh%d1AY&SY" % level: ("bzip2", bz2.open) for level in range(1, 10)},
    b"\xfd7zXZ\x00": ("xz", lzma.open),
    # A zstd file may also start with a frame that is to be skipped.
    **dict.fromkeys(
        (b"\x28\xb5\x2f\xfd", b"\x50\x2a\x4d\x18"),
        ("zstd", lambda raw: io.BufferedReader(_Zstd(raw))),
    ),
}
BESIDE = {".shp": (".shx", ".dbf", ".prj", ".cpg"), ".gpkg": (".gpkg-wal",)}
_WORKBOOK_PARTS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}


class Source:
    """An open file that is read once, from its start. `head` is its first block.

    `path` is where a library can open it again, or None if it is packed or comes from a pipe.
    A zip of a map's files is left packed, for `members` to read.
    """

    def __init__(self, raw: io.BufferedReader, stack: ExitStack, limit: int) -> None:
        self._raw = raw
        self._limit = limit
        self._size = os.fstat(raw.fileno()).st_size if raw.seekable() else 0
        self._blocks = 1
        with read_errors():
            self.packing, self._stream, self._archive = _unpacked(raw, stack)
            self.head: bytes = self._stream.read(BLOCK_BYTES)
        self.path = Path(raw.name).absolute() if self._size and not self.packing else None

    def blocks(self, limit: int | None = None) -> Iterator[bytes]:
        """All the blocks, `head` included. `limit` lowers the number of bytes allowed."""
        limit = min(limit or self._limit, self._limit)
        block, total = self.head, 0
        while block:
            total += len(block)
            if self.heading_past(total, limit) or (not self.packing and self._size > limit):
                raise too_large(limit)
            yield block
            with read_errors():
                block = self._stream.read(BLOCK_BYTES)
            self._blocks += 1

    def whole(self) -> bytes:
        return b"".join(self.blocks(MAX_WHOLE_BYTES))

    def members(self, *suffixes: str) -> dict[str, bytes]:
        """The files with these suffixes, by name, if this is a zip of a map's files."""
        if (archive := self._archive) is None:
            return {}
        names = [name for name in _archived(archive) if name.lower().endswith(suffixes)]
        check_whole(sum(archive.getinfo(name).file_size for name in names))
        with read_errors():
            return {name: archive.read(name) for name in names}

    def heading_past(self, so_far: int, limit: int) -> bool:
        """Whether a total is past `limit`, or at this rate will end well past it.

        A compressed file does not state its unpacked size reliably, so this is what refuses
        a huge one after its first few blocks.
        """
        if so_far > limit:
            return True
        if not self._size or self._blocks < _SURE_AFTER_BLOCKS:
            return False
        return so_far * self._size > _MARGIN * limit * self._raw.tell()


@contextmanager
def open_source(path: PathLike, limit: int = MAX_BYTES) -> Iterator[Source]:
    """Open `path`, of at most `limit` bytes when unpacked. Errors do not name the file."""
    with ExitStack() as stack:
        try:
            file = Path(path).expanduser()
            if file.is_dir():
                raise InputError("this is a folder; name a file in it")
            raw = stack.enter_context(file.open("rb"))
        except FileNotFoundError:
            raise InputError("there is no such file") from None
        except InputError:
            raise
        except (OSError, ValueError, RuntimeError) as error:
            reason = getattr(error, "strerror", None) or error
            raise InputError(f"cannot open the file: {reason}") from None
        yield Source(raw, stack, limit)


def too_large(limit: int) -> InputError:
    return InputError(
        f"the file, unpacked, is past the limit of {limit / 1e6:,g} MB for its kind; "
        "cut it down to the part that you need"
    )


def check_whole(size: int) -> None:
    if size > MAX_WHOLE_BYTES:
        raise too_large(MAX_WHOLE_BYTES)


def companions(path: Path, suffix: str | None = None) -> list[Path]:
    """The files that hold the rest of a shapefile, or the latest edits to an open GeoPackage."""
    endings = BESIDE.get(suffix or path.suffix.lower(), ())
    spellings = ([path.with_suffix(end), path.with_suffix(end.upper())] for end in endings)
    return [file for pair in spellings for file in list(filter(Path.is_file, pair))[:1]]


def _archived(archive: zipfile.ZipFile) -> list[str]:
    """The names of an archive's own files, without the hidden ones that macOS adds."""
    return [name for name in archive.namelist() if not re.search(r"/$|__MACOSX|(^|/)\._", name)]


def _unpacked(
    raw: io.BufferedReader, stack: ExitStack
) -> tuple[str | None, IO[bytes], zipfile.ZipFile | None]:
    start = raw.peek(16)
    for magic, (name, unpack) in _UNPACKERS.items():
        if start.startswith(magic):
            return name, stack.enter_context(unpack(raw)), None
    if not start.startswith(b"PK\x03\x04"):
        return None, raw, None
    archive = stack.enter_context(zipfile.ZipFile(raw))
    names = _archived(archive)
    raw.seek(0)
    if any(name.lower().endswith((*BESIDE, ".kml")) for name in names):
        return "zip", raw, archive
    if not _WORKBOOK_PARTS.isdisjoint(names):
        return None, raw, None
    if len(names) != 1:
        raise InputError(f"this archive holds {len(names)} files; unpack the one you need")
    return "zip", stack.enter_context(archive.open(names[0])), None


class _Zstd(io.RawIOBase):
    """Unpacks zstd. The library's own reader takes a file that is cut short for a whole one."""

    def __init__(self, raw: IO[bytes]) -> None:
        self._pieces, self._piece = self._unpack(raw), io.BytesIO()

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        while not (size := self._piece.readinto(buffer)):
            if (piece := next(self._pieces, None)) is None:
                break
            self._piece = io.BytesIO(piece)
        return size

    @staticmethod
    def _unpack(raw: IO[bytes]) -> Iterator[bytes]:
        import zstandard

        unpacker = zstandard.ZstdDecompressor(max_window_size=2**31)  # as `zstd --long=31` needs
        frame: Any = None
        rest = b""
        # However well it is packed, a kilobyte holds at most 32 MB.
        while packed := rest or raw.read(1024):
            frame, rest = frame or unpacker.decompressobj(), b""
            try:
                yield frame.decompress(packed)
            except zstandard.ZstdError as error:
                raise ValueError(error) from None
            if frame.eof:
                frame, rest = None, frame.unused_data
        if frame is not None:
            raise EOFError("it ends inside a frame")


@contextmanager
def read_errors() -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, ValueError) as error:
        raise InputError(f"the file is cut short or damaged ({error}); fetch it again") from None
    except (OSError, RuntimeError) as error:
        raise InputError(f"cannot read the file: {error}") from None

"""A file, or a range of its bytes, in blocks of whole lines of UTF-8."""

import codecs
import io
import re
from collections.abc import Iterator
from typing import IO

import pyarrow as pa
import pyarrow.compute as pc

from spark_midiv.readers.compression import stream_of, unpacked
from spark_midiv.readers.text.excerpt import MAX_LINE, UTF_8, not_decodable, too_long, whole_lines

END_OF_FILE = 2**62
"""An offset beyond the end of any file."""

_BLOCK = 2**22
_PROBE = 2**12
_LINE_END = re.compile(rb"\r\n|\r|\n")
_MARKS = re.compile(b"(?m)^(?:%s)+" % codecs.BOM_UTF8)


def blocks_of(raw: IO[bytes], path: str, encoding: str, start: int, end: int, skipped: int = 0) -> Iterator[bytes]:
    """Yield the lines that start in these bytes, less the file's first ``skipped``, each ended by one line feed.

    A file that is compressed or in another encoding cannot be cut: all its lines start at 0.
    """
    with unpacked(raw, path) as stream:
        if stream is raw and encoding == UTF_8:
            top = sum(map(len, _first_lines(_blocks(raw, None, path, _PROBE), skipped))) if skipped else 0
            first, last = (_line_start(raw, max(offset, top)) for offset in (start, end))
            raw.seek(first)
            blocks, skipped = _blocks(raw, last - first, path, _BLOCK), 0
        elif start <= 0:
            blocks = _blocks(as_utf_8(stream, encoding, path), None, path, _BLOCK)
        else:
            return
        for block in blocks:
            lines = _first_lines(iter([block]), skipped)
            block, skipped = block[sum(map(len, lines)) :], skipped - len(lines)
            yield checked(block.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if b"\r" in block else block, path)


def _first_lines(blocks: Iterator[bytes], count: int) -> list[bytes]:
    lines: list[bytes] = []
    while len(lines) < count and (block := next(blocks, b"")):
        lines += block.splitlines(keepends=True)
    return lines[:count]


def as_utf_8(stream: IO[bytes], encoding: str, path: str) -> IO[bytes]:
    def pieces() -> Iterator[bytes]:
        try:
            yield from map(
                str.encode, codecs.iterdecode(iter(lambda: stream.read(io.DEFAULT_BUFFER_SIZE), b""), encoding)
            )
        except UnicodeError:
            raise not_decodable(path, encoding) from None

    return stream if encoding == UTF_8 else stream_of(pieces())


def _line_start(raw: IO[bytes], offset: int) -> int:
    """Return where the first line starts that does so at or after the offset, or the file's end."""
    if offset <= 0 or offset >= (size := raw.seek(0, io.SEEK_END)):
        return 0 if offset <= 0 else size
    raw.seek(offset - 1)
    while probe := raw.read(_PROBE):
        if found := _LINE_END.search(probe):
            return raw.tell() - len(probe) + found.end()
    return size


def _blocks(stream: IO[bytes], size: int | None, path: str, at_once: int) -> Iterator[bytes]:
    """Yield the next ``size`` bytes, or all, in blocks of whole lines."""
    rest = b""
    while more := stream.read(at_once if size is None else min(at_once, size)):
        size = None if size is None else size - len(more)
        first_end = _LINE_END.search(more)
        if len(rest) + (first_end.start() if first_end else len(more)) > MAX_LINE:
            raise too_long(path)
        if lines := whole_lines(more.removesuffix(b"\r")):  # Its line feed may be yet to come.
            yield rest + lines
            rest = b""
        rest += more[len(lines) :]
        at_once = min(at_once + at_once // 2, _BLOCK)
    if rest:
        yield rest


def checked(block: bytes, path: str) -> bytes:
    """Return a block that is valid UTF-8, ended, and without the byte-order marks of files that were joined."""
    if not block.isascii():
        try:
            pa.array([block], pa.binary()).cast(pa.string())
        except pa.ArrowInvalid:
            raise not_decodable(path, UTF_8) from None
        block = _MARKS.sub(b"", block) if codecs.BOM_UTF8 in block else block
    return block if block.endswith(b"\n") or not block else block + b"\n"


def block_of(lines: pa.Array, path: str) -> bytes:
    """Return the block that holds these lines."""
    lines = lines.drop_null().cast(pa.binary())
    if (pc.max(pc.binary_length(lines)).as_py() or 0) > MAX_LINE:
        raise too_long(path)
    return checked(pc.binary_join(pa.ListArray.from_arrays([0, len(lines)], lines), b"\n")[0].as_py(), path)


def lines_in(block: bytes) -> pa.Array:
    return pc.split_pattern(pa.array([block], pa.binary()).view(pa.string()), "\n").values[:-1]

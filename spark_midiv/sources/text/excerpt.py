"""A bounded look at a text file: its encoding, its first lines, and a few lines from all along it."""

import codecs
import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import IO

from spark_midiv.errors import InputError
from spark_midiv.sources.formats import packing_of, unpacked
from spark_midiv.sources.listing import File, is_hidden

MAX_LINE = 32 * 2**20
LINE_END = re.compile(r"\r\n|\r|\n")
UTF_8 = "utf-8"
WESTERN = "cp1252"

_HEAD = 64 * 2**10
_BLOCK = 4 * 2**10
_LEAST_LINES = 12
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}


@dataclass(frozen=True)
class Excerpt:
    """``head`` holds the first lines and ``later`` whole lines from further on; ``last`` ends the file, if known.

    ``is_plain`` says that Spark's reader of lines gives the same lines, and that no quote was seen left open in one.
    """

    file: File
    encoding: str
    head: list[str]
    later: list[str]
    last: str | None
    is_whole: bool
    is_plain: bool


def too_long(path: str) -> InputError:
    return InputError(f"{path} has a line of more than {MAX_LINE >> 20} MB; split it, or save the data as Parquet")


def excerpt_of(file: File, told_encoding: str | None, depth: int, blocks: int) -> Excerpt:
    """Read about ``depth`` bytes from the start, and ``blocks`` short blocks spread over the rest."""
    with file.open() as raw:
        packing = packing_of(raw.read(8))
        raw.seek(0)
        with unpacked(raw, file.path) as stream:
            data, is_whole = _start(stream, depth, file.path)
            size = len(data) if is_whole or packing else file.size
            offsets = [max(0, size * step // blocks - _BLOCK) // 4 * 4 for step in range(1, blocks + 1)]
            pieces = [_block(stream, data, offset, bool(packing)) for offset in offsets]
            if not packing and file.is_local:
                _refuse_long_lines(stream, file)
    encoding = _encoding(data, is_whole, pieces, told_encoding, file.path)
    head_size = max(_HEAD, _end_of_line(data, _LEAST_LINES) + 4)
    head = _lines(data[:head_size], encoding, keep_last=is_whole and head_size >= len(data))
    later = [line for piece in pieces if size > head_size for line in _lines(piece, encoding, keep_last=False)[1:]]
    ending = head if size <= head_size else _lines(pieces[-1], encoding, keep_last=True)[1:]
    last = next((line for line in reversed(ending) if line.strip(' \t,;"')), None) if is_whole or not packing else None
    extension = file.name.rpartition(".")[2]
    is_readable = not (is_hidden(file.name) or ":" in file.name) and packing == {"gz": "gz", "bz2": "bz2"}.get(
        extension
    )
    is_plain = is_readable and encoding == UTF_8 and not _has_open_quote(data if is_whole else whole_lines(data))
    return Excerpt(file, encoding, head, later, last, is_whole and size <= head_size, is_plain)


def _start(stream: IO[bytes], depth: int, path: str) -> tuple[bytes, bool]:
    """Read on past ``depth`` until there are a few lines."""
    data = stream.read(depth)
    while len(data) == depth and _end_of_line(data, _LEAST_LINES) == len(data) and depth <= MAX_LINE:
        more = min(3 * depth, MAX_LINE + 4)
        data, depth = data + stream.read(more), depth + more
    if len(data) > MAX_LINE and max(data.rfind(b"\n", 0, MAX_LINE), data.rfind(b"\r", 0, MAX_LINE)) < 0:
        raise too_long(path)
    if len(data) - max(data.rfind(b"\n"), data.rfind(b"\r")) > MAX_LINE:
        raise too_long(path)
    return data, len(data) < depth


def _end_of_line(data: bytes, number: int) -> int:
    end, position = b"\n" if b"\n" in data else b"\r", 0
    for _ in range(number):
        if not (position := data.find(end, position) + 1):
            return len(data)
    return position


def _block(stream: IO[bytes], data: bytes, offset: int, is_packed: bool) -> bytes:
    if is_packed or offset + _BLOCK + 4 <= len(data):
        return data[offset : offset + _BLOCK + 4]
    stream.seek(offset)
    return stream.read(_BLOCK + 4)


def _refuse_long_lines(stream: IO[bytes], file: File) -> None:
    """Find, by hopping through the file, any line that could exhaust Spark's memory before Spark could measure it."""
    for offset in range(0, file.size - MAX_LINE, MAX_LINE):
        stream.seek(offset)
        chunks = (stream.read(_BLOCK) for _ in range(MAX_LINE // _BLOCK))
        if not any(b"\n" in chunk or b"\r" in chunk for chunk in chunks):
            raise too_long(file.path)


def whole_lines(data: bytes) -> bytes:
    return data[: max(data.rfind(b"\n"), data.rfind(b"\r")) + 1]


def _lines(data: bytes, encoding: str, keep_last: bool) -> list[str]:
    lines = LINE_END.split(data.decode(encoding, errors="replace").removeprefix("\ufeff"))
    return lines if keep_last else lines[:-1]


def _has_open_quote(data: bytes) -> bool:
    """Say whether some line has an odd number of quotes."""
    if b'"' not in data:
        return False
    marks = data.translate(None, bytes(set(range(256)) - set(b'"\r\n')))
    return b'"' in marks.replace(b'""', b"")


def _encoding(data: bytes, is_whole: bool, pieces: list[bytes], told: str | None, path: str) -> str:
    if marked := next((encoding for mark, encoding in _MARKS.items() if data.startswith(mark)), None):
        return marked
    if told and not data.startswith(codecs.BOM_UTF8):
        return {"utf-8-sig": UTF_8, "ascii": UTF_8, "utf-16": _by_zeros(data) or "utf-16-le"}.get(told, told)
    if wide := _by_zeros(data):
        return wide
    if len(re.findall(rb"[\x00-\x08\x0e-\x19]", data[:_BLOCK])) > max(2, len(data[:_BLOCK]) // 50):
        raise InputError(
            f"{path} is not text, Parquet or ORC, or it is corrupt; unpack it, or name its Spark source with --format"
        )
    inner = (whole_lines(piece).partition(b"\n")[2] for piece in pieces)
    text = b"\n".join([data if is_whole else whole_lines(data), *inner])
    try:
        text.decode(UTF_8)
    except UnicodeDecodeError as error:
        return _code_page(text[max(0, error.start - _HEAD) : error.start + _HEAD], min(error.start, _HEAD), path)
    return UTF_8


def _by_zeros(data: bytes) -> str | None:
    """Recognise UTF-16 without a byte-order mark by the zero half of each ASCII character."""
    even, odd = (data[start:_BLOCK:2].count(0) / max(len(data[start:_BLOCK:2]), 1) for start in (0, 1))
    return "utf-16-le" if odd > 0.5 > 10 * even else "utf-16-be" if even > 0.5 > 10 * odd else None


def _code_page(text: bytes, fault: int, path: str) -> str:
    """Western text has an accent here and there; other scripts come in runs, and their code page cannot be told."""
    is_mixed = not text.decode(UTF_8, errors="ignore").isascii()
    if is_mixed or re.search(rb"[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d]", text):
        line = text[:fault].rpartition(b"\n")[2][-30:] + text[fault:].partition(b"\n")[0][:30]
        raise not_decodable(path, UTF_8, f" in {line.decode(UTF_8, errors='replace').strip()!r}")
    return WESTERN


def not_decodable(path: str, encoding: str, where: str = "") -> InputError:
    return InputError(
        f"{path} is not valid {encoding}{where}; name its encoding with --encoding (such as cp1252, cp1251, "
        "shift_jis or gbk), or save it as UTF-8"
    )


def lines_of(stream: IO[str], path: str) -> Iterator[str]:
    """Yield every line of a decoded file, without its end."""
    while line := stream.readline(MAX_LINE + 2):
        if len(line) > MAX_LINE + 1:
            raise too_long(path)
        yield line.removesuffix("\n").removeprefix("\ufeff")

"""A bounded look at a text file: its encoding, its first lines, and a few lines from all along it."""

import codecs
import re
from collections import deque
from dataclasses import dataclass
from typing import IO

from spark_midiv.errors import InputError
from spark_midiv.readers.compression import HADOOP_SUFFIXES, SUFFIX, codec_of, unpacked
from spark_midiv.storage.listing import File, is_hidden

MAX_LINE = 32 * 2**20
LINE_END = re.compile(r"\r\n|\r|\n")
UTF_8 = "utf-8"
WESTERN = "cp1252"

_HEAD = 64 * 2**10
_BLOCK = 4 * 2**10
_TAIL = 16 * 2**10
_LEAST_LINES = 12
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}


@dataclass(frozen=True)
class Excerpt:
    """``text`` is all that was read from the start, and ``head`` its first lines, or all if it ``is_whole``.

    ``later`` holds lines from further on, and ``tail`` the last ones, if they are known. ``has_plain_lines`` says that
    Spark's reader of lines gives the same lines.
    """

    file: File
    encoding: str
    text: str
    head: list[str]
    later: list[str]
    tail: list[str] | None
    is_whole: bool
    is_splittable: bool
    has_plain_lines: bool
    has_open_quote: bool


def too_long(path: str) -> InputError:
    return InputError(f"{path} has a line of more than {MAX_LINE >> 20} MB; split it, or save the data as Parquet")


def excerpt_of(
    file: File, told: str | None, depth: int, blocks: int, content: IO[bytes] | None = None, is_json: bool = False
) -> Excerpt:
    """Read about ``depth`` bytes from the start of a file or of its ``content``, and short blocks from the rest."""
    with content or file.open() as raw:
        codec = codec_of(raw, file.path)
        with unpacked(raw, file.path) as stream:
            data, is_whole = _start(stream, depth)
            size = len(data) if is_whole or codec else file.size
            offsets = [max(0, size * step // blocks - _BLOCK) // 4 * 4 for step in range(1, blocks + 1)]
            pieces = [_piece(stream, data, size, offset, _BLOCK) for offset in offsets]
            ending = _piece(stream, data, size, max(0, size - _TAIL) // 4 * 4, _TAIL) if is_whole or not codec else None
            if not is_json:  # A JSON document may well be one line.
                _refuse_long_lines(data, stream if file.is_local and not (codec or is_whole) else None, file)
    encoding = _encoding(data, is_whole, [*pieces, ending or b""], told, file.path)
    head_size = max(_HEAD, _end_of_line(data, _LEAST_LINES) + 4)
    is_head = is_whole and size <= head_size
    head = _lines(data[:head_size], encoding, keep_last=is_head)
    later = [line for piece in pieces if size > head_size for line in _lines(piece, encoding, keep_last=False)[1:]]
    tail = None if ending is None else _lines(ending, encoding, keep_last=True)[size > _TAIL :]
    suffix = file.name.rpartition(".")[2]
    is_unpacked_alike = codec == suffix and codec in HADOOP_SUFFIXES if codec or SUFFIX.search(file.name) else True
    is_plain = is_unpacked_alike and encoding == UTF_8 and not (is_hidden(file.name) or ":" in file.name)
    text = data.decode(encoding, errors="replace").removeprefix("\ufeff")
    is_open = not is_json and _has_open_quote(text, is_whole)
    return Excerpt(file, encoding, text, head, later, tail, is_head, encoding == UTF_8 and not codec, is_plain, is_open)


def last_lines(file: File, encoding: str) -> list[str]:
    """Return the lines that end a compressed file."""
    with file.open() as raw, unpacked(raw, file.path) as stream:
        pieces = deque(iter(lambda: stream.read(_TAIL), b""), 2)
    return _lines(b"".join(pieces), encoding, keep_last=True)[1:]


def _start(stream: IO[bytes], depth: int) -> tuple[bytes, bool]:
    """Return ``depth`` bytes, or more until there are a few lines, and whether they are the whole stream."""
    data = stream.read(depth)
    while len(data) == depth and _end_of_line(data, _LEAST_LINES) == len(data) and depth <= MAX_LINE:
        more = min(3 * depth, MAX_LINE + 4)
        data, depth = data + stream.read(more), depth + more
    return data, len(data) < depth


def _end_of_line(data: bytes, number: int) -> int:
    """Return the offset after so many lines, or the length of the data if it has fewer."""
    end, position = b"\n" if b"\n" in data else b"\r", 0
    for _ in range(number):
        if not (position := data.find(end, position) + 1):
            return len(data)
    return position


def _piece(stream: IO[bytes], data: bytes, size: int, offset: int, length: int) -> bytes:
    if min(offset + length + 4, size) <= len(data):
        return data[offset : offset + length + 4]
    stream.seek(offset)
    return stream.read(length + 4)


def _refuse_long_lines(data: bytes, stream: IO[bytes] | None, file: File) -> None:
    """Find, by hopping through the file, any line that could exhaust Spark's memory before Spark could measure it."""
    if len(data) > MAX_LINE and not (whole_lines(data[:MAX_LINE]) and len(data) - len(whole_lines(data)) <= MAX_LINE):
        raise too_long(file.path)
    if stream is None:
        return
    for offset in range(0, file.size - MAX_LINE, MAX_LINE):
        stream.seek(offset)
        chunks = (stream.read(_BLOCK) for _ in range(MAX_LINE // _BLOCK))
        if not any(b"\n" in chunk or b"\r" in chunk for chunk in chunks):
            raise too_long(file.path)


def whole_lines(data: bytes) -> bytes:
    return data[: max(data.rfind(b"\n"), data.rfind(b"\r")) + 1]


def _lines(data: bytes, encoding: str, keep_last: bool) -> list[str]:
    lines = [line.lstrip("\ufeff") for line in LINE_END.split(data.decode(encoding, errors="replace"))]
    return lines if keep_last else lines[:-1]


def _has_open_quote(text: str, is_whole: bool) -> bool:
    """Say whether some line has an odd number of quotes."""
    if '"' not in text:
        return False
    data = text.encode() if is_whole else whole_lines(text.encode())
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
    """Return `WESTERN` for text with an accent here and there. Refuse other scripts, which come in runs."""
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

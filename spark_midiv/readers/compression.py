"""A compressed file's content, as a stream."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO, Any

import pyarrow as pa

from spark_midiv.errors import InputError, raise_if_unreachable

SUFFIX = re.compile(r"(?i)\.(gz|bz2|xz|zip|zstd?|lz4|snappy|deflate)$")
HADOOP_SUFFIXES = ("gz", "bz2", "snappy", "deflate", "lz4")
"""Hadoop goes by a file's suffix, and unpacks these without a native library."""

_MAGIC = {
    rb"\x1f\x8b": "gz",
    rb"BZh\d(1AY|\x17rE)": "bz2",
    rb"\xfd7zXZ": "xz",
    rb"PK\x03\x04": "zip",
    rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18": "zstd",
    rb"\x04\x22\x4d\x18": "lz4_frame",
}
_PIECE = 2**16


def codec_of(raw: IO[bytes], path: str) -> str | None:
    """Return how a file is compressed, by its first bytes. Hadoop's own codecs leave no mark but the suffix."""
    start = raw.read(8)
    raw.seek(0)
    if marked := next((codec for magic, codec in _MAGIC.items() if re.match(magic, start)), None):
        return marked
    suffix = path.rpartition(".")[2]
    return suffix if start and suffix in ("snappy", "deflate", "lz4") else None


@contextmanager
def unpacked(raw: IO[bytes], path: str) -> Iterator[IO[bytes]]:
    """Yield a stream's content: the stream itself, unless it is compressed."""
    if (codec := codec_of(raw, path)) is None:
        yield raw
        return
    try:
        yield _opened(raw, codec, path)
    except (EOFError, OSError, zlib.error, lzma.LZMAError, zipfile.BadZipFile) as error:
        raise_if_unreachable(path, error)
        raise corrupt(path, error) from None


def corrupt(path: str, cause: object) -> InputError:
    reason = str(cause).strip().partition("\n")[0][:200]
    return InputError(f"{path} is truncated or corrupt ({reason}); replace it or leave it out")


def _opened(raw: IO[bytes], codec: str, path: str) -> Any:
    if codec in ("gz", "bz2", "xz"):
        return {"gz": gzip, "bz2": bz2, "xz": lzma}[codec].open(raw)
    if codec == "zip":
        return _only_member(zipfile.ZipFile(raw), path)
    if codec in ("zstd", "lz4_frame"):
        stream = pa.CompressedInputStream(raw, codec.removesuffix("_frame"))
        return stream_of(iter(lambda: stream.read(_PIECE), b""))
    return stream_of(_inflated(raw) if codec == "deflate" else _hadoop_blocks(raw, codec))


def _only_member(archive: zipfile.ZipFile, path: str) -> IO[bytes]:
    names = [name for name in archive.namelist() if not name.endswith("/") and not name.startswith("__MACOSX")]
    if len(names) != 1 or archive.getinfo(names[0]).flag_bits & 1:
        raise InputError(f"{path} is an archive of {len(names)} files, or has a password; unpack it first")
    return archive.open(names[0])


def _inflated(raw: IO[bytes]) -> Iterator[bytes]:
    rest = b""
    while rest := rest or raw.read(_PIECE):
        inflater = zlib.decompressobj()
        while not inflater.eof:
            if not (rest := rest or raw.read(_PIECE)):
                raise EOFError("it ends early")
            yield inflater.decompress(rest)
            rest = inflater.unused_data


def _hadoop_blocks(raw: IO[bytes], codec: str) -> Iterator[bytes]:
    """Each block gives its size unpacked, and then holds chunks that each give their size packed."""
    while size := raw.read(4):
        left = int.from_bytes(size, "big")
        while left > 0:
            chunk = raw.read(packed := min(int.from_bytes(raw.read(4), "big"), 2**26))
            unpacked_size = _snappy_size(chunk) if codec == "snappy" else left
            if not chunk or len(chunk) < packed or not 0 < unpacked_size <= min(left, 2**26):
                raise EOFError(f"it ends early, or is not Hadoop's {codec}")
            yield pa.decompress(chunk, unpacked_size, "snappy" if codec == "snappy" else "lz4_raw", asbytes=True)
            left -= unpacked_size


def _snappy_size(chunk: bytes) -> int:
    """Return the size that starts a chunk, seven bits to a byte."""
    size = 0
    for place, byte in enumerate(chunk[:5]):
        size |= (byte & 0x7F) << 7 * place
        if byte < 0x80:
            break
    return size


def stream_of(pieces: Iterator[bytes]) -> IO[bytes]:
    return io.BufferedReader(_Pieces(pieces))


class _Pieces(io.RawIOBase):
    def __init__(self, pieces: Iterator[bytes]) -> None:
        self._pieces, self._held = filter(None, pieces), memoryview(b"")

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        held = self._held or memoryview(next(self._pieces, b""))
        size = min(len(buffer), len(held))
        buffer[:size], self._held = held[:size], held[size:]
        return size

"""What kind of file each one is, and how to get at a compressed one's bytes."""

import bz2
import gzip
import lzma
import re
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import IO, cast

from spark_midiv.errors import InputError
from spark_midiv.sources.listing import File
from spark_midiv.sources.shaping.names import listed

FORMATS = {"parquet": "parquet", "orc": "orc", "csv": "csv", "tsv": "csv", "json": "json", "jsonl": "json"}
"""The formats that are read here, by the names that --format takes."""

_EXTENSIONS = FORMATS | {"parq": "parquet", "pq": "parquet", "tab": "csv", "ndjson": "json", "avro": "avro"}
_MAGIC = {b"PAR1": "parquet", b"ORC\n": "orc", b"ORC\0": "orc", b"Obj\x01": "avro"}
_WORKBOOKS = ("xlsx", "xlsm", "xlsb", "xls", "ods", "numbers")
_NOT_DATA = re.compile(
    r"(?i)(readme|licen[cs]e|thumbs|desktop)(\.\w+)?|~\$.*|.*\.(md|rst|html?|pdf|docx?|png|jpe?g|svg|py|ipynb|sh|crc|ya?ml|toml)"
)
_PACKINGS = {b"\x1f\x8b": "gz", b"BZh91AY": "bz2", b"\xfd7zXZ": "xz", b"PK\x03\x04": "zip"}


def packing_of(start: bytes) -> str | None:
    start = re.sub(rb"^BZh\d", b"BZh9", start)
    return next((packing for magic, packing in _PACKINGS.items() if start.startswith(magic)), None)


@contextmanager
def unpacked(raw: IO[bytes], path: str) -> Iterator[IO[bytes]]:
    """Yield a stream's content: the stream itself, unless it is compressed."""
    packing = packing_of(raw.read(8))
    raw.seek(0)
    if packing is None:
        yield raw
        return
    try:
        if packing == "zip":
            yield _only_member(zipfile.ZipFile(raw), path)
        else:
            yield cast(IO[bytes], {"gz": gzip, "bz2": bz2, "xz": lzma}[packing].open(raw))
    except (EOFError, OSError, zlib.error, lzma.LZMAError, zipfile.BadZipFile) as error:
        raise corrupt(path, error) from None


def corrupt(path: str, cause: object) -> InputError:
    reason = str(cause).strip().partition("\n")[0][:200]
    return InputError(f"{path} is truncated or corrupt ({reason}); replace it or leave it out")


def _only_member(archive: zipfile.ZipFile, path: str) -> IO[bytes]:
    names = [name for name in archive.namelist() if not name.endswith("/") and not name.startswith("__MACOSX")]
    if "xl/workbook.xml" in names or "content.xml" in names:
        raise _workbook(path)
    if len(names) != 1 or archive.getinfo(names[0]).flag_bits & 1:
        raise InputError(f"{path} is an archive of {len(names)} files, or has a password; unpack it first")
    return archive.open(names[0])


def _workbook(path: str) -> InputError:
    return InputError(f"{path} is a workbook; save the sheet as CSV (File > Save As > CSV UTF-8) and pass that")


def choose_format(files: Sequence[File], told: str | None) -> tuple[str, list[File], list[str]]:
    """Return the format, the files that are in it, and a warning of any others."""
    data = [file for file in files if file.root == file.path or not _NOT_DATA.fullmatch(file.name)] or files
    kinds = {file.path: _format_of(file, look=len(data) == 1) for file in data}
    found = sorted(set(kinds.values()))
    chosen = FORMATS.get(told or "", told) or found[0]
    if told is None and "workbook" in found:
        raise _workbook(next(path for path, kind in kinds.items() if kind == "workbook"))
    if told is None and len(found) > 1:
        examples = [next(f"{kind} ({file.name})" for file in data if kinds[file.path] == kind) for kind in found]
        raise InputError(f"the files are of several formats: {listed(examples)}; choose with --format, or a glob")
    kept = [file for file in data if kinds[file.path] == chosen or chosen not in found]
    left_out = sorted({file.name for file in set(files) - set(kept)})
    return chosen, kept, [f"Files that are not {chosen} data were left out: {listed(left_out)}."] * bool(left_out)


def _format_of(file: File, look: bool) -> str:
    """Going by the extension spares opening each of thousands of files."""
    extension = re.sub(r"\.(gz|bz2|xz|zip)$", "", file.name.lower()).rpartition(".")[2]
    if extension in _WORKBOOKS:
        return "workbook"
    if extension in _EXTENSIONS and not look:
        return _EXTENSIONS[extension]
    with file.open() as raw, unpacked(raw, file.path) as stream:
        start = stream.read(64)
    if start.startswith(b"\xd0\xcf\x11\xe0"):
        return "workbook"
    is_json = re.match(rb'(\xef\xbb\xbf)?\s*(\[\s*)?\{\s*"', start)
    return _MAGIC.get(start[:4]) or _EXTENSIONS.get(extension) or ("json" if is_json else "csv")

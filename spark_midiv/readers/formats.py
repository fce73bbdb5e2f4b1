"""What kind of file each one is."""

import re
import zipfile
from collections.abc import Sequence
from contextlib import suppress
from typing import IO

from spark_midiv.errors import InputError
from spark_midiv.readers.compression import SUFFIX, codec_of, unpacked
from spark_midiv.readers.names import listed
from spark_midiv.readers.settings import LOG
from spark_midiv.storage.listing import File

TEXT_FORMATS = ("csv", "json", "xlsx", LOG)
"""Those whose cells are read as text, and typed by a sample."""

FORMATS = {name: name for name in ("parquet", "orc", *TEXT_FORMATS)} | {"tsv": "csv", "jsonl": "json"}
"""The formats that are read here, by the names that --format takes."""

_EXTENSIONS = (
    {name: form for name, form in FORMATS.items() if form != LOG}
    | {"parq": "parquet", "pq": "parquet", "tab": "csv", "ndjson": "json", "avro": "avro"}
    | dict.fromkeys(("xlsm", "xlsb", "xls", "ods", "numbers"), "xlsx")
)
_MAGIC = {b"PAR1": "parquet", b"ORC\n": "orc", b"ORC\0": "orc", b"Obj\x01": "avro"}
_NOT_DATA = re.compile(
    r"(?i)(readme|licen[cs]e|thumbs|desktop)(\.\w+)?|~\$.*|.*\.(md|rst|html?|pdf|docx?|png|jpe?g|svg|py|ipynb|sh|crc|ya?ml|toml)"
)


def choose_format(files: Sequence[File], told: str | None) -> tuple[str, list[File], list[str]]:
    """Return the format, the files that are in it, and a warning of any others."""
    data = [file for file in files if file.root == file.path or not _NOT_DATA.fullmatch(file.name)] or files
    for file in data if told == LOG else ():
        if (named := _EXTENSIONS.get(file.name.rpartition(".")[2])) in ("parquet", "orc", "avro"):
            raise InputError(f"{file.path} is {named}, and --pattern reads only text; leave out the option or the file")
    kinds = {file.path: LOG if told == LOG else _format_of(file, look=len(data) == 1) for file in data}
    found = sorted(set(kinds.values()))
    chosen = FORMATS.get(told or "", told) or found[0]
    if told is None and len(found) > 1:
        examples = [next(f"{kind} ({file.name})" for file in data if kinds[file.path] == kind) for kind in found]
        raise InputError(f"the files are of several formats: {listed(examples)}; choose with --format, or a glob")
    kept = [file for file in data if kinds[file.path] == chosen or chosen not in found]
    left_out = sorted({file.name for file in set(files) - set(kept)})
    return chosen, kept, [f"Files that are not {chosen} data were left out: {listed(left_out)}."] * bool(left_out)


def is_of_format(file: File, form: str) -> bool:
    """Say whether `choose_format` would keep this file in a folder of others in this format."""
    return not _NOT_DATA.fullmatch(file.name) and _format_of(file, look=False) == form


def _format_of(file: File, look: bool) -> str:
    """Return a file's format. Unless told to ``look``, go by its extension: that spares opening thousands."""
    extension = SUFFIX.sub("", file.name.lower()).rpartition(".")[2]
    named = _EXTENSIONS.get(extension)
    if named and not look:
        return named
    with file.open() as raw:
        if _is_workbook(raw) or (named == "xlsx" and codec_of(raw, file.path) == "zip"):
            return "xlsx"
        if marked := _MAGIC.get(raw.read(4)):
            return marked
        raw.seek(0)
        with unpacked(raw, file.path) as stream:
            start = stream.read(256)
    is_json = re.match(rb'(\xef\xbb\xbf)?\s*(\[\s*)?\{\s*"', start)
    # Many a program saves delimited text under a workbook's name.
    return _MAGIC.get(start[:4]) or (named != "xlsx" and named) or ("json" if is_json else "csv")


def _is_workbook(raw: IO[bytes]) -> bool:
    start, names = raw.read(4), []
    with suppress(zipfile.BadZipFile):
        names = zipfile.ZipFile(raw).namelist() if start == b"PK\x03\x04" else []
    raw.seek(0)
    return start == b"\xd0\xcf\x11\xe0" or bool({"xl/workbook.xml", "xl/workbook.bin", "content.xml"} & set(names))

"""``model.json``: plain JSON with a checksum, and a line for each fleet so that it is never in memory whole."""

import hashlib
import json
from collections.abc import Iterable, Iterator, Mapping
from itertools import takewhile
from typing import IO, Any

from spark_midiv.errors import InputError
from spark_midiv.stats.saving import canonical_json
from spark_midiv.storage.lookup_table import LookupTable

FORMAT_VERSION = 3
MODEL_FILE = "model.json"

_FIRST_LINES = {number: f'{{"format_version":{number},"model":{{\n'.encode() for number in range(2, FORMAT_VERSION + 1)}
_TABLES = ("answers", "cuts", "fleets", "history")
"""The entries that grow with the number of groups. In memory each is a `LookupTable` of JSON texts."""


def write_content(content: Mapping[str, Any], file: IO[bytes]) -> None:
    checksum = hashlib.sha256(b"{")
    file.write(_FIRST_LINES[FORMAT_VERSION])
    for line in map(str.encode, _lines(content)):
        checksum.update(line)
        file.write(line + b"\n")
    checksum.update(b"}")
    file.write(f'}},"sha256":"{checksum.hexdigest()}"}}\n'.encode())


def read_content(file: IO[bytes], name: str) -> tuple[int, dict[str, Any]]:
    """Return the format version and the content of a model of any release. ``name`` is for errors."""
    try:
        start = file.read(len(_FIRST_LINES[FORMAT_VERSION]))
        stated = next((number for number, line in _FIRST_LINES.items() if line == start), None)
        # Format 1 has no line breaks, and an editor may have laid a later one out anew.
        version, content, is_whole = (stated, *_by_line(file)) if stated else _at_once(start + file.read())
    except (ValueError, KeyError, TypeError, AttributeError):
        raise _damaged(name, f"{MODEL_FILE} is not a whole model") from None
    if version > FORMAT_VERSION:
        raise InputError(
            f"the model in {name} has format version {version}, newer than the {FORMAT_VERSION} that this release "
            "reads; upgrade spark-midiv"
        )
    if not is_whole:
        raise _damaged(name, "its content does not match its checksum")
    return version, content


def _lines(content: Mapping[str, Any]) -> Iterator[str]:
    """Yield lines that, joined, are the inside of the content's canonical JSON."""
    for index, key in enumerate(sorted(content)):
        opening = "," * (index > 0) + f'"{key}":'
        if key in _TABLES:
            yield opening + "{"
            for row, (name, text) in enumerate(content[key].items()):
                yield "," * (row > 0) + f"{json.dumps(name)}:{text}"
            yield "}"
        else:
            yield opening + canonical_json(content[key])


def _by_line(file: Iterable[bytes]) -> tuple[dict[str, Any], bool]:
    checksum, content, stated = hashlib.sha256(b"{"), {}, None

    def entries() -> Iterator[tuple[str, str] | None]:
        """Yield each line's name and text, and None at the end of a table."""
        nonlocal stated
        for line in map(bytes.rstrip, file):
            if line.startswith(b"},"):
                stated = json.loads(b"{" + line[2:])["sha256"]
                return
            checksum.update(line)
            yield None if line == b"}" else _entry(line.decode().removeprefix(","))

    lines = entries()
    for key, text in filter(None, lines):
        content[key] = LookupTable(filter(None, takewhile(bool, lines))) if key in _TABLES else json.loads(text)
    checksum.update(b"}")
    if stated is None:
        raise ValueError("the file ends early")
    return content, stated == checksum.hexdigest()


def _entry(line: str) -> tuple[str, str]:
    name, end = json.JSONDecoder().raw_decode(line)
    return str(name), line[end + 1 :]


def _at_once(data: bytes) -> tuple[int, dict[str, Any], bool]:
    stored = json.loads(data)
    if (version := stored["format_version"]) > FORMAT_VERSION:
        return version, {}, True
    content = stored["model"]
    is_whole = version >= 1 and stored["sha256"] == hashlib.sha256(canonical_json(content).encode()).hexdigest()
    tables = {key: as_table(content[key]) for key in _TABLES if key in content}
    return version, content | tables, is_whole


def as_table(entries: Mapping[str, Any]) -> LookupTable:
    return LookupTable((name, canonical_json(entry)) for name, entry in entries.items())


def _damaged(name: str, cause: str) -> InputError:
    return InputError(f"the model in {name} is damaged: {cause}. Restore it from a copy, or run detect again")

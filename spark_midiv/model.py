"""All that scoring new data needs, and its stored form."""

import hashlib
import json
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from typing import TYPE_CHECKING, Any

from spark_midiv.errors import InputError
from spark_midiv.settings import Settings
from spark_midiv.sources.samples import Columns
from spark_midiv.sources.storage import read_bytes
from spark_midiv.stages.fits import Fits

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

FORMAT_VERSION = 1
MODEL_FILE = "model.json"


@dataclass(frozen=True)
class Model:
    """``boundary`` is the k-means cut: one for all fleets or, under the paper preset with groups, one for each."""

    settings: Settings
    columns: Columns
    fits: Fits
    boundary: float | Mapping[str, float]

    def to_bytes(self) -> bytes:
        content = {
            # A filter chooses the rows to learn from. Applied to new data, it would drop rows unseen.
            "settings": asdict(replace(self.settings, where=None)),
            "columns": asdict(self.columns),
            "boundary": self.boundary,
            "fleets": {fleet: json.loads(saved) for fleet, saved in self.fits.saved.items()},
        }
        return _dumps({"format_version": FORMAT_VERSION, "sha256": _checksum(content), "model": content})

    @classmethod
    def from_bytes(cls, data: bytes, name: str) -> "Model":
        content = _verified(data, name)
        settings = Settings(**content["settings"])
        columns = {key: tuple(value) if isinstance(value, list) else value for key, value in content["columns"].items()}
        saved = {fleet: json.dumps(fit) for fleet, fit in content["fleets"].items()}
        return cls(settings, Columns(**columns), Fits(settings, saved), content["boundary"])  # type: ignore[arg-type]


def load_model(folder: str, spark: "SparkSession | None" = None) -> Model:
    """Read the model in ``folder``, which may also be the output folder that holds it."""
    for inside in (MODEL_FILE, f"model/{MODEL_FILE}"):
        with suppress(FileNotFoundError, NotADirectoryError):
            return Model.from_bytes(read_bytes(f"{folder.rstrip('/')}/{inside}", spark), folder)
    raise InputError(f"no model in {folder}: it has no {MODEL_FILE}. Give the model/ folder of an output of detect")


def _dumps(content: Any) -> bytes:
    return json.dumps(content, sort_keys=True, separators=(",", ":"), allow_nan=False).encode()


def _checksum(content: Any) -> str:
    return hashlib.sha256(_dumps(content)).hexdigest()


def _verified(data: bytes, name: str) -> dict[str, Any]:
    try:
        stored = json.loads(data)
        version = stored["format_version"]
        newer = version > FORMAT_VERSION
        whole = newer or (version == FORMAT_VERSION and stored["sha256"] == _checksum(stored["model"]))
    except (ValueError, KeyError, TypeError):
        raise _damaged(name, f"{MODEL_FILE} is not a whole model") from None
    if newer:
        raise InputError(
            f"the model in {name} has format version {version}, newer than the {FORMAT_VERSION} that this release "
            "reads; upgrade spark-midiv"
        )
    if not whole:
        raise _damaged(name, "its content does not match its checksum")
    return stored["model"]


def _damaged(name: str, cause: str) -> InputError:
    return InputError(f"the model in {name} is damaged: {cause}. Restore it from a copy, or run detect again")

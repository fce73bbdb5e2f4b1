"""All that scoring new data needs."""

import hashlib
import io
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import asdict, dataclass, field, replace
from itertools import chain
from typing import IO, Any

from spark_midiv.engines.base import Engine
from spark_midiv.errors import InputError
from spark_midiv.readers.columns import Columns
from spark_midiv.settings import DEFAULT_FDR, Settings
from spark_midiv.storage import Locate, locate
from spark_midiv.storage.files import open_input
from spark_midiv.storage.lookup_table import LookupTable
from spark_midiv.storage.model_file import MODEL_FILE, as_table, read_content, write_content
from spark_midiv.tuning import Tuning
from spark_midiv.verdicts.fits import Fits
from spark_midiv.verdicts.thresholds import Thresholds, threshold_for


@dataclass(frozen=True)
class Model:
    """``boundary`` is the stored name of the thresholds. ``history`` is what a monitor remembers, as JSON texts."""

    settings: Settings
    columns: Columns
    fits: Fits
    boundary: Thresholds
    history: LookupTable = field(default_factory=LookupTable)

    def scoring_settings(self, changes: Mapping[str, Any]) -> Settings:
        """Return the saved settings with a scoring run's own. A rate left at its default follows ``per_period``."""
        is_default = self.settings.fdr == DEFAULT_FDR and not self.settings.per_period
        # Value columns under other names stand for the model's, in their order.
        renamed = dict(
            zip(self.settings.value_cols, Settings(value_cols=changes.get("value_cols", ())).value_cols, strict=False)
        )
        changes = {"message_cols": [renamed.get(name, name) for name in self.settings.message_cols], **changes}
        return replace(self.settings, **{**({"fdr": None} if is_default else {}), **changes})  # type: ignore[arg-type]

    def fingerprint(self) -> str:
        """Return a digest of what was learned, which saving, loading and the scoring settings leave as it is."""
        digest = hashlib.sha256()
        for fleet, saved in self.fits.saved.items():
            digest.update(f"{fleet!r}{saved}{threshold_for(self.boundary, fleet)}".encode())
        for entry in chain(self.history.items(), self.fits.answers.items()):
            digest.update(repr(entry).encode())
        return digest.hexdigest()

    def share(self, engine: Engine) -> "Model":
        """Let the engine's tasks read the model, and return it."""
        for table in (self.fits.saved, self.fits.answers, self.boundary, self.history):
            if isinstance(table, LookupTable):
                engine.share(table)
        return self

    def write(self, file: IO[bytes]) -> None:
        by_fleet = isinstance(self.boundary, LookupTable)
        content = {
            # A filter chooses the rows to learn from. Applied to new data, it would drop rows unseen.
            "settings": replace(self.settings, where=None).by_name(),
            "tuning": asdict(self.settings.tuning),
            "columns": asdict(self.columns),
            "boundary": None if by_fleet else self.boundary,
            "cuts": self.boundary if by_fleet else {},
            "fit_format": self.fits.format,
            "fleets": self.fits.saved,
            "answers": self.fits.answers,
            "history": self.history,
        }
        write_content(content, file)

    def to_bytes(self) -> bytes:
        file = io.BytesIO()
        self.write(file)
        return file.getvalue()

    @classmethod
    def read(cls, file: IO[bytes], name: str) -> "Model":
        version, content = read_content(file, name)
        if version == 1:
            content = _from_format_1(content)
        settings = Settings(**content["settings"], tuning=Tuning.from_json(content.get("tuning", {})))
        columns = {key: tuple(value) if isinstance(value, list) else value for key, value in content["columns"].items()}
        fits = Fits(settings, content["fleets"], content["fit_format"], content.get("answers") or LookupTable())
        thresholds = content["cuts"] if content["boundary"] is None else content["boundary"]
        return cls(settings, Columns(**columns), fits, thresholds, content["history"])  # type: ignore[arg-type]


def load_model(folder: str, locate: Locate = locate) -> Model:
    """Read the model in ``folder``, which may also be the output folder that holds it."""
    for inside in (MODEL_FILE, f"model/{MODEL_FILE}"):
        with (
            suppress(FileNotFoundError, NotADirectoryError),
            open_input(f"{folder.rstrip('/')}/{inside}", locate) as file,
        ):
            return Model.read(file, folder)
    raise InputError(f"no model in {folder}: it has no {MODEL_FILE}. Give the model/ folder of an output of detect")


def _from_format_1(content: dict[str, Any]) -> dict[str, Any]:
    by_fleet = isinstance(content["boundary"], dict)
    cuts = {"boundary": None, "cuts": as_table(content["boundary"])} if by_fleet else {}
    settings = {"max_outlier_share": 0.5} | content["settings"]
    return content | cuts | {"settings": settings, "fit_format": 1, "history": LookupTable()}

"""Saving and loading: Spark's ``metadata/``, beside the command line's ``model.json`` or a detector's reference."""

from collections.abc import Callable
from typing import Any
from urllib.parse import unquote

from pyspark.ml.param import Params
from pyspark.ml.util import DefaultParamsReader, DefaultParamsWriter, MLReader, MLWriter
from pyspark.sql import DataFrame, SparkSession

from spark_midiv.deployment import is_connect
from spark_midiv.errors import InputError
from spark_midiv.model import Model, load_model
from spark_midiv.model_file import MODEL_FILE
from spark_midiv.sources.storage import exists, hadoop_path, write_bytes


class _Writer(MLWriter):
    def __init__(self, instance: Params) -> None:
        super().__init__()
        self._instance = instance

    def _save_metadata(self, path: str, **extra: Any) -> None:
        DefaultParamsWriter.saveMetadata(self._instance, path, _context(self.sparkSession), extra)

    def _handleOverwrite(self, path: str) -> None:
        if is_connect(self.sparkSession):
            from pyspark.ml.connect.readwrite import RemoteMLWriter

            RemoteMLWriter.handleOverwrite(path, True)
        else:
            super()._handleOverwrite(path)


class ModelWriter(_Writer):
    def __init__(self, instance: Params, model: Model) -> None:
        super().__init__(instance)
        self._model = model

    def saveImpl(self, path: str) -> None:
        self._save_metadata(path)
        write_bytes(f"{_qualified(self.sparkSession, path)}/{MODEL_FILE}", self._model.to_bytes(), self.sparkSession)


class DetectorWriter(_Writer):
    def __init__(self, instance: Params, reference: DataFrame | None) -> None:
        super().__init__(instance)
        self._reference = reference

    def save(self, path: str) -> None:
        # Spark deletes before it writes, and a loaded detector reads its reference from where it was saved.
        files = [] if self._reference is None else self._reference.inputFiles()
        inside = f"/{_qualified(self.sparkSession, path).rpartition(':')[2].strip('/')}/"
        if self.shouldOverwrite and any(inside in unquote(file) for file in files):
            raise InputError(f"{path} holds this detector's reference, which must be kept; save to another path")
        super().save(path)

    def saveImpl(self, path: str) -> None:
        self._save_metadata(path, hasReference=self._reference is not None)
        if self._reference is not None:
            self._reference.write.parquet(f"{path}/reference")


class _Reader(MLReader):
    def __init__(self, make: Callable[..., Any]) -> None:
        super().__init__()
        self._make = make

    def _metadata(self, path: str) -> dict[str, Any]:
        return DefaultParamsReader.loadMetadata(path, _context(self.sparkSession))


class ModelReader(_Reader):
    def load(self, path: str) -> Any:
        folder = _qualified(self.sparkSession, path)
        model = self._make(load_model(folder, self.sparkSession))
        # The command line writes no metadata.
        return _restored(model, self._metadata(path)) if exists(f"{folder}/metadata", self.sparkSession) else model


class DetectorReader(_Reader):
    def load(self, path: str) -> Any:
        metadata = self._metadata(path)
        reference = self.sparkSession.read.parquet(f"{path}/reference") if metadata["hasReference"] else None
        return _restored(self._make(reference=reference), metadata)


def _restored(instance: Any, metadata: dict[str, Any]) -> Any:
    instance._resetUid(metadata["uid"])
    DefaultParamsReader.getAndSetParams(instance, metadata)
    return instance


def _context(spark: SparkSession) -> Any:
    """PySpark 3.5 wants a context where 4 takes a session, and Spark Connect has no context."""
    return spark if is_connect(spark) else spark.sparkContext


def _qualified(spark: SparkSession, path: str) -> str:
    """Return the place where Spark would put ``path``: on a cluster, its default file system."""
    return path if is_connect(spark) else hadoop_path(spark, path)[1].toString()

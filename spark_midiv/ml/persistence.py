"""Saving and loading: Spark's ``metadata/``, beside the command line's ``model.json`` or a detector's reference."""

import json
from collections.abc import Callable
from functools import partial
from typing import Any
from urllib.parse import unquote

from pyspark.ml.param import Params
from pyspark.ml.util import DefaultParamsReader, DefaultParamsWriter, MLReader, MLWriter
from pyspark.sql import DataFrame, SparkSession

from spark_midiv.engines.spark.deployment import is_connect
from spark_midiv.engines.spark.internals.hadoop import hadoop_path, locate_through
from spark_midiv.engines.spark.session import lasting_session
from spark_midiv.errors import InputError
from spark_midiv.model import Model, load_model
from spark_midiv.storage import Locate
from spark_midiv.storage.files import exists, open_output, read_bytes, write_bytes
from spark_midiv.storage.listing import list_files
from spark_midiv.storage.model_file import MODEL_FILE
from spark_midiv.storage.s3 import is_s3


class _Writer(MLWriter):
    def __init__(self, instance: Params) -> None:
        super().__init__()
        self._instance = instance
        self.session(lasting_session())  # After a local run there is none yet.

    def _save_metadata(self, path: str, **extra: Any) -> None:
        spark = self.sparkSession
        if _spark_reaches(spark, path):
            DefaultParamsWriter.saveMetadata(self._instance, path, _context(spark), extra)
        elif exists(path, _locate(spark)):
            raise InputError(f"{path} exists; use write().overwrite().save(...) to replace it")
        else:
            text = DefaultParamsWriter._get_metadata_to_save(self._instance, _context(spark), extra)
            write_bytes(f"{path.rstrip('/')}/metadata/part-00000", f"{text}\n".encode(), _locate(spark))

    def _handleOverwrite(self, path: str) -> None:
        if not _spark_reaches(self.sparkSession, path):
            system, folder = locate_through(self.sparkSession, path)
            if folder.count("/") < 3:
                raise InputError(f"{path} is a whole bucket, which is never replaced; save to a folder in it")
            system.delete(folder)
        elif is_connect(self.sparkSession):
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
        with open_output(f"{_qualified(self.sparkSession, path)}/{MODEL_FILE}", _locate(self.sparkSession)) as file:
            self._model.write(file)


class DetectorWriter(_Writer):
    def __init__(self, instance: Params, reference: DataFrame | None) -> None:
        super().__init__(instance)
        self._reference = reference

    def save(self, path: str) -> None:
        if self._reference is not None and not _spark_reaches(self.sparkSession, path):
            raise InputError(f"saving a detector's reference to {path} needs Hadoop's S3 connector; save the model")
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
        spark = self.sparkSession
        if _spark_reaches(spark, path):
            return DefaultParamsReader.loadMetadata(path, _context(spark))
        parts = (file for file in list_files([f"{path.rstrip('/')}/metadata"], _locate(spark)).files if file.size)
        return dict(json.loads(read_bytes(next(parts).path, _locate(spark))))


class ModelReader(_Reader):
    def load(self, path: str) -> Any:
        folder = _qualified(self.sparkSession, path)
        model = self._make(load_model(folder, _locate(self.sparkSession)))
        # The command line writes no metadata.
        return (
            _restored(model, self._metadata(path))
            if exists(f"{folder}/metadata", _locate(self.sparkSession))
            else model
        )


class DetectorReader(_Reader):
    def load(self, path: str) -> Any:
        metadata = self._metadata(path)
        reference = self.sparkSession.read.parquet(f"{path}/reference") if metadata["hasReference"] else None
        return _restored(self._make(reference=reference), metadata)


def _restored(instance: Any, metadata: dict[str, Any]) -> Any:
    instance._resetUid(metadata["uid"])
    DefaultParamsReader.getAndSetParams(instance, metadata)
    return instance


def _locate(spark: SparkSession) -> Locate:
    return partial(locate_through, spark)


def _context(spark: SparkSession) -> Any:
    """Return the context, which PySpark 3.5 needs and 4 accepts; on Spark Connect, which has none, the session."""
    return spark if is_connect(spark) else spark.sparkContext


def _qualified(spark: SparkSession, path: str) -> str:
    """Return the place where Spark would put ``path``: on a cluster, its default file system."""
    if is_connect(spark) or not _spark_reaches(spark, path):
        return path.rstrip("/")
    return str(hadoop_path(spark, path)[1].toString())


def _spark_reaches(spark: SparkSession, path: str) -> bool:
    """Say whether Spark's own readers and writers can reach the path, which on S3 takes Hadoop's connector."""
    if is_connect(spark) and path.startswith("s3a:"):  # Only a server with the connector knows that scheme.
        return True
    return not is_s3(path) or locate_through(spark, path)[0].in_spark

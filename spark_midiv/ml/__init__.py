"""The detector as a ``pyspark.ml`` Estimator and Model. Saved pipelines name these classes by this module's path."""

import warnings
from dataclasses import replace
from typing import Any

from pyspark.ml import Estimator
from pyspark.ml import Model as MLModel
from pyspark.ml.util import MLReadable, MLReader, MLWritable, MLWriter
from pyspark.sql import DataFrame

from spark_midiv.chain.checks import absent_if_empty
from spark_midiv.engines.spark.engine import SparkEngine
from spark_midiv.errors import InputError
from spark_midiv.ml.params import DEFAULTS, SETTING_OF, SettingsAsParams
from spark_midiv.ml.persistence import DetectorReader, DetectorWriter, ModelReader, ModelWriter
from spark_midiv.model import Model
from spark_midiv.options import with_keywords
from spark_midiv.output.kept import KeptScores
from spark_midiv.pipeline import run_detect, run_score
from spark_midiv.readers.read import each_table, is_sparks, paths_in, rereadable, table_of
from spark_midiv.settings import DEFAULT_FDR, SCORING_SETTINGS
from spark_midiv.streaming.plan import for_streams, transform_stream

__all__ = ["MIDivergenceDetector", "MIDivergenceModel"]


class MIDivergenceModel(MLModel, SettingsAsParams, MLReadable["MIDivergenceModel"], MLWritable):
    """A fitted detector. ``transform`` takes samples and returns the scores, a row per sequence.

    It comes from ``MIDivergenceDetector.fit``, from ``detect(...).model``, or from ``load``, which also opens the
    ``model/`` folder that the command line writes.

    Given a streaming DataFrame, a model with periods returns one for append mode, in which a sequence's row appears
    when its period closes. The query's progress counts late rows, in ``observedMetrics[model.uid]``.
    """

    def __init__(self, fitted: Model) -> None:
        super().__init__()
        self._fitted = fitted
        self.setParams(**replace(fitted.settings, where=None).by_name())
        if fitted.settings.fdr == DEFAULT_FDR and not fitted.settings.per_period:
            self.clear(self.getParam("fdr"))  # Left at its default, the rate follows perPeriod.

    def advance(self, dataset: DataFrame) -> tuple[DataFrame, "MIDivergenceModel"]:
        """Return the scores, and the model to score the next periods with: under a lookback it has taken these in."""
        settings, table = self._current().settings, None
        with SparkEngine.serving(dataset) as engine:
            with absent_if_empty(self._fitted):
                table = table_of(engine, dataset, settings, "the input")
            outcome = run_score(engine, table, self._fitted, settings, labels=self.getLabels())
            for line in outcome.cautions:
                warnings.warn(line, stacklevel=2)
            following = self.copy()
            following._fitted = outcome.model
            return KeptScores(outcome).scores(), following

    def _transform(self, dataset: DataFrame) -> DataFrame:
        # A pandas DataFrame, an RDD or a path has no such attribute.
        if getattr(dataset, "isStreaming", False) is not True:
            return self.advance(dataset)[0]
        if self.getLabels():
            raise InputError("a stream takes no labels; give them to the detector, whose model remembers them")
        settings = self._current().settings
        names = [name for name in SCORING_SETTINGS if name != "fdr" or self.isSet("fdr")]
        model = for_streams(self._fitted, {name: getattr(settings, name) for name in names})
        return transform_stream(dataset, model, self.uid)

    def _current(self) -> Model:
        """Return the fitted model under the Params as they are now."""
        settings, fitted = self._settings(), self._fitted
        for param, name in SETTING_OF.items():
            if name not in SCORING_SETTINGS and getattr(settings, name) != getattr(fitted.settings, name):
                raise InputError(f"{param} cannot change once a model is fitted; set it on the detector and fit again")
        return replace(fitted, settings=replace(settings, tuning=fitted.settings.tuning))

    def write(self) -> MLWriter:
        return ModelWriter(self, self._current())

    @classmethod
    def read(cls) -> "MLReader[MIDivergenceModel]":
        return ModelReader(cls)


class MIDivergenceDetector(
    Estimator[MIDivergenceModel], SettingsAsParams, MLReadable["MIDivergenceDetector"], MLWritable
):
    """Learns what is typical of a fleet. Takes ``reference``, a DataFrame of known-good data, and any Params.

    ``labels`` may also be DataFrames here, though only a detector whose labels are paths can be saved.
    """

    @with_keywords(DEFAULTS)
    def __init__(self, *, reference: DataFrame | None = None, **params: Any) -> None:
        super().__init__()
        self._reference = rereadable(reference, "the reference")
        labels = [rereadable(one, "labels") for one in each_table(params.pop("labels", None))]
        self._label_frames = [] if paths_in(labels) else labels
        self.setParams(**params, labels=[] if self._label_frames else labels)

    def _fit(self, dataset: DataFrame) -> MIDivergenceModel:
        settings = self._settings()
        with SparkEngine.serving(dataset, reference := self._reference) as engine:
            known_good = None if reference is None else table_of(engine, reference, settings, "the reference")
            table, labels = table_of(engine, dataset, settings, "the input"), [*self._label_frames, *self.getLabels()]
            return MIDivergenceModel(run_detect(table, known_good, settings, labels=labels).model)

    def write(self) -> MLWriter:
        if self._label_frames:
            raise InputError("this detector's labels are a DataFrame; write them to a file, and give its path")
        if self._reference is not None and not is_sparks(self._reference):
            raise InputError("only a reference that is Spark's DataFrame can be saved; give one, or save the model")
        return DetectorWriter(self, self._reference)

    @classmethod
    def read(cls) -> "MLReader[MIDivergenceDetector]":
        return DetectorReader(cls)

"""What detect and score share: a session, progress, and the output folder."""

import json
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from importlib import import_module
from typing import TYPE_CHECKING

from spark_midiv.commands.flags import OutputSettings
from spark_midiv.commands.progress import Progress
from spark_midiv.engines.spark.deployment import is_local
from spark_midiv.engines.spark.failures import explained
from spark_midiv.engines.spark.session import spark_session
from spark_midiv.engines.spark.sources import CATALOG
from spark_midiv.engines.stopwatch import Stopwatch
from spark_midiv.errors import InputError
from spark_midiv.output import OutputFolder, Stage

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

    from spark_midiv.model import Model
    from spark_midiv.output.outcome import Outcome


class Job:
    def __init__(self, settings: OutputSettings, inputs: Sequence[str]) -> None:
        if settings.output is None:
            raise InputError("no output folder; give one with -o DIR")
        self.watch = Stopwatch()
        self._settings = settings
        self._folder = OutputFolder(settings.output, overwrite=settings.overwrite, inputs=inputs)
        self._folder.check()
        self._uses_catalog = any(path.startswith(CATALOG) for path in inputs)
        self._text = ""
        self._outliers = 0
        self._has_page = False

    @contextmanager
    def running(self, *, quick_start: bool, clusters: bool = False) -> Iterator[tuple["SparkSession", Stage]]:
        """Yield the session and the folder to write in, which becomes the output if the block succeeds."""
        from pyspark.sql import SparkSession

        is_new = SparkSession.getActiveSession() is None
        with Progress() as progress, ExitStack() as stack:
            with self.watch.stage("start"), ThreadPoolExecutor(1) as background:
                background.submit(import_module, "spark_midiv.pipeline")  # Python would idle while the JVM starts.
                spark = stack.enter_context(spark_session(quick_start=quick_start, catalog=self._uses_catalog))
            if clusters and is_new and is_local(spark):
                from spark_midiv.engines.spark.kmeans import warming_up

                stack.enter_context(warming_up(spark))
            stack.enter_context(progress.following(spark))
            stack.enter_context(explained())
            yield spark, stack.enter_context(self._folder.staged(spark))

    def write(self, stage: Stage, outcome: "Outcome", model: "Model") -> None:
        from spark_midiv.output.spreadsheet import write_outliers
        from spark_midiv.storage.model_file import MODEL_FILE

        totals = outcome.summary["totals"]
        with self.watch.stage("write"):
            stage.write_table("scores", outcome.scores(), totals["sequences"])
            if (columns := len(outcome.columns.values)) > 1:
                stage.write_table("columns", outcome.column_scores(), totals["sequences"] * columns)
            write_outliers(stage.file("outliers.csv"), outcome)
            with stage.file(f"model/{MODEL_FILE}").open("wb") as file:
                model.write(file)
        with self.watch.stage("report"):
            self._report(stage, outcome)
        summary = json.dumps(outcome.summary, indent=2, ensure_ascii=False)
        stage.file("summary.json").write_text(summary + "\n", encoding="utf-8", errors="backslashreplace")
        self._outliers = totals["outliers"]

    def _report(self, stage: Stage, outcome: "Outcome") -> None:
        """Write the page, and word the result. A fault in either costs neither the scores nor the model."""
        from spark_midiv.report.digest import digest
        from spark_midiv.report.fallback import plain_text, survived
        from spark_midiv.report.terminal import render_text

        findings = None
        if self._settings.report:
            with survived(outcome.summary, "report.html"):
                from spark_midiv.report.page import render_page

                whole = digest(outcome, page=True)
                page, findings = render_page(whole).encode(errors="backslashreplace"), whole
        if findings:
            stage.file("report.html").write_bytes(page)
            self._has_page = True
        with survived(outcome.summary, "the account of the findings"):
            self._text = render_text(findings or digest(outcome, page=False))
        self._text = self._text or plain_text(outcome.summary)

    def finish(self) -> int:
        """Print the result, now that the output is in place, and return the exit status."""
        folder = self._folder.path.rstrip("/")
        print(f"{self._text.rstrip()}\n\nOutput: {folder}")
        if self._has_page:
            print(f"Report: {folder}/report.html")
        return 3 if self._outliers and self._settings.fail_on_outliers else 0

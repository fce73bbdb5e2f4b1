"""What the commands share: an engine, progress and the last lines, and the output folder of detect and score."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import TYPE_CHECKING

from spark_midiv.commands.flags import OutputSettings
from spark_midiv.commands.progress import Progress
from spark_midiv.engines.base import Engine
from spark_midiv.engines.choice import Result, run_on, spark_for_a_command
from spark_midiv.engines.stopwatch import Stopwatch
from spark_midiv.errors import InputError
from spark_midiv.output import OutputFolder, Stage
from spark_midiv.readers.read import uses_catalog

if TYPE_CHECKING:
    from spark_midiv.output.outcome import Outcome


def output_path(settings: OutputSettings) -> str:
    if settings.output is None:
        raise InputError("no output folder; give one with -o DIR")
    return settings.output


def run_with_progress(
    choice: str, work: Callable[[Engine], Result], inputs: Sequence[str], output: str, watch: Stopwatch, **hints: bool
) -> Result:
    """Do the work on the engine of --engine. The ``hints`` are for `spark_for_a_command`, should Spark be started."""

    def followed(engine: Engine) -> Result:
        with progress.following(engine):
            return work(engine)

    spark = partial(spark_for_a_command, watch, catalog=uses_catalog(inputs), **hints)
    with Progress() as progress:
        return run_on(choice, followed, [*inputs, output], spark)


def finish(text: str, settings: OutputSettings, *, has_page: bool, has_outliers: bool) -> int:
    """Print the result, now that the output is in place, and return the exit status."""
    folder = output_path(settings).rstrip("/")
    print(f"{text.rstrip()}\n\nOutput: {folder}")
    if has_page:
        print(f"Report: {folder}/report.html")
    return 3 if has_outliers and settings.fail_on_outliers else 0


class Job:
    def __init__(self, settings: OutputSettings, inputs: Sequence[str]) -> None:
        self.watch = Stopwatch()
        self.watch.seconds["start"] = 0.0
        self._settings = settings
        self._folder = OutputFolder(output_path(settings), overwrite=settings.overwrite, inputs=inputs)
        self._folder.check()
        self._text = ""
        self._outliers = 0
        self._has_page = False

    def run(
        self, choice: str, work: Callable[[Engine], "Outcome"], *, quick_start: bool, clusters: bool = False
    ) -> int:
        """Write the outcome of the work, print the result, and return the exit status. The rest is for Spark."""
        folder = self._folder

        def work_and_write(engine: Engine) -> None:
            with folder.staged(engine.locate) as stage:
                self._write(stage, work(engine))

        run_with_progress(
            choice, work_and_write, folder.inputs, folder.path, self.watch, quick_start=quick_start, clusters=clusters
        )
        return finish(self._text, self._settings, has_page=self._has_page, has_outliers=self._outliers > 0)

    def _write(self, stage: Stage, outcome: "Outcome") -> None:
        from spark_midiv.output.ownership import SHORTLIST_CHECKSUM, SHORTLIST_FILE, SUMMARY_FILE, checksum
        from spark_midiv.output.spreadsheet import write_outliers, write_shortlist
        from spark_midiv.output.summary import as_json
        from spark_midiv.output.tables import write_table
        from spark_midiv.storage.model_file import MODEL_FILE

        totals = outcome.summary["totals"]
        with self.watch.stage("write"):
            write_table(outcome.scores(), f"{stage.uri}/scores", totals["sequences"])
            if (columns := len(outcome.columns.values)) > 1:
                write_table(outcome.column_scores(), f"{stage.uri}/columns", totals["sequences"] * columns)
            write_outliers(stage.file("outliers.csv"), outcome)
            write_shortlist(shortlist := stage.file(SHORTLIST_FILE), outcome)
            outcome.summary[SHORTLIST_CHECKSUM] = checksum(shortlist.read_bytes())
            with stage.file(f"model/{MODEL_FILE}").open("wb") as file:
                outcome.model.write(file)
        with self.watch.stage("report"):
            self._report(stage, outcome)
        stage.file(SUMMARY_FILE).write_bytes(as_json(outcome.summary))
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

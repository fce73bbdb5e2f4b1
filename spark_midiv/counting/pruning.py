"""Which files Spark would read whole, where a filter may stand between the table and the samples."""

from collections.abc import Iterator
from typing import Any

from spark_midiv.sources.samples import Samples


def whole_files(samples: Samples) -> list[str] | None:
    """Return the files whose rows are exactly the samples, or None if a filter does more than prune partitions."""
    from py4j.protocol import Py4JError
    from pyspark.errors import PySparkException

    uris = sorted(samples.table.frame.inputFiles())
    if not samples.filtered:
        return uris
    try:
        folders = _folders_kept(samples.frame._jdf.queryExecution().sparkPlan())
    except (Py4JError, PySparkException):
        return None  # the plan is not the usual one, or the filter fails and Spark's own run will say how
    if folders is None or not folders <= set(map(_folder, uris)):
        return None
    return [uri for uri in uris if _folder(uri) in folders]


def _folders_kept(plan: Any) -> set[str] | None:
    """Spark leaves a filter out of the plan only if pruning partitions does all its work."""
    while plan.nodeName() == "Project":
        plan = plan.child()
    if plan.getClass().getSimpleName() != "FileSourceScanExec" or plan.partitionFilters().isEmpty():
        return None
    partitions = plan.relation().location().listFiles(plan.partitionFilters(), plan.dataFilters())
    listed = (partition.files() for partition in _items(partitions))
    return {_folder(files.head().getPath().toUri().toString()) for files in listed if files.nonEmpty()}


def _items(scala_sequence: Any) -> Iterator[Any]:
    items = scala_sequence.iterator()
    while items.hasNext():
        yield items.next()


def _folder(uri: str) -> str:
    return uri.rpartition("/")[0]

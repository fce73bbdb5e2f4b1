"""What the plan of a stream's running micro-batch shows."""

import re
from collections.abc import Iterator
from typing import Any

from pyspark.sql import SparkSession

from spark_midiv.engines.spark.deployment import is_connect
from spark_midiv.engines.spark.internals.catalyst import items
from spark_midiv.engines.spark.internals.java_lists import entries_of, from_scala


def missed_files(spark: SparkSession, query: Any) -> Iterator[tuple[int, str]]:
    """Yield the input and the path of each file that was empty when the running micro-batch was planned."""
    leaves = () if is_connect(spark) else items(query._jsq.streamingQuery().lastExecution().logical().collectLeaves())
    for source, leaf in enumerate(leaves):
        relation = leaf.relation() if leaf.nodeName() == "LogicalRelation" else None
        if (
            relation
            and _class_of(relation) == "HadoopFsRelation"
            and _class_of(relation.location()) == "InMemoryFileIndex"
        ):
            entries = entries_of(spark, from_scala(spark, relation.location().allFiles()))
            yield from ((source, re.sub(r"^file:/+", "/", entry.path)) for entry in entries if not entry.size)


def _class_of(instance: Any) -> str:
    return str(instance.getClass().getName()).rpartition(".")[2]

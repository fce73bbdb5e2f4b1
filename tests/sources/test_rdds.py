from collections import Counter

import numpy as np
import pytest
from pyspark.sql import Row

from spark_midiv.errors import InputError
from spark_midiv.readers.read import table_of
from spark_midiv.settings import Settings
from spark_midiv.shaping import shape
from tests.sources.reading import tally

BIG = 2**53 + 1
ROWS = [(BIG, None)] * 1100 + [(BIG, 1)] * 20 + [(np.int64(2), np.float32(2.5))]


def samples_of_rdd(on_spark, rows):
    return shape(
        table_of(on_spark, on_spark.spark.sparkContext.parallelize(rows, 1), Settings(), "the input"), Settings()
    )


@pytest.mark.parametrize(
    "make", [lambda *cells: cells, lambda id, value: {"value": value, "sequence_id": id}, Row("sequence_id", "value")]
)
def test_types_do_not_come_from_the_first_rows_alone(on_spark, make):
    samples = samples_of_rdd(on_spark, [make(*row) for row in ROWS])
    assert tally(samples) == Counter(ROWS)
    assert samples.route.feed.name == "rdd"


def test_a_late_word_among_numbers_is_refused(on_spark):
    with pytest.raises(InputError, match="'oops' in column 'value' is not of type double"):
        tally(samples_of_rdd(on_spark, [("a", 1)] * 3000 + [("a", "oops")]))


def test_what_is_no_table_is_refused(on_spark):
    with pytest.raises(InputError, match=r"have 3 items, and should be \(sequence_id, value\)"):
        samples_of_rdd(on_spark, [(1, 2, 3)])
    with pytest.raises(InputError, match="must be a DataFrame of Spark or pandas, an RDD or a path, not list"):
        table_of(on_spark, [], Settings(), "the input")

import numpy as np
import pandas as pd

import spark_midiv


def test_detect_takes_a_path_with_reading_keywords_and_pandas_and_its_model_keeps_the_missing_code(spark, tmp_path):
    ids = np.repeat(np.arange(20), 100)
    values = np.random.default_rng(0).normal(20 + 6 * (ids == 7), 2).round(1)
    values[::3] = -999
    frame = pd.DataFrame({"sequence_id": ids, "value": values})
    frame.to_csv(tmp_path / "a.txt", sep="~", index=False)
    result = spark_midiv.detect(tmp_path / "a.txt", reference=frame[ids != 7], separator="~", missing="-999")
    assert [row.sequence_id for row in result.outliers.collect()] == ["7"]
    assert [result.summary[role]["feed"] for role in ("input", "reference")] == ["text", "pandas"]
    assert result.summary["input"]["feed_reason"] == "tasks read their own rows"
    assert [row.sequence_id for row in result.model.transform(frame).where("is_outlier").collect()] == [7]

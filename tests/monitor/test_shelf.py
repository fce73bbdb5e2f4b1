import numpy as np
import pyarrow as pa
import pytest

from spark_midiv.monitor.shelf import Share, Shelf
from spark_midiv.storage import Disk


@pytest.mark.parametrize(("wanted", "found"), [([20], [20]), ([15], []), ([99], []), ([], [])])
def test_a_share_reads_its_own_rows_of_a_file_even_if_they_are_none(tmp_path, wanted, found):
    shelf, table = Shelf(Disk(), str(tmp_path)), pa.table({"hash": [10, 20, 30]})
    read = shelf.read(shelf.write("summaries", table.schema, [table]), Share.of(np.array(wanted, np.int64)))
    assert read.schema == table.schema and read["hash"].to_pylist() == found

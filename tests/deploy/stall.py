"""Start-up code for one worker's Pythons: once armed, stop in the middle of counting and wait to be killed.

A kill timed by the clock could fall before counting or after it.
"""

import itertools
import os
import time
from pathlib import Path

if signals := os.environ.get("STALL_SIGNALS"):
    import pyarrow.parquet as pq

    read, row_groups = pq.ParquetFile.iter_batches, itertools.count(1)

    def read_or_stall(*arguments, **options):
        if Path(signals, "armed").exists() and next(row_groups) == 2:
            Path(signals, "stalled").touch()
            time.sleep(900)
        return read(*arguments, **options)

    pq.ParquetFile.iter_batches = read_or_stall

"""Columns of times, and what is read of them on Berlin's clock."""

import pickle
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import pyarrow as pa

from spark_midiv.parsing.spelling import Spelling
from spark_midiv.parsing.time_formats import time_format
from spark_midiv.parsing.times import parse_times

ZONE = ZoneInfo("Europe/Berlin")


HOURS = [datetime(2024, 3, 9) + timedelta(hours=7 * step) for step in range(120)]


def format_of(columns, zone=ZONE.key, **spelling):
    columns = columns if isinstance(columns, dict) else {"time": columns}
    arrays = [column if isinstance(column, pa.Array) else pa.array(column) for column in columns.values()]
    return arrays, pickle.loads(pickle.dumps(time_format(arrays, list(columns), Spelling(**spelling), zone)))


def read(columns, zone=ZONE.key, **spelling):
    """Return the times on Berlin's clock."""
    times = parse_times(*format_of(columns, zone, **spelling)).to_pylist()
    return [time and time.astimezone(ZONE).replace(tzinfo=None, fold=0) for time in times]


def spelt(**patterns):
    return {name: [hour.strftime(pattern) for hour in HOURS] for name, pattern in patterns.items()}


def counted(**patterns):
    return {name: list(map(int, texts)) for name, texts in spelt(**patterns).items()}

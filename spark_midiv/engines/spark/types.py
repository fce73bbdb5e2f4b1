"""Spark's types for Arrow's, and Arrow's for Spark's. Annotations elsewhere take Spark's classes from here."""

from collections.abc import Mapping

import pyarrow as pa
from pyspark import RDD as RDD
from pyspark.sql import DataFrame as DataFrame
from pyspark.sql import types as T
from pyspark.sql.pandas.types import from_arrow_type, to_arrow_type

from spark_midiv.readers.arrow_types import INSTANT_TYPE, OPAQUE_TYPE, stored_type


def arrow_type(kind: T.DataType) -> pa.DataType:
    if isinstance(kind, T.StructType):
        return pa.struct([(field.name, arrow_type(field.dataType)) for field in kind])
    if isinstance(kind, T.ArrayType):
        return pa.list_(arrow_type(kind.elementType))
    if isinstance(kind, T.MapType):
        return pa.map_(arrow_type(kind.keyType), arrow_type(kind.valueType))
    if isinstance(kind, T.StringType | T.CharType | T.VarcharType):
        return pa.string()
    if isinstance(kind, T.TimestampType):
        return INSTANT_TYPE
    try:
        plain = to_arrow_type(kind)
    except TypeError:
        return OPAQUE_TYPE
    return OPAQUE_TYPE if pa.types.is_nested(plain) else stored_type(plain)


def spark_type(kind: pa.DataType) -> T.DataType:
    return from_arrow_type(kind, prefer_timestamp_ntz=True)


def spark_schema(types: "pa.Schema | Mapping[str, pa.DataType]") -> T.StructType:
    return T.StructType([T.StructField(field.name, spark_type(field.type)) for field in pa.schema(types)])

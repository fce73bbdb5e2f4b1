"""Long lists in the JVM, handled in a fixed number of calls: one through py4j costs as much as listing many files."""

from typing import Any

from spark_midiv.storage.base import Entry


def from_array(spark: Any, array: Any) -> Any:
    objects = spark.sparkContext._gateway.new_array(spark._jvm.java.lang.Object, len(array))
    spark._jvm.java.lang.System.arraycopy(array, 0, objects, 0, len(array))  # py4j finds no method for other arrays.
    return spark._jvm.java.util.Arrays.asList(objects)


def from_scala(spark: Any, sequence: Any) -> Any:
    return from_array(spark, sequence.toArray(spark._jvm.scala.reflect.ClassTag.Object()))


def mapped(spark: Any, objects: Any, owner: str, method: str, *arguments: Any) -> Any:
    """Return the list of what a method of the class ``owner`` gives for each object."""
    java, new_array = spark._jvm.java, spark.sparkContext._gateway.new_array
    values, types = new_array(java.lang.Object, len(arguments)), new_array(java.lang.Class, len(arguments))
    for index, argument in enumerate(arguments):
        values[index], types[index] = (
            argument,
            java.lang.Integer.TYPE if isinstance(argument, int) else argument.getClass(),
        )
    find = spark._jvm.org.apache.commons.lang3.reflect.MethodUtils.getMatchingAccessibleMethod
    handles = java.lang.invoke.MethodHandles
    handle = handles.publicLookup().unreflect(find(java.lang.Class.forName(owner), method, types))
    operator = java.lang.invoke.MethodHandleProxies.asInterfaceInstance(
        java.util.function.UnaryOperator._java_lang_class, handles.insertArguments(handle, 1, values)
    )
    results = java.util.ArrayList(objects)
    results.replaceAll(operator)
    return results


def texts_of(spark: Any, objects: Any) -> list[str]:
    return spark._jvm.org.apache.commons.lang3.StringUtils.join(objects, "\0").split("\0") if len(objects) else []


def entries_of(spark: Any, statuses: Any) -> list[Entry]:
    """Return a list of Hadoop's ``FileStatus`` as entries."""
    getters = ("getPath", "isDirectory", "getLen", "getModificationTime")
    columns = (texts_of(spark, mapped(spark, statuses, "org.apache.hadoop.fs.FileStatus", name)) for name in getters)
    return [
        Entry(path, is_folder == "true", *map(int, numbers)) for path, is_folder, *numbers in zip(*columns, strict=True)
    ]

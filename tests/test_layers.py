"""Imports point one way, wherever in a file they stand, and Spark stays behind its seam."""

import ast
import re
from graphlib import TopologicalSorter

from tests.conftest import ROOT

PACKAGE = ROOT / "spark_midiv"
LAYERS = [
    {"errors"},
    {"options", "tuning"},
    {"settings", "stats"},
    {"parsing", "reasons", "storage"},
    {"engines"},
    {"readers", "shaping"},
    {"counting"},
    {"engines.spark", "engines.choice", "verdicts"},
    {"model"},
    {"chain", "output", "report"},
    {"pipeline", "monitor", "comparison"},
    {"streaming"},
    {"ml"},
    {"api", "comparison.api", "commands", "experiments"},
    {"cli"},
    {"__init__", "__main__"},
]
LAYER_OF = {part: index for index, layer in enumerate(LAYERS) for part in layer}
ON_SPARK = {"engines.spark", "streaming", "ml"}
ONLY_A_TYPE = ("spark_midiv.engines.base", "spark_midiv.engines.spark.engine")
"""`Engine.jvm` is annotated with Spark's engine, which is imported for type checkers alone."""
PATHS = {".".join(path.relative_to(ROOT).with_suffix("").parts): path for path in PACKAGE.rglob("*.py")}


def imports():
    """Return the modules that each module imports, by their full names."""
    found = {}
    for module, path in PATHS.items():
        names = set()
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import):
                names |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                inner = (f"{node.module}.{alias.name}" for alias in node.names)
                names |= {name if name in PATHS or f"{name}.__init__" in PATHS else node.module for name in inner}
        names = {f"{name}.__init__" if f"{name}.__init__" in PATHS else name for name in names}
        # The package's top has the version, and loads nothing else.
        found[module] = {name for name in names - {"spark_midiv.__init__"} if (module, name) != ONLY_A_TYPE}
    return found


def part_of(module):
    package, *names = module.split(".")
    if package != "spark_midiv":
        return None
    return ".".join(names[:2]) if ".".join(names[:2]) in LAYER_OF else names[0]


def pairs():
    return [(module, name) for module, names in imports().items() for name in names]


def test_no_part_imports_from_a_layer_above_it():
    assert [
        pair for pair in pairs() if part_of(pair[1]) and LAYER_OF[part_of(pair[1])] > LAYER_OF[part_of(pair[0])]
    ] == []


def test_no_modules_import_each_other():
    assert set(TopologicalSorter(imports()).static_order()) >= set(PATHS)


def test_only_sparks_engine_streaming_and_ml_import_pyspark():
    assert {part_of(module) for module, name in pairs() if name.startswith(("pyspark", "py4j"))} == ON_SPARK


def test_no_stage_imports_sparks_engine():
    users = {module for module, name in pairs() if part_of(name) == "engines.spark" and part_of(module) not in ON_SPARK}
    assert users == {"spark_midiv.engines.choice", "spark_midiv.commands.follow", "spark_midiv.api"}


def test_sparks_private_classes_are_walked_in_one_folder():
    private = re.compile(r"\._(j(vm|df|sc|sq|rdd|sparkSession)|gateway)\b|org\.apache\.spark\.sql")
    folders = {path.parent for path in PATHS.values() if private.search(path.read_text())}
    assert folders == {PACKAGE / "engines" / "spark" / "internals"}

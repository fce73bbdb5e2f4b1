"""Imports point one way, wherever in a file they stand."""

import ast
from graphlib import TopologicalSorter

from tests.conftest import ROOT

PACKAGE = ROOT / "spark_midiv"
LAYERS = [
    {"errors", "signatures"},
    {"options"},
    {"settings", "stats"},
    {"parsing", "reasons"},
    {"storage", "engines", "readers", "shaping", "counting", "verdicts"},
    {"model"},
    {"monitor", "output", "report"},
    {"pipeline"},
    {"streaming"},
    {"ml"},
    {"api", "commands", "experiments"},
    {"cli"},
    {"__init__", "__main__"},
]
LAYER_OF = {part: index for index, layer in enumerate(LAYERS) for part in layer}


def imports():
    """Return the modules that each module imports, by their full names."""
    paths = {".".join(path.relative_to(ROOT).with_suffix("").parts): path for path in PACKAGE.rglob("*.py")}
    found = {}
    for module, path in paths.items():
        names = set()
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import):
                names |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                inner = (f"{node.module}.{alias.name}" for alias in node.names)
                names |= {name if name in paths or f"{name}.__init__" in paths else node.module for name in inner}
        found[module] = {f"{name}.__init__" if f"{name}.__init__" in paths else name for name in names}
    return found


def part_of(module):
    return module.split(".")[1] if module.startswith("spark_midiv.") else None


def test_no_part_imports_from_a_layer_above_it():
    upwards = [
        (module, name)
        for module, names in imports().items()
        for name in names - {"spark_midiv.__init__"}  # It has the version, and loads nothing else.
        if part_of(name) and LAYER_OF[part_of(name)] > LAYER_OF[part_of(module)]
    ]
    assert upwards == []


def test_no_modules_import_each_other():
    graph = {module: names - {"spark_midiv.__init__"} for module, names in imports().items()}
    assert set(TopologicalSorter(graph).static_order()) >= set(graph)


def test_the_mathematics_and_the_parsers_know_nothing_of_spark():
    inner = {module: names for module, names in imports().items() if part_of(module) in ("stats", "parsing")}
    assert inner
    assert [
        module for module, names in inner.items() if any(name.startswith(("pyspark", "py4j")) for name in names)
    ] == []

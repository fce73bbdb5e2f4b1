"""The stubs that editors complete from say what the code takes."""

import ast
import inspect
import runpy
from pathlib import Path

import spark_midiv
from spark_midiv.ml.params import SettingsAsParams

PACKAGE = Path(spark_midiv.__file__).parent


def test_the_stubs_are_in_step_with_the_settings():
    stubs = runpy.run_path(str(PACKAGE.parent / "scripts" / "stubs.py"))["stubs"]()
    for path, text in stubs.items():
        assert path.read_text(encoding="utf-8") == text, "run scripts/stubs.py"


def test_a_notebook_sees_the_keywords_that_an_editor_does():
    tree = ast.parse((PACKAGE / "__init__.pyi").read_text(encoding="utf-8"))
    (declared,) = (node.args for node in tree.body if isinstance(node, ast.FunctionDef))
    assert list(inspect.signature(spark_midiv.detect).parameters) == [
        a.arg for a in declared.args + declared.kwonlyargs
    ]
    assert "valueCols" in inspect.signature(spark_midiv.MIDivergenceDetector).parameters


def test_the_params_stub_declares_exactly_the_public_members_of_the_class():
    (declared,) = (node for node in ast.parse((PACKAGE / "ml/params.pyi").read_text()).body if hasattr(node, "bases"))
    names = {node.target.id if isinstance(node, ast.AnnAssign) else node.name for node in declared.body}
    assert names - {"_settings"} == {name for name in vars(SettingsAsParams) if not name.startswith("_")}

"""Each folder imports only what its place in the pipeline allows, and only the library knows its models."""

import ast
import re
import sys
from pathlib import Path

import pytest

from symduct.models import library

ROOT = Path(__file__).parents[1]
ALLOWED = {
    "models": {"symduct.models", "sympy", "mpmath", "pint"},
    "codegen": {"symduct.codegen", "symduct.models", "sympy", "mpmath", "jinja2"},
    "generated": {"symduct.generated", "numpy", "scipy"},
    "runtime": {"symduct.runtime", "numpy", "scipy", "platformdirs"},
}


def imports(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and not node.level:
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


@pytest.mark.parametrize("folder", ALLOWED)
def test_imports(folder):
    allowed = {*ALLOWED[folder], *sys.stdlib_module_names}
    allowed |= {path.stem for path in (ROOT / folder).glob("*.py")} if folder == "generated" else set()
    found = [(path.name, name) for path in (ROOT / folder).rglob("*.py") for name in imports(path)]
    assert found
    assert [
        (file, name) for file, name in found if not any(f"{name}.".startswith(f"{a}.") for a in allowed)
    ] == []


@pytest.mark.parametrize("folder", ["models/language", "models/analyses", "codegen", "runtime"])
def test_no_stage_names_a_library_model(folder):
    named = re.compile(rf"\b({'|'.join(library.names())})\b")
    sources = [path for path in (ROOT / folder).rglob("*") if path.suffix in (".py", ".c", ".h", ".jinja")]
    assert [path.name for path in sources if named.search(path.read_text(encoding="utf-8"))] == []
